//! Holds directions and strictness to all the values of a finite type that have one unevaluated part.

use match_core::*;
use match_ml::{Match, Pattern, PatternId, Patterns, Variable};

use crate::{Host, Sample};

/// Whether a partial value fits a pattern. A conjunction is the least of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    No,
    Stuck,
    Yes,
}

struct Partial<'a> {
    sample: &'a Sample,
    values: &'a Values,
}

/// The parts of a value that is not a leaf, with their types.
fn parts_of(
    sample: &Sample,
    values: &Values,
    value: ValueId,
    ty: TypeId,
) -> Vec<(ValueId, TypeId)> {
    match (values.get(value), sample.types.shape(ty)) {
        (Value::Constructed(tag, fields), _) => {
            fields.iter().zip(sample.types.fields_of(ty, tag.index())).collect()
        }
        (Value::Array(elements), Shape::Array(element) | Shape::FixedArray(element, _)) => {
            elements.iter().map(|value| (value, element)).collect()
        }
        (Value::Lazy(value), Shape::Lazy(ty)) => vec![(value, ty)],
        _ => Vec::new(),
    }
}

/// A value like `model`, with other parts.
fn rebuilt(values: &mut Values, model: ValueId, parts: &[ValueId]) -> ValueId {
    match values.get(model) {
        Value::Constructed(tag, _) => values.variant(tag, parts),
        Value::Lazy(_) => values.lazy(parts[0]),
        _ => values.array(parts),
    }
}

fn can_be_unevaluated(shape: Shape) -> bool {
    !matches!(shape, Shape::Product | Shape::FixedArray(..) | Shape::Lazy(_))
}

/// `value` with each of its parts unevaluated in turn.
fn with_one_hole(sample: &Sample, values: &mut Values, value: ValueId, ty: TypeId) -> Vec<ValueId> {
    let parts = parts_of(sample, values, value, ty);
    let mut all =
        Vec::from_iter(can_be_unevaluated(sample.types.shape(ty)).then(|| values.unevaluated()));
    for (index, &(part, ty)) in parts.iter().enumerate() {
        for holed in with_one_hole(sample, values, part, ty) {
            let mut parts: Vec<_> = parts.iter().map(|part| part.0).collect();
            parts[index] = holed;
            all.push(rebuilt(values, value, &parts));
        }
    }
    all
}

/// `value` with nothing evaluated that need not be.
fn least(sample: &Sample, values: &mut Values, value: ValueId, ty: TypeId) -> ValueId {
    if can_be_unevaluated(sample.types.shape(ty)) {
        return values.unevaluated();
    }
    let parts = parts_of(sample, values, value, ty);
    let parts: Vec<_> = parts.iter().map(|&(part, ty)| least(sample, values, part, ty)).collect();
    rebuilt(values, value, &parts)
}

impl Partial<'_> {
    fn fit(&self, id: PatternId, value: ValueId, bound: &mut Vec<(Variable, ValueId)>) -> Fit {
        let (patterns, children) = (&self.sample.patterns, self.sample.patterns.children(id));
        let parts: Vec<_> = match (patterns.get(id), self.values.get(value)) {
            (Pattern::Any, _) => return Fit::Yes,
            (Pattern::Variable(variable), _) => {
                let first = bound.iter().find(|binding| binding.0 == variable).copied();
                bound.push((variable, value));
                return match first.map(|first| self.values.equal(first.1.into(), value.into())) {
                    None | Some(Ok(true)) => Fit::Yes,
                    Some(Ok(false)) => Fit::No,
                    Some(Err(_)) => Fit::Stuck,
                };
            }
            (Pattern::Or(_), _) => {
                let mut fits =
                    children.iter().map(|&child| self.fit(child, value, &mut Vec::new()));
                return fits.find(|&fit| fit != Fit::No).unwrap_or(Fit::No);
            }
            (Pattern::All(_), _) => vec![value; children.len()],
            // Later uses of the variables inside are compared with these, and so are stuck too.
            (_, Value::Unevaluated) => {
                children.iter().for_each(|&child| _ = self.fit(child, value, bound));
                return Fit::Stuck;
            }
            (Pattern::Variant(expected, _), Value::Constructed(found, _)) if expected != found => {
                return Fit::No;
            }
            (Pattern::Variant(..) | Pattern::Product(_), Value::Constructed(_, parts)) => {
                parts.iter().collect()
            }
            (Pattern::Record(numbers, _), Value::Constructed(_, parts)) => {
                numbers.iter().filter_map(|&number| parts.get(number as usize)).collect()
            }
            (Pattern::Lazy(_), Value::Lazy(value)) => vec![value],
            (Pattern::Array(_), Value::Array(parts)) if parts.len() == children.len() => {
                parts.iter().collect()
            }
            (Pattern::ArrayWithRest(front, back), Value::Array(parts))
                if parts.len() >= children.len() =>
            {
                let last = parts.iter().skip(parts.len() - back.len());
                parts.iter().take(front.len()).chain(last).collect()
            }
            (Pattern::Array(_) | Pattern::ArrayWithRest(..), _) => return Fit::No,
            _ => {
                let (arms, host) =
                    ([match_ml::Arm::new(id)], &mut Host { values: self.values, guards: None });
                let matched = match_ml::match_naively(patterns, &arms, self.values, value, host);
                return if matched.is_some() { Fit::Yes } else { Fit::No };
            }
        };
        let fits = children.iter().zip(parts).map(|(&child, part)| self.fit(child, part, bound));
        fits.min().unwrap_or(Fit::Yes)
    }

    /// The arms that `value` selects, for some answers of the guards.
    fn selected(&self, value: ValueId) -> Vec<ArmId> {
        let mut selected = Vec::new();
        for (id, arm) in (0..).map(ArmId::new).zip(&self.sample.arms) {
            let fit = self.fit(arm.pattern(), value, &mut Vec::new());
            selected.extend((fit == Fit::Yes).then_some(id));
            if fit == Fit::Stuck || fit == Fit::Yes && !arm.is_guarded() {
                break;
            }
        }
        selected
    }

    /// What `value` has at a position; `None` if it has no such position, or that is unevaluated.
    fn evaluated(&self, vocabulary: &Vocabulary, value: ValueId, at: OccurrenceId) -> Option<Part> {
        let mut subject = self.values.subject(());
        let mut steps = vocabulary.path(at).into_iter().filter(|step| step.1 != Step::Cast);
        let part = steps.try_fold(Part::from(value), |part, (_, step)| {
            subject.project(&part, TypeId::default(), step)
        });
        part.ok().filter(|&part| !matches!(self.values.get(part), Value::Unevaluated))
    }

    fn answers(&self, vocabulary: &Vocabulary, value: ValueId, test: TestId) -> bool {
        let reads = vocabulary.test(test).reads().iter();
        match reads.map(|&at| self.evaluated(vocabulary, value, at)).collect::<Option<Vec<_>>>() {
            Some(parts) if let [a, b] = parts[..] => self.values.equal(a, b).is_ok(),
            parts => parts.is_some(),
        }
    }
}

