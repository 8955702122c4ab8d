//! What all generated functions have in common.
//!
//! Each takes three *registers* with its arguments, and returns them with its result: the allocation
//! pointer, the top of the root stack, and the *fuel*, which counts rewrites down. So nothing of the
//! runtime's has to outlive a call in the machine's registers, and most functions save none.
//!
//! Code allocates without a check, into the slack below the nursery's limit. It *polls* the runtime on entry
//! when the nursery or the fuel is used up, and on return if it has allocated since. A poll may move any
//! term, so those that outlive a call are kept on the root stack. A null allocation pointer unwinds the run.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::types::{I16, I64};
use match_codegen::cranelift::codegen::ir::{Block, FuncRef, InstBuilder, MemFlagsData, Value};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::cranelift::module::{FuncId, Module};
use rustc_hash::FxHashMap;

use super::heap::LostBet;
use super::module::{Links, Routine};
use super::word::{TAG_BITS, WORD};

pub(super) const REGISTERS: usize = 3;
/// A call that keeps no more roots takes at least as much of the machine's stack, whose check then
/// bounds the root stack too.
const UNCHECKED_ROOTS: usize = 2;

/// The registers follow the first argument, or a stand-in for it. With the order of [`results`], that
/// has them come and go in the same machine registers on x86-64.
pub(super) fn parameters(registers: [Value; REGISTERS], arguments: &[Value]) -> Vec<Value> {
    let (first, rest) = arguments.split_first().unwrap_or((&registers[0], &[]));
    [&[*first], &registers[..], rest].concat()
}

pub(super) fn split_parameters(
    parameters: &[Value],
    arity: usize,
) -> ([Value; REGISTERS], Vec<Value>) {
    let arguments = parameters[..1].iter().chain(&parameters[1 + REGISTERS..]);
    ([parameters[1], parameters[2], parameters[3]], arguments.copied().take(arity).collect())
}

pub(super) fn results(
    result: Value,
    [heap, roots, fuel]: [Value; REGISTERS],
) -> [Value; 1 + REGISTERS] {
    [result, fuel, roots, heap]
}

pub(super) fn split_results(results: &[Value]) -> (Value, [Value; REGISTERS]) {
    (results[0], [results[3], results[2], results[1]])
}

pub(super) fn load(builder: &mut FunctionBuilder<'_>, address: Value, place: usize) -> Value {
    builder.ins().load(I64, MemFlagsData::trusted(), address, (WORD * place) as i32)
}

pub(super) fn store(builder: &mut FunctionBuilder<'_>, value: Value, address: Value, place: usize) {
    builder.ins().store(MemFlagsData::trusted(), value, address, (WORD * place) as i32);
}

pub(super) fn cell_of(builder: &mut FunctionBuilder<'_>, word: Value) -> Value {
    builder.ins().ushr_imm_u(word, i64::from(TAG_BITS))
}

pub(super) struct Function<'a, 'f> {
    pub(super) builder: &'a mut FunctionBuilder<'f>,
    pub(super) module: &'a mut dyn Module,
    pub(super) links: &'a mut Links,
    callees: FxHashMap<FuncId, FuncRef>,
    heap: Variable,
    roots: Variable,
    fuel: Variable,
    /// Whether cells may have been made since the nursery was last checked.
    pub(super) has_allocated: bool,
    /// The words that this function has on the root stack, below where that register points.
    kept: usize,
    /// Unwinds the run.
    stopped: Option<Block>,
    /// Returns its parameter, after a poll.
    polled_return: Option<Block>,
}

