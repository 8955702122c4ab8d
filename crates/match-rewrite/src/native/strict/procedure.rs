//! The code of one definition, as a function of its own or inside another: its checks, its match, and its ways out.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{Block, InstBuilder, Value};
use match_codegen::cranelift::frontend::Variable;
use match_codegen::{Emitter, Hooks, Operand, Scrutinee, lower};
use match_core::ArmId;

use super::StrictPlan;
use super::definition::Definition;
use super::group::{Context, Failure, Group, Kind};
use crate::native::function::{Function, cell_of, load, store};
use crate::native::heap::LostBet;
use crate::native::module::Routine;
use crate::native::word::{RAW_BITS, TAG_BITS, WORD};
use crate::{Error, Symbol};

/// Conditions make calls, which move terms, so they are left to the arms. A group whose conditions have
/// all failed matches again, and the guards then pass over it and the groups before it.
struct Arms<'g> {
    groups: &'g [Group],
    first_untried: Value,
    /// By arm: the word that is all it rewrites to.
    constants: Vec<Option<u64>>,
    /// Takes that word.
    constant_exit: Option<Block>,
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

    /// A rule that calls is likelier than one that ends a recursion, and a stuck term is rare.
    fn weight(&self, arm: Option<ArmId>) -> Option<u32> {
        Some(arm.map_or(0, |arm| if self.groups[arm.index()].has_calls() { 8 } else { 1 }))
    }

    fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
        self.constants[arm?.index()].map(|word| word as i64)
    }

    fn finish(
        &mut self,
        cx: &mut Emitter<'_, '_>,
        constant: Value,
    ) -> Result<(), match_codegen::Error> {
        let exit = *self.constant_exit.get_or_insert_with(|| {
            let block = cx.builder().create_block();
            let ty = cx.builder().func.dfg.value_type(constant);
            cx.builder().append_block_param(block, ty);
            block
        });
        cx.ins().jump(exit, &[constant.into()]);
        Ok(())
    }
}

/// How the code of a definition that is not bounded is entered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Entrance {
    /// From any caller, and so with a poll.
    Polled,
    /// From the function that it is inlined into. It polls only if it loops.
    Direct,
}

/// Where the result of a definition goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    Return,
    /// Into this argument of the cell that follows the arguments. Then the code returns, or goes to a block.
    Fill(usize, Option<Block>),
    /// To the parameter of this block.
    Join(Block),
}

/// One copy of a definition's code.
pub(super) struct Instance<'d> {
    pub(super) definition: &'d Definition,
    pub(super) exit: Exit,
    /// The arguments, and a filler's cell.
    parameters: Vec<Variable>,
    /// Of the repeats that wait for the result.
    pub(super) count: Option<Variable>,
    first_untried: Variable,
    start: Block,
    matching: Block,
}

pub(super) struct Coder<'c, 'a, 'f> {
    pub(super) plan: &'c StrictPlan,
    pub(super) function: &'c mut Function<'a, 'f>,
}

impl<'c> Coder<'c, '_, '_> {
    pub(super) fn procedure(
        &mut self,
        definition: &'c Definition,
        arguments: &[Value],
    ) -> Result<(), Error> {
        if definition.can_nest {
            self.function.check_stack();
        }
        let result = match definition.memo {
            Some(table) => self.memoised(definition, table, arguments)?,
            None if definition.keeps_context => {
                self.joined(definition, arguments, Entrance::Polled)?
            }
            None => {
                return self.instance(definition, arguments, Entrance::Polled, Exit::Return, None);
            }
        };
        self.return_value(definition, result);
        Ok(())
    }

    pub(super) fn filler(
        &mut self,
        definition: &'c Definition,
        parameters: &[Value],
    ) -> Result<(), Error> {
        let Some(Context::Cell(place)) = definition.context else {
            unreachable!("a filler has a hole to fill")
        };
        self.function.check_stack();
        self.instance(definition, parameters, Entrance::Polled, Exit::Fill(place, None), None)
    }

    /// Looks the arguments up, and only the first time applies the rules. An entry has the result in its
    /// lower half and the rewrites in its upper, so it is never zero once it is made.
    fn memoised(
        &mut self,
        definition: &'c Definition,
        table: usize,
        arguments: &[Value],
    ) -> Result<Value, Error> {
        let (function, layout) = (&mut *self.function, &self.plan.layout);
        let (mut slot, mut shift) =
            (function.word((function.links.addresses.memos + WORD * table) as u64), WORD.ilog2());
        for (&argument, &sort) in arguments.iter().zip(layout.arguments(definition.symbol)) {
            let offset = function.builder.ins().ishl_imm_u(argument, i64::from(shift));
            slot = function.builder.ins().iadd(slot, offset);
            shift += layout.bits(sort).expect("a memoised function has no boxed argument");
        }
        let (entry, is_new) = (load(function.builder, slot, 0), function.builder.create_block());
        function.leave_unless(entry, is_new);
        let rewrites = function.builder.ins().ushr_imm_u(entry, i64::from(RAW_BITS));
        let result = function.builder.ins().band_imm_u(entry, i64::from(u32::MAX));
        function.count_rewrites(rewrites);
        function.return_value(result);

        function.go_on_in(is_new);
        let (before, result) = (self.function.fuel(), self.inline(definition, arguments)?);
        let (after, nothing, builder) =
            (self.function.fuel(), self.function.word(0), &mut *self.function.builder);
        let rewrites = builder.ins().isub(before, after);
        let upper = builder.ins().ishl_imm_u(rewrites, i64::from(RAW_BITS));
        let (entry, overflow) = (
            builder.ins().bor(upper, result),
            builder.ins().ushr_imm_u(rewrites, i64::from(RAW_BITS)),
        );
        let entry = builder.ins().select(overflow, nothing, entry);
        store(builder, entry, slot, 0);
        Ok(result)
    }

