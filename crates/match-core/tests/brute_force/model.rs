//! Random problems over a few small tests, and their meaning written out naively.

use std::sync::Arc;

use fastrand::Rng;
use match_core::*;

/// Tests 0 to 3 read the root's fields. Test 4 reads a field that exists when test 0 has outcome 1.
pub(crate) const TESTS: usize = 5;
const NESTED: usize = 4;

/// The outcome of each test; `None` where the value is unevaluated or has no such part.
pub(crate) type Partial = [Option<u32>; TESTS];

#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Atom(usize, u32, u32),
    Nested(u32),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Not(Box<Formula>),
    /// Alternatives, each with its mark and the root's field that it binds.
    FirstOf(Vec<(Formula, usize, usize)>),
}

/// The marks passed and the field bound on the way through a formula that holds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trail {
    pub(crate) marks: Vec<usize>,
    pub(crate) bound: Option<usize>,
}

impl Formula {
    pub(crate) fn value(&self, value: &Partial, trail: &mut Trail) -> Truth {
        let atom = |test: usize, first, last| {
            value[test].map_or(Truth::Open, |o| {
                if first <= o && o <= last { Truth::True } else { Truth::False }
            })
        };
        match self {
            Self::Atom(test, first, last) => atom(*test, *first, *last),
            Self::Nested(outcome) => atom(0, 1, 1).min(atom(NESTED, *outcome, *outcome)),
            Self::And(parts) => {
                parts.iter().map(|part| part.value(value, trail)).min().unwrap_or(Truth::True)
            }
            Self::Or(parts) => {
                parts.iter().map(|part| part.value(value, trail)).max().unwrap_or(Truth::False)
            }
            Self::Not(part) => !part.value(value, trail),
            Self::FirstOf(alternatives) => {
                let first = alternatives
                    .iter()
                    .map(|(part, mark, field)| (part.value(value, trail), mark, field))
                    .find(|entry| entry.0 != Truth::False);
                first.map_or(Truth::False, |(truth, mark, field)| {
                    trail.marks.push(*mark);
                    trail.bound = trail.bound.or(Some(*field));
                    truth
                })
            }
        }
    }
}

pub(crate) struct Model {
    pub(crate) outcomes: [u32; TESTS],
    pub(crate) arms: Vec<(Formula, Option<Guard>)>,
    pub(crate) marks: usize,
}

impl Model {
    /// With `logic`, arms also use `or` and `not`.
    pub(crate) fn random(rng: &mut Rng, logic: bool) -> Self {
        let mut model =
            Self { outcomes: [(); TESTS].map(|()| rng.u32(2..5)), arms: Vec::new(), marks: 0 };
        for _ in 0..rng.usize(0..7) {
            let mut parts = model.conjuncts(rng, logic, 0.5);
            if rng.f32() < 0.25 {
                let alternatives = (0..rng.usize(2..4)).map(|index| {
                    (
                        Formula::And(model.conjuncts(rng, false, 0.35)),
                        model.marks + index,
                        rng.usize(0..2),
                    )
                });
                let alternatives: Vec<_> = alternatives.collect();
                model.marks += alternatives.len();
                parts.insert(rng.usize(..=parts.len()), Formula::FirstOf(alternatives));
            }
            model.arms.push((Formula::And(parts), (rng.f32() < 0.15).then_some(Guard::Pure)));
        }
        model
    }

    fn conjuncts(&self, rng: &mut Rng, logic: bool, density: f32) -> Vec<Formula> {
        let mut parts = Vec::new();
        for test in 0..NESTED {
            if rng.f32() < density {
                let first = rng.u32(0..self.outcomes[test]);
                parts.push(match rng.u32(0..12) {
                    0..4 if test == 0 => Formula::Nested(rng.u32(0..self.outcomes[NESTED])),
                    4 if logic => {
                        Formula::Not(Box::new(Formula::And(self.conjuncts(rng, false, 0.4))))
                    }
                    5 if logic => Formula::Or(self.conjuncts(rng, false, 0.5)),
                    6 | 7 => Formula::Atom(test, first, rng.u32(first..self.outcomes[test])),
                    _ => Formula::Atom(test, first, first),
                });
            }
        }
        parts
    }