impl<'a, 'f> Function<'a, 'f> {
    pub(super) fn new(
        builder: &'a mut FunctionBuilder<'f>,
        module: &'a mut dyn Module,
        links: &'a mut Links,
        registers: [Value; REGISTERS],
    ) -> Self {
        let [heap, roots, fuel] = registers.map(|value| {
            let variable = builder.declare_var(I64);
            builder.def_var(variable, value);
            variable
        });
        let (callees, stopped, polled_return) = (FxHashMap::default(), None, None);
        Self {
            builder,
            module,
            links,
            callees,
            heap,
            roots,
            fuel,
            has_allocated: false,
            kept: 0,
            stopped,
            polled_return,
        }
    }

    /// Fills the blocks that all ways out share.
    pub(super) fn finish(mut self) {
        if let Some(block) = self.polled_return {
            self.enter_cold(block);
            let result = self.builder.block_params(block)[0];
            self.tail_call(Routine::PollAndReturn, &[result]);
        }
        if let Some(block) = self.stopped {
            self.enter_cold(block);
            let null = self.word(0);
            self.builder.ins().return_(&[null; 1 + REGISTERS]);
        }
    }

    pub(super) fn word(&mut self, word: u64) -> Value {
        self.builder.ins().iconst(I64, word as i64)
    }

    pub(super) fn variable(&mut self, value: Value) -> Variable {
        let variable = self.builder.declare_var(I64);
        self.builder.def_var(variable, value);
        variable
    }

    pub(super) fn values(&mut self, variables: &[Variable]) -> Vec<Value> {
        variables.iter().map(|&variable| self.builder.use_var(variable)).collect()
    }

    pub(super) fn assign(&mut self, variables: &[Variable], values: &[Value]) {
        variables
            .iter()
            .zip(values)
            .for_each(|(&variable, &value)| self.builder.def_var(variable, value));
    }

    pub(super) fn roots(&mut self) -> Value {
        self.builder.use_var(self.roots)
    }

    pub(super) fn fuel(&mut self) -> Value {
        self.builder.use_var(self.fuel)
    }

    /// A block that takes one word.
    pub(super) fn join(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.append_block_param(block, I64);
        block
    }

    /// Goes on in a [join](Self::join) that has all its ways in, and gives its word.
    pub(super) fn enter_join(&mut self, block: Block) -> Value {
        self.go_on_in(block);
        self.builder.block_params(block)[0]
    }

    pub(super) fn jump(&mut self, block: Block) {
        self.builder.ins().jump(block, &[]);
    }

    /// Starts a block that others will jump back to.
    pub(super) fn start_loop(&mut self) -> Block {
        let block = self.builder.create_block();
        self.jump(block);
        self.builder.switch_to_block(block);
        block
    }

    pub(super) fn enter_cold(&mut self, block: Block) {
        self.builder.set_cold_block(block);
        self.go_on_in(block);
    }

