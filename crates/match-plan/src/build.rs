//! Makes the plan of a graph.
//!
//! Nodes are planned from the root down, each when all the edges into it are known. An edge carries what
//! has been loaded so far, which is [`Held`]. Edges that bring different loads get a copy of the node each,
//! within a budget. Past it they are joined, and keep what they have in common.

mod bits;
mod held;
mod loads;
mod outlook;
mod pairs;
mod questions;
mod text;

use match_core::vocabulary::Outline;
use match_core::{ArmId, Graph, Guard, Node, NodeId, OccurrenceId, Slot, Types};
use rustc_hash::FxHashMap;

use self::held::Held;
use self::outlook::Outlook;
use crate::{Block, BlockId, Exit, Hints, Kind, Operation, Plan, Register, Target};

/// Blocks, registers and arguments together. No backend compiles one function of this size in good time.
const MOST_SIZE: usize = 1 << 22;
/// Copies of nodes may have as many edges as the graph, up to this.
const MOST_COPIED_EDGES: usize = 4096;

/// Why a graph has no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The graph takes an arm, or runs its guard, without setting all its slots.
    #[error("arm {} reads a binding that is not set", .0.number())]
    Unbound(ArmId),
    /// The plan would have over four million parts.
    #[error("the match is too large to compile as one function")]
    TooLarge,
    /// This position is read in a way that its step or its type does not allow, or that is from a later release of `match-core`.
    #[error("occurrence {} is read in a way that cannot be planned", .0.number())]
    Unreadable(OccurrenceId),
}

/// A block that an edge leads to, and that has no exit yet.
type Arrival = (BlockId, Held);

struct Builder<'a> {
    graph: &'a Graph,
    types: &'a dyn Types,
    hints: &'a dyn Hints,
    outlook: Outlook,
    /// Only if a test may change the value, so that parts must be loaded ahead.
    outline: Option<Outline>,
    plan: Plan,
    /// The node that is being planned, the block that is being filled, and what is at hand in it.
    node: NodeId,
    current: BlockId,
    held: Held,
    /// By node.
    arrivals: Vec<Vec<Arrival>>,
    /// The one block of each leaf that needs nothing.
    leaves: FxHashMap<NodeId, BlockId>,
    /// How many more edges may be planned in copies of nodes.
    spare_edges: usize,
    arguments: usize,
}

pub(crate) fn build(graph: &Graph, types: &dyn Types, hints: &dyn Hints) -> Result<Plan, Error> {
    let root = graph.vocabulary().occurrence(OccurrenceId::ROOT).ty();
    let mut builder = Builder {
        graph,
        types,
        hints,
        outlook: Outlook::new(graph, hints),
        outline: outlook::has_effects(graph, types).then(|| Outline::new(graph.vocabulary())),
        plan: Plan {
            blocks: Vec::new(),
            order: Vec::new(),
            registers: vec![(Kind::Value(root), OccurrenceId::ROOT)],
        },
        node: graph.root(),
        current: BlockId(0),
        held: Held::default(),
        arrivals: vec![Vec::new(); graph.nodes().len()],
        leaves: FxHashMap::default(),
        spare_edges: graph
            .nodes()
            .iter()
            .map(|node| node.successors().count())
            .sum::<usize>()
            .min(MOST_COPIED_EDGES)
            + 64,
        arguments: 0,
    };
    builder.run()?;
    Ok(builder.plan)
}

