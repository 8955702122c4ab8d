//! Writes the facts of an unmatched region as a pattern.

use match_core::vocabulary::{Encoding, Outline};
use match_core::{
    Constructor, Fact, Integer, OccurrenceId, Question, Shape, Step, TypeId, Types, Vocabulary,
    deep,
};
use smallvec::SmallVec;

use super::Missing;
use crate::{BitSegment, PatternId, Patterns, SegmentSize, Variable, View};

/// The lengths that a region allows an array or a bit string, and the one being written.
#[derive(Clone, Copy, Debug)]
pub(super) struct Length {
    at: OccurrenceId,
    least: u32,
    /// `None` if there is no bound, so that one pattern with a rest says it all.
    most: Option<u32>,
    /// 8 if the length must be the same modulo 8, and else 1.
    step: u32,
    current: u32,
}

impl Length {
    pub(super) fn all_in(vocabulary: &Vocabulary, facts: &[Fact]) -> Vec<Self> {
        let mut lengths = Vec::<Self>::new();
        let small = |bound: Integer| bound.to_u128().expect("a length is not negative") as u32;
        for fact in facts {
            let test = vocabulary.test(fact.test());
            match test.question() {
                question @ Question::Length(_) => {
                    let (least, most) = question.bounds(fact.outcomes());
                    let least = least.map_or(0, small);
                    lengths.push(Self {
                        at: test.reads()[0],
                        least,
                        most: most.map(small),
                        step: 1,
                        current: least,
                    });
                }
                Question::OddBits => {
                    let length = lengths
                        .iter_mut()
                        .find(|length| length.at == test.reads()[0])
                        .expect("odd bits come with a length");
                    length.least += fact.outcomes().start().wrapping_sub(length.least) % 8;
                    (length.step, length.current) = (8, length.least);
                }
                _ => {}
            }
        }
        lengths
    }

    /// Goes on to the next length, as a digit of an odometer does; false if it has come round to the first.
    pub(super) fn advance(&mut self) -> bool {
        let has_more = self.most.is_some_and(|most| self.current + self.step <= most);
        self.current = if has_more { self.current + self.step } else { self.least };
        has_more
    }
}

/// What the facts say of one position.
#[derive(Clone, Default)]
struct Said {
    /// Whether they speak of it or of something below it.
    is_used: bool,
    facts: SmallVec<[Fact; 1]>,
    /// The variable that it shares with the positions that it equals.
    variable: Option<Variable>,
}

pub(super) struct Spelling<'a> {
    types: &'a dyn Types,
    vocabulary: &'a Vocabulary,
    outline: &'a Outline,
    lengths: &'a [Length],
    /// By occurrence.
    said: Vec<Said>,
    out: Missing,
}

impl<'a> Spelling<'a> {
    pub(super) fn new(
        types: &'a dyn Types,
        vocabulary: &'a Vocabulary,
        outline: &'a Outline,
        facts: &[Fact],
        lengths: &'a [Length],
    ) -> Self {
        let (mut said, mut names) = (vec![Said::default(); vocabulary.occurrences().len()], 0);
        for &fact in facts {
            let test = vocabulary.test(fact.test());
            if let (Question::Equal, &[a, b]) = (test.question(), test.reads()) {
                let (kept, renamed) = (said[a.index()].variable, said[b.index()].variable);
                let variable = kept.or(renamed).unwrap_or(Variable::new(names));
                names += u32::from(kept.or(renamed).is_none());
                said.iter_mut()
                    .filter(|said| renamed.is_some() && said.variable == renamed)
                    .for_each(|said| said.variable = Some(variable));
                [a, b].into_iter().for_each(|at| said[at.index()].variable = Some(variable));
            } else {
                said[test.reads()[0].index()].facts.push(fact);
            }
            for &read in test.reads() {
                let mut next = Some(read);
                while let Some(at) =
                    next.filter(|at| !std::mem::replace(&mut said[at.index()].is_used, true))
                {
                    next = vocabulary.occurrence(at).parent().map(|(parent, _)| parent);
                }
            }
        }
        let out = Missing::new(vocabulary.occurrence(OccurrenceId::ROOT).ty(), 2 * facts.len() + 4);
        Self { types, vocabulary, outline, lengths, said, out }
    }

    pub(super) fn finish(mut self) -> Missing {
        // A tuple is never unevaluated, and reads better with its commas.
        self.said[0].is_used = true;
        self.out.root = self.position(OccurrenceId::ROOT);
        self.out
    }