    /// Goes on in a block that has all its ways in.
    pub(super) fn go_on_in(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    /// A block to follow the current one, and as cold: the likely path must not have to jump over it.
    fn next_block(&mut self) -> Block {
        let next = self.builder.create_block();
        if self.builder.current_block().is_some_and(|block| self.builder.func.layout.is_cold(block))
        {
            self.builder.set_cold_block(next);
        }
        next
    }

    /// Goes to `to` if `holds` is not zero, and otherwise goes on.
    pub(super) fn leave_if(&mut self, holds: Value, to: Block) {
        let next = self.next_block();
        self.builder.ins().brif(holds, to, &[], next, &[]);
        self.go_on_in(next);
    }

    pub(super) fn leave_unless(&mut self, holds: Value, to: Block) {
        let next = self.next_block();
        self.builder.ins().brif(holds, next, &[], to, &[]);
        self.go_on_in(next);
    }

    pub(super) fn stopped(&mut self) -> Block {
        *self.stopped.get_or_insert_with(|| self.builder.create_block())
    }

    /// Unwinds the run if `value` stands in this relation to `bound`.
    pub(super) fn stop_if(&mut self, relation: IntCC, value: Value, bound: usize) {
        let (holds, stopped) =
            (self.builder.ins().icmp_imm_s(relation, value, bound as i64), self.stopped());
        self.leave_if(holds, stopped);
    }

    /// Ends the block by unwinding the run, to be started again on other code.
    pub(super) fn lose(&mut self, bet: LostBet) {
        let (flag, bet) = (self.word(self.links.addresses.lost_bet as u64), self.word(bet as u64));
        store(self.builder, bet, flag, 0);
        let stopped = self.stopped();
        self.jump(stopped);
    }

    pub(super) fn lose_if(&mut self, holds: Value, bet: LostBet) {
        let (lost, next) = (self.builder.create_block(), self.next_block());
        self.builder.ins().brif(holds, lost, &[], next, &[]);
        self.enter_cold(lost);
        self.lose(bet);
        self.go_on_in(next);
    }

    /// A function that may recurse must call this first.
    pub(super) fn check_stack(&mut self) {
        let stack = self.builder.ins().get_stack_pointer(I64);
        self.stop_if(IntCC::UnsignedLessThan, stack, self.links.addresses.stack_limit);
    }

    /// Polls if the fuel or the nursery is used up. `live` must be all the words that are still needed.
    pub(super) fn poll_if_due(&mut self, live: &[Variable]) {
        let (mut left, [poll, next]) = (self.fuel(), [(); 2].map(|()| self.builder.create_block()));
        if self.links.allocates {
            // One branch serves both: either being negative makes their bitwise or so.
            let (heap, limit) =
                (self.builder.use_var(self.heap), self.links.addresses.nursery_limit);
            let room = self.builder.ins().iadd_imm_s(heap, -(limit as i64));
            left = self.builder.ins().bor(left, room);
        }
        let is_due = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, left, 0);
        self.builder.ins().brif(is_due, poll, &[], next, &[]);
        self.enter_cold(poll);
        self.call_keeping(Routine::Poll, &[], live);
        self.jump(next);
        self.go_on_in(next);
    }

    pub(super) fn count_rewrites(&mut self, rewrites: Value) {
        let fuel = self.fuel();
        let fuel = self.builder.ins().isub(fuel, rewrites);
        self.builder.def_var(self.fuel, fuel);
    }

    pub(super) fn count_rewrite(&mut self) {
        let one = self.word(1);
        self.count_rewrites(one);
    }

    /// The address of a new cell that holds these words.
    pub(super) fn bump(&mut self, words: &[Value]) -> Value {
        debug_assert!(self.links.allocates);
        let heap = self.builder.use_var(self.heap);
        let cell = self.builder.ins().iadd_imm_s(heap, -((WORD * words.len()) as i64));
        self.builder.def_var(self.heap, cell);
        self.has_allocated = true;
        words.iter().enumerate().for_each(|(place, &word)| store(self.builder, word, cell, place));
        cell
    }

    /// The word of a new cell.
    pub(super) fn allocate(&mut self, tag: u64, words: &[Value]) -> Value {
        let cell = self.bump(words);
        let shifted = self.builder.ins().ishl_imm_u(cell, i64::from(TAG_BITS));
        self.builder.ins().bor_imm_u(shifted, tag as i64)
    }

    fn callee(&mut self, id: FuncId) -> FuncRef {
        *self
            .callees
            .entry(id)
            .or_insert_with(|| self.module.declare_func_in_func(id, self.builder.func))
    }

    fn registers(&mut self) -> [Value; REGISTERS] {
        [self.heap, self.roots, self.fuel].map(|register| self.builder.use_var(register))
    }

    fn call_parts(&mut self, routine: Routine, arguments: &[Value]) -> (FuncRef, Vec<Value>) {
        let id = self.links.routine(self.module, routine, arguments.len());
        (self.callee(id), parameters(self.registers(), arguments))
    }