impl Builder<'_> {
    fn run(&mut self) -> Result<(), Error> {
        let root = self.outlook.forward(self.graph.root());
        self.current = self.block(Some(root));
        self.load_ahead(OccurrenceId::ROOT, None, root);
        self.arrivals[root.index()].push((self.current, std::mem::take(&mut self.held)));
        for id in (0..=root.number()).rev().map(NodeId::new) {
            for group in self.groups(id) {
                self.node = id;
                self.join(id, group);
                self.plan_node(id)?;
            }
            if self.plan.blocks.len() + self.plan.registers.len() + self.arguments > MOST_SIZE {
                return Err(Error::TooLarge);
            }
        }
        debug_assert_eq!(self.plan.order.len(), self.plan.blocks.len(), "every block has an exit");
        Ok(())
    }

    fn block(&mut self, node: Option<NodeId>) -> BlockId {
        let is_cold = node.is_some_and(|node| self.outlook.is_cold(node));
        self.plan.blocks.push(Block {
            parameters: Vec::new(),
            loads: Vec::new(),
            exit: Exit::Fail,
            node,
            is_cold,
        });
        BlockId(self.plan.blocks.len() as u32 - 1)
    }

    fn register(&mut self, kind: Kind, at: OccurrenceId) -> Register {
        self.plan.registers.push((kind, at));
        Register(self.plan.registers.len() as u32 - 1)
    }

    fn emit(&mut self, kind: Kind, at: OccurrenceId, operation: Operation) -> Register {
        if operation.may_allocate() {
            self.held.forget_spans();
        }
        let register = self.register(kind, at);
        self.plan.blocks[self.current.index()].loads.push((register, operation));
        register
    }

    /// Ends the current block. Blocks end in an order in which each comes after those that lead to it.
    fn end(&mut self, exit: Exit) {
        self.plan.blocks[self.current.index()].exit = exit;
        self.plan.order.push(self.current);
    }

    /// Where an edge to `id` goes. `ahead` loads what the edge has shown to exist.
    fn edge(&mut self, id: NodeId, ahead: impl FnOnce(&mut Self, NodeId)) -> Target {
        let id = self.outlook.forward(id);
        if let Some(constant) = self.outlook.constant(id) {
            return Target::Constant(constant);
        }
        if let Some(&block) = self.leaves.get(&id) {
            return Target::Block(block);
        }
        let block = self.block(Some(id));
        if self.outlook.is_bare_leaf(self.graph, id) {
            self.leaves.insert(id, block);
            self.arrivals[id.index()].push((block, Held::default()));
            return Target::Block(block);
        }
        let carried = self.carried_to(id);
        let from = (
            std::mem::replace(&mut self.current, block),
            std::mem::replace(&mut self.held, carried),
        );
        ahead(self, id);
        self.arrivals[id.index()].push((block, std::mem::replace(&mut self.held, from.1)));
        self.current = from.0;
        Target::Block(block)
    }

    /// The arrivals at a node, in groups that each get a copy of it.
    fn groups(&mut self, id: NodeId) -> Vec<Vec<Arrival>> {
        let (mut arrivals, node) =
            (std::mem::take(&mut self.arrivals[id.index()]), self.graph.node(id));
        if matches!(node, Node::Arm(_)) || arrivals.len() < 2 {
            return arrivals.into_iter().map(|arrival| vec![arrival]).collect();
        }
        arrivals.sort_by(|a, b| a.1.keys().cmp(b.1.keys()));
        let groups: Vec<_> = arrivals.chunk_by(|a, b| a.1.keys().eq(b.1.keys())).collect();
        // The host's guard is emitted once for each node, however it is reached.
        let edges =
            if matches!(node, Node::Guard { .. }) { usize::MAX } else { node.successors().count() };
        match self.spare_edges.checked_sub(edges.saturating_mul(groups.len() - 1)) {
            Some(left) => {
                self.spare_edges = left;
                groups.into_iter().map(<[_]>::to_vec).collect()
            }
            None => vec![arrivals],
        }
    }

    fn plan_node(&mut self, id: NodeId) -> Result<(), Error> {
        if let Some(constant) = self.outlook.constant(id) {
            self.end(Exit::Constant(constant));
            return Ok(());
        }
        match self.graph.node(id) {
            Node::Switch { test, edges } => self.switch(id, *test, edges)?,
            Node::Bind { arm, bindings, next } => {
                self.held.slots.retain(|((owner, slot), _)| {
                    owner == arm && bindings.iter().all(|binding| binding.0 != *slot)
                });
                for &(slot, at) in
                    bindings.iter().filter(|binding| self.hints.uses_binding(*arm, binding.0))
                {
                    let value = self.value(at)?;
                    self.held.slots.push(((*arm, slot), value));
                }
                self.held.slots.sort_by_key(|entry| entry.0);
                let exit = match self.edge(*next, |_, _| {}) {
                    Target::Block(block) => Exit::Jump(block, Vec::new()),
                    other => unreachable!("a binding for {other:?} is passed over"),
                };
                self.end(exit);
            }
            Node::Guard { arm, guard, otherwise } => self.guard(*arm, *guard, *otherwise)?,
            Node::Arm(arm) => self.end(Exit::Arm(*arm, self.bindings(*arm)?)),
            Node::Candidates { .. } => self.end(Exit::Candidates(id)),
            Node::Fail => self.end(Exit::Fail),
            _ => return Err(Error::Unreadable(OccurrenceId::ROOT)),
        }
        Ok(())
    }

    fn guard(&mut self, arm: ArmId, guard: Guard, otherwise: NodeId) -> Result<(), Error> {
        let bindings = self.bindings(arm)?;
        self.held.slots.clear();
        self.held.forget_spans();
        if guard != Guard::Pure {
            self.held = Held::default();
        }
        let fails = self.edge(otherwise, |builder, next| {
            if guard != Guard::Pure {
                builder.load_ahead(OccurrenceId::ROOT, None, next);
            }
        });
        let holds = self
            .hints
            .constant(Some(arm))
            .map_or_else(|| Target::Block(self.block(None)), Target::Constant);
        self.end(Exit::Guard { arm, bindings: bindings.clone(), holds, fails });
        if let Target::Block(block) = holds {
            self.current = block;
            self.end(Exit::Arm(arm, bindings));
        }
        Ok(())
    }

    fn bindings(&self, arm: ArmId) -> Result<Vec<Option<Register>>, Error> {
        let binding =
            |slot| match self.held.slots.binary_search_by_key(&(arm, slot), |entry| entry.0) {
                Ok(place) => Ok(Some(self.held.slots[place].1)),
                Err(_) if self.hints.uses_binding(arm, slot) => Err(Error::Unbound(arm)),
                Err(_) => Ok(None),
            };
        (0..self.graph.slots()[arm.index()]).map(Slot::new).map(binding).collect()
    }
}