    fn all(&mut self, ty: TypeId, parts: &[PatternId]) -> PatternId {
        match *parts {
            [] => self.out.add(ty, Patterns::wildcard),
            [only] => only,
            _ => self.out.add(ty, |patterns| patterns.all(parts)),
        }
    }

    /// The children of `at` that the facts speak of, each with its step.
    fn used_children(&self, at: OccurrenceId) -> SmallVec<[(Step, OccurrenceId); 4]> {
        let used = self.outline.children(at).filter(|child| self.said[child.index()].is_used);
        used.filter_map(|child| Some((self.vocabulary.occurrence(child).step()?, child))).collect()
    }

    fn position(&mut self, at: OccurrenceId) -> PatternId {
        let (ty, children) = (self.vocabulary.occurrence(at).ty(), self.used_children(at));
        let mut parts =
            SmallVec::<[PatternId; 2]>::from_iter(deep(|| self.head(at, ty, &children)));
        for fact in self.said[at.index()].facts.clone() {
            if let Question::Host(predicate, _) = *self.vocabulary.test(fact.test()).question() {
                parts.push(self.out.add(ty, |patterns| patterns.predicate(predicate)));
            }
        }
        for (step, child) in children {
            let result = self.vocabulary.occurrence(child).ty();
            let (view, inner) = match step {
                Step::Cast => (None, Some(child)),
                Step::View(id) => (Some(View::total(id, result)), Some(child)),
                Step::PartialView(id) => (
                    Some(View::partial(id, result)),
                    self.used_children(child).first().map(|payload| payload.1),
                ),
                _ => continue,
            };
            let inner = self.or_wildcard(inner, result);
            parts.push(self.out.add(ty, |patterns| match view {
                Some(view) => patterns.view(view, inner),
                None => patterns.cast(result, inner),
            }));
        }
        if let Some(variable) = self.said[at.index()].variable {
            parts.push(self.out.add(ty, |patterns| patterns.variable(variable)));
        }
        self.all(ty, &parts)
    }

    fn or_wildcard(&mut self, at: Option<OccurrenceId>, ty: TypeId) -> PatternId {
        match at {
            Some(at) => deep(|| self.position(at)),
            None => self.out.add(ty, Patterns::wildcard),
        }
    }

    /// The constructor, literal, range or length at `at`, with its stored parts; `None` if nothing is said of those.
    fn head(
        &mut self,
        at: OccurrenceId,
        ty: TypeId,
        children: &[(Step, OccurrenceId)],
    ) -> Option<PatternId> {
        let vocabulary = self.vocabulary;
        let asked = self.said[at.index()]
            .facts
            .iter()
            .map(|fact| (vocabulary.test(fact.test()).question(), fact.outcomes()));
        let fact = asked.into_iter().find(|(question, _)| !matches!(question, Question::Host(..)));
        let has_parts = children
            .iter()
            .any(|child| !matches!(child.0, Step::Cast | Step::View(_) | Step::PartialView(_)));
        let length = self.lengths.iter().find(|length| length.at == at).copied();
        Some(match (self.types.shape(ty), fact) {
            (shape, Some((question @ Question::Integer(..), outcomes))) => {
                let (low, high) = question.bounds(outcomes);
                let integers =
                    if let Shape::Integer(integers) = shape { Some(integers) } else { None };
                self.out.add_integers(ty, integers, low, high)
            }
            (_, Some((question @ (Question::Float(_) | Question::FloatRange(_)), outcomes))) => {
                let (low, high) = question.float_bounds(outcomes)?;
                self.out.add(ty, |patterns| {
                    if low == high { patterns.float(low) } else { patterns.float_range(low, high) }
                })
            }
            (_, Some((Question::Text(cases), outcomes))) => {
                match &cases[*outcomes.start() as usize] {
                    whole if whole.is_whole() => {
                        self.out.add(ty, |patterns| patterns.text(whole.bytes()))
                    }
                    prefix => {
                        let rest = self.out.add(ty, Patterns::wildcard);
                        self.out.add(ty, |patterns| patterns.prefix(prefix.bytes(), rest))
                    }
                }
            }
            (_, Some((Question::Tag(_) | Question::OpenTag(_), outcomes))) => {
                let constructor = Constructor::new(*outcomes.start());
                let fields = self.fields(ty, constructor, children);
                self.out.add(ty, |patterns| patterns.variant(constructor, &fields))
            }
            (Shape::Product, _) if has_parts || at == OccurrenceId::ROOT => {
                let fields = self.fields(ty, Constructor::new(0), children);
                self.out.add(ty, |patterns| patterns.product(&fields))
            }
            (Shape::Lazy(_), _) => {
                let forced = self.position(children.iter().find(|child| child.0 == Step::Force)?.1);
                self.out.add(ty, |patterns| patterns.lazy(forced))
            }
            (Shape::Array(element), _) => {
                let length = length?;
                self.array((ty, element), length.current, length.most.is_none(), children)
            }
            (Shape::FixedArray(element, length), _) if has_parts => {
                self.array((ty, element), length, false, children)
            }
            (Shape::Bits, _) => self.bits(ty, length?, children),
            _ => return None,
        })
    }

