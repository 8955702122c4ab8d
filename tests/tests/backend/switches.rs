//! Every form of switch, at every width and sign, against a linear search.

use fastrand::Rng;
use match_codegen::cranelift::codegen::ir::{InstBuilder, Type};
use match_codegen::{CLayout, Hooks, Scrutinee};
use match_core::{ArmId, Integer, IntegerType, Options, Shape, TypeTable};
use match_ml::{Arm, Match, PatternId, Patterns};

use crate::host::{Function, address, first_word, program};

/// Which arms are constants, and whether one arm is hot.
struct Style {
    constant_every: usize,
    hot: Option<usize>,
}

impl Hooks for Style {
    fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
        (self.constant_every > 0 && arm.map_or(0, ArmId::index).is_multiple_of(self.constant_every))
            .then(|| arm.map_or(-1, |arm| arm.number().into()))
    }

    fn weight(&self, arm: Option<ArmId>) -> Option<u32> {
        self.hot.map(|hot| if arm.map(ArmId::index) == Some(hot) { 1000 } else { 1 })
    }
}

fn style(rng: &mut Rng, arms: usize) -> Style {
    Style {
        constant_every: [0, 1, 1, 2][rng.usize(..4)],
        hot: (rng.u8(..4) == 0).then(|| rng.usize(..arms)),
    }
}

#[test]
fn integers_at_every_width() {
    use IntegerType::*;
    let mut forms = [0; 2];
    for (seed, integers) in
        (0..1500).zip([I8, I16, I32, I64, I128, U8, U16, U32, U64, U128].into_iter().cycle())
    {
        let (rng, bits) = (&mut Rng::with_seed(seed), integers.bits().unwrap());
        // Keys are drawn as distances from the least value, which keeps their order.
        let (span, bias) =
            (u128::MAX >> (128 - bits), u128::from(integers.is_signed()) << (bits - 1));
        let integer = |key: u128| {
            if integers.is_signed() {
                Integer::from(key.wrapping_sub(bias) as i128)
            } else {
                key.into()
            }
        };
        let (arms, spread) = (
            [1, 2, 3, 5, 12, 40, 64, 150][rng.usize(..8)],
            [4, 40, 300, 1 << 20, u128::MAX][rng.usize(..5)],
        );
        let (anchors, is_ranged) = (
            [0, span, bias, bias, bias ^ 1 << 63, bias ^ 1 << 64, bias ^ 1 << 32]
                .map(|anchor| anchor & span),
            rng.bool(),
        );
        let (anchor, scattered) = (rng.usize(..anchors.len()), rng.u8(..4) == 0);
        let mut ranges = Vec::new();
        for arm in (0..arms).cycle().take(arms * [1, 1, 4][rng.usize(..3)]) {
            let (near, distance) = (
                anchors[if scattered { rng.usize(..anchors.len()) } else { anchor }],
                rng.u128(..spread.min(span)),
            );
            let low = if rng.bool() {
                near.saturating_sub(distance)
            } else {
                near.saturating_add(distance).min(span)
            };
            ranges.push((
                arm,
                low,
                if is_ranged && rng.u8(..3) == 0 {
                    low.saturating_add(rng.u128(..spread.min(span)) >> rng.u8(..8)).min(span)
                } else {
                    low
                },
            ));
        }
        let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
        let ty = types.add(Shape::Integer(integers));
        let arm = |arm: usize| {
            let alternatives: Vec<_> = ranges
                .iter()
                .filter(|range| range.0 == arm)
                .map(|range| patterns.range(Some(integer(range.1)), Some(integer(range.2))))
                .collect();
            Arm::new(patterns.or(&alternatives))
        };
        let arms: Vec<_> = (0..arms).map(arm).collect();
        let graph = Match::new(&types, ty, &patterns, &arms).unwrap().graph(Options::new());
        let function = Function::new(
            &graph,
            &types,
            &CLayout::new(()),
            &mut style(rng, arms.len()),
            |builder, words| {
                let key = match bits {
                    128 => builder.ins().iconcat(words[0], words[1]),
                    64 => words[0],
                    _ => builder.ins().ireduce(Type::int(bits as u16).unwrap(), words[0]),
                };
                Scrutinee::Value(key.into())
            },
        );
        let function = function.unwrap();
        forms[0] += usize::from(function.clif.contains("br_table"));
        forms[1] +=
            usize::from(function.clif.contains("symbol_value") && function.clif.contains("imul"));
        let edges = ranges.iter().flat_map(|range| [range.1, range.2]).chain(anchors);
        for key in edges.flat_map(|edge| {
            [0, 1, u128::MAX, 1 << 32, 1 << 64, 64, 256].map(|step| edge.wrapping_add(step) & span)
        }) {
            let expected = ranges
                .iter()
                .filter(|range| range.1 <= key && key <= range.2)
                .map(|range| range.0 as i64)
                .min()
                .unwrap_or(-1);
            let stored = key.wrapping_sub(bias) ^ rng.u128(..) & !span;
            assert_eq!(
                function.call(stored as u64, (stored >> 64) as u64),
                expected,
                "seed {seed}, {integers:?} {}\n{}",
                integer(key),
                function.clif
            );
        }
    }
    assert!(forms.iter().all(|&count| count > 30), "jump tables and hashes: {forms:?}");
}

