//! The state that generated code keeps between calls, and shorthands for writing that code.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use cranelift_frontend::FunctionBuilder;

/// What a function returns when there is no match: -1.
pub(super) const NO_MATCH: usize = usize::MAX;

/// The state of a `scan` function. Hosts rely on its size, and on `flags` coming first.
#[derive(Clone, Debug, Default)]
#[repr(C)]
pub(super) struct State {
    pub(super) flags: usize,
    /// The next byte of the chunk to read.
    pub(super) position: usize,
    /// The match state.
    pub(super) matched: usize,
    /// The position before which the skip loop stays off.
    pub(super) wake: usize,
    /// For how many bytes the guard last turned it off.
    pub(super) rest: usize,
}

impl State {
    /// A flag: matches may overlap.
    pub(super) const OVERLAPPING: usize = 1;
    /// A flag: another chunk may follow this one.
    pub(super) const STREAMING: usize = 2;

    pub(super) const FLAGS: i32 = offset_of!(Self, flags) as i32;
    pub(super) const POSITION: i32 = offset_of!(Self, position) as i32;
    pub(super) const MATCHED: i32 = offset_of!(Self, matched) as i32;
    pub(super) const WAKE: i32 = offset_of!(Self, wake) as i32;
    pub(super) const REST: i32 = offset_of!(Self, rest) as i32;
}

/// For loads from the text, which are in bounds but not aligned.
pub(super) const UNALIGNED: MemFlagsData = MemFlagsData::new().with_notrap();

pub(super) trait Shorthands {
    /// Starts the entry block, and gives the function's parameters.
    fn begin<const N: usize>(&mut self) -> [Value; N];
    fn word(&mut self, value: usize) -> Value;
    fn plus(&mut self, value: Value, amount: usize) -> Value;
    fn field(&mut self, state: Value, offset: i32) -> Value;
    fn set_field(&mut self, state: Value, offset: i32, value: Value);
    /// Goes to `target` if the condition holds, and otherwise on in a new block.
    fn leave_if(&mut self, condition: Value, target: Block);
    fn leave_when(&mut self, left: Value, relation: IntCC, right: Value, target: Block);
    /// Ends this block with a jump to `target`, and starts that.
    fn enter(&mut self, target: Block);
}

impl Shorthands for FunctionBuilder<'_> {
    fn begin<const N: usize>(&mut self) -> [Value; N] {
        let entry = self.create_block();
        self.append_block_params_for_function_params(entry);
        self.switch_to_block(entry);
        std::array::from_fn(|index| self.block_params(entry)[index])
    }

    fn word(&mut self, value: usize) -> Value {
        self.ins().iconst(I64, value as i64)
    }

    fn plus(&mut self, value: Value, amount: usize) -> Value {
        let amount = self.word(amount);
        self.ins().iadd(value, amount)
    }

    fn field(&mut self, state: Value, offset: i32) -> Value {
        self.ins().load(I64, MemFlagsData::trusted(), state, offset)
    }

    fn set_field(&mut self, state: Value, offset: i32, value: Value) {
        self.ins().store(MemFlagsData::trusted(), value, state, offset);
    }

    fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.create_block();
        self.ins().brif(condition, target, &[], next, &[]);
        self.seal_block(next);
        self.switch_to_block(next);
    }

    fn leave_when(&mut self, left: Value, relation: IntCC, right: Value, target: Block) {
        let condition = self.ins().icmp(relation, left, right);
        self.leave_if(condition, target);
    }

    fn enter(&mut self, target: Block) {
        self.ins().jump(target, &[]);
        self.switch_to_block(target);
    }
}