/// Whether `fit` knows what the pattern means on a partial value. An alternative that binds may be
/// retried, or be rejected by an equality, and which parts that evaluates is the compiler's choice. So is
/// which constructors a cast waits for.
fn is_understood(patterns: &Patterns, id: PatternId, is_in_alternative: bool) -> bool {
    let is_in_alternative = match patterns.get(id) {
        Pattern::Variable(_) => return !is_in_alternative,
        Pattern::ArrayWithBoundRest(..) | Pattern::Cast(..) => return false,
        pattern => is_in_alternative || matches!(pattern, Pattern::Or(_)),
    };
    patterns.children(id).iter().all(|&part| is_understood(patterns, part, is_in_alternative))
}

/// Checks that every value which selects an arm has evaluated what is said to be needed, and answers every direction
/// of the least value. Where tests are independent, no other test may be so. Returns the number of directions.
pub(crate) fn check_strictness(
    sample: &Sample,
    checked: &Match<'_>,
    values: &mut Values,
    roots: &[ValueId],
) -> usize {
    if !sample.arms.iter().all(|arm| is_understood(&sample.patterns, arm.pattern(), false)) {
        return 0;
    }
    let mut all = roots.to_vec();
    roots.iter().for_each(|&root| all.extend(with_one_hole(sample, values, root, sample.ty)));
    let least = least(sample, values, roots[0], sample.ty);
    let (partial, problem) = (Partial { sample, values }, checked.problem());
    let selecting: Vec<_> = all
        .iter()
        .flat_map(|&value| partial.selected(value).into_iter().map(move |arm| (arm, value)))
        .collect();
    let vocabulary = problem.vocabulary();
    let tests = (0..vocabulary.tests().len() as u32).map(TestId::new);
    let is_exact = !tests.clone().any(|test| problem.theory().is_linked(test))
        && !crate::brute_force::mentions(sample, |pattern| {
            matches!(pattern, Pattern::ArrayWithRest(..))
        });
    for arm in (0..sample.arms.len() as u32).map(|arm| Some(ArmId::new(arm))).chain([None]) {
        let needed = arm.map_or_else(|| problem.needed_by_all(), |arm| problem.needed_by(arm));
        let own = || selecting.iter().filter(|entry| arm.is_none_or(|arm| entry.0 == arm));
        let needed = needed.expect("the budget is enough");
        for &at in vocabulary.tests().iter().flat_map(Test::reads) {
            let is_needed = own().next().is_some()
                && own().all(|entry| partial.evaluated(vocabulary, entry.1, at).is_some());
            assert!(
                needed.contains(&at) == is_needed || is_needed && !is_exact,
                "{arm:?} needs {needed:?}, which is wrong at {at:?} in {}",
                sample.describe()
            );
        }
    }
    let directions =
        problem.directions(&mut values.subject(()), least.into()).expect("the budget is enough");
    let is_open = !selecting.is_empty() && partial.selected(least).is_empty();
    for test in tests {
        let at = vocabulary.test(test).reads()[0];
        let is_outermost = vocabulary.path(at).iter().all(|&(above, _)| {
            !can_be_unevaluated(sample.types.shape(vocabulary.occurrence(above).ty()))
        });
        let is_answered = selecting.iter().all(|entry| partial.answers(vocabulary, entry.1, test));
        let is_direction = directions.contains(&test);
        assert!(
            if is_direction {
                is_answered || !is_open
            } else {
                !(is_answered && is_open && is_outermost && is_exact)
            },
            "the directions are {directions:?}, which is wrong at {test:?} in {}",
            sample.describe()
        );
    }
    directions.len()
}