/// Such a table is rewritten in the finished code, whose registers vary with the fields that are bound.
#[test]
fn tables_without_a_default_reach_every_arm() {
    for (constructors, fields) in [(12, 1), (12, 14), (40, 5), (40, 9), (256, 2), (257, 2)] {
        let types = vec!["u64"; fields].join(" * ");
        let variables = (0..fields).map(|field| format!("x{field}")).collect::<Vec<_>>().join(", ");
        let (declared, arms): (String, String) = (0..constructors)
            .map(|tag| (format!("| C{tag} of {types}"), format!("| C{tag} ({variables}) -> {tag}")))
            .unzip();
        let (program, graph) = program(&format!("type t = {declared}\nlet f = function {arms}"));
        let function =
            Function::new(&graph, program.types(), &CLayout::new(()), &mut (), first_word).unwrap();
        assert!(function.clif.contains("br_table") && function.clif.contains("trap"));
        for tag in 0..constructors {
            let value = [vec![tag], vec![1000; fields]].concat();
            let expected = tag + 100 * 1000 * fields as i64;
            assert_eq!(function.call(address(&value[..]), 0), expected, "{constructors}, {fields}");
        }
    }
}

#[test]
fn strings_of_every_length() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (longest, rarity) = ([4, 10, 20, 100][rng.usize(..4)], rng.u8(2..30));
        let word = |rng: &mut Rng| {
            (0..rng.usize(..=longest))
                .map(|_| if rng.u8(..rarity) == 0 { [0, b'b', 0xFF][rng.usize(..3)] } else { b'a' })
                .collect::<Vec<_>>()
        };
        let cases: Vec<_> =
            (0..rng.usize(1..40)).map(|_| (word(rng), seed % 2 == 0 && rng.u8(..4) == 0)).collect();
        let (mut types, mut patterns) = (TypeTable::new(), Patterns::new());
        let ty = types.add(Shape::Text);
        let arms: Vec<_> = cases
            .iter()
            .map(|(text, is_prefix)| {
                Arm::new(if *is_prefix {
                    patterns.prefix(text, PatternId::ANY)
                } else {
                    patterns.text(text)
                })
            })
            .collect();
        let graph = Match::new(&types, ty, &patterns, &arms).unwrap().graph(Options::new());
        let function = Function::new(
            &graph,
            &types,
            &CLayout::new(()),
            &mut style(rng, arms.len()),
            |_, words| Scrutinee::Value(words.iter().copied().collect()),
        )
        .unwrap();
        for (text, _) in &cases {
            let changed =
                (0..text.len()).map(|at| [&text[..at], &[text[at] ^ 3], &text[at + 1..]].concat());
            for probe in changed.chain([
                text.clone(),
                [text, &b"a"[..]].concat(),
                text[..text.len() / 2].to_vec(),
            ]) {
                let expected = cases.iter().position(|(text, is_prefix)| {
                    probe == *text || *is_prefix && probe.starts_with(text)
                });
                assert_eq!(
                    function.call(address(&probe[..]), probe.len() as u64),
                    expected.map_or(-1, |arm| arm as i64),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn the_hot_arm_is_tested_first() {
    let (program, graph) = program(
        "let f = function 10 -> 0 | 11 -> 1 | 12 -> 2 | 13 -> 3 | 14 -> 4 | 15 -> 5 | 777 -> 6",
    );
    let function = Function::new(
        &graph,
        program.types(),
        &CLayout::new(()),
        &mut Style { constant_every: 0, hot: Some(6) },
        first_word,
    )
    .unwrap();
    assert!(function.clif.split("icmp").next().unwrap().contains("777"), "{}", function.clif);
    assert_eq!([777, 12, 16].map(|key| function.call(key, 0)), [6, 2, -1]);
}
