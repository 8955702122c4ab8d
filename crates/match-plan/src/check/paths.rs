//! Follows the blocks forwards with what is true on every path to each: that each load is of the position
//! that it is taken for, that it is safe, and that each arm gets its bindings.
//!
//! A load is safe if the switches so far show that the part exists. It is also safe if the graph reads that part
//! at this node, unless a test can change the value: the graph may rely on a test that is implied.

use std::collections::{BTreeMap, BTreeSet};

use match_core::shape::comparing_has_effects;
use match_core::vocabulary::Split;
use match_core::{ArmId, Guard, Node, NodeId, OccurrenceId, Shape, Slot, Step};

use super::registers::Live;
use super::{Checker, Flaw, FlawKind};
use crate::{Block, BlockId, Exit, Extent, Key, Kind, Operation, Register, Target};

#[derive(Clone)]
struct Known {
    node: NodeId,
    /// For a value, bounds on its tag or its length since it last can have changed.
    heads: BTreeMap<Register, (i128, i128)>,
    /// The registers that hold what the graph has put in each slot.
    slots: BTreeSet<(ArmId, Slot, Register)>,
    /// The views that some path here has called.
    called: BTreeSet<OccurrenceId>,
}

struct Walk<'a> {
    checker: Checker<'a>,
    live: &'a Live,
    has_effects: bool,
    /// The operation that sets each register, unless it is a parameter.
    operations: Vec<Option<&'a Operation>>,
    known: Vec<Option<Known>>,
}

pub(super) fn check(checker: Checker<'_>, live: &Live) -> Result<(), Flaw> {
    let plan = checker.plan;
    let mut walk = Walk {
        checker,
        live,
        has_effects: false,
        operations: vec![None; plan.registers.len()],
        known: vec![None; plan.blocks.len()],
    };
    for (register, operation) in plan.blocks.iter().flat_map(|block| &block.loads) {
        walk.operations[register.index()] = Some(operation);
        walk.has_effects |= walk.is_effect(operation);
    }
    let (heads, slots, called) = Default::default();
    walk.known[plan.order[0].index()] =
        Some(Known { node: checker.graph.root(), heads, slots, called });
    plan.blocks()
        .try_for_each(|(id, block)| walk.block(id, block).map_err(|kind| Flaw { block: id, kind }))
}

