//! Branching on an integer, by whichever means is cheapest.
//!
//! | cases | means |
//! |---|---|
//! | few | compares and range checks |
//! | few targets within 64 values | bit tests |
//! | dense | a jump table |
//! | many and sparse | a perfect hash, then a jump table |
//! | any that only yield constants | selects, or a table of the values, with no branch |
//! | else | a binary search by weight, down to one of the above |

mod branches;
mod hash;
mod text;
mod values;

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::emitter::Yield;
use crate::{Emitter, Error};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    Block(Block),
    /// The match ends, and yields this.
    Constant(i64),
}

/// Where a branch of a [`Switch`] goes. Two are equal if they go to the same place.
#[derive(Clone, Copy, Debug)]
pub struct Destination {
    pub(crate) place: Place,
    /// How often it is taken, if the host has said.
    pub(crate) weight: Option<f32>,
}

impl PartialEq for Destination {
    fn eq(&self, other: &Self) -> bool {
        self.place == other.place
    }
}

impl From<Block> for Destination {
    /// A block without parameters.
    fn from(block: Block) -> Self {
        Self { place: Place::Block(block), weight: None }
    }
}

#[derive(Clone, Copy, Debug)]
struct Run {
    first: i128,
    last: i128,
    to: Destination,
}

impl Run {
    fn is_single(&self) -> bool {
        self.first == self.last
    }
}

/// Where each value of a key of up to 64 bits goes.
#[derive(Clone, Debug)]
pub struct Switch {
    /// Ascending, without gaps, and no two neighbours alike.
    runs: Vec<Run>,
}

impl Switch {
    /// Every key goes to `default`. The key is signed if `keys` starts below zero.
    ///
    /// The code that is emitted trusts the key to lie in `keys`, and may read out of bounds if it does not.
    pub fn new(keys: RangeInclusive<i128>, default: Destination) -> Self {
        let most = if *keys.start() < 0 { i64::MAX.into() } else { i128::from(u64::MAX) };
        let first = (*keys.start()).clamp(i64::MIN.into(), most);
        Self { runs: vec![Run { first, last: (*keys.end()).clamp(first, most), to: default }] }
    }

    /// Sends `keys` to `to`, whatever was said of them before. Ascending order is the fastest.
    pub fn case(&mut self, keys: RangeInclusive<i128>, to: Destination) {
        let (first, last) = (
            (*keys.start()).max(self.runs[0].first),
            (*keys.end()).min(self.runs[self.runs.len() - 1].last),
        );
        if first > last {
            return;
        }
        let (from, until) = (
            self.runs.partition_point(|run| run.last < first),
            self.runs.partition_point(|run| run.first <= last),
        );
        let (before, after) = (
            Run { last: first - 1, ..self.runs[from] },
            Run { first: last + 1, ..self.runs[until - 1] },
        );
        let later = self.runs.split_off(until);
        self.runs.truncate(from);
        for run in [before, Run { first, last, to }, after]
            .into_iter()
            .chain(later)
            .filter(|run| run.first <= run.last)
        {
            push_run(&mut self.runs, run);
        }
    }

    /// Where `key` goes; one outside the keys goes where the nearest does.
    pub fn destination(&self, key: i128) -> Destination {
        self.runs[self.runs.partition_point(|run| run.last < key).min(self.runs.len() - 1)].to
    }

    /// The longest runs of keys that go to one place, ascending.
    pub fn runs(&self) -> impl ExactSizeIterator<Item = (RangeInclusive<i128>, Destination)> {
        self.runs.iter().map(|run| (run.first..=run.last, run.to))
    }
}

impl Switch {
    /// A switch from the key at which each destination takes over, ascending; the first is the least key.
    pub(crate) fn from_starts(
        last: i128,
        starts: impl Iterator<Item = (i128, Destination)>,
    ) -> Self {
        let mut runs = Vec::with_capacity(starts.size_hint().0);
        starts.for_each(|(first, to)| push_run(&mut runs, Run { first, last, to }));
        Self { runs }
    }
}

/// Appends a run, which takes over any gap before it and joins its neighbour if they are alike.
fn push_run(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(previous) if previous.to == run.to => previous.last = run.last,
        Some(previous) => {
            previous.last = run.first - 1;
            runs.push(run);
        }
        None => runs.push(run),
    }
}

/// The runs that `keep` accepts. The keys of the others cannot occur, and go to a neighbour.
fn only(runs: &[Run], keep: impl Fn(&Run) -> bool) -> Vec<Run> {
    let mut kept = Vec::with_capacity(runs.len());
    runs.iter().filter(|run| keep(run)).for_each(|&run| push_run(&mut kept, run));
    kept
}

