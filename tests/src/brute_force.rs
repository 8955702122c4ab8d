//! Holds every query to all the values of a finite type.

use std::collections::BTreeSet;

use match_core::*;
use match_ml::diagnostics::{Cause, Caveat, Report};
use match_ml::{Arm, Match, Pattern, PatternId, Patterns, Request, Variable, match_naively};

use crate::partial::check_strictness;
use crate::{Dice, Host, Palette, Sample};

/// A type with more values than this is not tried with unevaluated parts.
const MOST_HOLED: usize = 300;

/// What the samples had, so that a test can see that they vary.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Exhaustive matches.
    pub exhaustive: usize,
    /// Dead arms.
    pub dead_arms: usize,
    /// Dead alternatives.
    pub dead_alternatives: usize,
    /// Missing patterns.
    pub missing: usize,
    /// Directions.
    pub directions: usize,
}

/// One way for a value to fit a pattern.
#[derive(Clone, Default)]
struct Way {
    bindings: Vec<(Variable, Part)>,
    alternatives: Vec<(PatternId, usize)>,
}

struct Oracle<'a> {
    sample: &'a Sample,
    values: &'a Values,
    roots: &'a [ValueId],
}

fn has_variables(patterns: &Patterns, id: PatternId) -> bool {
    matches!(patterns.get(id), Pattern::Variable(_))
        || patterns.children(id).iter().any(|&part| has_variables(patterns, part))
}

