//! How the host's values lie in memory.

mod c;
mod ocaml;
mod words;

use cranelift_codegen::ir::Value;
use match_core::{Constant, Constructor, Integer, TypeId};

pub use self::c::{CLayout, CRepresentation, CValue};
pub use self::ocaml::OcamlLayout;
pub use self::words::WordLayout;
use crate::{Emitter, Error, Feature, Operand, Switch};

/// Where the bits of a bit string are; see [`Layout::bits`]. The first bit is the highest of its byte.
#[derive(Clone, Copy, Debug)]
pub struct BitString {
    pub(crate) address: Value,
    pub(crate) first_bit: Option<Value>,
    pub(crate) length: Value,
}

impl BitString {
    /// `length` bits, from the start of the byte at `address`.
    pub fn new(address: Value, length: Value) -> Self {
        Self { address, first_bit: None, length }
    }

    /// They start so many bits further on. That makes every read slower.
    #[must_use]
    pub fn after(self, bits: Value) -> Self {
        Self { first_bit: Some(bits), ..self }
    }
}

/// Emits the loads that take a value apart. Only [`Layout::tag`] and [`Layout::field`] are required.
///
/// A method is called only where the graph has shown that the part exists. Pointers are 64 bits.
pub trait Layout {
    /// The number of a variant's constructor, as an integer of up to 64 bits.
    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error>;

    /// A field of a tuple or record, or of a variant known to have this constructor.
    fn field(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        constructor: Constructor,
        index: u32,
    ) -> Result<Operand, Error>;

    /// Ends the current block by branching on a variant, given where each constructor's number goes.
    /// Override it where some constructors can be told apart without computing the tag.
    fn switch_on_tag(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        switch: &Switch,
    ) -> Result<(), Error> {
        let tag = self.tag(cx, value, ty)?;
        cx.switch(tag, switch)
    }

    /// Whether [`Layout::tag`] is as cheap as a load. Where every case of one tag goes on to ask another, both
    /// are then read first, and one branch dispatches on the two.
    fn has_plain_tags(&self) -> bool {
        false
    }

    /// An integer or a character, of any width that holds it. By default, the operand itself.
    fn integer(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        let _ = cx;
        value.part(0, ty)
    }

    /// An integer that is negative, zero or positive as an unbounded integer is below, at or above `constant`.
    fn compare_unbounded(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        constant: &Integer,
    ) -> Result<Value, Error> {
        let _ = (cx, value, constant);
        Err(Feature::WideIntegers.into())
    }

    /// A float, as an `f64`. By default, the operand itself.
    fn float(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        let _ = cx;
        value.part(0, ty)
    }

    /// A string's address and length. No byte outside them is read.
    fn text(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<(Value, Value), Error> {
        let _ = (cx, value, ty);
        Err(Feature::Text.into())
    }

    /// A string without its first `skipped` bytes, for a binding.
    fn suffix(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        skipped: u32,
    ) -> Result<Operand, Error> {
        let _ = (cx, value, ty, skipped);
        Err(Feature::Suffix.into())
    }

    /// An array's length.
    fn length(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        let _ = (cx, value, ty);
        Err(Feature::Arrays.into())
    }

    /// The element of an array at a 64-bit index.
    fn element(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        index: Value,
    ) -> Result<Operand, Error> {
        let _ = (cx, value, ty, index);
        Err(Feature::Arrays.into())
    }

    /// An array without so many elements at its front and at its back, for a binding.
    fn rest(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        front: u32,
        back: u32,
    ) -> Result<Operand, Error> {
        let _ = (cx, value, ty, front, back);
        Err(Feature::Rest.into())
    }

    /// The bits of a bit string. No byte is read that holds none of them.
    fn bits(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<BitString, Error> {
        let _ = (cx, value, ty);
        Err(Feature::Bits.into())
    }

    /// `length` bits of a bit string from `start` on, for a binding. Both are 64-bit.
    fn bit_slice(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        start: Value,
        length: Value,
    ) -> Result<Operand, Error> {
        let _ = (cx, value, ty, start, length);
        Err(Feature::Bits.into())
    }

    /// A value of the type `ty` for a number from a bit string: an `f64`, an `i64`, or an `i128` if the type or
    /// the segment is that wide. By default, the number itself.
    fn number(
        &self,
        cx: &mut Emitter<'_, '_>,
        ty: TypeId,
        number: Value,
        is_signed: bool,
    ) -> Result<Operand, Error> {
        let _ = (cx, ty, is_signed);
        Ok(number.into())
    }

    /// A value of the type `from`, at the type `to` that it is known to have. By default, the operand itself.
    fn cast(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        from: TypeId,
        to: TypeId,
    ) -> Result<Operand, Error> {
        let _ = (cx, from, to);
        Ok(value.clone())
    }

    /// Whether the value with this number, in an operand of the type `ty`, is a reference for the host's collector.
    ///
    /// Every such value that lowering loads or passes to a block is declared to need a stack map. So a
    /// collector may move objects inside a guard, a view, a force or an equality. No other address into an
    /// object is kept across one of those.
    fn is_reference(&self, ty: TypeId, part: usize) -> bool {
        let _ = (ty, part);
        false
    }

    /// The value of a suspension.
    fn force(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
    ) -> Result<Operand, Error> {
        let _ = (cx, value, ty);
        Err(Feature::Lazy.into())
    }

    /// A literal, as an argument for a guard's call.
    fn constant(
        &self,
        cx: &mut Emitter<'_, '_>,
        ty: TypeId,
        constant: &Constant,
    ) -> Result<Operand, Error> {
        let _ = (cx, ty, constant);
        Err(Feature::Argument.into())
    }

    /// The order of two values, as in [`Values::compare`](match_core::Values::compare): a 64-bit -1, 0 or 1,
    /// or 2 if the first difference is a NaN.
    ///
    /// The default generates a function from the types and the methods above. It keeps its work list
    /// on the heap (through `malloc` and `free`) once that is deep, and compares opaque values as words.
    fn compare(
        &self,
        cx: &mut Emitter<'_, '_>,
        a: &Operand,
        b: &Operand,
        ty: TypeId,
    ) -> Result<Value, Error> {
        cx.compare_by_type(a, b, ty)
    }
}
