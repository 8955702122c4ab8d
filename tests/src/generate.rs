//! The one generator of matches: every kind of type, pattern, guard and rule, in any combination.

mod bits;
mod long;
mod ml;
mod patterns;
mod values;
mod world;

use match_core::{Guard, Integer, IntegerType, Options, OrGuards, Order, TypeId};
use match_ml::refinement::{Classes, Gadts};
use match_ml::{Arm, Match, PatternId, Patterns};

pub use self::world::World;
pub(crate) use self::world::{ANIMAL, CAT, DOG};
use crate::Dice;

const FLOATS: [f64; 7] = [0.0, -0.0, 1.5, -2.0, 0.1, f64::INFINITY, f64::NAN];
const TEXTS: [&[u8]; 8] =
    [b"", b"a", b"ab", b"abc", b"b\0", b"abcdefgh", b"abcdefghi", b"abcdefgz\xFFxxxxxxxxy"];

/// What a sample may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    /// Everything.
    All,
    /// Types with few enough values to list, and no predicate or view: the verdicts are then exact.
    Finite,
    /// What an .ml file can say and C can hold.
    C,
    /// What OCaml's values can hold.
    Ocaml,
    /// Variants, tuples and 64-bit integers.
    Words,
    /// Mostly constructors, tuples, literals and alternatives, and few repeated variables.
    Plain,
    /// Integers and arrays, for long matches.
    Long,
    /// Columns that are all of one type, and often equal.
    Compared,
}

/// A random match.
#[derive(Debug)]
pub struct Sample {
    /// Its types.
    pub types: World,
    /// The matched type, a record.
    pub ty: TypeId,
    /// Its patterns.
    pub patterns: Patterns,
    /// Its arms.
    pub arms: Vec<Arm>,
    /// The guard of each.
    pub guards: Vec<Option<Guard>>,
    /// The rule for all of them.
    pub or_guards: OrGuards,
    /// An order and a size budget to compile it with.
    pub options: Options,
    palette: Palette,
    /// How many variables have been made up that are used only once.
    fresh: u32,
}

/// An integer near zero or an end of its type, or on either side of 2^63 or 2^64.
fn integer(
    dice: &mut Dice<'_>,
    integers: IntegerType,
    (low, high): (Option<Integer>, Option<Integer>),
) -> Integer {
    let (integers, huge) = (integers.at_run_time(), Integer::parse(&"7".repeat(50), 10));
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
    let is_inside = integers.contains(&near)
        && low.is_none_or(|low| low <= near)
        && high.is_none_or(|high| near <= high);
    if is_inside { near } else { dice.below(3).into() }
}

impl Sample {
    /// A match of up to seven arms.
    pub fn new(dice: &mut Dice<'_>, palette: Palette) -> Self {
        let (types, ty) = World::new(dice, palette);
        let orders = [Order::Optimal, Order::Optimal, Order::LeftToRight, Order::Preorder];
        let (or_guards, mut options) = (
            dice.pick(&[OrGuards::Commit, OrGuards::Retry]),
            Options::new().order(dice.pick(&orders)),
        );
        if dice.one_in(4) {
            options = options.size_budget(dice.pick(&[0, 4, 12]));
        }
        let (patterns, arms, guards) = Default::default();
        let mut sample =
            Self { types, ty, patterns, arms, guards, or_guards, options, palette, fresh: 0 };
        for _ in 0..dice.below(8) {
            let (arm, guard) = (
                Arm::new(sample.pattern(dice, ty, 4, true)),
                dice.one_in(4).then(|| dice.pick(&[Guard::Pure, Guard::Pure, Guard::Mutating])),
            );
            sample.arms.push(guard.map_or(arm, |guard| arm.guard(guard, or_guards)));
            sample.guards.push(guard);
        }
        sample
    }

    /// Adds an arm in which the first and the last column are equal, among the others.
    pub(crate) fn add_equal_arm(&mut self, dice: &mut Dice<'_>) {
        let (columns, name) = (self.types.fields_of(self.ty, 0), self.fresh_name());
        let mut row: Vec<_> = columns.iter().map(|&ty| self.pattern(dice, ty, 1, false)).collect();
        for column in [0, columns.len() - 1] {
            row[column] = self.patterns.alias(row[column], name);
        }
        let place = dice.below(self.arms.len() + 1);
        self.arms.insert(place, Arm::new(self.patterns.product(&row)));
        self.guards.insert(place, None);
    }

    /// Adds an arm that is likely to be ill-typed somewhere inside.
    pub(crate) fn add_stray_arm(&mut self, dice: &mut Dice<'_>) {
        let (columns, variable) = (self.types.fields_of(self.ty, 0), self.fresh_variable());
        let mut row = |dice: &mut Dice<'_>| {
            let others = [&columns[..], &self.types.plain, &self.types.numbers].concat();
            let (mut fields, ty) = (vec![PatternId::ANY; columns.len()], dice.pick(&others));
            fields[dice.below(columns.len())] = self.pattern(dice, ty, 2, false);
            fields[dice.below(columns.len())] = dice.pick(&[variable, variable, PatternId::ANY]);
            self.patterns.product(&fields)
        };
        let rows = [row(dice), row(dice)];
        self.arms.push(Arm::new(self.patterns.or(&rows)));
        self.guards.push(None);
    }

    /// Calls `check` with `arms` as a checked match, unless they are past a limit.
    ///
    /// # Panics
    /// If they do not fit the type.
    pub fn with_match<R>(
        &self,
        patterns: &Patterns,
        arms: &[Arm],
        check: impl FnOnce(&Match<'_>) -> R,
    ) -> Option<R> {
        let refinement =
            (Gadts::new(&self.types), Classes::new().subclass(DOG, ANIMAL).disjoint(&[DOG, CAT]));
        match Match::with_refinement(&self.types, &refinement, self.ty, patterns, arms) {
            Err(error) if *error.kind() == match_ml::ErrorKind::TooLarge => None,
            Err(error) => panic!("{error}: {:?} in {self:?}", patterns.get(error.pattern())),
            Ok(checked) => Some(check(&checked.with_steps(2_000_000))),
        }
    }
}
