//! What lowering must know of a graph before it starts.

use match_core::{ArmId, Graph, Guard, Node, NodeId, OccurrenceId, Slot};

use crate::{Error, Hooks};

/// Past this many words, every load is taken to be needed everywhere.
const MOST_WORDS: usize = 1 << 21;

pub(super) struct Plan {
    /// By node: the first node from it on that does something.
    forward: Vec<NodeId>,
    constants: Vec<Option<i64>>,
    /// By node: the share of all runs that one edge into it carries.
    weights: Vec<Option<f32>>,
    /// By node: the occurrences that it or a later node reads, and those above them.
    needed: Needed,
    has_bindings: Vec<bool>,
}

impl Plan {
    pub(super) fn new(graph: &Graph, hooks: &mut dyn Hooks) -> Result<Self, Error> {
        let uses_any = |(arm, &slots): (u32, &u32)| {
            (0..slots).any(|slot| hooks.uses_binding(ArmId::new(arm), Slot::new(slot)))
        };
        let has_bindings: Vec<_> = (0..).zip(graph.slots()).map(uses_any).collect();
        let (mut forward, mut constants) = (
            Vec::<NodeId>::with_capacity(graph.nodes().len()),
            Vec::with_capacity(graph.nodes().len()),
        );
        for (id, node) in (0..).map(NodeId::new).zip(graph.nodes()) {
            constants.push(match node {
                Node::Arm(arm) => hooks.constant(Some(*arm)),
                Node::Fail => hooks.constant(None),
                Node::Candidates { arms, exact } => Some(hooks.candidates(arms, *exact)?),
                _ => None,
            });
            forward.push(match node {
                Node::Bind { arm, next, .. }
                    if !has_bindings[arm.index()]
                        || constants[forward[next.index()].index()].is_some() =>
                {
                    forward[next.index()]
                }
                _ => id,
            });
        }
        Ok(Self {
            forward,
            constants,
            weights: weights(graph, hooks),
            needed: Needed::of(graph, hooks),
            has_bindings,
        })
    }

    pub(super) fn forward(&self, id: NodeId) -> NodeId {
        self.forward[id.index()]
    }

    pub(super) fn constant(&self, id: NodeId) -> Option<i64> {
        self.constants[id.index()]
    }

    pub(super) fn weight(&self, id: NodeId) -> Option<f32> {
        self.weights.get(id.index()).copied().flatten()
    }

    pub(super) fn needs(&self, id: NodeId, at: OccurrenceId) -> bool {
        self.needed
            .words
            .get(id.index() * self.needed.stride + at.index() / 64)
            .is_none_or(|word| word >> (at.index() % 64) & 1 == 1)
    }

    pub(super) fn has_bindings(&self, arm: ArmId) -> bool {
        self.has_bindings[arm.index()]
    }
}

fn distinct_successors(node: &Node) -> Vec<NodeId> {
    let mut successors: Vec<_> = node.successors().collect();
    successors.sort_unstable();
    successors.dedup();
    successors
}

/// Each node's weight is shared evenly among the nodes that lead to it.
fn weights(graph: &Graph, hooks: &dyn Hooks) -> Vec<Option<f32>> {
    if (0..graph.slots().len() as u32).all(|arm| hooks.weight(Some(ArmId::new(arm))).is_none()) {
        return Vec::new();
    }
    let mut entries = vec![0_u32; graph.nodes().len()];
    graph
        .nodes()
        .iter()
        .flat_map(distinct_successors)
        .for_each(|successor| entries[successor.index()] += 1);
    let mut weights = Vec::<Option<f32>>::new();
    for (node, entries) in graph.nodes().iter().zip(entries) {
        let own = match node {
            Node::Arm(arm) | Node::Guard { arm, .. } => hooks.weight(Some(*arm)).unwrap_or(1),
            Node::Fail => hooks.weight(None).unwrap_or(0),
            _ => 0,
        };
        let below: f32 = distinct_successors(node)
            .iter()
            .filter_map(|successor| weights[successor.index()])
            .sum();
        weights.push(Some((own as f32 + below) / entries.max(1) as f32));
    }
    weights
}

/// For each node, a bit for each occurrence.
#[derive(Default)]
struct Needed {
    words: Vec<u64>,
    stride: usize,
}

impl Needed {
    fn of(graph: &Graph, hooks: &dyn Hooks) -> Self {
        let (vocabulary, stride) =
            (graph.vocabulary(), graph.vocabulary().occurrences().len().div_ceil(64));
        if graph.nodes().len().saturating_mul(stride) > MOST_WORDS {
            return Self::default();
        }
        let mut words = vec![0; graph.nodes().len() * stride];
        for (index, node) in graph.nodes().iter().enumerate() {
            let (below, here) = words[..(index + 1) * stride].split_at_mut(index * stride);
            for successor in node
                .successors()
                .filter(|_| !matches!(node, Node::Guard { guard: Guard::Mutating, .. }))
            {
                here.iter_mut()
                    .zip(&below[successor.index() * stride..])
                    .for_each(|(word, later)| *word |= later);
            }
            let mut read = |read: OccurrenceId| {
                let mut next = Some(read);
                while let Some(at) =
                    next.filter(|at| here[at.index() / 64] >> (at.index() % 64) & 1 == 0)
                {
                    here[at.index() / 64] |= 1 << (at.index() % 64);
                    next = vocabulary.occurrence(at).parent().map(|(parent, _)| parent);
                }
            };
            match node {
                Node::Switch { test, .. } => {
                    vocabulary.test(*test).reads().iter().copied().for_each(read)
                }
                Node::Bind { arm, bindings, .. } => bindings
                    .iter()
                    .filter(|binding| hooks.uses_binding(*arm, binding.0))
                    .for_each(|binding| read(binding.1)),
                _ => {}
            }
        }
        Self { words, stride }
    }
}
