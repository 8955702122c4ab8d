//! Selection and head unification as Cranelift code, in a host's own function and over its own terms.
//!
//! The host says how its terms lie in memory ([`Layout`]) and how it backtracks ([`Control`]), and
//! calls [`Selector::emit`]. `examples/wam.rs` is a whole Prolog engine that is built so.
//!
//! # The code, on one example
//!
//! ```text
//! app([], L, L).
//! app([H|T], L, [H|R]) :- app(T, L, R).
//! ```
//!
//! Selection dereferences the first argument and switches on its key. On a list cell only the second
//! clause is left, so there is no choice point. That clause's unification starts from what selection
//! has seen: it takes `H` and `T` from the cell at hand, with no test. The third argument has not been
//! looked at, so it gets code for both of the WAM's modes: *read* if it is a list cell, and *write*,
//! which allocates `[H|R]` and binds it, if it is a variable.
//!
//! On a variable, both clauses may be left. Then the host is given an *alternative*, a number that
//! stands for "the second clause, with the first argument known to be unbound". It keeps that in a
//! choice point, and hands it back when it backtracks. So a retry repeats no test either.
//!
//! # Large predicates
//!
//! Code for each of 100,000 facts would take minutes to compile. So past 63 clauses, the facts that
//! differ only in their constants share one routine, which reads the constants from a table.

mod direct;
mod heads;
mod plan;
mod selection;
mod table;

use match_codegen::Error;
use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{Block, InstBuilder, Value, types};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::cranelift::module::Module;
use match_core::ArmId;
use rustc_hash::FxHashMap;

#[cfg(feature = "native")]
pub(crate) use self::heads::{Unifier, require};
use self::plan::Plan;
pub(crate) use self::selection::TermTypes;
use crate::{Key, Selector, Unifiability};

