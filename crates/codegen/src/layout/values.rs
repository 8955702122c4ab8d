//! The arena of `match_core::Values`, read so that no graph and no id can leave it.
//!
//! An operand is a `Part`: a word's number in the low half, and the bytes to skip in the high half.
//! Every word number is clamped to the arena before it is used, and every tag to its switch.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use match_core::encoding::{CONSTRUCTED, FLOAT, INTEGER, KIND_BITS, TEXT};
use match_core::{Constructor, Integer, Shape, TypeId};

use crate::compare::worklist::Worklist;
use crate::{Emitter, Error, Layout, Operand, Switch};

#[derive(Clone, Copy)]
pub(crate) struct ValuesLayout {
    pub(crate) base: Value,
    /// The number of the arena's last word, which is padding.
    pub(crate) last: Value,
}

impl ValuesLayout {
    /// The number of the word that lies `offset` after a value's first.
    fn word_number(&self, cx: &mut Emitter<'_, '_>, part: Value, offset: Value) -> Value {
        let first = cx.ins().band_imm_u(part, i64::from(u32::MAX));
        let number = cx.ins().iadd(first, offset);
        cx.ins().umin(number, self.last)
    }

    fn word(&self, cx: &mut Emitter<'_, '_>, part: Value, offset: Value) -> Value {
        let number = self.word_number(cx, part, offset);
        let offset = cx.ins().ishl_imm_u(number, 3);
        let address = cx.ins().iadd(self.base, offset);
        cx.load(types::I64, address, 0)
    }

    fn word_at(&self, cx: &mut Emitter<'_, '_>, part: Value, offset: i64) -> Value {
        let offset = cx.int(offset);
        self.word(cx, part, offset)
    }

    fn child(&self, cx: &mut Emitter<'_, '_>, part: Value, index: Value) -> Value {
        let offset = cx.ins().iadd_imm_u(index, 1);
        self.word(cx, part, offset)
    }

    fn count(&self, cx: &mut Emitter<'_, '_>, part: Value) -> Value {
        let header = self.word_at(cx, part, 0);
        let low = cx.ins().band_imm_u(header, i64::from(u32::MAX));
        cx.ins().ushr_imm_u(low, i64::from(KIND_BITS))
    }

    fn constructor(&self, cx: &mut Emitter<'_, '_>, part: Value) -> Value {
        let header = self.word_at(cx, part, 0);
        cx.ins().ushr_imm_u(header, 32)
    }

    fn number(&self, cx: &mut Emitter<'_, '_>, part: Value) -> Value {
        let bits = self.word_at(cx, part, 1);
        cx.ins().bitcast(types::F64, MemFlagsData::new(), bits)
    }

    fn bytes(&self, cx: &mut Emitter<'_, '_>, part: Value) -> (Value, Value) {
        let (one, count) = (cx.int(1), self.count(cx, part));
        let first = self.word_number(cx, part, one);
        let (start, words) = (cx.ins().ishl_imm_u(first, 3), cx.ins().isub(self.last, first));
        let room = cx.ins().ishl_imm_u(words, 3);
        let (length, skipped) = (cx.ins().umin(count, room), cx.ins().ushr_imm_u(part, 32));
        let (skipped, address) = (cx.ins().umin(skipped, length), cx.ins().iadd(self.base, start));
        (cx.ins().iadd(address, skipped), cx.ins().isub(length, skipped))
    }

    /// The number of an integer's limbs, negated if it is negative. Where these differ, they give the order.
    fn magnitude(&self, cx: &mut Emitter<'_, '_>, part: Value) -> Value {
        let limbs = self.count(cx, part);
        let top = self.word(cx, part, limbs);
        let (is_negative, negated) =
            (cx.ins().icmp_imm_s(IntCC::SignedLessThan, top, 0), cx.ins().ineg(limbs));
        cx.ins().select(is_negative, negated, limbs)
    }

