//! A short cut for the matches that programs are mostly made of: small and plain.
//!
//! Lowering a match to constraints costs several times as much as searching it, and a compiler that only
//! checks a match has no other use for them. So a *plain* match, of constructors, tuples, literals,
//! alternatives and variables that are not repeated, is first written on a [`Tape`] and [searched](search) as
//! in Maranget's *Warnings for Pattern Matching*. If it is not exhaustive, the first [`missing`] patterns are
//! found without constraints too. Whatever is ill-typed, hard or not plain is left to them.
//!
//! A tape has the heads of each arm in preorder. Wildcards are not written, only counted:
//!
//! ```text
//! (_, (None | Some 0))
//!
//! 0  tuple of 2
//! 1  skip 1, alternative; the next is at 4
//! 2  None
//! 3  go to 8
//! 4  alternative; the last
//! 5  Some, of 1
//! 6  0
//! 7  go to 8
//! 8  end
//! ```
//!
//! What is left of a row of the clause matrix is then just a place on the tape.

mod missing;
mod search;
mod value;

use match_core::{Constructor, IntegerType, OrGuards, Shape, TypeId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::theory::Source;
use crate::{Pattern, PatternId, Variable};

/// Both the writer and the search recurse, and give up at this depth.
const MOST_DEPTH: u32 = 100;
/// Keeps the sum of the arities on a path far from overflow.
const MOST_FIELDS: usize = 1 << 20;
/// The types that have been met are searched linearly.
const MOST_TYPES: usize = 64;
const STEPS_FOR_A_CELL: u64 = 16;
const SPARE_STEPS: u64 = 256;
/// More keys than a match can list.
const ENDLESS: u32 = u32::MAX;

/// A place on a tape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Place(u32);

impl Place {
    fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A constructor, a tuple or a literal.
#[derive(Clone, Copy, Debug)]
struct Head {
    /// Tells it from the other heads of its type.
    key: i64,
    /// How many keys the type has.
    keys: u32,
    arity: u32,
}

#[derive(Clone, Copy, Debug)]
enum Token {
    Head(Head),
    /// Starts an alternative. They are numbered through the whole tape.
    Alternative {
        number: u32,
        next: Option<Place>,
    },
    /// Ends an alternative.
    GoTo(Place),
    End {
        is_guarded: bool,
    },
}

#[derive(Clone, Copy, Debug)]
struct Cell {
    /// The wildcards before the token.
    skip: u32,
    token: Token,
}

/// A plain match whose patterns fit their types, so that lowering it cannot fail.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    cells: Vec<Cell>,
    /// By arm.
    starts: SmallVec<[Place; 8]>,
    alternatives: u32,
    /// Whether an integer is so near an end of 64 bits that no range of keys is left for those beyond it.
    has_extreme_key: bool,
}

impl Tape {
    /// `None` unless the match is plain and well-typed. Its variables must have been checked and none be
    /// repeated, and its type must have values and no refinement. `size` counts its patterns.
    pub(crate) fn write(source: Source<'_>, size: usize) -> Option<Self> {
        let mut writer = Writer {
            source,
            tape: Self {
                cells: Vec::with_capacity((2 * size).min(8 * source.arms.len()) + 8),
                starts: SmallVec::with_capacity(source.arms.len()),
                alternatives: 0,
                has_extreme_key: false,
            },
            skip: 0,
            shapes: SmallVec::new(),
            fields: Vec::new(),
            texts: FxHashMap::default(),
            bound: SmallVec::new(),
        };
        source.arms.iter().try_for_each(|arm| writer.arm(arm))?;
        Some(writer.tape)
    }

    /// The steps that a search of an ordinary match of this size stays within.
    fn steps(&self) -> u64 {
        STEPS_FOR_A_CELL * self.cells.len() as u64 + SPARE_STEPS
    }

    #[inline]
    fn cell(&self, place: Place) -> &Cell {
        &self.cells[place.0 as usize]
    }
}

struct Writer<'a> {
    source: Source<'a>,
    tape: Tape,
    /// The wildcards since the last token.
    skip: u32,
    /// The types met so far, all of them plain.
    shapes: SmallVec<[(TypeId, Shape); 8]>,
    /// A stack: the field types of the heads above the current pattern.
    fields: Vec<TypeId>,
    texts: FxHashMap<&'a [u8], i64>,
    /// Each use of a variable in the current arm.
    bound: SmallVec<[(Variable, TypeId); 8]>,
}

