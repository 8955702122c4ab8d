//! The first missing patterns of a plain match, straight from its patterns.
//!
//! They are those that [`Problem::unmatched`](match_core::Problem::unmatched) gives: the least value that is
//! still uncovered, widened from its last head to its first for as long as it meets no arm. Here a
//! [`Value`] is filled in from the left, wherever some pattern needs a head.

use std::ops::Range;

use match_core::{Constructor, IntegerType, Shape, TypeId};
use smallvec::SmallVec;

use super::value::{Fit, Head, Key, Kind, PartId, Value, key_of};
use super::{MOST_DEPTH, Tape};
use crate::diagnostics::{Caveat, Missing};
use crate::theory::Source;
use crate::{Pattern, PatternId};

/// An arm without a guard, or an outermost alternative of one, that may yet fit the value.
#[derive(Clone, Copy)]
struct Row {
    pattern: PatternId,
    fit: Fit,
}

impl Row {
    /// The one key that it allows at the open part `at`, if that is known.
    fn only_key(&self, at: PartId) -> Option<Key> {
        match self.fit {
            Fit::Needs(part, only) if part == at => only,
            _ => None,
        }
    }
}

/// Why the search stops early.
enum Stop {
    /// There is a pattern beyond those that are wanted.
    HasMore,
    /// The match is hard, or strings or the constructors of an open type must be told apart.
    GivesUp,
}

struct Finder<'a> {
    source: Source<'a>,
    value: Value,
    /// The parts that have a head, from the left.
    path: SmallVec<[(PartId, Head); 8]>,
    /// A stack: all the rows, and then a run of them for each part on the path.
    rows: Vec<Row>,
    all_rows: Range<usize>,
    field_types: Vec<TypeId>,
    found: Vec<Missing>,
    wanted: usize,
    most_steps: u64,
}

impl Tape {
    /// Up to `wanted` missing patterns of the inexhaustive match on this tape, and whether it has more.
    /// `None` unless they are found quickly, in no more than `most_steps`.
    pub(crate) fn missing(
        &self,
        source: Source<'_>,
        wanted: usize,
        most_steps: u64,
    ) -> Option<(Vec<Missing>, bool)> {
        if self.has_extreme_key {
            return None;
        }
        let mut finder = Finder {
            source,
            value: Value::open(source.ty),
            path: SmallVec::new(),
            rows: Vec::with_capacity(self.starts.len() + self.alternatives as usize + 24),
            all_rows: 0..0,
            field_types: Vec::new(),
            found: Vec::new(),
            wanted,
            most_steps: most_steps.min(4 * self.steps()),
        };
        match finder.run() {
            Ok(()) => Some((finder.found, false)),
            Err(Stop::HasMore) => Some((finder.found, true)),
            Err(Stop::GivesUp) => None,
        }
    }
}

