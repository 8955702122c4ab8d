//! Chooses how to branch.

use match_core::deep;

use super::runs::{Group, default_of, groups, is_in, only, spelt_out, weight_of, window};
use super::{Branch, Condition, PerfectHash, Run, Target, lookup, push_run};

/// Up to this many compares beat an indirect jump. A chain of them is mispredicted no more often than the jump,
/// and is settled sooner when it is. A longer one still gains a little on random keys, but where the keys are
/// predictable it loses a tenth on a processor that learns the jump well.
const MOST_COMPARES: usize = 8;
/// A jump table may have this many entries for each run.
const MOST_SPARSENESS: i128 = 10;
/// A table lists every key that can occur, and so needs no bound, if that takes at most this many more entries.
const FREE_ENTRIES: i128 = 128;
/// From this many cases on, hashing beats a binary search.
const LEAST_HASHED: usize = 8;
/// A target with this share of the traffic is tested for before the others.
const HOT_SHARE: f32 = 0.4;

pub(super) fn branches(runs: &[Run]) -> Vec<Branch> {
    let mut chooser = Chooser(Vec::new());
    if let Target::Block(_) | Target::Constant(_) = chooser.choose(runs) {
        return vec![Branch::Go(runs[0].target)];
    }
    // Each was added after those that it leads to.
    let (last, mut branches) = (chooser.0.len() as u32 - 1, chooser.0);
    branches.reverse();
    for target in branches.iter_mut().flat_map(targets_mut) {
        if let Target::Branch(number) = target {
            *number = last - *number;
        }
    }
    branches
}

fn targets_mut(branch: &mut Branch) -> impl Iterator<Item = &mut Target> {
    let (listed, others) = match branch {
        Branch::Go(target) => (&mut [][..], [Some(target), None]),
        Branch::If { yes, no, .. } => (&mut [][..], [Some(yes), Some(no)]),
        Branch::Table { targets, otherwise, .. } => (&mut targets[..], [otherwise.as_mut(), None]),
        Branch::Hashed { targets, otherwise, .. } => (&mut targets[..], [Some(otherwise), None]),
        Branch::Lookup(_) => (&mut [][..], [None, None]),
    };
    listed.iter_mut().chain(others.into_iter().flatten())
}

struct Chooser(Vec<Branch>);

impl Chooser {
    fn add(&mut self, branch: Branch) -> Target {
        self.0.push(branch);
        Target::Branch(self.0.len() as u32 - 1)
    }

    /// Where to go to tell `runs` apart.
    fn choose(&mut self, runs: &[Run]) -> Target {
        let is_constant = |run: &Run| matches!(run.target, Target::Constant(_));
        deep(|| match runs {
            [only] => only.target,
            _ if runs.iter().all(is_constant) => match lookup::choose(runs) {
                Some(lookup) => self.add(Branch::Lookup(lookup)),
                None => self.branch(runs),
            },
            _ if let constants = only(runs, is_constant)
                && constants.len() > 1 =>
            {
                // One branch for all the constants leaves fewer to mispredict.
                let (target, weight, mut merged) =
                    (self.choose(&constants), Some(weight_of(&constants)), Vec::new());
                runs.iter().for_each(|run| {
                    push_run(
                        &mut merged,
                        if is_constant(run) { Run { target, weight, ..*run } } else { *run },
                    )
                });
                self.branch(&merged)
            }
            _ => self.branch(runs),
        })
    }

    fn branch(&mut self, runs: &[Run]) -> Target {
        let groups = groups(runs);
        let (total, default) =
            (groups.iter().map(|group| group.weight).sum::<f32>(), default_of(&groups));
        let (cases, (low, high)) = (
            runs.iter().filter(|run| run.target != default).collect::<Vec<_>>(),
            window(runs, default),
        );
        let is_small = runs[runs.len() - 1].last - runs[0].first < 64;
        let is_enclosed = runs[0].target == default && runs[runs.len() - 1].target == default;
        // One test finds a target that has one run, or any target among few enough keys.
        let testable = groups.iter().filter(|group| group.runs == 1 || is_small);
        let likeliest =
            testable.rev().max_by(|a, b| a.weight.total_cmp(&b.weight).then(b.cost.cmp(&a.cost)));
        let tests = if is_small { groups.len() - 1 } else { cases.len() };
        match likeliest {
            Some(group)
                if tests <= MOST_COMPARES && (is_small || cases.len() < groups.len())
                    || group.weight > HOT_SHARE * total =>
            {
                self.peel(runs, group, total)
            }
            // Few targets in a narrow window. A range check first settles the keys outside it soonest, but
            // if the default lies on one side only, that check is as likely to cut through its keys.
            _ if groups.len() == 2 && high - low < 256 && !is_enclosed => {
                self.set(&cases, default, total)
            }
            _ if cases.len() >= groups.len()
                && !is_small
                && (groups.len() <= 3 && high - low < 64
                    || groups.len() == 2 && high - low < 256) =>
            {
                let is_inside = |run: &&Run| run.last >= low && run.first <= high;
                let inside: Vec<_> = runs.iter().filter(is_inside).copied().collect();
                let yes = if high - low < 64 {
                    self.choose(&inside)
                } else {
                    self.set(&cases, default, total)
                };
                let condition = is_in(low, high, runs);
                self.add(Branch::If { condition, yes, no: default, is_likely: true })
            }
            _ if tests <= MOST_COMPARES => self.peel_run(runs, cases[0], total),
            _ if high - low < MOST_SPARSENESS * runs.len() as i128 => {
                self.table(runs, low, high, default)
            }
            _ if let Some(hash) =
                (cases.len() >= LEAST_HASHED).then(|| PerfectHash::of(&cases)).flatten() =>
            {
                self.add(Branch::Hashed { hash: hash.0, targets: hash.1, otherwise: default })
            }
            _ => self.bisect(runs, total),
        }
    }

