//! A row of direct jumps in place of an x86-64 jump table.
//!
//! The address of a key's jump is computed, where a table's entry must be loaded. A misprediction is then
//! found a load sooner. The further jump is always predicted.
//!
//! ```text
//! lea  base, [board]                board:  jmp  first
//! lea  base, [base + 8 * index]             jmp  second
//! jmp  base                                 ...
//! ```

use rustc_hash::FxHashSet;

use super::x86::{Register, TRAP, relative};

/// The bytes for each jump, which has five.
const STRIDE: usize = 8;
/// With more, the jumps would crowd the rest of the program out of the branch predictor.
const MOST_JUMPS: usize = 256;

/// Appends a jump to each of `targets` in `code`, if that pays, and tells where the first is.
pub(super) fn append(code: &mut Vec<u8>, targets: &[usize]) -> Option<usize> {
    // Through a table, keys that share a target are one guess for the processor. Here each would be its own.
    if targets.len() > MOST_JUMPS || FxHashSet::from_iter(targets).len() < targets.len() {
        return None;
    }
    let board = code.len().next_multiple_of(STRIDE);
    code.resize(board + STRIDE * targets.len(), TRAP);
    for (&target, at) in targets.iter().zip((board..).step_by(STRIDE)) {
        code[at] = 0xE9;
        code[at + 1..at + 5].copy_from_slice(&relative(at + 5, target));
    }
    Some(board)
}

/// The code that goes to jump number `index` of the board at `base`, and overwrites `base`.
pub(super) fn jump(base: Register, index: Register) -> Vec<u8> {
    // The number of `rbp` and `r13` means "no base" unless a displacement follows.
    let is_displaced = base.low() == 5;
    let mut code = vec![
        0x48 | base.high() << 2 | index.high() << 1 | base.high(),
        0x8D,
        u8::from(is_displaced) << 6 | base.low() << 3 | 0x04,
        (STRIDE.ilog2() as u8) << 6 | index.low() << 3 | base.low(),
    ];
    code.extend(is_displaced.then_some(0));
    code.extend((base.high() == 1).then_some(0x41));
    code.extend([0xFF, 0xE0 | base.low()]);
    code
}
