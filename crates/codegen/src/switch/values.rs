//! Switches that only yield constants, computed without a branch.

use cranelift_codegen::ir::{InstBuilder, Type, Value, types};

use super::branches::spelt_out;
use super::hash::PerfectHash;
use super::{Destination, Key, Place, Run, survey};
use crate::{Emitter, Error};

const MOST_SELECTS: usize = 4;
/// A table of values may have this many entries for each run, and this many more.
const MOST_SPARSENESS: i128 = 16;
const FREE_ENTRIES: i128 = 256;

fn constant(to: Destination) -> i64 {
    if let Place::Constant(constant) = to.place { constant } else { 0 }
}

impl Emitter<'_, '_> {
    /// The constant for the key; `None` if the runs are too irregular to do without branches.
    pub(super) fn look_up(&mut self, key: Key, runs: &[Run]) -> Result<Option<Value>, Error> {
        let room = MOST_SPARSENESS * runs.len() as i128 + FREE_ENTRIES;
        let (first, last) = (runs[0], runs[runs.len() - 1]);
        // Many runs close together need a table whichever place is the default.
        let default = if runs.len() > 2 * MOST_SELECTS && last.first - first.last < room {
            first.to
        } else {
            survey(runs).1
        };
        let cases: Vec<_> = runs.iter().filter(|run| run.to != default).collect();
        Ok(Some(if cases.len() == 1 {
            self.selects(key, runs, &cases, default)
        } else if last.last - first.first < room {
            let base = if (0..FREE_ENTRIES).contains(&first.first) { 0 } else { first.first };
            let index = self.rebase(key, base);
            self.table(
                index,
                &(base..first.first)
                    .map(|_| first.to)
                    .chain(spelt_out(runs, first.first, last.last))
                    .map(constant)
                    .collect::<Vec<_>>(),
            )?
        } else if last.first - first.last < room && (cases.len() > 2 || first.to == last.to) {
            // Keys beyond both ends share the last entry if they can, and else are clamped to the ends.
            let low = if first.to == last.to {
                first.last + 1
            } else if first.last - first.first < FREE_ENTRIES {
                first.first
            } else {
                first.last
            };
            let least = self.int(low as i64);
            let clamped = match (first.to == last.to || low == first.first, key.signed) {
                (true, _) => key.value,
                (false, true) => self.ins().smax(key.value, least),
                (false, false) => self.ins().umax(key.value, least),
            };
            let index = self.rebase(Key { value: clamped, ..key }, low);
            let index = self.at_most(index, last.first - low);
            self.table(index, &spelt_out(runs, low, last.first).map(constant).collect::<Vec<_>>())?
        } else if cases.len() <= MOST_SELECTS {
            self.selects(key, runs, &cases, default)
        } else if let Some(hash) = PerfectHash::of(&cases) {
            let mut bytes = Vec::new();
            let values =
                Packed::append(&mut bytes, &hash.destinations().map(constant).collect::<Vec<_>>());
            let (base, slot, is_listed) = self.probe(key.value, &hash, bytes)?;
            let (listed, default) = (values.load(self, base, slot), self.int(constant(default)));
            self.ins().select(is_listed, listed, default)
        } else {
            return Ok(None);
        }))
    }

    fn selects(&mut self, key: Key, runs: &[Run], cases: &[&Run], default: Destination) -> Value {
        let default = self.int(constant(default));
        cases.iter().fold(default, |otherwise, case| {
            let (is_in, value) = (self.is_in(key, case, runs), self.int(constant(case.to)));
            self.ins().select(is_in, value, otherwise)
        })
    }

    /// The entry at `index`: computed if the entries lie on a line, and else loaded at the narrowest width.
    pub(crate) fn table(&mut self, index: Value, entries: &[i64]) -> Result<Value, Error> {
        let first = entries.first().copied().unwrap_or(0);
        let slope = entries.get(1).map_or(0, |second| second.wrapping_sub(first));
        if entries.windows(2).all(|pair| pair[1].wrapping_sub(pair[0]) == slope) {
            let scaled = self.ins().imul_imm_s(index, slope);
            return Ok(self.ins().iadd_imm_s(scaled, first));
        }
        let mut bytes = Vec::new();
        let packed = Packed::append(&mut bytes, entries);
        let base = self.data(bytes)?;
        Ok(packed.load(self, base, index))
    }
}

/// A table among others in one block of data, at the narrowest width that holds its entries.
#[derive(Clone, Copy)]
pub(super) struct Packed {
    offset: i32,
    ty: Type,
    signed: bool,
}

impl Packed {
    pub(super) fn append(bytes: &mut Vec<u8>, entries: &[i64]) -> Self {
        let (least, most) = entries
            .iter()
            .fold((0, 0), |(least, most), &entry| (entry.min(least), entry.max(most)));
        let fits = |ty: &Type| {
            if least < 0 {
                least >> (ty.bits() - 1) == -1 && most >> (ty.bits() - 1) == 0
            } else {
                most >> ty.bits() == 0
            }
        };
        let ty = [types::I8, types::I16, types::I32].into_iter().find(fits).unwrap_or(types::I64);
        let (width, offset) = (ty.bytes() as usize, bytes.len().next_multiple_of(8));
        bytes.resize(offset, 0);
        bytes.reserve(entries.len() * width);
        entries.iter().for_each(|entry| bytes.extend_from_slice(&entry.to_le_bytes()[..width]));
        Self { offset: offset as i32, ty, signed: least < 0 }
    }

    pub(super) fn load(self, cx: &mut Emitter<'_, '_>, base: Value, index: Value) -> Value {
        let offset = cx.ins().ishl_imm_u(index, i64::from(self.ty.bytes().ilog2()));
        let address = cx.ins().iadd(base, offset);
        cx.load_wide(self.ty, self.signed, address, self.offset)
    }
}
