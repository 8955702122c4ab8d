//! Random matches: every engine against the naive one, and verdicts against all values.

use std::collections::BTreeSet;

use match_core::*;
use match_ml::{Arm, Match, Patterns, match_naively};
use match_tests::{Dice, Host, Sample, check_engines};

#[test]
fn the_three_engines_and_the_verifier_agree() {
    let taken: usize = (0..2500).map(|seed| check_engines(&mut Dice::new(&[], seed))).sum();
    assert!((30_000..90_000).contains(&taken), "{taken} of 100,000 values took an arm");
}

#[test]
fn verdicts_on_finite_types_are_exact() {
    let (mut exhaustive, mut dead) = (0, 0);
    for seed in 0..3000 {
        let sample = Sample::new(&mut Dice::new(&[], seed), true);
        let Sample { types, ty, patterns, arms, .. } = &sample;
        let mut values = Values::new();
        let roots = sample.all_values(&mut values, *ty);
        let first = |arms: &[Arm], patterns: &Patterns, root, guards| {
            match_naively(
                patterns,
                arms,
                &values,
                root,
                &mut Host { values: &values, guards: Some(guards) },
            )
            .map(|taken| taken.0)
        };
        let mut reached = BTreeSet::new();
        for &root in &roots {
            let last = first(arms, patterns, root, false).map_or(arms.len(), |arm| arm.index() + 1);
            reached.extend(
                (0..last).filter(|&arm| first(&arms[arm..=arm], patterns, root, true).is_some()),
            );
        }
        let checked = Match::new(types, *ty, patterns, arms).unwrap();
        let verdicts = checked.verdicts();
        assert_eq!(
            verdicts.is_exhaustive(),
            Some(roots.iter().all(|&root| first(arms, patterns, root, false).is_some())),
            "seed {seed}"
        );
        assert!(
            verdicts
                .unreachable()
                .map(ArmId::index)
                .eq((0..arms.len()).filter(|arm| !reached.contains(arm))),
            "seed {seed}"
        );
        for witness in checked.missing(&verdicts) {
            let instances: Vec<_> = roots
                .iter()
                .filter(|&&root| {
                    first(&[Arm::new(witness.root())], witness.patterns(), root, true).is_some()
                })
                .collect();
            assert!(
                !instances.is_empty()
                    && instances.iter().all(|&&root| first(arms, patterns, root, false).is_none()),
                "seed {seed}: {witness:?}"
            );
        }
        exhaustive += usize::from(verdicts.is_exhaustive() == Some(true));
        dead += verdicts.unreachable().count();
    }
    assert!(exhaustive > 300 && exhaustive < 2700 && dead > 300, "{exhaustive} {dead}");
}

