//! Every query against brute force over all partial values.

mod model;

use std::collections::BTreeSet;

use fastrand::Rng;
use match_core::*;
use model::{Model, Partial, TESTS, from_facts, satisfies, store};

fn models(count: u64, logic: bool) -> impl Iterator<Item = Model> {
    (0..count).map(move |seed| Model::random(&mut Rng::with_seed(seed), logic))
}

/// The guards of the even arms hold.
struct EvenGuards;

impl Callbacks for EvenGuards {
    fn guard(&mut self, _: &Values, arm: ArmId, _: &[Part]) -> bool {
        arm.index().is_multiple_of(2)
    }
}

/// Whether the graph gives what the arms say; `None` if it needs an unevaluated part.
fn agrees(model: &Model, graph: &Graph, value: &Partial) -> Option<bool> {
    let mut values = Values::new();
    let (root, fields) = store(value, &mut values);
    let got = graph.run(&mut values.subject(EvenGuards), root.into()).ok()?;
    let want = model
        .selected(value)
        .into_iter()
        .find(|(arm, _)| model.arms[*arm].1.is_none() || arm.is_multiple_of(2));
    Some(
        got == want.map(|(arm, trail)| {
            Matched::new(
                ArmId::new(arm as u32),
                trail.bound.iter().map(|&field| fields[field].into()).collect(),
            )
        }),
    )
}

#[test]
fn verdicts_are_exact() {
    for model in models(1500, true) {
        let (problem, _) = model.problem();
        let (verdicts, values) = (problem.verdicts(), model.values(false));
        let is_covered = |value: &Partial| {
            model.selected(value).iter().any(|(arm, _)| model.arms[*arm].1.is_none())
        };
        assert_eq!(
            verdicts.is_exhaustive(),
            Some(values.iter().all(is_covered)),
            "{:?}",
            model.arms
        );
        assert_eq!(verdicts.missing().is_empty(), verdicts.is_exhaustive() == Some(true));
        for witness in verdicts.missing() {
            let instances: Vec<_> =
                values.iter().filter(|value| satisfies(value, witness)).collect();
            assert!(
                !instances.is_empty() && !instances.into_iter().any(is_covered),
                "{witness:?} {:?}",
                model.arms
            );
        }
        let reached: Vec<_> = values.iter().flat_map(|value| model.selected(value)).collect();
        for arm in 0..model.arms.len() {
            let id = ArmId::new(arm as u32);
            assert_eq!(
                verdicts.is_reachable(id),
                Some(reached.iter().any(|entry| entry.0 == arm)),
                "{:?}",
                model.arms
            );
            let matching = values.iter().filter(|value| {
                model.arms[arm].0.value(value, &mut Default::default()) == Truth::True
            });
            let takers = matching.flat_map(|value| model.selected(value)).map(|entry| entry.0);
            let takers: BTreeSet<_> =
                takers.filter(|&taker| taker < arm && model.arms[taker].1.is_none()).collect();
            assert!(
                problem
                    .covering_arms(id)
                    .unwrap()
                    .unwrap()
                    .iter()
                    .map(|arm| arm.index())
                    .eq(takers)
            );
        }
        let dead = (0..model.marks)
            .filter(|mark| !reached.iter().any(|entry| entry.1.marks.contains(mark)));
        assert!(
            problem.dead_alternatives().unwrap().iter().map(|mark| mark.index()).eq(dead),
            "{:?}",
            model.arms
        );
    }
}

#[test]
fn a_small_step_budget_gives_unknown_and_never_a_guess() {
    let mut unknown = 0;
    for (model, steps) in models(600, true).zip((0..200).cycle()) {
        let (problem, _) = model.problem();
        let (exact, sequential) = (problem.verdicts(), problem.sequentiality().is_sequential());
        let problem = problem.with_steps(steps);
        let verdicts = problem.verdicts();
        unknown += usize::from(!verdicts.knows_every_arm());
        assert!(
            verdicts.is_exhaustive().is_none_or(|verdict| Some(verdict) == exact.is_exhaustive())
        );
        for arm in (0..model.arms.len() as u32).map(ArmId::new) {
            assert!(
                verdicts
                    .is_reachable(arm)
                    .is_none_or(|verdict| Some(verdict) == exact.is_reachable(arm))
            );
        }
        assert!(
            problem
                .sequentiality()
                .is_sequential()
                .is_none_or(|verdict| Some(verdict) == sequential)
        );
        let graph = problem.graph(Options::new());
        assert!(
            model.values(false).iter().all(|value| agrees(&model, &graph, value) == Some(true)),
            "{:?}",
            model.arms
        );
    }
    assert!(unknown > 50);
}

