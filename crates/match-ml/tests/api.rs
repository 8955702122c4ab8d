//! The pattern API: its errors, its diagnostics, and hosts that misbehave.

use std::cell::Cell;

use match_core::*;
use match_ml::{Arm, ErrorKind, Match, Pattern, PatternId, Patterns, Variable};

const ANY: PatternId = PatternId::ANY;
const NONE: Constructor = Constructor::new(0);
const SOME: Constructor = Constructor::new(1);

struct Fixture {
    types: TypeTable,
    byte: TypeId,
    option: TypeId,
    pair: TypeId,
}

fn fixture() -> Fixture {
    let mut types = TypeTable::new();
    let byte = types.add(Shape::Integer(IntegerType::U8));
    let option = types.variant(&[&[], &[byte]]);
    Fixture { pair: types.product(&[option, byte]), types, byte, option }
}

#[test]
fn each_fault_is_a_typed_error_at_its_pattern() {
    let (Fixture { mut types, byte, option, pair }, mut patterns) = (fixture(), Patterns::new());
    let (text, name) = (types.add(Shape::Text), Variable::new(9));
    let (x, one) = (patterns.variable(name), patterns.integer(1));
    let foreign = (0..99).fold(Patterns::new(), |mut other, _| (other.error(), other).1).error();
    for (ty, pattern, expected) in [
        (option, one, ErrorKind::WrongType(option)),
        (option, patterns.variant(Constructor::new(2), &[]), ErrorKind::UnknownConstructor),
        (option, patterns.variant(SOME, &[]), ErrorKind::WrongArity { expected: 1, found: 0 }),
        (pair, patterns.record(&[(1, one), (1, one)]), ErrorKind::WrongField(1)),
        (pair, patterns.record(&[(2, one)]), ErrorKind::WrongField(2)),
        (byte, patterns.integer(256), ErrorKind::OutOfRange(byte)),
        (byte, patterns.range(Some(5.into()), Some(4.into())), ErrorKind::EmptyRange),
        (byte, patterns.or(&[x, one]), ErrorKind::UnevenAlternatives(name)),
        (byte, patterns.all(&[foreign]), ErrorKind::ForeignPattern),
    ] {
        let error = Match::new(&types, ty, &patterns, &[Arm::new(pattern)]).unwrap_err();
        assert_eq!((error.kind(), error.pattern()), (&expected, pattern));
    }
    let (mixed, prefix) = (patterns.product(&[x, x]), patterns.prefix(b"a", one));
    assert_eq!(
        *Match::new(&types, pair, &patterns, &[Arm::new(mixed)]).unwrap_err().kind(),
        ErrorKind::VariableType(name)
    );
    assert_eq!(
        *Match::new(&types, text, &patterns, &[Arm::new(prefix)]).unwrap_err().kind(),
        ErrorKind::WrongRest
    );
}

#[test]
fn an_error_pattern_adds_no_noise() {
    let (Fixture { types, option, .. }, mut patterns) = (fixture(), Patterns::new());
    let (error, one) = (patterns.error(), patterns.integer(1));
    let [broken, fine, none] = [
        patterns.variant(SOME, &[error]),
        patterns.variant(SOME, &[one]),
        patterns.variant(NONE, &[]),
    ]
    .map(Arm::new);
    let verdicts = |arms: &[Arm]| {
        let verdicts = Match::new(&types, option, &patterns, arms).unwrap().verdicts();
        (verdicts.is_exhaustive(), verdicts.unreachable().map(ArmId::index).collect::<Vec<_>>())
    };
    assert_eq!(verdicts(&[broken, fine, none]), (Some(true), vec![]));
    assert_eq!(verdicts(&[Arm::new(ANY), broken]), (Some(true), vec![]));
    assert_eq!(verdicts(&[broken, fine, fine]), (Some(false), vec![2]));
}

