//! Holds the interpreter, native code, the verifier and the verdicts to the naive matcher.

use match_codegen::Matcher;
use match_core::*;
use match_ml::{Match, NaiveHost, PatternId, Variable, match_naively};

use crate::{Dice, Sample};

/// Guards and predicates that are arbitrary, but pure: they depend only on the values.
#[derive(Clone, Copy, Debug)]
pub struct Host<'a> {
    /// The arena.
    pub values: &'a Values,
    /// If set, what every guard answers.
    pub guards: Option<bool>,
}

fn fingerprint(values: &Values, part: Part) -> usize {
    let of_all = |children: Children<'_>, start| {
        children.iter().fold(start, |sum: usize, child| {
            sum.wrapping_mul(3).wrapping_add(fingerprint(values, child.into()))
        })
    };
    match values.get(part) {
        Value::Constructed(constructor, fields) => of_all(fields, constructor.index()),
        Value::Array(elements) => of_all(elements, 1),
        Value::Lazy(value) => fingerprint(values, value.into()),
        Value::Integer(integer) => integer.to_signed_bytes_le()[0].into(),
        Value::Text(text) => text.len(),
        Value::Float(float) => usize::from(float > 1.0),
        _ => 0,
    }
}

impl Callbacks for Host<'_> {
    fn guard(&mut self, values: &Values, arm: ArmId, bindings: &[Part]) -> bool {
        self.guards.unwrap_or(
            bindings.iter().fold(arm.index(), |sum, &part| sum ^ fingerprint(values, part)) % 2
                == 0,
        )
    }

    fn ask(&mut self, values: &Values, predicate: PredicateId, arguments: &[Part]) -> Outcome {
        (fingerprint(values, arguments[0]) >> predicate.index() & 1) as Outcome
    }
}

impl NaiveHost for Host<'_> {
    fn guard(&mut self, arm: ArmId, bindings: &[(Variable, Part)]) -> bool {
        Callbacks::guard(
            &mut { *self },
            self.values,
            arm,
            &bindings.iter().map(|binding| binding.1).collect::<Vec<_>>(),
        )
    }

    fn predicate(&mut self, predicate: PredicateId, value: Part) -> bool {
        Callbacks::ask(&mut { *self }, self.values, predicate, &[value]) == 1
    }
}

/// Checks one random match on random values, and returns how many of them took an arm.
///
/// # Panics
/// If anything disagrees with the naive matcher.
pub fn check_engines(dice: &mut Dice<'_>) -> usize {
    let sample = Sample::new(dice, false);
    let Sample { types, ty, patterns, arms, .. } = &sample;
    let checked = match Match::new(types, *ty, patterns, arms) {
        Err(error) if *error.kind() == match_ml::ErrorKind::TooLarge => return 0,
        checked => checked.expect("the patterns are well typed").with_steps(2_000_000),
    };
    let orders = [
        Options::new(),
        Options::new(),
        Options::new().order(Order::LeftToRight),
        Options::new().order(Order::Preorder),
        Options::new().size_budget(0),
    ];
    let graph = checked.graph(orders[dice.below(orders.len())]);
    let shown = || format!("{sample:?}\n{}", graph.to_text(&()));
    assert!(
        !matches!(checked.problem().verify(&graph), Ok(Verification::Differs(_)) | Err(_)),
        "{:?} {}",
        checked.problem().verify(&graph),
        shown()
    );

    let (matcher, verdicts) =
        (Matcher::compile(types, &graph, &[]).expect("it compiles"), checked.verdicts());
    let mut values = Values::new();
    let roots: Vec<_> = (0..40).map(|_| sample.value(dice, &mut values, *ty, 3)).collect();
    let mut host = Host { values: &values, guards: None };
    let mut taken = 0;
    for &root in &roots {
        let expected =
            match_naively(patterns, arms, &values, root, &mut host).map(|(arm, bindings)| {
                let bound = |variable: &Variable| {
                    bindings
                        .iter()
                        .find(|binding| binding.0 == *variable)
                        .expect("every variable is bound")
                        .1
                };
                Matched::new(arm, checked.variables(arm).iter().map(bound).collect())
            });
        assert_eq!(
            graph.run(&mut values.subject(host), root.into()),
            Ok(expected.clone()),
            "{}",
            shown()
        );
        assert_eq!(matcher.run(&values, root, &mut host), expected, "{}", shown());
        assert_ne!(
            expected.as_ref().map_or(verdicts.is_exhaustive().map(|all| !all), |matched| verdicts
                .is_reachable(matched.arm())),
            Some(false),
            "{}",
            shown()
        );
        taken += usize::from(expected.is_some());
    }
    let missing = checked.missing(&verdicts);
    assert_eq!(missing.is_empty(), verdicts.is_exhaustive() != Some(false), "{}", shown());
    for witness in missing {
        let pasted = [match_ml::Arm::new(witness.root())];
        assert!(
            witness.root() == PatternId::ANY
                || Match::new(types, *ty, witness.patterns(), &pasted).is_ok(),
            "{witness:?} {}",
            shown()
        );
    }
    taken
}
