//! Program specialisation: from a pattern to its residual program.

use rustc_hash::FxHashMap;

use crate::table::{border_table, next_from_borders};

/// How much a matcher remembers of what the current symbol of the text is *not*.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Negative {
    /// The symbols of this many latest mismatches.
    Last(usize),
    /// Every mismatch, so that no symbol of the text is asked the same question twice.
    All,
}

impl Negative {
    /// No negative information.
    pub const MORRIS_PRATT: Self = Self::Last(0);
    /// One symbol of negative information: the default.
    pub const KMP: Self = Self::Last(1);
}

impl Default for Negative {
    fn default() -> Self {
        Self::KMP
    }
}

/// A compare state of one [`Program`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CompareId(usize);

impl CompareId {
    /// Its place in [`Program::compares`].
    pub fn index(self) -> usize {
        self.0
    }
}

/// A state that compares the current symbol of the text with one of the pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Compare {
    position: usize,
    on_mismatch: Option<CompareId>,
}

impl Compare {
    /// The position in the pattern. If the symbols are equal, the program consumes the text's and
    /// goes to match state `position + 1`.
    pub fn position(self) -> usize {
        self.position
    }

    /// The state that tests the same symbol next; it has a lower index and a lower position. With
    /// `None`, the program consumes the symbol and goes to match state 0.
    pub fn on_mismatch(self) -> Option<CompareId> {
        self.on_mismatch
    }
}

/// The matcher for one pattern, with all its backtracking done.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program<T> {
    pattern: Vec<T>,
    compares: Vec<Compare>,
    entries: Vec<CompareId>,
    border: usize,
}

impl<T: Eq> Program<T> {
    /// The KMP matcher for a pattern, in time linear in its length.
    pub fn new(pattern: impl Into<Vec<T>>) -> Self {
        Self::with_negative(pattern, Negative::KMP)
    }

    /// The matcher that keeps so much negative information. Up to one symbol takes linear time; more
    /// adds factors that are logarithmic in the pattern's length.
    pub fn with_negative(pattern: impl Into<Vec<T>>, negative: Negative) -> Self {
        let pattern = pattern.into();
        let borders = border_table(&pattern);
        let next = || next_from_borders(&pattern, &borders);
        let (compares, entries) = match negative {
            Negative::Last(0) => one_state_each(&borders[..pattern.len()]),
            Negative::Last(1) => one_state_each(&next()),
            Negative::Last(kept) => shared_chains(&pattern, &next(), kept),
            Negative::All => shared_chains(&pattern, &next(), usize::MAX),
        };
        Self { border: borders[pattern.len()].unwrap_or(0), pattern, compares, entries }
    }
}

impl<T> Program<T> {
    /// The pattern. Its length is the match state in which it has been found.
    pub fn pattern(&self) -> &[T] {
        &self.pattern
    }

    /// All compare states, by [`CompareId::index`]. No two are alike.
    pub fn compares(&self) -> &[Compare] {
        &self.compares
    }

    /// For each match state but the last, the compare state that it goes to unless the text has
    /// ended. They ascend, and every compare state up to an entry serves that entry or an earlier one.
    pub fn entries(&self) -> &[CompareId] {
        &self.entries
    }

    /// The match state in which the search for overlapping matches goes on after a match.
    pub fn border(&self) -> usize {
        self.border
    }
}

/// With at most one symbol kept, what follows a mismatch depends on its position alone.
fn one_state_each(table: &[Option<usize>]) -> (Vec<Compare>, Vec<CompareId>) {
    let compare =
        |(position, next): (_, &Option<_>)| Compare { position, on_mismatch: next.map(CompareId) };
    (table.iter().enumerate().map(compare).collect(), (0..table.len()).map(CompareId).collect())
}

/// Builds each match state's chain of comparisons from its end, sharing equal tails.
///
/// A chain is a part of KMP's, whose length is logarithmic in the pattern's.
fn shared_chains<T: Eq>(
    pattern: &[T],
    next: &[Option<usize>],
    kept: usize,
) -> (Vec<Compare>, Vec<CompareId>) {
    let (mut compares, mut entries) = (Vec::new(), Vec::with_capacity(pattern.len()));
    let mut known = FxHashMap::default();
    let mut chain: Vec<usize> = Vec::new();
    for entry in 0..pattern.len() {
        for position in std::iter::successors(Some(entry), |&position| next[position]) {
            let mut remembered = chain.iter().rev().take(kept);
            if !remembered.any(|&failed| pattern[failed] == pattern[position]) {
                chain.push(position);
            }
        }
        entries.extend(chain.drain(..).rev().fold(None, |on_mismatch, position| {
            let compare = Compare { position, on_mismatch };
            Some(*known.entry(compare).or_insert_with(|| {
                compares.push(compare);
                CompareId(compares.len() - 1)
            }))
        }));
    }
    (compares, entries)
}
