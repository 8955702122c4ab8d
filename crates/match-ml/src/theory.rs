//! ML's atoms as a theory of the core: labels, ranges, lengths, predicates and equality.

use std::fmt;
use std::sync::Arc;

use match_core::{
    Budget, Constructor, Fact, OutOfBudget, Question, Shape, TestId, Theory, Types, Vocabulary,
};

use crate::solver::Solver;

/// The theory of a [`Match`](crate::Match). Its tests are independent, except around equalities and predicates.
#[derive(Clone)]
pub struct Terms<'a> {
    pub(crate) types: &'a dyn Types,
    pub(crate) vocabulary: Arc<Vocabulary>,
    linked: Vec<bool>,
}

impl fmt::Debug for Terms<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Terms").field("vocabulary", &self.vocabulary).finish_non_exhaustive()
    }
}

impl<'a> Terms<'a> {
    pub(crate) fn new(types: &'a dyn Types, vocabulary: Vocabulary, may_link: bool) -> Self {
        let linked = if may_link { linked_tests(&vocabulary) } else { Vec::new() };
        Self { types, vocabulary: Arc::new(vocabulary), linked }
    }
}

/// The tests that read inside what an equality compares, or read what another test reads.
fn linked_tests(vocabulary: &Vocabulary) -> Vec<bool> {
    let mut compared = vec![false; vocabulary.occurrences().len()];
    let mut readers = vec![0_u32; compared.len()];
    for test in vocabulary.tests() {
        for read in test.reads() {
            compared[read.index()] |= *test.question() == Question::Equal;
            readers[read.index()] += 1;
        }
    }
    for (index, occurrence) in vocabulary.occurrences().iter().enumerate() {
        compared[index] |= occurrence.parent().is_some_and(|(parent, _)| compared[parent.index()]);
    }
    vocabulary
        .tests()
        .iter()
        .map(|test| {
            test.reads().iter().any(|read| compared[read.index()] || readers[read.index()] > 1)
        })
        .collect()
}

impl Theory for Terms<'_> {
    fn vocabulary(&self) -> Arc<Vocabulary> {
        Arc::clone(&self.vocabulary)
    }

    fn is_linked(&self, test: TestId) -> bool {
        self.linked.get(test.index()) == Some(&true)
    }

    fn looks_inside(&self, test: TestId) -> bool {
        let Some(&read) =
            self.vocabulary.tests().get(test.index()).and_then(|test| test.reads().first())
        else {
            return true;
        };
        let ty = self.vocabulary.occurrence(read).ty();
        match self.types.shape(ty) {
            Shape::Integer(_) | Shape::Float | Shape::Text => false,
            Shape::Variant(count) => {
                let mut fields = Vec::new();
                (0..count).for_each(|constructor| {
                    self.types.fields(ty, Constructor::new(constructor), &mut fields)
                });
                !fields.is_empty()
            }
            _ => true,
        }
    }

    fn admits(&self, facts: &[Fact], budget: &mut Budget) -> Result<bool, OutOfBudget> {
        let relates = |fact: &Fact| {
            self.vocabulary
                .tests()
                .get(fact.test().index())
                .is_some_and(|test| matches!(test.question(), Question::Equal | Question::Host(..)))
        };
        if facts.iter().any(relates) { Solver::new(self, budget).admits(facts) } else { Ok(true) }
    }
}
