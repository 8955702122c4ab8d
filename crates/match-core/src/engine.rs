//! The machinery that all searches share: residual rows on a stack, split by one test at a time.
//!
//! A *state* is the rows from some index to the top of [`Engine::rows`], with the facts that led there.

mod cofactor;
mod memo;
mod search;
mod split;

use bitvec::vec::BitVec;

pub(crate) use self::memo::{Key, Memo};
pub(crate) use self::search::{Flow, Goal, Hole};
pub(crate) use self::split::Branches;
use crate::formula::{Formula, Formulas};
use crate::problem::{Line, Matrix};
use crate::{ArmId, Budget, Fact, OutOfBudget, Theory};

/// What is left to test of one line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Row {
    /// An index into the matrix's lines; past their end, a row that a query has added.
    pub(crate) line: u32,
    pub(crate) formula: Formula,
    /// False once a search knows that another branch is at least as good for reaching this row.
    pub(crate) relevant: bool,
}

impl Row {
    pub(crate) fn new(line: usize, formula: Formula) -> Self {
        Self { line: line as u32, formula, relevant: true }
    }
}

/// What residuals must preserve besides their truth on total values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    Nothing,
    /// The priority among alternatives.
    Order,
    /// Priority, and the marks not yet found alive.
    Marks,
    /// Priority and bindings.
    Bindings,
}

pub(crate) struct Engine<'p> {
    pub(crate) matrix: &'p Matrix,
    pub(crate) theory: &'p dyn Theory,
    pub(crate) formulas: Formulas,
    pub(crate) budget: Budget,
    pub(crate) keep: Keep,
    /// Whether a row that holds hides the rows after it.
    pub(crate) first_wins: bool,
    pub(crate) rows: Vec<Row>,
    /// The facts on the way to the current state.
    pub(crate) facts: Vec<Fact>,
    /// Those of them that are about linked tests.
    pub(crate) linked_facts: Vec<Fact>,
    pub(crate) live_marks: BitVec,
    scratch: split::Scratch,
}

/// The heights of the engine's stacks, to return to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    rows: usize,
    classes: usize,
    facts: usize,
    linked_facts: usize,
}

const ADDED_LINE: Line =
    Line { arm: ArmId(u32::MAX), formula: Formula::TRUE, guard: None, doubtful: false };

impl<'p> Engine<'p> {
    pub(crate) fn new(matrix: &'p Matrix, theory: &'p dyn Theory) -> Self {
        Self {
            matrix,
            theory,
            formulas: matrix.formulas.working_copy(),
            budget: Budget::new(matrix.steps),
            keep: Keep::Nothing,
            first_wins: true,
            rows: Vec::with_capacity(3 * matrix.lines.len() + 16),
            facts: Vec::new(),
            linked_facts: Vec::new(),
            live_marks: BitVec::new(),
            scratch: split::Scratch::default(),
        }
    }

    #[inline]
    pub(crate) fn line(&self, row: Row) -> &'p Line {
        self.matrix.lines.get(row.line as usize).unwrap_or(&ADDED_LINE)
    }

    /// Whether no later row can be reached once this one is.
    #[inline]
    pub(crate) fn is_final(&self, row: Row) -> bool {
        self.first_wins && self.formulas[row.formula].is_settled() && {
            let line = self.line(row);
            line.guard.is_none()
                && (!line.doubtful || self.keep == Keep::Bindings || self.keep == Keep::Order)
        }
    }

    /// Starts a state with the untested lines from `first` on, and returns where it starts.
    pub(crate) fn push_lines(&mut self, first: usize) -> usize {
        let start = self.rows.len();
        let lines = self.matrix.lines.iter().enumerate().skip(first);
        self.rows.extend(
            lines
                .filter(|(_, line)| line.formula != Formula::FALSE)
                .map(|(index, line)| Row::new(index, line.formula)),
        );
        self.budget.charge(self.rows.len() - start);
        start
    }

    #[inline]
    pub(crate) fn level(&self) -> Level {
        Level {
            rows: self.rows.len(),
            classes: self.scratch.classes.len(),
            facts: self.facts.len(),
            linked_facts: self.linked_facts.len(),
        }
    }

    #[inline]
    pub(crate) fn return_to(&mut self, level: Level) {
        self.rows.truncate(level.rows);
        self.scratch.classes.truncate(level.classes);
        self.facts.truncate(level.facts);
        self.linked_facts.truncate(level.linked_facts);
    }

    /// Records a fact, and tells whether the theory allows it.
    #[inline]
    pub(crate) fn assume(&mut self, fact: Fact) -> Result<bool, OutOfBudget> {
        self.facts.push(fact);
        if !self.matrix.is_linked(fact.test) {
            return Ok(true);
        }
        self.linked_facts.push(fact);
        self.budget.spend(self.linked_facts.len())?;
        self.theory.admits(&self.linked_facts, &mut self.budget)
    }

    /// Runs `work` on a budget of its own, and returns the steps that it spent too.
    pub(crate) fn with_budget<R>(
        &mut self,
        steps: u64,
        work: impl FnOnce(&mut Self) -> R,
    ) -> (R, u64) {
        let outer = std::mem::replace(&mut self.budget, Budget::new(steps));
        let result = work(self);
        (result, std::mem::replace(&mut self.budget, outer).spent())
    }

    /// The atoms left in the state that starts at `start`.
    pub(crate) fn atoms(&self, start: usize) -> u64 {
        self.rows[start..].iter().map(|row| u64::from(self.formulas[row.formula].atoms)).sum()
    }
}
