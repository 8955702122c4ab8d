//! ML's atoms as a theory of the core: labels, ranges, lengths, predicates, equality and refinements.

use std::fmt;
use std::sync::Arc;

use match_base::Deferred;
use match_core::shape::comparing_has_effects;
use match_core::verify::{Specification, Unstated};
use match_core::{
    Budget, Constructor, Fact, OutOfBudget, Question, Shape, Step, Test, TestId, Theory, TypeId,
    Types, Vocabulary,
};

use crate::refinement::Finding;
use crate::solver::{Solver, is_structural};
use crate::{Arm, Patterns, Refinement};

/// A match as the host gave it.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) types: &'a dyn Types,
    pub(crate) refinement: Option<&'a dyn Refinement>,
    pub(crate) ty: TypeId,
    pub(crate) patterns: &'a Patterns,
    pub(crate) arms: &'a [Arm],
}

/// The theory of a [`Match`](crate::Match). Its tests are independent, except around equalities and
/// predicates, and where a [`Refinement`] relates them.
#[derive(Clone)]
pub struct Terms<'a> {
    pub(crate) source: Source<'a>,
    tests: Deferred<Tests>,
}

#[derive(Clone)]
struct Tests {
    vocabulary: Arc<Vocabulary>,
    /// By test; empty if there are none. The first are for the solver of equalities, the second for the refinement.
    compared: Vec<bool>,
    refined: Vec<bool>,
}

impl fmt::Debug for Terms<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Terms")
            .field("vocabulary", &self.tests.is_set().then(|| self.tested()))
            .finish_non_exhaustive()
    }
}

impl<'a> Terms<'a> {
    /// A theory that is given its tests once the match is lowered.
    pub(crate) fn pending(source: Source<'a>) -> Self {
        Self { source, tests: Deferred::pending() }
    }

    pub(crate) fn tested(&self) -> &Vocabulary {
        &self.tests.vocabulary
    }

    pub(crate) fn fill(&self, vocabulary: Vocabulary, may_link: bool) {
        let source = self.source;
        let compared =
            if may_link { compared_tests(source.types, &vocabulary) } else { Vec::new() };
        let refined = source.refinement.map_or_else(Vec::new, |refinement| {
            vocabulary
                .tests()
                .iter()
                .map(|test| is_refined(refinement, &vocabulary, test))
                .collect()
        });
        self.tests.set(Tests { vocabulary: Arc::new(vocabulary), compared, refined });
    }

    fn finding(&self, fact: &Fact) -> Option<Finding> {
        self.tests.refined.get(fact.test().index()).filter(|&&is_refined| is_refined)?;
        let (at, outcomes) = (self.tests.vocabulary.test(fact.test()).reads()[0], fact.outcomes());
        match self.tests.vocabulary.occurrence(at).parent() {
            Some((value, Step::PartialView(view))) => (outcomes.start() == outcomes.end())
                .then_some(Finding::View(value, view, *outcomes.start() == 1)),
            _ => Some(Finding::Constructors(
                at,
                Constructor::new(*outcomes.start())..=Constructor::new(*outcomes.end()),
            )),
        }
    }
}

fn is_refined(refinement: &dyn Refinement, vocabulary: &Vocabulary, test: &Test) -> bool {
    let at = test.reads()[0];
    match (test.question(), vocabulary.occurrence(at).step()) {
        (Question::Tag(_) | Question::OpenTag(_), _) => {
            refinement.refines(vocabulary.occurrence(at).ty())
        }
        (Question::Defined, Some(Step::PartialView(view))) => {
            vocabulary.arguments(at).is_empty() && refinement.relates(view)
        }
        _ => false,
    }
}

/// The tests that read inside what an equality compares, or read what a predicate reads.
fn compared_tests(types: &dyn Types, vocabulary: &Vocabulary) -> Vec<bool> {
    let mut compared = vec![false; vocabulary.occurrences().len()];
    let mut readers = vec![0_u32; compared.len()];
    for test in vocabulary.tests() {
        for read in test.reads() {
            compared[read.index()] |= *test.question() == Question::Equal;
            readers[read.index()] += 1;
        }
    }
    for (index, occurrence) in vocabulary.occurrences().iter().enumerate() {
        compared[index] |= occurrence
            .parent()
            .is_some_and(|(parent, step)| is_structural(step) && compared[parent.index()]);
    }
    let is_compared = |test: &Test| {
        // The solver does not look into bit strings.
        let is_understood = matches!(test.question(), Question::Equal | Question::Host(..))
            || types.shape(vocabulary.occurrence(test.reads()[0]).ty()) != Shape::Bits;
        is_understood
            && test.reads().iter().any(|read| compared[read.index()] || readers[read.index()] > 1)
    };
    vocabulary.tests().iter().map(is_compared).collect()
}

impl Theory for Terms<'_> {
    fn vocabulary(&self) -> Arc<Vocabulary> {
        Arc::clone(&self.tests.vocabulary)
    }

    fn is_linked(&self, test: TestId) -> bool {
        [&self.tests.compared, &self.tests.refined]
            .into_iter()
            .any(|tests| tests.get(test.index()) == Some(&true))
    }

    fn looks_inside(&self, test: TestId) -> bool {
        let Some(&read) =
            self.tests.vocabulary.tests().get(test.index()).and_then(|test| test.reads().first())
        else {
            return true;
        };
        let (types, ty) = (self.source.types, self.tests.vocabulary.occurrence(read).ty());
        match types.shape(ty) {
            Shape::Integer(_) | Shape::Float | Shape::Text | Shape::Bits => false,
            Shape::Variant(count) => {
                let mut fields = Vec::new();
                (0..count).for_each(|constructor| {
                    types.fields(ty, Constructor::new(constructor), &mut fields)
                });
                !fields.is_empty()
            }
            _ => true,
        }
    }

    fn admits(&self, facts: &[Fact], budget: &mut Budget) -> Result<bool, OutOfBudget> {
        if let Some(refinement) = self.source.refinement {
            let findings: Vec<_> = facts.iter().filter_map(|fact| self.finding(fact)).collect();
            if !findings.is_empty()
                && !refinement.admits(&self.tests.vocabulary, &findings, budget)?
            {
                return Ok(false);
            }
        }
        let relates = |fact: &Fact| {
            let test = self.tests.vocabulary.tests().get(fact.test().index());
            test.is_some_and(|test| matches!(test.question(), Question::Equal | Question::Host(..)))
        };
        if facts.iter().any(relates) { Solver::new(self, budget).admits(facts) } else { Ok(true) }
    }

    fn has_effects(&self) -> bool {
        let (types, type_at) = (self.source.types, |at| self.tests.vocabulary.occurrence(at).ty());
        let mut steps =
            self.tests.vocabulary.occurrences().iter().filter_map(|occurrence| occurrence.parent());
        let mut equalities =
            self.tests.vocabulary.tests().iter().filter(|test| *test.question() == Question::Equal);
        steps.any(|(parent, step)| step == Step::Force && !types.is_forcing_pure(type_at(parent)))
            || equalities.any(|test| comparing_has_effects(types, type_at(test.reads()[0])))
    }

    fn restate(&self) -> Result<Vec<Specification>, Unstated> {
        crate::restate::restate(self.source, &self.tests.vocabulary)
    }
}