/// Runs the structured form as a target without `goto` would.
fn run_structured(
    graph: &Graph,
    mut choose: impl FnMut(TestId, &[&[Case<'_>]]) -> usize,
    guard: impl Fn(ArmId) -> bool,
) -> Option<ArmId> {
    let statements = graph.structured();
    // The statements from `from` on that lie directly in the construct that is open there.
    let siblings = |from: usize| {
        let depths = statements[from..].iter().scan(0, |depth, statement| {
            let before = *depth;
            *depth += i32::from(matches!(statement, Statement::Block(_) | Statement::Switch(_)))
                - i32::from(matches!(statement, Statement::EndBlock | Statement::EndSwitch));
            (before >= 0).then_some(before)
        });
        (from..).zip(depths).filter(|&(_, depth)| depth == 0).map(|(at, _)| at).collect::<Vec<_>>()
    };
    let leave = |label: NodeId, at: usize| {
        let opened = statements[..at]
            .iter()
            .rposition(|statement| *statement == Statement::Block(label))
            .expect("the label is declared");
        let end = *siblings(opened + 1).last().unwrap();
        assert!(
            end > at && statements[end] == Statement::EndBlock,
            "a break leaves a block that is around it"
        );
        end + 1
    };
    let mut at = 0;
    loop {
        at = match &statements[at] {
            Statement::Break(label) => leave(*label, at),
            Statement::Guard(arm, _, label) if guard(*arm) => leave(*label, at),
            Statement::Block(_) | Statement::Bind(..) | Statement::Guard(..) => at + 1,
            Statement::Switch(test) => {
                let starts: Vec<_> = siblings(at + 1)
                    .into_iter()
                    .filter(|&at| {
                        matches!(statements[at], Statement::Branch(_) | Statement::Default)
                    })
                    .collect();
                let branches: Vec<_> = starts
                    .iter()
                    .filter_map(|&at| {
                        if let Statement::Branch(cases) = &statements[at] {
                            Some(&cases[..])
                        } else {
                            None
                        }
                    })
                    .collect();
                starts[choose(*test, &branches)] + 1
            }
            Statement::Arm(arm) => return Some(*arm),
            Statement::Fail => return None,
            other => panic!("control fell into {other:?}"),
        };
    }
}

fn fits(case: &Case<'_>, head: &Head<'_>) -> bool {
    let is_between = |low: &Option<Integer>, high: &Option<Integer>, n: Integer| {
        low.as_ref().is_none_or(|low| *low <= n) && high.as_ref().is_none_or(|high| n <= *high)
    };
    match (case, head) {
        (Case::Tags(first, last), Head::Tag(tag)) => first <= tag && tag <= last,
        (Case::Answers(first, last), Head::Length(answer)) => {
            (*first..=*last).contains(&(*answer as u32))
        }
        (Case::Range(low, high), Head::Integer(integer)) => is_between(low, high, integer.clone()),
        (Case::Range(low, high), Head::Length(length)) => is_between(low, high, (*length).into()),
        (Case::Float(a), Head::Float(b)) => a == b,
        (Case::Text(a), Head::Text(b)) => a == b,
        (Case::Prefix(prefix), Head::Text(text)) => text.starts_with(prefix),
        _ => panic!("{case:?} cannot be asked of {head:?}"),
    }
}

#[test]
fn the_structured_and_the_stored_form_are_the_graph() {
    for seed in 0..600 {
        let dice = &mut Dice::new(&[], seed);
        let sample = Sample::new(dice, false);
        let Ok(checked) = Match::new(&sample.types, sample.ty, &sample.patterns, &sample.arms)
        else {
            continue;
        };
        let (graph, mut values) =
            (checked.graph(Options::new().size_budget(seed % 2 * 1000)), Values::new());
        assert_eq!(
            serde_json::from_str::<Graph>(&serde_json::to_string(&graph).unwrap()).unwrap(),
            graph
        );
        let arms: Vec<_> = graph
            .structured()
            .into_iter()
            .filter_map(
                |statement| if let Statement::Arm(arm) = statement { Some(arm) } else { None },
            )
            .collect();
        assert_eq!(arms.iter().collect::<BTreeSet<_>>().len(), arms.len());
        for _ in 0..20 {
            let root = sample.value(dice, &mut values, sample.ty, 3);
            let (host, ty) =
                (Host { values: &values, guards: Some(seed % 3 == 0) }, TypeId::default());
            let mut subject = values.subject(host);
            let choose = |test: TestId, branches: &[&[Case<'_>]]| {
                let test = graph.vocabulary().test(test);
                let mut load = |&at: &OccurrenceId| {
                    graph.vocabulary().path(at).into_iter().fold(root.into(), |part, (_, step)| {
                        subject.project(&part, ty, step).unwrap()
                    })
                };
                let parts: Vec<Part> = test.reads().iter().map(&mut load).collect();
                let head = match test.question() {
                    Question::Equal => {
                        Head::Length(subject.equal(&parts[0], &parts[1], ty).unwrap().into())
                    }
                    Question::Host(predicate, _) => {
                        Head::Length(subject.ask(*predicate, &parts).unwrap() as usize)
                    }
                    _ => subject.head(&parts[0], ty).unwrap(),
                };
                branches
                    .iter()
                    .take_while(|cases| !cases.iter().any(|case| fits(case, &head)))
                    .count()
            };
            let expected = graph
                .run(&mut values.subject(host), root.into())
                .unwrap()
                .map(|matched| matched.arm());
            assert_eq!(run_structured(&graph, choose, |_| seed % 3 == 0), expected, "seed {seed}");
        }
    }
}
