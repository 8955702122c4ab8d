//! A whole match, on which every query is asked.

use std::sync::Arc;

use match_base::Deferred;

use super::{Arm, Constraint, Constraints, Theory};
use crate::engine::{Engine, Mode};
use crate::formula::Formula;
use crate::matrix::Matrix;
use crate::{Error, Vocabulary};

/// A match: arms in priority order, each a constraint over the atoms of a theory.
///
/// Every query is independent of the others and has a step budget of its own.
#[derive(Clone, Debug)]
pub struct Problem<T> {
    theory: T,
    pub(crate) matrix: Deferred<Matrix>,
}

impl<T: Theory> Problem<T> {
    /// Gathers a match.
    ///
    /// # Errors
    /// If the parts do not belong together, or an arm is too large.
    pub fn new(theory: T, constraints: Constraints, arms: Vec<Arm>) -> Result<Self, Error> {
        let matrix = Matrix::new(&theory, constraints, arms)?.into();
        Ok(Self { theory, matrix })
    }

    /// A problem of which only the theory may be asked for, until it is [filled](Problem::fill).
    #[doc(hidden)]
    pub fn pending(theory: T) -> Self {
        Self { theory, matrix: Deferred::pending() }
    }

    /// Gives a pending problem its arms, and perhaps other steps than the default.
    #[doc(hidden)]
    pub fn fill(
        &self,
        constraints: Constraints,
        arms: Vec<Arm>,
        steps: Option<u64>,
    ) -> Result<(), Error> {
        let mut matrix = Matrix::new(&self.theory, constraints, arms)?;
        matrix.steps = steps.unwrap_or(matrix.steps);
        self.matrix.set(matrix);
        Ok(())
    }

    fn matrix_mut(&mut self) -> &mut Matrix {
        self.matrix.get_mut().expect("a pending problem is filled first")
    }

    /// Sets the steps that each query may spend. The default is 40 million and 200 for each atom.
    #[must_use]
    pub fn with_steps(mut self, steps: u64) -> Self {
        self.matrix_mut().steps = steps;
        self
    }

    /// Declares that the matched type is empty: nothing is missing, and every arm is dead.
    #[must_use]
    pub fn without_values(mut self) -> Self {
        self.matrix_mut().remove_values();
        self
    }

    /// The theory.
    pub fn theory(&self) -> &T {
        &self.theory
    }

    /// The theory's occurrences and tests.
    pub fn vocabulary(&self) -> &Arc<Vocabulary> {
        &self.matrix.vocabulary
    }

    /// The number of arms.
    pub fn arms(&self) -> usize {
        self.matrix.arms.len()
    }

    pub(crate) fn engine(&self, mode: Mode) -> Engine<'_> {
        Engine::new(&self.matrix, &self.theory, mode)
    }

    /// The formula of a constraint that a caller hands back.
    pub(crate) fn own(&self, constraint: Constraint) -> Result<Formula, Error> {
        self.matrix
            .formulas
            .contains(constraint.0)
            .then_some(constraint.0)
            .ok_or(Error::ForeignConstraint)
    }
}
