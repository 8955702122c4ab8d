//! What the verifier knows of the value on a path, and what that says about a formula.

use std::collections::{BTreeMap, BTreeSet};

use match_base::deep;
use rustc_hash::FxHashMap;

use super::Specification;
use crate::formula::{Connective, Formula, Formulas, Term};
use crate::matrix::Matrix;
use crate::{
    Budget, Fact, OccurrenceId, OutOfBudget, Outcome, Question, Slot, Step, TestId, Theory,
    Vocabulary,
};

type Run = (Outcome, Outcome);

/// A formula under what is known.
#[derive(Default)]
pub(super) struct Reading {
    failed: bool,
    /// The atom to decide next; `None` if the formula holds or fails.
    pub(super) undecided: Option<Fact>,
    /// The undecided atoms and the bindings that are left: with the line, they fix what it still asks.
    pub(super) residue: Vec<u32>,
    pub(super) open_tests: Vec<TestId>,
    bindings: Vec<(Slot, OccurrenceId)>,
}

impl Reading {
    pub(super) fn fails(&self) -> bool {
        self.failed
    }

    /// The bindings of a formula that holds, by slot.
    pub(super) fn bindings(&self) -> Vec<(Slot, OccurrenceId)> {
        let mut bindings = self.bindings.clone();
        bindings.sort_by_key(|binding| binding.0);
        bindings.dedup_by_key(|binding| binding.0);
        bindings
    }

    fn lengths(&self) -> [usize; 3] {
        [self.residue.len(), self.open_tests.len(), self.bindings.len()]
    }

    fn remove(&mut self, from: [usize; 3], to: [usize; 3]) {
        self.residue.drain(from[0]..to[0]);
        self.open_tests.drain(from[1]..to[1]);
        self.bindings.drain(from[2]..to[2]);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Holds,
    Fails,
    Waits(Fact),
}

pub(super) struct Knowledge<'a> {
    matrix: &'a Matrix,
    theory: &'a dyn Theory,
    formulas: &'a Formulas,
    pub(super) budget: Budget,
    runs: BTreeMap<TestId, Run>,
    /// What must hold before a position may be read, besides its gates.
    requirements: &'a FxHashMap<OccurrenceId, Formula>,
    /// For each occurrence, the nearest one at or above it that only some values have, with the test that tells.
    gate: Vec<Option<(TestId, OccurrenceId, Step)>>,
}

/// The positions in `pending`, and all those from which they are found.
pub(super) fn with_inputs(
    vocabulary: &Vocabulary,
    mut pending: Vec<OccurrenceId>,
    budget: &mut Budget,
) -> Result<BTreeSet<OccurrenceId>, OutOfBudget> {
    let mut all = BTreeSet::new();
    while let Some(at) = pending.pop() {
        budget.spend(8)?;
        if all.insert(at) {
            pending.extend(vocabulary.inputs(at));
        }
    }
    Ok(all)
}

impl<'a> Knowledge<'a> {
    pub(super) fn new(
        matrix: &'a Matrix,
        theory: &'a dyn Theory,
        specification: &'a Specification,
        budget: Budget,
    ) -> Self {
        let occurrences = matrix.vocabulary.occurrences();
        let mut head_test = vec![None; occurrences.len()];
        for (id, test) in (0..).map(TestId).zip(matrix.vocabulary.tests()) {
            if test.question().is_gate() {
                head_test[test.reads()[0].index()] = Some(id);
            }
        }
        let mut gate = Vec::with_capacity(occurrences.len());
        for occurrence in occurrences {
            let inherited = |parent: OccurrenceId| gate[parent.index()];
            let own = occurrence.parent().and_then(|(parent, step)| {
                let is_total = matches!(step, Step::Cast | Step::View(_) | Step::PartialView(_));
                head_test[parent.index()]
                    .filter(|_| !is_total)
                    .map(|test| (test, parent, step))
                    .or(inherited(parent))
            });
            gate.push(own);
        }
        Self {
            matrix,
            theory,
            formulas: &specification.formulas,
            requirements: &specification.requirements,
            budget,
            runs: BTreeMap::new(),
            gate,
        }
    }

    pub(super) fn forget(&mut self) -> BTreeMap<TestId, Run> {
        std::mem::take(&mut self.runs)
    }

    pub(super) fn recall(&mut self, runs: BTreeMap<TestId, Run>) {
        self.runs = runs;
    }

