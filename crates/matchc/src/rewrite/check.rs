//! The `check` command for rule files.

use std::io::Write;

use match_core::ArmId;
use match_rewrite::reader::Program;
use match_rewrite::{Bypass, Priority, System, Term, Verdicts};
use match_source::Diagnostic;
use serde_json::{Value, json};

use super::system::{conclusion, describe_overlap};
use super::{number, numbers, position, read, warn_of_faults};
use crate::args::CheckArgs;
use crate::console::Console;
use crate::failure::Failure;
use crate::report::{self, Conflict, Report, verdict};

/// Of one symbol, this many rules are named in a list, or warned of.
const MOST_NAMED: usize = 20;

struct Checked<'c> {
    program: &'c Program,
    system: &'c System,
    findings: &'c Verdicts,
    is_verified: Option<Option<bool>>,
}

pub(crate) fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Failure> {
    let program = read(&args.input, console)?;
    warn_of_faults(&program, console);
    let system = program.system(Priority::Textual)?;
    let verdicts = system.check()?;
    for findings in verdicts.symbols() {
        let is_verified = args.verify.then(|| system.verify(findings.symbol));
        let checked = Checked { program: &program, system: &system, findings, is_verified };
        checked.warn(console);
        report::print(&checked, args, console)?;
    }
    if !console.wants_json() && !system.rules().is_empty() {
        writeln!(console.out(), "{}", conclusion(&system, verdicts.system()))?;
    }
    Ok(())
}

fn listed(rules: &[ArmId]) -> String {
    let shown: Vec<_> =
        rules.iter().take(MOST_NAMED).map(|rule| number(*rule).to_string()).collect();
    let more = if rules.len() > MOST_NAMED { ", ..." } else { "" };
    format!("rule{} {}{more}", if rules.len() == 1 { "" } else { "s" }, shown.join(", "))
}

fn test(bypass: &Bypass) -> String {
    bypass.positions.iter().map(|path| position(path)).collect::<Vec<_>>().join(" = ")
}

impl Checked<'_> {
    fn name(&self) -> &str {
        self.system.signature().name(self.findings.symbol)
    }

    fn text(&self, term: &Term) -> String {
        term.display(self.system.signature()).variables(&["_", "?"].map(str::to_owned)).to_string()
    }

    fn warn(&self, console: &mut Console) {
        let (findings, name) = (self.findings, self.name());
        let (source, span) = self.program.symbol_place(findings.symbol);
        if findings.is_exhaustive == Some(false) {
            let note = |warning: Diagnostic, term| {
                warning.note(format!("no rule is sure to match {}", self.text(term)))
            };
            let warning = Diagnostic::warning(format!("{name} has missing cases"), span);
            console.report(source, &findings.missing.iter().fold(warning, note));
        }
        let unreachable = findings.unreachable.as_deref().unwrap_or_default();
        for rule in unreachable.iter().take(MOST_NAMED) {
            let (source, span) = self.program.rule_place(*rule);
            let terms =
                if self.system.signature().is_sorted() { "constructor term" } else { "term" };
            let warning =
                Diagnostic::warning(format!("rule {} is unreachable", number(*rule)), span);
            console.report(
                source,
                &warning
                    .note(format!("earlier rules of {name} take every {terms} that it matches")),
            );
        }
        if let more @ 1.. = unreachable.len().saturating_sub(MOST_NAMED) {
            console.report(
                source,
                &Diagnostic::warning(format!("{more} more rules of {name} are unreachable"), span),
            );
        }
        if findings.unreachable.is_none()
            || findings.is_exhaustive.is_none() && self.system.signature().is_sorted()
        {
            console.report(
                source,
                &Diagnostic::warning(
                    format!("{name} is too hard to check in full within the step budget"),
                    span,
                ),
            );
        }
        if self.is_verified == Some(Some(false)) {
            console.report(
                source,
                &Diagnostic::error(
                    format!("the graph of {name} is wrong; this is a bug in matchc"),
                    span,
                ),
            );
        }
    }
}

impl report::Findings for Checked<'_> {
    fn report(&self) -> Report {
        let findings = self.findings;
        let bypass = |bypass: &Bypass| report::Bypass {
            test: test(bypass),
            value: self.text(&bypass.term),
            arm: bypass.rule,
        };
        Report {
            name: self.name().to_owned(),
            arm: "rule",
            unreachable: findings.unreachable.clone(),
            sequential: findings.is_sequential,
            conflict: findings.conflict.as_ref().map(|conflict| Conflict {
                at: self.text(&conflict.at),
                bypasses: conflict.bypasses.iter().map(bypass).collect(),
            }),
            optimal: findings.is_optimal,
            tests: Some(findings.tests),
            verified: self.is_verified,
        }
    }

    fn extend_record(&self, record: &mut Value, _: bool) {
        let findings = self.findings;
        let overlaps = findings.overlaps.iter().map(|overlap| {
            json!({ "rules": numbers(&[overlap.outer, overlap.inner]), "position": position(&overlap.position) })
        });
        let prefix_overlaps = findings.prefix_overlaps.iter().map(|overlap| {
            json!({ "rules": numbers(&[overlap.general, overlap.special]), "position": position(&overlap.position) })
        });
        record["exhaustive"] = findings.is_exhaustive.into();
        record["missing"] = findings.missing.iter().map(|term| self.text(term)).collect();
        record["left_linear"] = findings.non_linear.is_empty().into();
        record["constructor_based"] = findings.non_constructor.is_empty().into();
        record["overlapping"] = findings.is_overlapping.into();
        record["overlaps"] = overlaps.collect();
        record["prefix_overlapping"] = (!findings.prefix_overlaps.is_empty()).into();
        record["prefix_overlaps"] = prefix_overlaps.collect();
    }

    fn phrases(&self) -> Vec<String> {
        let findings = self.findings;
        let about = |rules: &[ArmId], what: &str| {
            (!rules.is_empty()).then(|| format!("{what} ({})", listed(rules)))
        };
        let parts = [
            self.system
                .signature()
                .is_sorted()
                .then(|| verdict(findings.is_exhaustive, "exhaustive")),
            about(findings.unreachable.as_deref().unwrap_or_default(), "partly unreachable"),
            about(&findings.non_linear, "not left-linear"),
            about(&findings.non_constructor, "has a defined symbol in a pattern"),
            (findings.is_overlapping != Some(false)).then(|| match findings.overlaps.first() {
                Some(first) => {
                    format!("overlapping (as in {})", listed(&[first.outer, first.inner]))
                }
                None => verdict(None, "free of overlaps"),
            }),
            (findings.prefix_overlaps.first()).filter(|_| findings.overlaps.is_empty()).map(
                |first| {
                    format!(
                        "prefix-overlapping (as in {})",
                        listed(&[first.general, first.special])
                    )
                },
            ),
        ];
        parts.into_iter().flatten().collect()
    }

    fn explanation(&self) -> Vec<String> {
        let overlaps = self.findings.overlaps.iter().map(describe_overlap);
        let prefix_overlaps = self.findings.prefix_overlaps.iter().map(|overlap| {
            let (general, special) = (number(overlap.general), number(overlap.special));
            let at = position(&overlap.position);
            format!("Rules {general} and {special} read alike up to position {at}, where only rule {special} has a symbol.")
        });
        overlaps.chain(prefix_overlaps).collect()
    }
}
