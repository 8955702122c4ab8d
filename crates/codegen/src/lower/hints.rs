//! What the hooks and the layout say, as the planner asks for it.

use match_core::{ArmId, Graph, Node, NodeId, Slot};
use match_plan::Hints;
use rustc_hash::FxHashMap;

use crate::{Error, Hooks, Layout};

pub(super) struct HookHints<'a> {
    hooks: &'a dyn Hooks,
    candidates: FxHashMap<NodeId, i64>,
    /// An arm that is counted needs a block, even if it is a constant.
    is_counting: bool,
    has_plain_tags: bool,
}

impl<'a> HookHints<'a> {
    pub(super) fn new(
        graph: &Graph,
        layout: &dyn Layout,
        hooks: &'a mut dyn Hooks,
        is_counting: bool,
    ) -> Result<Self, Error> {
        let mut candidates = FxHashMap::default();
        for (id, node) in (0..).map(NodeId::new).zip(graph.nodes()) {
            if let Node::Candidates { arms, exact } = node {
                candidates.insert(id, hooks.candidates(arms, *exact)?);
            }
        }
        Ok(Self { hooks, candidates, is_counting, has_plain_tags: layout.has_plain_tags() })
    }
}

impl Hints for HookHints<'_> {
    fn uses_binding(&self, arm: ArmId, slot: Slot) -> bool {
        self.hooks.uses_binding(arm, slot)
    }

    fn weight(&self, arm: Option<ArmId>) -> Option<u32> {
        self.hooks.weight(arm)
    }

    fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
        self.hooks.constant(arm).filter(|_| !self.is_counting)
    }

    fn candidates(&self, leaf: NodeId) -> Option<i64> {
        self.candidates.get(&leaf).copied()
    }

    fn has_plain_tags(&self) -> bool {
        self.has_plain_tags
    }
}
