//! The function of one defined symbol: its checks, its match, and its ways out.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::types::{I16, I64};
use match_codegen::cranelift::codegen::ir::{Block, FuncRef, InstBuilder, Value};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::cranelift::module::{FuncId, Module};
use match_codegen::{Emitter, Hooks, Operand, Scrutinee, lower};
use match_core::{ArmId, Options, Slot};
use rustc_hash::FxHashMap;

use super::cells::Words;
use super::group::{Context, Definition, Group};
use super::module::{LONGEST_RUN, Links, REGISTERS, load, store, unwind};
use super::word::WORD;
use crate::matching::Universe;
use crate::{Error, Symbol, System};

/// Conditions make calls, which move terms, so they are left to the arms. A group whose conditions have
/// all failed matches again, and the guards then pass over it and the groups before it.
struct Arms<'g> {
    groups: &'g [Group],
    first_untried: Value,
}

impl Hooks for Arms<'_> {
    fn guard(
        &mut self,
        cx: &mut Emitter<'_, '_>,
        arm: ArmId,
        _: &[Operand],
    ) -> Result<Value, match_codegen::Error> {
        Ok(cx.ins().icmp_imm_s(
            IntCC::UnsignedLessThanOrEqual,
            self.first_untried,
            i64::from(arm.number()),
        ))
    }

    fn uses_binding(&self, arm: ArmId, slot: Slot) -> bool {
        self.groups[arm.index()].last_branch[slot.index()].is_some()
    }

    /// A rule that calls is likelier than one that ends a recursion, and a stuck term is rare.
    fn weight(&self, arm: Option<ArmId>) -> Option<u32> {
        Some(arm.map_or(0, |arm| if self.groups[arm.index()].has_calls() { 8 } else { 1 }))
    }
}

/// Which function is being defined.
pub(super) struct Role<'a> {
    pub(super) system: &'a System,
    pub(super) definition: &'a Definition,
    pub(super) id: FuncId,
    pub(super) filler: Option<FuncId>,
}

pub(super) struct Function<'a, 'f> {
    pub(super) system: &'a System,
    pub(super) builder: &'a mut FunctionBuilder<'f>,
    module: &'a mut dyn Module,
    pub(super) links: &'a mut Links,
    callees: FxHashMap<FuncId, FuncRef>,
    pub(super) definition: &'a Definition,
    id: FuncId,
    /// It takes a context after the arguments. If that is a cell, it returns nothing of use.
    filler: Option<FuncId>,
    heap: Variable,
    fuel: Variable,
    pub(super) roots: Value,
    arguments: Vec<Variable>,
    first_untried: Variable,
    /// Whether cells may have been made since the nursery was last checked.
    pub(super) has_allocated: bool,
    check_nursery: Block,
    check_fuel: Block,
    matching: Block,
    stopped: Option<Block>,
    /// Returns its parameter, after a poll.
    polled_return: Option<Block>,
}

impl<'a, 'f> Function<'a, 'f> {
    pub(super) fn new(
        builder: &'a mut FunctionBuilder<'f>,
        module: &'a mut dyn Module,
        links: &'a mut Links,
        Role { system, definition, id, filler }: Role<'a>,
        parameters: &[Value],
    ) -> Self {
        let mut variable = |value| {
            let variable = builder.declare_var(I64);
            builder.def_var(variable, value);
            variable
        };
        Self {
            heap: variable(parameters[0]),
            roots: parameters[1],
            fuel: variable(parameters[2]),
            arguments: parameters[REGISTERS..].iter().map(|&value| variable(value)).collect(),
            first_untried: builder.declare_var(I64),
            has_allocated: false,
            check_nursery: builder.create_block(),
            check_fuel: builder.create_block(),
            matching: builder.create_block(),
            stopped: None,
            polled_return: None,
            callees: FxHashMap::default(),
            builder,
            module,
            links,
            system,
            definition,
            id,
            filler,
        }
    }

    pub(super) fn emit(mut self) -> Result<(), Error> {
        let &Definition { symbol, ref groups, .. } = self.definition;
        self.checks(groups.iter().any(if self.is_filler() {
            Group::has_calls
        } else {
            Group::has_inner_calls
        }));
        let (universe, words) = (
            Universe::open(self.system),
            Words { system: self.system, base: self.links.addresses.base },
        );
        let rules = groups.iter().map(|group| (group.rule, group.arguments.is_some()));
        let graph =
            universe.with_match(symbol, rules, true, |checked| checked.graph(Options::new()))?;
        let mut arguments = self.current_arguments();
        let destination = arguments.pop_if(|_| self.is_filler());
        let scrutinee = Scrutinee::Fields(arguments.iter().map(|&value| value.into()).collect());
        let mut arms = Arms { groups, first_untried: self.builder.use_var(self.first_untried) };
        let exits =
            lower(self.builder, self.module, &graph, &universe, &words, scrutinee, &mut arms)?;
        for (arm, block, bindings) in exits.arms() {
            self.builder.switch_to_block(block);
            self.group(arm, &groups[arm.index()], bindings, &arguments, destination);
        }
        if let Some(block) = exits.failure() {
            self.enter_cold(block);
            let stuck = self.build(symbol, &arguments);
            self.return_value(stuck, destination);
        }
        if let Some(block) = self.polled_return {
            self.enter_cold(block);
            let result = self.builder.block_params(block)[0];
            self.poll_then(self.links.identity, &[result]);
        }
        if let Some(block) = self.stopped {
            self.enter_cold(block);
            unwind(self.builder);
        }
        Ok(())
    }

