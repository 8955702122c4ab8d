//! A value with open parts, and how the patterns of a plain match fit it.

use match_core::{Constructor, Integer, IntegerType, TypeId};
use smallvec::SmallVec;

use crate::diagnostics::Missing;
use crate::{Pattern, PatternId, Patterns};

/// A constructor's number, 0 for a tuple, or an integer. The least and the greatest key stand for all the
/// integers beyond them too.
pub(super) type Key = i64;

/// A part of the value. Fields are numbered from the right, and after all the parts that are open
/// above them, so of two open parts the one further left has the greater id.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct PartId(u32);

impl PartId {
    pub(super) const ROOT: Self = Self(0);
}

/// What a part's keys mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Tuple,
    Variant,
    Integer(IntegerType),
}

/// What is known of a part.
#[derive(Clone, Copy)]
pub(super) struct Head {
    pub(super) kind: Kind,
    /// The keys that it may have: several only for an integer that is being widened.
    pub(super) first: Key,
    pub(super) last: Key,
}

#[derive(Clone, Copy)]
pub(super) struct Part {
    pub(super) ty: TypeId,
    /// `None` while it is open.
    pub(super) head: Option<Head>,
    /// Every integer pattern that has been tried here says the same of all the keys from the head's to this one.
    pub(super) last_alike: Key,
    /// The integer pattern that fitted here last.
    pub(super) fitted: Key,
    /// The ids of its fields are the `arity` below this one.
    fields_end: u32,
    arity: u32,
}

impl Part {
    fn open(ty: TypeId) -> Self {
        Self { ty, head: None, last_alike: 0, fitted: 0, fields_end: 0, arity: 0 }
    }

    fn field(&self, number: u32) -> PartId {
        PartId(self.fields_end - 1 - number)
    }
}

/// Whether a pattern fits the value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    No,
    /// That depends on this open part, and perhaps on others to its right.
    Needs(PartId, Demand),
    Yes,
}

/// What a pattern asks of the first open part that it needs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Demand {
    /// Any of several keys, or a string.
    Unknown,
    /// This key, and more of other parts.
    Necessary(Key),
    /// This key, and nothing else.
    Sufficient(Key),
}

pub(super) struct Value {
    parts: SmallVec<[Part; 16]>,
    /// One for each pattern that has been tried, and each part that has been made.
    pub(super) steps: u64,
    /// Makes an or-pattern answer with its first alternative that may fit, which is enough to tell `No` from the rest.
    pub(super) is_hasty: bool,
}

impl Value {
    pub(super) fn open(ty: TypeId) -> Self {
        let mut parts = SmallVec::new();
        parts.push(Part::open(ty));
        Self { parts, steps: 0, is_hasty: false }
    }

    #[inline]
    pub(super) fn part(&mut self, id: PartId) -> &mut Part {
        &mut self.parts[id.0 as usize]
    }

    /// Gives `at` a head, with open fields of these types.
    pub(super) fn fill(&mut self, at: PartId, head: Head, fields: &[TypeId]) {
        fields.iter().rev().for_each(|&ty| self.parts.push(Part::open(ty)));
        self.steps += 1 + fields.len() as u64;
        let fields_end = self.parts.len() as u32;
        let part = self.part(at);
        (part.head, part.last_alike) = (Some(head), Key::MAX);
        (part.fields_end, part.arity) = (fields_end, fields.len() as u32);
    }

    /// Opens `at` again, which must be the part that was filled last.
    pub(super) fn reopen(&mut self, at: PartId) {
        let Part { fields_end, arity, .. } = *self.part(at);
        debug_assert_eq!(fields_end as usize, self.parts.len());
        self.parts.truncate((fields_end - arity) as usize);
        self.part(at).head = None;
    }

    pub(super) fn has_only_open_fields(&mut self, at: PartId) -> bool {
        let part = *self.part(at);
        (0..part.arity).all(|number| self.part(part.field(number)).head.is_none())
    }

