//! A search graph unfolded, so that each leaf knows what selection has seen on the way to it.
//!
//! The graph shares the leaf "clause 2" among all paths that end with that clause. One of them may have
//! seen a list cell and another a variable, and those call for different code. So each gets a leaf.

use std::sync::Arc;

use bitvec::vec::BitVec;
use match_core::{
    ArmId, Edge, Graph, GraphBuilder, Node, NodeId, OccurrenceId, Question, Slot, Step, Test, deep,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Control;
use crate::head::{arguments, siblings};
use crate::predicate::MOST_SMALL_CLAUSES;
use crate::theory::key_of;
use crate::{Head, Key, Selector};

/// A path remembers this many positions. Unification looks at the others again.
const MOST_SEEN: usize = 32;
/// Unfolding may make the graph this many times as large. Past that, paths forget what they have seen.
const MOST_GROWTH: usize = 4;
/// The leaves of a small plan have at most this many candidates in all.
const MOST_DIRECT_CANDIDATES: usize = 1024;

/// What selection has found at a position: a symbol, or with `None` a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Seen {
    pub(super) at: OccurrenceId,
    pub(super) key: Option<Key>,
}

/// Positions, each after those above it.
pub(super) type Knowledge = SmallVec<[Seen; 2]>;

/// A symbol of a head at whose position the goal has the same symbol, or else a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tested {
    pub(super) cell: usize,
    pub(super) at: OccurrenceId,
    pub(super) is_bound: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Leaf {
    Fallback,
    Candidates {
        arms: SmallVec<[ArmId; 2]>,
        seen: Knowledge,
        /// Arguments that could rule some of them out. If any is bound, the call goes to the fallback.
        unbound: SmallVec<[usize; 2]>,
    },
}

pub(super) struct Plan<'a> {
    selector: &'a Selector,
    has_fallback: bool,
    /// By clause.
    has_test: BitVec,
    pub(super) leaves: Vec<Leaf>,
    /// Each after its successors. A leaf is a [`Node::Arm`] with its number.
    nodes: Vec<Node>,
    leaf_nodes: FxHashMap<Leaf, NodeId>,
    unfolded: FxHashMap<(NodeId, Knowledge), NodeId>,
}

/// What an edge shows of the position that its switch reads.
fn shown_by(test: &Test, edge: &Edge) -> Option<Seen> {
    let (Question::Integer(..), &[at]) = (test.question(), test.reads()) else { return None };
    let (low, high) = test.question().bounds(edge.outcomes());
    low.filter(|low| Some(low) == high.as_ref()).map(|key| Seen { at, key: key_of(&key) })
}

impl<'a> Plan<'a> {
    pub(super) fn new(selector: &'a Selector, control: &dyn Control) -> Self {
        let mut plan = Self {
            selector,
            has_fallback: control.fallback().is_some(),
            has_test: (0..selector.heads().len())
                .map(|clause| control.has_test(super::arm(clause)))
                .collect(),
            leaves: Vec::new(),
            nodes: Vec::new(),
            leaf_nodes: FxHashMap::default(),
            unfolded: FxHashMap::default(),
        };
        let root = plan.unfold(selector.graph().root(), Knowledge::new());
        assert_eq!(root.index() + 1, plan.nodes.len(), "the root is made last");
        plan
    }

    /// Whether each candidate can have code of its own.
    pub(super) fn is_small(&self) -> bool {
        let candidates = self.leaves.iter().map(|leaf| match leaf {
            Leaf::Candidates { arms, .. } => arms.len(),
            Leaf::Fallback => 0,
        });
        !self.selector.is_index()
            && self.selector.heads().len() <= MOST_SMALL_CLAUSES
            && candidates.sum::<usize>() <= MOST_DIRECT_CANDIDATES
    }

