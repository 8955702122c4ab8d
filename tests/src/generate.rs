//! Random types, patterns and values.

use fastrand::Rng;
use match_core::*;
use match_ml::{Arm, PatternId, Patterns, Variable};

const INTEGERS: [IntegerType; 12] = {
    use IntegerType::*;
    [I8, I16, I32, I64, I128, U8, U16, U32, U64, U128, Unicode, Unbounded]
};
const FLOATS: [f64; 6] = [0.0, -0.0, 1.5, -2.0, f64::INFINITY, f64::NAN];
const TEXTS: [&[u8]; 8] =
    [b"", b"a", b"ab", b"abc", b"b\0", b"abcdefgh", b"abcdefghi", b"abcdefgz\xFFxxxxxxxxy"];

/// A source of choices: a fuzzer's bytes while they last, and then a seeded generator.
#[derive(Debug)]
pub struct Dice<'a> {
    bytes: &'a [u8],
    rng: Rng,
}

impl<'a> Dice<'a> {
    /// Choices from `bytes`, then from `seed`.
    pub fn new(bytes: &'a [u8], seed: u64) -> Self {
        Self { bytes, rng: Rng::with_seed(seed) }
    }

    /// A number below `count`, which is at most 256.
    pub fn below(&mut self, count: usize) -> usize {
        self.bytes
            .split_off_first()
            .map_or_else(|| self.rng.usize(..count), |&byte| usize::from(byte) % count)
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }
}

/// A random match.
#[derive(Debug)]
pub struct Sample {
    /// Its types.
    pub types: TypeTable,
    /// The matched type.
    pub ty: TypeId,
    /// Its patterns.
    pub patterns: Patterns,
    /// Its arms.
    pub arms: Vec<Arm>,
    is_finite: bool,
}

/// An integer near zero or an end of its type, or on either side of 2^63 or 2^64.
fn integer(dice: &mut Dice<'_>, integers: IntegerType) -> Integer {
    let huge = Integer::parse(&"7".repeat(50), 10);
    let landmarks = [
        Some(0.into()),
        Some(0.into()),
        integers.least(),
        integers.greatest().or(huge),
        Some((1_u128 << 63).into()),
        Some((-1_i128 << 64).into()),
        Some(0xD7FF.into()),
    ];
    let near = dice.pick(&landmarks).unwrap_or(0.into()).offset(dice.below(5) as i64 - 2);
    if integers.contains(&near) { near } else { dice.below(3).into() }
}

impl Sample {
    /// With `is_finite`, the type has few enough values to list, and no pattern has a predicate.
    pub fn new(dice: &mut Dice<'_>, is_finite: bool) -> Self {
        let mut types = TypeTable::new();
        let mut pool = vec![types.variant(&[&[], &[]]), types.variant(&[&[], &[], &[]])];
        let void = types.variant(&[]);
        for _ in 0..dice.below(if is_finite { 3 } else { 7 }) {
            let (a, b) = (dice.pick(&pool), dice.pick(&pool));
            pool.push(match dice.below(if is_finite { 5 } else { 13 }) {
                0 => types.variant(&[&[], &[a]]),
                1 => types.variant(&[&[pool[0]], &[void, b], &[]]),
                2 => types.product(&[pool[0], a]),
                3 => types.add(Shape::Lazy(a)),
                4 => types.variant(&[&[a]]),
                5 | 6 => types.add(Shape::Integer(dice.pick(&INTEGERS))),
                7 => types.add(Shape::Text),
                8 => types.add(Shape::Float),
                9 | 10 => types.add(Shape::Array(a)),
                kind => {
                    let recursive = types.add(if kind == 11 {
                        Shape::Variant(3)
                    } else {
                        Shape::OpenVariant(3)
                    });
                    types.define(recursive, &[&[], &[a, recursive], &[recursive, recursive]]);
                    recursive
                }
            });
        }
        let favourites = &pool[pool.len().saturating_sub(3)..];
        let columns: Vec<_> = (0..1 + dice.below(3)).map(|_| dice.pick(favourites)).collect();
        let ty = if let [only] = columns[..] { only } else { types.product(&columns) };
        let mut sample = Self { types, ty, patterns: Patterns::new(), arms: Vec::new(), is_finite };
        let or_guards = dice.pick(&[OrGuards::Commit, OrGuards::Retry]);
        for _ in 0..dice.below(7) {
            let arm = Arm::new(sample.pattern(dice, ty, 3, true));
            let guard = dice.pick(&[Guard::Pure, Guard::Pure, Guard::Mutating]);
            sample.arms.push(if dice.below(5) == 0 { arm.guard(guard, or_guards) } else { arm });
        }
        sample
    }