/// The number of distinct places, and the one that is best left to be reached when no test holds.
fn survey(runs: &[Run]) -> (usize, Destination) {
    let mut scores =
        FxHashMap::<Place, (usize, usize)>::with_capacity_and_hasher(runs.len(), FxBuildHasher);
    for (index, run) in runs.iter().enumerate() {
        let score = scores.entry(run.to.place).or_default();
        *score = (score.0 + 2 + usize::from(!run.is_single()), index);
    }
    (scores.len(), runs[scores.values().max().map_or(0, |score| score.1)].to)
}

/// A 64-bit key.
#[derive(Clone, Copy)]
struct Key {
    value: Value,
    signed: bool,
}

impl Emitter<'_, '_> {
    /// Ends the current block by branching on an integer of up to 64 bits.
    ///
    /// # Errors
    /// If the module refuses a table.
    pub fn switch(&mut self, key: Value, switch: &Switch) -> Result<(), Error> {
        let signed = switch.runs[0].first < 0;
        let key = Key { value: self.resize(key, types::I64, signed), signed };
        self.dispatch(key, &switch.runs)
    }

    /// Branches on a 128-bit key: on its high half, and on its low half where that matters.
    /// Each of `starts` gives where the keys go from there on; the first is the type's least value.
    pub(crate) fn switch_wide(
        &mut self,
        key: Value,
        signed: bool,
        starts: &[(u128, Destination)],
    ) -> Result<(), Error> {
        let (low, high) = self.ins().isplit(key);
        let high_half = |bits: u128| {
            if signed { i128::from((bits >> 64) as i64) } else { (bits >> 64) as i128 }
        };
        let mut outer = Switch::new(high_half(starts[0].0)..=i128::MAX, starts[0].1);
        let (mut inners, mut current) = (Vec::new(), starts[0].1);
        for group in starts.chunk_by(|a, b| a.0 >> 64 == b.0 >> 64) {
            let (half, mut inner) = (high_half(group[0].0), Switch::new(0..=i128::MAX, current));
            for &(start, to) in group {
                inner.case(i128::from(start as u64)..=i128::MAX, to);
                current = to;
            }
            outer.case(half..=i128::MAX, current);
            if inner.runs.len() > 1 {
                let block = self.block();
                outer.case(half..=half, block.into());
                inners.push((block, inner));
            }
        }
        self.switch(high, &outer)?;
        inners.into_iter().try_for_each(|(block, inner)| {
            self.builder.switch_to_block(block);
            self.switch(low, &inner)
        })
    }

    /// The block that leads to `to`.
    pub(crate) fn block_for(&mut self, to: Destination) -> Block {
        match to.place {
            Place::Block(block) => block,
            Place::Constant(constant) if let Some(&block) = self.constant_blocks.get(&constant) => {
                block
            }
            Place::Constant(constant) => {
                let block = self.block();
                self.constant_blocks.insert(constant, block);
                self.yields.push((block, Yield::Constant(constant)));
                block
            }
        }
    }

    pub(crate) fn go(&mut self, to: Destination) {
        let block = self.block_for(to);
        self.jump(block, &[]);
    }

    /// Ends the current block by going to `yes` if `condition` is not zero, and else to `no`.
    pub fn branch(&mut self, condition: Value, yes: Destination, no: Destination) {
        if let (Place::Constant(yes), Place::Constant(no)) = (yes.place, no.place) {
            let (yes, no) = (self.int(yes), self.int(no));
            let result = self.ins().select(condition, yes, no);
            return self.yield_value(result);
        }
        let (yes, no) = (self.block_for(yes), self.block_for(no));
        self.ins().brif(condition, yes, &[], no, &[]);
    }

    fn yield_value(&mut self, value: Value) {
        let block = self.block();
        self.jump(block, &[]);
        self.yields.push((block, Yield::Computed(value)));
    }

    /// Whether the key is in `run`, given that it is in `all`.
    fn is_in(&mut self, key: Key, run: &Run, all: &[Run]) -> Value {
        let (at_most, at_least) = if key.signed {
            (IntCC::SignedLessThanOrEqual, IntCC::SignedGreaterThanOrEqual)
        } else {
            (IntCC::UnsignedLessThanOrEqual, IntCC::UnsignedGreaterThanOrEqual)
        };
        let (relation, value, bound) =
            match (run.first <= all[0].first, run.last >= all[all.len() - 1].last) {
                _ if run.is_single() => (IntCC::Equal, key.value, run.first),
                (true, _) => (at_most, key.value, run.last),
                (_, true) => (at_least, key.value, run.first),
                _ => (
                    IntCC::UnsignedLessThanOrEqual,
                    self.rebase(key, run.first),
                    run.last - run.first,
                ),
            };
        self.ins().icmp_imm_s(relation, value, bound as i64)
    }

    /// The key minus `base`, wrapping.
    fn rebase(&mut self, key: Key, base: i128) -> Value {
        if base == 0 {
            key.value
        } else {
            self.ins().iadd_imm_s(key.value, base.wrapping_neg() as i64)
        }
    }
}
