//! Buckets a state's rows by the outcomes of one test, and walks the branches.

use std::ops::Range;

use super::cofactor::{Piece, Pivot};
use super::{Engine, Level, Row};
use crate::formula::Formula;
use crate::{Fact, OutOfBudget, Outcome, TestId};

/// The row stack of any search stays under 200 MB.
const MOST_ROWS: usize = 16 << 20;

/// A run of outcomes that leave the same rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Class {
    pub(crate) first: Outcome,
    pub(crate) last: Outcome,
    /// Where on the row stack lie the rows that depend on the test and survive here.
    bucket: (u32, u32),
}

impl Class {
    /// Whether every row that depends on the test fails here.
    pub(crate) fn is_default(&self) -> bool {
        self.bucket.0 == self.bucket.1
    }

    pub(crate) fn bucket(&self) -> Range<usize> {
        self.bucket.0 as usize..self.bucket.1 as usize
    }
}

/// A row that survives from one outcome, or one cell of outcomes, to another.
#[derive(Clone, Copy)]
struct Entry {
    first: u32,
    last: u32,
    row: Row,
}

#[derive(Default)]
pub(super) struct Scratch {
    pub(super) pieces: Vec<Piece>,
    pub(super) classes: Vec<Class>,
    entries: Vec<Entry>,
    cuts: Vec<Outcome>,
}

/// The branches of one split, and how far a search has come through them.
#[derive(Clone, Debug)]
pub(crate) struct Branches {
    pub(crate) test: TestId,
    /// The rows that do not depend on the test.
    shared: Range<usize>,
    classes: Range<usize>,
    next: usize,
    /// The one default class that is explored for all of them, last. Linked tests have none.
    default: Option<usize>,
    /// For a test that may go unanswered: the outcome that stands for no answer.
    no_answer: Option<Outcome>,
    level: Level,
}

/// A state just pushed by [`Engine::next_branch`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    /// Its place among the split's classes.
    pub(crate) class: usize,
    pub(crate) start: usize,
}

impl Branches {
    pub(crate) fn is_done(&self) -> bool {
        self.next >= self.classes.end && self.default.is_none()
    }

    pub(crate) fn has_default(&self) -> bool {
        self.default.is_some()
    }
}

/// Which answers a value can give to a test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sight {
    All,
    /// Outcome 0 or no answer: values with a hole can differ, but cannot be seen to be equal.
    OnlyUnequal,
    Blind,
}