    pub(super) fn len(&self) -> usize {
        self.runs.len()
    }

    pub(super) fn facts(&self) -> Vec<Fact> {
        self.runs.iter().map(|(&test, &(first, last))| Fact { test, first, last }).collect()
    }

    fn run(&self, test: TestId) -> Run {
        let outcomes = self.matrix.vocabulary.test(test).question().outcomes();
        self.runs.get(&test).copied().unwrap_or(if outcomes == 0 {
            (1, 0)
        } else {
            (0, outcomes - 1)
        })
    }

    /// Narrows what is known of a test, and returns what was known before.
    pub(super) fn narrow(&mut self, fact: Fact) -> Option<Run> {
        let (first, last) = self.run(fact.test);
        let (first, last) = (first.max(fact.first), last.min(fact.last));
        let first = self.matrix.vocabulary.test(fact.test).first_possible(first, last);
        self.runs.insert(fact.test, first.map_or((1, 0), |first| (first, last)))
    }

    pub(super) fn restore(&mut self, test: TestId, before: Option<Run>) {
        match before {
            Some(run) => self.runs.insert(test, run),
            None => self.runs.remove(&test),
        };
    }

    /// Whether some value fits what is known, now that `test` has been narrowed.
    pub(super) fn is_possible(&mut self, test: TestId) -> Result<bool, OutOfBudget> {
        let (first, last) = self.run(test);
        if first > last || !self.matrix.is_linked(test) {
            return Ok(first <= last);
        }
        let mut facts = self.facts();
        facts.retain(|fact| self.matrix.is_linked(fact.test));
        self.budget.spend(self.runs.len())?;
        self.theory.admits(&facts, &mut self.budget)
    }

    /// The tests on which it depends that `at` exists, nearest first, up to one that every path must have asked.
    pub(super) fn gates(
        &self,
        at: OccurrenceId,
    ) -> impl Iterator<Item = (TestId, OccurrenceId, Step)> {
        std::iter::successors(self.gate[at.index()], |&(id, parent, _)| {
            let test = self.matrix.vocabulary.test(id);
            let may_be_unasked = self.matrix.is_linked(id)
                || test.question().outcomes() as usize <= test.impossible().len() + 1;
            self.gate[parent.index()]
                .filter(|_| may_be_unasked || matches!(test.question(), Question::Text(_)))
        })
    }

    /// A value that fits what is known and has no position `at`.
    pub(super) fn value_without(
        &mut self,
        at: OccurrenceId,
    ) -> Result<Option<Vec<Fact>>, OutOfBudget> {
        for (test, _, step) in self.gates(at).collect::<Vec<_>>() {
            let (first, last) = self.run(test);
            for outcome in first..=last {
                self.budget.spend(1)?;
                if !self.matrix.vocabulary.test(test).question().has_part(outcome..=outcome, step) {
                    let before = self.narrow(Fact::new(test, outcome..=outcome));
                    let found = (self.is_possible(test)? && self.is_real()?).then(|| self.facts());
                    self.restore(test, before);
                    if found.is_some() {
                        return Ok(found);
                    }
                }
            }
        }
        Ok(None)
    }

    /// Whether the theory still allows what is known once every linked test has been given one answer.
    ///
    /// A theory may fail to refute vague facts although it refutes each precise case of them. The builder
    /// knows the precise ones, even of tests that leave no node in the graph, and may rely on them.
    pub(super) fn is_real(&mut self) -> Result<bool, OutOfBudget> {
        let (matrix, mut tests) = (self.matrix, BTreeSet::new());
        let all = (0..matrix.vocabulary.tests().len() as u32).map(TestId);
        let mut pending: Vec<_> = all.filter(|&test| matrix.is_linked(test)).collect();
        while let Some(test) = pending.pop() {
            if tests.insert(test) {
                let sources = self.sources(test)?.into_iter();
                pending.extend(sources.filter_map(|at| Some(self.gate[at.index()]?.0)));
            }
        }
        self.can_answer(&Vec::from_iter(tests))
    }

    /// The positions that `test` reads, and those from which they are found.
    fn sources(&mut self, test: TestId) -> Result<BTreeSet<OccurrenceId>, OutOfBudget> {
        let vocabulary = &self.matrix.vocabulary;
        with_inputs(vocabulary, vocabulary.test(test).reads().to_vec(), &mut self.budget)
    }

