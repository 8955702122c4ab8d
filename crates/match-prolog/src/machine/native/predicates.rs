//! The function of a predicate: [`Selector::emit`], with the first chunk of each body.
//!
//! A choice point is put off for as long as it can be (*shallow backtracking*). Until a clause calls
//! something, its arguments are still in registers. So if its head or a test fails, we only undo the
//! trail and jump to the next candidate, and if it cuts, no choice point is ever written.

use match_codegen::Error;
use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{Block, InstBuilder, Value, types};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::cranelift::module::Module;
use match_core::ArmId;
use rustc_hash::FxHashSet;

use super::arithmetic::{Arithmetic, has_type};
use super::chunks::Function;
use super::runtime::{self, ARGUMENT_REGISTERS, Register};
use super::words::{int, leave_if, load, store, when};
use crate::Selector;
use crate::emit::{Control, Layout, require};
use crate::head::Cell;
use crate::machine::arithmetic::Relation;
use crate::machine::builtins::Builtin;
use crate::machine::code::{Address, EntryId, Equality, Inline, Op, Rule};
use crate::machine::leading::{leading_test, leftmost};
use crate::machine::procedures::{Meaning, ProcedureId};
use crate::machine::stacks::choice;

struct Predicate<'m> {
    function: Function<'m>,
    rules: Vec<Rule>,
    arguments: Vec<Variable>,
    /// What a choice point holds to come back to this function.
    retry_entry: EntryId,
    /// The choice point that is put off: its alternative or else 0, and the tops of the trail and the heap.
    alternative: Variable,
    trail_top: Variable,
    heap_top: Variable,
    /// The clauses that can be entered with one.
    with_choice: FxHashSet<Option<ArmId>>,
    /// Goes to that alternative, or backtracks if there is none.
    next_candidate: Block,
    /// Hands the call to the interpreter.
    interpret: Block,
}

pub(super) fn emit(
    mut function: Function<'_>,
    builder: &mut FunctionBuilder<'_>,
    module: &mut dyn Module,
    (id, selector): (ProcedureId, &Selector),
    retry_entry: EntryId,
    parameters: &[Value],
) -> Result<(), Error> {
    let (words, procedure) = (function.words, &function.machine.procedures[id]);
    let Meaning::Clauses { predicate, is_dynamic } = &procedure.meaning else {
        unreachable!("it has a selector")
    };
    let arguments: Vec<_> = (0..procedure.arity).map(|_| builder.declare_var(types::I64)).collect();
    let [alternative, trail_top, heap_top] = [(); 3].map(|()| builder.declare_var(types::I64));
    let [call, restore, retry, next_candidate, interpret] =
        [(); 5].map(|()| builder.create_block());
    let [selecting, retrying] = [(); 2].map(|()| builder.create_block());
    builder.append_block_param(retry, types::I64);
    let given = builder.ins().ushr_imm_u(parameters[1], 32);
    leave_if(builder, given, restore);
    for (index, &argument) in arguments.iter().enumerate() {
        let is_in_register = index < ARGUMENT_REGISTERS;
        let term = if is_in_register {
            parameters[2 + index]
        } else {
            words.get(builder, Register::argument(index))
        };
        builder.def_var(argument, term);
    }
    builder.ins().jump(call, &[]);

    // Backtracking has dropped the choice point, so its arguments lie just above the stack.
    builder.switch_to_block(restore);
    let saved = words.newest_choice(builder);
    for (index, &argument) in (0..).zip(&arguments) {
        let term = load(builder, saved, index);
        builder.def_var(argument, term);
    }
    builder.def_var(alternative, given);
    builder.ins().jump(retrying, &[]);

    builder.switch_to_block(next_candidate);
    let [pending, trail, heap] =
        [alternative, trail_top, heap_top].map(|variable| builder.use_var(variable));
    require(builder, pending, function.failure);
    words.undo(builder, trail, heap);
    words.reset_boundary(builder);
    builder.ins().jump(retrying, &[]);

    for (block, next) in [(retrying, retry), (call, selecting)] {
        builder.switch_to_block(block);
        let pending = (next == retry).then(|| builder.use_var(alternative).into());
        let none = int(builder, 0);
        [alternative, trail_top, heap_top]
            .into_iter()
            .for_each(|variable| builder.def_var(variable, none));
        builder.ins().jump(next, pending.as_slice());
    }
    builder.switch_to_block(selecting);
    function.check_room(builder, interpret);

    // A dynamic predicate may have changed by the time that it calls itself.
    function.own = (!is_dynamic).then(|| (id, call, arguments.clone()));
    let mut control = Predicate {
        function,
        rules: predicate.clauses().map(|clause| *clause.data()).collect(),
        arguments: arguments.clone(),
        retry_entry,
        alternative,
        trail_top,
        heap_top,
        with_choice: FxHashSet::default(),
        next_candidate,
        interpret,
    };
    selector.emit(builder, module, &words, &mut control, &arguments, retry)?;
    control.function.leave(builder, interpret, procedure.entry, &arguments);
    control.function.finish(builder);
    Ok(())
}