    fn checks(&mut self, has_inner_calls: bool) {
        let addresses = self.links.addresses;
        if has_inner_calls {
            let (stack, stopped) = (self.builder.ins().get_stack_pointer(I64), self.stopped());
            self.leave_if(IntCC::UnsignedLessThan, stack, addresses.stack_limit, stopped);
            self.leave_if(IntCC::UnsignedGreaterThan, self.roots, addresses.roots_limit, stopped);
        }
        let poll = self.builder.create_block();
        self.fall_into(self.check_nursery);
        let heap = self.builder.use_var(self.heap);
        self.leave_if(IntCC::UnsignedLessThan, heap, addresses.nursery_limit, poll);
        self.fall_into(self.check_fuel);
        let (fuel, zero) = (self.builder.use_var(self.fuel), self.word(0));
        self.builder.def_var(self.first_untried, zero);
        let is_spent = self.builder.ins().icmp(IntCC::SignedLessThan, fuel, zero);
        self.builder.ins().brif(is_spent, poll, &[], self.matching, &[]);
        self.enter_cold(poll);
        let arguments = self.current_arguments();
        self.poll_then(self.id, &arguments);
        self.builder.switch_to_block(self.matching);
    }

    pub(super) fn is_filler(&self) -> bool {
        self.filler == Some(self.id)
    }

    fn current_arguments(&mut self) -> Vec<Value> {
        self.arguments.iter().map(|&argument| self.builder.use_var(argument)).collect()
    }

    fn fall_into(&mut self, block: Block) {
        self.builder.ins().jump(block, &[]);
        self.builder.switch_to_block(block);
    }

    fn enter_cold(&mut self, block: Block) {
        self.builder.set_cold_block(block);
        self.builder.switch_to_block(block);
    }

