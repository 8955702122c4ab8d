//! Each way of damaging a right plan must be found.

use std::sync::Arc;

use match_core::*;

use crate::{Branch, Exit, FlawKind, Operation, Plan, Register, Target};

const SOME: Constructor = Constructor::new(1);

/// `Some (0 as x) when mutates () -> 0 | Some (1 as x) -> 1 | Some (2 as x) -> 2`, and so on up to 19.
fn sample() -> (TypeTable, Graph) {
    let mut types = TypeTable::new();
    let digit = types.variant(&[&[][..]; 22]);
    let mut vocabulary = Vocabulary::new(types.variant(&[&[], &[digit]]));
    let inside = vocabulary.add_occurrence(OccurrenceId::ROOT, Step::Field(SOME, 0), digit);
    let outer = vocabulary.add_test(Test::new(Question::Tag(2), &[OccurrenceId::ROOT]));
    let inner = vocabulary.add_test(Test::new(Question::Tag(22), &[inside]));
    let mut constraints = Constraints::new();
    let arms = (0..20).map(|tag| {
        let (is_some, parts) = (
            constraints.atom(outer, 1..=1),
            [constraints.atom(inner, tag..=tag), constraints.bind(Slot::new(0), inside)],
        );
        let below = constraints.and(&parts);
        let arm = Arm::new(constraints.then(is_some, below)).slots(1);
        if tag == 0 { arm.guard(Guard::Mutating, OrGuards::Commit) } else { arm }
    });
    let arms = arms.collect();
    let graph =
        Problem::new(Arc::new(vocabulary), constraints, arms).unwrap().graph(Options::new());
    (types, graph)
}

fn flaw(damage: impl FnOnce(&mut Plan)) -> FlawKind {
    let (types, graph) = sample();
    let mut plan = Plan::new(&graph, &types, &()).unwrap();
    assert_eq!(plan.check(&graph, &types, &()), Ok(()));
    damage(&mut plan);
    plan.check(&graph, &types, &()).unwrap_err().kind()
}

/// The numbers of the blocks that load the field, first the one before the guard.
fn loading(plan: &Plan) -> Vec<usize> {
    let loads = plan.blocks().filter(|(_, block)| {
        block.loads().iter().any(|load| matches!(load.1, Operation::Part(..)))
    });
    loads.map(|(id, _)| id.index()).collect()
}

#[test]
fn a_load_above_its_test() {
    let found = flaw(|plan| {
        let (entry, block) = (plan.order[0].index(), loading(plan)[0]);
        let load = plan.blocks[block].loads.remove(0);
        plan.blocks[entry].loads.push(load);
    });
    assert!(matches!(found, FlawKind::Unguarded(_)), "{found}");
}

#[test]
fn a_load_left_out() {
    let found = flaw(|plan| {
        let block = loading(plan)[0];
        plan.blocks[block].loads.clear();
    });
    assert!(matches!(found, FlawKind::Unset(_)), "{found}");
}

#[test]
fn a_register_carried_across_a_mutating_guard() {
    let found = flaw(|plan| {
        let [before, after, ..] = loading(plan)[..] else {
            panic!("the field is loaded again after the guard")
        };
        let old = plan.blocks[before].loads[0].0;
        let Exit::Switch(switch) = &mut plan.blocks[after].exit else {
            panic!("the field is tested")
        };
        switch.key = crate::Key::Tag(old);
    });
    assert!(matches!(found, FlawKind::Stale(_)), "{found}");
}

#[test]
fn a_table_with_two_entries_swapped() {
    let found = flaw(|plan| {
        let block = loading(plan)[0];
        let Exit::Switch(switch) = &mut plan.blocks[block].exit else {
            panic!("the field is tested")
        };
        let table = switch.form.branches.iter_mut().find_map(|branch| {
            if let Branch::Table { targets, .. } = branch { Some(targets) } else { None }
        });
        table.expect("nine cases make a table").swap(2, 3);
    });
    assert!(matches!(found, FlawKind::Form(2 | 3)), "{found}");
}

#[test]
fn a_switch_that_is_wrong_in_both_its_runs_and_its_form() {
    let found = flaw(|plan| {
        let block = loading(plan)[0];
        let Exit::Switch(switch) = &mut plan.blocks[block].exit else {
            panic!("the field is tested")
        };
        let other: Target = switch.runs[3].target;
        switch.runs[3].target = std::mem::replace(&mut switch.runs[5].target, other);
        switch.form = crate::Form::choose(&switch.runs);
    });
    assert_eq!(found, FlawKind::Target);
}