impl Predicate<'_> {
    /// Whether an instruction can run while the choice point is put off.
    fn is_shallow(&self, op: Op) -> bool {
        match op {
            Op::Inline(Inline::Builtin(id), _) => !matches!(
                self.function.machine.procedures[id].meaning,
                Meaning::Builtin(Builtin::Control(_))
            ),
            _ => matches!(op, Op::Inline(..) | Op::Barrier(_) | Op::Fail),
        }
    }

    /// Writes the choice point that has been put off, if there is one.
    fn push_choice(&self, builder: &mut FunctionBuilder<'_>) {
        let (words, alternative) = (self.function.words, builder.use_var(self.alternative));
        when(builder, alternative, |builder| {
            let (previous, start) =
                (words.get(builder, Register::CHOICE), words.newest_choice(builder));
            let (size, upper) =
                (self.arguments.len() + choice::FIELDS, builder.ins().ishl_imm_u(alternative, 32));
            let fields = [
                (
                    choice::ALTERNATIVE,
                    builder.ins().iadd_imm_s(upper, i64::from(self.retry_entry.0)),
                ),
                (choice::PREVIOUS, previous),
                (choice::HEAP, builder.use_var(self.heap_top)),
                (choice::TRAIL, builder.use_var(self.trail_top)),
                (choice::FRAME, words.get(builder, Register::FRAME)),
                (choice::CONTINUATION, words.get(builder, Register::CONTINUATION)),
                (choice::FRAME_TOP, words.frame_top(builder)),
            ];
            for (index, &argument) in (0..).zip(&self.arguments) {
                let term = builder.use_var(argument);
                store(builder, term, start, index);
            }
            fields
                .into_iter()
                .for_each(|(field, value)| store(builder, value, start, (size - field) as i32));
            let end = builder.ins().iadd_imm_s(previous, size as i64);
            words.set(builder, Register::CHOICE, end);
            words.check_stack(builder, end, Register::CHOICE_LIMIT);
        });
    }

    /// The dereferenced term of a test's operand that is a constant or one of the head's variables.
    fn operand(
        &self,
        builder: &mut FunctionBuilder<'_>,
        cell: Cell,
        variables: &[Option<Value>],
    ) -> Option<Value> {
        let words = self.function.words;
        Some(match cell.key {
            Some(key) => int(builder, words.constant(key) as i64),
            None => words.dereference(builder, variables[cell.variable()]?),
        })
    }

    /// Small integers are compared inline, and floats by a helper.
    fn comparison_may_hold(
        &self,
        builder: &mut FunctionBuilder<'_>,
        (relation, cells, address): (Relation, &[Cell], Address),
        variables: &[Option<Value>],
    ) -> Option<Value> {
        let mentioned = cells.iter().filter(|cell| cell.key.is_none()).map(|cell| cell.variable());
        let terms: Vec<_> =
            mentioned.map(|number| Some((number, variables[number]?))).collect::<Option<_>>()?;
        let (words, functions) = (self.function.words, &self.function.machine.functions);
        let [slow, decided] = [(); 2].map(|()| builder.create_block());
        let variables = &|_: &mut FunctionBuilder<'_>, variable: usize| variables[variable];
        if let Some(holds) =
            (Arithmetic { words, functions, variables, slow }).compare(builder, relation, cells)
        {
            builder.ins().jump(decided, &[holds.into()]);
            builder.set_cold_block(slow);
            builder.switch_to_block(slow);
        }
        let lent = words.get(builder, Register::VARIABLES);
        terms.into_iter().for_each(|(number, term)| store(builder, term, lent, number as i32));
        let address = int(builder, address.0.into());
        let may_hold = words.call(builder, runtime::may_hold, address, address);
        let may_hold = builder.ins().ireduce(types::I8, may_hold);
        builder.ins().jump(decided, &[may_hold.into()]);
        builder.switch_to_block(decided);
        Some(builder.append_block_param(decided, types::I8))
    }

    /// Whether a leading test holds. It goes to `open` where that cannot be told yet.
    fn holds(
        &self,
        builder: &mut FunctionBuilder<'_>,
        clause: usize,
        variables: &[Option<Value>],
        open: Block,
    ) -> Option<Value> {
        let (machine, words) = (self.function.machine, self.function.words);
        let (inline, goal) = leading_test(&machine.code, self.rules[clause])?;
        let cells = machine.code.goal(goal);
        let bound = |builder: &mut FunctionBuilder<'_>, term| {
            let is_variable = words.is_variable(builder, term);
            leave_if(builder, is_variable, open);
            term
        };
        if let Inline::Compare(relation) = inline {
            let address = machine.code.body(self.rules[clause]?).start;
            return self.comparison_may_hold(builder, (relation, cells, address), variables);
        }
        let mut term =
            self.operand(builder, cells[1], variables).map(|term| bound(builder, term))?;
        match inline {
            Inline::Type(test) => Some(has_type(builder, test, term, open)),
            Inline::Equality(equality) => {
                let other =
                    self.operand(builder, cells[2], variables).map(|term| bound(builder, term))?;
                let are_compound = words.are_compound(builder, term, other);
                leave_if(builder, are_compound, open);
                let relation =
                    if equality == Equality::Identical { IntCC::Equal } else { IntCC::NotEqual };
                Some(builder.ins().icmp(relation, term, other))
            }
            _ => {
                let (last, above) = leftmost(&cells[2..]).split_last()?;
                let decided = builder.create_block();
                let holds = builder.append_block_param(decided, types::I8);
                for key in above.iter().filter_map(|cell| cell.key) {
                    let (inside, fits) =
                        (builder.create_block(), words.has_key(builder, term, key));
                    builder.ins().brif(fits, inside, &[], decided, &[fits.into()]);
                    builder.switch_to_block(inside);
                    let first = words.argument(builder, term, key, 0);
                    let first = words.dereference(builder, first);
                    term = bound(builder, first);
                }
                let fits = words.has_key(builder, term, last.key.expect("it is a symbol"));
                builder.ins().jump(decided, &[fits.into()]);
                builder.switch_to_block(decided);
                Some(holds)
            }
        }
    }

    fn first_chunk(&self, clause: usize) -> &[Op] {
        let code = &self.function.machine.code;
        self.rules[clause].map_or(&[], |body| code.chunk(code.body(body).start))
    }
}

