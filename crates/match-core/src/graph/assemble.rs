//! Puts a graph together from nodes, sharing equal ones.

use std::hash::BuildHasher;
use std::sync::Arc;

use bitvec::bitvec;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::{Graph, Node};
use crate::{ArmId, Error, NodeId, Vocabulary};

/// Makes a [`Graph`] node by node, for hosts that transform graphs or grow their own.
#[derive(Clone, Debug)]
pub struct GraphBuilder {
    vocabulary: Arc<Vocabulary>,
    slots: Vec<u32>,
    nodes: Vec<Node>,
    /// By arm: its leaf. A wide switch is mostly leaves, and hashing those would miss the cache each time.
    leaves: Vec<Option<NodeId>>,
    /// All other nodes.
    interned: HashTable<(u64, NodeId)>,
}

impl GraphBuilder {
    /// Starts a graph whose arms have these numbers of slots.
    pub fn new(vocabulary: Arc<Vocabulary>, slots: Vec<u32>) -> Self {
        Self {
            vocabulary,
            nodes: Vec::with_capacity(2 * slots.len() + 2),
            leaves: vec![None; slots.len()],
            interned: HashTable::with_capacity(slots.len().min(64) + 2),
            slots,
        }
    }

    /// Adds a node, or finds an equal one. Its successors must have been added.
    pub fn add(&mut self, node: Node) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        if let Node::Arm(arm) = node
            && let Some(leaf) = self.leaves.get_mut(arm.index())
        {
            return *leaf.get_or_insert_with(|| {
                self.nodes.push(node);
                id
            });
        }
        let hash = FxBuildHasher.hash_one(&node);
        if let Some(&(_, known)) =
            self.interned.find(hash, |&(_, known)| self.nodes[known.index()] == node)
        {
            return known;
        }
        self.nodes.push(node);
        self.interned.insert_unique(hash, (hash, id), |entry| entry.0);
        id
    }

    /// The graph of what `root` leads to. Nodes may be numbered anew.
    ///
    /// # Errors
    /// If the vocabulary or a node is ill-formed. Whether the graph is *right* is for
    /// [`Problem::verify`](crate::Problem::verify) to say.
    pub fn finish(self, root: NodeId) -> Result<Graph, Error> {
        Graph::from_parts(self.vocabulary, self.slots, self.nodes, root)
    }

    pub(crate) fn finish_trusted(self, root: NodeId) -> Graph {
        Graph::new(self.vocabulary, self.slots, reachable_from(self.nodes, root))
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn truncate(&mut self, len: usize) {
        for (node, index) in self.nodes.drain(len..).zip(len..) {
            if let Node::Arm(arm) = node {
                self.leaves[arm.index()] = None;
            } else if let Ok(entry) = self
                .interned
                .find_entry(FxBuildHasher.hash_one(&node), |entry| entry.1.index() == index)
            {
                entry.remove();
            }
        }
    }
}

impl Graph {
    pub(super) fn from_parts(
        vocabulary: Arc<Vocabulary>,
        slots: Vec<u32>,
        nodes: Vec<Node>,
        root: NodeId,
    ) -> Result<Self, Error> {
        vocabulary.validate()?;
        let graph = Self::new(vocabulary, slots, nodes);
        let invalid = (0..)
            .map(NodeId)
            .zip(&graph.nodes)
            .find(|(id, node)| !graph.is_valid(*id, node))
            .map(|(id, _)| id);
        match invalid.or((root.index() >= graph.nodes.len()).then_some(root)) {
            Some(id) => Err(Error::InvalidNode(id)),
            None => Ok(Self { nodes: reachable_from(graph.nodes, root), ..graph }),
        }
    }

    fn is_valid(&self, id: NodeId, node: &Node) -> bool {
        let slots = |arm: &ArmId| self.slots.get(arm.index());
        let parts_exist = match node {
            Node::Switch { test, edges } => {
                self.vocabulary.tests().get(test.index()).is_some_and(|test| {
                    let end = edges.iter().try_fold(0, |next, edge| {
                        (edge.first == next && edge.first <= edge.last)
                            .then(|| edge.last.checked_add(1))?
                    });
                    !edges.is_empty() && end == Some(test.question().outcomes())
                })
            }
            Node::Bind { arm, bindings, .. } => slots(arm).is_some_and(|&slots| {
                bindings.iter().all(|(slot, at)| {
                    slot.0 < slots
                        && at.index() < self.vocabulary.occurrences().len()
                        && !self.vocabulary.is_partial(*at)
                })
            }),
            Node::Guard { arm, .. } | Node::Arm(arm) => slots(arm).is_some(),
            Node::Candidates { arms, .. } => arms.iter().all(|arm| slots(arm).is_some()),
            Node::Fail => true,
        };
        parts_exist && node.successors().all(|successor| successor < id)
    }
}

fn reachable_from(mut nodes: Vec<Node>, root: NodeId) -> Vec<Node> {
    nodes.truncate(root.index() + 1);
    let mut reached = bitvec![0; nodes.len()];
    reached.set(root.index(), true);
    for (index, node) in nodes.iter().enumerate().rev() {
        if reached[index] {
            node.successors().for_each(|successor| reached.set(successor.index(), true));
        }
    }
    if reached.all() {
        return nodes;
    }
    let (mut kept, mut renamed) = (Vec::new(), Vec::with_capacity(nodes.len()));
    for (index, mut node) in nodes.into_iter().enumerate() {
        renamed.push(NodeId(kept.len() as u32));
        match &mut node {
            Node::Switch { edges, .. } => {
                edges.iter_mut().for_each(|edge| edge.target = renamed[edge.target.index()])
            }
            Node::Bind { next, .. } | Node::Guard { otherwise: next, .. } => {
                *next = renamed[next.index()]
            }
            _ => {}
        }
        kept.extend(reached[index].then_some(node));
    }
    kept
}
