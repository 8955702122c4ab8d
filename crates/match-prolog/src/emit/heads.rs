//! The unification of one head, in read and write mode.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{Block, InstBuilder, MemFlagsData, Value, types};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::{Error, Feature};
use match_core::{OccurrenceId, deep};
use rustc_hash::FxHashMap;

use super::plan::Tested;
use super::{Body, Emission, Layout};
use crate::head::{Cell, arguments, siblings};
use crate::{Head, Matching};

/// Each level of read mode has its own copy of write mode. So that code stays linear in the head, a
/// term below this many levels is built and then given to the host's unification.
const MOST_READ_LEVELS: usize = 4;

/// Emits the building and the unification of the terms in some cells.
pub(crate) struct Unifier<'a> {
    pub(crate) layout: &'a dyn Layout,
    pub(crate) cells: &'a [Cell],
    /// By number. Each holds its term once it is set.
    pub(crate) variables: &'a [Variable],
    pub(crate) is_set: &'a mut [bool],
    pub(crate) failure: Block,
    /// For the constants that are read from a table, by cell: an address and an offset.
    pub(crate) tabled: FxHashMap<usize, (Value, i32)>,
}

/// Goes on in a new block if `condition` holds.
pub(crate) fn require(builder: &mut FunctionBuilder<'_>, condition: Value, otherwise: Block) {
    let next = builder.create_block();
    builder.ins().brif(condition, next, &[], otherwise, &[]);
    builder.switch_to_block(next);
}

impl Unifier<'_> {
    fn set(&mut self, builder: &mut FunctionBuilder<'_>, variable: usize, term: Value) {
        builder.def_var(self.variables[variable], term);
        self.is_set[variable] = true;
    }

    fn is_new_variable(&self, at: usize) -> bool {
        self.cells[at].key.is_none() && !self.is_set[self.cells[at].variable()]
    }

    /// Allocates the term at `at`: write mode.
    pub(crate) fn build(&mut self, builder: &mut FunctionBuilder<'_>, at: usize) -> Value {
        let (cells, cell) = (self.cells, self.cells[at]);
        let Some(key) = cell.key else {
            if self.is_new_variable(at) {
                let variable = self.layout.variable(builder);
                self.set(builder, cell.variable(), variable);
            }
            return builder.use_var(self.variables[cell.variable()]);
        };
        if let Some(&(row, offset)) = self.tabled.get(&at) {
            return builder.ins().load(types::I64, MemFlagsData::trusted(), row, offset);
        }
        if cell.arity() == 0 {
            return builder.ins().iconst(types::I64, self.layout.constant(key) as i64);
        }
        // A new variable lives in the argument's own cell, unless another argument needs it first.
        let places: Vec<_> = arguments(cells, at).collect();
        let mut values = vec![None; places.len()];
        for (index, &place) in places.iter().enumerate() {
            let own = cells[place];
            let is_same = |other: &Cell| other.key.is_none() && other.variable() == own.variable();
            if !self.is_new_variable(place)
                || cells[place + 1..at + cell.size()].iter().any(is_same)
            {
                values[index] = Some(deep(|| self.build(builder, place)));
            }
        }
        let term = self.layout.allocate(builder, key, &values);
        for index in (0..places.len()).filter(|&index| values[index].is_none()) {
            let variable = self.layout.argument(builder, term, key, index);
            self.set(builder, cells[places[index]].variable(), variable);
        }
        term
    }

    /// Unifies the term at `at` with one of which nothing is known.
    pub(crate) fn unify(&mut self, builder: &mut FunctionBuilder<'_>, at: usize, term: Value) {
        self.unify_within(builder, at, term, MOST_READ_LEVELS);
    }

    fn unify_within(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        at: usize,
        term: Value,
        levels: usize,
    ) {
        let cell = self.cells[at];
        if self.is_new_variable(at) {
            return self.set(builder, cell.variable(), term);
        }
        if cell.key.is_none() || (levels == 0 && cell.arity() > 0) {
            let own = self.build(builder, at);
            return self.layout.unify(builder, own, term, self.failure);
        }
        let [write, done] = [(); 2].map(|()| builder.create_block());
        let (term, was_set) = (self.layout.dereference(builder, term), self.is_set.to_vec());
        for (place, argument) in self.read(builder, at, term, write) {
            self.unify_within(builder, place, argument, levels - 1);
        }
        builder.ins().jump(done, &[]);

        builder.switch_to_block(write);
        self.is_set.copy_from_slice(&was_set);
        let is_variable = self.layout.is_variable(builder, term);
        require(builder, is_variable, self.failure);
        self.write(builder, at, term);
        builder.ins().jump(done, &[]);
        builder.switch_to_block(done);
    }

    /// Tests that a dereferenced term has the symbol at `at`. Pairs its arguments with their cells.
    fn read(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        at: usize,
        term: Value,
        otherwise: Block,
    ) -> Vec<(usize, Value)> {
        let key = self.cells[at].key.expect("only symbols are read");
        let is_same = if self.tabled.contains_key(&at) {
            let own = self.build(builder, at);
            let [own, found] = [own, term].map(|term| self.layout.key(builder, term));
            builder.ins().icmp(IntCC::Equal, own, found)
        } else {
            self.layout.has_key(builder, term, key)
        };
        require(builder, is_same, otherwise);
        let argument = |(index, place)| (place, self.layout.argument(builder, term, key, index));
        arguments(self.cells, at).enumerate().map(argument).collect()
    }

    fn write(&mut self, builder: &mut FunctionBuilder<'_>, at: usize, variable: Value) {
        let value = self.build(builder, at);
        self.layout.bind(builder, variable, value, self.failure);
    }

    /// One-sided matching, which is read mode alone.
    fn subsume(
        &mut self,
        builder: &mut FunctionBuilder<'_>,
        mut pending: Vec<(usize, Value)>,
    ) -> Result<(), Error> {
        while let Some((at, term)) = pending.pop() {
            if self.is_new_variable(at) {
                self.set(builder, self.cells[at].variable(), term);
                continue;
            }
            let term = self.layout.dereference(builder, term);
            if self.cells[at].key.is_some() {
                pending.extend(self.read(builder, at, term, self.failure));
                continue;
            }
            let own = self.build(builder, at);
            let own = self.layout.dereference(builder, own);
            let is_same = self.layout.identical(builder, own, term).ok_or(Feature::Predicates)?;
            require(builder, is_same, self.failure);
        }
        Ok(())
    }
}