#[test]
fn an_arm_with_the_wrong_binding() {
    let found = flaw(|plan| {
        let last = plan
            .blocks
            .iter_mut()
            .filter_map(|block| {
                if let Exit::Arm(_, bindings) = &mut block.exit { Some(bindings) } else { None }
            })
            .next_back();
        last.expect("an arm is taken")[0] = Some(Register::SCRUTINEE);
    });
    assert_eq!(found, FlawKind::Bindings);
}

/// In a fixed order a test is asked even if all its outcomes lead to one arm.
#[test]
fn a_switch_whose_one_edge_leads_to_a_constant_is_no_flaw() {
    struct Constants;
    impl crate::Hints for Constants {
        fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
            arm.map(|arm| arm.number().into()).filter(|&number| number > 0)
        }
    }
    let mut types = TypeTable::new();
    let mut vocabulary = Vocabulary::new(types.add(Shape::Integer(IntegerType::Unbounded)));
    let question = Question::Integer(IntegerType::Unbounded, vec![0.into()]);
    let sign = vocabulary.add_test(Test::new(question, &[OccurrenceId::ROOT]));
    let mut constraints = Constraints::new();
    let signs = [constraints.atom(sign, 0..=0), constraints.atom(sign, 1..=1)];
    let arms = vec![
        Arm::new(Constraint::TRUE).guard(Guard::Pure, OrGuards::Commit),
        Arm::new(constraints.first_of(&signs)),
    ];
    let problem = Problem::new(Arc::new(vocabulary), constraints, arms).unwrap();
    let graph = problem.graph(Options::new().order(Order::LeftToRight));
    let mut plan = Plan::new(&graph, &types, &Constants).unwrap();
    assert_eq!(plan.check(&graph, &types, &Constants), Ok(()));
    let yielding = plan.blocks.iter_mut().find(|block| matches!(block.exit, Exit::Constant(1)));
    yielding.unwrap().exit = Exit::Constant(2);
    assert_eq!(plan.check(&graph, &types, &Constants).unwrap_err().kind(), FlawKind::Target);
}

struct Strict;

impl crate::Hints for Strict {
    fn has_plain_tags(&self) -> bool {
        true
    }
}

/// `(A, A) -> 0 | (B, B) -> 1 | (C, C) -> 2`
fn equal_pairs() -> (TypeTable, Graph) {
    let mut types = TypeTable::new();
    let letter = types.variant(&[&[][..]; 3]);
    let (mut vocabulary, mut constraints) =
        (Vocabulary::new(types.product(&[letter, letter])), Constraints::new());
    let tests = [0, 1].map(|field| {
        let step = Step::Field(Constructor::new(0), field);
        let at = vocabulary.add_occurrence(OccurrenceId::ROOT, step, letter);
        vocabulary.add_test(Test::new(Question::Tag(3), &[at]))
    });
    let arms = [0, 1, 2].map(|tag| {
        let both = tests.map(|test| constraints.atom(test, tag..=tag));
        Arm::new(constraints.and(&both))
    });
    let problem = Problem::new(Arc::new(vocabulary), constraints, arms.into()).unwrap();
    (types, problem.graph(Options::new()))
}

#[test]
fn two_tags_share_a_switch_only_if_the_host_allows_it_and_a_wrong_key_is_found() {
    let (types, graph) = equal_pairs();
    let switches = |plan: &Plan| {
        plan.blocks.iter().filter(|block| matches!(block.exit, Exit::Switch(_))).count()
    };
    assert_eq!(switches(&Plan::new(&graph, &types, &()).unwrap()), 4);
    let mut plan = Plan::new(&graph, &types, &Strict).unwrap();
    assert_eq!((switches(&plan), plan.check(&graph, &types, &Strict)), (1, Ok(())));
    let Some((_, Operation::Tags { shift, .. })) = plan.blocks[0].loads.last_mut() else {
        panic!("the key is made last")
    };
    *shift -= 1;
    assert_eq!(plan.check(&graph, &types, &Strict).unwrap_err().kind(), FlawKind::Target);
}
