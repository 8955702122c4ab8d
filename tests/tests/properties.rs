//! Random matches against the naive matcher and against brute force. A failure is shrunk before it is shown.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` sets another, and `PROPTEST_CASES` the number of cases.

use std::cell::RefCell;

use match_tests::{
    Dice, Tally, check_engines, check_equalities, check_mutation, check_queries, check_short_cut,
    check_size,
};
use proptest::prelude::any;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Runs `check` on choices that proptest makes and shrinks, and returns the number of cases.
fn for_all(cases: u32, check: impl FnMut(&mut Dice<'_>)) -> usize {
    let mut config =
        Config { failure_persistence: None, max_shrink_iters: 3000, ..Config::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let (cases, check) = (config.cases as usize, RefCell::new(check));
    let choices = proptest::collection::vec(any::<u8>(), 0..600);
    let result = TestRunner::new(config).run(&choices, |bytes| {
        check.borrow_mut()(&mut Dice::exactly(&bytes));
        Ok(())
    });
    result.unwrap_or_else(|failure| panic!("{failure}"));
    cases
}

#[test]
fn the_engines_the_verifier_and_the_plan_agree_with_the_naive_matcher() {
    let mut taken = 0;
    let values = 40 * for_all(2500, |dice| taken += check_engines(dice));
    assert!(
        (values / 4..values * 9 / 10).contains(&taken),
        "{taken} of {values} values took an arm"
    );
}

#[test]
fn every_query_is_exact_on_finite_types() {
    let mut tally = Tally::default();
    let cases = for_all(2500, |dice| check_queries(dice, &mut tally));
    let Tally { exhaustive, dead_arms, dead_alternatives, missing, directions } = tally;
    assert!(
        [exhaustive, cases - exhaustive, dead_arms, dead_alternatives, missing, directions]
            .iter()
            .all(|&count| count > cases / 10),
        "{tally:?}"
    );
}

#[test]
fn a_change_of_the_value_leads_to_no_stale_load() {
    let mut changes = 0;
    let cases = for_all(2500, |dice| changes += check_mutation(dice));
    assert!(changes > cases / 2, "{changes}");
}

#[test]
fn the_short_cut_for_plain_matches_agrees_with_the_constraints() {
    let mut taken = 0;
    let cases = for_all(20_000, |dice| taken += usize::from(check_short_cut(dice)));
    assert!((cases / 4..cases * 9 / 10).contains(&taken), "{taken} of {cases} took the short cut");
}

#[test]
fn a_long_match_keeps_to_the_size_budget() {
    let mut strained = 0;
    let cases = for_all(40, |dice| strained += usize::from(check_size(dice)));
    assert!(strained > cases / 4, "{strained} of {cases}");
}

#[test]
fn no_arm_that_equal_parts_fit_is_ruled_out() {
    let mut fits = 0;
    let cases = for_all(5000, |dice| fits += check_equalities(dice));
    assert!(fits > 30 * cases, "{fits}");
}
