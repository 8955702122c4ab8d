//! Switches that only yield constants, computed without a branch.

use super::runs::{default_of, groups, is_in, spelt_out};
use super::{Lookup, PerfectHash, Run, Target};

const MOST_SELECTS: usize = 4;
/// A table of values may have this many entries for each run, and this many more.
const MOST_SPARSENESS: i128 = 16;
const FREE_ENTRIES: i128 = 256;

fn constant(target: Target) -> i64 {
    let Target::Constant(constant) = target else { unreachable!("every run yields a constant") };
    constant
}

/// `None` if the runs are too irregular to do without branches.
pub(super) fn choose(runs: &[Run]) -> Option<Lookup> {
    let room = MOST_SPARSENESS * runs.len() as i128 + FREE_ENTRIES;
    let (first, last) = (runs[0], runs[runs.len() - 1]);
    // Many runs close together need a table whichever place is the default.
    let default = if runs.len() > 2 * MOST_SELECTS && last.first - first.last < room {
        first.target
    } else {
        default_of(&groups(runs))
    };
    let cases: Vec<_> = runs.iter().filter(|run| run.target != default).collect();
    let selects = || {
        Lookup::Selects(
            cases
                .iter()
                .map(|run| (is_in(run.first, run.last, runs), constant(run.target)))
                .collect(),
            constant(default),
        )
    };
    let table = |low: i128, high, clamps_below, clamps_above| Lookup::Table {
        base: low as u64,
        clamps_below,
        clamps_above,
        values: spelt_out(runs, low, high).map(constant).collect(),
    };
    Some(if cases.len() == 1 {
        selects()
    } else if last.last - first.first < room {
        table(
            if (0..FREE_ENTRIES).contains(&first.first) { 0 } else { first.first },
            last.last,
            false,
            false,
        )
    } else if last.first - first.last < room && first.target == last.target {
        // A key below the table wraps round to its last entry, which it shares with those above.
        table(first.last + 1, last.first, false, true)
    } else if last.first - first.last < room && cases.len() > 2 {
        let is_listed = first.last - first.first < FREE_ENTRIES;
        table(if is_listed { first.first } else { first.last }, last.first, !is_listed, true)
    } else if cases.len() <= MOST_SELECTS {
        selects()
    } else {
        let (hash, targets) = PerfectHash::of(&cases)?;
        Lookup::Hashed(hash, targets.into_iter().map(constant).collect(), constant(default))
    })
}
