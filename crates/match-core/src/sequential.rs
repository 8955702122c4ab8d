//! Sequentiality, directions at a partial value, and strictness: sections 2 and 3 of the paper.

use crate::engine::{Branches, Engine, Hole, Keep, Memo};
use crate::interpret::Observer;
use crate::{ArmId, Bypass, Fact, OccurrenceId, OutOfBudget, Problem, Subject, TestId, Theory};

/// Whether one order of tests finds the arm of every partial value that selects one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
pub enum Sequentiality {
    /// Every reachable state has a direction.
    Sequential,
    /// This state has none.
    NotSequential(Conflict),
    /// The budget ran out.
    Unknown,
}

impl Sequentiality {
    /// Yes, no, or `None` past the budget.
    pub fn is_sequential(&self) -> Option<bool> {
        match self {
            Self::Sequential => Some(true),
            Self::NotSequential(_) => Some(false),
            Self::Unknown => None,
        }
    }
}

/// A partial value at which no test is safe.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Conflict {
    facts: Vec<Fact>,
    bypasses: Vec<Bypass>,
}

impl Conflict {
    /// All that is evaluated of the value.
    pub fn facts(&self) -> &[Fact] {
        &self.facts
    }

    /// For each test that could be asked next, a value that selects an arm without it.
    /// The list stops short only if the budget runs out.
    pub fn bypasses(&self) -> &[Bypass] {
        &self.bypasses
    }
}

/// Drops the leading rows that hold, as if their guards had failed. Tells whether a test is still needed.
fn needs_a_test(engine: &mut Engine<'_>, start: usize) -> bool {
    let rows = &engine.rows[start..];
    let holding = rows.iter().take_while(|row| engine.formulas[row.formula].is_settled()).count();
    let ends = holding == rows.len() || rows[..holding].iter().any(|&row| engine.is_final(row));
    engine.rows.drain(start..start + holding);
    !ends
}

/// Follows directions everywhere. By the paper's Theorem 1, which ones makes no difference.
fn find_conflict(engine: &mut Engine<'_>) -> Result<Option<Conflict>, OutOfBudget> {
    let (mut open, mut seen) = (Vec::<(usize, Branches)>::new(), Memo::new());
    let mut start = engine.push_lines(0);
    loop {
        if needs_a_test(engine, start) && seen.is_new(engine, start) {
            let choice = engine.choose(start)?;
            if !choice.is_direction {
                return Ok(Some(describe_conflict(engine, start)));
            }
            open.push((start, engine.split(start, choice.test)?));
        }
        start = loop {
            let Some((base, branches)) = open.last_mut() else { return Ok(None) };
            match engine.next_branch(branches, false)? {
                Some(branch) if !branches.is_done() => break branch.start,
                Some(branch) => {
                    let base = *base;
                    engine.drop_split(branches, base, branch.start);
                    open.pop();
                    break base;
                }
                None => drop(open.pop()),
            }
        };
    }
}

fn describe_conflict(engine: &mut Engine<'_>, start: usize) -> Conflict {
    let mut bypasses = Vec::new();
    engine.budget.refill(engine.matrix.steps / 8);
    for test in engine.open_tests(start) {
        let Ok(Some(bypass)) = engine.bypass(start, test) else { break };
        engine.budget.charge(engine.facts.len());
        bypasses.push(engine.whole_bypass(bypass));
    }
    Conflict { facts: engine.facts.clone(), bypasses }
}

fn directions(engine: &mut Engine<'_>) -> Result<Vec<TestId>, OutOfBudget> {
    let mut found = Vec::new();
    if engine.rows.first().is_some_and(|row| engine.formulas[row.formula].has_tests())
        && engine.selecting_value(0, None, None)?.is_some()
    {
        for test in engine.open_tests(0) {
            if engine.bypass(0, test)?.is_none() {
                found.push(test);
            }
        }
    }
    Ok(found)
}

fn needed(engine: &mut Engine<'_>, arm: Option<ArmId>) -> Result<Vec<OccurrenceId>, OutOfBudget> {
    engine.push_lines(0);
    let Some((_, facts)) = engine.selecting_value(0, arm, None)? else { return Ok(Vec::new()) };
    let vocabulary = &engine.matrix.vocabulary;
    let linked = (0..vocabulary.tests().len() as u32)
        .map(TestId)
        .filter(|&test| engine.matrix.is_linked(test));
    let tests = facts.iter().map(Fact::test).chain(linked);
    let mut candidates: Vec<_> = tests
        .flat_map(|test| vocabulary.test(test).reads().iter().map(move |&read| (read, test)))
        .collect();
    candidates.sort_unstable();
    candidates.dedup_by_key(|candidate| candidate.0);
    let mut needed = Vec::new();
    for (read, test) in candidates {
        let hole = if engine.matrix.is_linked(test) { Hole::At(read) } else { Hole::Inside(test) };
        if engine.selecting_value(0, arm, Some((hole, test)))?.is_none() {
            needed.push(read);
        }
    }
    Ok(needed)
}

impl<T: Theory> Problem<T> {
    fn ordered_engine(&self) -> Engine<'_> {
        let mut engine = self.engine();
        engine.keep = Keep::Order;
        engine
    }

    /// Whether the match is sequential. A guard counts as a last test of its arm.
    pub fn sequentiality(&self) -> Sequentiality {
        match find_conflict(&mut self.ordered_engine()) {
            Ok(None) => Sequentiality::Sequential,
            Ok(Some(conflict)) => Sequentiality::NotSequential(conflict),
            Err(OutOfBudget) => Sequentiality::Unknown,
        }
    }

    /// The directions at a partial value, in order.
    ///
    /// The subject must not force anything: a part for which it gives an error counts as unevaluated.
    /// There are no directions at a value that selects an arm already, or never can.
    ///
    /// # Errors
    /// Past the budget.
    pub fn directions<S: Subject>(
        &self,
        subject: &mut S,
        value: S::Value,
    ) -> Result<Vec<TestId>, OutOfBudget> {
        let mut engine = self.ordered_engine();
        let mut observer = Observer::new(&self.matrix.vocabulary, subject, value);
        engine.push_lines(0);
        loop {
            let known = engine.facts.len();
            for test in engine.open_tests(0) {
                if let Ok(outcome) = observer.answer(test) {
                    let fact = Fact::new(test, outcome..=outcome);
                    engine.restrict(0, fact);
                    engine.assume(fact)?;
                    engine.budget.spend(1)?;
                }
            }
            if engine.facts.len() == known {
                return directions(&mut engine);
            }
        }
    }

    /// The positions that are evaluated in every value that selects `arm`: none, if the arm is dead.
    ///
    /// # Errors
    /// Past the budget.
    pub fn needed_by(&self, arm: ArmId) -> Result<Vec<OccurrenceId>, OutOfBudget> {
        needed(&mut self.ordered_engine(), Some(arm))
    }

    /// The positions that are evaluated in every value that selects any arm. The match is strict in them.
    ///
    /// # Errors
    /// Past the budget.
    pub fn needed_by_all(&self) -> Result<Vec<OccurrenceId>, OutOfBudget> {
        needed(&mut self.ordered_engine(), None)
    }
}
