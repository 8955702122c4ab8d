//! Unification, and the other walks that must end on cyclic terms.

use ena::unify::{NoError, UnifyKey, UnifyValue};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::host::Visited;
use crate::{Host, Term, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variable(u32);

/// The value of a class of variables, or while it has none, its oldest member.
/// Either way, one look-up dereferences.
#[derive(Clone, Copy, Debug)]
pub(super) struct Binding(pub(super) Term);

impl UnifyKey for Variable {
    type Value = Binding;

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Self {
        Self(index)
    }

    fn tag() -> &'static str {
        "Variable"
    }
}

impl UnifyValue for Binding {
    type Error = NoError;

    /// The first class is always unbound.
    #[inline]
    fn unify_values(a: &Self, b: &Self) -> Result<Self, NoError> {
        Ok(if b.0.is_variable() && a.0.0 < b.0.0 { *a } else { *b })
    }
}

impl Terms {
    #[inline]
    pub(super) fn value(&mut self, variable: Term) -> Term {
        self.variables.inlined_probe_value(Variable(variable.0 as u32)).0
    }

    /// Unifies two terms. A failure may leave some bindings: take a [`Terms::snapshot`] to undo them.
    #[inline]
    pub fn unify(&mut self, a: Term, b: Term) -> bool {
        let (a, b) = (self.dereference(a), self.dereference(b));
        if a.is_compound() && b.is_compound() { self.unify_deep(a, b) } else { self.bind(a, b) }
    }

    /// Whether two terms unify. Nothing is bound.
    pub fn unifies(&mut self, a: Term, b: Term) -> bool {
        let snapshot = self.snapshot();
        let unifies = self.unify(a, b);
        self.rollback_to(snapshot);
        unifies
    }

    /// Unifies dereferenced terms that are not both compound.
    #[inline]
    pub(crate) fn bind(&mut self, a: Term, b: Term) -> bool {
        let (variable, value) = if a.is_variable() { (a, b) } else { (b, a) };
        if a == b || !variable.is_variable() {
            return a == b;
        }
        let key = Variable(variable.0 as u32);
        if value.is_variable() {
            self.variables.union(key, Variable(value.0 as u32));
        } else if self.occurs_check && self.has_variable_that(value, |other| other == variable) {
            return false;
        } else {
            self.variables.union_value(key, Binding(value));
        }
        true
    }

    fn unify_deep(&mut self, a: Term, b: Term) -> bool {
        let mut pending: SmallVec<[_; 16]> = smallvec![(a, b)];
        let mut visited = Visited::default();
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.dereference(a), self.dereference(b));
            if !a.is_compound() || !b.is_compound() {
                if !self.bind(a, b) {
                    return false;
                }
            } else if a.key() != b.key() {
                return false;
            } else if a != b && visited.is_new((a, b)) {
                pending.extend(self.argument_pairs(a, b));
            }
        }
        true
    }

    /// Last first, for a stack.
    pub(super) fn argument_pairs(&self, a: Term, b: Term) -> impl Iterator<Item = (Term, Term)> {
        self.arguments(a).iter().copied().zip(self.arguments(b).iter().copied()).rev()
    }

    pub(crate) fn has_variable_that(&mut self, term: Term, fits: impl Fn(Term) -> bool) -> bool {
        let mut pending: SmallVec<[_; 16]> = smallvec![term];
        let mut visited = Visited::default();
        while let Some(term) = pending.pop() {
            let term = self.dereference(term);
            if term.is_variable() && fits(term) {
                return true;
            }
            if term.is_compound() && visited.is_new(term) {
                pending.extend(self.arguments(term).iter().rev().copied());
            }
        }
        false
    }

    pub(crate) fn is_cyclic(&mut self, term: Term) -> bool {
        let mut path: SmallVec<[_; 16]> = smallvec![(self.dereference(term), 0)];
        // Whether each term is on the path. A short walk needs no record, since a cycle has no end.
        let (mut is_open, mut steps) = (FxHashMap::default(), 0_usize);
        while let Some((term, index)) = path.pop() {
            steps += 1;
            let Some(&child) = self.arguments(term).get(index) else {
                is_open.get_mut(&term).into_iter().for_each(|is_open| *is_open = false);
                continue;
            };
            path.push((term, index + 1));
            let child = self.dereference(child);
            match is_open.get(&child) {
                Some(true) => return true,
                None if child.is_compound() => {
                    is_open.extend((steps > 256).then_some((child, true)));
                    path.push((child, 0));
                }
                _ => {}
            }
        }
        false
    }
}
