//! The little of x86-64's encoding that the rewrites of finished code share.

/// `int3`, which fills the bytes that are never run.
pub(super) const TRAP: u8 = 0xCC;

/// The number of a general register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Register(pub(super) u8);

impl Register {
    /// The bit that goes in an instruction's prefix.
    pub(super) fn high(self) -> u8 {
        self.0 >> 3
    }

    /// The three bits that go among its operands.
    pub(super) fn low(self) -> u8 {
        self.0 & 7
    }
}

/// The operand by which the instruction that ends at `end` refers to `target`.
pub(super) fn relative(end: usize, target: usize) -> [u8; 4] {
    i32::try_from(target as i64 - end as i64).expect("a function is under 2 GB").to_le_bytes()
}

/// Reads a 32-bit instruction on two registers, and gives those of its `reg` and its `r/m` field.
pub(super) fn two_registers(code: &mut &[u8], opcode: &[u8]) -> Option<(Register, Register)> {
    let (extension, rest) = match **code {
        [prefix @ 0x40..=0x47, ref rest @ ..] => (prefix, rest),
        _ => (0, *code),
    };
    let [operands @ 0xC0..=0xFF, ref rest @ ..] = *rest.strip_prefix(opcode)? else { return None };
    *code = rest;
    Some((
        Register((extension & 4) << 1 | operands >> 3 & 7),
        Register((extension & 1) << 3 | operands & 7),
    ))
}