impl Walk<'_> {
    fn is_effect(&self, operation: &Operation) -> bool {
        let (types, ty) = (self.checker.types, |register| self.checker.plan.type_of(register));
        match *operation {
            Operation::Part(of, Step::Force) => ty(of).is_none_or(|ty| !types.is_forcing_pure(ty)),
            Operation::Equal(of, _) => ty(of).is_none_or(|ty| comparing_has_effects(types, ty)),
            _ => false,
        }
    }

    fn block(&mut self, id: BlockId, block: &Block) -> Result<(), FlawKind> {
        let mut known = self.known[id.index()].take().ok_or(FlawKind::Target)?;
        known.node = block.node.unwrap_or(known.node);
        let reads =
            if block.loads.is_empty() { BTreeSet::new() } else { self.reads_of(known.node) };
        for (register, operation) in &block.loads {
            let at = self.checker.position(*register);
            if !self.is_placed(at, operation) {
                return Err(FlawKind::Misplaced(*register));
            }
            if !self.is_safe(at, operation, &known, &reads) {
                return Err(FlawKind::Unguarded(*register));
            }
            if matches!(operation, Operation::View { .. }) && !known.called.insert(at) {
                return Err(FlawKind::Repeated(*register));
            }
            if self.is_effect(operation) {
                known.heads.clear();
            }
        }
        self.exit(block, known)
    }

    /// The positions that the graph reads at a node, and those that it finds them from.
    fn reads_of(&self, node: NodeId) -> BTreeSet<OccurrenceId> {
        let vocabulary = self.checker.graph.vocabulary();
        let mut pending: Vec<_> = match self.checker.graph.node(node) {
            Node::Switch { test, .. } => vocabulary.test(*test).reads().to_vec(),
            Node::Bind { bindings, .. } => bindings.iter().map(|binding| binding.1).collect(),
            _ => Vec::new(),
        };
        let mut all = BTreeSet::new();
        while let Some(at) = pending.pop() {
            if all.insert(at) {
                pending.extend(vocabulary.inputs(at));
            }
        }
        all
    }

    /// Whether `operation` gives something of the position `at`.
    fn is_placed(&self, at: OccurrenceId, operation: &Operation) -> bool {
        let (checker, vocabulary) = (self.checker, self.checker.graph.vocabulary());
        let holds = |register: Register, at| {
            checker.holder_of(checker.position(register)) == checker.holder_of(at)
        };
        let all_hold = |registers: &[Register], positions: &[OccurrenceId]| {
            registers.len() == positions.len()
                && registers.iter().zip(positions).all(|(&register, &at)| holds(register, at))
        };
        let is_split = |split: OccurrenceId,
                        span: Register,
                        start: u32,
                        size: Option<crate::Units>| match (
            vocabulary.occurrence(split).parent(),
            size,
        ) {
            (Some((run, Step::Split(offset, kind))), _) if offset == start && holds(span, run) => {
                match (kind, size) {
                    (Split::Units(unit), Some(size)) => {
                        unit == size.bits && all_hold(&[size.count], vocabulary.arguments(split))
                    }
                    (_, size) => {
                        kind == Split::Character
                            && size.is_none_or(|size| size.bits == 8 && holds(size.count, split))
                    }
                }
            }
            _ => false,
        };
        match (operation, vocabulary.occurrence(at).parent()) {
            (Operation::Part(of, step), Some((parent, expected))) => {
                *step == expected && holds(*of, parent)
            }
            (Operation::View { view, of, arguments, found }, Some((parent, step))) => {
                step == if found.is_some() { Step::PartialView(*view) } else { Step::View(*view) }
                    && holds(*of, parent)
                    && all_hold(arguments, vocabulary.arguments(at))
            }
            (&Operation::Fits(span, start, size), _) => is_split(at, span, start, Some(size)),
            (&Operation::Character(span, start), _) => is_split(at, span, start, None),
            (&Operation::Slice { of, start, skipped, extent }, Some((parent, step))) => {
                match (step, skipped, extent) {
                    (Step::Payload, None, Extent::Units(size))
                    | (Step::After, Some(size), Extent::Rest) => {
                        is_split(parent, of, start, Some(size))
                    }
                    (Step::Segment(segment), None, _) => {
                        holds(of, parent)
                            && start == segment.offset()
                            && extent == segment.width().map_or(Extent::Rest, Extent::Bits)
                    }
                    _ => false,
                }
            }
            // A word that is for the run itself takes in several constants, and `dispatch` checks its bits.
            (Operation::Number(span, _), _) if holds(*span, at) => true,
            (Operation::Number(span, read), Some((run, Step::Segment(segment)))) => {
                let end = |segment: &match_core::vocabulary::Segment| {
                    segment.width().map(|width| segment.offset() + width)
                };
                holds(*span, run)
                    && (*read == segment
                        || segment.width() > Some(64)
                            && read.offset() >= segment.offset()
                            && end(read) <= end(&segment))
            }
            (Operation::FromBits(whole, span), _) => {
                holds(*span, at) && vocabulary.is_within(at, checker.position(*whole))
            }
            (
                Operation::Part(..)
                | Operation::View { .. }
                | Operation::Slice { .. }
                | Operation::Number(..),
                _,
            ) => false,
            (
                Operation::One | Operation::Ask(..) | Operation::Equal(..) | Operation::Tags { .. },
                _,
            ) => true,
            (other, _) => other.reads().into_iter().all(|register| holds(register, at)),
        }
    }

    fn is_safe(
        &self,
        at: OccurrenceId,
        operation: &Operation,
        known: &Known,
        reads: &BTreeSet<OccurrenceId>,
    ) -> bool {
        let &Operation::Part(of, step) = operation else {
            return *operation == Operation::One || reads.contains(&at);
        };
        let (types, Kind::Value(ty)) = (self.checker.types, self.checker.plan.kind(of)) else {
            return false;
        };
        let (least, most) = known.heads.get(&of).copied().unwrap_or((0, i128::MAX));
        let is_shown = match (step, types.shape(ty)) {
            (Step::Field(..), Shape::Product)
            | (
                Step::Element(_) | Step::ElementFromEnd(_) | Step::Rest(..),
                Shape::FixedArray(..),
            ) => true,
            (
                Step::Field(constructor, _),
                shape @ (Shape::Variant(count) | Shape::OpenVariant(count)),
            ) => {
                let (empty, last) = (
                    types.empty_constructors(ty),
                    i128::from(count) - i128::from(shape == Shape::Variant(count)),
                );
                (least..=most.min(last)).all(|tag| {
                    tag == constructor.number().into()
                        || empty.iter().any(|empty| tag == empty.number().into())
                })
            }
            (Step::Element(index) | Step::ElementFromEnd(index), _) => i128::from(index) < least,
            (Step::Rest(front, back), _) => i128::from(front) + i128::from(back) <= least,
            _ => return reads.contains(&at),
        };
        // Where one field of a constructor may be read, so may the others.
        let is_fellow = |&read: &OccurrenceId| {
            let parent_of = |at| self.checker.graph.vocabulary().occurrence(at).parent();
            matches!((parent_of(read), parent_of(at)), (Some((a, Step::Field(c, _))), Some((b, Step::Field(d, _)))) if (a, c) == (b, d))
        };
        is_shown || !self.has_effects && (reads.contains(&at) || reads.iter().any(is_fellow))
    }

    fn exit(&mut self, block: &Block, mut known: Known) -> Result<(), FlawKind> {
        let (checker, node) = (self.checker, self.checker.graph.node(known.node));
        let require = |holds: bool, flaw| if holds { Ok(()) } else { Err(flaw) };
        let are_bound = |arm: ArmId, bindings: &[Option<Register>]| {
            let is_right = |(slot, binding): (Slot, &Option<Register>)| {
                binding.map_or(!checker.hints.uses_binding(arm, slot), |register| {
                    known.slots.contains(&(arm, slot, register))
                })
            };
            require(
                bindings.len() == checker.graph.slots()[arm.index()] as usize
                    && (0..).map(Slot::new).zip(bindings).all(is_right),
                FlawKind::Bindings,
            )
        };
        match (&block.exit, node) {
            (Exit::Jump(next, arguments), _) => {
                let goes_on = checker.plan.block(*next).node.is_some_and(|next| next != known.node);
                match node {
                    Node::Bind { arm, bindings, next: expected } if goes_on => {
                        require(
                            checker.leads_to(Target::Block(*next), *expected),
                            FlawKind::Target,
                        )?;
                        known.slots.retain(|entry| {
                            entry.0 == *arm && bindings.iter().all(|binding| binding.0 != entry.1)
                        });
                        for &(slot, at) in bindings {
                            let holders = self.live[next.index()].iter().filter(|&&register| {
                                checker.plan.type_of(register).is_some()
                                    && checker.holder_of(checker.position(register))
                                        == checker.holder_of(at)
                            });
                            known.slots.extend(holders.map(|&register| (*arm, slot, register)));
                        }
                    }
                    _ => {
                        require(!goes_on || matches!(node, Node::Switch { .. }), FlawKind::Target)?
                    }
                }
                let mut passed = known.clone();
                for (&parameter, argument) in
                    checker.plan.block(*next).parameters.iter().zip(arguments)
                {
                    let Some(argument) = *argument else { continue };
                    let slots: Vec<_> = known
                        .slots
                        .iter()
                        .filter(|entry| entry.2 == argument)
                        .map(|entry| (entry.0, entry.1, parameter))
                        .collect();
                    // A binding may come from another position on each path, but then it can serve only as that.
                    let is_same = checker.position(parameter) == checker.position(argument)
                        || !slots.is_empty();
                    require(
                        is_same && checker.plan.kind(parameter) == checker.plan.kind(argument),
                        FlawKind::Misplaced(parameter),
                    )?;
                    passed.slots.extend(slots);
                    passed.heads.extend(known.heads.get(&argument).map(|&head| (parameter, head)));
                }
                self.arrive(*next, passed);
            }
            (Exit::Switch(switch), _) => {
                let (value, flag) = match switch.key {
                    Key::Tag(value) => (Some(value), None),
                    Key::Word(word) => match self.operations[word.index()] {
                        Some(&Operation::Length(array)) => (Some(array), None),
                        operation => (None, operation.is_none().then(|| checker.position(word))),
                    },
                };
                let mut hulls = BTreeMap::new();
                for run in &switch.runs {
                    if let Target::Block(next) = run.target {
                        hulls.entry(next).or_insert((run.first, run.last)).1 = run.last;
                    }
                }
                for (next, hull) in hulls {
                    let mut passed = known.clone();
                    passed.heads.extend(value.map(|value| (value, hull)));
                    passed.called.retain(|&view| {
                        Some(view) != flag
                            || hull != (0, 0)
                            || checker.plan.block(next).node.is_some()
                    });
                    self.arrive(next, passed);
                }
            }
            (
                Exit::Guard { arm, bindings, holds, fails },
                Node::Guard { arm: expected, guard, otherwise },
            ) if arm == expected => {
                are_bound(*arm, bindings)?;
                let is_taken = match *holds {
                    Target::Block(next) => {
                        matches!(checker.plan.block(next).exit, Exit::Arm(..))
                            && checker.plan.block(next).node.is_none()
                    }
                    other => {
                        checker.hints.constant(Some(*arm)).map(Target::Constant) == Some(other)
                    }
                };
                require(is_taken && checker.leads_to(*fails, *otherwise), FlawKind::Target)?;
                let (node, (heads, slots, called)) = (known.node, Default::default());
                let after = if *guard == Guard::Pure {
                    known.clone()
                } else {
                    Known { node, heads, slots, called }
                };
                for (target, known) in [(holds, known), (fails, after)] {
                    if let Target::Block(next) = target {
                        self.arrive(*next, known);
                    }
                }
            }
            (Exit::Arm(arm, bindings), Node::Arm(expected)) if arm == expected => {
                are_bound(*arm, bindings)?
            }
            (Exit::Arm(arm, bindings), Node::Guard { arm: expected, .. })
                if arm == expected && block.node.is_none() =>
            {
                are_bound(*arm, bindings)?
            }
            (Exit::Constant(constant), _) => require(
                matches!(node, Node::Switch { .. })
                    || checker.leads_to(Target::Constant(*constant), known.node),
                FlawKind::Target,
            )?,
            (Exit::Candidates(leaf), Node::Candidates { .. }) if *leaf == known.node => {}
            (Exit::Fail, Node::Fail) => {}
            _ => return Err(FlawKind::Target),
        }
        Ok(())
    }

    /// Keeps of what is known at a block only what is also true by this way to it.
    fn arrive(&mut self, block: BlockId, mut known: Known) {
        let live = &self.live[block.index()];
        known.heads.retain(|register, _| live.contains(register));
        known.slots.retain(|entry| live.contains(&entry.2));
        if let Some(before) = self.known[block.index()].take() {
            known.heads = known
                .heads
                .iter()
                .filter_map(|(register, head)| {
                    before
                        .heads
                        .get(register)
                        .map(|other| (*register, (head.0.min(other.0), head.1.max(other.1))))
                })
                .collect();
            known.slots.retain(|entry| before.slots.contains(entry));
            known.called.extend(before.called);
        }
        self.known[block.index()] = Some(known);
    }
}