/// Whether one tree of tests recognises all of `targets` without looking at an unevaluated part.
fn is_sequential(model: &Model, known: Partial, targets: &[Partial]) -> bool {
    if targets.is_empty() || targets.contains(&known) {
        return true;
    }
    (0..TESTS)
        .find(|&test| known[test].is_none() && targets.iter().all(|target| target[test].is_some()))
        .is_some_and(|test| {
            (0..model.outcomes[test]).all(|outcome| {
                let mut known = known;
                known[test] = Some(outcome);
                is_sequential(
                    model,
                    known,
                    &targets
                        .iter()
                        .filter(|target| target[test] == Some(outcome))
                        .copied()
                        .collect::<Vec<_>>(),
                )
            })
        })
}

#[test]
fn sequential_matches_get_optimal_graphs() {
    let mut counts = [0, 0];
    for mut model in models(700, false) {
        model.arms.iter_mut().for_each(|arm| arm.1 = None);
        let (problem, _) = model.problem();
        let targets: Vec<_> = model
            .values(true)
            .into_iter()
            .filter(|value| !model.selected(value).is_empty())
            .collect();
        let sequential = is_sequential(&model, [None; TESTS], &targets);
        counts[usize::from(sequential)] += 1;
        assert_eq!(problem.sequentiality().is_sequential(), Some(sequential), "{:?}", model.arms);
        if let Sequentiality::NotSequential(conflict) = problem.sequentiality() {
            assert!(conflict.bypasses().len() >= 2);
            for bypass in conflict.bypasses() {
                let value = from_facts(bypass.facts());
                assert!(
                    value[bypass.test().index()].is_none() && satisfies(&value, conflict.facts())
                );
                assert_eq!(model.selected(&value)[0].0, bypass.arm().index());
            }
        }
        for order in [Order::Optimal, Order::LeftToRight, Order::Preorder] {
            let graph = problem.graph(Options::new().order(order));
            let answers: Vec<_> =
                targets.iter().map(|value| agrees(&model, &graph, value)).collect();
            assert!(!answers.contains(&Some(false)));
            assert_eq!(
                graph.is_optimal(),
                Some(!answers.contains(&None)),
                "{order:?} {:?}",
                model.arms
            );
            assert!(graph.is_optimal() == Some(true) || !sequential || order != Order::Optimal);
        }
    }
    assert!(counts.iter().all(|&count| count > 100), "{counts:?}");
}

#[test]
fn directions_and_strictness_are_exact() {
    for mut model in models(200, false) {
        model.arms.iter_mut().for_each(|arm| arm.1 = None);
        let (problem, _) = model.problem();
        let all = model.values(true);
        let targets: Vec<_> = all
            .iter()
            .filter_map(|value| Some((value, model.selected(value).first()?.0)))
            .collect();
        let evaluated_in_all = |values: Vec<&Partial>| {
            (0..TESTS)
                .filter(|&test| {
                    !values.is_empty() && values.iter().all(|value| value[test].is_some())
                })
                .collect::<Vec<_>>()
        };
        let tests =
            |needed: Vec<OccurrenceId>| needed.iter().map(|at| at.index() - 1).collect::<Vec<_>>();
        assert_eq!(
            tests(problem.needed_by_all().unwrap()),
            evaluated_in_all(targets.iter().map(|target| target.0).collect())
        );
        for arm in 0..model.arms.len() {
            let selecting =
                targets.iter().filter(|target| target.1 == arm).map(|target| target.0).collect();
            assert_eq!(
                tests(problem.needed_by(ArmId::new(arm as u32)).unwrap()),
                evaluated_in_all(selecting)
            );
        }
        for value in all.iter().step_by(7) {
            let above = targets
                .iter()
                .map(|target| target.0)
                .filter(|target| value.iter().zip(*target).all(|(a, b)| a.is_none() || a == b));
            let mut want = evaluated_in_all(above.collect());
            want.retain(|&test| value[test].is_none() && (test < TESTS - 1 || value[0].is_some()));
            let mut values = Values::new();
            let root = store(value, &mut values).0;
            let got = problem.directions(&mut values.subject(()), root.into()).unwrap();
            assert!(
                got.iter().map(|test| test.index()).eq(want),
                "{value:?} {got:?} {:?}",
                model.arms
            );
        }
    }
}

#[test]
fn graphs_are_right_and_verify_within_any_size_budget() {
    for (seed, mut model) in models(900, true).enumerate() {
        model
            .arms
            .iter_mut()
            .filter(|_| seed % 3 == 0)
            .for_each(|arm| arm.1 = arm.1.and(Some(Guard::Mutating)));
        let (problem, _) = model.problem();
        for options in [
            Options::new(),
            Options::new().size_budget(0),
            Options::new().order(Order::LeftToRight).size_budget(0),
        ] {
            let graph = problem.graph(options);
            assert!(
                model.values(false).iter().all(|value| agrees(&model, &graph, value) == Some(true)),
                "{options:?} {:?}",
                model.arms
            );
            assert_eq!(
                problem.verify(&graph),
                Ok(Verification::Equivalent),
                "{options:?} {:?}\n{}",
                model.arms,
                graph.to_text(&())
            );
        }
    }
}

