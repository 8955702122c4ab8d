//! Runs a residual program as it stands.

use crate::Program;

/// Whether a match may begin inside the one before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Overlap {
    /// No: `aa` is in `aaaa` at 0 and 2.
    #[default]
    Disjoint,
    /// Yes: `aa` is in `aaaa` at 0, 1 and 2.
    Overlapping,
}

/// What a program did up to its first match.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// Where the match starts, if there is one.
    pub offset: Option<usize>,
    /// Each comparison in order, as an index into the pattern and an index into the text.
    pub comparisons: Vec<(usize, usize)>,
}

/// A program that is given its text one symbol at a time, and keeps none of it.
#[derive(Clone, Debug)]
pub struct Interpreter<'p, T> {
    program: &'p Program<T>,
    restart: usize,
    matched: usize,
}

impl<T: Eq> Interpreter<'_, T> {
    /// Whether a match ends with the latest symbol. For the empty pattern one always does, even
    /// before the first symbol.
    pub fn is_match(&self) -> bool {
        self.matched == self.program.pattern().len()
    }

    /// Consumes a symbol, and tells whether a match ends with it.
    pub fn step(&mut self, symbol: &T) -> bool {
        self.step_traced(symbol, |_| {})
    }

    /// As [`step`](Self::step), and reports each position of the pattern that the symbol is compared with.
    pub fn step_traced(&mut self, symbol: &T, mut compared: impl FnMut(usize)) -> bool {
        let matched = if self.is_match() { self.restart } else { self.matched };
        let mut next = self.program.entries().get(matched).copied();
        self.matched = 0;
        while let Some(id) = next {
            let compare = self.program.compares()[id.index()];
            compared(compare.position());
            if self.program.pattern()[compare.position()] == *symbol {
                self.matched = compare.position() + 1;
                break;
            }
            next = compare.on_mismatch();
        }
        self.is_match()
    }
}

impl<T: Eq> Program<T> {
    /// An interpreter at the start of a text.
    pub fn interpreter(&self, overlap: Overlap) -> Interpreter<'_, T> {
        let restart = if overlap == Overlap::Overlapping { self.border() } else { 0 };
        Interpreter { program: self, restart, matched: 0 }
    }

    /// Where the first match starts.
    pub fn find(&self, text: &[T]) -> Option<usize> {
        self.find_iter(text, Overlap::Disjoint).next()
    }

    /// Where each match starts. The empty pattern matches at every offset, the text's length included.
    pub fn find_iter(&self, text: &[T], overlap: Overlap) -> impl Iterator<Item = usize> {
        let mut interpreter = self.interpreter(overlap);
        let at_start = interpreter.is_match().then_some(0);
        let later = text.iter().zip(1..).filter(move |(symbol, _)| interpreter.step(symbol));
        at_start.into_iter().chain(later.map(|(_, end)| end - self.pattern().len()))
    }

    /// Searches for the first match and records the comparisons.
    pub fn trace(&self, text: &[T]) -> Trace {
        let mut interpreter = self.interpreter(Overlap::Disjoint);
        let mut comparisons = Vec::new();
        let mut read = 0;
        while !interpreter.is_match() && read < text.len() {
            interpreter.step_traced(&text[read], |position| comparisons.push((position, read)));
            read += 1;
        }
        Trace { offset: interpreter.is_match().then(|| read - self.pattern().len()), comparisons }
    }
}