#[test]
fn dead_alternatives_are_the_outermost_in_live_arms() {
    let (Fixture { types, byte, .. }, mut patterns) = (fixture(), Patterns::new());
    let [one, two, three] = [1, 2, 3].map(|n| patterns.integer(n));
    let inner = patterns.or(&[one, two]);
    let outer = patterns.or(&[three, inner, three]);
    let arms = [inner, outer, inner].map(Arm::new);
    let checked = Match::new(&types, byte, &patterns, &arms).unwrap();
    let dead = checked.dead_alternatives(&checked.verdicts()).unwrap();
    assert!(
        dead.iter()
            .map(|dead| (dead.arm().index(), dead.or(), dead.alternative()))
            .eq([(1, outer, 1), (1, outer, 2)])
    );
    assert_eq!(checked.problem().covering_arms(ArmId::new(2)), Ok(Some(vec![ArmId::new(0)])));
}

#[test]
fn unbounded_integers_and_unicode_have_their_own_ends() {
    let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
    let [unbounded, unicode] = [IntegerType::Unbounded, IntegerType::Unicode]
        .map(|integers| types.add(Shape::Integer(integers)));
    let sides = [
        patterns.range(None, Some((-1).into())),
        patterns.range(Some(0.into()), Some(u128::MAX.into())),
    ]
    .map(Arm::new);
    let checked = Match::new(&types, unbounded, &patterns, &sides).unwrap();
    let witness = checked.missing(&checked.verdicts()).remove(0);
    assert_eq!(
        witness.patterns().get(witness.root()),
        Pattern::Integer(&Integer::from(u128::MAX).offset(1))
    );
    let scalars = [('\0', '\u{D7FF}'), ('\u{E000}', char::MAX)]
        .map(|(low, high)| Arm::new(patterns.range(Some(low.into()), Some(high.into()))));
    assert_eq!(
        Match::new(&types, unicode, &patterns, &scalars).unwrap().verdicts().is_exhaustive(),
        Some(true)
    );
}

#[test]
fn every_first_byte_and_the_empty_string_are_all_strings() {
    let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
    let text = types.add(Shape::Text);
    let mut arms: Vec<_> = (0..=255).map(|byte| Arm::new(patterns.prefix(&[byte], ANY))).collect();
    arms.push(Arm::new(patterns.text(b"")));
    let exhaustive =
        |arms| Match::new(&types, text, &patterns, arms).unwrap().verdicts().is_exhaustive();
    assert_eq!(
        [exhaustive(&arms), exhaustive(&arms[1..]), exhaustive(&arms[..256])],
        [Some(true), Some(false), Some(false)]
    );
}

/// Answers each question by the next digit of a number.
struct Fickle(Cell<u64>);

impl Fickle {
    fn next(&self, count: u64) -> u64 {
        self.0.set(self.0.get().wrapping_mul(0x2545_F491_4F6C_DD1D).wrapping_add(1));
        (self.0.get() >> 40) % count
    }
}

impl Types for Fickle {
    fn shape(&self, ty: TypeId) -> Shape {
        let usual =
            [Shape::Product, Shape::Variant(2), Shape::Variant(2)][ty.number() as usize % 3];
        [
            Shape::Variant(0),
            Shape::Text,
            Shape::Array(ty),
            Shape::Lazy(ty),
            Shape::Float,
            Shape::Integer(IntegerType::U8),
        ]
        .get(self.next(40) as usize)
        .copied()
        .unwrap_or(usual)
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        let usual = if ty.number() == 0 { 2 } else { constructor.index() };
        fields.resize(
            if self.next(20) == 0 { self.next(4) as usize } else { usual },
            TypeId::new(1 + u64::from(self.next(20) == 0)),
        );
    }
}

