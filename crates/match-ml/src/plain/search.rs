//! Maranget's usefulness algorithm on a [`Tape`], for all arms at once and with rustc's relevancy rule.
//!
//! The core's `engine` module explains splitting and relevancy. Here the columns are always taken from
//! the left and alternatives are expanded into rows, which is quick on ordinary matches and exponential on
//! some others. So the search has only [a few steps](Tape::steps).

use std::ops::Range;

use match_core::{ArmId, Verdicts};
use smallvec::{SmallVec, smallvec};

use super::{Head, MOST_DEPTH, Place, Tape, Token};

/// What is left of an arm, with some of its alternatives chosen.
#[derive(Clone, Copy)]
struct Row {
    /// A head, or the arm's end.
    place: Place,
    /// The columns before that head; [`Row::ENDED`] at the end.
    wait: u32,
    arm: ArmId,
    /// The last alternative chosen, in [`Search::choices`].
    choice: Option<ChoiceId>,
    is_relevant: bool,
    /// Whether it has ended and has no guard, and so hides the rows after it.
    is_final: bool,
}

impl Row {
    const ENDED: u32 = u32::MAX;
}

#[derive(Clone, Copy)]
struct ChoiceId(u32);

#[derive(Clone, Copy)]
struct Choice {
    alternative: u32,
    before: Option<ChoiceId>,
}

/// A row of the state being split, by its place on the stack of rows, with the key of its head in the column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    key: i64,
    row: u32,
}

/// The rows of a state that have a wildcard in the column being split.
#[derive(Clone)]
struct Shared {
    /// In [`Search::shared`].
    rows: Range<usize>,
    /// The columns that the split uses up: those where all rows have a wildcard, and its own.
    columns: u32,
}

/// A method that returns `None` has given up.
struct Search<'t> {
    tape: &'t Tape,
    /// The states on the way to the current one, which is on top.
    rows: Vec<Row>,
    /// Two stacks, with a run for each split on that way.
    entries: SmallVec<[Entry; 32]>,
    shared: SmallVec<[u32; 16]>,
    choices: SmallVec<[Choice; 16]>,
    /// By arm, and by alternative.
    reachable: Vec<Option<bool>>,
    is_live: SmallVec<[bool; 32]>,
    is_exhaustive: bool,
    steps_left: u64,
}

impl Tape {
    /// The verdicts without witnesses, if they are found quickly, in no more than `most_steps`.
    pub(crate) fn verdicts(&self, most_steps: u64) -> Option<Verdicts> {
        let steps = most_steps.min(self.steps());
        let mut search = Search {
            tape: self,
            rows: Vec::with_capacity(self.starts.len() + self.alternatives as usize + 24),
            entries: SmallVec::new(),
            shared: SmallVec::new(),
            choices: SmallVec::new(),
            reachable: vec![Some(false); self.starts.len()],
            is_live: smallvec![false; self.alternatives as usize],
            is_exhaustive: true,
            steps_left: steps,
        };
        for (arm, &place) in (0..).map(ArmId::new).zip(&self.starts) {
            let row = Row { place, wait: 0, arm, choice: None, is_relevant: true, is_final: false };
            if search.push(row, 0)? {
                break;
            }
        }
        search.visit(0, true, 0)?;
        let all_live = search.has_only_live_alternatives();
        let spent = steps - search.steps_left;
        Some(Verdicts::without_witnesses(search.is_exhaustive, search.reachable, all_live, spent))
    }
}