    fn fields(
        &mut self,
        ty: TypeId,
        constructor: Constructor,
        children: &[(Step, OccurrenceId)],
    ) -> Vec<PatternId> {
        let mut types = Vec::new();
        self.types.fields(ty, constructor, &mut types);
        let mut used = children.iter().peekable();
        let field = |(index, ty): (u32, TypeId)| {
            let at = used
                .next_if(|child| child.0 == Step::Field(constructor, index))
                .map(|child| child.1);
            self.or_wildcard(at, ty)
        };
        (0..).zip(types).map(field).collect()
    }

    fn array(
        &mut self,
        (ty, element): (TypeId, TypeId),
        length: u32,
        is_open: bool,
        children: &[(Step, OccurrenceId)],
    ) -> PatternId {
        let (mut front, mut back) = (Vec::<SmallVec<[PatternId; 1]>>::new(), Vec::new());
        for &(step, child) in children {
            let (side, index) = match step {
                Step::Element(index) => (&mut front, index),
                Step::ElementFromEnd(index) if is_open => (&mut back, index),
                Step::ElementFromEnd(index) => (&mut front, length - 1 - index),
                _ => continue,
            };
            side.resize(side.len().max(index as usize + 1), SmallVec::new());
            side[index as usize].push(self.position(child));
        }
        // A long array of fixed length is not spelt out to its end.
        let has_rest = is_open
            || matches!(self.types.shape(ty), Shape::FixedArray(..))
                && length as usize > front.len() + 4;
        let ends_meet = front.len() + back.len() > length as usize;
        if is_open || !has_rest {
            front.resize(
                front.len().max(length as usize - back.len().min(length as usize)),
                SmallVec::new(),
            );
        }
        let front: Vec<_> = front.iter().map(|parts| self.all(element, parts)).collect();
        let back: Vec<_> = back.iter().rev().map(|parts| self.all(element, parts)).collect();
        if ends_meet {
            let both = [(&front[..], &[][..]), (&[], &back)].map(|(front, back)| {
                self.out.add(ty, |patterns| patterns.array_with_rest(front, back))
            });
            return self.all(ty, &both);
        }
        self.out.add(ty, |patterns| {
            if has_rest { patterns.array_with_rest(&front, &back) } else { patterns.array(&front) }
        })
    }

    fn bits(&mut self, ty: TypeId, length: Length, children: &[(Step, OccurrenceId)]) -> PatternId {
        let mut chunks: Vec<_> = children
            .iter()
            .filter_map(|&(step, child)| match step {
                Step::Segment(segment)
                    if self.vocabulary.occurrence(child).ty() == ty
                        && segment.encoding() == Encoding::Unsigned =>
                {
                    Some((segment, child))
                }
                _ => None,
            })
            .collect();
        chunks.sort_unstable();
        let (mut segments, mut end) = (Vec::new(), 0);
        for (start, chunk) in chunks
            .into_iter()
            .map(|(segment, child)| (segment.offset(), segment.width().zip(Some(child))))
            .chain([(length.current, None)])
        {
            if end < start {
                segments.push((
                    BitSegment::constant(start - end),
                    self.out.add(ty, Patterns::wildcard),
                ));
            }
            if let Some((width, child)) = chunk {
                segments.push((BitSegment::constant(width), self.position(child)));
                end = start + width;
            }
        }
        if length.most.is_none() {
            let size =
                if length.step == 8 { SegmentSize::RestBytes } else { SegmentSize::RestBits };
            segments.push((
                BitSegment::new(Encoding::Bits, size, ty),
                self.out.add(ty, Patterns::wildcard),
            ));
        }
        self.out.add(ty, |patterns| patterns.bits(&segments))
    }
}