    /// Emits a definition here, and gives its result.
    pub(super) fn inline(
        &mut self,
        definition: &'c Definition,
        arguments: &[Value],
    ) -> Result<Value, Error> {
        self.joined(definition, arguments, Entrance::Direct)
    }

    fn joined(
        &mut self,
        definition: &'c Definition,
        arguments: &[Value],
        entrance: Entrance,
    ) -> Result<Value, Error> {
        if let Some(Context::Cell(place)) = definition.context {
            return self.filled(definition, arguments, entrance, place);
        }
        let (done, had_allocated) = (self.function.join(), self.function.has_allocated);
        let repeated =
            if let Some(Context::Repeat(kind)) = definition.context { Some(kind) } else { None };
        let count = repeated.map(|_| {
            let zero = self.function.word(0);
            self.function.variable(zero)
        });
        self.instance(definition, arguments, entrance, Exit::Join(done), count)?;
        let result = self.function.enter_join(done);
        self.function.has_allocated = had_allocated || definition.cost.words > 0;
        match repeated.zip(count) {
            Some((Kind::Call(callee), count)) => self.repeat(definition, callee, result, count),
            Some((_, count)) => {
                let count = self.function.builder.use_var(count);
                Ok(self.add_numbers(result, count))
            }
            None => Ok(result),
        }
    }

    /// Emits a definition as its own filler. The first hole is a place on the root stack, which passes for
    /// an argument of a cell there. The collector leaves such a word alone, and keeps the place up to date.
    fn filled(
        &mut self,
        definition: &'c Definition,
        arguments: &[Value],
        entrance: Entrance,
        place: usize,
    ) -> Result<Value, Error> {
        debug_assert!(definition.keeps_context);
        let (roots, nothing, builder) =
            (self.function.roots(), self.function.word(0), &mut *self.function.builder);
        store(builder, nothing, roots, 0);
        let cell = builder.ins().iadd_imm_s(roots, -((WORD * place) as i64));
        let (word, done) =
            (builder.ins().ishl_imm_u(cell, i64::from(TAG_BITS)), builder.create_block());
        self.function.move_roots(1);
        self.instance(
            definition,
            &[arguments, &[word]].concat(),
            entrance,
            Exit::Fill(place, Some(done)),
            None,
        )?;
        self.function.go_on_in(done);
        self.function.move_roots(-1);
        self.function.has_allocated = true;
        let roots = self.function.roots();
        Ok(load(self.function.builder, roots, 0))
    }

    /// Applies a bounded function `count` times.
    fn repeat(
        &mut self,
        caller: &Definition,
        callee: Symbol,
        first: Value,
        count: Variable,
    ) -> Result<Value, Error> {
        let (value, [again, done]) =
            (self.function.variable(first), [(); 2].map(|()| self.function.builder.create_block()));
        let times = self.function.builder.use_var(count);
        self.function.builder.ins().brif(times, again, &[], done, &[]);
        self.function.builder.switch_to_block(again);
        let argument = self.function.builder.use_var(value);
        let result = self.call_bounded(caller, self.plan.definition(callee), &[argument])?;
        let times = self.function.builder.use_var(count);
        let left = self.function.builder.ins().iadd_imm_s(times, -1);
        self.function.assign(&[value, count], &[result, left]);
        self.function.builder.ins().brif(left, again, &[], done, &[]);
        self.function.go_on_in(done);
        Ok(self.function.builder.use_var(value))
    }

    pub(super) fn call_bounded(
        &mut self,
        caller: &Definition,
        callee: &'c Definition,
        arguments: &[Value],
    ) -> Result<Value, Error> {
        if caller.inlined.contains(&callee.symbol) {
            return self.inline(callee, arguments);
        }
        self.function.has_allocated |= callee.cost.words > 0;
        Ok(self.function.call_bounded(Routine::Rules(callee.symbol), arguments, callee.can_stop))
    }

