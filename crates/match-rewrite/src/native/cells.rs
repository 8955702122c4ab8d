//! The code that takes words apart and makes them.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::types::{I16, I32, I64};
use match_codegen::cranelift::codegen::ir::{InstBuilder, Value};
use match_codegen::cranelift::frontend::FunctionBuilder;
use match_codegen::{Emitter, Error, Layout, Operand, Switch};
use match_core::{Constructor, TypeId};

use super::function::Function;
use super::module::{load, store};
use super::word::{Base, CELL_SHIFT, MOST_REPEATS, MOVED, REPEAT, TAG_BITS, WORD, is_repeatable};
use crate::{Symbol, System};

/// Up to this many compares beat a jump table.
const MOST_COMPARES: usize = 6;

fn cell_of(builder: &mut FunctionBuilder<'_>, base: Base, word: Value) -> Value {
    let number = builder.ins().ushr_imm_u(word, i64::from(CELL_SHIFT));
    let offset = builder.ins().ishl_imm_u(number, i64::from(WORD.ilog2()));
    builder.ins().iadd_imm_s(offset, base.0 as i64)
}

pub(super) struct Words<'s> {
    pub(super) system: &'s System,
    pub(super) base: Base,
}

impl Layout for Words<'_> {
    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(cx.ins().ireduce(I16, value.part(0, ty)?))
    }

    /// A few symbols are compared in turn, the widest first, and each falls through to its own code:
    /// a recursion mostly meets symbols with arguments, and a jump that is taken costs more than the test.
    fn switch_on_tag(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        switch: &Switch,
    ) -> Result<(), Error> {
        let (tag, otherwise) = (self.tag(cx, value, ty)?, switch.destination(MOVED.into()));
        let listed = switch.runs().filter(|run| run.1 != otherwise);
        let mut cases: Vec<_> = listed
            .flat_map(|(tags, to)| tags.map(move |tag| (Symbol(tag as u32), to)))
            .take(MOST_COMPARES + 1)
            .collect();
        if !(1..=MOST_COMPARES).contains(&cases.len()) {
            return cx.switch(tag, switch);
        }
        cases.sort_by_key(|case| self.system.signature().arity(case.0));
        while let Some((symbol, to)) = cases.pop() {
            let expected = cx.ins().iconst(I16, i64::from(symbol.0));
            let differs = cx.ins().icmp(IntCC::NotEqual, tag, expected);
            if cases.is_empty() {
                cx.branch(differs, otherwise, to);
            } else {
                let next = cx.block();
                cx.branch(differs, next.into(), to);
                cx.builder().switch_to_block(next);
            }
        }
        Ok(())
    }

    fn field(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        constructor: Constructor,
        index: u32,
    ) -> Result<Operand, Error> {
        let word = value.part(0, ty)?;
        let loaded = |builder: &mut FunctionBuilder<'_>| {
            let cell = cell_of(builder, self.base, word);
            load(builder, cell, WORD * index as usize)
        };
        if !is_repeatable(self.system, Symbol(constructor.number())) {
            return Ok(loaded(cx.builder()).into());
        }
        let (last, done) = (cx.block(), cx.block());
        let low = cx.ins().ireduce(I32, word);
        let has_more = cx.ins().icmp_imm_s(IntCC::UnsignedGreaterThanOrEqual, low, REPEAT as i64);
        let shorter = cx.ins().iadd_imm_s(word, -(REPEAT as i64));
        cx.ins().brif(has_more, done, &[shorter.into()], last, &[]);
        let builder = cx.builder();
        builder.set_cold_block(last);
        builder.switch_to_block(last);
        let argument = loaded(builder);
        builder.ins().jump(done, &[argument.into()]);
        let field = builder.append_block_param(done, I64);
        builder.switch_to_block(done);
        Ok(field.into())
    }
}

impl Function<'_, '_> {
    pub(super) fn word(&mut self, word: u64) -> Value {
        self.builder.ins().iconst(I64, word as i64)
    }

    /// A symbol over its arguments.
    pub(super) fn build(&mut self, symbol: Symbol, arguments: &[Value]) -> Value {
        if arguments.is_empty() {
            self.word(symbol.0.into())
        } else if is_repeatable(self.system, symbol) {
            let once = self.word(1);
            self.repeat(symbol, arguments[0], once)
        } else {
            self.allocate(symbol, arguments)
        }
    }

    fn allocate(&mut self, symbol: Symbol, arguments: &[Value]) -> Value {
        let cell = self.bump(WORD * arguments.len());
        for (place, &argument) in arguments.iter().enumerate() {
            store(self.builder, argument, cell, WORD * place);
        }
        let shift = CELL_SHIFT - WORD.ilog2();
        let shifted = self.builder.ins().ishl_imm_u(cell, i64::from(shift));
        let low_bits =
            u64::from(symbol.0).wrapping_sub((self.links.addresses.base.0 as u64) << shift);
        self.builder.ins().iadd_imm_s(shifted, low_bits as i64)
    }

    /// A repeatable symbol over `argument`, from once to as many `times` as one word can count.
    fn repeat(&mut self, symbol: Symbol, argument: Value, times: Value) -> Value {
        // This is the run's repeats if the tags agree, and more than any otherwise.
        let low = self.builder.ins().ireduce(I32, argument);
        let low = self.builder.ins().bxor_imm_u(low, i64::from(symbol.0));
        let repeats = self.builder.ins().rotr_imm_u(low, i64::from(TAG_BITS));
        let repeats = self.builder.ins().uextend(I64, repeats);
        let total = self.builder.ins().iadd(repeats, times);
        let needs_cell =
            self.builder.ins().icmp_imm_s(IntCC::UnsignedGreaterThan, total, MOST_REPEATS as i64);
        let more = self.builder.ins().ishl_imm_u(times, i64::from(TAG_BITS));
        let longer = self.builder.ins().iadd(argument, more);
        let [new_run, done] = [(); 2].map(|()| self.builder.create_block());
        self.builder.ins().brif(needs_cell, new_run, &[], done, &[longer.into()]);
        self.go_on_in(new_run);
        let once = self.allocate(symbol, &[argument]);
        let further = self.builder.ins().iadd_imm_s(more, -(REPEAT as i64));
        let run = self.builder.ins().iadd(once, further);
        self.builder.ins().jump(done, &[run.into()]);
        let result = self.builder.append_block_param(done, I64);
        self.go_on_in(done);
        result
    }

    /// As `repeat`, for any number of times but none.
    pub(super) fn repeat_often(&mut self, symbol: Symbol, argument: Value, times: Value) -> Value {
        let [again, done] = [(); 2].map(|()| self.builder.create_block());
        self.builder.ins().jump(again, &[argument.into(), times.into()]);
        let [argument, times] = [(); 2].map(|()| self.builder.append_block_param(again, I64));
        self.builder.switch_to_block(again);
        let most = self.word(MOST_REPEATS + 1);
        let now = self.builder.ins().umin(times, most);
        let (run, left) = (self.repeat(symbol, argument, now), self.builder.ins().isub(times, now));
        self.builder.ins().brif(left, again, &[run.into(), left.into()], done, &[]);
        self.go_on_in(done);
        run
    }

    /// Sets the argument of `cell` that is a hole.
    pub(super) fn fill(&mut self, cell: Value, place: usize, value: Value) {
        let cell = cell_of(self.builder, self.links.addresses.base, cell);
        store(self.builder, value, cell, WORD * place);
    }
}
