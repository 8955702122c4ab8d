//! The first missing patterns of a plain match, straight from its patterns.
//!
//! They are those that [`Problem::unmatched`](match_core::Problem::unmatched) gives: the least value that is
//! still uncovered, widened from its last constructor to its first for as long as it meets no arm. Here a
//! value is a tree with open parts, which is filled in from the left wherever some pattern needs a head.

use match_core::{Constructor, Shape, TypeId};
use smallvec::SmallVec;

use super::{MOST_DEPTH, Tape};
use crate::diagnostics::{Caveat, Missing};
use crate::theory::Source;
use crate::{Pattern, PatternId, Patterns};

/// A part of the value. Fields are numbered from the right, and after all the parts that are open
/// above them, so of two open parts the one further left has the greater id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PartId(u32);

const ROOT: PartId = PartId(0);

#[derive(Clone, Copy)]
struct Part {
    ty: TypeId,
    /// `None` while it is open. A tuple has constructor 0.
    head: Option<Constructor>,
    is_tuple: bool,
    /// The ids of its fields are the `arity` below this one.
    fields_end: u32,
    arity: u32,
}

impl Part {
    fn open(ty: TypeId) -> Self {
        Self { ty, head: None, is_tuple: false, fields_end: 0, arity: 0 }
    }

    fn field(self, number: u32) -> PartId {
        PartId(self.fields_end - 1 - number)
    }
}

/// Whether a pattern fits the value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    No,
    /// That depends on this open part, and perhaps on others to its right. It may be known that only
    /// one constructor will do there.
    Needs(PartId, Option<Constructor>),
    Yes,
}

/// An arm without a guard, or an outermost alternative of one, that may yet fit the value.
#[derive(Clone, Copy)]
struct Row {
    pattern: PatternId,
    fit: Fit,
}

/// Why the search stops early.
enum Stop {
    /// There is a pattern beyond those that are wanted.
    HasMore,
    /// The match is hard, or the head of a type without a list of constructors is needed.
    GivesUp,
}

struct Value {
    parts: SmallVec<[Part; 16]>,
    steps: u64,
}

struct Finder<'a> {
    source: Source<'a>,
    value: Value,
    /// The parts that have a head, from the left.
    path: SmallVec<[(PartId, Constructor); 8]>,
    /// A stack, with a run for each part on the path.
    rows: Vec<Row>,
    field_types: Vec<TypeId>,
    found: Vec<Missing>,
    wanted: usize,
    most_steps: u64,
}

impl Tape {
    /// Up to `wanted` missing patterns of the match on this tape, and whether it has more; `None` unless
    /// they are found quickly, in no more than `most_steps`.
    pub(crate) fn missing(
        &self,
        source: Source<'_>,
        wanted: usize,
        most_steps: u64,
    ) -> Option<(Vec<Missing>, bool)> {
        let mut finder = Finder {
            source,
            value: Value { parts: SmallVec::from_elem(Part::open(source.ty), 1), steps: 0 },
            path: SmallVec::new(),
            rows: Vec::with_capacity(2 * (self.starts.len() + self.alternatives as usize) + 16),
            field_types: Vec::new(),
            found: Vec::new(),
            wanted,
            most_steps: most_steps.min(4 * self.steps()),
        };
        for arm in source.arms.iter().filter(|arm| !arm.is_guarded()) {
            let whole = [arm.pattern()];
            let alternatives = match source.patterns.get(arm.pattern()) {
                Pattern::Or(alternatives) => alternatives,
                _ => &whole,
            };
            alternatives.iter().for_each(|&pattern| finder.push(pattern));
        }
        match finder.split(ROOT, 0) {
            Ok(()) => Some((finder.found, false)),
            Err(Stop::HasMore) => Some((finder.found, true)),
            Err(Stop::GivesUp) => None,
        }
    }
}

impl Value {
    fn part(&mut self, id: PartId) -> &mut Part {
        &mut self.parts[id.0 as usize]
    }

    /// The recursion is as deep as a pattern that is on the tape, or as the path.
    fn fit(&mut self, patterns: &Patterns, id: PatternId, at: PartId) -> Fit {
        let part = *self.part(at);
        self.steps += 1;
        let (constructor, numbers, fields) = match patterns.get(id) {
            Pattern::Any | Pattern::Variable(_) => return Fit::Yes,
            Pattern::All(&[aliased, _]) => return self.fit(patterns, aliased, at),
            Pattern::Or(alternatives) => return self.fit_any(patterns, alternatives, at),
            Pattern::Variant(constructor, fields) => (constructor, None, fields),
            Pattern::Product(fields) => (Constructor::new(0), None, fields),
            Pattern::Record(numbers, fields) => (Constructor::new(0), Some(numbers), fields),
            // A literal, whose part is never given a head.
            _ => return Fit::Needs(at, None),
        };
        match part.head {
            None => return Fit::Needs(at, Some(constructor)),
            Some(head) if head != constructor => return Fit::No,
            Some(_) => {}
        }
        let mut whole = Fit::Yes;
        for (index, &field) in fields.iter().enumerate().filter(|field| !field.1.is_wildcard()) {
            let number = numbers.map_or(index as u32, |numbers| numbers[index]);
            match self.fit(patterns, field, part.field(number)) {
                Fit::No => return Fit::No,
                first if whole == Fit::Yes => whole = first,
                _ => {}
            }
        }
        whole
    }