impl Writer<'_> {
    fn arm(&mut self, arm: &crate::Arm) -> Option<()> {
        let before = self.tape.alternatives;
        self.tape.starts.push(self.here());
        self.pattern(arm.pattern(), self.source.ty, 0)?;
        self.put(Token::End { is_guarded: arm.is_guarded() });
        if self.tape.alternatives > before {
            self.bound.sort_unstable();
            let clashes =
                |uses: &[(Variable, TypeId)]| uses[0].0 == uses[1].0 && uses[0] != uses[1];
            if arm.or_guards() == Some(OrGuards::Retry) || self.bound.windows(2).any(clashes) {
                return None;
            }
        }
        self.bound.clear();
        Some(())
    }

    fn here(&self) -> Place {
        Place(self.tape.cells.len() as u32)
    }

    #[inline]
    fn put(&mut self, token: Token) {
        self.tape.cells.push(Cell { skip: std::mem::take(&mut self.skip), token });
    }

    #[inline]
    fn part(&mut self, id: PatternId, ty: TypeId, depth: u32) -> Option<()> {
        if !id.is_wildcard() {
            return self.pattern(id, ty, depth + 1);
        }
        self.skip += 1;
        Some(())
    }

    fn pattern(&mut self, id: PatternId, ty: TypeId, depth: u32) -> Option<()> {
        if depth > MOST_DEPTH {
            return None;
        }
        match self.source.patterns.get(id) {
            Pattern::Any => self.skip += 1,
            Pattern::Variable(variable) => {
                self.bound.push((variable, ty));
                self.skip += 1;
            }
            Pattern::All(&[aliased, name]) => {
                let Pattern::Variable(variable) = self.source.patterns.get(name) else {
                    return None;
                };
                self.bound.push((variable, ty));
                self.part(aliased, ty, depth)?;
            }
            Pattern::Or(alternatives @ [_, ..]) => self.alternatives(alternatives, ty, depth)?,
            Pattern::Variant(constructor, parts) => {
                let (count, keys) = match self.shape(ty)? {
                    Shape::Variant(count) => (count, count),
                    Shape::OpenVariant(count) => (count, ENDLESS),
                    _ => return None,
                };
                (constructor.number() < count).then_some(())?;
                self.constructed(ty, (constructor, keys), parts, depth)?;
            }
            Pattern::Product(parts) if self.shape(ty)? == Shape::Product => {
                self.constructed(ty, (Constructor::new(0), 1), parts, depth)?;
            }
            Pattern::Record(numbers, parts) if self.shape(ty)? == Shape::Product => {
                self.record(ty, numbers, parts, depth)?;
            }
            Pattern::Integer(integer) => {
                let Shape::Integer(integers) = self.shape(ty)? else { return None };
                let key = i64::try_from(integer.to_i128()?).ok()?;
                integers.at_run_time().contains(integer).then_some(())?;
                self.tape.has_extreme_key |= !(i64::MIN + 2..i64::MAX - 1).contains(&key);
                self.put(Token::Head(Head { key, keys: count_of(integers), arity: 0 }));
            }
            Pattern::Text(text) if self.shape(ty)? == Shape::Text => {
                let fresh = self.texts.len() as i64;
                if fresh == 0 {
                    self.texts.reserve(self.source.arms.len());
                }
                let key = *self.texts.entry(text).or_insert(fresh);
                self.put(Token::Head(Head { key, keys: ENDLESS, arity: 0 }));
            }
            _ => return None,
        }
        Some(())
    }

    /// The shape of `ty`, if it has just the heads that its shape says.
    #[inline]
    fn shape(&mut self, ty: TypeId) -> Option<Shape> {
        match self.shapes.iter().find(|known| known.0 == ty) {
            Some(known) => Some(known.1),
            None => self.learn_shape(ty),
        }
    }

    fn learn_shape(&mut self, ty: TypeId) -> Option<Shape> {
        let types = self.source.types;
        let shape = types.shape(ty);
        let is_plain = match shape {
            Shape::Variant(count) | Shape::OpenVariant(count) => {
                count < ENDLESS - 1 && types.empty_constructors(ty).is_empty()
            }
            Shape::Integer(_) => matches!(types.bounds(ty), (None, None)),
            _ => true,
        };
        self.shapes.push((ty, shape));
        (is_plain && self.shapes.len() <= MOST_TYPES).then_some(shape)
    }

    /// Writes a head that has fields, pushes their types, and returns where those start.
    #[inline]
    fn open(&mut self, ty: TypeId, (constructor, keys): (Constructor, u32)) -> Option<usize> {
        let start = self.fields.len();
        self.source.types.fields(ty, constructor, &mut self.fields);
        let arity = self.fields.len() - start;
        self.put(Token::Head(Head { key: constructor.number().into(), keys, arity: arity as u32 }));
        (arity <= MOST_FIELDS).then_some(start)
    }

    #[inline]
    fn constructed(
        &mut self,
        ty: TypeId,
        head: (Constructor, u32),
        parts: &[PatternId],
        depth: u32,
    ) -> Option<()> {
        let start = self.open(ty, head).filter(|start| start + parts.len() == self.fields.len())?;
        for (field, &part) in (start..).zip(parts) {
            self.part(part, self.fields[field], depth)?;
        }
        self.fields.truncate(start);
        Some(())
    }

    fn record(
        &mut self,
        ty: TypeId,
        numbers: &[u32],
        parts: &[PatternId],
        depth: u32,
    ) -> Option<()> {
        let (start, mut done) = (self.open(ty, (Constructor::new(0), 1))?, 0);
        for (&number, &part) in numbers.iter().zip(parts) {
            let field = *self.fields[start..].get(number as usize)?;
            self.skip += number.checked_sub(done)?;
            self.part(part, field, depth)?;
            done = number + 1;
        }
        self.skip += (self.fields.len() - start) as u32 - done;
        self.fields.truncate(start);
        Some(())
    }

    fn alternatives(&mut self, alternatives: &[PatternId], ty: TypeId, depth: u32) -> Option<()> {
        let first = self.here();
        for &alternative in alternatives {
            let (start, number) = (self.here(), self.tape.alternatives);
            self.tape.alternatives += 1;
            self.put(Token::Alternative { number, next: None });
            self.part(alternative, ty, depth)?;
            self.put(Token::GoTo(start));
            self.tape.cells[start.0 as usize].token =
                Token::Alternative { number, next: Some(self.here()) };
        }
        // Only now is it known where the alternatives end, and which is the last.
        let (end, mut place) = (self.here(), first);
        while let Token::Alternative { next, .. } = &mut self.tape.cells[place.0 as usize].token {
            place = next.expect("each was given the place after it");
            *next = next.filter(|&next| next != end);
            self.tape.cells[place.0 as usize - 1].token = Token::GoTo(end);
            if place == end {
                break;
            }
        }
        Some(())
    }
}

/// How many integers a type has.
fn count_of(integers: IntegerType) -> u32 {
    match integers {
        IntegerType::Unicode => u32::from(char::MAX) + 1 - (0xE000 - 0xD800),
        _ => integers.bits().and_then(|bits| 1_u32.checked_shl(bits)).unwrap_or(ENDLESS),
    }
}