    /// Tests for cases that have one target and lie within 256 keys. Compares could each be mispredicted.
    fn set(&mut self, cases: &[&Run], default: Target, total: f32) -> Target {
        let (base, mut bits) = (cases[0].first, [0; 4]);
        for index in cases.iter().flat_map(|run| run.keys()).map(|key| (key - base) as usize) {
            bits[index / 64] |= 1 << (index % 64);
        }
        self.add(Branch::If {
            condition: Condition::InSet { base: base as u64, bits },
            yes: cases[0].target,
            no: default,
            is_likely: 2.0 * cases[0].weight.unwrap_or(0.0) > total,
        })
    }

    /// Tests for one target, and then for the others.
    fn peel(&mut self, runs: &[Run], group: &Group, total: f32) -> Target {
        let mut own = runs.iter().filter(|run| run.target == group.target);
        if group.runs == 1 {
            return self.peel_run(runs, own.next().expect("it has one"), total);
        }
        // Two targets, of which the other has a single run, need no mask.
        if let Ok([other]) = <[_; 1]>::try_from(
            runs.iter().filter(|run| run.target != group.target).collect::<Vec<_>>(),
        ) {
            return self.peel_run(runs, other, total);
        }
        let base =
            if runs[0].first >= 0 && runs[runs.len() - 1].last < 64 { 0 } else { runs[0].first };
        let mask = own.flat_map(Run::keys).fold(0, |mask, key| mask | 1 << (key - base));
        let no = self.choose(&only(runs, |run| run.target != group.target));
        self.add(Branch::If {
            condition: Condition::InMask { base: base as u64, mask },
            yes: group.target,
            no,
            is_likely: 2.0 * group.weight > total,
        })
    }

    fn peel_run(&mut self, runs: &[Run], run: &Run, total: f32) -> Target {
        let no = self.choose(&only(runs, |other| other.first != run.first));
        let is_likely = 2.0 * run.weight.unwrap_or(0.0) > total;
        self.add(Branch::If {
            condition: is_in(run.first, run.last, runs),
            yes: run.target,
            no,
            is_likely,
        })
    }

    fn table(&mut self, runs: &[Run], low: i128, high: i128, default: Target) -> Target {
        let (least, most) = (runs[0].first, runs[runs.len() - 1].last);
        // Starting at 0 saves a subtraction.
        let from = |least: i128| if (0..FREE_ENTRIES / 8).contains(&least) { 0 } else { least };
        let is_whole = (most - least) - (high - low) <= FREE_ENTRIES;
        let (low, high) = if is_whole { (from(least), most) } else { (from(low), high) };
        self.add(Branch::Table {
            base: low as u64,
            targets: spelt_out(runs, low, high).collect(),
            otherwise: (!is_whole).then_some(default),
        })
    }

    fn bisect(&mut self, runs: &[Run], total: f32) -> Target {
        // Each run counts for something, so that a search by weight cannot degenerate into a list.
        let all: f32 = runs.iter().filter_map(|run| run.weight).sum();
        let weight = |run: &Run| {
            1.0 + run
                .weight
                .filter(|_| total > 0.0)
                .map_or(0.0, |weight| 4.0 * runs.len() as f32 * weight / all)
        };
        let (half, mut sum) = (runs.iter().map(weight).sum::<f32>() / 2.0, 0.0);
        let is_in_first_half = |run: &&Run| {
            sum += weight(run);
            sum <= half
        };
        let (below, above) = runs
            .split_at(runs.iter().take_while(is_in_first_half).count().clamp(1, runs.len() - 1));
        let (no, yes) = (self.choose(above), self.choose(below));
        self.add(Branch::If {
            condition: is_in(runs[0].first, above[0].first - 1, runs),
            yes,
            no,
            is_likely: false,
        })
    }
}