    fn fields(&self, ty: TypeId, constructor: usize) -> Vec<TypeId> {
        let mut fields = Vec::new();
        self.types.fields(ty, Constructor::new(constructor as u32), &mut fields);
        fields
    }

    /// Each type has two names, so that a variable is often repeated.
    fn variable(&mut self, dice: &mut Dice<'_>, ty: TypeId) -> PatternId {
        self.patterns
            .variable(Variable::new(2 * ty.number() as u32 + u32::from(dice.below(3) == 0)))
    }

    fn all(
        &mut self,
        dice: &mut Dice<'_>,
        types: &[TypeId],
        depth: usize,
        binds: bool,
    ) -> Vec<PatternId> {
        types.iter().map(|&ty| self.pattern(dice, ty, depth.saturating_sub(1), binds)).collect()
    }

    fn pattern(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize, binds: bool) -> PatternId {
        match dice.below(if depth == 3 { 40 } else { 20 }) {
            0..3 => PatternId::ANY,
            3..7 if binds => self.variable(dice, ty),
            _ if depth == 0 => PatternId::ANY,
            7 | 8 => {
                let count = 2 + dice.below(2);
                let alternatives: Vec<_> =
                    (0..count).map(|_| self.pattern(dice, ty, depth, false)).collect();
                self.patterns.or(&alternatives)
            }
            9 if binds => {
                let both = [self.pattern(dice, ty, depth, binds), self.variable(dice, ty)];
                self.patterns.all(&both)
            }
            10 if !self.is_finite => {
                self.patterns.predicate(PredicateId::new(dice.below(2) as u32))
            }
            11..14 if binds => self.binding_alternatives(dice, ty, depth),
            _ => self.head(dice, ty, depth, binds),
        }
    }

    /// Alternatives that bind one variable to different fields.
    fn binding_alternatives(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize) -> PatternId {
        let count =
            if let Shape::Variant(count) = self.types.shape(ty) { count as usize } else { 1 };
        let places: Vec<_> = (0..count)
            .flat_map(|constructor| {
                self.fields(ty, constructor)
                    .into_iter()
                    .enumerate()
                    .map(move |field| (constructor, field))
            })
            .collect();
        let Some(&(_, (_, bound))) = places.get(dice.below(places.len() + 1)) else {
            return self.head(dice, ty, depth, true);
        };
        let (variable, mut alternatives) = (self.variable(dice, bound), Vec::new());
        for &(constructor, (index, _)) in places.iter().filter(|place| place.1.1 == bound) {
            let mut fields = self.all(dice, &self.fields(ty, constructor), depth, false);
            fields[index] = self.patterns.all(&[fields[index], variable]);
            alternatives.push(if self.types.shape(ty) == Shape::Product {
                self.patterns.product(&fields)
            } else {
                self.patterns.variant(Constructor::new(constructor as u32), &fields)
            });
        }
        self.patterns.or(&alternatives)
    }

