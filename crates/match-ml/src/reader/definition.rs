//! One match of a program.

use match_core::{
    ArmId, Condition, Constructor, Integer, Names, OrGuards, PredicateId, Slot, TypeId,
};
use match_source::Span;

use super::error::{ReadError, ReadErrorKind};
use super::types::{CONS, DeclarationId, Head, Kind, Store};
use super::{Checked, Program, print};
use crate::{Arm, ErrorKind, Match, PatternId, Patterns, Witness};

/// A match in a [`Program`]. As [`Names`], it names things as the source does, and counts from 1.
#[derive(Clone, Copy, Debug)]
pub struct Definition<'p> {
    pub(super) program: &'p Program,
    pub(super) checked: &'p Checked,
    index: usize,
}

impl<'p> Definition<'p> {
    pub(super) fn new(program: &'p Program, index: usize) -> Self {
        Self { program, checked: &program.matches[index], index }
    }

    pub(super) fn store(&self) -> &'p Store {
        &self.program.scope.store
    }

    /// Its place among the program's matches, from 0.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Its name.
    pub fn name(&self) -> &'p str {
        &self.checked.name
    }

    /// Where its name stands.
    pub fn span(&self) -> Span {
        self.checked.span
    }

    /// The matched type, one of [`Program::types`].
    pub fn ty(&self) -> TypeId {
        self.checked.ty
    }

    /// The arena of its patterns.
    pub fn patterns(&self) -> &'p Patterns {
        &self.checked.patterns
    }

    /// Its arms, under a rule for guards on or-patterns.
    pub fn arms(&self, or_guards: OrGuards) -> &'p [Arm] {
        if or_guards == OrGuards::Retry { &self.checked.retrying } else { &self.checked.committing }
    }

    /// The guard of each arm. The entry of an arm without one is not used.
    pub fn conditions(&self) -> &'p [Condition] {
        &self.checked.conditions
    }

    /// Where an arm's pattern stands.
    pub fn arm_span(&self, arm: ArmId) -> Span {
        self.checked.arm_spans.get(arm.index()).copied().unwrap_or(self.span())
    }

    /// Where a pattern stands.
    pub fn pattern_span(&self, pattern: PatternId) -> Span {
        self.checked
            .spans
            .get(pattern.index())
            .copied()
            .filter(|_| pattern != PatternId::ANY)
            .unwrap_or(self.span())
    }

    /// The match, ready for verdicts and for a graph.
    ///
    /// # Errors
    /// If retrying a guard would be past the limit.
    pub fn check(&self, or_guards: OrGuards) -> Result<Match<'p>, ReadError> {
        Match::new(self.store(), self.ty(), self.patterns(), self.arms(or_guards)).map_err(
            |error| {
                let kind = match error.kind {
                    ErrorKind::OutOfRange(ty) => {
                        ReadErrorKind::OutOfRange(self.store().describe(ty))
                    }
                    other => ReadErrorKind::Pattern(other),
                };
                kind.at(self.pattern_span(error.pattern))
            },
        )
    }

    /// A witness of this match in OCaml's syntax.
    pub fn describe(&self, witness: &Witness) -> String {
        print::pattern(self.store(), witness.patterns(), witness.root(), self.ty())
    }
}

impl Names for Definition<'_> {
    fn constructor(&self, ty: TypeId, constructor: Constructor) -> String {
        self.store()
            .alternative(ty, constructor)
            .map_or_else(|| "_".to_owned(), |alternative| alternative.name.clone())
    }

    fn field(&self, ty: TypeId, constructor: Constructor, field: u32) -> String {
        let position = u64::from(field) + 1;
        let Some(alternative) = self.store().alternative(ty, constructor) else {
            return format!(".{position}");
        };
        let is_record = self
            .store()
            .declaration_of(ty)
            .is_some_and(|declaration| declaration.kind == Kind::Record);
        match alternative.fields.get(field as usize).and_then(|field| field.label.as_ref()) {
            _ if (self.store().get(ty).head, constructor)
                == (Head::Declared(DeclarationId::LIST), CONS) =>
            {
                if field == 0 { ".hd" } else { ".tl" }.to_owned()
            }
            Some(label) if is_record => format!(".{label}"),
            Some(label) => format!(".{}.{label}", alternative.name),
            None if alternative.fields.len() == 1 => format!(".{}", alternative.name),
            None => format!(".{}.{position}", alternative.name),
        }
    }

    fn integer(&self, ty: TypeId, integer: &Integer) -> String {
        print::integer(self.store(), ty, integer)
    }

    fn arm(&self, arm: ArmId) -> String {
        format!("arm {}", arm.index() + 1)
    }

    fn slot(&self, arm: ArmId, slot: Slot) -> String {
        let binding =
            self.checked.bindings.get(arm.index()).and_then(|bindings| bindings.get(slot.index()));
        binding.map_or_else(|| ().slot(arm, slot), |binding| binding.name.clone())
    }

    fn predicate(&self, predicate: PredicateId) -> String {
        self.program
            .externals
            .all
            .get(predicate.index())
            .map_or_else(|| ().predicate(predicate), |external| external.name.clone())
    }
}