impl Oracle<'_> {
    fn fits(&self, patterns: &Patterns, pattern: PatternId, value: ValueId) -> bool {
        match_naively(
            patterns,
            &[Arm::new(pattern)],
            self.values,
            value,
            &mut Host { values: self.values, guards: None },
        )
        .is_some()
    }

    /// The first arm without a guard that `root` fits, or else the number of arms.
    fn sure_arm(&self, root: ValueId) -> usize {
        let Sample { patterns, arms, .. } = self.sample;
        arms.iter()
            .take_while(|arm| arm.is_guarded() || !self.fits(patterns, arm.pattern(), root))
            .count()
    }

    /// All the ways to go on from `way`, in order.
    fn ways(&self, id: PatternId, part: Part, mut way: Way) -> Vec<Way> {
        let (patterns, children) = (&self.sample.patterns, self.sample.patterns.children(id));
        let parts: Vec<Part> = match (patterns.get(id), self.values.get(part)) {
            (Pattern::Variable(variable), _) => {
                way.bindings.push((variable, part));
                let first = way
                    .bindings
                    .iter()
                    .find(|binding| binding.0 == variable)
                    .expect("it was just added")
                    .1;
                return Vec::from_iter((self.values.equal(first, part) == Ok(true)).then_some(way));
            }
            (Pattern::Or(_), _) => {
                let through = |(number, &alternative)| {
                    self.ways(
                        alternative,
                        part,
                        Way {
                            alternatives: [&way.alternatives[..], &[(id, number)]].concat(),
                            ..way.clone()
                        },
                    )
                };
                return children
                    .iter()
                    .enumerate()
                    .flat_map(through)
                    .take(if has_variables(patterns, id) { usize::MAX } else { 1 })
                    .collect();
            }
            (Pattern::All(_) | Pattern::Cast(..), _) => vec![part; children.len()],
            (Pattern::Variant(expected, _), Value::Constructed(found, _)) if expected != found => {
                return Vec::new();
            }
            (Pattern::Variant(..) | Pattern::Product(_), Value::Constructed(_, fields)) => {
                fields.iter().map(Part::from).collect()
            }
            (Pattern::Record(numbers, _), Value::Constructed(_, fields)) => numbers
                .iter()
                .filter_map(|&number| fields.get(number as usize))
                .map(Part::from)
                .collect(),
            (Pattern::Lazy(_), Value::Lazy(value)) => vec![value.into()],
            (Pattern::Array(_), Value::Array(elements)) if elements.len() == children.len() => {
                elements.iter().map(Part::from).collect()
            }
            (
                Pattern::ArrayWithRest(front, back) | Pattern::ArrayWithBoundRest(front, _, back),
                Value::Array(elements),
            ) if front.len() + back.len() <= elements.len() => {
                let rest = std::iter::repeat_n(part, children.len() - front.len() - back.len());
                elements
                    .iter()
                    .take(front.len())
                    .map(Part::from)
                    .chain(rest)
                    .chain(elements.iter().skip(elements.len() - back.len()).map(Part::from))
                    .collect()
            }
            _ => {
                return Vec::from_iter(
                    (children.is_empty() && self.fits(patterns, id, part.value())).then_some(way),
                );
            }
        };
        children.iter().zip(parts).fold(vec![way], |ways, (&child, part)| {
            ways.into_iter().flat_map(|way| self.ways(child, part, way)).collect()
        })
    }

    /// The outermost alternatives in `id` that are not in `used`.
    fn unused(
        &self,
        id: PatternId,
        used: &BTreeSet<(PatternId, usize)>,
        found: &mut BTreeSet<(PatternId, usize)>,
    ) {
        for (number, &part) in self.sample.patterns.children(id).iter().enumerate() {
            if matches!(self.sample.patterns.get(id), Pattern::Or(_))
                && !used.contains(&(id, number))
            {
                found.insert((id, number));
            } else {
                self.unused(part, used, found);
            }
        }
    }

    /// The values that come to an arm and fit it.
    fn reaching(&self, arm: usize) -> Vec<ValueId> {
        self.roots
            .iter()
            .copied()
            .filter(|&root| {
                self.fits(&self.sample.patterns, self.sample.arms[arm].pattern(), root)
                    && arm <= self.sure_arm(root)
            })
            .collect()
    }

    fn has_position(&self, vocabulary: &Vocabulary, root: ValueId, at: OccurrenceId) -> bool {
        let (mut subject, path) = (self.values.subject(()), vocabulary.path(at));
        path.into_iter()
            .filter(|step| step.1 != Step::Cast)
            .try_fold(Part::from(root), |part, (_, step)| {
                subject.project(&part, TypeId::default(), step)
            })
            .is_ok()
    }

    fn check_arms(&self, checked: &Match<'_>, report: &Report, tally: &mut Tally) {
        let (sample, problem) = (self.sample, checked.problem());
        for (arm, written) in (0..).map(ArmId::new).zip(&sample.arms) {
            let reaching = self.reaching(arm.index());
            assert_eq!(
                report.is_reachable(arm),
                Some(!reaching.is_empty()),
                "{arm:?} of {}",
                sample.describe()
            );
            if reaching.is_empty() {
                self.check_cover(checked, report, arm);
                tally.dead_arms += 1;
                continue;
            }
            let tries = if written.is_guarded() && sample.or_guards == OrGuards::Retry {
                usize::MAX
            } else {
                1
            };
            let ways = reaching.iter().flat_map(|&root| {
                self.ways(written.pattern(), root.into(), Way::default()).into_iter().take(tries)
            });
            let (used, mut expected) =
                (ways.flat_map(|way| way.alternatives).collect(), BTreeSet::new());
            self.unused(written.pattern(), &used, &mut expected);
            let found = report
                .dead()
                .iter()
                .filter(|dead| dead.arm() == arm)
                .filter_map(|dead| dead.alternative())
                .map(|dead| (dead.or(), dead.alternative()));
            assert_eq!(
                found.collect::<BTreeSet<_>>(),
                expected,
                "{arm:?} of {}",
                sample.describe()
            );
            tally.dead_alternatives += expected.len();
            for at in problem.needed_by(arm).into_iter().chain(problem.needed_by_all()).flatten() {
                assert!(
                    reaching.iter().all(|&root| self.has_position(problem.vocabulary(), root, at)),
                    "{arm:?} needs {at:?} in {}",
                    sample.describe()
                );
            }
        }
    }

    /// What is said to cover a dead arm does, and each part of it takes some of the arm's values.
    fn check_cover(&self, checked: &Match<'_>, report: &Report, arm: ArmId) {
        let Sample { patterns, arms, .. } = self.sample;
        let own: Vec<_> = self
            .roots
            .iter()
            .filter(|&&root| self.fits(patterns, arms[arm.index()].pattern(), root))
            .collect();
        let by_pattern = match report
            .dead()
            .iter()
            .find(|dead| dead.arm() == arm)
            .expect("it is dead")
            .cause()
        {
            Cause::Covered(earlier) => earlier.clone(),
            other => Vec::from_iter(
                (*other != Cause::Empty)
                    .then(|| panic!("{other:?} for {}", self.sample.describe())),
            ),
        };
        let by_arm = checked
            .problem()
            .covering_arms(arm)
            .expect("it is an arm")
            .expect("the budget is enough");
        for cover in [
            by_pattern,
            by_arm.iter().map(|&earlier| (earlier, arms[earlier.index()].pattern())).collect(),
        ] {
            let takes = |&(earlier, pattern): &(ArmId, PatternId), root: ValueId| {
                earlier < arm
                    && !arms[earlier.index()].is_guarded()
                    && self.fits(patterns, pattern, root)
            };
            assert!(
                own.iter().all(|&&root| cover.iter().any(|part| takes(part, root))),
                "{arm:?} by {cover:?} in {}",
                self.sample.describe()
            );
            assert!(
                cover.iter().all(|part| own.iter().any(|&&root| takes(part, root))),
                "{arm:?} by {cover:?} in {}",
                self.sample.describe()
            );
        }
    }

    /// Between them the missing patterns fit every unmatched value, each fits one that none before it does, and an
    /// exact one fits no other value.
    fn check_missing(&self, report: &Report) {
        let (mut left, shown) = (
            self.roots
                .iter()
                .map(|&root| self.sure_arm(root) == self.sample.arms.len())
                .collect::<Vec<_>>(),
            || self.sample.describe(),
        );
        let unmatched = left.clone();
        assert_eq!(report.is_exhaustive(), Some(!left.contains(&true)), "{}", shown());
        for missing in report.missing() {
            let (text, before) = (missing.describe(&self.sample.types, &()), left.clone());
            let is_exact = missing.caveats().iter().all(|&caveat| caveat == Caveat::Guarded);
            for place in (0..left.len())
                .filter(|&place| self.fits(missing.patterns(), missing.root(), self.roots[place]))
            {
                assert!(unmatched[place] || !is_exact, "{text} is too wide for {}", shown());
                left[place] = false;
            }
            assert_ne!(left, before, "{text} is dead for {}", shown());
        }
        assert!(
            report.has_more_missing() != Some(false) || !left.contains(&true),
            "too little is missing from {}",
            shown()
        );
    }
}

