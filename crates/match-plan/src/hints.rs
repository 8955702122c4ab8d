//! What a host can tell the planner.

use match_core::{ArmId, NodeId, Slot};

/// What the host knows of its arms. `()` knows nothing. Answers must not change.
pub trait Hints {
    /// Whether a binding is used, by the guard or the body. One that is not is never loaded.
    fn uses_binding(&self, arm: ArmId, slot: Slot) -> bool {
        let _ = (arm, slot);
        true
    }

    /// How often an arm is taken, or with `None` no arm, relative to the others. If no arm has a weight,
    /// the graph's [profile](match_core::Graph::profile) is used, and without one all arms are taken as equally likely.
    fn weight(&self, arm: Option<ArmId>) -> Option<u32> {
        let _ = arm;
        None
    }

    /// The constant that is all an arm does, or with `None` all that a failure does.
    /// A switch among such arms can be a [`Lookup`](crate::Lookup), with no branch.
    fn constant(&self, arm: Option<ArmId>) -> Option<i64> {
        let _ = arm;
        None
    }

    /// The same for a leaf of candidates.
    fn candidates(&self, leaf: NodeId) -> Option<i64> {
        let _ = leaf;
        None
    }

    /// Whether a value's tag is as cheap as a load. Where every case of one tag goes on to ask another, one
    /// switch on [both](crate::Operation::Tags) then replaces the two.
    fn has_plain_tags(&self) -> bool {
        false
    }
}

impl Hints for () {}
