//! What can be wrong with a problem or a graph.

use crate::{ArmId, NodeId, OccurrenceId, TestId};

/// A problem or a graph that breaks the rules of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The occurrence is not in the vocabulary, or does not come after its parent.
    #[error("occurrence {} is unknown or does not come after its parent", .0.number())]
    InvalidOccurrence(OccurrenceId),
    /// The test is not in the vocabulary, reads the wrong occurrences, or has a table out of order.
    #[error("test {} is unknown, reads the wrong occurrences, or has a table out of order", .0.number())]
    InvalidTest(TestId),
    /// The arm is not in the problem, or binds a slot that it does not have.
    #[error("arm {} is unknown or binds a slot that it does not have", .0.number())]
    InvalidArm(ArmId),
    /// The node names something that does not exist, or its edges do not cover its test's outcomes.
    #[error("node {} names something that does not exist or does not cover its test's outcomes", .0.number())]
    InvalidNode(NodeId),
    /// A constraint was used with another arena than the one that made it.
    #[error("a constraint comes from another arena")]
    ForeignConstraint,
    /// A graph was checked against a problem with another vocabulary or other arms.
    #[error("the graph belongs to another problem")]
    ForeignGraph,
    /// Written out, the arm has over 2^26 atoms, or its guard would be retried in over 4,096 ways.
    #[error("arm {} has over 2^26 atoms, or a guard that would be retried in over 4,096 ways", .0.number())]
    TooLarge(ArmId),
    /// A stored graph is in a format that this release does not know.
    #[error("the graph is in format {0}, which this release does not know")]
    UnknownFormat(u32),
}
