//! Checks a plan against its graph. Nothing here is shared with the planner.
//!
//! There are four parts. [`forms`] shows that each switch's form agrees with its runs. [`registers`] follows
//! registers backwards, to show that none is used unset or across a mutation. [`paths`] follows the blocks forwards,
//! to show that each load is safe and each arm gets its bindings. [`dispatch`] runs the plan and the graph side by
//! side from each switch, on the values at which either can change its mind.

mod dispatch;
mod forms;
mod paths;
mod registers;
#[cfg(test)]
mod tests;

use match_core::{Graph, Node, NodeId, OccurrenceId, Slot, Step, Types};

use crate::{BlockId, Exit, Hints, Plan, Register, Target};

/// What is wrong with a plan, and in which block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("block {}: {kind}", .block.index())]
pub struct Flaw {
    block: BlockId,
    kind: FlawKind,
}

impl Flaw {
    /// Where.
    pub fn block(&self) -> BlockId {
        self.block
    }

    /// What.
    pub fn kind(&self) -> FlawKind {
        self.kind
    }
}

/// The kinds of [`Flaw`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FlawKind {
    /// It names a node or a position that the graph lacks.
    #[error("the plan is of another graph")]
    Foreign,
    /// A register is read on a path that has not set it.
    #[error("register {} is read before it is set", .0.index())]
    Unset(Register),
    /// A register is read after a mutating guard, or a span after something that may move objects.
    #[error("register {} is read after what it holds may have changed", .0.index())]
    Stale(Register),
    /// A register does not hold the position that it is taken for.
    #[error("register {} is not found from the right position", .0.index())]
    Misplaced(Register),
    /// A register is loaded where the value need not have that part.
    #[error("register {} is loaded before it is known to exist", .0.index())]
    Unguarded(Register),
    /// A view may be called twice on one path.
    #[error("the view in register {} may have been called already", .0.index())]
    Repeated(Register),
    /// A switch's form sends this key elsewhere than its runs do.
    #[error("the switch's form is wrong on the key {0}")]
    Form(i128),
    /// For some value, the block leads elsewhere than the graph does.
    #[error("it does not go where the graph does")]
    Target,
    /// An arm or a guard gets other bindings than in the graph.
    #[error("it passes the wrong bindings")]
    Bindings,
}

#[derive(Clone, Copy)]
struct Checker<'a> {
    plan: &'a Plan,
    graph: &'a Graph,
    types: &'a dyn Types,
    hints: &'a dyn Hints,
}

pub(crate) fn check(
    plan: &Plan,
    graph: &Graph,
    types: &dyn Types,
    hints: &dyn Hints,
) -> Result<(), Flaw> {
    let checker = Checker { plan, graph, types, hints };
    let is_foreign = plan
        .registers
        .iter()
        .any(|register| register.1.index() >= graph.vocabulary().occurrences().len())
        || plan
            .blocks
            .iter()
            .filter_map(|block| block.node)
            .any(|node| node.index() >= graph.nodes().len());
    if is_foreign || !checker.leads_to(Target::Block(plan.order[0]), graph.root()) {
        return Err(Flaw { block: plan.order[0], kind: FlawKind::Foreign });
    }
    for (block, _) in plan.blocks() {
        if let Exit::Switch(switch) = plan.block(block).exit() {
            forms::check(switch).map_err(|key| Flaw { block, kind: FlawKind::Form(key) })?;
        }
    }
    paths::check(checker, &registers::check(checker)?)?;
    dispatch::check(checker)
}

impl Checker<'_> {
    /// The position that a register is for. A partial view's result is kept under the view's own.
    fn position(&self, register: Register) -> OccurrenceId {
        self.plan.registers[register.index()].1
    }

    fn holder_of(&self, at: OccurrenceId) -> OccurrenceId {
        let vocabulary = self.graph.vocabulary();
        match vocabulary.occurrence(at).parent() {
            Some((call, Step::Payload))
                if matches!(vocabulary.occurrence(call).step(), Some(Step::PartialView(_))) =>
            {
                call
            }
            _ => at,
        }
    }

    /// Whether going to `target` is as good as going to `node`. Bindings that the host does not use may be passed over.
    fn leads_to(&self, target: Target, mut node: NodeId) -> bool {
        loop {
            // A switch may end in a constant too, if it has one edge. `dispatch` checks which.
            if let Target::Block(block) = target
                && self.plan.block(block).node == Some(node)
                && (matches!(self.graph.node(node), Node::Switch { .. })
                    || !matches!(self.plan.block(block).exit, Exit::Constant(_)))
            {
                return true;
            }
            let yielded = match target {
                Target::Constant(constant) => Some(constant),
                Target::Block(block)
                    if let Exit::Constant(constant) = self.plan.block(block).exit =>
                {
                    Some(constant)
                }
                _ => None,
            };
            let constant = match self.graph.node(node) {
                Node::Bind { arm, next, .. }
                    if yielded.is_some()
                        || (0..self.graph.slots()[arm.index()])
                            .all(|slot| !self.hints.uses_binding(*arm, Slot::new(slot))) =>
                {
                    node = *next;
                    continue;
                }
                Node::Arm(arm) => self.hints.constant(Some(*arm)),
                Node::Fail => self.hints.constant(None),
                Node::Candidates { .. } => self.hints.candidates(node),
                _ => None,
            };
            return constant.is_some() && constant == yielded;
        }
    }
}