    /// A block with no other way in than the one that is about to be made.
    pub(super) fn go_on_in(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    fn leave_if(&mut self, relation: IntCC, value: Value, bound: usize, to: Block) {
        let (holds, next) = (
            self.builder.ins().icmp_imm_s(relation, value, bound as i64),
            self.builder.create_block(),
        );
        self.builder.ins().brif(holds, to, &[], next, &[]);
        self.go_on_in(next);
    }

    fn stopped(&mut self) -> Block {
        *self.stopped.get_or_insert_with(|| self.builder.create_block())
    }

    fn callee(&mut self, id: FuncId) -> FuncRef {
        *self
            .callees
            .entry(id)
            .or_insert_with(|| self.module.declare_func_in_func(id, self.builder.func))
    }

    /// The function of a symbol, or with `None` this one's filler.
    pub(super) fn function_of(&self, symbol: Option<Symbol>) -> FuncId {
        symbol
            .map_or(self.filler, |symbol| self.links.functions[symbol.index()])
            .expect("only what is defined is called")
    }

    pub(super) fn is_own(&self, symbol: Symbol) -> bool {
        symbol == self.definition.symbol
    }

    fn with_registers(&mut self, roots: Value, arguments: &[Value]) -> Vec<Value> {
        [&[self.builder.use_var(self.heap), roots, self.builder.use_var(self.fuel)], arguments]
            .concat()
    }

    fn poll_then(&mut self, next: FuncId, arguments: &[Value]) {
        let (next, poll) =
            (self.callee(next), self.callee(self.links.stubs[&arguments.len()].poll));
        let next = self.builder.ins().func_addr(I64, next);
        store(self.builder, next, self.roots, 0);
        let values = self.with_registers(self.roots, arguments);
        self.builder.ins().return_call(poll, &values);
    }

    pub(super) fn count_rewrite(&mut self) {
        let fuel = self.builder.use_var(self.fuel);
        let fuel = self.builder.ins().iadd_imm_s(fuel, -1);
        self.builder.def_var(self.fuel, fuel);
    }

    /// The address of new bytes in the nursery.
    pub(super) fn bump(&mut self, bytes: usize) -> Value {
        let heap = self.builder.use_var(self.heap);
        let cell = self.builder.ins().iadd_imm_s(heap, -(bytes as i64));
        self.builder.def_var(self.heap, cell);
        self.has_allocated = true;
        cell
    }

    /// One more than a filler's count of repeats.
    pub(super) fn count_repeat(&mut self, times: Value) -> Value {
        let stopped = self.stopped();
        self.leave_if(IntCC::UnsignedGreaterThanOrEqual, times, LONGEST_RUN as usize, stopped);
        self.builder.ins().iadd_imm_s(times, 1)
    }

    /// Calls a function, with `kept` more words on the root stack.
    pub(super) fn call(&mut self, function: FuncId, arguments: &[Value], kept: usize) -> Value {
        let roots = self.builder.ins().iadd_imm_s(self.roots, (WORD * kept) as i64);
        let (function, values) = (self.callee(function), self.with_registers(roots, arguments));
        let call = self.builder.ins().call(function, &values);
        let [result, heap, fuel] = [0, 1, 2].map(|place| self.builder.inst_results(call)[place]);
        self.builder.def_var(self.heap, heap);
        self.builder.def_var(self.fuel, fuel);
        self.has_allocated = false;
        let stopped = self.stopped();
        self.leave_if(IntCC::Equal, heap, 0, stopped);
        result
    }

    pub(super) fn tail_call(&mut self, function: FuncId, arguments: &[Value]) {
        if function == self.id {
            self.jump_back(
                if self.has_allocated { self.check_nursery } else { self.check_fuel },
                arguments,
            );
        } else {
            let (function, values) =
                (self.callee(function), self.with_registers(self.roots, arguments));
            self.builder.ins().return_call(function, &values);
        }
    }

    /// Matches the arguments against the groups after `failed`.
    pub(super) fn match_again(&mut self, failed: ArmId, arguments: &[Value]) {
        let next = self.word(u64::from(failed.number()) + 1);
        self.builder.def_var(self.first_untried, next);
        self.jump_back(self.matching, arguments);
    }

    fn jump_back(&mut self, block: Block, arguments: &[Value]) {
        for (&variable, &value) in self.arguments.iter().zip(arguments) {
            self.builder.def_var(variable, value);
        }
        self.builder.ins().jump(block, &[]);
    }

    /// Returns `result`, which a filler first puts in its context.
    pub(super) fn return_value(&mut self, mut result: Value, destination: Option<Value>) {
        match destination.zip(self.definition.context) {
            Some((cell, Context::Cell(place))) => self.fill(cell, place, result),
            Some((times, Context::Run(symbol))) => {
                result = self.repeat_often(symbol, result, times)
            }
            None => {}
        }
        let (heap, fuel) = (self.builder.use_var(self.heap), self.builder.use_var(self.fuel));
        if self.has_allocated {
            let polled = *self.polled_return.get_or_insert_with(|| {
                let block = self.builder.create_block();
                self.builder.append_block_param(block, I64);
                block
            });
            let limit = self.links.addresses.nursery_limit as i64;
            let is_full = self.builder.ins().icmp_imm_s(IntCC::UnsignedLessThan, heap, limit);
            let next = self.builder.create_block();
            self.builder.ins().brif(is_full, polled, &[result.into()], next, &[]);
            self.go_on_in(next);
        }
        self.builder.ins().return_(&[result, heap, fuel]);
    }

    /// Ends the block by going to `yes` if two terms are equal, and else to `no`.
    /// With `by_word`, one of them is known to have no arguments.
    pub(super) fn branch_on_equality(
        &mut self,
        [a, b]: [Value; 2],
        by_word: bool,
        yes: Block,
        no: Block,
    ) {
        let is_same = self.builder.ins().icmp(IntCC::Equal, a, b);
        if by_word {
            self.builder.ins().brif(is_same, yes, &[], no, &[]);
            return;
        }
        let [heads, arguments] = [(); 2].map(|()| self.builder.create_block());
        self.builder.ins().brif(is_same, yes, &[], heads, &[]);
        self.go_on_in(heads);
        let [head_a, head_b] = [a, b].map(|word| self.builder.ins().ireduce(I16, word));
        let heads_agree = self.builder.ins().icmp(IntCC::Equal, head_a, head_b);
        self.builder.ins().brif(heads_agree, arguments, &[], no, &[]);
        self.go_on_in(arguments);
        let (run, equal) =
            (self.word(self.links.addresses.base.0 as u64), self.callee(self.links.equal));
        let run = load(self.builder, run, 0);
        let call = self.builder.ins().call(equal, &[run, a, b]);
        let are_equal = self.builder.inst_results(call)[0];
        self.builder.ins().brif(are_equal, yes, &[], no, &[]);
    }
}
