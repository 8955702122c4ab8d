//! Chooses how to branch, and emits the branching forms.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value, types};
use match_core::deep;

use super::hash::PerfectHash;
use super::{Destination, Key, Place, Run, only, push_run, survey};
use crate::{Emitter, Error};

/// Up to this many compares beat an indirect jump.
const MOST_COMPARES: usize = 4;
/// A jump table may have this many entries for each run.
const MOST_SPARSENESS: i128 = 10;
/// From this many cases on, hashing beats a binary search.
const LEAST_HASHED: usize = 8;

/// The keys that a table must list: all those between the outer runs that go to `default`.
pub(super) fn window(runs: &[Run], default: Destination) -> (i128, i128) {
    let (first, last) = (&runs[0], &runs[runs.len() - 1]);
    (
        if first.to == default { first.last + 1 } else { first.first },
        if last.to == default { last.first - 1 } else { last.last },
    )
}

/// Where each key from `low` to `high` goes.
pub(super) fn spelt_out(runs: &[Run], low: i128, high: i128) -> impl Iterator<Item = Destination> {
    runs.iter().flat_map(move |run| (run.first.max(low)..=run.last.min(high)).map(|_| run.to))
}

impl Emitter<'_, '_> {
    pub(super) fn dispatch(&mut self, key: Key, runs: &[Run]) -> Result<(), Error> {
        if let [only] = runs {
            self.go(only.to);
            return Ok(());
        }
        let is_constant = |run: &Run| matches!(run.to.place, Place::Constant(_));
        if runs.iter().all(is_constant) {
            if let Some(value) = self.look_up(key, runs)? {
                self.yield_value(value);
                return Ok(());
            }
        } else if let Some(hot) = hot_run(runs) {
            return self.test_first(key, runs, hot);
        } else if let constants = only(runs, is_constant)
            && constants.len() > 1
        {
            // One branch for all the constants leaves fewer to mispredict.
            let weight = runs.iter().filter(|run| is_constant(run)).map(|run| run.to.weight).sum();
            let (block, mut merged) = (self.block(), Vec::new());
            runs.iter().for_each(|run| {
                push_run(
                    &mut merged,
                    if is_constant(run) {
                        Run { to: Destination { weight, ..block.into() }, ..*run }
                    } else {
                        *run
                    },
                )
            });
            self.dispatch(key, &merged)?;
            self.builder.switch_to_block(block);
            return self.dispatch(key, &constants);
        }
        deep(|| self.branch_on(key, runs))
    }

    fn branch_on(&mut self, key: Key, runs: &[Run]) -> Result<(), Error> {
        let (places, default) = survey(runs);
        let cases: Vec<_> = runs.iter().filter(|run| run.to != default).collect();
        let (low, high) = window(runs, default);
        if places <= 3 && cases.len() >= places && high - low < 64 {
            self.bit_tests(key, runs, default);
        } else if cases.len() <= MOST_COMPARES {
            self.compare_chain(key, runs, cases, default);
        } else if high - low < MOST_SPARSENESS * runs.len() as i128 {
            let index = self.rebase(key, low);
            // A key that needs more than 32 bits must not wrap into the table.
            let index = if runs[runs.len() - 1].last - runs[0].first < 1 << 31 {
                index
            } else {
                self.at_most(index, high - low + 1)
            };
            self.jump_table(index, spelt_out(runs, low, high), default);
        } else if let Some(hash) =
            (cases.len() >= LEAST_HASHED).then(|| PerfectHash::of(&cases)).flatten()
        {
            let (_, slot, is_listed) = self.probe(key.value, &hash, Vec::new())?;
            let block = self.block_for(default);
            self.leave_if(is_listed, false, block, &[]);
            self.jump_table(slot, hash.destinations(), default);
        } else {
            return self.bisect(key, runs);
        }
        Ok(())
    }

    pub(crate) fn at_most(&mut self, index: Value, most: i128) -> Value {
        let most = self.int(most as i64);
        self.ins().umin(index, most)
    }

    fn test_first(&mut self, key: Key, runs: &[Run], hot: &Run) -> Result<(), Error> {
        let (is_hot, block) = (self.is_in(key, hot, runs), self.block_for(hot.to));
        // Cranelift lets a branch's second block fall through, and that should be the hot one.
        let is_cold = self.ins().icmp_imm_u(IntCC::Equal, is_hot, 0);
        self.leave_if(is_cold, false, block, &[]);
        deep(|| self.dispatch(key, &only(runs, |run| run.first != hot.first)))
    }

