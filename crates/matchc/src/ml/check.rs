//! The `check` command for .ml files.

use std::io::Write;

use match_core::{
    ArmId, Conflict, Fact, Graph, OccurrenceId, OutOfBudget, Sequentiality, Verdicts, Verification,
};
use match_ml::reader::Definition;
use match_ml::{DeadAlternative, Match};
use match_source::{Diagnostic, Source};
use serde_json::{Value, json};

use super::File;
use crate::args::CheckArgs;
use crate::console::Console;
use crate::failure::Failure;

/// Of one match, this many dead arms, dead alternatives, conflicting tests and strict arms are spelt out.
const MOST_DETAILED: usize = 20;

/// All that is found out about one match.
struct Findings<'p> {
    definition: Definition<'p>,
    checked: Match<'p>,
    verdicts: Verdicts,
    missing: Vec<String>,
    /// The first dead arms, each with the arms that cover it, if they are known.
    covered: Vec<(ArmId, Option<Vec<ArmId>>)>,
    dead_alternatives: Option<Vec<DeadAlternative>>,
    sequentiality: Sequentiality,
    graph: Graph,
    verification: Option<Verification>,
}

pub(crate) fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Failure> {
    let file = File::read(&args.input, console)?;
    for definition in file.program.definitions() {
        let checked = file.check(definition, &args.policy, console)?;
        let (verdicts, graph) = (checked.verdicts(), checked.graph(args.policy.options()));
        let findings = Findings {
            missing: checked
                .missing(&verdicts)
                .iter()
                .map(|witness| definition.describe(witness))
                .collect(),
            covered: verdicts
                .unreachable()
                .take(MOST_DETAILED)
                .map(|arm| (arm, checked.problem().covering_arms(arm).ok().flatten()))
                .collect(),
            dead_alternatives: checked.dead_alternatives(&verdicts).ok(),
            sequentiality: checked.sequentiality(),
            verification: args
                .verify
                .then(|| checked.problem().verify(&graph))
                .transpose()
                .map_err(Failure::input)?,
            definition,
            checked,
            verdicts,
            graph,
        };
        findings.warn(&file.source, console);
        if console.wants_json() {
            console.record(&findings.record(args.explain))?;
        } else {
            writeln!(console.out(), "{}", findings.summary())?;
            args.explain
                .then(|| findings.explanation())
                .into_iter()
                .flatten()
                .try_for_each(|line| writeln!(console.out(), "  {line}"))?;
        }
    }
    Ok(())
}

fn number(arm: ArmId) -> usize {
    arm.index() + 1
}

