//! Each operation of a plan, through the layout or the hooks.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use match_core::{Constructor, IntegerType, Shape, Step, TypeId};
use match_plan::{Extent, Operation, Register, Units};

use super::{Held, Lowering, Scrutinee};
use crate::bits::BitSpan;
use crate::{Emitter, Error, Feature, Operand};

/// A string of more words than this is compared in a loop.
const MOST_UNROLLED: usize = 8;

impl Lowering<'_, '_> {
    pub(super) fn word(&self, register: Register) -> Value {
        let Some(Held::Word(word)) = self.registers[register.index()] else {
            unreachable!("the plan reads a word that it has set")
        };
        word
    }

    fn text(&self, register: Register) -> Value {
        let Some(Held::Text(address, _)) = self.registers[register.index()] else {
            unreachable!("the plan reads a string that it has opened")
        };
        address
    }

    fn span(&self, register: Register) -> BitSpan {
        let Some(Held::Bits(span)) = self.registers[register.index()] else {
            unreachable!("the plan reads bits that it has opened")
        };
        span
    }

    fn typed(&mut self, register: Register) -> Result<(Operand, TypeId), Error> {
        Ok((self.operand(register)?, self.plan.type_of(register).unwrap_or_default()))
    }

    fn tag(&mut self, register: Register) -> Result<Value, Error> {
        let (value, ty) = self.typed(register)?;
        let tag = self.cx.layout.tag(&mut self.cx, &value, ty)?;
        Ok(self.cx.widen(tag))
    }

    fn all(&mut self, registers: &[Register]) -> Result<Vec<Operand>, Error> {
        registers.iter().map(|&register| self.operand(register)).collect()
    }

    pub(super) fn load(&mut self, register: Register, operation: &Operation) -> Result<(), Error> {
        let (layout, own) = (self.cx.layout, self.plan.type_of(register).unwrap_or_default());
        let held = match *operation {
            Operation::Part(of, step) => Held::Value(self.part(of, step, own)?),
            Operation::View { view, of, ref arguments, found } => {
                let (value, arguments) = (self.operand(of)?, self.all(arguments)?);
                Held::Value(match found {
                    None => self.hooks.view(&mut self.cx, view, &value, &arguments)?,
                    Some(found) => {
                        let (has_result, result) =
                            self.hooks.partial_view(&mut self.cx, view, &value, &arguments)?;
                        let has_result = self.cx.ins().icmp_imm_s(IntCC::NotEqual, has_result, 0);
                        self.set(found, Held::Word(has_result));
                        result
                    }
                })
            }
            Operation::Text(of) => {
                let (value, ty) = self.typed(of)?;
                let (address, length) = layout.text(&mut self.cx, &value, ty)?;
                Held::Text(address, length)
            }
            Operation::Bits(of) => {
                let (value, ty) = self.typed(of)?;
                let bits = layout.bits(&mut self.cx, &value, ty)?;
                Held::Bits(BitSpan::new(&mut self.cx, bits))
            }
            Operation::Slice { of, start, skipped, extent } => {
                let (span, units) =
                    (self.span(of), |Units { count: units, bits: unit, .. }| {
                        (self.word(units), unit)
                    });
                let (skipped, length) = (
                    skipped.map(units),
                    if let Extent::Units(length) = extent { Some(units(length)) } else { None },
                );
                let rest = span.after(&mut self.cx, start, skipped);
                Held::Bits(match (extent, length) {
                    (Extent::Bits(bits), _) => rest.with_length(self.cx.int(bits.into())),
                    (_, Some((units, unit))) => {
                        rest.with_length(self.cx.ins().imul_imm_u(units, i64::from(unit)))
                    }
                    _ => rest,
                })
            }
            Operation::FromNumber { low, high, is_signed } => {
                let (low, high) = (self.word(low), high.map(|high| self.word(high)));
                let number = match (high, self.cx.types.shape(own)) {
                    (Some(high), _) => self.cx.ins().iconcat(low, high),
                    (None, Shape::Float) => {
                        self.cx.ins().bitcast(types::F64, MemFlagsData::new(), low)
                    }
                    (None, Shape::Integer(IntegerType::I128 | IntegerType::U128)) => {
                        self.cx.resize(low, types::I128, is_signed)
                    }
                    (None, _) => low,
                };
                Held::Value(layout.number(&mut self.cx, own, number, is_signed)?)
            }
            Operation::FromBits(whole, span) => {
                let ((whole, ty), span) = (self.typed(whole)?, self.span(span));
                Held::Value(layout.bit_slice(&mut self.cx, &whole, ty, span.start, span.length)?)
            }
            Operation::Tags { high, low, shift } => {
                let (high, low) = (self.tag(high)?, self.tag(low)?);
                let high = self.cx.ins().ishl_imm_u(high, i64::from(shift));
                Held::Word(self.cx.ins().iadd(high, low))
            }
            _ => Held::Word(self.compute(operation)?),
        };
        self.set(register, held);
        Ok(())
    }

