//! What can be said of a predicate before any call.
//!
//! Sequentiality is the core's verdict. The other two have exact answers by unification, which the
//! atoms only approximate, so they are found by calling the predicate on its own heads.

use std::ops::ControlFlow;

use match_core::{ArmId, Budget, OutOfBudget, Problem, Sequentiality};
use rustc_hash::FxHashSet;

use crate::{Engine, Error, Head, Predicate, Term, Terms, Unifiability};

const CORE_STEPS: u64 = 10_000_000;
const STEPS: u64 = 20_000_000;
const STEPS_PER_CELL: u64 = 100;

/// The verdicts on a predicate's heads. Each has a step budget of its own, past which it is unknown.
#[derive(Debug)]
pub struct Verdicts {
    problem: Option<Problem<Unifiability>>,
    sequentiality: Sequentiality,
    never_first: Option<Vec<(ArmId, ArmId)>>,
    deterministic: Option<Vec<Vec<usize>>>,
}

impl Verdicts {
    /// The verdicts on `heads`, which are in order.
    ///
    /// # Errors
    /// If they differ in arity.
    pub fn new(heads: &[Head]) -> Result<Self, Error> {
        let mut analysis = Analysis::new(heads)?;
        let problem = Unifiability::problem(heads).ok();
        let problem = problem.map(|problem| problem.with_steps(CORE_STEPS + analysis.extra_steps));
        Ok(Self {
            sequentiality: problem.as_ref().map_or(Sequentiality::Unknown, Problem::sequentiality),
            problem,
            never_first: analysis.never_first().ok(),
            deterministic: analysis.deterministic_modes().ok(),
        })
    }

    /// The heads as a match of the core; `None` if they are too large for one.
    pub fn problem(&self) -> Option<&Problem<Unifiability>> {
        self.problem.as_ref()
    }

    /// Whether one order of tests finds the first clause that unifies without a needless test.
    pub fn sequentiality(&self) -> &Sequentiality {
        &self.sequentiality
    }

    /// Each clause that is never the first to unify, with the first clause whose head is as general.
    pub fn never_first(&self) -> Option<&[(ArmId, ArmId)]> {
        self.never_first.as_deref()
    }

    /// The least sets of arguments, from 0, such that at most one head unifies with a goal in which
    /// they are ground. There is none if two heads unify with each other.
    pub fn deterministic_modes(&self) -> Option<&[Vec<usize>]> {
        self.deterministic.as_deref()
    }
}

struct Analysis<'a> {
    heads: &'a [Head],
    terms: Terms,
    /// The arguments of each head.
    arguments: Vec<Vec<Term>>,
    predicate: Predicate<usize>,
    extra_steps: u64,
}

/// A head's arguments as terms, with `variable` for its variables. Symbols are named after their keys.
fn instantiate(
    terms: &mut Terms,
    head: &Head,
    variable: fn(&mut Terms, usize) -> Term,
) -> Vec<Term> {
    let count = head.cells().iter().filter(|cell| cell.is_first_occurrence()).count();
    let variables: Vec<_> = (0..count).map(|number| variable(terms, number)).collect();
    let mut stack = Vec::new();
    for cell in head.cells().iter().rev() {
        let arguments: Vec<_> = stack.drain(stack.len() - cell.arity()..).rev().collect();
        stack.push(match cell.key {
            Some(key) => terms.compound(&key.number().to_string(), &arguments),
            None => variables[cell.variable()],
        });
    }
    stack.reverse();
    stack
}

impl<'a> Analysis<'a> {
    fn new(heads: &'a [Head]) -> Result<Self, Error> {
        let (mut terms, mut arguments) = (Terms::new(), Vec::new());
        let arity = heads.first().map_or(0, Head::arity);
        let mut predicate = Predicate::new(arity).with_engine(Engine::Graph);
        terms.set_occurs_check(true);
        for (number, head) in heads.iter().enumerate() {
            arguments.push(instantiate(&mut terms, head, |terms, _| terms.variable()));
            predicate.push_back(Head::new(&mut terms, &arguments[number])?, number)?;
        }
        let cells: u64 = heads.iter().map(|head| head.cells().len() as u64).sum();
        Ok(Self { heads, terms, arguments, predicate, extra_steps: STEPS_PER_CELL * cells })
    }

