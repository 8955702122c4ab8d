//! The constructors, lengths or scalars that a class can still have.

use std::ops::RangeInclusive;

use match_core::{
    Constructor, Fact, Float, Integer, IntegerType, OutOfBudget, Question, Shape, Step,
};

use super::{Class, ONLY, Solver, Term};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Head {
    Tag(Constructor),
    Length(u32),
    Integer(Integer),
    Float(Float),
    /// Each differs from all others, as a NaN does even from itself.
    NotANumber(usize),
    Text(Vec<u8>),
    Forced,
    /// One of the endless values that no pattern can name: of an opaque type, or an open type's others.
    Nameless(usize),
}

impl Solver<'_> {
    /// Up to `wanted` heads that `term` can have; fewer only if there are no more.
    pub(super) fn heads(&mut self, term: Term, wanted: usize) -> Result<Vec<Head>, OutOfBudget> {
        let index = self.table.probe_value(term).0;
        let class = std::mem::take(&mut self.classes[index]);
        let heads = self.heads_of(&class, wanted);
        self.classes[index] = class;
        heads
    }

    pub(super) fn heads_of(
        &mut self,
        class: &Class,
        wanted: usize,
    ) -> Result<Vec<Head>, OutOfBudget> {
        let heads: Vec<_> = match (&class.head, self.types.shape(class.ty)) {
            (Some(head), _) => self.fits(class, head).then(|| head.clone()).into_iter().collect(),
            (_, Shape::Variant(count)) => self.tags(class, count).take(wanted).collect(),
            (_, Shape::OpenVariant(count)) => {
                let others =
                    (0..wanted).map(Head::Nameless).take_while(|head| self.fits(class, head));
                self.tags(class, count).chain(others).take(wanted).collect()
            }
            (_, Shape::Product) => vec![Head::Tag(ONLY)],
            (_, Shape::Lazy(_)) => vec![Head::Forced],
            (_, Shape::Array(_)) => self.lengths(class).take(wanted).map(Head::Length).collect(),
            (_, Shape::FixedArray(_, length)) => vec![Head::Length(length)],
            (_, Shape::Integer(integers)) => self.integers(class, integers, wanted),
            (_, Shape::Float) => self.floats(class, wanted),
            (_, Shape::Text) => self.texts(class, wanted)?,
            _ => (0..wanted).map(Head::Nameless).collect(),
        };
        self.budget.spend(4 + heads.len() + class.facts.len() + class.children.len())?;
        Ok(heads)
    }

    fn question(&self, fact: &Fact) -> &Question {
        self.vocabulary.test(fact.test()).question()
    }

    fn fits(&self, class: &Class, head: &Head) -> bool {
        let shown = match head {
            Head::Tag(constructor) => match_core::Head::Tag(*constructor),
            Head::Length(length) => match_core::Head::Length(*length as usize),
            Head::Integer(integer) => match_core::Head::Integer(integer.clone()),
            Head::Float(float) => match_core::Head::Float(float.get()),
            Head::NotANumber(_) => match_core::Head::Float(f64::NAN),
            Head::Text(text) => match_core::Head::Text(text),
            Head::Forced | Head::Nameless(_) => match_core::Head::Tag(Constructor::new(u32::MAX)),
        };
        let has_part = |step: Step| match (step, head) {
            (Step::Field(expected, _), Head::Tag(constructor)) => expected == *constructor,
            (Step::Element(index) | Step::ElementFromEnd(index), Head::Length(length)) => {
                index < *length
            }
            (step, head) => step == Step::Force && *head == Head::Forced,
        };
        class.children.iter().all(|child| has_part(child.0))
            && class.facts.iter().all(|fact| {
                self.question(fact)
                    .classify(&shown)
                    .is_some_and(|outcome| fact.outcomes().contains(&outcome))
            })
    }

    fn tags<'s>(&'s self, class: &'s Class, count: u32) -> impl Iterator<Item = Head> + 's {
        let by_children = class.children.iter().filter_map(|child| {
            if let Step::Field(tag, _) = child.0 { Some(tag.number()..=tag.number()) } else { None }
        });
        let runs = class.facts.iter().map(Fact::outcomes).chain(by_children);
        let (first, end) = runs.fold((0, count), |(first, end), run| {
            (first.max(*run.start()), end.min(run.end().saturating_add(1)))
        });
        let empty = self.types.empty_constructors(class.ty);
        (first..end)
            .map(Constructor::new)
            .filter(move |tag| empty.binary_search(tag).is_err())
            .map(Head::Tag)
    }

    /// The bounds that the facts put on an integer or a length.
    fn bounds(&self, class: &Class) -> (Option<Integer>, Option<Integer>) {
        let bounds = class.facts.iter().map(|fact| self.question(fact).bounds(fact.outcomes()));
        bounds.fold(self.types.bounds(class.ty), |(low, high), (from, to)| {
            (low.max(from), high.into_iter().chain(to).min())
        })
    }

    /// How many elements are known from the front, and from the back.
    fn extents(class: &Class) -> (u32, u32) {
        class.children.iter().fold((0, 0), |(front, back), child| match child.0 {
            Step::Element(index) => (front.max(index + 1), back),
            Step::ElementFromEnd(index) => (front, back.max(index + 1)),
            _ => (front, back),
        })
    }

    /// With room to keep the front and the back apart, only such lengths; there are enough of them.
    fn lengths(&self, class: &Class) -> RangeInclusive<u32> {
        let length =
            |bound: Option<Integer>| bound.and_then(|bound| u32::try_from(bound.to_i128()?).ok());
        let ((low, high), (front, back)) = (self.bounds(class), Self::extents(class));
        let has_elements = matches!(self.types.shape(class.ty), Shape::Array(element) if self.types.is_inhabited(element));
        match if has_elements { length(high) } else { Some(0) } {
            Some(high) => length(low).unwrap_or(0).max(front).max(back)..=high,
            None => length(low).unwrap_or(0).max(front + back)..=u32::MAX,
        }
    }

    /// If an array may be so short that an element known from the back is one known from the front,
    /// the number of lengths that it can have.
    pub(super) fn overlapping_lengths(&mut self, term: Term) -> Option<usize> {
        let class = &self.classes[self.table.probe_value(term).0];
        let lengths =
            (Self::extents(class).1 > 0 && class.head.is_none()).then(|| self.lengths(class))?;
        (*lengths.end() < u32::MAX).then(|| lengths.count())
    }

    /// From the one nearest to zero upwards, then downwards.
    fn integers(&self, class: &Class, integers: IntegerType, wanted: usize) -> Vec<Head> {
        let (low, high) = self.bounds(class);
        let is_inside = |n: &Integer| {
            low.as_ref().is_none_or(|low| low <= n) && high.as_ref().is_none_or(|high| n <= high)
        };
        let start = high.iter().fold(
            low.iter().fold(Integer::from(0), |start, low| start.max(low.clone())),
            |start, high| start.min(high.clone()),
        );
        let run = |from: Option<Integer>, upwards| {
            std::iter::successors(from, move |n| integers.neighbour(n, upwards))
                .take_while(is_inside)
        };
        run(Some(start.clone()), true)
            .chain(run(integers.neighbour(&start, false), false))
            .take(wanted)
            .map(Head::Integer)
            .collect()
    }

    /// The floats that fit lie in runs. Each starts where some outcome of a fact does, or goes through 0, and
    /// lacks at most the constants that the facts list.
    fn floats(&self, class: &Class, wanted: usize) -> Vec<Head> {
        let listed: usize =
            class.facts.iter().map(|fact| self.question(fact).outcomes() as usize).sum();
        let runs = class.facts.iter().flat_map(|fact| {
            fact.outcomes()
                .filter_map(|outcome| self.question(fact).float_bounds(outcome..=outcome))
        });
        let upwards = |(low, high): (f64, f64)| {
            let next = move |&float: &f64| (float < high).then(|| float.next_up());
            std::iter::successors(Some(low), next).take(wanted + listed)
        };
        // Whole numbers come first because they read best in a witness.
        let candidates = (0..wanted + listed).map(|n| n as f64).chain(runs.flat_map(upwards));
        let candidates = candidates.filter_map(Float::new).map(Head::Float);
        let mut heads = Vec::new();
        for head in candidates.chain((0..wanted).map(Head::NotANumber)) {
            if heads.len() == wanted {
                break;
            }
            if self.fits(class, &head) && !heads.contains(&head) {
                heads.push(head);
            }
        }
        heads
    }

    /// Under the cases of all the facts together, each outcome fits either wholly or not at all.
    fn texts(&mut self, class: &Class, wanted: usize) -> Result<Vec<Head>, OutOfBudget> {
        let mut cases = vec![match_core::TextCase::prefix(b"")];
        for fact in &class.facts {
            if let Question::Text(listed) = self.question(fact) {
                cases.extend_from_slice(listed);
            }
        }
        self.budget.spend(16 * cases.len())?;
        cases.sort_unstable();
        cases.dedup();
        let (question, mut heads) = (Question::Text(cases), Vec::new());
        for outcome in 0..question.outcomes() {
            if heads.len() < wanted
                && question
                    .texts(outcome, 1)
                    .into_iter()
                    .any(|text| self.fits(class, &Head::Text(text)))
            {
                heads.extend(
                    question.texts(outcome, wanted - heads.len()).into_iter().map(Head::Text),
                );
            }
        }
        Ok(heads)
    }
}