#[test]
fn a_host_that_contradicts_itself_gets_errors_and_no_panic() {
    let mut patterns = Patterns::new();
    let (x, none) = (patterns.variable(Variable::new(0)), patterns.variant(NONE, &[]));
    let [some_x, some_none] = [x, none].map(|field| patterns.variant(SOME, &[field]));
    let arms = [[some_x, x], [none, some_none], [some_none, none], [x, x]]
        .map(|row| Arm::new(patterns.product(&row)));
    let (mut refused, mut inconsistent) = (0, 0);
    for seed in 0..1500 {
        match Match::new(&Fickle(Cell::new(seed)), TypeId::new(0), &patterns, &arms) {
            Err(error) => {
                (refused, inconsistent) = (
                    refused + 1,
                    inconsistent
                        + usize::from(matches!(error.kind(), ErrorKind::InconsistentTypes(_))),
                )
            }
            Ok(checked) => {
                let checked = checked.with_steps(100_000);
                assert!(
                    checked.missing(&checked.verdicts()).len() <= 4
                        && checked.graph(Options::new()).tests() < 100
                );
            }
        }
    }
    assert!(
        inconsistent > 0 && refused < 1400,
        "{refused} refused, {inconsistent} as inconsistent"
    );
}

#[test]
fn ten_times_the_arms_take_ten_times_the_steps() {
    let steps = |count: i64| {
        let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
        let int = types.add(Shape::Integer(IntegerType::I64));
        let arms: Vec<_> = (0..count)
            .map(|n| Arm::new(patterns.range(Some((-n).into()), Some(n.into()))))
            .collect();
        Match::new(&types, int, &patterns, &arms).unwrap().verdicts().steps()
    };
    assert!(steps(20_000) <= 11 * steps(2_000));
}

#[test]
fn a_retried_guard_has_a_limit_and_exclusive_alternatives_do_not_count() {
    let (Fixture { mut types, byte, .. }, mut patterns) = (fixture(), Patterns::new());
    let either = types.variant(&[&[byte, byte], &[byte, byte]]);
    let wide = types.product(&[either; 13]);
    let mut arm = |second: Constructor| {
        let column = |number| {
            let (x, one) = (patterns.variable(Variable::new(number)), patterns.integer(1));
            let both = [patterns.variant(NONE, &[x, one]), patterns.variant(second, &[one, x])];
            patterns.or(&both)
        };
        let columns: Vec<_> = (0..13).map(column).collect();
        [Arm::new(patterns.product(&columns)).guard(Guard::Pure, OrGuards::Retry)]
    };
    let (overlapping, exclusive) = (arm(NONE), arm(SOME));
    assert_eq!(
        *Match::new(&types, wide, &patterns, &overlapping).unwrap_err().kind(),
        ErrorKind::TooLarge
    );
    assert!(
        Match::new(&types, wide, &patterns, &exclusive).unwrap().graph(Options::new()).tests()
            <= 1000 + 10 * 52
    );
}

#[test]
fn a_plain_match_is_judged_as_a_lowered_one_at_the_ends_of_its_types() {
    let (Fixture { types, byte, .. }, mut patterns) = (fixture(), Patterns::new());
    let mut arms: Vec<_> = (0..=255).map(|number| Arm::new(patterns.integer(number))).collect();
    arms.push(Arm::new(ANY));
    for (arms, is_exhaustive, dead) in [
        (&arms[..], true, 1),
        (&arms[..256], true, 0),
        (&arms[1..], true, 0),
        (&arms[1..256], false, 0),
    ] {
        let checked = Match::new(&types, byte, &patterns, arms).unwrap();
        let verdicts = checked.verdicts();
        assert_eq!(
            (verdicts.is_exhaustive(), verdicts.unreachable().count()),
            (Some(is_exhaustive), dead)
        );
        assert_eq!(verdicts, checked.problem().verdicts());
    }
    let starved = Match::new(&types, byte, &patterns, &arms).unwrap().with_steps(0);
    assert_eq!(starved.verdicts().is_exhaustive(), None);
}

#[test]
fn a_match_can_stand_for_one_that_borrows_for_less_long() {
    fn shorten<'short, 'long: 'short>(checked: Match<'long>) -> Match<'short> {
        checked
    }
    let (Fixture { types, byte, .. }, patterns) = (fixture(), Patterns::new());
    let checked = shorten(Match::new(&types, byte, &patterns, &[]).unwrap());
    assert_eq!(checked.verdicts().is_exhaustive(), Some(false));
}
