//! The conditions and right sides of a group, as straight lines of cells and calls.

use match_codegen::Operand;
use match_codegen::cranelift::codegen::ir::types::I64;
use match_codegen::cranelift::codegen::ir::{BlockArg, InstBuilder, Value};
use match_core::ArmId;

use super::function::Function;
use super::group::{Branch, Context, Group, Kind};
use super::module::{load, store};
use super::word::{HOLE, WORD, is_repeatable};
use crate::template::Condition;
use crate::{Relation, TermId};

#[derive(Clone, Copy)]
enum Step {
    Evaluate(TermId),
    Test(Condition),
    /// The conditions hold.
    Commit,
}

/// The steps of one branch.
struct Line {
    steps: Vec<Step>,
    /// By node: the last step that reads it.
    last_use: Vec<usize>,
    /// What is known at the first test, and is handed on if any test fails.
    carried: Vec<TermId>,
}

impl Line {
    fn new(group: &Group, number: usize, given: &[(TermId, Value)]) -> Self {
        let branch = &group.branches[number];
        let mut line =
            Self { steps: Vec::new(), last_use: vec![0; group.dag.len()], carried: Vec::new() };
        let mut is_known = vec![false; group.dag.len()];
        given.iter().for_each(|(id, _)| is_known[id.index()] = true);
        for (place, condition) in branch.conditions.iter().enumerate() {
            condition.sides.iter().for_each(|&side| line.evaluate(group, side, &mut is_known));
            if place == 0 {
                let is_wanted = |id: &TermId| {
                    is_known[id.index()] && group.last_branch[id.index()] > Some(number)
                };
                line.carried = group.dag.ids().filter(is_wanted).collect();
            }
            for id in condition.sides.iter().chain(&line.carried) {
                line.last_use[id.index()] = line.steps.len();
            }
            line.steps.push(Step::Test(*condition));
        }
        line.steps.push(Step::Commit);
        line.evaluate(group, branch.root, &mut is_known);
        let of_hole = branch
            .open_cell
            .iter()
            .flat_map(|(cell, hole)| group.dag.arguments(*hole).iter().chain([cell]));
        for id in of_hole.chain([&branch.root, &group.destination]) {
            line.last_use[id.index()] = line.steps.len();
        }
        line
    }

    /// Adds the steps for what is not known of `root`, innermost first and from left to right.
    fn evaluate(&mut self, group: &Group, root: TermId, is_known: &mut [bool]) {
        let mut waiting = vec![(root, false)];
        while let Some((id, is_ready)) = waiting.pop() {
            if is_ready {
                group
                    .dag
                    .arguments(id)
                    .iter()
                    .for_each(|at| self.last_use[at.index()] = self.steps.len());
                self.steps
                    .extend((group.kinds[id.index()] != Kind::Hole).then_some(Step::Evaluate(id)));
                is_known[id.index()] = true;
            } else if !is_known[id.index()] && !matches!(group.kinds[id.index()], Kind::Constant(_))
            {
                waiting.push((id, true));
                waiting.extend(group.dag.arguments(id).iter().rev().map(|&at| (at, false)));
            }
        }
    }
}

/// Where the terms of a branch are. A call may move any term, so only those on the root stack survive it.
struct Places<'w> {
    /// By node: its word, if it is a constant.
    constants: &'w [Option<u64>],
    /// By node.
    values: Vec<Option<Value>>,
    /// The nodes that have a value.
    at_hand: Vec<TermId>,
    /// By node: its place on the root stack.
    slots: Vec<Option<usize>>,
    /// By place. One without a node has been cleared.
    frame: Vec<Option<TermId>>,
}

impl<'w> Places<'w> {
    fn new(constants: &'w [Option<u64>], given: &[(TermId, Value)]) -> Self {
        let (values, slots) = (vec![None; constants.len()], vec![None; constants.len()]);
        let mut places = Self { constants, values, at_hand: Vec::new(), slots, frame: Vec::new() };
        given.iter().for_each(|&(id, value)| places.set(id, value));
        places
    }