    /// `id` is an arm on a tape or a pattern that was spelt here, so the recursion is shallow.
    pub(super) fn fit(&mut self, patterns: &Patterns, id: PatternId, at: PartId) -> Fit {
        self.steps += 1;
        let (key, numbers, fields) = match patterns.get(id) {
            Pattern::Any | Pattern::Variable(_) => return Fit::Yes,
            Pattern::All(&[aliased, _]) => return self.fit(patterns, aliased, at),
            Pattern::Or(alternatives) => return self.fit_any(patterns, alternatives, at),
            Pattern::Variant(constructor, fields) => (constructor.number().into(), None, fields),
            Pattern::Product(fields) => (0, None, fields),
            Pattern::Record(numbers, fields) => (0, Some(numbers), fields),
            Pattern::Integer(only) => return self.fit_range(Some(only), Some(only), at),
            Pattern::Range(low, high) => return self.fit_range(low, high, at),
            Pattern::Text(_) => return Fit::Needs(at, Demand::Unknown),
            _ => unreachable!("the pattern is plain"),
        };
        let is_free =
            |&field: &PatternId| field.is_wildcard() || patterns.get(field).is_irrefutable();
        let part = self.part(at);
        match part.head {
            None if fields.iter().all(is_free) => return Fit::Needs(at, Demand::Sufficient(key)),
            None => return Fit::Needs(at, Demand::Necessary(key)),
            Some(head) if head.first != key => return Fit::No,
            Some(_) => {}
        }
        let (part, mut whole) = (*part, Fit::Yes);
        for (index, &field) in fields.iter().enumerate().filter(|field| !field.1.is_wildcard()) {
            let number = numbers.map_or(index as u32, |numbers| numbers[index]);
            whole = match (whole, self.fit(patterns, field, part.field(number))) {
                (_, Fit::No) => return Fit::No,
                (Fit::Yes, only) | (only, Fit::Yes) => only,
                (Fit::Needs(first, Demand::Sufficient(key)), _) => {
                    Fit::Needs(first, Demand::Necessary(key))
                }
                (first, _) => first,
            };
        }
        whole
    }

    fn fit_any(&mut self, patterns: &Patterns, alternatives: &[PatternId], at: PartId) -> Fit {
        let mut whole = Fit::No;
        for &alternative in alternatives {
            whole = match (whole, self.fit(patterns, alternative, at)) {
                (Fit::Needs(a, _), Fit::Needs(b, _)) => Fit::Needs(a.max(b), Demand::Unknown),
                (a, b) => a.max(b),
            };
            if whole == Fit::Yes || self.is_hasty && whole != Fit::No {
                break;
            }
        }
        whole
    }

    fn fit_range(&mut self, low: Option<&Integer>, high: Option<&Integer>, at: PartId) -> Fit {
        let (low, high) = (low.map_or(Key::MIN, key_of), high.map_or(Key::MAX, key_of));
        let part = self.part(at);
        let Some(head) = part.head else {
            return Fit::Needs(
                at,
                if low == high { Demand::Sufficient(low) } else { Demand::Unknown },
            );
        };
        if head.last < low {
            part.last_alike = part.last_alike.min(low - 1);
        } else if head.first <= high {
            (part.last_alike, part.fitted) = (part.last_alike.min(high), low);
            return Fit::Yes;
        }
        Fit::No
    }

    /// The value as a pattern, with a wildcard for each open part.
    pub(super) fn spell(&self) -> Missing {
        let mut missing = Missing::new(self.parts[0].ty, self.parts.len());
        missing.root = self.spell_part(PartId::ROOT, &mut missing);
        missing
    }

    fn spell_part(&self, at: PartId, out: &mut Missing) -> PatternId {
        let part = &self.parts[at.0 as usize];
        let Some(Head { kind, first, last }) = part.head else {
            return out.add(part.ty, Patterns::wildcard);
        };
        let mut fields = SmallVec::<[PatternId; 8]>::new();
        (0..part.arity).for_each(|number| fields.push(self.spell_part(part.field(number), out)));
        match kind {
            Kind::Tuple => out.add(part.ty, |patterns| patterns.product(&fields)),
            Kind::Variant => out
                .add(part.ty, |patterns| patterns.variant(Constructor::new(first as u32), &fields)),
            Kind::Integer(integers) => {
                let low = if first == Key::MIN { integers.least() } else { Some(first.into()) };
                let high = if last == Key::MAX { integers.greatest() } else { Some(last.into()) };
                out.add_integers(part.ty, Some(integers), low, high)
            }
        }
    }
}

/// The key that stands for an integer.
pub(super) fn key_of(integer: &Integer) -> Key {
    // Only an unsigned integer is too large for 128 bits with a sign.
    integer.to_i128().map_or(Key::MAX, |wide| wide.clamp(Key::MIN.into(), Key::MAX.into()) as Key)
}
