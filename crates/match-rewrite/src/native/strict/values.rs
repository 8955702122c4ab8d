//! The code that takes words apart and makes them.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::types::{I16, I32, I64};
use match_codegen::cranelift::codegen::ir::{InstBuilder, Value};
use match_codegen::cranelift::frontend::FunctionBuilder;
use match_codegen::{Emitter, Error, Operand, Switch};
use match_core::{Constructor, TypeId};

use super::matching::sort_of;
use super::procedure::Coder;
use crate::native::function::{cell_of, load};
use crate::native::heap::LostBet;
use crate::native::layout::{Construction, Form, Layout, NUMBER_BITS};
use crate::{Sort, Symbol};

/// Up to this many compares beat a jump table.
const MOST_COMPARES: usize = 6;

fn tag_of(builder: &mut FunctionBuilder<'_>, word: Value) -> Value {
    let tag = builder.ins().ireduce(I16, word);
    builder.ins().uextend(I32, tag)
}

impl Layout {
    /// The place among its sort's constructors of the one that a word has.
    fn constructor_of(&self, builder: &mut FunctionBuilder<'_>, word: Value, sort: Sort) -> Value {
        match self.form(sort) {
            Form::Boxed => {
                let (tag, symbols) = (tag_of(builder, word), self.constructors(sort));
                let mut place =
                    builder.ins().iadd_imm_s(tag, -i64::from(self.tags(symbols[0]).start));
                // A wrapper's tags count as one.
                for tags in
                    symbols.iter().map(|&symbol| self.tags(symbol)).filter(|tags| tags.len() > 1)
                {
                    let [first, last] = [tags.start, tags.end - 1]
                        .map(|tag| builder.ins().iconst(I32, i64::from(tag)));
                    let within = builder.ins().umax(tag, first);
                    let within = builder.ins().umin(within, last);
                    let further = builder.ins().isub(within, first);
                    place = builder.ins().isub(place, further);
                }
                place
            }
            Form::Numeral { .. } => {
                let is_second = self.has_head(builder, word, self.constructors(sort)[1]);
                builder.ins().uextend(I32, is_second)
            }
            Form::Packed { bits, tag_bits } if bits == tag_bits => word,
            Form::Packed { tag_bits, .. } => builder.ins().band_imm_u(word, (1 << tag_bits) - 1),
            Form::Number { .. } => unreachable!("a number is matched as an integer"),
        }
    }

    /// Whether a word of the constructor's sort has that constructor.
    pub(super) fn has_head(
        &self,
        builder: &mut FunctionBuilder<'_>,
        word: Value,
        head: Symbol,
    ) -> Value {
        let (sort, place) = (self.result(head), self.place(head));
        let (found, expected) = match self.form(sort) {
            Form::Number { zero, .. } if head != zero => {
                return builder.ins().icmp_imm_u(IntCC::NotEqual, word, 0);
            }
            Form::Number { .. } => (word, builder.ins().iconst(I64, 0)),
            Form::Numeral { end, .. } => {
                let relation = if head == end { IntCC::Equal } else { IntCC::NotEqual };
                return builder.ins().icmp_imm_u(relation, word, 1);
            }
            Form::Boxed if self.tags(head).len() > 1 => {
                let (tag, tags) = (tag_of(builder, word), self.tags(head));
                let further = builder.ins().iadd_imm_s(tag, -i64::from(tags.start));
                return builder.ins().icmp_imm_u(
                    IntCC::UnsignedLessThan,
                    further,
                    tags.len() as i64,
                );
            }
            Form::Boxed => (
                builder.ins().ireduce(I16, word),
                builder.ins().iconst(I16, i64::from(self.tags(head).start)),
            ),
            Form::Packed { .. } => (
                self.constructor_of(builder, word, sort),
                builder.ins().iconst(I64, i64::from(place)),
            ),
        };
        builder.ins().icmp(IntCC::Equal, found, expected)
    }

    /// An argument of a word that is known to have this constructor.
    pub(super) fn argument(
        &self,
        builder: &mut FunctionBuilder<'_>,
        word: Value,
        head: Symbol,
        place: usize,
    ) -> Value {
        match self.construction(head) {
            Construction::Successor => builder.ins().iadd_imm_s(word, -1),
            Construction::Wrapper(offset) => builder.ins().iadd_imm_s(word, -(offset as i64)),
            Construction::Cell(_) => {
                let cell = cell_of(builder, word);
                load(builder, cell, place)
            }
            Construction::Bits(_) => {
                let field =
                    self.fields(head).nth(place).expect("the constructor has this argument");
                let shifted = builder.ins().ushr_imm_u(word, i64::from(field.shift));
                if self
                    .fields(head)
                    .all(|other| other.shift + other.bits <= field.shift + field.bits)
                {
                    shifted
                } else {
                    builder.ins().band_imm_u(shifted, field.mask() as i64)
                }
            }
        }
    }
}

