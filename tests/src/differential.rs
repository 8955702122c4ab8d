//! Holds the interpreter, native code, the verifier, the plan and the verdicts to the naive matcher.

use match_codegen::Matcher;
use match_core::graph::Profile;
use match_core::vocabulary::ViewId;
use match_core::*;
use match_ml::{Match, PatternId, Patterns, Request, Variable, match_naively};
use match_plan::{Hints, Plan};

use crate::{Dice, Host, Palette, Sample};

/// Remembers what each guard was given, and counts the calls of views.
struct Recorder<'a> {
    host: Host<'a>,
    guards: Vec<(ArmId, Vec<Part>)>,
    views: usize,
}

impl Callbacks for Recorder<'_> {
    fn guard(&mut self, values: &Values, arm: ArmId, bindings: &[Part]) -> bool {
        self.guards.push((arm, bindings.to_vec()));
        self.host.guard(values, arm, bindings)
    }

    fn ask(&mut self, values: &Values, predicate: PredicateId, arguments: &[Part]) -> Outcome {
        self.host.ask(values, predicate, arguments)
    }

    fn view(
        &mut self,
        values: &Values,
        view: ViewId,
        value: Part,
        arguments: &[Part],
    ) -> Option<Part> {
        self.views += 1;
        self.host.view(values, view, value, arguments)
    }
}

/// A host that wants some arms as constants, and only some bindings, and whose tags are plain.
struct Choosy;

impl Hints for Choosy {
    fn has_plain_tags(&self) -> bool {
        true
    }

    fn uses_binding(&self, _: ArmId, slot: Slot) -> bool {
        slot.index() != 0
    }

    fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
        arm.map_or(Some(-1), |arm| (arm.index() % 3 > 0).then_some(arm.number().into()))
    }
}

/// The naive matcher's answer, with its bindings by slot.
fn expected(
    sample: &Sample,
    checked: &Match<'_>,
    arms: &[match_ml::Arm],
    root: ValueId,
    mut host: Host<'_>,
) -> Option<Matched<Part>> {
    let (arm, bindings) = match_naively(&sample.patterns, arms, host.values, root, &mut host)?;
    let bound = |variable: &Variable| {
        bindings.iter().find(|binding| binding.0 == *variable).expect("every variable is bound").1
    };
    Some(Matched::new(arm, checked.variables(arm).iter().map(bound).collect()))
}

/// Checks one random match on random values, and returns how many of them took an arm.
///
/// # Panics
/// If anything disagrees with the naive matcher.
pub fn check_engines(dice: &mut Dice<'_>) -> usize {
    let sample = Sample::new(dice, Palette::All);
    let profile =
        dice.one_in(3).then(|| Profile::new(&[(); 7].map(|()| dice.pick(&[0, 1, 1000])), 0));
    let check = |checked: &Match<'_>| {
        let graph = profile.as_ref().map_or_else(
            || checked.graph(sample.options),
            |profile| checked.graph_with_profile(sample.options, profile),
        );
        check_graph(&sample, checked, &graph);
        check_missing(&sample, checked);
        check_runs(&sample, checked, &graph)
    };
    sample.with_match(&sample.patterns, &sample.arms, check).unwrap_or(0)
}

fn shown(sample: &Sample, graph: &Graph) -> String {
    format!("{}\n{}", sample.describe(), graph.to_text(&()))
}

/// A bound on the atoms of a pattern. A segment may be cut into a piece for each of its bits, at both ends of a range.
fn atoms(patterns: &Patterns, id: PatternId) -> usize {
    let own = match patterns.get(id) {
        match_ml::Pattern::Bits(segments, _) => 64 * segments.len(),
        match_ml::Pattern::Any | match_ml::Pattern::Product(_) => 0,
        _ => 1,
    };
    patterns.children(id).iter().fold(own, |sum, &part| sum + atoms(patterns, part))
}

/// The documented bound on tests, and one in proportion on all nodes and edges.
fn assert_size(sample: &Sample, graph: &Graph) {
    let atoms: usize = sample.arms.iter().map(|arm| atoms(&sample.patterns, arm.pattern())).sum();
    let edges: usize = graph.nodes().iter().map(|node| 1 + node.successors().count()).sum();
    assert!(
        graph.tests() <= 1000 + 10 * atoms && edges <= 4000 + 60 * atoms + 30 * sample.arms.len(),
        "{}",
        shown(sample, graph)
    );
}

