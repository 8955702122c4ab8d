//! Occurrences, and the tests that read them.

use smallvec::SmallVec;

use crate::{Constructor, Error, OccurrenceId, Outcome, Question, TestId, TypeId};

/// How an occurrence is reached from its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Step {
    /// A field, from 0, of a value known to have this constructor.
    Field(Constructor, u32),
    /// An array's element, from 0 at the front.
    Element(u32),
    /// An array's element, from 0 at the back.
    ElementFromEnd(u32),
    /// A string without this many of its first bytes.
    Suffix(u32),
    /// The value of a suspension, which this step forces.
    Force,
}

/// A position in the matched value: the paper's occurrence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Occurrence {
    parent: Option<(OccurrenceId, Step)>,
    #[cfg_attr(feature = "serde", serde(rename = "type"))]
    ty: TypeId,
}

impl Occurrence {
    /// The parent and the step from it; `None` at the root.
    pub fn parent(&self) -> Option<(OccurrenceId, Step)> {
        self.parent
    }

    /// The type of the value here.
    pub fn ty(&self) -> TypeId {
        self.ty
    }
}

/// A group of exclusive atoms, asked as one many-way question.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Test {
    question: Question,
    reads: SmallVec<[OccurrenceId; 2]>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Vec::is_empty"))]
    impossible: Vec<Outcome>,
}

impl Test {
    /// Asks `question` of the values at `reads`: two for equality, any number for the host, else one.
    pub fn new(question: Question, reads: &[OccurrenceId]) -> Self {
        Self { question, reads: SmallVec::from_slice(reads), impossible: Vec::new() }
    }

    /// Names outcomes that no value has, such as a constructor with an empty field.
    #[must_use]
    pub fn excluding(mut self, outcomes: impl IntoIterator<Item = Outcome>) -> Self {
        self.impossible.extend(outcomes);
        self.impossible.sort_unstable();
        self.impossible.dedup();
        self
    }

    /// What is asked.
    pub fn question(&self) -> &Question {
        &self.question
    }

    /// The occurrences that must be evaluated to answer: the paper's U(A).
    pub fn reads(&self) -> &[OccurrenceId] {
        &self.reads
    }

    /// The outcomes that no value has, in order.
    pub fn impossible(&self) -> &[Outcome] {
        &self.impossible
    }

    /// The first outcome from `first` to `last` that some value has.
    pub fn first_possible(&self, first: Outcome, last: Outcome) -> Option<Outcome> {
        let excluded =
            &self.impossible[self.impossible.partition_point(|&outcome| outcome < first)..];
        let skipped = excluded.iter().zip(first..=last).take_while(|(a, b)| *a == b).count();
        Some(first + skipped as Outcome).filter(|&outcome| outcome <= last)
    }
}

/// The occurrences and tests that a match speaks of.
///
/// Add each position once, and number the tests from left to right, parents first: that is the order
/// of [`Order::Preorder`](crate::Order::Preorder), and the one in which the searches are fastest.
/// The methods that take an id panic if it came from another vocabulary.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Vocabulary {
    occurrences: Vec<Occurrence>,
    tests: Vec<Test>,
}

impl Vocabulary {
    /// A vocabulary with only [`OccurrenceId::ROOT`], of type `root`.
    pub fn new(root: TypeId) -> Self {
        let mut occurrences = Vec::with_capacity(16);
        occurrences.push(Occurrence { parent: None, ty: root });
        Self { occurrences, tests: Vec::new() }
    }

    /// Adds the position one `step` below `parent`.
    pub fn add_occurrence(&mut self, parent: OccurrenceId, step: Step, ty: TypeId) -> OccurrenceId {
        self.occurrences.push(Occurrence { parent: Some((parent, step)), ty });
        OccurrenceId(self.occurrences.len() as u32 - 1)
    }

    /// Adds a test.
    pub fn add_test(&mut self, test: Test) -> TestId {
        self.tests.push(test);
        TestId(self.tests.len() as u32 - 1)
    }

    /// One occurrence.
    pub fn occurrence(&self, id: OccurrenceId) -> &Occurrence {
        &self.occurrences[id.index()]
    }

    /// One test.
    pub fn test(&self, id: TestId) -> &Test {
        &self.tests[id.index()]
    }

    /// All occurrences by number, parents first.
    pub fn occurrences(&self) -> &[Occurrence] {
        &self.occurrences
    }

    /// All tests by number.
    pub fn tests(&self) -> &[Test] {
        &self.tests
    }

    /// The steps from the root to `id`, each with the occurrence that it starts from.
    pub fn path(&self, id: OccurrenceId) -> Vec<(OccurrenceId, Step)> {
        let mut path: Vec<_> = std::iter::successors(self.occurrence(id).parent, |(up, _)| {
            self.occurrence(*up).parent
        })
        .collect();
        path.reverse();
        path
    }

    /// Whether `inner` is `outer` or lies below it.
    pub fn is_within(&self, mut inner: OccurrenceId, outer: OccurrenceId) -> bool {
        while inner > outer
            && let Some((parent, _)) = self.occurrence(inner).parent
        {
            inner = parent;
        }
        inner == outer
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        let is_misplaced = |(index, occurrence): &(usize, &Occurrence)| match occurrence.parent {
            Some((parent, _)) => parent.index() >= *index,
            None => *index > 0,
        };
        let misplaced =
            self.occurrences.iter().enumerate().find(is_misplaced).map(|(index, _)| index as u32);
        if let Some(index) = misplaced.or(self.occurrences.is_empty().then_some(0)) {
            return Err(Error::InvalidOccurrence(OccurrenceId(index)));
        }
        let is_valid = |test: &Test| {
            let reads_fit = match test.question {
                Question::Host(..) => true,
                Question::Equal => test.reads.len() == 2,
                _ => test.reads.len() == 1,
            };
            reads_fit
                && test.question.is_well_formed()
                && test.impossible.is_sorted_by(|a, b| a < b)
                && test.reads.iter().all(|read| read.index() < self.occurrences.len())
        };
        match self.tests.iter().position(|test| !is_valid(test)) {
            Some(index) => Err(Error::InvalidTest(TestId(index as u32))),
            None => Ok(()),
        }
    }
}
