//! A residual program as basic blocks, and the rest of a long one as a table.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, GlobalValue, InstBuilder, JumpTableData, MemFlagsData, Value};
use cranelift_frontend::{FunctionBuilder, Variable};
use match_text::Program;

use super::ir::{Shorthands, UNALIGNED};

/// The match states that become code. More would cost compile time and seldom be reached.
const COMPILED_STATES: usize = 64;

/// A row of the table is three 32-bit words: the byte, the match state if it is equal, and the row to
/// try if not. Row `j` is the entry of match state `j`; the other compare states follow.
const ROW_BYTES: usize = 12;
const NO_ROW: u32 = u32::MAX;

/// The table of a program that is too long to be all code.
pub(super) fn table(program: &Program<u8>) -> Option<Vec<u8>> {
    if program.pattern().len() <= COMPILED_STATES {
        return None;
    }
    let compares = program.compares();
    let mut order: Vec<_> = program.entries().iter().map(|entry| entry.index()).collect();
    let mut rows = vec![NO_ROW; compares.len()];
    order.iter().zip(0..).for_each(|(&index, row)| rows[index] = row);
    for (index, row) in rows.iter_mut().enumerate().filter(|(_, row)| **row == NO_ROW) {
        *row = order.len() as u32;
        order.push(index);
    }
    let mut table = Vec::with_capacity(order.len() * ROW_BYTES);
    for compare in order.into_iter().map(|index| compares[index]) {
        let byte = program.pattern()[compare.position()];
        let otherwise = compare.on_mismatch().map_or(NO_ROW, |next| rows[next.index()]);
        for word in [byte.into(), compare.position() as u32 + 1, otherwise] {
            table.extend(word.to_le_bytes());
        }
    }
    Some(table)
}

/// How a residual program joins the code around it.
pub(super) struct Residual {
    pub(super) text: Value,
    pub(super) position: Variable,
    pub(super) matched: Variable,
    /// Takes the place of the text's length in the match states.
    pub(super) limit: Value,
    /// Where to go at the limit, with `matched` set.
    pub(super) paused: Block,
    /// Where to go with `position` at the end of a match.
    pub(super) found: Block,
}

impl Residual {
    /// Ends the current block by entering the program in match state `matched`.
    pub(super) fn emit(
        &self,
        b: &mut FunctionBuilder<'_>,
        program: &Program<u8>,
        table: Option<GlobalValue>,
    ) {
        let pattern = program.pattern();
        let entries = &program.entries()[..pattern.len().min(COMPILED_STATES)];
        let compares = &program.compares()[..entries.last().map_or(0, |last| last.index() + 1)];
        let match_blocks: Vec<_> = entries.iter().map(|_| b.create_block()).collect();
        let compare_blocks: Vec<_> = compares.iter().map(|_| b.create_block()).collect();
        let [dispatch, beyond] = [(); 2].map(|()| b.create_block());
        let byte = b.declare_var(I32);

        b.enter(dispatch);
        let matched = b.use_var(self.matched);
        let matched = b.ins().ireduce(I32, matched);
        let calls: Vec<_> =
            match_blocks.iter().map(|&block| b.func.dfg.block_call(block, &[])).collect();
        let default = b.func.dfg.block_call(beyond, &[]);
        let targets = b.create_jump_table(JumpTableData::new(default, &calls));
        b.ins().br_table(matched, targets);

        let consume = |b: &mut FunctionBuilder<'_>, state: usize| {
            self.advance(b);
            let target = match_blocks.get(state).copied().unwrap_or_else(|| {
                self.set_state(b, state);
                beyond
            });
            b.ins().jump(target, &[]);
        };
        for (state, (entry, &block)) in entries.iter().zip(&match_blocks).enumerate() {
            b.switch_to_block(block);
            let at_limit = b.create_block();
            b.set_cold_block(at_limit);
            let read = self.read(b, at_limit);
            b.def_var(byte, read);
            b.ins().jump(compare_blocks[entry.index()], &[]);
            b.switch_to_block(at_limit);
            self.set_state(b, state);
            b.ins().jump(self.paused, &[]);
        }
        for (compare, &block) in compares.iter().zip(&compare_blocks) {
            b.switch_to_block(block);
            let read = b.use_var(byte);
            let wanted = b.ins().iconst(I32, i64::from(pattern[compare.position()]));
            let next = compare.on_mismatch().map(|next| compare_blocks[next.index()]);
            let otherwise = next.unwrap_or_else(|| b.create_block());
            b.leave_when(read, IntCC::NotEqual, wanted, otherwise);
            consume(b, compare.position() + 1);
            if next.is_none() {
                b.switch_to_block(otherwise);
                consume(b, 0);
            }
        }

        b.switch_to_block(beyond);
        match table {
            Some(table) => self.emit_table_step(b, table, pattern.len(), [beyond, dispatch]),
            None => _ = b.ins().jump(self.found, &[]),
        }
    }

    /// Consumes one byte in a match state that has no code of its own.
    fn emit_table_step(
        &self,
        b: &mut FunctionBuilder<'_>,
        table: GlobalValue,
        length: usize,
        [again, dispatch]: [Block; 2],
    ) {
        let [compare, equal, consumed] = [(); 3].map(|()| b.create_block());
        let row = b.declare_var(I64);
        let (matched, length) = (b.use_var(self.matched), b.word(length));
        b.leave_when(matched, IntCC::Equal, length, self.found);
        let byte = self.read(b, self.paused);
        let table = b.ins().symbol_value(I64, table);
        b.def_var(row, matched);

        b.enter(compare);
        let (index, size) = (b.use_var(row), b.word(ROW_BYTES));
        let offset = b.ins().imul(index, size);
        let address = b.ins().iadd(table, offset);
        let wanted = b.ins().load(I32, MemFlagsData::trusted(), address, 0);
        b.leave_when(byte, IntCC::Equal, wanted, equal);
        let next = b.ins().uload32(MemFlagsData::trusted(), address, 8);
        b.def_var(row, next);
        let no_row = b.word(NO_ROW as usize);
        b.leave_when(next, IntCC::NotEqual, no_row, compare);
        self.set_state(b, 0);
        b.ins().jump(consumed, &[]);

        b.switch_to_block(equal);
        let state = b.ins().uload32(MemFlagsData::trusted(), address, 4);
        b.def_var(self.matched, state);
        b.enter(consumed);
        self.advance(b);
        let (state, compiled) = (b.use_var(self.matched), b.word(COMPILED_STATES));
        b.leave_when(state, IntCC::UnsignedLessThan, compiled, dispatch);
        b.ins().jump(again, &[]);
    }

    /// The byte at the position, unless that has reached the limit.
    fn read(&self, b: &mut FunctionBuilder<'_>, at_limit: Block) -> Value {
        let position = b.use_var(self.position);
        b.leave_when(position, IntCC::UnsignedGreaterThanOrEqual, self.limit, at_limit);
        let address = b.ins().iadd(self.text, position);
        b.ins().uload8(I32, UNALIGNED, address, 0)
    }

    fn advance(&self, b: &mut FunctionBuilder<'_>) {
        let position = b.use_var(self.position);
        let next = b.plus(position, 1);
        b.def_var(self.position, next);
    }

    fn set_state(&self, b: &mut FunctionBuilder<'_>, state: usize) {
        let state = b.word(state);
        b.def_var(self.matched, state);
    }
}