    /// Decides on two values' heads, and on all of a scalar. Gives the number of children.
    fn compare_heads(
        &self,
        cx: &mut Emitter<'_, '_>,
        worklist: &Worklist,
        pair: [Value; 2],
    ) -> Result<Value, Error> {
        let decide = |cx: &mut Emitter<'_, '_>, [a, b]: [Value; 2], signed: bool| {
            let order = cx.compare_integers(a, b, signed);
            worklist.decide(cx, order);
        };
        let [constructed, children, integer, float, text] = [(); 5].map(|()| cx.block());
        let (header, counts) =
            (self.word_at(cx, pair[0], 0), pair.map(|part| self.count(cx, part)));
        let kind = cx.ins().band_imm_u(header, (1 << KIND_BITS) - 1);
        let mut by_kind = Switch::new(0..=(1 << KIND_BITS) - 1, children.into());
        for (kind, block) in
            [(CONSTRUCTED, constructed), (INTEGER, integer), (FLOAT, float), (TEXT, text)]
        {
            by_kind.case(kind.into()..=kind.into(), block.into());
        }
        cx.switch(kind, &by_kind)?;

        cx.builder.switch_to_block(integer);
        let (magnitudes, (each, [limb])) =
            (pair.map(|part| self.magnitude(cx, part)), cx.block_with([types::I64]));
        decide(cx, magnitudes, true);
        cx.jump(each, &[counts[0]]);
        cx.builder.switch_to_block(each);
        cx.leave_if(limb, false, worklist.next, &[]);
        let (limbs, lower) =
            (pair.map(|part| self.word(cx, part, limb)), cx.ins().iadd_imm_s(limb, -1));
        decide(cx, limbs, false);
        cx.jump(each, &[lower]);

        for block in [float, text] {
            cx.builder.switch_to_block(block);
            let order = if block == float {
                let [a, b] = pair.map(|part| self.number(cx, part));
                cx.compare_floats(a, b)
            } else {
                let [a, b] = pair.map(|part| self.bytes(cx, part));
                cx.compare_bytes(a, b)
            };
            worklist.decide(cx, order);
            cx.jump(worklist.next, &[]);
        }

        cx.builder.switch_to_block(constructed);
        let (has_fields, tags) =
            (counts.map(|count| cx.at_most(count, 1)), pair.map(|part| self.constructor(cx, part)));
        decide(cx, has_fields, false);
        decide(cx, tags, false);
        cx.jump(children, &[]);
        cx.builder.switch_to_block(children);
        decide(cx, counts, false);
        Ok(counts[0])
    }
}

impl Layout for ValuesLayout {
    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(self.constructor(cx, value.part(0, ty)?))
    }

    fn switch_on_tag(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        switch: &Switch,
    ) -> Result<(), Error> {
        let (tag, last) =
            (self.tag(cx, value, ty)?, switch.runs().last().map_or(0, |(keys, _)| *keys.end()));
        let tag = cx.at_most(tag, last);
        cx.switch(tag, switch)
    }

    fn field(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        _: Constructor,
        index: u32,
    ) -> Result<Operand, Error> {
        Ok(self.word_at(cx, value.part(0, ty)?, i64::from(index) + 1).into())
    }

    fn integer(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        let part = value.part(0, ty)?;
        let low = self.word_at(cx, part, 1);
        if matches!(cx.types().shape(ty), Shape::Integer(integers) if integers.bits() < Some(128)) {
            return Ok(low);
        }
        let high = self.word_at(cx, part, 2);
        Ok(cx.ins().iconcat(low, high))
    }

    fn compare_unbounded(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        constant: &Integer,
    ) -> Result<Value, Error> {
        let (part, mut bytes, is_negative) = (
            value.part(0, TypeId::default())?,
            constant.to_signed_bytes_le(),
            *constant < Integer::from(0),
        );
        bytes.resize(bytes.len().next_multiple_of(8).max(16), if is_negative { 0xFF } else { 0 });
        let limbs = bytes.as_chunks::<8>().0;
        let (magnitude, expected) = (
            self.magnitude(cx, part),
            cx.int(if is_negative { -(limbs.len() as i64) } else { limbs.len() as i64 }),
        );
        let by_magnitude = cx.compare_integers(magnitude, expected, true);
        Ok(limbs.iter().enumerate().rfold(by_magnitude, |so_far, (index, limb)| {
            let (found, expected) =
                (self.word_at(cx, part, index as i64 + 1), cx.int(i64::from_le_bytes(*limb)));
            let order = cx.compare_integers(found, expected, false);
            cx.ins().select(so_far, so_far, order)
        }))
    }

    fn float(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(self.number(cx, value.part(0, ty)?))
    }

    fn text(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<(Value, Value), Error> {
        Ok(self.bytes(cx, value.part(0, ty)?))
    }

    fn suffix(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        skipped: u32,
    ) -> Result<Operand, Error> {
        Ok(cx.ins().iadd_imm_s(value.part(0, ty)?, i64::from(skipped) << 32).into())
    }

    fn length(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        Ok(self.count(cx, value.part(0, ty)?))
    }

    fn element(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        index: Value,
    ) -> Result<Operand, Error> {
        Ok(self.child(cx, value.part(0, ty)?, index).into())
    }

    fn force(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Operand, Error> {
        Ok(self.word_at(cx, value.part(0, ty)?, 1).into())
    }

    fn compare(
        &self,
        cx: &mut Emitter<'_, '_>,
        a: &Operand,
        b: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        cx.call_comparator(
            None,
            &[self.base, self.last, a.part(0, ty)?, b.part(0, ty)?],
            |cx, worklist, parameters| {
                let arena = Self { base: parameters[0], last: parameters[1] };
                worklist.run_uniform(
                    cx,
                    [parameters[2], parameters[3]],
                    |cx, pair| arena.compare_heads(cx, worklist, pair),
                    |cx, part, index| arena.child(cx, part, index),
                )
            },
        )
    }
}