    /// The first head before head `of` that unifies with `goal`.
    fn earlier_match(
        &mut self,
        of: usize,
        goal: &[Term],
        budget: &mut Budget,
    ) -> Result<Option<usize>, OutOfBudget> {
        let (mut found, mut steps) = (None, goal.len() + self.heads[of].cells().len());
        let before = self.predicate.passed_over();
        self.predicate.first(&mut self.terms, goal, |terms, clause| {
            let (number, snapshot) = (*clause.data(), terms.snapshot());
            steps += clause.head().cells().len();
            let mut pairs = goal.iter().zip(&self.arguments[number]);
            found = (number < of && pairs.all(|(&a, &b)| terms.unify(a, b))).then_some(number);
            terms.rollback_to(snapshot);
            number >= of || found.is_some()
        });
        budget.spend(steps + (self.predicate.passed_over() - before) as usize)?;
        Ok(found)
    }

    /// With new constants for its variables, a head unifies only with heads that are as general.
    fn never_first(&mut self) -> Result<Vec<(ArmId, ArmId)>, OutOfBudget> {
        let (mut budget, mut found) = (Budget::new(STEPS + self.extra_steps), Vec::new());
        for (number, head) in self.heads.iter().enumerate() {
            let goal = instantiate(&mut self.terms, head, |_, number| Term::count(number));
            if let Some(cover) = self.earlier_match(number, &goal, &mut budget)? {
                found.push((ArmId::new(number as u32), ArmId::new(cover as u32)));
            }
        }
        Ok(found)
    }

    /// Two heads whose arguments in `mode` unify.
    fn overlap(
        &mut self,
        mode: &[usize],
        budget: &mut Budget,
    ) -> Result<ControlFlow<[usize; 2]>, OutOfBudget> {
        let arity = self.arguments.first().map_or(0, Vec::len);
        let mut goal: Vec<_> = (0..arity).map(|_| self.terms.variable()).collect();
        for number in 1..self.heads.len() {
            mode.iter().for_each(|&index| goal[index] = self.arguments[number][index]);
            if let Some(other) = self.earlier_match(number, &goal, budget)? {
                return Ok(ControlFlow::Break([other, number]));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// The arguments of which a mode must add one to `mode` to tell two heads apart: all but a
    /// largest set in which they still unify.
    fn separators(&mut self, [a, b]: [usize; 2], mode: &[usize]) -> Vec<usize> {
        let (a, b, outer) = (&self.arguments[a], &self.arguments[b], self.terms.snapshot());
        let mut separators = Vec::new();
        for index in mode.iter().copied().chain(0..a.len()) {
            if self.terms.unifies(a[index], b[index]) {
                self.terms.unify(a[index], b[index]);
            } else {
                separators.push(index);
            }
        }
        self.terms.rollback_to(outer);
        separators
    }

    /// Searches modes by size. One that fails is extended only in ways that remove its overlap.
    fn deterministic_modes(&mut self) -> Result<Vec<Vec<usize>>, OutOfBudget> {
        let mut budget = Budget::new(STEPS + self.extra_steps);
        let (mut found, mut level) = (Vec::<Vec<usize>>::new(), vec![Vec::new()]);
        while !level.is_empty() {
            let mut next = FxHashSet::default();
            for mode in level {
                budget.spend(1 + found.len())?;
                if found.iter().any(|least| least.iter().all(|index| mode.contains(index))) {
                    continue;
                }
                let ControlFlow::Break(pair) = self.overlap(&mode, &mut budget)? else {
                    found.push(mode);
                    continue;
                };
                let separators = self.separators(pair, &mode);
                if separators.is_empty() {
                    return Ok(Vec::new());
                }
                budget.spend(separators.len() * (16 + mode.len()))?;
                for index in separators {
                    let mut larger = mode.clone();
                    larger.insert(mode.partition_point(|&other| other < index), index);
                    next.insert(larger);
                }
            }
            level = next.into_iter().collect();
            level.sort_unstable();
        }
        Ok(found)
    }
}