impl Findings<'_> {
    fn value(&self, facts: &[Fact]) -> String {
        self.checked
            .witness(facts)
            .map_or_else(|| "_".to_owned(), |witness| self.definition.describe(&witness))
    }

    fn positions(&self, needed: Result<Vec<OccurrenceId>, OutOfBudget>) -> Option<Vec<String>> {
        Some(
            needed
                .ok()?
                .into_iter()
                .map(|at| self.graph.vocabulary().describe_occurrence(at, &self.definition))
                .collect(),
        )
    }

    /// The positions that each of the first reachable arms needs.
    fn needs_of_arms(&self) -> impl Iterator<Item = (usize, Option<Vec<String>>)> {
        let arms = (0..self.checked.problem().arms() as u32)
            .map(ArmId::new)
            .filter(|&arm| self.verdicts.is_reachable(arm) != Some(false));
        arms.take(MOST_DETAILED)
            .map(|arm| (number(arm), self.positions(self.checked.problem().needed_by(arm))))
    }

    /// For each test of a conflict: the test, a value that does without it, and that value's arm.
    fn bypasses(&self, conflict: &Conflict) -> Vec<(String, String, usize)> {
        let test = |test| self.graph.vocabulary().describe_test(test, &self.definition);
        conflict
            .bypasses()
            .iter()
            .take(MOST_DETAILED)
            .map(|bypass| (test(bypass.test()), self.value(bypass.facts()), number(bypass.arm())))
            .collect()
    }

    fn warn(&self, source: &Source, console: &mut Console) {
        let definition = self.definition;
        let mut warnings = Vec::new();
        if self.verdicts.is_exhaustive() == Some(false) {
            let warning = Diagnostic::warning(
                format!("{} is not exhaustive", definition.name()),
                definition.span(),
            );
            warnings.push(self.missing.iter().fold(warning, |warning, missing| {
                warning.note(format!("no arm is sure to match {}", shortened(missing)))
            }));
        }
        for (arm, covering) in &self.covered {
            let warning = Diagnostic::warning(
                format!("arm {} of {} is unreachable", number(*arm), definition.name()),
                definition.arm_span(*arm),
            );
            let cover = |warning: Diagnostic, &earlier: &ArmId| {
                warning.related(
                    format!("arm {} comes first", number(earlier)),
                    definition.arm_span(earlier),
                )
            };
            warnings.push(match covering.as_deref() {
                Some([]) => warning.note("no value matches it"),
                covering => covering.unwrap_or_default().iter().take(4).fold(warning, cover),
            });
        }
        if let more @ 1.. = self.verdicts.unreachable().count() - self.covered.len() {
            warnings.push(Diagnostic::warning(
                format!("{more} more arms of {} are unreachable", definition.name()),
                definition.span(),
            ));
        }
        for dead in self.dead_alternatives.iter().flatten().take(MOST_DETAILED) {
            let alternative = definition.patterns().children(dead.or())[dead.alternative()];
            warnings.push(Diagnostic::warning(
                "this alternative is unreachable",
                definition.pattern_span(alternative),
            ));
        }
        if self.verdicts.is_exhaustive().is_none() || !self.verdicts.knows_every_arm() {
            warnings.push(Diagnostic::warning(
                format!(
                    "{} is too hard to check in full within the step budget",
                    definition.name()
                ),
                definition.span(),
            ));
        }
        if let Some(Verification::Differs(difference)) = &self.verification {
            let message = format!(
                "the graph of {} is wrong on {}; this is a bug in matchc",
                definition.name(),
                self.value(difference.facts())
            );
            warnings.push(Diagnostic::error(message, definition.span()));
        }
        warnings.iter().for_each(|warning| console.report(source, warning));
    }

    fn is_verified(&self) -> Option<Option<bool>> {
        self.verification.as_ref().map(|verification| {
            (*verification != Verification::Unknown)
                .then_some(*verification == Verification::Equivalent)
        })
    }

    fn record(&self, explain: bool) -> Value {
        let numbers = |arms: &[ArmId]| arms.iter().copied().map(number).collect::<Vec<_>>();
        let alternative = |dead: &DeadAlternative| json!({ "arm": number(dead.arm()), "alternative": dead.alternative() + 1 });
        let mut record = json!({
            "name": self.definition.name(),
            "exhaustive": self.verdicts.is_exhaustive(),
            "missing": self.missing,
            "unreachable": self.verdicts.knows_every_arm().then(|| self.verdicts.unreachable().map(number).collect::<Vec<_>>()),
            "sequential": self.sequentiality.is_sequential(),
            "optimal": self.graph.is_optimal(),
            "tests": self.graph.tests(),
            "covered": self.covered.iter().map(|(arm, by)| json!({ "arm": number(*arm), "by": by.as_deref().map(numbers) })).collect::<Vec<_>>(),
            "dead_alternatives": self.dead_alternatives.as_ref().map(|dead| dead.iter().map(alternative).collect::<Vec<_>>()),
        });
        if let Sequentiality::NotSequential(conflict) = &self.sequentiality {
            let tests: Vec<_> = self
                .bypasses(conflict)
                .into_iter()
                .map(|(test, value, arm)| json!({ "test": test, "value": value, "arm": arm }))
                .collect();
            record["conflict"] = json!({ "at": self.value(conflict.facts()), "tests": tests });
        }
        if let Some(verified) = self.is_verified() {
            record["verified"] = verified.into();
        }
        if explain {
            record["strict"] = self.positions(self.checked.problem().needed_by_all()).into();
            record["needs"] = self
                .needs_of_arms()
                .map(|(arm, positions)| json!({ "arm": arm, "positions": positions }))
                .collect();
        }
        record
    }

    fn summary(&self) -> String {
        let verdict = |holds: Option<bool>, word: &str| {
            format!(
                "{}{word}",
                holds.map_or("not known to be ", |holds| if holds { "" } else { "not " })
            )
        };
        let counted = |count: usize, noun: &str| {
            format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
        };
        let dead = Some(self.verdicts.unreachable().count())
            .filter(|&count| count > 0)
            .map(|count| counted(count, "unreachable arm"));
        let parts = [
            Some(verdict(self.verdicts.is_exhaustive(), "exhaustive")),
            dead,
            Some(verdict(self.sequentiality.is_sequential(), "sequential")),
            Some(verdict(self.graph.is_optimal(), "optimal")),
            Some(counted(self.graph.tests(), "test")),
            self.is_verified().map(|verified| verdict(verified, "verified")),
        ];
        format!(
            "{}: {}",
            self.definition.name(),
            parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
        )
    }

    fn explanation(&self) -> Vec<String> {
        let mut lines = match &self.sequentiality {
            Sequentiality::Sequential => vec!["There is always a safe test: one that every value which selects an arm can answer.".to_owned()],
            Sequentiality::Unknown => vec!["The search for a state without a safe test ran out of steps.".to_owned()],
            Sequentiality::NotSequential(conflict) => {
                let heading = format!("At {}, where _ is unevaluated, no test is safe:", shortened(&self.value(conflict.facts())));
                let bypasses = self.bypasses(conflict).into_iter().map(|(test, value, arm)| format!("  {} selects arm {arm} without {test}", shortened(&value)));
                [heading].into_iter().chain(bypasses).collect()
            }
        };
        let listed = |positions: Option<Vec<String>>| match positions {
            None => "positions that could not be found within the step budget".to_owned(),
            Some(positions) if positions.is_empty() => "no position in particular".to_owned(),
            Some(positions) => shortened(&positions.join(", ")),
        };
        lines.push(format!(
            "Every arm needs {}.",
            listed(self.positions(self.checked.problem().needed_by_all()))
        ));
        lines.extend(
            self.needs_of_arms()
                .map(|(arm, positions)| format!("Arm {arm} needs {}.", listed(positions))),
        );
        lines
    }
}

fn shortened(text: &str) -> String {
    let kept = text.floor_char_boundary(400);
    format!("{}{}", &text[..kept], if kept < text.len() { " ..." } else { "" })
}
