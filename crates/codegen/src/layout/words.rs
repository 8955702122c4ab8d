//! The plainest layout of a functional language: every value is one word.

use cranelift_codegen::ir::{Value, types};
use match_core::{Constructor, TypeId};

use crate::{Emitter, Error, Layout, Operand};

/// An integer is a 64-bit word. A variant, tuple or record is the address of a block of words:
/// the constructor's number, and then the fields.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WordLayout;

impl WordLayout {
    /// The layout.
    pub fn new() -> Self {
        Self
    }
}

impl Layout for WordLayout {
    fn has_plain_tags(&self) -> bool {
        true
    }

    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(cx.load(types::I64, value.part(0, ty)?, 0))
    }

    fn field(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        _: Constructor,
        index: u32,
    ) -> Result<Operand, Error> {
        let offset =
            i32::try_from(8 + 8 * u64::from(index)).map_err(|_| Error::TypeTooLarge(ty))?;
        Ok(cx.load(types::I64, value.part(0, ty)?, offset).into())
    }
}