impl match_codegen::Layout for Layout {
    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(self.constructor_of(cx.builder(), value.part(0, ty)?, sort_of(ty)))
    }

    /// A few boxed symbols are compared in turn, the widest first, and each falls through to its own code:
    /// a recursion mostly meets symbols with arguments, and a jump that is taken costs more than the test.
    fn switch_on_tag(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        switch: &Switch,
    ) -> Result<(), Error> {
        let (word, symbols) = (value.part(0, ty)?, self.constructors(sort_of(ty)));
        let width = |run: &(RangeInclusive<i128>, _)| run.0.end() - run.0.start();
        let arity = |place: i128| self.arguments(symbols[place as usize]).len();
        // What is not compared is the longest run, or of single symbols the narrowest.
        let otherwise =
            switch.runs().max_by_key(|run| (width(run), Reverse(arity(*run.0.start()))));
        let otherwise = otherwise.expect("a switch has a run").1;
        let listed = switch.runs().filter(|run| run.1 != otherwise);
        let cases = listed.flat_map(|(places, to)| places.map(move |place| (place, to)));
        let mut cases: Vec<_> = cases.take(MOST_COMPARES + 1).collect();
        if !matches!(self.form(sort_of(ty)), Form::Boxed | Form::Numeral { .. }) {
            let place = self.tag(cx, value, ty)?;
            return cx.switch(place, switch);
        } else if cases.is_empty() {
            let always = cx.ins().iconst(I32, 0);
            return cx.switch(always, &Switch::new(0..=0, otherwise));
        } else if cases.len() > MOST_COMPARES {
            let tags = |places: &RangeInclusive<i128>| {
                let [first, last] =
                    [places.start(), places.end()].map(|&place| self.tags(symbols[place as usize]));
                i128::from(first.start)..=i128::from(last.end) - 1
            };
            let mut by_tag = Switch::new(tags(&(0..=symbols.len() as i128 - 1)), otherwise);
            switch.runs().for_each(|(places, to)| by_tag.case(tags(&places), to));
            let tag = tag_of(cx.builder(), word);
            return cx.switch(tag, &by_tag);
        }
        cases.sort_by_key(|case| arity(case.0));
        while let Some((place, to)) = cases.pop() {
            let is_head = self.has_head(cx.builder(), word, symbols[place as usize]);
            let differs = cx.ins().icmp_imm_u(IntCC::Equal, is_head, 0);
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
        let head = self.constructors(sort_of(ty))[constructor.index()];
        Ok(self.argument(cx.builder(), value.part(0, ty)?, head, index as usize).into())
    }
}

impl Coder<'_, '_, '_> {
    /// A constructor, or in the open layout any symbol, over its arguments.
    pub(super) fn build(&mut self, symbol: Symbol, arguments: &[Value]) -> Value {
        match self.plan.layout.construction(symbol) {
            Construction::Cell(tag) => self.function.allocate(tag, arguments),
            Construction::Wrapper(offset) => {
                self.function.builder.ins().iadd_imm_u(arguments[0], offset as i64)
            }
            Construction::Successor => {
                let one = self.function.word(1);
                self.add_numbers(arguments[0], one)
            }
            Construction::Bits(bits) => {
                let mut word = self.function.word(bits);
                for (field, &argument) in self.plan.layout.fields(symbol).zip(arguments) {
                    let shifted =
                        self.function.builder.ins().ishl_imm_u(argument, i64::from(field.shift));
                    word = self.function.builder.ins().bor(word, shifted);
                }
                if self.plan.layout.is_digit(symbol) {
                    let is_too_long = self.function.builder.ins().icmp_imm_u(
                        IntCC::UnsignedGreaterThanOrEqual,
                        word,
                        1 << NUMBER_BITS,
                    );
                    self.function.lose_if(is_too_long, LostBet::LongNumeral);
                }
                word
            }
        }
    }

    /// The sum, unless it is too large for the run to go on.
    pub(super) fn add_numbers(&mut self, a: Value, b: Value) -> Value {
        let (sum, most) =
            (self.function.builder.ins().iadd(a, b), self.function.links.addresses.largest_number);
        self.function.stop_if(IntCC::UnsignedGreaterThan, sum, most);
        sum
    }
}