#[test]
fn the_verifier_tells_corrupted_graphs_from_sound_ones() {
    let (mut rng, mut caught) = (Rng::with_seed(1), 0);
    for (seed, mut model) in models(1500, true).enumerate() {
        model.arms.iter_mut().for_each(|arm| arm.1 = None);
        let (problem, _) = model.problem();
        let graph = problem.graph(Options::new().size_budget(seed as u64 % 2 * 1000));
        let (mut builder, mut ids) = (
            GraphBuilder::new(graph.vocabulary().clone(), graph.slots().to_vec()),
            Vec::<NodeId>::new(),
        );
        let victim = rng.usize(..graph.nodes().len());
        for (index, node) in graph.nodes().iter().enumerate() {
            let mut target = |id: NodeId| {
                if index == victim && rng.bool() {
                    ids[rng.usize(..ids.len())]
                } else {
                    ids[id.index()]
                }
            };
            let node = match node.clone() {
                Node::Switch { test, edges } => Node::Switch {
                    test,
                    edges: edges
                        .iter()
                        .map(|edge| Edge::new(edge.outcomes(), target(edge.target())))
                        .collect(),
                },
                Node::Bind { arm, next, .. } if index == victim => Node::Bind {
                    arm,
                    bindings: [(Slot::new(0), OccurrenceId::new(1))].into(),
                    next: ids[next.index()],
                },
                Node::Bind { arm, bindings, next } => {
                    Node::Bind { arm, bindings, next: target(next) }
                }
                leaf => leaf,
            };
            ids.push(builder.add(node));
        }
        let corrupted = builder.finish(ids[graph.root().index()]).unwrap();
        let wrong: Vec<_> = model
            .values(false)
            .into_iter()
            .filter(|value| agrees(&model, &corrupted, value) != Some(true))
            .collect();
        match problem.verify(&corrupted).unwrap() {
            Verification::Equivalent => assert!(wrong.is_empty()),
            Verification::Differs(counterexample) => {
                caught += 1;
                let is_shown = wrong.iter().any(|value| satisfies(value, counterexample.facts()));
                assert!(
                    is_shown || matches!(counterexample.fault(), Fault::Bindings(_)),
                    "{counterexample:?}"
                );
            }
            Verification::Unknown => panic!("a small graph is always decided"),
        }
    }
    assert!(caught > 200, "{caught}");
}

#[test]
fn all_matching_arms_are_selected() {
    for model in models(400, true) {
        let (problem, _) = model.problem();
        for (selection, size) in
            [(Selection::All, 1000), (Selection::AllUntilOne, 1000), (Selection::All, 0)]
        {
            let graph = problem.graph(Options::new().selection(selection).size_budget(size));
            assert_eq!(
                problem.verify(&graph).map(|found| found == Verification::Equivalent),
                Ok(true),
                "{:?}",
                model.arms
            );
            for value in model.values(false) {
                let holds = |arm: &ArmId| {
                    model.arms[arm.index()].0.value(&value, &mut Default::default()) == Truth::True
                };
                let want: Vec<_> =
                    (0..model.arms.len() as u32).map(ArmId::new).filter(holds).collect();
                let mut values = Values::new();
                let root = store(&value, &mut values).0;
                let got = graph.candidates(&mut values.subject(()), root.into()).unwrap();
                assert!(want.iter().all(|arm| got.contains(arm)));
                assert!(
                    got == want
                        || size == 0
                        || selection == Selection::AllUntilOne && got.len() == 1
                );
            }
        }
    }
}

#[test]
fn implication_compatibility_and_valuation() {
    for model in models(300, true).filter(|model| model.arms.len() >= 2) {
        let ((problem, constraints), values) = (model.problem(), model.values(false));
        let holds = |arm: usize, value: &Partial| {
            model.arms[arm].0.value(value, &mut Default::default()) == Truth::True
        };
        let (a, b) = (constraints[0], constraints[1]);
        assert_eq!(
            problem.implies(a, b),
            Ok(Some(values.iter().all(|value| !holds(0, value) || holds(1, value))))
        );
        assert_eq!(
            problem.are_compatible(a, b),
            Ok(Some(values.iter().any(|value| holds(0, value) && holds(1, value))))
        );
        for value in model.values(true).iter().step_by(11) {
            let facts: Vec<_> = (0..)
                .zip(value)
                .filter_map(|(test, outcome)| outcome.map(|o| Fact::new(TestId::new(test), o..=o)))
                .collect();
            let (got, want) = (
                problem.valuate(a, &facts).unwrap(),
                model.arms[0].0.value(value, &mut Default::default()),
            );
            let completions = values.iter().filter(|total| satisfies(total, &facts));
            assert!(got == want || want == Truth::Open, "{value:?} {:?}", model.arms[0]);
            assert!(
                got == Truth::Open
                    || completions.into_iter().all(|total| holds(0, total) == (got == Truth::True))
            );
        }
    }
}
