//! The rules for live variables (table 1 and appendix A.1.2).

use std::sync::Arc;

use bitvec::BitArr;

use crate::{Chart, ChartError, MAX_VARIABLES, Symbol, VariableId};

/// A breach of the rules for variables. Each variant has the variable's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Misuse {
    /// It is read, updated or exited outside its life.
    #[error("variable `{0}` is not live here")]
    NotLive(String),
    /// It is entered during its life.
    #[error("variable `{0}` is live already, so it cannot be entered")]
    AlreadyLive(String),
    /// It occurs in the expression that enters, accumulates into or annotates it.
    #[error("the expression may not contain `{0}` itself, or the statement could not be undone")]
    InOwnExpression(String),
    /// Two paths join, and it is live on just one.
    #[error("variable `{0}` is live on only one of the two paths that join here")]
    LiveOnOnePath(String),
}

/// A set of variables, shared between the points at which it is the same.
#[derive(Clone, Debug, Default)]
pub(crate) struct Live(Arc<BitArr!(for MAX_VARIABLES)>);

impl Live {
    pub(crate) fn variables(&self) -> impl Iterator<Item = VariableId> {
        self.0.iter_ones().map(|index| VariableId(index as u32))
    }

    /// Moves past a symbol, even a wrong one, so that one mistake gives one error.
    pub(crate) fn pass(
        &mut self,
        symbol: &Symbol,
        names: &[String],
    ) -> Result<(), (VariableId, Misuse)> {
        let blame = |variable: VariableId, misuse: fn(String) -> Misuse| {
            (variable, misuse(names[variable.index()].clone()))
        };
        let subject = symbol.subject();
        let assigns = matches!(symbol, Symbol::Assign(..));
        let mut breach = symbol.reads().find_map(|variable| {
            if Some(variable) == subject && !assigns {
                Some(blame(variable, Misuse::InOwnExpression))
            } else {
                (!self.0[variable.index()]).then(|| blame(variable, Misuse::NotLive))
            }
        });
        if let Some(variable) = subject {
            let enters = matches!(symbol, Symbol::Enter(..) | Symbol::EnterPop(_));
            match (enters, self.0[variable.index()]) {
                (true, true) => breach = Some(blame(variable, Misuse::AlreadyLive)),
                (false, false) => breach = Some(blame(variable, Misuse::NotLive)),
                _ if assigns => {}
                _ => Arc::make_mut(&mut self.0).set(variable.index(), enters),
            }
        }
        breach.map_or(Ok(()), Err)
    }

    pub(crate) fn join(&self, other: &Self, names: &[String]) -> Result<(), Misuse> {
        match (*self.0 ^ *other.0).first_one() {
            Some(index) => Err(Misuse::LiveOnOnePath(names[index].clone())),
            None => Ok(()),
        }
    }
}

impl Chart {
    /// Finds the live variables of each point that can be reached.
    pub(crate) fn with_live_variables(mut self) -> Result<Self, ChartError> {
        let mut work = vec![(self.entry.to, Live::default())];
        while let Some((id, mut live)) = work.pop() {
            let point = &mut self.points[id.index()];
            let misused = |misuse| ChartError::Variable(id, misuse);
            if let Some(known) = &point.live {
                known.join(&live, &self.names).map_err(misused)?;
                continue;
            }
            point.live = Some(live.clone());
            live.pass(&point.symbol, &self.names).map_err(|(_, misuse)| misused(misuse))?;
            work.extend(point.arrows.iter().map(|arrow| (arrow.to, live.clone())));
        }
        Ok(self)
    }
}
