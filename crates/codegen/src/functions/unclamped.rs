//! Takes the clamp off x86-64 jump tables whose index is known to be in range.
//!
//! Cranelift has no unchecked `br_table`. Its clamp lies between the load of a tag and the jump, so it
//! also delays the recovery from each misprediction. Code that is not exactly as expected is left alone.
//!
//! ```text
//! mov    a, entries
//! mov    b, index          (not always there)
//! cmp    b, a
//! cmovb  a, b                                       mov    a, index
//! lea    base, [table]                              lea    base, [table]
//! ...    jump by entry a                            ...    jump by entry a
//! ```
//!
//! Where it pays, a [`springboard`] then takes the table's place.

use std::ops::Range;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{Block, Function, InstructionData, SourceLoc};

use super::springboard;
use super::x86::{Register, TRAP, relative, two_registers};
use crate::switch::NEVER_TAKEN;

/// The source location that marks such a table; returns have 0.
const MARK: u32 = 1;

/// Marks the tables whose default is never taken, so that their code can be found.
pub(super) fn tag_tables(function: &mut Function) {
    let is_never_taken = |block: Block| {
        let first = function.layout.first_inst(block).map(|first| function.dfg.insts[first]);
        matches!(first, Some(InstructionData::Trap { code: NEVER_TAKEN, .. }))
    };
    let is_unchecked = |&exit: &_| match function.dfg.insts[exit] {
        InstructionData::BranchTable { table, .. } => is_never_taken(
            function.dfg.jump_tables[table].default_block().block(&function.dfg.value_lists),
        ),
        _ => false,
    };
    let tables: Vec<_> = function
        .layout
        .blocks()
        .filter_map(|block| function.layout.last_inst(block))
        .filter(is_unchecked)
        .collect();
    tables.into_iter().for_each(|table| function.set_srcloc(table, SourceLoc::new(MARK)));
}

/// Rewrites each marked table in `bytes`, which is a copy of `code` and may grow.
pub(super) fn remove_clamps(code: &CompiledCode, bytes: &mut Vec<u8>) {
    for place in code.buffer.get_srclocs_sorted().iter().filter(|place| place.loc.bits() == MARK) {
        rewrite(bytes, place.start as usize..place.end as usize);
    }
}

fn rewrite(bytes: &mut Vec<u8>, place: Range<usize>) {
    let old = bytes[place.clone()].to_vec();
    let Some(dispatch) = Dispatch::read(&old) else { return };
    let (table, index) = (place.start + dispatch.table, dispatch.index);
    let targets: Option<Vec<_>> = dispatch
        .entries
        .iter()
        .map(|&entry| table.checked_add_signed(i32::from_le_bytes(entry) as isize))
        .collect();
    // mov a, index
    let mut new = vec![0x40 | index.high() | dispatch.clamped.high() << 2, 0x8B];
    new.push(0xC0 | dispatch.clamped.low() << 3 | index.low());
    let (to, jump) = match targets.and_then(|targets| springboard::append(bytes, &targets)) {
        Some(board) => (board, springboard::jump(dispatch.base, dispatch.clamped)),
        None => (table, dispatch.jump.to_vec()),
    };
    // lea base, [to]
    new.extend([0x48 | dispatch.base.high() << 2, 0x8D, dispatch.base.low() << 3 | 0x05]);
    new.extend(relative(place.start + new.len() + 4, to));
    new.extend(jump);
    assert!(new.len() <= dispatch.table, "the table stays where it is");
    new.resize(dispatch.table, TRAP);
    bytes[place.start..table].copy_from_slice(&new);
}

/// Cranelift's code for a jump table.
struct Dispatch<'a> {
    index: Register,
    clamped: Register,
    base: Register,
    /// The instructions that load an entry and jump by it.
    jump: &'a [u8],
    /// Where the table starts in this code.
    table: usize,
    /// The distance of each target from there, without the default's.
    entries: &'a [[u8; 4]],
}