impl Finder<'_> {
    fn run(&mut self) -> Result<(), Stop> {
        let Source { types, ty, patterns, arms, .. } = self.source;
        for arm in arms.iter().filter(|arm| !arm.is_guarded()) {
            match patterns.get(arm.pattern()) {
                Pattern::Or(alternatives) => alternatives.iter().for_each(|&row| self.push(row)),
                _ => self.push(arm.pattern()),
            }
        }
        self.all_rows = 0..self.rows.len();
        match types.shape(ty) {
            // The tape vouches only for the types at which an arm has a head.
            _ if self.rows.is_empty() && !types.empty_constructors(ty).is_empty() => {
                Err(Stop::GivesUp)
            }
            // A lone `_` tells a reader nothing.
            Shape::Variant(_) | Shape::OpenVariant(_) | Shape::Product => {
                self.split(PartId::ROOT, 0)
            }
            _ => self.visit(0),
        }
    }

    fn push(&mut self, pattern: PatternId) {
        let fit = self.value.fit(self.source.patterns, pattern, PartId::ROOT);
        if fit != Fit::No {
            self.rows.push(Row { pattern, fit });
        }
    }

    /// Lists what neither the rows from `start` nor the patterns found so far cover of the value.
    fn visit(&mut self, start: usize) -> Result<(), Stop> {
        let mut best = self.rows[start..].iter().map(|row| row.fit).fold(Fit::No, Fit::max);
        for found in &self.found {
            if best != Fit::Yes {
                best = best.max(self.value.fit(found.patterns(), found.root(), PartId::ROOT));
            }
        }
        match best {
            Fit::Yes => Ok(()),
            Fit::Needs(leftmost, _) => self.split(leftmost, start),
            Fit::No if self.found.len() == self.wanted => Err(Stop::HasMore),
            Fit::No => {
                self.list_widest();
                Ok(())
            }
        }
    }

    /// Gives the open part `at` each of its heads in turn.
    fn split(&mut self, at: PartId, start: usize) -> Result<(), Stop> {
        let (types, ty) = (self.source.types, self.value.part(at).ty);
        let (kind, least, greatest) = match types.shape(ty) {
            Shape::Product => (Kind::Tuple, 0, 0),
            Shape::Variant(count @ 1..) => (Kind::Variant, 0, Key::from(count - 1)),
            Shape::Integer(integers) => {
                let (least, greatest) = keys_of(integers);
                (Kind::Integer(integers), least, greatest)
            }
            _ => return Err(Stop::GivesUp),
        };
        self.rows[start..].sort_unstable_by_key(|row| row.only_key(at));
        let shared = self.rows[start..].partition_point(|row| row.only_key(at).is_none());
        let (shared, top) = (start..start + shared, self.rows.len());
        let (mut key, mut next_row) = (least, shared.end);
        loop {
            self.field_types.clear();
            if !matches!(kind, Kind::Integer(_)) {
                types.fields(ty, Constructor::new(key as u32), &mut self.field_types);
            }
            let head = Head { kind, first: key, last: key };
            self.value.fill(at, head, &self.field_types);
            self.path.push((at, head));
            if self.value.steps > self.most_steps || self.path.len() > MOST_DEPTH as usize {
                return Err(Stop::GivesUp);
            }
            while next_row < top && self.rows[next_row].only_key(at) == Some(key) {
                self.push(self.rows[next_row].pattern);
                next_row += 1;
            }
            shared.clone().for_each(|row| self.push(self.rows[row].pattern));
            self.visit(top)?;
            self.rows.truncate(top);
            self.path.pop();
            self.value.reopen(at);

            // An integer stands for those after it that no pattern tells from it.
            if let Kind::Integer(_) = kind {
                let listed = self.rows[next_row..].first().and_then(|row| row.only_key(at));
                key = self.value.part(at).last_alike.min(listed.map_or(Key::MAX, |next| next - 1));
            }
            if key >= greatest {
                return Ok(());
            }
            key = beside(kind, key, true);
        }
    }

    /// Lists the value without all that it does not need to stay clear of the arms.
    fn list_widest(&mut self) {
        self.value.is_hasty = true;
        let alike: SmallVec<[Key; 8]> =
            self.path.iter().map(|&(at, _)| self.value.part(at).last_alike).collect();
        for index in (0..self.path.len()).rev() {
            let (at, head) = self.path[index];
            let may_open = at != PartId::ROOT && self.value.has_only_open_fields(at);
            if may_open {
                self.value.part(at).head = None;
            }
            if !may_open || head.kind != Kind::Tuple && self.meets_a_row() {
                self.value.part(at).head = Some(head);
                if let Kind::Integer(integers) = head.kind {
                    self.stretch(at, head, integers);
                }
            }
        }
        let Source { patterns, arms, .. } = self.source;
        let mut missing = self.value.spell();
        let mut guarded = arms.iter().filter(|arm| arm.is_guarded());
        if guarded.any(|arm| self.value.fit(patterns, arm.pattern(), PartId::ROOT) != Fit::No) {
            missing.caveats.push(Caveat::Guarded);
        }
        self.found.push(missing);
        for (&(at, head), last_alike) in self.path.iter().zip(alike) {
            let part = self.value.part(at);
            (part.head, part.last_alike) = (Some(head), last_alike);
        }
        self.value.is_hasty = false;
    }

    fn meets(&mut self, row: usize) -> bool {
        self.value.fit(self.source.patterns, self.rows[row].pattern, PartId::ROOT) != Fit::No
    }

    fn meets_a_row(&mut self) -> bool {
        self.all_rows.clone().any(|row| self.meets(row))
    }

    /// Makes the integer at `at` the longest range around it that meets no row, by cutting down that of its type.
    fn stretch(&mut self, at: PartId, own: Head, integers: IntegerType) {
        let (first, last) = keys_of(integers);
        let mut range = Head { first, last, ..own };
        self.value.part(at).head = Some(range);
        for row in self.all_rows.clone() {
            while self.meets(row) {
                let part = self.value.part(at);
                assert_ne!(part.fitted, own.first, "no row fits the value itself");
                match part.fitted > own.first {
                    true => range.last = beside(own.kind, part.fitted, false),
                    false => range.first = beside(own.kind, part.fitted, true),
                }
                part.head = Some(range);
            }
        }
    }
}

/// The least and the greatest key of a type.
fn keys_of(integers: IntegerType) -> (Key, Key) {
    (
        integers.least().as_ref().map_or(Key::MIN, key_of),
        integers.greatest().as_ref().map_or(Key::MAX, key_of),
    )
}

/// The next key above or below one that is not at the end of its type.
fn beside(kind: Kind, key: Key, upwards: bool) -> Key {
    match (kind, key, upwards) {
        (Kind::Integer(IntegerType::Unicode), 0xD7FF..=0xDFFF, true) => 0xE000,
        (Kind::Integer(IntegerType::Unicode), 0xE000, false) => 0xD7FF,
        (_, _, true) => key + 1,
        (_, _, false) => key - 1,
    }
}
