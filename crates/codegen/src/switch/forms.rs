//! Spells the form that the planner has chosen for a switch.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, TrapCode, Value, types};
use match_plan::{Addressing, Branch, Condition, Form, Lookup, PerfectHash, Target};

use super::Destination;
use super::tables::Packed;
use crate::{Emitter, Error, Feature};

/// The default of a jump table whose index is known to be in range.
pub(crate) const NEVER_TAKEN: TrapCode = TrapCode::unwrap_user(0xA7);

#[derive(Clone, Copy)]
struct Key {
    value: Value,
    is_signed: bool,
}

impl Emitter<'_, '_> {
    /// Ends the current block with `form`. Its blocks are numbered from `first_block`.
    pub(crate) fn follow(
        &mut self,
        key: Value,
        form: &Form,
        first_block: u32,
    ) -> Result<(), Error> {
        let key = Key {
            value: self.resize(key, types::I64, form.is_signed()),
            is_signed: form.is_signed(),
        };
        let later: Vec<_> = form.branches()[1..].iter().map(|_| self.block()).collect();
        let to = |target: &Target| match *target {
            Target::Branch(number) => later[number as usize - 1].into(),
            other => Destination::planned(other, None, first_block),
        };
        for (branch, block) in
            form.branches().iter().zip([None].into_iter().chain(later.iter().map(Some)))
        {
            block.into_iter().for_each(|&block| self.builder.switch_to_block(block));
            match branch {
                Branch::Go(target) => self.go(to(target)),
                // Cranelift lets a branch's second block fall through, and that should be the likelier.
                Branch::If { condition, yes, no, is_likely } => {
                    let ((first, second), condition) = (
                        if *is_likely { (no, yes) } else { (yes, no) },
                        self.holds(key, *condition, !is_likely)?,
                    );
                    self.branch(condition, to(first), to(second));
                }
                Branch::Table { base, targets, otherwise } => {
                    let index = self.rebase(key, *base);
                    // A branch, since some processors learn an indirect jump far better after one than after a clamp.
                    if let Some(otherwise) = otherwise {
                        let is_listed = self.ins().icmp_imm_s(
                            IntCC::UnsignedLessThan,
                            index,
                            targets.len() as i64,
                        );
                        let otherwise = self.block_for(to(otherwise));
                        self.leave_if(is_listed, false, otherwise, &[]);
                    }
                    self.jump_table(index, targets.iter().map(to), None);
                }
                Branch::Hashed { hash, targets, otherwise } => {
                    let ((_, slot, is_listed), otherwise) =
                        (self.probe(key, hash, Vec::new())?, self.block_for(to(otherwise)));
                    self.leave_if(is_listed, false, otherwise, &[]);
                    self.jump_table(slot, targets.iter().map(to), None);
                }
                Branch::Lookup(lookup) => {
                    self.look_up(key, lookup).map(|value| self.yield_value(value))?
                }
                _ => return Err(Feature::Unknown.into()),
            }
        }
        Ok(())
    }

    /// Whether `condition` is as `expected`.
    fn holds(&mut self, key: Key, condition: Condition, expected: bool) -> Result<Value, Error> {
        let ordered = |relation: IntCC| if key.is_signed { relation } else { relation.unsigned() };
        let (relation, value, bound) = match condition {
            Condition::Is(word) => (IntCC::Equal, key.value, word),
            Condition::AtMost(word) => (ordered(IntCC::SignedLessThanOrEqual), key.value, word),
            Condition::AtLeast(word) => (ordered(IntCC::SignedGreaterThanOrEqual), key.value, word),
            Condition::Within { base, most } => {
                (IntCC::UnsignedLessThanOrEqual, self.rebase(key, base), most)
            }
            Condition::InMask { base, mask } => {
                let (index, mask) =
                    (self.rebase(key, base), self.int(if expected { mask } else { !mask } as i64));
                let shifted = self.ins().ushr(mask, index);
                return Ok(self.ins().band_imm_u(shifted, 1));
            }
            Condition::InSet { base, bits } => {
                let is_in = |index: &usize| {
                    bits.get(index / 64).is_some_and(|word| word >> (index % 64) & 1 == 1)
                };
                let past = (0..256).rfind(is_in).map_or(0, |last| last + 1);
                let entries: Vec<_> =
                    (0..=past).map(|index| i64::from(is_in(&index) == expected)).collect();
                let index = self.rebase(key, base);
                let index = self.at_most(index, past as i128);
                return self.table(index, &entries);
            }
            _ => return Err(Feature::Unknown.into()),
        };
        Ok(self.ins().icmp_imm_s(
            if expected { relation } else { relation.complement() },
            value,
            bound as i64,
        ))
    }

