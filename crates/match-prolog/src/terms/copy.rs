//! Copies of terms that outlive backtracking.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::term::Kind;
use crate::{Host, Term, Terms};

/// A copy looks for shared and cyclic parts once it has this many cells.
const UNSHARED_CELLS: usize = 64;

/// Terms outside any store. Their cells and variables count from 0.
#[derive(Debug, Default)]
pub(crate) struct Record {
    cells: Vec<Term>,
    /// The cell of each term.
    roots: Vec<usize>,
    variables: usize,
}

impl Record {
    pub(crate) fn cells(&self) -> usize {
        self.cells.len() + self.roots.len()
    }
}

impl Terms {
    /// A copy of `term` with new variables.
    pub fn copy(&mut self, term: Term) -> Term {
        let mut record = Record::default();
        self.record(term, &mut record);
        self.restore(&record)[0]
    }

    /// Appends `term` to `record`.
    pub(crate) fn record(&mut self, term: Term, record: &mut Record) {
        let (root, mut copies) = (record.cells.len(), FxHashMap::default());
        record.roots.push(root);
        record.cells.push(term);
        let mut pending: SmallVec<[_; 16]> = smallvec![root];
        while let Some(at) = pending.pop() {
            let (term, start) = (self.dereference(record.cells[at]), record.cells.len());
            record.cells[at] = match term.kind() {
                Kind::Variable(_) => *copies.entry(term).or_insert_with(|| {
                    record.variables += 1;
                    Term::variable(record.variables as u32 - 1)
                }),
                Kind::Compound(functor) => {
                    let new = Term::compound(functor, start);
                    let shares = start - root > UNSHARED_CELLS;
                    let copy = if shares { *copies.entry(term).or_insert(new) } else { new };
                    if copy == new {
                        record.cells.extend_from_slice(self.arguments(term));
                        pending.extend((start..record.cells.len()).rev());
                    }
                    copy
                }
                _ => {
                    self.symbols.keep(term);
                    term
                }
            };
        }
    }

    pub(crate) fn restore(&mut self, record: &Record) -> Vec<Term> {
        let (start, first) = (self.cells.len(), self.variables.len() as u32);
        for _ in 0..record.variables {
            self.variable();
        }
        self.cells.extend(record.cells.iter().map(|&term| match term.kind() {
            Kind::Variable(number) => Term::variable(first + number),
            Kind::Compound(functor) => Term::compound(functor, start + term.start()),
            _ => term,
        }));
        record.roots.iter().map(|root| self.cells[start + root]).collect()
    }
}