impl Control for Predicate<'_> {
    fn failure(&self) -> Block {
        self.function.failure
    }

    fn choice(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        clause: Option<ArmId>,
        alternative: Value,
    ) -> Block {
        let words = self.function.words;
        let [trail_top, heap_top] =
            [Register::TRAIL_TOP, Register::HEAP_TOP].map(|at| words.get(builder, at));
        words.set(builder, Register::BOUNDARY, heap_top);
        builder.def_var(self.alternative, alternative);
        builder.def_var(self.trail_top, trail_top);
        builder.def_var(self.heap_top, heap_top);
        self.with_choice.insert(clause);
        self.next_candidate
    }

    fn body(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        number: Option<ArmId>,
        variables: &[Variable],
    ) {
        let (function, mut is_put_off) = (&self.function, self.with_choice.contains(&number));
        let Some((number, body)) =
            number.map(ArmId::index).and_then(|number| Some((number, self.rules[number]?)))
        else {
            is_put_off.then(|| self.push_choice(builder));
            return function.proceed(builder);
        };
        let (mut clause, start) =
            (function.clause(builder, body, variables), function.machine.code.body(body).start);
        clause.barrier = Some(function.words.get(builder, Register::CHOICE));
        let mut is_written = false;
        for (address, &op) in (start.0..).zip(self.first_chunk(number)) {
            if matches!(op, Op::NeckCut) && !is_written {
                std::mem::take(&mut is_put_off).then(|| function.words.reset_boundary(builder));
                continue;
            }
            if is_put_off && !self.is_shallow(op) {
                self.push_choice(builder);
                (is_put_off, is_written) = (false, true);
            }
            clause.failure = if is_put_off { self.next_candidate } else { function.failure };
            function.instruction(builder, &mut clause, Address(address), op);
        }
    }

    fn is_fact(&self, clause: ArmId) -> bool {
        self.rules[clause.index()].is_none()
    }

    fn has_test(&self, clause: ArmId) -> bool {
        leading_test(&self.function.machine.code, self.rules[clause.index()]).is_some()
    }

    fn test(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        clause: ArmId,
        variables: &[Option<Value>],
        ruled_out: Block,
    ) {
        let open = builder.create_block();
        match self.holds(builder, clause.index(), variables, open) {
            Some(holds) => builder.ins().brif(holds, open, &[], ruled_out, &[]),
            None => builder.ins().jump(open, &[]),
        };
        builder.switch_to_block(open);
    }

    fn commits(&self, clause: ArmId) -> bool {
        matches!(
            self.first_chunk(clause.index()).iter().find(|&&op| !self.is_shallow(op)),
            Some(Op::NeckCut)
        )
    }

    fn fallback(&self) -> Option<Block> {
        Some(self.interpret)
    }
}