    /// The key minus `base`, wrapping.
    fn rebase(&mut self, key: Key, base: u64) -> Value {
        if base == 0 {
            key.value
        } else {
            self.ins().iadd_imm_s(key.value, base.wrapping_neg() as i64)
        }
    }

    pub(crate) fn at_most(&mut self, index: Value, most: i128) -> Value {
        let most = self.int(most as i64);
        self.ins().umin(index, most)
    }

    /// With no `default`, the index must be in range.
    pub(crate) fn jump_table(
        &mut self,
        index: Value,
        entries: impl Iterator<Item = Destination>,
        default: Option<Destination>,
    ) {
        let first = match default {
            Some(default) => self.block_for(default),
            None => self.block(),
        };
        let blocks: Vec<Block> =
            [first].into_iter().chain(entries.map(|to| self.block_for(to))).collect();
        let calls: Vec<_> =
            blocks.into_iter().map(|block| self.builder.func.dfg.block_call(block, &[])).collect();
        let (table, index) = (
            self.builder.create_jump_table(JumpTableData::new(calls[0], &calls[1..])),
            self.resize(index, types::I32, false),
        );
        self.ins().br_table(index, table);
        if default.is_none() {
            self.builder.set_cold_block(first);
            self.builder.switch_to_block(first);
            self.ins().trap(NEVER_TAKEN);
        }
    }

    fn look_up(&mut self, key: Key, lookup: &Lookup) -> Result<Value, Error> {
        match lookup {
            Lookup::Selects(cases, otherwise) => {
                cases.iter().try_fold(self.int(*otherwise), |otherwise, &(condition, value)| {
                    let (holds, value) = (self.holds(key, condition, true)?, self.int(value));
                    Ok(self.ins().select(holds, value, otherwise))
                })
            }
            Lookup::Table { base, clamps_below, clamps_above, values } => {
                let least = self.int(*base as i64);
                let value = match (clamps_below, key.is_signed) {
                    (false, _) => key.value,
                    (true, true) => self.ins().smax(key.value, least),
                    (true, false) => self.ins().umax(key.value, least),
                };
                let index = self.rebase(Key { value, ..key }, *base);
                let index = if *clamps_above {
                    self.at_most(index, values.len() as i128 - 1)
                } else {
                    index
                };
                self.table(index, values)
            }
            Lookup::Hashed(hash, values, otherwise) => {
                let mut bytes = Vec::new();
                let values = Packed::append(&mut bytes, values);
                let (base, slot, is_listed) = self.probe(key, hash, bytes)?;
                let (listed, otherwise) = (values.load(self, base, slot), self.int(*otherwise));
                Ok(self.ins().select(is_listed, listed, otherwise))
            }
            _ => Err(Feature::Unknown.into()),
        }
    }

    /// Puts the hash's tables after `bytes`, so that one address serves all. Gives that address,
    /// the key's slot, and whether the key is the one listed there.
    fn probe(
        &mut self,
        key: Key,
        hash: &PerfectHash,
        mut bytes: Vec<u8>,
    ) -> Result<(Value, Value, Value), Error> {
        let keys = Packed::append(
            &mut bytes,
            &hash.keys().iter().map(|&key| key as i64).collect::<Vec<_>>(),
        );
        let entries: Vec<_> = match hash.addressing() {
            Addressing::Direct => Vec::new(),
            Addressing::Indexed(slots) => slots.iter().copied().map(i64::from).collect(),
            Addressing::Displaced(shifts) => shifts.iter().copied().map(i64::from).collect(),
            _ => return Err(Feature::Unknown.into()),
        };
        let entries = Packed::append(&mut bytes, &entries);
        let (base, product) =
            (self.data(bytes)?, self.ins().imul_imm_s(key.value, hash.multiplier() as i64));
        let home = self.ins().ushr_imm_u(product, i64::from(64 - hash.bits()));
        let slot = match hash.addressing() {
            Addressing::Indexed(_) => entries.load(self, base, home),
            Addressing::Displaced(_) => {
                let middle = self.ins().ushr_imm_u(product, i64::from(64 - 2 * hash.bits()));
                let bucket = self.ins().band_imm_u(middle, (1 << hash.bits()) - 1);
                let displacement = entries.load(self, base, bucket);
                self.ins().bxor(home, displacement)
            }
            _ => home,
        };
        let listed = keys.load(self, base, slot);
        Ok((base, slot, self.ins().icmp(IntCC::Equal, listed, key.value)))
    }
}
