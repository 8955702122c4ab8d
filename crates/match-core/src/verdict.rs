//! Exhaustiveness, missing values, dead arms and dead alternatives. None of them builds the graph.
//!
//! [`Problem::verdicts`] answers the first questions that a compiler has. [`Problem::unmatched`] lists all
//! that is missing, and [`Problem::covering_arms`] says why an arm is dead. [`Problem::implies`] and its
//! neighbours compare constraints.

mod cover;
mod coverage;
mod logic;
mod unmatched;
mod widen;

#[doc(hidden)]
pub use self::cover::Cover;
pub use self::unmatched::{Region, Unmatched};
use crate::{ArmId, Fact, MarkId, OutOfBudget, Problem, Theory};

/// Whether a match is exhaustive, and which arms can be reached. `None` means past the budget.
#[derive(Clone, Debug, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Verdicts {
    exhaustive: Option<bool>,
    missing: Vec<Vec<Fact>>,
    reachable: Vec<Option<bool>>,
    steps: u64,
    /// The dead alternatives, if the same search found them. It only saves asking again, so it is not stored.
    #[cfg_attr(feature = "serde", serde(skip))]
    dead_marks: Option<Vec<MarkId>>,
}

/// Two are equal if they say the same, however they were found.
impl PartialEq for Verdicts {
    fn eq(&self, other: &Self) -> bool {
        (self.exhaustive, &self.missing, &self.reachable)
            == (other.exhaustive, &other.missing, &other.reachable)
    }
}

impl Verdicts {
    /// For a frontend that has searched a match itself. If `all_live`, no arm that can be reached has a
    /// dead alternative. There are no witnesses, so only exhaustive verdicts may be handed on to a host.
    #[doc(hidden)]
    pub fn without_witnesses(
        exhaustive: bool,
        reachable: Vec<Option<bool>>,
        all_live: bool,
        steps: u64,
    ) -> Self {
        let dead_marks = all_live.then(Vec::new);
        Self { exhaustive: Some(exhaustive), missing: Vec::new(), reachable, steps, dead_marks }
    }

    /// Whether every value is matched by an arm without a guard.
    pub fn is_exhaustive(&self) -> Option<bool> {
        self.exhaustive
    }

    /// A few witnesses. No value that satisfies all the facts of one is matched.
    pub fn missing(&self) -> &[Vec<Fact>] {
        &self.missing
    }

    /// Whether some value reaches `arm`.
    pub fn is_reachable(&self, arm: ArmId) -> Option<bool> {
        self.reachable.get(arm.index()).copied().flatten()
    }

    /// The arms that are known to be dead, in order.
    pub fn unreachable(&self) -> impl Iterator<Item = ArmId> {
        (0..)
            .zip(&self.reachable)
            .filter(|(_, reachable)| **reachable == Some(false))
            .map(|(arm, _)| ArmId(arm))
    }

    /// Whether every arm is known to be either reachable or dead.
    pub fn knows_every_arm(&self) -> bool {
        self.reachable.iter().all(Option::is_some)
    }

    /// The steps that the search took.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// What [`Problem::dead_alternatives`] would give, if that was found on the way. Those of dead arms may be left out.
    #[doc(hidden)]
    pub fn dead_marks(&self) -> Option<&[MarkId]> {
        self.dead_marks.as_deref()
    }
}

impl<T: Theory> Problem<T> {
    /// Exhaustiveness, with witnesses, and the reachability of each arm.
    pub fn verdicts(&self) -> Verdicts {
        coverage::verdicts(&self.matrix, self.theory())
    }

    /// The marked alternatives through which no value reaches an arm, in order.
    ///
    /// # Errors
    /// Past the budget.
    pub fn dead_alternatives(&self) -> Result<Vec<MarkId>, OutOfBudget> {
        coverage::dead_marks(&self.matrix, self.theory())
    }
}