    fn fit_any(&mut self, patterns: &Patterns, alternatives: &[PatternId], at: PartId) -> Fit {
        let mut whole = Fit::No;
        for &alternative in alternatives {
            whole = match (whole, self.fit(patterns, alternative, at)) {
                (_, Fit::Yes) => return Fit::Yes,
                (Fit::Needs(a, _), Fit::Needs(b, _)) => Fit::Needs(a.max(b), None),
                (a, b) => a.max(b),
            };
        }
        whole
    }
}

impl Finder<'_> {
    fn push(&mut self, pattern: PatternId) {
        let fit = self.value.fit(self.source.patterns, pattern, ROOT);
        self.rows.extend((fit != Fit::No).then_some(Row { pattern, fit }));
    }

    /// Lists what neither the rows from `start` nor the patterns found so far cover of the value.
    fn visit(&mut self, start: usize) -> Result<(), Stop> {
        let best = self.rows[start..].iter().map(|row| row.fit).fold(Fit::No, Fit::max);
        let found = self.found.iter().map(|found| (found.patterns(), found.root()));
        match found
            .map(|(patterns, root)| self.value.fit(patterns, root, ROOT))
            .fold(best, Fit::max)
        {
            Fit::Yes => Ok(()),
            Fit::Needs(leftmost, _) => self.split(leftmost, start),
            Fit::No if self.found.len() == self.wanted => Err(Stop::HasMore),
            Fit::No => {
                let widest = self.widest();
                self.found.push(widest);
                Ok(())
            }
        }
    }

    /// Gives the open part `at` each of its constructors in turn.
    fn split(&mut self, at: PartId, start: usize) -> Result<(), Stop> {
        let (types, ty) = (self.source.types, self.value.part(at).ty);
        let (count, is_tuple) = match types.shape(ty) {
            // The tape vouches only for the types at which an arm has a head.
            _ if at == ROOT && self.rows.is_empty() => return Err(Stop::GivesUp),
            Shape::Variant(count) => (count, false),
            Shape::Product => (1, true),
            _ => return Err(Stop::GivesUp),
        };
        let only = |row: &Row| match row.fit {
            Fit::Needs(part, only) if part == at => only,
            _ => None,
        };
        self.rows[start..].sort_unstable_by_key(only);
        let shared = start..start + self.rows[start..].partition_point(|row| only(row).is_none());
        let (top, parts, mut next) = (self.rows.len(), self.value.parts.len(), shared.end);
        for constructor in (0..count).map(Constructor::new) {
            self.field_types.clear();
            types.fields(ty, constructor, &mut self.field_types);
            self.value.parts.extend(self.field_types.iter().rev().copied().map(Part::open));
            let (fields_end, arity) =
                (self.value.parts.len() as u32, self.field_types.len() as u32);
            *self.value.part(at) =
                Part { ty, head: Some(constructor), is_tuple, fields_end, arity };
            self.path.push((at, constructor));
            self.value.steps += 1 + u64::from(arity);
            if self.value.steps > self.most_steps || self.path.len() > MOST_DEPTH as usize {
                return Err(Stop::GivesUp);
            }
            let own = self.rows[next..top].iter().take_while(|row| only(row) == Some(constructor));
            let own = next..next + own.count();
            next = own.end;
            own.chain(shared.clone()).for_each(|row| self.push(self.rows[row].pattern));
            self.visit(top)?;
            self.rows.truncate(top);
            self.path.pop();
            self.value.parts.truncate(parts);
        }
        self.value.part(at).head = None;
        Ok(())
    }

    /// The value as a pattern, without the heads that it does not need to stay clear of the arms.
    fn widest(&mut self) -> Missing {
        // The root keeps its head, since a lone `_` tells a reader nothing.
        for index in (1..self.path.len()).rev() {
            let (at, constructor) = self.path[index];
            let part = *self.value.part(at);
            if (0..part.arity).all(|number| self.value.part(part.field(number)).head.is_none()) {
                self.value.part(at).head = None;
                if !part.is_tuple && self.meets_an_arm(false) {
                    self.value.part(at).head = Some(constructor);
                }
            }
        }
        let mut missing = Missing::new(self.source.ty, self.value.parts.len());
        missing.root = self.spell(ROOT, &mut missing);
        missing.caveats.extend(self.meets_an_arm(true).then_some(Caveat::Guarded));
        for &(at, constructor) in &self.path {
            self.value.part(at).head = Some(constructor);
        }
        missing
    }

    /// Whether an arm with a guard, or one without, fits the value for some choice of its open parts.
    fn meets_an_arm(&mut self, guarded: bool) -> bool {
        let mut arms = self.source.arms.iter().filter(|arm| arm.is_guarded() == guarded);
        arms.any(|arm| self.value.fit(self.source.patterns, arm.pattern(), ROOT) != Fit::No)
    }

    fn spell(&self, at: PartId, out: &mut Missing) -> PatternId {
        let part = self.value.parts[at.0 as usize];
        let Some(constructor) = part.head else { return out.add(part.ty, Patterns::wildcard) };
        let fields: SmallVec<[_; 8]> =
            (0..part.arity).map(|number| self.spell(part.field(number), out)).collect();
        out.add(part.ty, |patterns| match part.is_tuple {
            true => patterns.product(&fields),
            false => patterns.variant(constructor, &fields),
        })
    }
}
