//! Combinations of features that are easy to get wrong.

use match_core::{Options, OrGuards, Order, Verification};
use match_ml::reader::Assumptions;
use match_source::Source;

use crate::{read, run};

#[test]
fn a_retried_guard_sees_the_alternative_after_one_without_tests() {
    let program = read("let f = function (n, _) | (_, n) when n > 9 -> 1 | _ -> 2").unwrap();
    let call = program.read_call(&Source::new("call", "f (1, 10)").unwrap()).unwrap();
    for (or_guards, arm, dead_alternatives) in [(OrGuards::Retry, 0, 0), (OrGuards::Commit, 1, 1)] {
        let checked = call.definition().check(or_guards).unwrap();
        let matched =
            call.interpret(&checked.graph(Options::new()), &Assumptions::new()).unwrap().unwrap();
        assert_eq!(
            (matched.arm().index(), checked.dead_alternatives(&checked.verdicts()).unwrap().len()),
            (arm, dead_alternatives)
        );
    }
    let [retried, committed] =
        [OrGuards::Retry, OrGuards::Commit].map(|rule| call.definition().check(rule).unwrap());
    assert_ne!(
        retried.verify(&committed.graph(Options::new())).ok(),
        Some(Verification::Equivalent)
    );
}

#[test]
fn strictness_names_only_positions_that_every_selecting_value_has() {
    let program = read("type t = K | G of t let f = function G x, x -> 1 | x, x -> 2").unwrap();
    let f = program.find("f").unwrap();
    let checked = f.check(OrGuards::Commit).unwrap();
    let name = |at| checked.problem().vocabulary().describe_occurrence(at, &f);
    assert_eq!(
        checked.problem().needed_by_all().unwrap().into_iter().map(name).collect::<Vec<_>>(),
        ["v.1", "v.2"]
    );
}

#[test]
fn guards_and_arrays_keep_to_the_size_budget() {
    let guards = |arm: usize| {
        if arm.is_multiple_of(2) {
            format!("| {} -> 0", 5 * arm)
        } else {
            format!("| c when c > {arm} -> 0")
        }
    };
    let ends = |arm: usize| {
        format!("| [| {}1; .. |] -> 0 | [| ..; 2{} |] -> 0", "_; ".repeat(arm), "; _".repeat(arm))
    };
    for (arms, count) in
        [((0..1000).map(guards).collect::<String>(), 1000), ((0..60).map(ends).collect(), 120)]
    {
        let program = read(&format!("let f = function {arms}")).unwrap();
        let checked = program.find("f").unwrap().check(OrGuards::Commit).unwrap();
        let graph = checked.graph(Options::new());
        let size: usize = graph.nodes().iter().map(|node| 1 + node.successors().count()).sum();
        assert!(
            graph.tests() <= 1000 + 20 * count && size <= 10_000 + 100 * count,
            "{} tests, size {size}",
            graph.tests()
        );
    }
}

/// The equality of a pair whose parts the GADT's equations tell apart is never asked.
#[test]
fn the_verifier_accepts_what_follows_from_equations_and_equalities_together() {
    let program = read(
        "type two = A | B
         type three = C | D | E
         type _ index = Two : two index | Three : three index
         type _ value = Yes : two value | No : two value | Third : three value
         type pack = Pack : 'a index * 'a value -> pack
         let f : pack * pack -> int = function
           | x, x -> 0
           | Pack (Three, _), Pack (_, Third) -> 1
           | Pack (Two, No), Pack (_, Yes) -> 2
           | _, Pack (_, Yes) -> 3",
    )
    .unwrap();
    let checked = program.find("f").unwrap().check(OrGuards::Commit).unwrap();
    for order in [Order::Optimal, Order::LeftToRight, Order::Preorder] {
        let graph = checked.graph(Options::new().order(order));
        assert_eq!(checked.verify(&graph), Ok(Verification::Equivalent), "{order:?}");
    }
}

/// Equal floats of which one is in a range and the other is none of some constants, or one of several.
#[test]
fn a_range_of_floats_has_room_beside_the_constants_in_it() {
    for (arms, value) in [
        ("0.0..0.1, 0.0 -> 1 | (0.0..0.1 as x), x -> 2", "0.1"),
        ("-1.0..-0.5, (-1.0 | -0.5) -> 1 | (-1.0..-0.5 as x), x -> 2", "-0.75"),
        ("9.0, 9.0 -> 1 | (4.5..5.5 as x), ((0.5 | 1.5 | 2.5 | 3.5 | 5.25) as x) -> 2", "5.25"),
    ] {
        let program = read(&format!("let f = function {arms} | _ -> 3")).unwrap();
        let checked = program.find("f").unwrap().check(OrGuards::Commit).unwrap();
        assert_eq!(checked.verdicts().unreachable().count(), 0, "{arms}");
        assert!(run(&program, &format!("f ({value}, {value})")).starts_with("2,"), "{arms}");
    }
}
