//! The patterns that a match lacks.

use match_core::verdict::{Region, Unmatched};
use match_core::vocabulary::Outline;
use match_core::{
    Constructor, Fact, Integer, IntegerType, Names, OutOfBudget, Question, Step, TestId, TypeId,
    Types, Vocabulary,
};

use super::spelling::{Length, Spelling};
use crate::{Match, PatternId, Patterns};

/// A pattern that would take values which no arm is sure to take, in an arena of its own.
#[derive(Clone, Debug)]
pub struct Missing {
    patterns: Patterns,
    pub(crate) root: PatternId,
    /// By pattern.
    types: Vec<TypeId>,
    pub(crate) caveats: Vec<Caveat>,
}

impl Missing {
    /// The wildcard at type `ty`, with room for `size` more patterns.
    pub(crate) fn new(ty: TypeId, size: usize) -> Self {
        let mut types = Vec::with_capacity(size + 1);
        types.push(ty);
        Self {
            patterns: Patterns::with_capacity(size),
            root: PatternId::ANY,
            types,
            caveats: Vec::new(),
        }
    }

    /// Adds patterns that stand at type `ty`.
    pub(crate) fn add(
        &mut self,
        ty: TypeId,
        make: impl FnOnce(&mut Patterns) -> PatternId,
    ) -> PatternId {
        let id = make(&mut self.patterns);
        self.types.resize(id.index() + 1, ty);
        id
    }

    /// Adds an integer or a range, of a type of `integers` or of a segment of a bit string.
    /// A type of 32 bits or more has ends that nobody would write, so a range that reaches one is left open there.
    pub(crate) fn add_integers(
        &mut self,
        ty: TypeId,
        integers: Option<IntegerType>,
        mut low: Option<Integer>,
        mut high: Option<Integer>,
    ) -> PatternId {
        if let Some(only) = low.clone().filter(|_| low == high) {
            return self.add(ty, |patterns| patterns.integer(only));
        }
        if let Some(integers) = integers {
            let is_wide = integers.bits() >= Some(32);
            low = low.filter(|low| {
                !(is_wide && integers.is_signed() && Some(low) == integers.least().as_ref())
            });
            high = high.filter(|high| !(is_wide && Some(high) == integers.greatest().as_ref()));
            // Beyond the end of `usize` there is no number to write, so the range starts at the end.
            let real = integers.at_run_time();
            low = low.map(|low| real.greatest().map_or(low.clone(), |end| low.min(end)));
            high = high.map(|high| real.least().map_or(high.clone(), |end| high.max(end)));
        }
        self.add(ty, |patterns| patterns.range(low, high))
    }

    /// The arena. A tuple or record has all its fields, and each wildcard has an id of its own.
    pub fn patterns(&self) -> &Patterns {
        &self.patterns
    }

    /// The whole pattern.
    pub fn root(&self) -> PatternId {
        self.root
    }

    /// The type of the position at which one of its patterns stands. A bit string's segments have that of the string.
    ///
    /// # Panics
    /// If `pattern` is of another arena.
    pub fn type_of(&self, pattern: PatternId) -> TypeId {
        self.types[pattern.index()]
    }

    /// The ways in which the pattern does not tell the whole story. With none, it fits only unmatched values.
    pub fn caveats(&self) -> &[Caveat] {
        &self.caveats
    }

    /// The pattern in a neutral syntax, such as `(Some(3..), [_, ..])`, for hosts that do not print their own.
    pub fn describe(&self, types: &dyn Types, names: &dyn Names) -> String {
        crate::witness::describe(&self.patterns, self.root, self.type_of(self.root), types, names)
    }
}

/// Why a [`Missing`] pattern is not exact. But for `Guarded`, it has `_` where no pattern can say what is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Caveat {
    /// A string other than those that the arms list.
    OtherString,
    /// A float other than those that the arms list, or NaN.
    OtherFloat,
    /// A constructor of an open type that is not yet declared.
    OtherConstructor,
    /// A constructor that the host has hidden.
    HiddenConstructor,
    /// Parts that differ where an arm repeats a variable.
    UnequalParts,
    /// A value of which a predicate is false.
    FailedPredicate,
    /// A value for which a view has no result, or whose view takes other parts of the value.
    FailedView,
    /// A bit string in which a size that is read from it, or a character, does not fit what follows.
    VariableSize,
    /// Some of the values fit an arm with a guard, and are unmatched only if that fails.
    Guarded,
}

