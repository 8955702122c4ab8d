//! The graph as nested blocks, for targets without `goto`.

use rustc_hash::FxHashMap;

use super::{Case, Graph, Node};
use crate::{ArmId, Guard, NodeId, OccurrenceId, Slot, TestId};

/// One line of the structured form. The list is flat, so a printer needs a loop and no recursion.
///
/// Control never falls off the end of a block or a branch: each ends in a `Break` or a leaf.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Statement<'a> {
    /// Opens a block with this label.
    Block(NodeId),
    /// Closes the innermost block. A `Break` to its label continues after this.
    EndBlock,
    /// Leaves the enclosing block with this label.
    Break(NodeId),
    /// Opens a choice among `Branch`es, which ends with a `Default` and an `EndSwitch`.
    Switch(TestId),
    /// Starts what runs if one of these cases fits and no earlier branch's did.
    Branch(Vec<Case<'a>>),
    /// Starts what runs if no branch fits.
    Default,
    /// Closes the innermost switch.
    EndSwitch,
    /// Sets slots of an arm, and goes on.
    Bind(ArmId, &'a [(Slot, OccurrenceId)]),
    /// Runs the guard of an arm. If it holds, leaves the block with this label, after which the arm is taken.
    Guard(ArmId, Guard, NodeId),
    /// Takes an arm. Each appears at most once.
    Arm(ArmId),
    /// Ends with these candidates.
    Candidates(&'a [ArmId]),
    /// No arm matches.
    Fail,
}

enum Task<'a> {
    Emit(Statement<'a>),
    /// The node's code, or a break to it if it has a label.
    Goto(NodeId),
    Code(NodeId),
}

type Branch<'a> = (Vec<Case<'a>>, NodeId);

impl Graph {
    /// The graph as labelled blocks and breaks, with each node written once.
    ///
    /// A node that is reached in several ways follows a block that opens at its dominator, as in Ramsey,
    /// *Beyond Relooper*. The label of a guarded arm is its number plus the number of nodes.
    pub fn structured(&self) -> Vec<Statement<'_>> {
        let arm_label = |arm: ArmId| NodeId(self.nodes.len() as u32 + arm.0);
        let mut switches: Vec<_> =
            (0..self.nodes.len() as u32).map(|node| self.branches(NodeId(node))).collect();
        let mut entries = vec![0_u32; self.nodes.len()];
        let mut guarded = Vec::new();
        for (node, switch) in self.nodes.iter().zip(&switches) {
            match switch {
                Some((branches, default)) => branches
                    .iter()
                    .map(|branch| branch.1)
                    .chain([*default])
                    .for_each(|to| entries[to.index()] += 1),
                None => node.successors().for_each(|to| entries[to.index()] += 1),
            }
            if let Node::Guard { arm, .. } = node {
                guarded.push(*arm);
            }
        }
        guarded.sort_unstable();
        guarded.dedup();
        let mut joins = vec![Vec::new(); self.nodes.len()];
        for (node, dominator) in
            self.dominators().into_iter().enumerate().filter(|&(node, _)| entries[node] > 1)
        {
            joins[dominator.index()].push(NodeId(node as u32));
        }

        let mut statements: Vec<_> =
            guarded.iter().rev().map(|&arm| Statement::Block(arm_label(arm))).collect();
        let mut tasks: Vec<_> = guarded
            .iter()
            .rev()
            .flat_map(|&arm| [Statement::Arm(arm), Statement::EndBlock].map(Task::Emit))
            .collect();
        tasks.push(Task::Code(self.root()));
        while let Some(task) = tasks.pop() {
            let id = match task {
                Task::Emit(statement) => {
                    statements.push(statement);
                    continue;
                }
                Task::Goto(id) if entries[id.index()] > 1 => {
                    statements.push(Statement::Break(id));
                    continue;
                }
                Task::Goto(id) | Task::Code(id) => id,
            };
            // The smallest number runs last, so its block is the outermost.
            for &join in &joins[id.index()] {
                statements.push(Statement::Block(join));
                tasks.extend([Task::Code(join), Task::Emit(Statement::EndBlock)]);
            }
            if let Some((branches, default)) = switches[id.index()].take() {
                tasks.extend([
                    Task::Emit(Statement::EndSwitch),
                    Task::Goto(default),
                    Task::Emit(Statement::Default),
                ]);
                tasks.extend(branches.into_iter().rev().flat_map(|(cases, to)| {
                    [Task::Goto(to), Task::Emit(Statement::Branch(cases))]
                }));
            } else {
                tasks.extend(self.node(id).successors().map(Task::Goto));
            }
            statements.push(match self.node(id) {
                Node::Switch { test, .. } => Statement::Switch(*test),
                Node::Bind { arm, bindings, .. } => Statement::Bind(*arm, bindings),
                Node::Guard { arm, guard, .. } => Statement::Guard(*arm, *guard, arm_label(*arm)),
                Node::Arm(arm) => Statement::Arm(*arm),
                Node::Candidates { arms, .. } => Statement::Candidates(arms),
                Node::Fail => Statement::Fail,
            });
        }
        statements
    }

    /// A switch's cases grouped by target, and its default. Prefixes overlap, so they keep their places.
    pub(super) fn branches(&self, node: NodeId) -> Option<(Vec<Branch<'_>>, NodeId)> {
        let cases = self.cases(node)?;
        let (mut branches, mut places) = (Vec::<Branch<'_>>::new(), FxHashMap::default());
        for (case, target) in cases.cases() {
            let place = if matches!(case, Case::Prefix(_)) {
                branches.len()
            } else {
                *places.entry(*target).or_insert(branches.len())
            };
            if place == branches.len() {
                branches.push((Vec::new(), *target));
            }
            branches[place].0.push(case.clone());
        }
        Some((branches, cases.default()))
    }
}