/// How a host's terms lie in memory. A term is one 64-bit word.
///
/// Each method emits into the current block. It may add blocks, and leaves the builder in the one
/// where its work is done.
pub trait Layout {
    /// Follows a bound variable to its value.
    fn dereference(&self, builder: &mut FunctionBuilder<'_>, term: Value) -> Value;

    /// The [`Key`] of a dereferenced term, as the [`Host`](crate::Host) gave it for the heads, or 0 for
    /// a variable.
    fn key(&self, builder: &mut FunctionBuilder<'_>, term: Value) -> Value;

    /// An argument, from 0, of a dereferenced term that is known to have this functor.
    fn argument(
        &self,
        builder: &mut FunctionBuilder<'_>,
        term: Value,
        functor: Key,
        index: usize,
    ) -> Value;

    /// The word of an atom or a number. By default that is its key.
    fn constant(&self, key: Key) -> u64 {
        key.number()
    }

    /// Allocates a variable.
    fn variable(&self, builder: &mut FunctionBuilder<'_>) -> Value;

    /// Allocates a compound term. `None` is a new variable, which [`Layout::argument`] reads back.
    fn allocate(
        &self,
        builder: &mut FunctionBuilder<'_>,
        functor: Key,
        arguments: &[Option<Value>],
    ) -> Value;

    /// Binds and trails an unbound variable. The value is no variable. An occurs check that refuses
    /// it goes to `failure`.
    fn bind(
        &self,
        builder: &mut FunctionBuilder<'_>,
        variable: Value,
        value: Value,
        failure: Block,
    );

    /// Unifies any two terms, or goes to `failure`.
    fn unify(&self, builder: &mut FunctionBuilder<'_>, a: Value, b: Value, failure: Block);

    /// Whether a dereferenced term is a variable. Override it if that is cheaper than the key.
    fn is_variable(&self, builder: &mut FunctionBuilder<'_>, term: Value) -> Value {
        let key = self.key(builder, term);
        builder.ins().icmp_imm_s(IntCC::Equal, key, 0)
    }

    /// Whether a dereferenced term has this key. Override it if that is cheaper than the key.
    fn has_key(&self, builder: &mut FunctionBuilder<'_>, term: Value, key: Key) -> Value {
        let found = self.key(builder, term);
        builder.ins().icmp_imm_s(IntCC::Equal, found, key.number() as i64)
    }

    /// Whether two dereferenced terms may unify. Selection asks it where a head repeats a variable.
    ///
    /// By default only their keys are compared. Looking deeper can save a choice point.
    fn may_unify(&self, builder: &mut FunctionBuilder<'_>, a: Value, b: Value) -> Value {
        let keys = [a, b].map(|term| self.key(builder, term));
        let [a, b] = [a, b].map(|term| self.is_variable(builder, term));
        let (same, open) =
            (builder.ins().icmp(IntCC::Equal, keys[0], keys[1]), builder.ins().bor(a, b));
        builder.ins().bor(same, open)
    }

    /// Whether two dereferenced terms are identical, as for `==`. Only a
    /// [one-sided](crate::Matching::OneSided) head that repeats a variable needs it.
    fn identical(&self, builder: &mut FunctionBuilder<'_>, a: Value, b: Value) -> Option<Value> {
        let _ = (builder, a, b);
        None
    }
}

/// How a host runs a clause's body, and how it backtracks. A clause is an arm of the [`Selector`].
pub trait Control {
    /// Where to go when no clause is left.
    fn failure(&self) -> Block;

    /// Emits a choice point, before a head is unified while other candidates are left. Gives the block
    /// for when the head does not unify.
    ///
    /// On backtracking the host undoes its bindings, sets the arguments as they were, drops the choice
    /// point, and goes to the `retry` block of [`Selector::emit`] with `alternative`. That is a number
    /// from 1 to 2^32 - 1. `clause` is as for [`Control::body`].
    fn choice(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        clause: Option<ArmId>,
        alternative: Value,
    ) -> Block;

    /// Emits a clause's body, and ends the block. This is asked once for each clause that can be
    /// reached, after every [choice](Control::choice). `variables` are the head's, in order of first
    /// occurrence. All [facts](Control::is_fact) share one body, whose clause is `None`.
    fn body(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        clause: Option<ArmId>,
        variables: &[Variable],
    );

    /// Whether a clause has no body. In a large predicate only such clauses share their code.
    fn is_fact(&self, clause: ArmId) -> bool;

    /// Whether a clause's body starts with a test, such as `N > 0`, that [`Control::test`] can emit.
    fn has_test(&self, clause: ArmId) -> bool {
        let _ = clause;
        false
    }

    /// Goes to `ruled_out` if a clause's leading test is sure to fail, before its head is unified.
    /// `variables` has the terms of those of the head's variables that selection has reached.
    ///
    /// That is how `N > 0` in one clause and `N =< 0` in the next leave no choice point.
    fn test(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        clause: ArmId,
        variables: &[Option<Value>],
        ruled_out: Block,
    ) {
        let _ = (builder, clause, variables, ruled_out);
    }

    /// Whether a clause soon cuts, so that testing later clauses to save its choice point is wasted.
    fn commits(&self, clause: ArmId) -> bool {
        let _ = clause;
        false
    }

    /// Where to go if several clauses are left of which the goal may rule some out, so that the
    /// host can ask [`Predicate::select`](crate::Predicate::select). By default they are tried in order.
    fn fallback(&self) -> Option<Block> {
        None
    }
}

impl Selector {
    /// Emits a call of the predicate at the builder's position: selection, and then the unification of
    /// each candidate's head with `arguments`. See the [module](crate::emit).
    ///
    /// `retry` is an empty block with one 64-bit parameter, which this fills: see [`Control::choice`].
    /// No block is sealed, so end the function with `seal_all_blocks`.
    ///
    /// # Errors
    /// If the arguments are not as many as the heads have, if the layout lacks
    /// [`identical`](Layout::identical) where it is needed, or if the module refuses a table.
    ///
    /// # Panics
    /// If `retry` has no parameter.
    pub fn emit(
        &self,
        builder: &mut FunctionBuilder<'_>,
        module: &mut dyn Module,
        layout: &dyn Layout,
        control: &mut dyn Control,
        arguments: &[Variable],
        retry: Block,
    ) -> Result<(), Error> {
        if self.heads().iter().any(|head| head.arity() != arguments.len()) {
            return Err(Error::InconsistentType(Unifiability::GOAL));
        }
        let plan = Plan::new(self, control);
        let (selector, bodies) = (self, FxHashMap::default());
        let mut emission =
            Emission { builder, module, layout, control, arguments, selector, bodies };
        if plan.is_small() {
            emission.directly(&plan, retry)
        } else {
            emission.by_table(&plan, retry)
        }?;
        let mut bodies = Vec::from_iter(emission.bodies);
        bodies.sort_unstable_by_key(|(clause, _)| *clause);
        for (clause, body) in bodies {
            builder.switch_to_block(body.block);
            control.body(builder, clause, if clause.is_some() { &body.variables } else { &[] });
        }
        Ok(())
    }
}

/// The arm of the clause at this place among a selector's heads.
fn arm(clause: usize) -> ArmId {
    ArmId::new(clause as u32)
}

/// Where a clause's heads go once they have unified, and where they put its variables.
struct Body {
    block: Block,
    variables: Vec<Variable>,
}

/// One run of [`Selector::emit`].
struct Emission<'a, 'f> {
    builder: &'a mut FunctionBuilder<'f>,
    module: &'a mut dyn Module,
    layout: &'a dyn Layout,
    control: &'a mut dyn Control,
    arguments: &'a [Variable],
    selector: &'a Selector,
    bodies: FxHashMap<Option<ArmId>, Body>,
}

impl Emission<'_, '_> {
    /// Ends the block by going to the target of this index, which must be in range.
    fn branch_by_index(&mut self, index: Value, targets: &[Block]) {
        use match_codegen::cranelift::codegen::ir::JumpTableData;
        let builder = &mut *self.builder;
        match *targets {
            [] => builder.ins().jump(self.control.failure(), &[]),
            [only] => builder.ins().jump(only, &[]),
            [first, second] => builder.ins().brif(index, second, &[], first, &[]),
            [first, ..] => {
                let mut call = |block| builder.func.dfg.block_call(block, &[]);
                let calls: Vec<_> = targets.iter().copied().map(&mut call).collect();
                let table = JumpTableData::new(call(first), &calls);
                let table = builder.create_jump_table(table);
                let index = builder.ins().ireduce(types::I32, index);
                builder.ins().br_table(index, table)
            }
        };
    }
}