/// All the missing patterns of a match, found one at a time; see [`Match::missing_patterns`].
#[derive(Debug)]
pub struct MissingPatterns<'m> {
    checked: &'m Match<'m>,
    outline: Outline,
    regions: Unmatched<'m>,
    /// A region that has more patterns to give, with the next length of each array or bit string.
    /// No one pattern says "two or three elements".
    current: Option<(Region, Vec<Length>)>,
}

impl Match<'_> {
    /// All that the match lacks, lazily, in the order of the constructors, each pattern as wide as it can be.
    ///
    /// Pasted in as arms, they make the match exhaustive, and none is dead. The first few are cheap
    /// however many there are. The list ends with an error if finding one runs out of the budget.
    pub fn missing_patterns(&self) -> MissingPatterns<'_> {
        let problem = self.problem();
        MissingPatterns {
            checked: self,
            outline: Outline::new(problem.vocabulary()),
            regions: problem.unmatched(),
            current: None,
        }
    }
}

impl MissingPatterns<'_> {
    /// Shows the constructors that `is_hidden` accepts as `_`, after the others: those that are private,
    /// say, or unstable.
    #[must_use]
    pub fn hiding(mut self, is_hidden: impl Fn(TypeId, Constructor) -> bool) -> Self {
        let vocabulary = self.checked.problem().vocabulary();
        for (id, test) in (0..).map(TestId::new).zip(vocabulary.tests()) {
            if let Question::Tag(count) | Question::OpenTag(count) = *test.question() {
                let ty = vocabulary.occurrence(test.reads()[0]).ty();
                (0..count)
                    .filter(|&tag| is_hidden(ty, Constructor::new(tag)))
                    .for_each(|tag| self.regions.hide(id, tag));
            }
        }
        self
    }
}

impl Iterator for MissingPatterns<'_> {
    type Item = Result<Missing, OutOfBudget>;

    fn next(&mut self) -> Option<Self::Item> {
        let vocabulary = self.checked.problem().vocabulary();
        let (region, mut lengths) = match self.current.take() {
            Some(current) => current,
            None => match self.regions.next()? {
                Ok(region) => {
                    let lengths = Length::all_in(vocabulary, region.facts());
                    (region, lengths)
                }
                Err(error) => return Some(Err(error)),
            },
        };
        let mut missing = Spelling::new(
            self.checked.source().types,
            vocabulary,
            &self.outline,
            region.facts(),
            &lengths,
        )
        .finish();
        missing.caveats.extend(
            region.unnamed().iter().filter_map(|fact| caveat(vocabulary, fact, region.unnamed())),
        );
        missing.caveats.extend(region.is_guarded().then_some(Caveat::Guarded));
        missing.caveats.sort_unstable();
        missing.caveats.dedup();
        if lengths.iter_mut().rev().any(Length::advance) {
            self.current = Some((region, lengths));
        }
        Some(Ok(missing))
    }
}

/// Why `fact` cannot be said; `None` if that is only because it lies below another of `unnamed`.
fn caveat(vocabulary: &Vocabulary, fact: &Fact, unnamed: &[Fact]) -> Option<Caveat> {
    let test = vocabulary.test(fact.test());
    let at = *test.reads().first()?;
    let is_above = |other: &Fact| {
        let above = vocabulary.test(other.test()).reads();
        matches!(above, &[above] if above != at && vocabulary.is_within(at, above))
    };
    if unnamed.iter().any(is_above) {
        return None;
    }
    let mut upwards =
        std::iter::successors(Some(at), |&at| Some(vocabulary.occurrence(at).parent()?.0));
    let is_split = |at| matches!(vocabulary.occurrence(at).step(), Some(Step::Split(..)));
    Some(match test.question() {
        _ if upwards.clone().any(is_split) => Caveat::VariableSize,
        _ if upwards.any(|at| !vocabulary.arguments(at).is_empty()) => Caveat::FailedView,
        Question::Text(_) => Caveat::OtherString,
        Question::Float(_) | Question::FloatRange(_) => Caveat::OtherFloat,
        Question::OpenTag(known) if fact.outcomes().contains(known) => Caveat::OtherConstructor,
        Question::Equal => Caveat::UnequalParts,
        Question::Host(..) => Caveat::FailedPredicate,
        Question::Defined => Caveat::FailedView,
        _ => Caveat::HiddenConstructor,
    })
}