/// The dereferenced terms that selection has loaded, by position.
pub(super) type Loaded = FxHashMap<OccurrenceId, Variable>;

/// What is left of a head once the symbols that selection has found are taken off.
#[derive(Default)]
pub(super) struct Remainder {
    /// Cells, each with the goal's term there.
    pub(super) untested: Vec<(usize, Value)>,
    /// The same, where the term was an unbound variable.
    unbound: Vec<(usize, Value)>,
}

impl Emission<'_, '_> {
    /// Descends through the tested symbols of a head. This loads, and tests nothing.
    pub(super) fn remainder(
        &mut self,
        head: &Head,
        tested: &[Tested],
        loaded: &Loaded,
    ) -> Remainder {
        let (builder, cells, mut left) = (&mut *self.builder, head.cells(), Remainder::default());
        let goal = self.arguments.iter().map(|&argument| builder.use_var(argument));
        let mut pending: Vec<_> = siblings(cells, 0).zip(goal).collect();
        pending.reverse();
        while let Some((at, term)) = pending.pop() {
            let (Some(tested), Some(key)) = (tested.iter().find(|t| t.cell == at), cells[at].key)
            else {
                left.untested.push((at, term));
                continue;
            };
            if tested.is_bound && cells[at].arity() == 0 {
                continue;
            }
            let term = match loaded.get(&tested.at) {
                Some(&term) => builder.use_var(term),
                None => self.layout.dereference(builder, term),
            };
            if !tested.is_bound {
                left.unbound.push((at, term));
                continue;
            }
            let first = pending.len();
            let argument =
                |(index, place)| (place, self.layout.argument(builder, term, key, index));
            pending.extend(arguments(cells, at).enumerate().map(argument));
            pending[first..].reverse();
        }
        left
    }

    /// Leaves a choice point if there is an alternative, unifies what is left of a clause's head, and
    /// goes to its body.
    pub(super) fn enter(
        &mut self,
        clause: usize,
        alternative: Option<Value>,
        Remainder { mut untested, unbound }: Remainder,
        tabled: FxHashMap<usize, (Value, i32)>,
    ) -> Result<(), Error> {
        let (builder, head) = (&mut *self.builder, &self.selector.heads()[clause]);
        let clause = Some(super::arm(clause)).filter(|&clause| !self.control.is_fact(clause));
        let failure = match alternative {
            Some(alternative) => self.control.choice(builder, clause, alternative),
            None => self.control.failure(),
        };
        let new_body = || Body { block: builder.create_block(), variables: Vec::new() };
        let Body { block, variables } = self.bodies.entry(clause).or_insert_with(new_body);
        let count = variables.len().max(head.variables());
        variables.resize_with(count, || builder.declare_var(types::I64));
        let (layout, cells, is_set) = (self.layout, head.cells(), &mut vec![false; count]);
        let mut unifier = Unifier { layout, cells, variables, is_set, failure, tabled };
        if head.matching() == Matching::OneSided {
            untested.extend(unbound);
            unifier.subsume(builder, untested)?;
        } else {
            // Taking the goal's terms first saves write mode from allocating variables for them.
            untested.retain(|&(at, term)| {
                let is_new = unifier.is_new_variable(at);
                is_new.then(|| unifier.unify(builder, at, term));
                !is_new
            });
            // The goal may repeat a variable, so after one binding the others may be unbound no more.
            let mut unbound = unbound.into_iter();
            unbound.next().into_iter().for_each(|(at, term)| unifier.write(builder, at, term));
            untested
                .into_iter()
                .chain(unbound)
                .for_each(|(at, term)| unifier.unify(builder, at, term));
        }
        builder.ins().jump(*block, &[]);
        Ok(())
    }
}
