//! The first missing patterns of a plain match, straight from its patterns.
//!
//! They are those that [`Problem::unmatched`](match_core::Problem::unmatched) gives: the least value that is
//! still uncovered, widened from its last head to its first for as long as it meets no arm. Here a
//! [`Value`] is filled in from the left, wherever some pattern needs a head.

use std::ops::Range;

use match_core::{Constructor, IntegerType, Shape, TypeId};
use smallvec::SmallVec;

use super::value::{Demand, Fit, Head, Key, Kind, PartId, Value, key_of};
use super::{MOST_DEPTH, Tape};
use crate::diagnostics::{Caveat, Missing};
use crate::theory::Source;
use crate::{Arm, Pattern, PatternId};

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
            Fit::Needs(part, Demand::Necessary(key) | Demand::Sufficient(key)) if part == at => {
                Some(key)
            }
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
            // Every string that is listed is then covered, and the others have one pattern.
            Shape::Text if !self.rows.is_empty() && !arms.iter().any(Arm::is_guarded) => {
                self.list(|finder| {
                    let mut others = finder.value.spell();
                    others.caveats.push(Caveat::OtherString);
                    Ok(others)
                })
            }
            _ => self.visit(0),
        }
    }

    fn check_limits(&self) -> Result<(), Stop> {
        let is_hard = self.value.steps > self.most_steps || self.path.len() > MOST_DEPTH as usize;
        if is_hard { Err(Stop::GivesUp) } else { Ok(()) }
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
            Fit::No => self.list(Self::widest),
        }
    }

    fn list(&mut self, make: impl FnOnce(&mut Self) -> Result<Missing, Stop>) -> Result<(), Stop> {
        if self.found.len() == self.wanted {
            return Err(Stop::HasMore);
        }
        let missing = make(self)?;
        self.found.push(missing);
        Ok(())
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
        let (mut key, mut own) = (least, shared.end..shared.end);
        loop {
            let later = self.rows[own.end..top].iter();
            own = own.end..own.end + later.take_while(|row| row.only_key(at) == Some(key)).count();
            let covers = |row: &Row| matches!(row.fit, Fit::Needs(_, Demand::Sufficient(_)));
            if !self.rows[own.clone()].iter().any(covers) {
                self.enter(
                    at,
                    Head { kind, first: key, last: key },
                    own.clone().chain(shared.clone()),
                )?;
                // An integer stands for those after it that no pattern tells from it.
                if let Kind::Integer(_) = kind {
                    let next = self.rows.get(own.end).and_then(|row| row.only_key(at));
                    key =
                        self.value.part(at).last_alike.min(next.map_or(Key::MAX, |next| next - 1));
                }
            }
            if key >= greatest {
                return Ok(());
            }
            key = beside(kind, key, true);
        }
    }

    /// Visits the value with this head at `at`, and those of `rows` that may still fit it.
    fn enter(
        &mut self,
        at: PartId,
        head: Head,
        rows: impl Iterator<Item = usize>,
    ) -> Result<(), Stop> {
        let (ty, top) = (self.value.part(at).ty, self.rows.len());
        self.field_types.clear();
        if !matches!(head.kind, Kind::Integer(_)) {
            self.source.types.fields(
                ty,
                Constructor::new(head.first as u32),
                &mut self.field_types,
            );
        }
        self.value.fill(at, head, &self.field_types);
        self.path.push((at, head));
        self.check_limits()?;
        rows.for_each(|row| self.push(self.rows[row].pattern));
        self.visit(top)?;
        self.rows.truncate(top);
        self.path.pop();
        self.value.reopen(at);
        Ok(())
    }

    /// The value as a pattern, without all that it does not need to stay clear of the arms.
    fn widest(&mut self) -> Result<Missing, Stop> {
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
                    self.stretch(at, head, integers)?;
                }
            }
        }
        let Source { patterns, arms, .. } = self.source;
        let mut missing = self.value.spell();
        let mut guarded = arms.iter().filter(|arm| arm.is_guarded());
        if guarded.any(|arm| self.value.fit(patterns, arm.pattern(), PartId::ROOT) != Fit::No) {
            missing.caveats.push(Caveat::Guarded);
        }
        for (&(at, head), last_alike) in self.path.iter().zip(alike) {
            let part = self.value.part(at);
            (part.head, part.last_alike) = (Some(head), last_alike);
        }
        self.value.is_hasty = false;
        Ok(missing)
    }

    fn meets(&mut self, row: usize) -> bool {
        self.value.fit(self.source.patterns, self.rows[row].pattern, PartId::ROOT) != Fit::No
    }

    fn meets_a_row(&mut self) -> bool {
        self.all_rows.clone().any(|row| self.meets(row))
    }

    /// Makes the integer at `at` the longest range around it that meets no row, by cutting down that of its type.
    fn stretch(&mut self, at: PartId, own: Head, integers: IntegerType) -> Result<(), Stop> {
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
                self.check_limits()?;
            }
        }
        Ok(())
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

#[cfg(test)]
mod tests {
    use match_core::{Constructor, IntegerType, Shape, TypeTable};

    use crate::{Arm, Match, PatternId, Patterns};

    /// What the short cut itself finds missing from the arms `Some key, true` and `_, false`.
    fn missing(integers: IntegerType, keys: &[i64]) -> Option<Vec<String>> {
        let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
        let (integer, flag) = (types.add(Shape::Integer(integers)), types.variant(&[&[], &[]]));
        let option = types.variant(&[&[], &[integer]]);
        let pair = types.product(&[option, flag]);
        let [no, yes] = [0, 1].map(|tag| patterns.variant(Constructor::new(tag), &[]));
        let mut arms = vec![Arm::new(patterns.product(&[PatternId::ANY, no]))];
        for &key in keys {
            let key = patterns.integer(key);
            let some = patterns.variant(Constructor::new(1), &[key]);
            arms.push(Arm::new(patterns.product(&[some, yes])));
        }
        let (found, has_more) =
            Match::new(&types, pair, &patterns, &arms).unwrap().quick_missing(9)?;
        assert!(!has_more);
        Some(found.iter().map(|missing| missing.describe(&types, &())).collect())
    }

    #[test]
    fn the_gaps_between_integers_are_found_without_lowering() {
        assert_eq!(
            missing(IntegerType::U8, &[9, 1, 255]).unwrap(),
            ["(#0, #1)", "(#1(0), #1)", "(#1(2..8), #1)", "(#1(10..254), #1)"]
        );
        assert_eq!(missing(IntegerType::U128, &[0]).unwrap(), ["(#0, #1)", "(#1(1..), #1)"]);
    }

    #[test]
    fn no_gap_starts_or_ends_at_a_surrogate() {
        let gaps = |key| missing(IntegerType::Unicode, &[key]).unwrap();
        assert_eq!(gaps(0xD7FF), ["(#0, #1)", "(#1(0..55294), #1)", "(#1(57344..), #1)"]);
        assert_eq!(gaps(0xE000), ["(#0, #1)", "(#1(0..55295), #1)", "(#1(57345..), #1)"]);
    }

    #[test]
    fn an_integer_at_the_end_of_the_keys_is_left_to_the_constraints() {
        assert_eq!(missing(IntegerType::I128, &[i64::MAX]), None);
    }
}