impl Search<'_> {
    #[inline]
    fn spend(&mut self, steps: usize) -> Option<()> {
        self.steps_left = self.steps_left.checked_sub(steps as u64)?;
        Some(())
    }

    /// Moves `row` on to its next head and pushes it, once for each alternative on the way.
    /// Tells whether the last row pushed is final.
    #[inline]
    fn push(&mut self, mut row: Row, depth: u32) -> Option<bool> {
        self.spend(1)?;
        loop {
            let cell = self.tape.cell(row.place);
            row.wait += cell.skip;
            match cell.token {
                Token::GoTo(place) => row.place = place,
                Token::Alternative { .. } => return self.push_alternatives(row, depth + 1),
                Token::Head(_) => break,
                Token::End { is_guarded } => {
                    (row.wait, row.is_final) = (Row::ENDED, !is_guarded);
                    break;
                }
            }
        }
        self.rows.push(row);
        Some(row.is_final)
    }

    fn push_alternatives(&mut self, row: Row, depth: u32) -> Option<bool> {
        let mut alternative = Some(row.place);
        while let Some(place) = alternative {
            let Token::Alternative { number, next } = self.tape.cell(place).token else {
                unreachable!("an alternative is followed by another")
            };
            let choice = Some(ChoiceId(self.choices.len() as u32));
            self.choices.push(Choice { alternative: number, before: row.choice });
            (depth <= MOST_DEPTH).then_some(())?;
            if self.push(Row { place: place.next(), choice, ..row }, depth)? {
                return Some(true);
            }
            alternative = next;
        }
        Some(false)
    }

    /// Searches the rows from `start` to the top. A value that none takes matters only if `asks_missing`.
    #[inline]
    fn visit(&mut self, mut start: usize, asks_missing: bool, depth: u32) -> Option<()> {
        while let Some(&row @ Row { wait: Row::ENDED, .. }) = self.rows.get(start) {
            self.reach(row);
            if row.is_final {
                return Some(());
            }
            // The arm is committed to these alternatives, whatever its guard says.
            start += self.rows[start..].iter().take_while(|later| later.arm == row.arm).count();
        }
        let asks_missing = asks_missing && self.is_exhaustive;
        while !asks_missing
            && self.rows.len() > start
            && self.rows.pop_if(|last| !last.is_relevant).is_some()
        {}
        if self.rows.len() == start {
            self.is_exhaustive &= !asks_missing;
            return Some(());
        }
        (depth <= MOST_DEPTH).then_some(())?;
        self.split(start, asks_missing, depth + 1)
    }

    #[inline]
    fn reach(&mut self, row: Row) {
        self.reachable[row.arm.index()] = Some(true);
        let mut choice = row.choice;
        while let Some(ChoiceId(index)) = choice {
            let Choice { alternative, before } = self.choices[index as usize];
            self.is_live[alternative as usize] = true;
            choice = before;
        }
    }

    #[inline]
    fn head(&self, row: Row) -> Head {
        let Token::Head(head) = self.tape.cell(row.place).token else {
            unreachable!("a row that has not ended is at a head")
        };
        head
    }

    /// Visits each branch of the first column that has a head.
    fn split(&mut self, start: usize, asks_missing: bool, depth: u32) -> Option<()> {
        let (top, first_entry, first_shared) =
            (self.rows.len(), self.entries.len(), self.shared.len());
        let column = self.rows[start..].iter().map(|row| row.wait).min().expect("there is a row");
        self.entries.reserve(top - start);
        for (index, &row) in (start as u32..).zip(&self.rows[start..]) {
            if row.wait == column {
                self.entries.push(Entry { key: self.head(row).key, row: index });
            } else {
                self.shared.push(index);
            }
        }
        let shared = Shared { rows: first_shared..self.shared.len(), columns: column + 1 };
        let entries = &mut self.entries[first_entry..];
        entries.sort_unstable();
        let (keys, any) = (entries.chunk_by(|a, b| a.key == b.key).count(), entries[0].row);
        let has_default = keys < self.head(self.rows[any as usize]).keys as usize;
        let mut next = first_entry;
        while let Some(&Entry { key, .. }) = self.entries.get(next) {
            let end = next + self.entries[next..].iter().take_while(|e| e.key == key).count();
            self.specialise(next..end, shared.clone(), has_default)?;
            self.visit(top, asks_missing && !has_default, depth)?;
            self.rows.truncate(top);
            next = end;
        }
        self.entries.truncate(first_entry);
        if has_default {
            shared.rows.clone().try_for_each(|index| self.share(index, &shared, 0, true))?;
            self.visit(top, asks_missing, depth)?;
        }
        self.shared.truncate(first_shared);
        Some(())
    }

    /// Pushes the rows of one key and the shared rows, in priority order, up to the first final one.
    #[inline]
    fn specialise(
        &mut self,
        own: Range<usize>,
        mut shared: Shared,
        has_default: bool,
    ) -> Option<()> {
        let arity = self.head(self.rows[self.entries[own.start].row as usize]).arity;
        for entry in own {
            let index = self.entries[entry].row;
            while !shared.rows.is_empty() && self.shared[shared.rows.start] < index {
                self.share(shared.rows.start, &shared, arity, !has_default)?;
                shared.rows.start += 1;
            }
            let row = self.rows[index as usize];
            if self.push(Row { place: row.place.next(), wait: 0, ..row }, 0)? {
                return Some(());
            }
        }
        // With a default branch the rest are irrelevant here, and there is nothing after them to hide.
        if !has_default {
            shared.rows.clone().try_for_each(|index| self.share(index, &shared, arity, true))?;
        }
        Some(())
    }

    /// Pushes a shared row, with a wildcard for each of the `arity` fields of the branch.
    #[inline]
    fn share(
        &mut self,
        index: usize,
        shared: &Shared,
        arity: u32,
        is_relevant: bool,
    ) -> Option<()> {
        let mut row = self.rows[self.shared[index] as usize];
        if row.wait != Row::ENDED {
            row.wait = row.wait - shared.columns + arity;
        }
        row.is_relevant &= is_relevant;
        self.rows.push(row);
        self.spend(1)
    }

    /// Whether no reachable arm has a dead alternative.
    fn has_only_live_alternatives(&self) -> bool {
        if self.is_live.iter().all(|&is_live| is_live) {
            return true;
        }
        let arms = self.tape.cells.split_inclusive(|cell| matches!(cell.token, Token::End { .. }));
        let is_dead = |token| matches!(token, Token::Alternative { number, .. } if !self.is_live[number as usize]);
        arms.zip(&self.reachable).all(|(cells, &reachable)| {
            reachable == Some(false) || !cells.iter().any(|cell| is_dead(cell.token))
        })
    }
}
