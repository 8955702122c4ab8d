//! Two-way deterministic pushdown automata (section 2.4).

use std::collections::BTreeMap;

use crate::{Array, Chart, ChartBuilder, Condition, Expression, Relation, Symbol};

/// A state of an [`Automaton`], numbered as the host likes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateId(u32);

impl StateId {
    /// The state with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }
}

/// What a transition needs under the head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scanned {
    /// The marker before the input.
    Start,
    /// The marker after the input.
    End,
    /// This input symbol.
    Symbol(u32),
    /// Any symbol or marker.
    Any,
}

/// What a transition needs on top of the stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Top {
    /// The bottom marker.
    Bottom,
    /// This stack symbol.
    Symbol(u32),
    /// Any symbol, or the marker.
    Any,
}

/// Where a transition moves the head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    /// Towards the start.
    Left,
    /// Nowhere.
    Stay,
    /// Towards the end.
    Right,
}

/// What a transition does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Moves the head and changes state.
    Go(Move, StateId),
    /// Pushes a symbol as well.
    Push(u32, Move, StateId),
    /// Pops a symbol as well. Popping the bottom marker is an error of the run.
    Pop(Move, StateId),
    /// Halts with the result 1.
    Accept,
    /// Halts with no result.
    Reject,
}

/// A two-way deterministic pushdown automaton (2DPDA) that reads `X`.
///
/// It starts on the left marker, with just the bottom marker on its stack. The first transition that
/// fits is taken. It rejects if none fits, or if the head would move off the tape.
///
/// ```
/// use match_stack::{Action, Automaton, Move, Options, Scanned, StateId, Top};
///
/// // Balanced parentheses.
/// let state = StateId::new(0);
/// let chart = Automaton::new(state)
///     .on(state, Scanned::Start, Top::Any, Action::Go(Move::Right, state))
///     .on(state, Scanned::Symbol('('.into()), Top::Any, Action::Push(7, Move::Right, state))
///     .on(state, Scanned::Symbol(')'.into()), Top::Symbol(7), Action::Pop(Move::Right, state))
///     .on(state, Scanned::End, Top::Bottom, Action::Accept)
///     .chart();
/// assert!(chart.run(b"(()())", &[], Options::new())?.result().is_some());
/// assert!(chart.run(b"(()", &[], Options::new())?.result().is_none());
/// # Ok::<(), match_stack::RunError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Automaton {
    start: StateId,
    transitions: Vec<(StateId, Scanned, Top, Action)>,
}

impl Automaton {
    /// An automaton with no transitions.
    pub fn new(start: StateId) -> Self {
        Self { start, transitions: Vec::new() }
    }

    /// Adds a transition.
    #[must_use]
    pub fn on(mut self, state: StateId, scanned: Scanned, top: Top, action: Action) -> Self {
        self.transitions.push((state, scanned, top, action));
        self
    }

    /// The automaton as a flow chart, with shortcuts that make it run in time linear in `X`.
    pub fn chart(&self) -> Chart {
        let mut builder = ChartBuilder::new();
        // A chart cannot see its stack, so the top is kept in a variable, and the stack is empty
        // just when the top is the bottom marker.
        let [head, top] = ["head", "top"].map(|name| builder.variable(name));
        let reject = builder.add(Symbol::NoResult, &[]);
        let mut states = BTreeMap::new();
        let mut points = |builder: &mut ChartBuilder, state| {
            *states.entry(state).or_insert_with(|| builder.point())
        };
        // Transitions are chained from the last: for each state, the earliest so far.
        let mut untried = BTreeMap::new();
        let head_is = |relation, place: Expression| Condition::compare(head, relation, place);
        let end = || Expression::length(Array::X) + 1;
        let start = points(&mut builder, self.start);

        for &(state, scanned, needed, action) in self.transitions.iter().rev() {
            points(&mut builder, state);
            let mut next = match action {
                Action::Accept => builder.add(Symbol::Result(1.into()), &[]),
                Action::Reject => reject,
                Action::Go(movement, to)
                | Action::Push(_, movement, to)
                | Action::Pop(movement, to) => {
                    let to = points(&mut builder, to);
                    let mut shift = |by: i64, edge| {
                        let moved = Symbol::Assign(head, Expression::from(head) + by);
                        let moved = builder.add(moved, &[to]);
                        builder.add(Symbol::Test(head_is(Relation::Equal, edge)), &[reject, moved])
                    };
                    match movement {
                        Move::Left => shift(-1, 0.into()),
                        Move::Stay => to,
                        Move::Right => shift(1, end()),
                    }
                }
            };
            let effects = match action {
                Action::Push(symbol, ..) => {
                    vec![Symbol::PushExit(top), Symbol::Enter(top, i64::from(symbol).into())]
                }
                Action::Pop(..) => vec![Symbol::Exit(top), Symbol::EnterPop(top)],
                _ => Vec::new(),
            };
            for effect in effects.into_iter().rev() {
                next = builder.add(effect, &[next]);
            }
            let mut needs = match scanned {
                Scanned::Start => vec![head_is(Relation::Equal, 0.into())],
                Scanned::End => vec![head_is(Relation::Equal, end())],
                Scanned::Symbol(symbol) => vec![
                    head_is(Relation::Greater, 0.into()),
                    head_is(Relation::Less, end()),
                    Condition::compare(
                        Expression::element(Array::X, head),
                        Relation::Equal,
                        i64::from(symbol),
                    ),
                ],
                Scanned::Any => Vec::new(),
            };
            needs.extend(match needed {
                Top::Bottom => Some(Condition::empty()),
                Top::Symbol(symbol) => {
                    Some(Condition::compare(top, Relation::Equal, i64::from(symbol)))
                }
                Top::Any => None,
            });
            let otherwise = untried.entry(state).or_insert(reject);
            for need in needs.into_iter().rev() {
                next = builder.add(Symbol::Test(need), &[next, *otherwise]);
            }
            *otherwise = next;
        }
        // Every push and every loop passes through a state, so conditions a and b hold.
        for (state, point) in states {
            builder.define(point, Symbol::Shortcut, &[*untried.get(&state).unwrap_or(&reject)]);
        }
        let bottom = builder.add(Symbol::Enter(top, (-1).into()), &[start]);
        let entry = builder.add(Symbol::Enter(head, 0.into()), &[bottom]);
        builder.build(entry).expect("both variables are live at every state")
    }
}