    fn compare_chain(
        &mut self,
        key: Key,
        runs: &[Run],
        mut cases: Vec<&Run>,
        default: Destination,
    ) {
        cases.sort_by(|a, b| b.to.weight.unwrap_or(0.0).total_cmp(&a.to.weight.unwrap_or(0.0)));
        let conditions = cases.len();
        for (index, case) in cases.into_iter().enumerate() {
            let condition = self.is_in(key, case, runs);
            self.chain_link(condition, case.to, (index + 1 == conditions).then_some(default));
        }
    }

    /// Goes to `yes` on `condition`, and else to `last` or, with none, on in a new block.
    fn chain_link(&mut self, condition: Value, yes: Destination, last: Option<Destination>) {
        match last {
            Some(no) => self.branch(condition, yes, no),
            None => {
                let yes = self.block_for(yes);
                self.leave_if(condition, true, yes, &[]);
            }
        }
    }

    fn bit_tests(&mut self, key: Key, runs: &[Run], default: Destination) {
        let (least, most) = (runs[0].first, runs[runs.len() - 1].last);
        let (mut low, mut high) = window(runs, default);
        if most - least < 64 {
            (low, high) = (if least >= 0 && most < 64 { 0 } else { least }, most);
        }
        let index = self.rebase(key, low);
        if most - least >= 64 {
            let (is_outside, default) = (
                self.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, index, (high - low) as i64),
                self.block_for(default),
            );
            self.leave_if(is_outside, true, default, &[]);
        }
        let mut masks = Vec::<(Destination, u64)>::new();
        for run in runs.iter().filter(|run| run.to != default) {
            let bits = (run.first..=run.last).fold(0, |bits, key| bits | 1 << (key - low));
            match masks.iter_mut().find(|mask| mask.0 == run.to) {
                Some(mask) => mask.1 |= bits,
                None => masks.push((run.to, bits)),
            }
        }
        for (number, &(to, mask)) in masks.iter().enumerate() {
            let mask = self.int(mask as i64);
            let shifted = self.ins().ushr(mask, index);
            let bit = self.ins().band_imm_u(shifted, 1);
            self.chain_link(bit, to, (number + 1 == masks.len()).then_some(default));
        }
    }

    pub(crate) fn jump_table(
        &mut self,
        index: Value,
        entries: impl Iterator<Item = Destination>,
        default: Destination,
    ) {
        let blocks: Vec<Block> =
            [default].into_iter().chain(entries).map(|to| self.block_for(to)).collect();
        let calls: Vec<_> =
            blocks.into_iter().map(|block| self.builder.func.dfg.block_call(block, &[])).collect();
        let table = self.builder.create_jump_table(JumpTableData::new(calls[0], &calls[1..]));
        let index = self.resize(index, types::I32, false);
        self.ins().br_table(index, table);
    }

    fn bisect(&mut self, key: Key, runs: &[Run]) -> Result<(), Error> {
        // Each run counts for something, so that a search by weight cannot degenerate into a list.
        let total: f32 = runs.iter().filter_map(|run| run.to.weight).sum();
        let weight = |run: &Run| {
            1.0 + run
                .to
                .weight
                .filter(|_| total > 0.0)
                .map_or(0.0, |weight| 4.0 * runs.len() as f32 * weight / total)
        };
        let (half, mut sum) = (runs.iter().map(weight).sum::<f32>() / 2.0, 0.0);
        let is_in_first_half = |run: &&Run| {
            sum += weight(run);
            sum <= half
        };
        let middle = runs.iter().take_while(is_in_first_half).count();
        let (below, above) = runs.split_at(middle.clamp(1, runs.len() - 1));
        let is_below = self.is_in(
            key,
            &Run { first: runs[0].first, last: above[0].first - 1, ..runs[0] },
            runs,
        );
        let (left, right) = (self.block(), self.block());
        self.ins().brif(is_below, left, &[], right, &[]);
        for (block, half) in [(left, below), (right, above)] {
            self.builder.switch_to_block(block);
            self.dispatch(key, half)?;
        }
        Ok(())
    }
}

/// The only run of a place that, by the host's weights, takes most of the traffic.
fn hot_run(runs: &[Run]) -> Option<&Run> {
    runs[0].to.weight?;
    let hottest = runs
        .iter()
        .max_by(|a, b| a.to.weight.unwrap_or(0.0).total_cmp(&b.to.weight.unwrap_or(0.0)))?;
    let mut seen = rustc_hash::FxHashSet::default();
    let total: f32 = runs
        .iter()
        .filter(|run| seen.insert(run.to.place))
        .map(|run| run.to.weight)
        .sum::<Option<f32>>()?;
    (runs.len() > 2
        && hottest.to.weight? > total / 2.0
        && runs.iter().filter(|run| run.to == hottest.to).count() == 1)
        .then_some(hottest)
}