    /// Calls a function that never polls, so that no term moves. The caller sees to `has_allocated`.
    pub(super) fn call_bounded(
        &mut self,
        routine: Routine,
        arguments: &[Value],
        can_stop: bool,
    ) -> Value {
        let (callee, values) = self.call_parts(routine, arguments);
        let call = self.builder.ins().call(callee, &values);
        let (result, registers) = split_results(self.builder.inst_results(call));
        self.assign(&[self.heap, self.roots, self.fuel], &registers);
        if can_stop {
            self.stop_if(IntCC::Equal, registers[0], 0);
        }
        result
    }

    /// Moves the top of the root stack over words that have been stored there, or back again.
    pub(super) fn move_roots(&mut self, words: isize) {
        let roots = self.roots();
        let moved = self.builder.ins().iadd_imm_s(roots, WORD as i64 * words as i64);
        self.builder.def_var(self.roots, moved);
        self.kept = self.kept.strict_add_signed(words);
    }

    /// Calls a function, with `kept` more words on the root stack.
    pub(super) fn call(&mut self, routine: Routine, arguments: &[Value], kept: usize) -> Value {
        self.move_roots(kept as isize);
        if self.kept > UNCHECKED_ROOTS && routine != Routine::Poll {
            let roots = self.roots();
            self.stop_if(IntCC::UnsignedGreaterThan, roots, self.links.addresses.roots_limit);
        }
        let result = self.call_bounded(routine, arguments, true);
        self.move_roots(-(kept as isize));
        self.has_allocated = false;
        result
    }

    /// Calls a function, with `live` on the root stack meanwhile.
    pub(super) fn call_keeping(
        &mut self,
        routine: Routine,
        arguments: &[Value],
        live: &[Variable],
    ) -> Value {
        let (roots, values) = (self.roots(), self.values(live));
        values
            .iter()
            .enumerate()
            .for_each(|(place, &value)| store(self.builder, value, roots, place));
        let (result, roots) = (self.call(routine, arguments, live.len()), self.roots());
        for (place, &variable) in live.iter().enumerate() {
            let value = load(self.builder, roots, place);
            self.builder.def_var(variable, value);
        }
        result
    }

    pub(super) fn tail_call(&mut self, routine: Routine, arguments: &[Value]) {
        let (callee, values) = self.call_parts(routine, arguments);
        self.builder.ins().return_call(callee, &values);
    }

    pub(super) fn return_value(&mut self, result: Value) {
        let registers = self.registers();
        if self.has_allocated {
            let polled = self.polled_return.unwrap_or_else(|| self.join());
            let (limit, next) =
                (self.links.addresses.nursery_limit as i64, self.builder.create_block());
            let is_full =
                self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, registers[0], limit);
            self.builder.ins().brif(is_full, polled, &[result.into()], next, &[]);
            self.polled_return = Some(polled);
            self.go_on_in(next);
        }
        self.builder.ins().return_(&results(result, registers));
    }

    /// Ends the block by going to `yes` if two normal forms are equal, and else to `no`.
    /// With `by_word`, one of them is known to have no cell.
    pub(super) fn branch_on_equality(
        &mut self,
        [a, b]: [Value; 2],
        by_word: bool,
        [yes, no]: [Block; 2],
    ) {
        let mut are_equal = self.builder.ins().icmp(IntCC::Equal, a, b);
        if !by_word {
            self.leave_if(are_equal, yes);
            let [tag_a, tag_b] = [a, b].map(|word| self.builder.ins().ireduce(I16, word));
            let tags_agree = self.builder.ins().icmp(IntCC::Equal, tag_a, tag_b);
            self.leave_unless(tags_agree, no);
            let (run, equal) =
                (self.word(self.links.addresses.run as u64), self.callee(self.links.equal));
            let run = load(self.builder, run, 0);
            let call = self.builder.ins().call(equal, &[run, a, b]);
            are_equal = self.builder.inst_results(call)[0];
        }
        self.builder.ins().brif(are_equal, yes, &[], no, &[]);
    }
}
