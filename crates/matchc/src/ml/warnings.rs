//! Puts what `check` found out about an ML match into words.

use std::collections::BTreeSet;

use match_core::{ArmId, Names, Verification};
use match_ml::PatternId;
use match_ml::diagnostics::{Cause, Caveat, Dead, Lint};
use match_source::{Diagnostic, Span};

use super::check::Findings;
use crate::report::{MOST_DETAILED, number, shortened};

/// How many of the patterns that cover a dead one are pointed at.
const MOST_COVERING: usize = 4;

pub(super) fn of(findings: &Findings<'_>) -> Vec<Diagnostic> {
    let (definition, report) = (findings.definition, &findings.report);
    let about_all = |message: String| Diagnostic::warning(message, definition.span());
    let mut warnings =
        Vec::from_iter((report.is_exhaustive() == Some(false)).then(|| not_exhaustive(findings)));
    for (alternatives, noun) in [(false, "arms"), (true, "alternatives")] {
        let mut all = findings.dead(alternatives);
        warnings.extend(all.by_ref().take(MOST_DETAILED).map(|pattern| dead(findings, pattern)));
        if let more @ 1.. = all.count() {
            warnings.push(about_all(format!(
                "{more} more {noun} of {} are unreachable",
                definition.name()
            )));
        }
    }
    warnings.extend(
        report
            .lints()
            .iter()
            .filter_map(|found| lint(findings, found))
            .map(|(_, _, warning)| warning),
    );
    if report.is_exhaustive().is_none() || !report.knows_every_arm() {
        warnings.push(about_all(format!(
            "{} is too hard to check in full within the step budget",
            definition.name()
        )));
    }
    if let Some(Verification::Differs(difference)) = &findings.verification {
        let message = format!(
            "the graph of {} is wrong on {}; this is a bug in matchc",
            definition.name(),
            findings.value(difference.facts())
        );
        warnings.push(Diagnostic::error(message, definition.span()));
    }
    warnings
}

fn not_exhaustive(findings: &Findings<'_>) -> Diagnostic {
    let (definition, report) = (findings.definition, &findings.report);
    let mut warning =
        Diagnostic::warning(format!("{} is not exhaustive", definition.name()), definition.span());
    let more = match report.has_more_missing() {
        Some(false) => "",
        Some(true) => "\nand more; --missing all lists them",
        None => "\nand perhaps more",
    };
    let arms: String = findings
        .missing
        .iter()
        .map(|pattern| format!("\n| {} -> assert false", shortened(pattern)))
        .collect();
    warning = warning.note(format!("these arms are missing:{arms}{more}"));
    let caveats: BTreeSet<_> =
        report.missing().iter().flat_map(|missing| missing.caveats()).collect();
    caveats.into_iter().filter_map(|&caveat| explain(caveat)).fold(warning, Diagnostic::note)
}

fn explain(caveat: Caveat) -> Option<&'static str> {
    Some(match caveat {
        Caveat::OtherString => "a `_` there stands for the strings that no arm lists",
        Caveat::OtherFloat => "a `_` there stands for the floats that no arm lists, and nan",
        Caveat::OtherConstructor => {
            "a `_` there stands for the constructors that the open type may gain"
        }
        Caveat::UnequalParts => {
            "the values are missing where the parts under a repeated variable differ"
        }
        Caveat::VariableSize => {
            "the bit strings are missing in which a size or a character does not fit what follows"
        }
        Caveat::Guarded => "an arm with a guard takes some of these values, but its guard may fail",
        _ => return None,
    })
}

fn dead(findings: &Findings<'_>, dead: &Dead) -> Diagnostic {
    let (definition, arm) = (findings.definition, dead.arm());
    let warning = match dead.alternative() {
        Some(_) => Diagnostic::warning(
            "this alternative is unreachable",
            definition.pattern_span(dead.pattern()),
        ),
        None => Diagnostic::warning(
            format!("arm {} of {} is unreachable", number(arm), definition.name()),
            definition.arm_span(arm),
        ),
    };
    let cover = |warning: Diagnostic, &(earlier, pattern): &(ArmId, PatternId)| {
        let label = if earlier == arm {
            "this alternative comes first".to_owned()
        } else {
            format!("arm {} comes first", number(earlier))
        };
        warning.related(label, definition.pattern_span(pattern))
    };
    match dead.cause() {
        Cause::Covered(earlier) => earlier.iter().take(MOST_COVERING).fold(warning, cover),
        Cause::Empty => warning.note("no value matches it"),
        _ => warning,
    }
}

/// A lint's name in JSON, its arm, and its warning.
pub(super) fn lint(
    findings: &Findings<'_>,
    lint: &Lint,
) -> Option<(&'static str, ArmId, Diagnostic)> {
    let definition = findings.definition;
    let span = |(_, pattern): (ArmId, PatternId)| -> Span { definition.pattern_span(pattern) };
    let about_ranges = |kind, message: String, ranges: &[(ArmId, PatternId); 2]| {
        (
            kind,
            ranges[1].0,
            Diagnostic::warning(message, span(ranges[1]))
                .related("the other range", span(ranges[0])),
        )
    };
    Some(match lint {
        Lint::RangesOverlap { ranges, value, .. } => {
            about_ranges("ranges_overlap", format!("two ranges overlap at {value} alone"), ranges)
        }
        Lint::RangesSkip { ranges, value, .. } => {
            about_ranges("ranges_skip", format!("two ranges leave out {value} alone"), ranges)
        }
        Lint::AmbiguousGuard { arm, variable, .. } => {
            let message = format!(
                "the guard reads {}, which two alternatives can bind differently in one value",
                definition.variable_name(*arm, *variable)?
            );
            (
                "ambiguous_guard",
                *arm,
                Diagnostic::warning(message, definition.arm_span(*arm))
                    .note("the guard is tried only with the first of them"),
            )
        }
        Lint::Wildcard { arm, pattern, at, constructors, .. } => {
            let ty = findings.checked.problem().vocabulary().occurrence(*at).ty();
            let names: Vec<_> = constructors
                .iter()
                .map(|&constructor| definition.constructor(ty, constructor))
                .collect();
            (
                "wildcard",
                *arm,
                Diagnostic::warning(
                    format!("this stands for {}", shortened(&names.join(", "))),
                    span((*arm, *pattern)),
                ),
            )
        }
        _ => return None,
    })
}
