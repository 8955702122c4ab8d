//! A host with terms of its own, and the textbook's unification as the oracle.

use std::collections::HashMap;

use fastrand::Rng;
use match_prolog::{Host, Key, Term, Terms};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tree {
    Variable(u32),
    /// A name, and arguments.
    Symbol(u32, Vec<Tree>),
}

/// Draws the arguments of heads and goals.
pub(crate) struct Shape {
    pub(crate) arity: usize,
    pub(crate) constants: u32,
    /// How often a position has a variable.
    pub(crate) open: f32,
    /// Whether variables may repeat.
    pub(crate) repeats: bool,
}

impl Shape {
    pub(crate) fn draw(&self, rng: &mut Rng) -> Vec<Tree> {
        let shared = rng.u32(..u32::MAX / 2);
        (0..self.arity).map(|_| self.tree(rng, shared, 3)).collect()
    }

    fn tree(&self, rng: &mut Rng, shared: u32, depth: u32) -> Tree {
        if rng.f32() < self.open {
            return Tree::Variable(if self.repeats && rng.bool() {
                shared + rng.u32(..2)
            } else {
                rng.u32(..)
            });
        }
        if depth == 0 || rng.bool() {
            return Tree::Symbol(rng.u32(..self.constants), Vec::new());
        }
        Tree::Symbol(
            rng.u32(..2),
            (0..rng.u32(1..3)).map(|_| self.tree(rng, shared, depth - 1)).collect(),
        )
    }
}

type Substitution<'a> = HashMap<u32, &'a Tree>;

fn resolve<'a>(tree: &'a Tree, bound: &Substitution<'a>) -> &'a Tree {
    match tree {
        Tree::Variable(name) => bound.get(name).map_or(tree, |value| resolve(value, bound)),
        _ => tree,
    }
}

fn occurs(name: u32, tree: &Tree, bound: &Substitution<'_>) -> bool {
    match resolve(tree, bound) {
        Tree::Variable(other) => *other == name,
        Tree::Symbol(_, parts) => parts.iter().any(|part| occurs(name, part, bound)),
    }
}

fn unify<'a>(a: &'a [Tree], b: &'a [Tree], bound: &mut Substitution<'a>) -> bool {
    a.len() == b.len()
        && a.iter().zip(b).all(|(a, b)| match (resolve(a, bound), resolve(b, bound)) {
            (Tree::Symbol(f, a), Tree::Symbol(g, b)) => f == g && unify(a, b, bound),
            (a, b) if a == b => true,
            (Tree::Variable(name), value) | (value, Tree::Variable(name)) => {
                !occurs(*name, value, bound) && bound.insert(*name, value).is_none()
            }
        })
}

/// With the occurs check.
pub(crate) fn unifies(a: &[Tree], b: &[Tree]) -> bool {
    unify(a, b, &mut HashMap::new())
}

/// A store into which trees can be put.
pub(crate) trait Store: Host + Default {
    fn add(&mut self, tree: &Tree, parts: &[Self::Term]) -> Self::Term;

    fn put(&mut self, trees: &[Tree]) -> Vec<Self::Term> {
        self.put_sharing(trees, &mut HashMap::new())
    }

    fn put_sharing(
        &mut self,
        trees: &[Tree],
        variables: &mut HashMap<u32, Self::Term>,
    ) -> Vec<Self::Term> {
        let put = |tree: &Tree| match tree {
            Tree::Variable(name) => *variables.entry(*name).or_insert_with(|| self.add(tree, &[])),
            Tree::Symbol(_, parts) => {
                let parts = self.put_sharing(parts, variables);
                self.add(tree, &parts)
            }
        };
        trees.iter().map(put).collect()
    }
}

impl Store for Terms {
    /// Symbols are of every kind, and some are reached through a bound variable.
    fn add(&mut self, tree: &Tree, parts: &[Term]) -> Term {
        let Tree::Symbol(name, _) = *tree else { return self.variable() };
        let term = match name % 4 {
            1 if parts.is_empty() => self.integer(name),
            2 => self.float(name.into()),
            _ => self.compound(&format!("s{name}"), parts),
        };
        let variable = self.variable();
        assert!(self.unify(variable, term));
        if name % 3 == 0 { variable } else { term }
    }
}

#[derive(Default)]
pub(crate) struct Arena(Vec<(Option<Key>, Vec<usize>)>);

impl Host for Arena {
    type Term = usize;

    fn dereference(&mut self, term: usize) -> usize {
        term
    }

    fn key(&self, term: usize) -> Option<Key> {
        self.0[term].0
    }

    fn arity(&self, term: usize) -> usize {
        self.0[term].1.len()
    }

    fn argument(&self, term: usize, index: usize) -> usize {
        self.0[term].1[index]
    }
}

impl Store for Arena {
    /// The keys are adjacent, and include the least and the greatest.
    fn add(&mut self, tree: &Tree, parts: &[usize]) -> usize {
        let key = match *tree {
            Tree::Variable(_) => None,
            Tree::Symbol(name, _) => {
                Key::new(3 * u64::from(name) + parts.len() as u64).or(Key::new(u64::MAX))
            }
        };
        self.0.push((key, parts.to_vec()));
        self.0.len() - 1
    }
}