/// Checks the size of the graph of one long random match, and tells whether it is short of optimal.
///
/// # Panics
/// If it is past the bound.
pub fn check_size(dice: &mut Dice<'_>) -> bool {
    let sample = Sample::long(dice);
    let check = |checked: &Match<'_>| {
        let graph = checked.graph(Options::new());
        assert_size(&sample, &graph);
        graph.is_optimal() == Some(false)
    };
    sample.with_match(&sample.patterns, &sample.arms, check).unwrap_or(false)
}

fn check_graph(sample: &Sample, checked: &Match<'_>, graph: &Graph) {
    let verification = checked.verify(graph);
    assert!(
        matches!(verification, Ok(Verification::Equivalent | Verification::Unknown)),
        "{verification:?}\n{}",
        shown(sample, graph)
    );
    assert_size(sample, graph);
    for hints in [&() as &dyn Hints, &Choosy] {
        let plan = Plan::new(graph, &sample.types, hints).expect("it has a plan");
        assert_eq!(
            plan.check(graph, &sample.types, hints),
            Ok(()),
            "{}\n{plan:?}",
            shown(sample, graph)
        );
    }
}

fn check_missing(sample: &Sample, checked: &Match<'_>) {
    let report =
        checked.diagnose(Request::new().lint_ranges().lint_wildcards().lint_guards(&|_, _| true));
    let is_inexhaustive = report.is_exhaustive() == Some(false);
    assert!(
        report.missing().is_empty() != is_inexhaustive || report.has_more_missing() == Some(true),
        "{}",
        sample.describe()
    );
    let witnesses = checked.missing(&checked.verdicts());
    let pasted = report
        .missing()
        .iter()
        .map(|missing| (missing.patterns(), missing.root()))
        .chain(witnesses.iter().map(|witness| (witness.patterns(), witness.root())));
    pasted.for_each(|(patterns, root)| {
        _ = sample.with_match(patterns, &[match_ml::Arm::new(root)], |_| ())
    });
}

fn check_runs(sample: &Sample, checked: &Match<'_>, graph: &Graph) -> usize {
    let (matcher, verdicts) =
        (Matcher::compile(&sample.types, graph, &[]).expect("it compiles"), checked.verdicts());
    let (all, dice, mut values) = (
        checked.graph(sample.options.selection(Selection::All)),
        &mut Dice::new(&[], 1),
        Values::new(),
    );
    let roots: Vec<_> = (0..40).map(|_| sample.value(dice, &mut values, sample.ty, 4)).collect();
    let host = Host { values: &values, guards: None };
    let check = |&&root: &&ValueId| {
        let (expected, [mut interpreted, mut native]) = (
            expected(sample, checked, &sample.arms, root, host),
            [(); 2].map(|()| Recorder { host, guards: Vec::new(), views: 0 }),
        );
        assert_eq!(
            graph.run(&mut values.subject(&mut interpreted), root.into()),
            Ok(expected.clone()),
            "{}",
            shown(sample, graph)
        );
        assert_eq!(matcher.run(&values, root, &mut native), expected, "{}", shown(sample, graph));
        assert_eq!(
            (native.guards, native.views),
            (interpreted.guards, interpreted.views),
            "{}",
            shown(sample, graph)
        );
        let is_possible =
            expected.as_ref().map_or(verdicts.is_exhaustive().map(|all| !all), |matched| {
                verdicts.is_reachable(matched.arm())
            });
        assert_ne!(is_possible, Some(false), "{}", sample.describe());

        let candidates = all
            .candidates(&mut values.subject(host), root.into())
            .expect("the value is of the type");
        let fits = |arm: &usize| {
            match_naively(
                &sample.patterns,
                &sample.arms[*arm..=*arm],
                &values,
                root,
                &mut Host { guards: Some(true), ..host },
            )
            .is_some()
        };
        assert!(
            (0..sample.arms.len())
                .filter(fits)
                .all(|arm| candidates.contains(&ArmId::new(arm as u32))),
            "{}",
            shown(sample, &all)
        );
        expected.is_some()
    };
    roots.iter().filter(check).count()
}