    fn part(&mut self, of: Register, step: Step, own: TypeId) -> Result<Operand, Error> {
        if let (Register::SCRUTINEE, Scrutinee::Fields(fields), Step::Field(constructor, index)) =
            (of, &self.scrutinee, step)
            && constructor == Constructor::new(0)
        {
            return fields
                .get(index as usize)
                .cloned()
                .ok_or(Error::InconsistentType(self.plan.type_of(of).unwrap_or_default()));
        }
        let ((value, ty), layout, cx) = (self.typed(of)?, self.cx.layout, &mut self.cx);
        match step {
            Step::Field(constructor, index) => layout.field(cx, &value, ty, constructor, index),
            Step::Element(index) => {
                let index = cx.int(index.into());
                layout.element(cx, &value, ty, index)
            }
            Step::ElementFromEnd(index) => {
                let length = cx.length(&value, ty)?;
                let index = cx.ins().iadd_imm_s(length, -1 - i64::from(index));
                layout.element(cx, &value, ty, index)
            }
            Step::Suffix(skipped) => layout.suffix(cx, &value, ty, skipped),
            Step::Rest(front, back) => layout.rest(cx, &value, ty, front, back),
            Step::Force => self.hooks.force(cx, &value, ty),
            Step::Cast => layout.cast(cx, &value, ty, own),
            _ => Err(Feature::Unknown.into()),
        }
    }

    /// An operation that gives a word.
    fn compute(&mut self, operation: &Operation) -> Result<Value, Error> {
        let layout = self.cx.layout;
        Ok(match *operation {
            Operation::Integer(of) | Operation::HighHalf(of) => {
                let (value, ty) = self.typed(of)?;
                let Shape::Integer(integers) = self.cx.types.shape(ty) else {
                    return Err(Error::InconsistentType(ty));
                };
                let integer = self.cx.integer(&value, ty, integers)?;
                match (operation, self.cx.type_of(integer)) {
                    (Operation::HighHalf(_), types::I128) => self.cx.ins().isplit(integer).1,
                    (Operation::HighHalf(_), _) => return Err(Error::InconsistentType(ty)),
                    _ => self.cx.resize(integer, types::I64, integers.is_signed()),
                }
            }
            Operation::IsBelow(of, ref constant) => {
                let value = self.operand(of)?;
                let order = layout.compare_unbounded(&mut self.cx, &value, constant)?;
                self.cx.ins().icmp_imm_s(IntCC::SignedLessThan, order, 0)
            }
            Operation::FloatBits(of) => {
                let (value, ty) = self.typed(of)?;
                let float = layout.float(&mut self.cx, &value, ty)?;
                if self.cx.type_of(float) != types::F64 {
                    return Err(Error::InconsistentType(ty));
                }
                self.cx.ins().bitcast(types::I64, MemFlagsData::new(), float)
            }
            Operation::Length(of) => {
                self.typed(of).and_then(|(value, ty)| self.cx.length(&value, ty))?
            }
            Operation::Equal(a, b) => {
                let ((a, ty), b) = (self.typed(a)?, self.operand(b)?);
                self.hooks.equal(&mut self.cx, &a, &b, ty)?
            }
            Operation::Ask(predicate, ref arguments) => {
                let arguments = self.all(arguments)?;
                self.hooks.ask(&mut self.cx, predicate, &arguments)?
            }
            Operation::One => self.cx.int(1),
            Operation::Mask(of, mask) => {
                let word = self.cx.widen(self.word(of));
                self.cx.ins().band_imm_s(word, mask as i64)
            }
            Operation::SpanLength(of) => match self.registers[of.index()] {
                Some(Held::Text(_, length)) => length,
                _ => self.span(of).length,
            },
            Operation::TextWord { of, offset, size } => {
                self.cx.text_word(self.text(of), offset, size.into())
            }
            Operation::TextDiffers { of, offset, ref bytes } => {
                self.cx.difference_from(self.text(of), offset, bytes)?
            }
            Operation::Number(of, segment) => self.span(of).number(&mut self.cx, segment),
            Operation::Fits(of, start, Units { count: units, bits: unit, .. }) => {
                let (left, units) =
                    (self.span(of).after(&mut self.cx, start, None).length, self.word(units));
                let most = self.cx.ins().udiv_imm_u(left, i64::from(unit));
                self.cx.ins().icmp(IntCC::UnsignedLessThanOrEqual, units, most)
            }
            Operation::Character(of, start) => {
                self.span(of).after(&mut self.cx, start, None).character(&mut self.cx)
            }
            _ => return Err(Feature::Unknown.into()),
        })
    }
}

impl Emitter<'_, '_> {
    /// Zero if the string has `bytes` at `offset`.
    fn difference_from(
        &mut self,
        address: Value,
        offset: u32,
        bytes: &[u8],
    ) -> Result<Value, Error> {
        if bytes.len() > 8 * MOST_UNROLLED {
            let (found, expected, length) = (
                self.ins().iadd_imm_u(address, i64::from(offset)),
                self.data(bytes.to_vec())?,
                self.int(bytes.len() as i64),
            );
            return Ok(self.compare_bytes((found, length), (expected, length)));
        }
        let (none, size) = (self.int(0), bytes.len().min(8));
        Ok((0..bytes.len()).step_by(8).map(|at| at.min(bytes.len() - size)).fold(
            none,
            |so_far, at| {
                let (word, expected) = (
                    self.text_word(address, offset + at as u32, size as u32),
                    bytes[at..at + size].iter().rfold(0, |word, &byte| word << 8 | i64::from(byte)),
                );
                let difference = self.ins().bxor_imm_s(word, expected);
                if so_far == none { difference } else { self.ins().bor(so_far, difference) }
            },
        ))
    }
}