impl Engine<'_> {
    pub(crate) fn classes(&self, branches: &Branches) -> &[Class] {
        &self.scratch.classes[branches.classes.clone()]
    }

    /// Splits the state at `start` by `test`.
    pub(crate) fn split(&mut self, start: usize, test: TestId) -> Result<Branches, OutOfBudget> {
        self.split_with(start, test, Sight::All)
    }

    pub(super) fn split_with(
        &mut self,
        start: usize,
        test: TestId,
        sight: Sight,
    ) -> Result<Branches, OutOfBudget> {
        let end = self.rows.len();
        let outcomes = self.matrix.vocabulary.test(test).question().outcomes();
        let pivot = Pivot { test, outcomes, blind: sight != Sight::All };
        let total = outcomes.max(1) + u32::from(pivot.blind);
        self.gather(start, pivot, total)?;
        let shared = end..self.rows.len();
        self.assign_cells(total)?;
        let first_class = self.scratch.classes.len();
        self.emit_classes(pivot, total, sight);
        let classes = first_class..self.scratch.classes.len();
        let independent = !pivot.blind && !self.matrix.is_linked(test);
        let default =
            classes.clone().find(|&class| independent && self.scratch.classes[class].is_default());
        self.budget.spend(self.rows.len() - start + classes.len())?;
        if self.rows.len() > MOST_ROWS.max(4 * self.matrix.lines.len()) {
            return Err(OutOfBudget);
        }
        let no_answer = pivot.blind.then_some(total - 1);
        Ok(Branches {
            test,
            shared,
            next: classes.start,
            classes,
            default,
            no_answer,
            level: self.level(),
        })
    }

    /// Pushes the rows that ignore the test, and lists the others as entries.
    fn gather(&mut self, start: usize, pivot: Pivot, total: u32) -> Result<(), OutOfBudget> {
        self.scratch.entries.clear();
        self.scratch.entries.reserve(self.rows.len() - start);
        for index in start..self.rows.len() {
            let mut row = self.rows[index];
            if self.formulas[row.formula].may_mention(pivot.test) {
                self.scratch.pieces.clear();
                self.cofactor(row.formula, pivot, 0);
                self.budget.spend(0)?;
                let Scratch { pieces, entries, .. } = &mut self.scratch;
                if pieces.len() > 1 {
                    let mut last = total;
                    let before = entries.len();
                    for &(first, formula) in pieces.iter().rev() {
                        if formula != Formula::FALSE {
                            entries.push(Entry {
                                first,
                                last: last - 1,
                                row: Row { formula, ..row },
                            });
                        }
                        last = first;
                    }
                    entries[before..].reverse();
                    continue;
                }
                row.formula = pieces[0].1;
                if row.formula == Formula::FALSE {
                    continue;
                }
            }
            self.rows.push(row);
            if self.is_final(row) {
                break;
            }
        }
        Ok(())
    }

    /// Leaves the entries sorted by outcome, each on a cell that no other entry cuts.
    fn assign_cells(&mut self, total: u32) -> Result<(), OutOfBudget> {
        let entries = &mut self.scratch.entries;
        if entries.is_sorted_by(|a, b| a.last < b.first || (a.first, a.last) == (b.first, b.last)) {
            return Ok(());
        }
        if entries.iter().all(|entry| entry.first == entry.last) {
            entries.sort_by_key(|entry| entry.first);
            return Ok(());
        }
        let spans = std::mem::take(entries);
        let mut cuts = std::mem::take(&mut self.scratch.cuts);
        cuts.clear();
        cuts.extend(spans.iter().flat_map(|entry| [entry.first, entry.last + 1]).chain([total]));
        cuts.sort_unstable();
        cuts.dedup();
        // Once a final row has a cell, later rows skip it, so that nested ranges stay linear.
        let mut next_open: Vec<usize> = (0..cuts.len()).collect();
        for span in spans {
            let closes = self.is_final(span.row);
            let mut cell = cuts.partition_point(|&cut| cut < span.first);
            loop {
                while next_open[cell] != cell {
                    next_open[cell] = next_open[next_open[cell]];
                    cell = next_open[cell];
                }
                if cuts[cell] > span.last {
                    break;
                }
                self.scratch.entries.push(Entry {
                    first: cuts[cell],
                    last: cuts[cell + 1] - 1,
                    row: span.row,
                });
                self.budget.spend(4)?;
                next_open[cell] += usize::from(closes);
                cell += 1;
            }
        }
        self.scratch.entries.sort_by_key(|entry| entry.first);
        self.scratch.cuts = cuts;
        Ok(())
    }

    fn emit_classes(&mut self, pivot: Pivot, total: u32, sight: Sight) {
        let test = self.matrix.vocabulary.test(pivot.test);
        let Scratch { classes, entries, .. } = &mut self.scratch;
        classes.reserve(entries.len() + 2);
        let mut add = |first: Outcome, last: Outcome, bucket: (usize, usize)| {
            let bucket = (bucket.0 as u32, bucket.1 as u32);
            if sight == Sight::OnlyUnequal && first == 0 {
                classes.push(Class { first, last: 0, bucket });
            }
            if sight != Sight::All {
                classes.extend((last == total - 1).then_some(Class { first: last, last, bucket }));
            } else if test.impossible().is_empty() && pivot.outcomes > 0 {
                classes.push(Class { first, last, bucket });
            } else if let Some(first) =
                test.first_possible(first, last).filter(|_| pivot.outcomes > 0)
            {
                classes.push(Class { first, last, bucket });
            }
        };
        let mut covered = 0;
        for cell in entries.chunk_by(|a, b| a.first == b.first) {
            let Entry { first, last, .. } = cell[0];
            if covered < first {
                add(covered, first - 1, (0, 0));
            }
            let start = self.rows.len();
            self.rows.extend(cell.iter().map(|entry| entry.row));
            add(first, last, (start, self.rows.len()));
            covered = last + 1;
        }
        if covered < total {
            add(covered, total - 1, (0, 0));
        }
    }

    /// Returns to the split, and pushes the state of its next branch that the theory allows.
    ///
    /// With `prune`, rows that ignore the test are relevant only in the default branch, if there is
    /// one: whatever reaches them in another branch reaches them there too.
    #[inline]
    pub(crate) fn next_branch(
        &mut self,
        branches: &mut Branches,
        prune: bool,
    ) -> Result<Option<Branch>, OutOfBudget> {
        loop {
            self.return_to(branches.level);
            let index = if branches.next < branches.classes.end {
                branches.next += 1;
                if branches.default.is_some()
                    && self.scratch.classes[branches.next - 1].is_default()
                {
                    continue;
                }
                branches.next - 1
            } else if let Some(default) = branches.default.take() {
                default
            } else {
                return Ok(None);
            };
            let class = self.scratch.classes[index];
            let fact = Fact { test: branches.test, first: class.first, last: class.last };
            if branches.no_answer == Some(class.first) || self.assume(fact)? {
                let start = self.rows.len();
                self.merge(
                    branches.shared.clone(),
                    class.bucket(),
                    prune && branches.default.is_some(),
                );
                self.budget.spend(self.rows.len() - start + 1)?;
                return Ok(Some(Branch { class: index - branches.classes.start, start }));
            }
        }
    }

    /// Pushes two runs of rows in priority order, up to the first final row.
    #[inline]
    fn merge(&mut self, mut shared: Range<usize>, bucket: Range<usize>, demote_shared: bool) {
        for index in bucket {
            let row = self.rows[index];
            while !shared.is_empty() && self.rows[shared.start].line < row.line {
                let earlier = self.rows[shared.start];
                self.rows.push(Row { relevant: earlier.relevant && !demote_shared, ..earlier });
                shared.start += 1;
            }
            self.rows.push(row);
            if self.is_final(row) {
                return;
            }
        }
        if !demote_shared {
            self.rows.extend_from_within(shared);
        }
    }

    /// Moves the state at `start` down to `base`, dropping the finished split that lies between.
    pub(crate) fn drop_split(&mut self, branches: &Branches, base: usize, start: usize) {
        self.rows.drain(base..start);
        self.scratch.classes.truncate(branches.classes.start);
    }
}
