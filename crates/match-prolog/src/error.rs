//! What can be wrong with a clause head.

/// A head, or a list of them, that cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The head is cyclic, or has over 2^25 symbols when written out.
    #[error("the clause is cyclic or has over 2^25 symbols")]
    HeadTooLarge,
    /// The head has another number of arguments than its predicate.
    #[error("the head has {found} arguments, and its predicate has {expected}")]
    Arity {
        /// The predicate's arity.
        expected: usize,
        /// The head's.
        found: usize,
    },
    /// The heads are too large for a whole graph. A predicate has no such limit.
    #[error("the heads have over 2^17 positions, or repeated variables that take over 2^20 atoms")]
    TooManyAtoms,
    /// The core refused the constraints.
    #[error(transparent)]
    Core(#[from] match_core::Error),
}