    fn set(&mut self, id: TermId, value: Value) {
        self.values[id.index()] = Some(value);
        self.at_hand.push(id);
    }

    /// A node's value, for use in the current block only.
    fn peek(&self, function: &mut Function<'_, '_>, id: TermId) -> Value {
        match (self.constants[id.index()], self.values[id.index()], self.slots[id.index()]) {
            (Some(word), ..) => function.word(word),
            (_, Some(value), _) => value,
            (.., slot) => {
                load(function.builder, function.roots, WORD * slot.expect("a live term is kept"))
            }
        }
    }

    fn get(&mut self, function: &mut Function<'_, '_>, ids: &[TermId]) -> Vec<Value> {
        let get = |&id: &TermId| {
            let value = self.peek(function, id);
            if self.constants[id.index()].is_none() {
                self.set(id, value);
            }
            value
        };
        ids.iter().map(get).collect()
    }

    /// Leaves just the live terms on the root stack, and returns the number of places in use.
    fn keep(&mut self, function: &mut Function<'_, '_>, is_live: impl Fn(TermId) -> bool) -> usize {
        let mut free: Vec<_> = (0..self.frame.len())
            .rev()
            .filter(|&slot| !self.frame[slot].is_some_and(&is_live))
            .collect();
        for id in self.at_hand.drain(..) {
            if let Some(value) = self.values[id.index()].take()
                && is_live(id)
                && self.slots[id.index()].is_none()
            {
                let slot = free.pop().unwrap_or(self.frame.len());
                self.frame.resize(self.frame.len().max(slot + 1), None);
                (self.frame[slot], self.slots[id.index()]) = (Some(id), Some(slot));
                store(function.builder, value, function.roots, WORD * slot);
            }
        }
        for slot in free {
            if slot + 1 == self.frame.len() {
                self.frame.pop();
            } else if self.frame[slot].take().is_some() {
                let nothing = function.word(0);
                store(function.builder, nothing, function.roots, WORD * slot);
            }
        }
        self.frame.len()
    }
}

impl Function<'_, '_> {
    /// Emits a group's branches, from the block in which its left side has matched.
    pub(super) fn group(
        &mut self,
        arm: ArmId,
        group: &Group,
        bindings: &[Operand],
        arguments: &[Value],
        destination: Option<Value>,
    ) {
        let constants = group.dag.fold(|id, below: &[Option<u64>]| match group.kinds[id.index()] {
            Kind::Constant(symbol) => Some(self.links.constant(
                is_repeatable(self.system, symbol),
                symbol,
                &below.iter().flatten().copied().collect::<Vec<_>>(),
            )),
            Kind::Hole => Some(HOLE),
            _ => None,
        });
        let bound =
            group.dag.ids().zip(bindings).filter_map(|(id, binding)| Some((id, *binding.first()?)));
        let whole = group.arguments.iter().flatten().copied().zip(arguments.iter().copied());
        let mut given: Vec<_> =
            bound.chain(whole).chain(destination.map(|cell| (group.destination, cell))).collect();
        for number in 0..group.branches.len() {
            let line = Line::new(group, number, &given);
            given =
                self.branch(group, &group.branches[number], &line, Places::new(&constants, &given));
        }
        if let Some(arguments) = &group.arguments {
            let arguments =
                Places::new(&constants, &given).get(self, &self.with_destination(group, arguments));
            self.match_again(arm, &arguments);
        }
    }

    /// The arguments of a jump back to the start.
    fn with_destination(&self, group: &Group, arguments: &[TermId]) -> Vec<TermId> {
        arguments.iter().copied().chain(self.is_filler().then_some(group.destination)).collect()
    }