pub(crate) fn mentions(sample: &Sample, is_wanted: impl Fn(Pattern<'_>) -> bool) -> bool {
    let (mut pending, mut is_found): (Vec<_>, _) =
        (sample.arms.iter().map(|arm| arm.pattern()).collect(), false);
    while let Some(id) = pending.pop() {
        is_found |= is_wanted(sample.patterns.get(id));
        pending.extend(sample.patterns.children(id));
    }
    is_found
}

/// Checks the verdicts, dead alternatives, covering arms, directions, strictness and missing patterns of one random match.
///
/// # Panics
/// If one of them is not as the values show.
pub fn check_queries(dice: &mut Dice<'_>, tally: &mut Tally) {
    let (sample, mut values) = (Sample::new(dice, Palette::Finite), Values::new());
    // Beside a cast the two ends of an array are taken to be different elements. That is safe, but not exact.
    let has_back = |pattern: Pattern<'_>| {
        matches!(
            pattern,
            Pattern::ArrayWithRest(_, [_, ..]) | Pattern::ArrayWithBoundRest(_, _, [_, ..])
        )
    };
    let has_cast = mentions(&sample, |pattern| matches!(pattern, Pattern::Cast(..)));
    if has_cast && mentions(&sample, has_back) {
        return;
    }
    let roots = sample.all_values(&mut values, sample.ty);
    sample.with_match(&sample.patterns, &sample.arms, |checked| {
        // Nor is a cast's result taken to be the part that a repeated variable compares.
        let tests = checked.problem().vocabulary().tests();
        if has_cast && tests.iter().any(|test| *test.question() == Question::Equal) {
            return;
        }
        let (oracle, report) = (
            Oracle { sample: &sample, values: &values, roots: &roots },
            checked.diagnose(Request::new().max_missing(100)),
        );
        oracle.check_arms(checked, &report, tally);
        oracle.check_missing(&report);
        tally.exhaustive += usize::from(report.missing().is_empty());
        tally.missing += report.missing().len();
        if roots.len() <= MOST_HOLED {
            tally.directions += check_strictness(&sample, checked, &mut values, &roots);
        }
    });
}
