//! Flow charts that a host supplies.

use crate::chart::{Arrow, Point};
use crate::{Chart, MAX_VARIABLES, Misuse, PointId, Symbol, VariableId};

/// Why a [`ChartBuilder`] refused its chart.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChartError {
    /// The point was never defined, or is another builder's.
    #[error("point {} is not defined", .0.index())]
    Undefined(PointId),
    /// The point was defined twice.
    #[error("point {} is defined twice", .0.index())]
    Redefined(PointId),
    /// The point has more or fewer successors than its symbol takes.
    #[error("point {} has the wrong number of successors for its symbol", .0.index())]
    Successors(PointId),
    /// The point uses another builder's variable.
    #[error("point {} uses a variable of another chart", .0.index())]
    ForeignVariable(PointId),
    /// The point breaks a rule for variables.
    #[error("at point {}: {}", .0.index(), .1)]
    Variable(PointId, Misuse),
    /// There are more than [`MAX_VARIABLES`].
    #[error("the chart is over the limit of {MAX_VARIABLES} variables")]
    TooManyVariables,
}

/// Builds a deterministic stack program, symbol by symbol.
///
/// ```
/// use match_stack::*;
///
/// // Pushes all of X, then pops: the result is the last symbol.
/// let mut builder = ChartBuilder::new();
/// let [i, last] = ["i", "last"].map(|name| builder.variable(name));
/// let test = builder.point();
/// let push = builder.add(Symbol::Push(Expression::element(Array::X, i)), &[test]);
/// let advance = builder.add(Symbol::Assign(i, Expression::from(i) + 1), &[push]);
/// let result = builder.add(Symbol::Result(last.into()), &[]);
/// let pop = builder.add(Symbol::EnterPop(last), &[result]);
/// let more = Condition::compare(i, Relation::Less, Expression::length(Array::X));
/// builder.define(test, Symbol::Test(more), &[advance, pop]);
/// let entry = builder.add(Symbol::Enter(i, 0.into()), &[test]);
///
/// let run = builder.build(entry)?.run(&[4u8, 5, 6], &[], Options::new())?;
/// assert_eq!(run.result(), Some(Value::Integer(6)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ChartBuilder {
    points: Vec<Option<Point>>,
    names: Vec<String>,
    error: Option<ChartError>,
}

impl ChartBuilder {
    /// A builder with no points.
    pub fn new() -> Self {
        Self::default()
    }

    /// A new variable. The name is for messages and drawings only.
    pub fn variable(&mut self, name: impl Into<String>) -> VariableId {
        self.names.push(name.into());
        VariableId(self.names.len() as u32 - 1)
    }

    /// A new point, which can be a successor before it is [defined](Self::define).
    pub fn point(&mut self) -> PointId {
        self.points.push(None);
        PointId::at(self.points.len() - 1)
    }

    /// Gives a point its symbol and successors. [`build`](Self::build) reports any mistake.
    pub fn define(&mut self, point: PointId, symbol: Symbol, successors: &[PointId]) {
        let arrows = successors.iter().map(|&to| Arrow { to, silent: 0 }).collect();
        match self.points.get_mut(point.index()) {
            Some(free @ None) => *free = Some(Point { symbol, arrows, origin: None, live: None }),
            Some(_) => _ = self.error.get_or_insert(ChartError::Redefined(point)),
            None => _ = self.error.get_or_insert(ChartError::Undefined(point)),
        }
    }

    /// A new point, defined at once.
    pub fn add(&mut self, symbol: Symbol, successors: &[PointId]) -> PointId {
        let point = self.point();
        self.define(point, symbol, successors);
        point
    }

    /// The chart that starts at `entry`.
    ///
    /// # Errors
    /// If a point is ill-formed, or a path from `entry` breaks a rule for variables.
    pub fn build(self, entry: PointId) -> Result<Chart, ChartError> {
        let Self { points, names, error } = self;
        if let Some(error) = error {
            return Err(error);
        }
        if names.len() > MAX_VARIABLES {
            return Err(ChartError::TooManyVariables);
        }
        let count = points.len();
        let known =
            |id: PointId| (id.index() < count).then_some(()).ok_or(ChartError::Undefined(id));
        known(entry)?;
        let checked = points.into_iter().enumerate().map(|(index, point)| {
            let id = PointId::at(index);
            let point = point.ok_or(ChartError::Undefined(id))?;
            point.arrows.iter().try_for_each(|arrow| known(arrow.to))?;
            let symbol = &point.symbol;
            if !symbol.successor_count().contains(&point.arrows.len()) {
                return Err(ChartError::Successors(id));
            }
            if symbol.reads().chain(symbol.subject()).any(|used| used.index() >= names.len()) {
                return Err(ChartError::ForeignVariable(id));
            }
            Ok(point)
        });
        let points = checked.collect::<Result<_, _>>()?;
        Chart { points, entry: Arrow { to: entry, silent: 0 }, names }.with_live_variables()
    }
}