    /// Hands on a right side all of whose steps are done.
    fn finish(&mut self, group: &Group, branch: &Branch, places: &mut Places<'_>) {
        let destination = self.is_filler().then(|| places.peek(self, group.destination));
        match branch.open_cell.zip(self.definition.context) {
            Some(((_, hole), Context::Run(_))) => {
                let mut arguments = places.get(self, group.dag.arguments(hole));
                arguments.push(match destination {
                    Some(times) => self.count_repeat(times),
                    None => self.word(1),
                });
                return self.tail_call(self.function_of(None), &arguments);
            }
            Some(((cell, hole), Context::Cell(place))) => {
                let arguments = places.get(self, &[group.dag.arguments(hole), &[cell]].concat());
                if let Some(destination) = destination {
                    let result = places.peek(self, branch.root);
                    self.fill(destination, place, result);
                    return self.tail_call(self.function_of(None), &arguments);
                }
                let kept = places.keep(self, |id| id == branch.root);
                self.call(self.function_of(None), &arguments, kept);
            }
            None => {}
        }
        let result = places.peek(self, branch.root);
        self.return_value(result, destination);
    }

    /// If the branch can fail, leaves the builder in the block where it has, and returns what is known there.
    fn branch(
        &mut self,
        group: &Group,
        branch: &Branch,
        line: &Line,
        mut places: Places<'_>,
    ) -> Vec<(TermId, Value)> {
        let (mut failed, mut has_allocated_on_failure) = (None, self.has_allocated);
        for (place, &step) in line.steps.iter().enumerate() {
            let is_last = place + 1 == line.steps.len();
            match step {
                Step::Commit => self.count_rewrite(),
                // The filler counts it instead.
                Step::Evaluate(_)
                    if is_last
                        && branch.open_cell.is_some()
                        && matches!(self.definition.context, Some(Context::Run(_))) => {}
                Step::Evaluate(id) => {
                    let arguments = places.get(self, group.dag.arguments(id));
                    let value = match group.kinds[id.index()] {
                        Kind::Call(symbol) if is_last && !self.is_filler() => {
                            self.tail_call(self.function_of(Some(symbol)), &arguments);
                            break;
                        }
                        Kind::Call(symbol) if is_last && self.is_own(symbol) => {
                            let destination = places.peek(self, group.destination);
                            self.tail_call(
                                self.function_of(None),
                                &[&arguments[..], &[destination]].concat(),
                            );
                            break;
                        }
                        Kind::Call(symbol) => {
                            let kept = places.keep(self, |id| line.last_use[id.index()] > place);
                            self.call(self.function_of(Some(symbol)), &arguments, kept)
                        }
                        Kind::Cell(symbol) | Kind::Constant(symbol) => {
                            self.build(symbol, &arguments)
                        }
                        Kind::Bound | Kind::Hole => {
                            unreachable!("a variable that is used is bound, and a hole has no step")
                        }
                    };
                    places.set(id, value);
                }
                Step::Test(condition) => {
                    let sides = places.get(self, &condition.sides);
                    let by_word = condition.sides.iter().any(|&side| {
                        places.constants[side.index()].is_some()
                            && group.dag.arguments(side).is_empty()
                    });
                    let [holds, fails] = [(); 2].map(|()| self.builder.create_block());
                    let (yes, no) = if condition.relation == Relation::Equal {
                        (holds, fails)
                    } else {
                        (fails, holds)
                    };
                    self.branch_on_equality([sides[0], sides[1]], by_word, yes, no);
                    self.builder.switch_to_block(fails);
                    let carried: Vec<BlockArg> =
                        line.carried.iter().map(|&id| places.peek(self, id).into()).collect();
                    let failed = *failed.get_or_insert_with(|| self.builder.create_block());
                    self.builder.ins().jump(failed, &carried);
                    has_allocated_on_failure |= self.has_allocated;
                    self.builder.switch_to_block(holds);
                }
            }
            if is_last {
                self.finish(group, branch, &mut places);
            }
        }
        self.has_allocated = has_allocated_on_failure;
        let Some(failed) = failed else { return Vec::new() };
        let known = line
            .carried
            .iter()
            .map(|&id| (id, self.builder.append_block_param(failed, I64)))
            .collect();
        self.builder.switch_to_block(failed);
        known
    }
}