    /// The unfolded graph, whose arms are the leaves. With `binds`, an arm's slots are the terms at
    /// the positions that its leaf has seen.
    pub(super) fn graph(&self, binds: bool) -> Graph {
        let seen = |arm: usize| match &self.leaves[arm] {
            Leaf::Candidates { seen, .. } if binds => &seen[..],
            _ => &[],
        };
        let slots = (0..self.leaves.len()).map(|arm| seen(arm).len() as u32).collect();
        let mut builder = GraphBuilder::new(Arc::clone(self.selector.graph().vocabulary()), slots);
        let mut ids = Vec::<NodeId>::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let node = match *node {
                Node::Switch { test, ref edges } => {
                    let renamed =
                        |edge: &Edge| Edge::new(edge.outcomes(), ids[edge.target().index()]);
                    Node::Switch { test, edges: edges.iter().map(renamed).collect() }
                }
                Node::Arm(arm) if !seen(arm.index()).is_empty() => {
                    let positions = seen(arm.index()).iter().map(|seen| seen.at);
                    let bindings = (0..).map(Slot::new).zip(positions).collect();
                    Node::Bind { arm, bindings, next: builder.add(Node::Arm(arm)) }
                }
                ref leaf => leaf.clone(),
            };
            ids.push(builder.add(node));
        }
        builder.finish(ids[ids.len() - 1]).expect("a graph stays well-formed when it is unfolded")
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId::new(self.nodes.len() as u32 - 1)
    }

    fn unfold(&mut self, id: NodeId, mut seen: Knowledge) -> NodeId {
        let graph = self.selector.graph();
        let (test, edges) = match graph.node(id) {
            Node::Switch { test, edges } => (*test, edges),
            Node::Candidates { arms, exact: false } if self.has_fallback && arms.len() > 1 => {
                return self.unfiltered(arms, &seen);
            }
            Node::Candidates { arms, .. } => return self.candidates(arms, &seen),
            Node::Arm(arm) => return self.candidates(&[*arm], &seen),
            _ => return self.candidates(&[], &seen),
        };
        let remembers = self.unfolded.len() < MOST_GROWTH * graph.nodes().len();
        if !remembers {
            seen.clear();
        }
        if let Some(&known) = self.unfolded.get(&(id, seen.clone())) {
            return known;
        }
        let unfold_edge = |edge: &Edge| {
            let mut seen = seen.clone();
            if let Some(new) = shown_by(graph.vocabulary().test(test), edge)
                && let Err(place) = seen.binary_search_by_key(&new.at, |seen| seen.at)
                && remembers
                && seen.len() < MOST_SEEN
            {
                seen.insert(place, new);
            }
            Edge::new(edge.outcomes(), deep(|| self.unfold(edge.target(), seen)))
        };
        let edges = edges.iter().map(unfold_edge).collect();
        let node = self.add(Node::Switch { test, edges });
        self.unfolded.insert((id, seen), node);
        node
    }

    fn candidates(&mut self, arms: &[ArmId], seen: &[Seen]) -> NodeId {
        let seen = self.relevant(arms, seen);
        self.leaf(Leaf::Candidates { arms: arms.into(), seen, unbound: SmallVec::new() })
    }

    /// The leaf for a list that a call would filter. For `edge(a, X)` an index leaves the edges from
    /// `a`. If `X` is unbound they all unify, and only otherwise is the fallback needed.
    fn unfiltered(&mut self, arms: &[ArmId], seen: &[Seen]) -> NodeId {
        // A table runs no leading tests, so it could leave a choice point that the host would not.
        if !self.selector.is_index() || arms[1..].iter().any(|arm| self.has_test[arm.index()]) {
            return self.leaf(Leaf::Fallback);
        }
        let mut unbound = SmallVec::new();
        for head in arms.iter().map(|arm| &self.selector.heads()[arm.index()]) {
            let (cells, tested) = (head.cells(), self.tested(head, seen));
            let is_settled = |at: usize| match cells[at].key {
                Some(_) => tested.iter().any(|tested| tested.cell == at),
                None => !head.repeats_a_variable(),
            };
            for (index, at) in siblings(cells, 0).take(head.arity()).enumerate() {
                if !unbound.contains(&index) && !(at..at + cells[at].size()).all(is_settled) {
                    unbound.push(index);
                }
            }
        }
        self.leaf(Leaf::Candidates { arms: arms.into(), seen: self.relevant(arms, seen), unbound })
    }

    fn leaf(&mut self, leaf: Leaf) -> NodeId {
        if let Some(&node) = self.leaf_nodes.get(&leaf) {
            return node;
        }
        let node = match &leaf {
            Leaf::Candidates { arms, .. } if arms.is_empty() => Node::Fail,
            _ => {
                self.leaves.push(leaf.clone());
                Node::Arm(ArmId::new(self.leaves.len() as u32 - 1))
            }
        };
        let node = self.add(node);
        self.leaf_nodes.insert(leaf, node);
        node
    }

    /// The part of `seen` that saves any of these clauses a test.
    pub(super) fn relevant(&self, arms: &[ArmId], seen: &[Seen]) -> Knowledge {
        let mut useful = SmallVec::<[OccurrenceId; 4]>::new();
        for arm in arms {
            for tested in self.tested(&self.selector.heads()[arm.index()], seen) {
                useful.extend((!useful.contains(&tested.at)).then_some(tested.at));
            }
        }
        seen.iter().copied().filter(|seen| useful.contains(&seen.at)).collect()
    }

    /// The position above this one, and which of its arguments this is.
    pub(super) fn parent(&self, at: OccurrenceId) -> (OccurrenceId, usize) {
        match self.selector.graph().vocabulary().occurrence(at).parent() {
            Some((parent, Step::Field(_, index))) => (parent, index as usize),
            _ => unreachable!("a switch reads an argument of the goal or of a term"),
        }
    }

    /// The symbols of `head` that selection has tested, each after those above it.
    pub(super) fn tested(&self, head: &Head, seen: &[Seen]) -> SmallVec<[Tested; 2]> {
        let (cells, mut found) = (head.cells(), SmallVec::<[Tested; 2]>::new());
        for &Seen { at, key } in seen {
            let cell = match self.parent(at) {
                (OccurrenceId::ROOT, index) => siblings(cells, 0).nth(index),
                (parent, index) => {
                    (found.iter().find(|above| above.at == parent && above.is_bound))
                        .and_then(|above| arguments(cells, above.cell).nth(index))
                }
            };
            let agrees =
                |&cell: &usize| cells[cell].key.is_some_and(|own| key.unwrap_or(own) == own);
            found.extend(cell.filter(agrees).map(|cell| Tested {
                cell,
                at,
                is_bound: key.is_some(),
            }));
        }
        found
    }
}