    fn head(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize, binds: bool) -> PatternId {
        match self.types.shape(ty) {
            Shape::Variant(count @ 1..) | Shape::OpenVariant(count) => {
                let constructor = dice.below(count as usize);
                let fields = self.all(dice, &self.fields(ty, constructor), depth, binds);
                self.patterns.variant(Constructor::new(constructor as u32), &fields)
            }
            Shape::Product => {
                let fields = self.all(dice, &self.fields(ty, 0), depth, binds);
                if dice.below(4) == 0 {
                    self.patterns.record(&(0..).zip(fields).skip(1).collect::<Vec<_>>())
                } else {
                    self.patterns.product(&fields)
                }
            }
            Shape::Integer(integers) if dice.below(2) == 0 => {
                self.patterns.integer(integer(dice, integers))
            }
            Shape::Integer(integers) => {
                let (a, b) = (integer(dice, integers), integer(dice, integers));
                self.patterns.range(
                    (dice.below(6) > 0).then(|| a.clone().min(b.clone())),
                    (dice.below(6) > 0).then(|| a.max(b)),
                )
            }
            Shape::Float => self.patterns.float(dice.pick(&FLOATS)),
            Shape::Text if dice.below(2) == 0 => self.patterns.text(dice.pick(&TEXTS)),
            Shape::Text => {
                let rest = if binds && dice.below(2) == 0 {
                    self.variable(dice, ty)
                } else {
                    PatternId::ANY
                };
                self.patterns.prefix(dice.pick(&TEXTS), rest)
            }
            Shape::Array(element) => {
                let count = dice.below(4);
                let elements = self.all(dice, &vec![element; count], depth, binds);
                let (front, back) = elements.split_at(dice.below(count + 1));
                if dice.below(3) == 0 {
                    self.patterns.array(&elements)
                } else {
                    self.patterns.array_with_rest(front, back)
                }
            }
            Shape::Lazy(value) => {
                let value = self.pattern(dice, value, depth - 1, binds);
                self.patterns.lazy(value)
            }
            _ => PatternId::ANY,
        }
    }

    /// A random value of `ty`.
    pub fn value(
        &self,
        dice: &mut Dice<'_>,
        values: &mut Values,
        ty: TypeId,
        depth: usize,
    ) -> ValueId {
        let mut parts = |dice: &mut Dice<'_>, types: &[TypeId]| {
            types
                .iter()
                .map(|&ty| self.value(dice, values, ty, depth.saturating_sub(1)))
                .collect::<Vec<_>>()
        };
        match self.types.shape(ty) {
            Shape::Integer(integers) => values.integer(integer(dice, integers)),
            Shape::Float => values.float(dice.pick(&FLOATS)),
            Shape::Text => values.text(
                &[dice.pick(&TEXTS), if dice.below(3) == 0 { dice.pick(&TEXTS) } else { b"" }]
                    .concat(),
            ),
            Shape::Array(element) => {
                let count = dice.below(2 + 2 * depth.min(2));
                let elements = parts(dice, &vec![element; count]);
                values.array(&elements)
            }
            Shape::Lazy(value) => {
                let value = parts(dice, &[value])[0];
                values.lazy(value)
            }
            shape => {
                let count = match shape {
                    Shape::Variant(count) if depth > 0 => count,
                    Shape::OpenVariant(count) if depth > 0 => count + 2,
                    _ => 1,
                };
                let constructor = Some(dice.below(count as usize))
                    .filter(|&tag| {
                        !self.types.empty_constructors(ty).contains(&Constructor::new(tag as u32))
                    })
                    .unwrap_or(0);
                let fields = parts(dice, &self.fields(ty, constructor));
                values.variant(Constructor::new(constructor as u32), &fields)
            }
        }
    }

    /// Every value of a finite type.
    pub fn all_values(&self, values: &mut Values, ty: TypeId) -> Vec<ValueId> {
        let count = match self.types.shape(ty) {
            Shape::Lazy(value) => {
                return self
                    .all_values(values, value)
                    .into_iter()
                    .map(|value| values.lazy(value))
                    .collect();
            }
            Shape::Variant(count) => count,
            _ => 1,
        };
        let mut all = Vec::new();
        for constructor in 0..count {
            let mut rows = vec![Vec::new()];
            for field in self.fields(ty, constructor as usize) {
                let options = self.all_values(values, field);
                rows = rows
                    .iter()
                    .flat_map(|row| {
                        options.iter().map(move |&option| [&row[..], &[option]].concat())
                    })
                    .collect();
            }
            all.extend(rows.iter().map(|row| values.variant(Constructor::new(constructor), row)));
        }
        all
    }
}