    /// Whether the theory allows some answers to those of `tests` whose positions are sure to exist.
    fn can_answer(&mut self, tests: &[TestId]) -> Result<bool, OutOfBudget> {
        let Some((&test, later)) = tests.split_first() else { return Ok(true) };
        for at in self.sources(test)? {
            let is_behind_gate = self.gate[at.index()].is_none_or(|(gate, _, step)| {
                let (first, last) = self.run(gate);
                self.matrix.vocabulary.test(gate).question().has_part(first..=last, step)
            });
            let required = self.requirements.get(&at).copied().unwrap_or(Formula::TRUE);
            if !is_behind_gate || self.status(required, &mut Reading::default())? != Status::Holds {
                return deep(|| self.can_answer(later));
            }
        }
        let (first, last) = self.run(test);
        for outcome in first..=last {
            self.budget.spend(1)?;
            let before = self.narrow(Fact::new(test, outcome..=outcome));
            let is_allowed = self.is_possible(test)? && deep(|| self.can_answer(later))?;
            self.restore(test, before);
            if is_allowed {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A run of outcomes of `test` outside which `formula` is false.
    pub(super) fn span(&mut self, formula: Formula, test: TestId) -> Result<Run, OutOfBudget> {
        let node = self.formulas[formula];
        self.budget.spend(1)?;
        Ok(match node.term {
            Term::Atom(first, last) if node.low == test.0 => (first, last),
            Term::Join(connective, a, b) if node.may_mention(test) => {
                let (a, b) = deep(|| Ok((self.span(a, test)?, self.span(b, test)?)))?;
                match connective {
                    Connective::And | Connective::Then => (a.0.max(b.0), a.1.min(b.1)),
                    _ => (a.0.min(b.0), a.1.max(b.1)),
                }
            }
            _ => (0, Outcome::MAX),
        })
    }

    pub(super) fn read(&mut self, formula: Formula) -> Result<Reading, OutOfBudget> {
        let mut reading = Reading::default();
        match self.status(formula, &mut reading)? {
            Status::Holds => {}
            Status::Fails => reading.failed = true,
            Status::Waits(atom) => reading.undecided = Some(atom),
        }
        Ok(reading)
    }

    fn status(&mut self, formula: Formula, reading: &mut Reading) -> Result<Status, OutOfBudget> {
        let node = self.formulas[formula];
        self.budget.spend(1)?;
        Ok(match node.term {
            Term::Atom(first, last) => {
                let (test, (least, most)) = (node.test(), self.run(node.test()));
                if last < least || most < first {
                    Status::Fails
                } else if first <= least && most <= last {
                    Status::Holds
                } else {
                    reading.residue.push(formula.number());
                    reading.open_tests.push(test);
                    Status::Waits(Fact { test, first, last })
                }
            }
            Term::Bind(slot, at) => {
                reading.residue.push(formula.number());
                reading.bindings.push((slot, at));
                Status::Holds
            }
            Term::Join(connective, a, b) => {
                deep(|| self.joined(formula, connective, (a, b), reading))?
            }
            _ if formula == Formula::FALSE => Status::Fails,
            _ => Status::Holds,
        })
    }

    fn joined(
        &mut self,
        formula: Formula,
        connective: Connective,
        (a, b): (Formula, Formula),
        reading: &mut Reading,
    ) -> Result<Status, OutOfBudget> {
        let is_conjunction = connective.is_conjunction();
        let start = reading.lengths();
        let left = self.status(a, reading)?;
        if left == if is_conjunction { Status::Fails } else { Status::Holds } {
            return Ok(left);
        }
        let middle = reading.lengths();
        let right = self.status(b, reading)?;
        let status = match (left, right) {
            (_, Status::Fails) if is_conjunction => {
                reading.remove(start, middle);
                Status::Fails
            }
            (Status::Waits(_), Status::Holds)
                if connective != Connective::Else && !is_conjunction =>
            {
                reading.remove(start, middle);
                Status::Holds
            }
            (Status::Waits(_), _) => left,
            _ => right,
        };
        // An alternative that is left holds or waits; the atoms alone would not tell the first from a failed one.
        if !is_conjunction
            && matches!(left, Status::Waits(_))
            && right != Status::Fails
            && status != Status::Holds
        {
            reading.residue.push(formula.number());
        }
        Ok(status)
    }
}
