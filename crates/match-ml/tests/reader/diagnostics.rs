//! What `diagnose` tells a compiler's users.

use match_core::{Constructor, OrGuards};
use match_ml::diagnostics::{Cause, Caveat, Lint, Report};
use match_ml::reader::Definition;
use match_ml::{PatternId, Request};

use crate::read;

fn with_report<T>(
    text: &str,
    request: Request<'_>,
    inspect: impl FnOnce(Definition<'_>, Report) -> T,
) -> T {
    let program = read(text).unwrap();
    let definition = program.find("f").unwrap();
    inspect(definition, definition.check(OrGuards::Commit).unwrap().diagnose(request))
}

fn missing(text: &str, request: Request<'_>) -> (Vec<String>, Option<bool>) {
    with_report(text, request, |definition, report| {
        (
            report.missing().iter().map(|missing| definition.describe_missing(missing)).collect(),
            report.has_more_missing(),
        )
    })
}

fn source<'t>(text: &'t str, definition: Definition<'_>, pattern: PatternId) -> &'t str {
    &text[definition.pattern_span(pattern).range()]
}

#[test]
fn all_missing_patterns_come_in_order_and_as_wide_as_they_can_be() {
    for (text, expected) in [
        ("let f = function Ok false -> 1", &["Ok true", "Error _"][..]),
        ("let f (v : u8) = match v with 5..9 -> 1 | 11 -> 2", &["0..4", "10", "12..255"]),
        ("let f = function [||] -> 1 | [| _ |] -> 2", &["[|_; _; ..|]"]),
        (
            "type r = { a : bool; b : int } let f = function { a = true; _ } -> 1",
            &["{a = false; _}"],
        ),
        ("let f = function true, true -> 1", &["(false, _)", "(_, false)"]),
        ("let f : bool option -> int = function _ when 1 > 2 -> 1", &["None", "Some _"]),
    ] {
        assert_eq!(
            missing(text, Request::new()),
            (expected.iter().map(|&text| text.to_owned()).collect(), Some(false))
        );
    }
}

#[test]
fn no_missing_length_of_an_array_is_covered_by_those_before_it() {
    let arms = "(true, false), [| false |] -> 1 | (true, _), [| ..; true; _ |] -> 2";
    let (all, _) = missing(&format!("let f = function {arms}"), Request::new().max_missing(99));
    let pasted: String = all.iter().map(|pattern| format!(" | {pattern} -> 0")).collect();
    with_report(&format!("let f = function {arms}{pasted}"), Request::new(), |_, report| {
        assert_eq!((report.is_exhaustive(), report.dead().len()), (Some(true), 0), "{pasted}");
    });
}

#[test]
fn the_list_is_cut_at_the_limit_and_hides_what_the_host_asks() {
    let text = "type t = A | B | C | D let f = function A -> 1";
    assert_eq!(
        missing(text, Request::new().max_missing(2)),
        (vec!["B".to_owned(), "C".to_owned()], Some(true))
    );
    assert_eq!(missing(text, Request::new().max_missing(3)).1, Some(false));
    let is_hidden = |_, constructor: Constructor| matches!(constructor.index(), 1 | 2);
    assert_eq!(missing(text, Request::new().hiding(&is_hidden)).0, ["D", "_"]);
}

#[test]
fn an_inexact_pattern_says_why() {
    for (text, caveat) in [
        (r#"let f = function "a" -> 1"#, Caveat::OtherString),
        ("let f = function 0.5 -> 1", Caveat::OtherFloat),
        ("type t = .. type t += A let f = function A -> 1", Caveat::OtherConstructor),
        ("let f : int * int -> int = function x, x -> 1", Caveat::UnequalParts),
        ("let f = function x when x > 0 -> 1", Caveat::Guarded),
    ] {
        with_report(text, Request::new(), |_, report| {
            assert_eq!(report.missing().last().unwrap().caveats(), [caveat], "{text}")
        });
    }
}

#[test]
fn a_dead_pattern_names_what_covers_it() {
    let text = "type e = | type t = A | B | C | E of e let f = function A | B -> 1 | C -> 2 | (B : t) -> 3 | E _ -> 4";
    with_report(text, Request::new(), |definition, report| {
        let [covered, empty] = report.dead() else { panic!("{:?}", report.dead()) };
        let Cause::Covered(earlier) = covered.cause() else { panic!("{covered:?}") };
        let earlier: Vec<_> = earlier
            .iter()
            .map(|&(arm, pattern)| (arm.index(), source(text, definition, pattern)))
            .collect();
        assert_eq!((earlier, empty.cause()), (vec![(0, "B")], &Cause::Empty));
    });
    let text = "let f = function Some (1..9 | 3) -> 1 | _ -> 2";
    with_report(text, Request::new(), |definition, report| {
        let [dead] = report.dead() else { panic!("{:?}", report.dead()) };
        let Cause::Covered(earlier) = dead.cause() else { panic!("{dead:?}") };
        assert_eq!(
            [dead.pattern(), earlier[0].1].map(|pattern| source(text, definition, pattern)),
            ["3", "1..9"]
        );
    });
}

#[test]
fn each_lint_is_found_on_request_and_only_where_it_applies() {
    let reads = |_, _| true;
    let all = Request::new().lint_ranges().lint_wildcards().lint_guards(&reads);
    let describe = |lint: &Lint| match lint {
        Lint::RangesOverlap { value, .. } => format!("overlap at {value}"),
        Lint::RangesSkip { value, .. } => format!("skip {value}"),
        Lint::AmbiguousGuard { arm, .. } => format!("guard of {}", arm.index()),
        Lint::Wildcard { constructors, .. } => format!(
            "wildcard for {:?}",
            constructors.iter().map(|tag| tag.index()).collect::<Vec<_>>()
        ),
        _ => unreachable!("there are four"),
    };
    for (arms, expected) in [
        ("0..5 -> 1 | 5..9 -> 2", &["overlap at 5"][..]),
        ("0..5, true -> 1 | 5..9, false -> 2", &[]),
        ("0..4 -> 1 | 6..9 -> 2", &["skip 5"]),
        ("0..4 -> 1 | 6..9 -> 2 | 5 -> 3", &[]),
        ("(x, 0 | 0, x) when x > 0 -> 1", &["guard of 0"]),
        ("(x, 0, 1 | 0, x, 2) when x > 0 -> 1", &[]),
        ("B -> 1 | _ -> 2", &["wildcard for [0, 2]"]),
    ] {
        let text = format!("type t = A | B | C let f = function {arms}");
        assert_eq!(
            with_report(&text, all, |_, report| report
                .lints()
                .iter()
                .map(describe)
                .collect::<Vec<_>>()),
            expected,
            "{arms}"
        );
        with_report(&text, Request::new(), |_, report| assert_eq!(report.lints(), []));
    }
}
