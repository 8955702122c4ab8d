//! The `check` command for .ml files.

use std::collections::BTreeSet;

use clap::{Args, ValueEnum};
use match_core::{ArmId, Fact, Graph, OccurrenceId, OutOfBudget, Sequentiality, Verification};
use match_ml::diagnostics::{Cause, Dead, Report};
use match_ml::reader::Definition;
use match_ml::{Match, Request};
use serde_json::{Value, json};

use super::{File, warnings};
use crate::args::CheckArgs;
use crate::console::Console;
use crate::failure::Failure;
use crate::report::{self, Bypass, MOST_DETAILED, counted, number, shortened, verdict};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LintArg {
    /// Ranges that overlap at one end, or leave out one value
    Ranges,
    /// A guard that reads a variable which two fitting alternatives bind differently
    Guards,
    /// A wildcard that stands for known constructors
    Wildcards,
    /// All of these
    All,
}

#[derive(Args)]
#[command(next_help_heading = "ML matches")]
pub(crate) struct Reports {
    /// How many missing patterns to list
    #[arg(long, value_name = "N|all", default_value = "4", value_parser = count_or_all)]
    missing: usize,
    /// Also warn of this
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    lint: Vec<LintArg>,
}

fn count_or_all(text: &str) -> Result<usize, &'static str> {
    if text == "all" {
        Ok(usize::MAX)
    } else {
        text.parse().map_err(|_| "expected a number or `all`")
    }
}

impl Reports {
    fn of(&self, definition: Definition<'_>, checked: &Match<'_>) -> Report {
        let wants = |lint| self.lint.contains(&lint) || self.lint.contains(&LintArg::All);
        let reads = |arm, variable| definition.guard_reads(arm, variable);
        let mut request = Request::new().max_missing(self.missing).max_causes(MOST_DETAILED);
        if wants(LintArg::Ranges) {
            request = request.lint_ranges();
        }
        if wants(LintArg::Wildcards) {
            request = request.lint_wildcards();
        }
        checked.diagnose(if wants(LintArg::Guards) { request.lint_guards(&reads) } else { request })
    }
}

/// All that is found out about one match.
pub(super) struct Findings<'p> {
    pub(super) definition: Definition<'p>,
    pub(super) checked: Match<'p>,
    pub(super) report: Report,
    pub(super) missing: Vec<String>,
    sequentiality: Sequentiality,
    graph: Graph,
    pub(super) verification: Option<Verification>,
}

pub(crate) fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Failure> {
    let file = File::read(&args.input, console)?;
    for definition in file.program.definitions() {
        let checked = file.check(definition, &args.policy, console)?;
        let (report, graph) =
            (args.reports.of(definition, &checked), checked.graph(args.policy.options()));
        let findings = Findings {
            missing: report
                .missing()
                .iter()
                .map(|missing| definition.describe_missing(missing))
                .collect(),
            sequentiality: checked.sequentiality(),
            verification: args
                .verify
                .then(|| checked.verify(&graph))
                .transpose()
                .map_err(Failure::input)?,
            definition,
            checked,
            report,
            graph,
        };
        warnings::of(&findings).iter().for_each(|warning| console.report(&file.source, warning));
        report::print(&findings, args, console)?;
    }
    Ok(())
}

impl Findings<'_> {
    /// The dead arms, or the dead alternatives. An arm `-> .` says that it is dead, and is left out.
    pub(super) fn dead(&self, alternatives: bool) -> impl Iterator<Item = &Dead> {
        self.report.dead().iter().filter(move |dead| {
            dead.alternative().is_some() == alternatives
                && !self.definition.is_refutation(dead.arm())
        })
    }

    pub(super) fn value(&self, facts: &[Fact]) -> String {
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
            .filter(|&arm| self.report.is_reachable(arm) != Some(false));
        arms.take(MOST_DETAILED)
            .map(|arm| (number(arm), self.positions(self.checked.problem().needed_by(arm))))
    }
}

impl report::Findings for Findings<'_> {
    fn report(&self) -> report::Report {
        let bypass = |bypass: &match_core::Bypass| Bypass {
            test: self.graph.vocabulary().describe_test(bypass.test(), &self.definition),
            value: self.value(bypass.facts()),
            arm: bypass.arm(),
        };
        report::Report {
            name: self.definition.name().to_owned(),
            arm: "arm",
            unreachable: self
                .report
                .knows_every_arm()
                .then(|| self.dead(false).map(Dead::arm).collect()),
            sequential: self.sequentiality.is_sequential(),
            conflict: match &self.sequentiality {
                Sequentiality::NotSequential(conflict) => Some(report::Conflict {
                    at: self.value(conflict.facts()),
                    bypasses: conflict.bypasses().iter().take(MOST_DETAILED).map(bypass).collect(),
                }),
                _ => None,
            },
            optimal: self.graph.is_optimal(),
            tests: Some(self.graph.tests()),
            verified: self.verification.as_ref().map(report::is_verified),
        }
    }

    fn extend_record(&self, record: &mut Value, explains: bool) {
        let covering = |dead: &Dead| match dead.cause() {
            Cause::Covered(earlier) => {
                Some(BTreeSet::from_iter(earlier.iter().map(|(arm, _)| number(*arm))))
            }
            Cause::Empty => Some(BTreeSet::new()),
            _ => None,
        };
        let covered = |dead: &Dead| json!({ "arm": number(dead.arm()), "by": covering(dead) });
        let alternative = |dead: &Dead| {
            let place = dead.alternative().map(|dead| dead.alternative() + 1);
            json!({ "arm": number(dead.arm()), "alternative": place })
        };
        record["exhaustive"] = self.report.is_exhaustive().into();
        record["missing"] = self.missing.clone().into();
        record["missing_more"] = self.report.has_more_missing().into();
        record["covered"] = self.dead(false).take(MOST_DETAILED).map(covered).collect();
        record["dead_alternatives"] = self
            .report
            .knows_every_alternative()
            .then(|| self.dead(true).map(alternative).collect::<Value>())
            .into();
        if !self.report.lints().is_empty() {
            let lints = self.report.lints().iter().filter_map(|lint| warnings::lint(self, lint));
            record["lints"] = lints.map(|(kind, arm, warning)| json!({ "lint": kind, "arm": number(arm), "message": warning.message() })).collect();
        }
        if explains {
            record["strict"] = self.positions(self.checked.problem().needed_by_all()).into();
            record["needs"] = self
                .needs_of_arms()
                .map(|(arm, positions)| json!({ "arm": arm, "positions": positions }))
                .collect();
        }
    }

    fn phrases(&self) -> Vec<String> {
        let dead = Some(self.dead(false).count())
            .filter(|&count| count > 0)
            .map(|count| counted(count, "unreachable arm"));
        [verdict(self.report.is_exhaustive(), "exhaustive")].into_iter().chain(dead).collect()
    }

    fn explanation(&self) -> Vec<String> {
        let listed = |positions: Option<Vec<String>>| match positions {
            None => "positions that could not be found within the step budget".to_owned(),
            Some(positions) if positions.is_empty() => "no position in particular".to_owned(),
            Some(positions) => shortened(&positions.join(", ")),
        };
        let by_all = format!(
            "Every arm needs {}.",
            listed(self.positions(self.checked.problem().needed_by_all()))
        );
        let by_each = self
            .needs_of_arms()
            .map(|(arm, positions)| format!("Arm {arm} needs {}.", listed(positions)));
        [by_all].into_iter().chain(by_each).collect()
    }
}