    pub(crate) fn problem(&self) -> (Problem<Arc<Vocabulary>>, Vec<Constraint>) {
        let ty = TypeId::default();
        let mut vocabulary = Vocabulary::new(ty);
        for test in 0..TESTS as u32 {
            let (parent, step) = match test as usize {
                NESTED => (OccurrenceId::new(1), Step::Field(Constructor::new(1), 0)),
                _ => (OccurrenceId::ROOT, Step::Field(Constructor::new(0), test)),
            };
            let at = vocabulary.add_occurrence(parent, step, ty);
            vocabulary.add_test(Test::new(Question::Tag(self.outcomes[test as usize]), &[at]));
        }
        let mut constraints = Constraints::new();
        let lowered: Vec<_> =
            self.arms.iter().map(|(formula, _)| lower(formula, &mut constraints)).collect();
        let arms = self.arms.iter().zip(&lowered).map(|((formula, guard), &constraint)| {
            let binds = matches!(formula, Formula::And(parts) if parts.iter().any(|part| matches!(part, Formula::FirstOf(_))));
            let arm = Arm::new(constraint).slots(binds.into());
            guard.map_or(arm, |guard| arm.guard(guard, OrGuards::Commit))
        });
        (Problem::new(Arc::new(vocabulary), constraints, arms.collect()).unwrap(), lowered)
    }

    pub(crate) fn values(&self, partial: bool) -> Vec<Partial> {
        let mut values = vec![[None; TESTS]];
        for test in 0..TESTS {
            let extend = |value: Partial| {
                let exists = test != NESTED || value[0] == Some(1);
                let outcomes = (0..self.outcomes[test]).filter(move |_| exists).map(Some);
                outcomes.chain((partial || !exists).then_some(None)).map(move |outcome| {
                    let mut value = value;
                    value[test] = outcome;
                    value
                })
            };
            values = values.into_iter().flat_map(extend).collect();
        }
        values
    }

    /// The arms that hold on `value`, each after only arms that fail or are guarded and hold.
    pub(crate) fn selected(&self, value: &Partial) -> Vec<(usize, Trail)> {
        let mut selected = Vec::new();
        for (arm, (formula, guard)) in self.arms.iter().enumerate() {
            let mut trail = Trail::default();
            let truth = formula.value(value, &mut trail);
            selected.extend((truth == Truth::True).then_some((arm, trail)));
            if truth == Truth::Open || truth == Truth::True && guard.is_none() {
                break;
            }
        }
        selected
    }
}

fn lower(formula: &Formula, constraints: &mut Constraints) -> Constraint {
    let mut all =
        |parts: &[Formula]| parts.iter().map(|part| lower(part, constraints)).collect::<Vec<_>>();
    match formula {
        Formula::Atom(test, first, last) => {
            constraints.atom(TestId::new(*test as u32), *first..=*last)
        }
        Formula::Nested(outcome) => {
            let parts = all(&[Formula::Atom(0, 1, 1), Formula::Atom(NESTED, *outcome, *outcome)]);
            constraints.then(parts[0], parts[1])
        }
        Formula::And(parts) => {
            let parts = all(parts);
            constraints.and(&parts)
        }
        Formula::Or(parts) => {
            let parts = all(parts);
            constraints.or(&parts)
        }
        Formula::Not(part) => {
            let part = lower(part, constraints);
            constraints.not(part)
        }
        Formula::FirstOf(alternatives) => {
            let mut marked = Vec::new();
            for (part, _, field) in alternatives {
                let both = [
                    lower(part, constraints),
                    constraints.bind(Slot::new(0), OccurrenceId::new(*field as u32 + 1)),
                ];
                let both = constraints.and(&both);
                marked.push(constraints.marked(both).0);
            }
            constraints.first_of(&marked)
        }
    }
}

/// Stores `value`, and returns it with the root's fields.
pub(crate) fn store(value: &Partial, values: &mut Values) -> (ValueId, Vec<ValueId>) {
    let mut stored = Vec::new();
    for test in (0..TESTS).rev() {
        let fields = if test == 0 && value[0] == Some(1) { &stored[..1] } else { &[] };
        stored.push(match value[test] {
            Some(tag) => values.variant(Constructor::new(tag), fields),
            None => values.unevaluated(),
        });
    }
    stored.reverse();
    stored.pop();
    (values.product(&stored), stored)
}

/// The least evaluated value with the first outcome of each fact.
pub(crate) fn from_facts(facts: &[Fact]) -> Partial {
    std::array::from_fn(|test| {
        facts.iter().find(|fact| fact.test().index() == test).map(|fact| *fact.outcomes().start())
    })
}

pub(crate) fn satisfies(value: &Partial, facts: &[Fact]) -> bool {
    facts.iter().all(|fact| {
        value[fact.test().index()].is_some_and(|outcome| fact.outcomes().contains(&outcome))
    })
}