impl<'a> Dispatch<'a> {
    fn read(code: &'a [u8]) -> Option<Self> {
        let (clamped, rest) = match *code {
            [opcode @ 0xB8..=0xBF, ref rest @ ..] => (Register(opcode & 7), rest),
            [0x41, opcode @ 0xB8..=0xBF, ref rest @ ..] => (Register(8 | opcode & 7), rest),
            _ => return None,
        };
        let (&count, mut rest) = rest.split_first_chunk()?;
        let copy = two_registers(&mut rest, &[0x89])
            .map(|(from, to)| (to, from))
            .or_else(|| two_registers(&mut rest, &[0x8B]));
        let compared = two_registers(&mut rest, &[0x39])
            .map(|(right, left)| (left, right))
            .or_else(|| two_registers(&mut rest, &[0x3B]))?;
        let (to, extended) = two_registers(&mut rest, &[0x0F, 0x42])?;
        let (copied, index) = copy.unwrap_or((extended, extended));
        let [prefix @ (0x48 | 0x4C), 0x8D, operands, distance, 0, 0, 0, ref rest @ ..] = *rest
        else {
            return None;
        };
        let base = Register((prefix & 4) << 1 | operands >> 3 & 7);
        let (jump, table) = rest.split_at_checked(distance.into())?;
        let (_default, entries) = table.as_chunks().0.split_last()?;
        let is_expected = operands & 0xC7 == 0x05
            && to == clamped
            && copied == extended
            && compared == (extended, clamped)
            && base != clamped
            && jump.ends_with(&[0xFF, 0xE0 | base.low()])
            && entries.len() == u32::from_le_bytes(count) as usize;
        let table = code.len() - table.len();
        is_expected.then_some(Self { index, clamped, base, jump, table, entries })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// mov r8d, 2; mov ecx, edi; cmp ecx, r8d; cmovb r8d, ecx; lea rax, [rip + 9]
    const CLAMP: [u8; 22] = [
        0x41, 0xB8, 2, 0, 0, 0, 0x89, 0xF9, 0x44, 0x39, 0xC1, 0x44, 0x0F, 0x42, 0xC1, 0x48, 0x8D,
        0x05, 9, 0, 0, 0,
    ];
    /// movsxd rcx, [rax + r8 * 4]; add rax, rcx; jmp rax
    const JUMP: [u8; 9] = [0x4A, 0x63, 0x0C, 0x80, 0x48, 0x01, 0xC8, 0xFF, 0xE0];

    fn rewritten(parts: &[&[u8]]) -> Vec<u8> {
        let mut bytes = parts.concat();
        let place = 0..bytes.len();
        rewrite(&mut bytes, place);
        bytes
    }

    #[test]
    fn a_table_with_a_shared_target_stays_in_place() {
        let table = [12, 12, 99].map(i32::to_le_bytes).concat();
        // mov r8d, edi; lea rax, [rip + 21]
        let start = [0x44, 0x8B, 0xC7, 0x48, 0x8D, 0x05, 21, 0, 0, 0];
        assert_eq!(
            rewritten(&[&CLAMP, &JUMP, &table]),
            [&start[..], &JUMP, &[TRAP; 12], &table].concat()
        );
    }

    #[test]
    fn a_table_of_distinct_targets_gives_way_to_jumps() {
        let table = [-31, 70, 99].map(i32::to_le_bytes).concat();
        // mov r8d, edi; lea rax, [rip + 38]; lea rax, [rax + r8 * 8]; jmp rax
        let start =
            [0x44, 0x8B, 0xC7, 0x48, 0x8D, 0x05, 38, 0, 0, 0, 0x4A, 0x8D, 0x04, 0xC0, 0xFF, 0xE0];
        // From 48 to 0, and from 56 to 101.
        let jumps = [-53_i32, 40].map(|by| [&[0xE9][..], &by.to_le_bytes(), &[TRAP; 3]].concat());
        assert_eq!(
            rewritten(&[&CLAMP, &JUMP, &table]),
            [&start[..], &[TRAP; 15], &table, &[TRAP; 5], &jumps.concat()].concat()
        );
    }

    #[test]
    fn other_code_is_left_alone() {
        let good = [&CLAMP[..], &JUMP, &[12, 13, 99].map(i32::to_le_bytes).concat()].concat();
        // Another count of entries, another condition, and a jump by another register.
        for at in [2, 13, 30] {
            let mut odd = good.clone();
            odd[at] += 1;
            assert_eq!(rewritten(&[&odd]), odd);
        }
    }

    #[test]
    fn a_jump_can_use_the_high_registers() {
        // lea r9, [r9 + rdx * 8]; jmp r9
        assert_eq!(
            springboard::jump(Register(9), Register(2)),
            [0x4D, 0x8D, 0x0C, 0xD1, 0x41, 0xFF, 0xE1]
        );
        // lea r13, [r13 + r12 * 8 + 0]; jmp r13
        assert_eq!(
            springboard::jump(Register(13), Register(12)),
            [0x4F, 0x8D, 0x6C, 0xE5, 0, 0x41, 0xFF, 0xE5]
        );
    }
}
