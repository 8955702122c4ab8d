//! A term as one word.
//!
//! | bits | hold |
//! |---|---|
//! | 0 to 15 | the symbol |
//! | 16 to 31 | how many more times the symbol stands over its argument, if it is *repeatable* |
//! | 32 to 63 | the cell of its arguments, in words from the start of the heap; 0 if it has none |
//!
//! So a test loads nothing, a constant takes no memory, a cell has no header, and a run such as
//! `s(s(s(x)))` is built and taken apart by counting.

use crate::{Symbol, System};

pub(super) const WORD: usize = size_of::<u64>();
pub(super) const TAG_BITS: u32 = 16;
pub(super) const CELL_SHIFT: u32 = 32;
/// One more repeat of the symbol.
pub(super) const REPEAT: u64 = 1 << TAG_BITS;
pub(super) const MOST_REPEATS: u64 = 0xFFFF;
/// The tag of the word that a copied cell is left with. No symbol has it.
pub(super) const MOVED: u64 = REPEAT - 1;
/// What stands in a cell for an argument that is still to be computed. There is no such cell.
pub(super) const HOLE: u64 = 1 << CELL_SHIFT;

pub(super) fn tag(word: u64) -> usize {
    (word & MOVED) as usize
}

pub(super) fn repeats(word: u64) -> u64 {
    word >> TAG_BITS & MOST_REPEATS
}

/// Whether a symbol is a constructor that can be its own only argument.
pub(super) fn is_repeatable(system: &System, symbol: Symbol) -> bool {
    let signature = system.signature();
    signature.arity(symbol) == 1
        && system.definition(symbol).is_empty()
        && signature.profile(symbol).is_none_or(|profile| profile.arguments[0] == profile.result)
}

/// `symbol` over `arguments`, if that only lengthens a run.
pub(super) fn lengthened(is_repeatable: bool, symbol: Symbol, arguments: &[u64]) -> Option<u64> {
    let &[run] = arguments else { return None };
    (is_repeatable && tag(run) == symbol.index() && repeats(run) < MOST_REPEATS)
        .then(|| run + REPEAT)
}

/// The address from which cells are numbered.
#[derive(Clone, Copy, Debug)]
pub(super) struct Base(pub(super) usize);

impl Base {
    pub(super) fn cell(self, word: u64) -> usize {
        self.0 + WORD * (word >> CELL_SHIFT) as usize
    }

    pub(super) fn word(self, cell: usize, low_bits: u64) -> u64 {
        (((cell - self.0) / WORD) as u64) << CELL_SHIFT | low_bits
    }
}