    pub(super) fn instance(
        &mut self,
        definition: &'c Definition,
        parameters: &[Value],
        entrance: Entrance,
        exit: Exit,
        count: Option<Variable>,
    ) -> Result<(), Error> {
        let (function, layout) = (&mut *self.function, &self.plan.layout);
        let parameters: Vec<_> = parameters.iter().map(|&value| function.variable(value)).collect();
        let start = function.start_loop();
        if !definition.is_bounded && (entrance == Entrance::Polled || definition.is_recursive()) {
            function.poll_if_due(&[&parameters[..], count.as_slice()].concat());
        }
        let zero = function.word(0);
        let first_untried = function.variable(zero);
        let can_return = definition.groups.iter().any(|group| group.failure == Failure::MatchAgain);
        let matching = if can_return { function.start_loop() } else { start };
        let instance =
            Instance { definition, exit, parameters, count, first_untried, start, matching };
        // A group that has failed may have made cells on the way.
        let has_allocated = function.has_allocated || can_return && definition.cost.words > 0;

        let constant = |group: &Group| {
            group.is_constant().then(|| group.constant_result(layout, function.links))
        };
        let (groups, constants) =
            (&definition.groups, definition.groups.iter().map(constant).collect());
        let first_untried = function.builder.use_var(first_untried);
        let mut arms = Arms { groups, first_untried, constants, constant_exit: None };
        let mut arguments = function.values(&instance.parameters);
        let destination = arguments.pop_if(|_| matches!(exit, Exit::Fill(..)));
        let scrutinee = Scrutinee::Fields(arguments.iter().map(|&value| value.into()).collect());
        let graph = &definition.matching.graph;
        let exits =
            lower(function.builder, function.module, graph, layout, layout, scrutinee, &mut arms)?;

        for (arm, block, bound) in exits.arms() {
            self.function.builder.switch_to_block(block);
            self.function.has_allocated = has_allocated;
            let bindings = definition.matching.bindings[arm.index()].iter().zip(bound);
            let mut given: Vec<_> = bindings
                .map(|(binding, operand)| {
                    let less = -i64::from(binding.successors);
                    (binding.node, self.function.builder.ins().iadd_imm_s(operand[0], less))
                })
                .collect();
            given.extend(destination.map(|cell| (groups[arm.index()].destination, cell)));
            self.group(&instance, arm, given)?;
        }
        if let Some(block) = arms.constant_exit {
            self.function.has_allocated = has_allocated;
            let result = self.function.enter_join(block);
            self.function.count_rewrite();
            self.leave(&instance, result, destination);
        }
        if let Some(block) = exits.failure() {
            self.function.builder.switch_to_block(block);
            self.function.has_allocated = has_allocated;
            self.stuck(&instance, &arguments, destination);
        }
        Ok(())
    }

    /// In the closed layout this needs neither the arguments nor the destination.
    pub(super) fn stuck(
        &mut self,
        instance: &Instance<'_>,
        arguments: &[Value],
        destination: Option<Value>,
    ) {
        debug_assert!(instance.definition.matching.can_fail);
        let block = self.function.builder.current_block().expect("a block is being filled");
        self.function.builder.set_cold_block(block);
        if self.plan.layout.is_closed {
            self.function.lose(LostBet::StuckCall);
        } else {
            let stuck = self.build(instance.definition.symbol, arguments);
            self.leave(instance, stuck, destination);
        }
    }

    /// Hands on the result of an instance.
    pub(super) fn leave(
        &mut self,
        instance: &Instance<'_>,
        result: Value,
        destination: Option<Value>,
    ) {
        match instance.exit {
            Exit::Join(block) => _ = self.function.builder.ins().jump(block, &[result.into()]),
            Exit::Return => self.return_value(instance.definition, result),
            Exit::Fill(place, next) => {
                self.fill(destination.expect("a filler has its cell"), place, result);
                match next {
                    Some(block) => self.function.jump(block),
                    None => self.return_value(instance.definition, result),
                }
            }
        }
    }

    fn return_value(&mut self, definition: &Definition, result: Value) {
        // The caller of a bounded function checks the nursery for it.
        self.function.has_allocated &= !definition.is_bounded;
        self.function.return_value(result);
    }

    /// Sets the argument of `word` that is a hole.
    pub(super) fn fill(&mut self, word: Value, place: usize, value: Value) {
        let cell = cell_of(self.function.builder, word);
        store(self.function.builder, value, cell, place);
    }

    /// An instance's call of itself in tail position.
    pub(super) fn start_again(&mut self, instance: &Instance<'_>, parameters: &[Value]) {
        self.function.assign(&instance.parameters, parameters);
        self.function.jump(instance.start);
    }

    /// Matches the arguments against the groups after `failed`.
    pub(super) fn match_again(
        &mut self,
        instance: &Instance<'_>,
        failed: ArmId,
        parameters: &[Value],
    ) {
        let next = self.function.word(u64::from(failed.number()) + 1);
        self.function.assign(&[instance.first_untried], &[next]);
        self.function.assign(&instance.parameters, parameters);
        self.function.jump(instance.matching);
    }
}
