//! Type inference by unification.

use match_core::{IntegerType, TypeId, deep};
use match_source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{ReadError, ReadErrorKind};
use super::types::{Head, Store, Type};

#[derive(Clone, Copy, Default)]
struct Unknown {
    bound: Option<TypeId>,
    /// The type of an integer literal: some integer type, and `int` if nothing says which.
    is_integer: bool,
}

pub(super) struct Inference<'a> {
    store: &'a Store,
    unknowns: Vec<Unknown>,
    finished: FxHashMap<TypeId, TypeId>,
    /// How many parameters [`Inference::finish`] has made of unknowns.
    pub(super) parameters: u32,
}

impl<'a> Inference<'a> {
    pub(super) fn new(store: &'a Store) -> Self {
        Self { store, unknowns: Vec::new(), finished: FxHashMap::default(), parameters: 0 }
    }

    pub(super) fn fresh(&mut self) -> TypeId {
        self.unknowns.push(Unknown::default());
        self.store.make(Head::Unknown(self.unknowns.len() as u32 - 1), &[])
    }

    /// `template` with fresh unknowns for its parameters.
    pub(super) fn instance(&mut self, template: TypeId, parameters: u32) -> TypeId {
        let arguments: Vec<_> = (0..parameters).map(|_| self.fresh()).collect();
        self.store.substitute(template, &arguments)
    }

    /// What `ty` is known to be at its top.
    pub(super) fn resolve(&mut self, mut id: TypeId) -> (TypeId, Type) {
        let mut passed = Vec::new();
        loop {
            let ty = self.store.get(id);
            match ty.head {
                Head::Unknown(number) if let Some(bound) = self.unknowns[number as usize].bound => {
                    passed.push(number as usize);
                    id = bound;
                }
                _ => {
                    passed.into_iter().for_each(|number| self.unknowns[number].bound = Some(id));
                    return (id, ty);
                }
            }
        }
    }

    /// Requires `expected` to have this head, and returns it resolved.
    pub(super) fn expect(
        &mut self,
        expected: TypeId,
        head: Head,
        arity: usize,
        span: Span,
    ) -> Result<(TypeId, Type), ReadError> {
        let (id, ty) = self.resolve(expected);
        if ty.head == head && ty.arguments.len() == arity {
            return Ok((id, ty));
        }
        let arguments: Vec<_> = (0..arity).map(|_| self.fresh()).collect();
        let found = self.store.make(head, &arguments);
        self.unify(expected, found, span).map(|()| self.resolve(found))
    }

    pub(super) fn expect_integer(&mut self, expected: TypeId, span: Span) -> Result<(), ReadError> {
        match self.resolve(expected).1.head {
            Head::Integer(_) => {}
            Head::Unknown(number) => self.unknowns[number as usize].is_integer = true,
            _ => {
                return Err(self.mismatch(
                    expected,
                    self.store.make(Head::Integer(IntegerType::I64), &[]),
                    span,
                ));
            }
        }
        Ok(())
    }

    pub(super) fn unify(
        &mut self,
        expected: TypeId,
        found: TypeId,
        span: Span,
    ) -> Result<(), ReadError> {
        let (mut pairs, mut seen) = (vec![(expected, found)], FxHashSet::default());
        while let Some((a, b)) = pairs.pop() {
            let ((a, left), (b, right)) = (self.resolve(a), self.resolve(b));
            let fits = match (left.head, right.head) {
                _ if a == b => true,
                (Head::Unknown(number), _) => self.bind(number, b),
                (_, Head::Unknown(number)) => self.bind(number, a),
                _ => {
                    if seen.insert((a, b)) {
                        pairs.extend(
                            left.arguments.iter().copied().zip(right.arguments.iter().copied()),
                        );
                    }
                    left.head == right.head && left.arguments.len() == right.arguments.len()
                }
            };
            if !fits {
                return Err(self.mismatch(expected, found, span));
            }
        }
        Ok(())
    }

    fn bind(&mut self, number: u32, ty: TypeId) -> bool {
        let is_integer = self.unknowns[number as usize].is_integer;
        match self.store.get(ty).head {
            Head::Unknown(other) => self.unknowns[other as usize].is_integer |= is_integer,
            Head::Integer(_) => {}
            _ if is_integer || self.occurs(number, ty) => return false,
            _ => {}
        }
        self.unknowns[number as usize].bound = Some(ty);
        true
    }

    fn occurs(&mut self, number: u32, ty: TypeId) -> bool {
        let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
        while let Some(next) = pending.pop() {
            let (id, ty) = self.resolve(next);
            if ty.head == Head::Unknown(number) {
                return true;
            }
            if ty.has_unknowns && seen.insert(id) {
                pending.extend_from_slice(&ty.arguments);
            }
        }
        false
    }

    fn mismatch(&mut self, expected: TypeId, found: TypeId, span: Span) -> ReadError {
        let [expected, found] = [expected, found].map(|ty| self.store.describe(self.finish(ty)));
        ReadErrorKind::WrongType { expected, found }.at(span)
    }

    /// The final form of a type, once nothing more will be unified. What is still unknown becomes a parameter.
    pub(super) fn finish(&mut self, id: TypeId) -> TypeId {
        let (id, ty) = self.resolve(id);
        if !ty.has_unknowns {
            return id;
        }
        if let Some(&finished) = self.finished.get(&id) {
            return finished;
        }
        let finished = match ty.head {
            Head::Unknown(number) if self.unknowns[number as usize].is_integer => {
                self.store.make(Head::Integer(IntegerType::I64), &[])
            }
            Head::Unknown(_) => {
                self.parameters += 1;
                self.store.make(Head::Parameter(self.parameters - 1), &[])
            }
            head => self.store.make(
                head,
                &deep(|| {
                    ty.arguments.iter().map(|&argument| self.finish(argument)).collect::<Vec<_>>()
                }),
            ),
        };
        self.finished.insert(id, finished);
        finished
    }
}
