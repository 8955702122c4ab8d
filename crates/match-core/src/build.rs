//! The graph builder: one for every theory and every order of tests.

mod bounded;
mod exact;

use crate::engine::{Engine, Keep, Row};
use crate::formula::{BINDS, Formula, Term};
use crate::{ArmId, Edge, Graph, GraphBuilder, Node, NodeId, Outcome, Problem, TestId, Theory};

/// Which test a graph asks next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Order {
    /// A direction whenever there is one, chosen for a small graph. A test that decides nothing is left out.
    #[default]
    Optimal,
    /// The leftmost test of the first arm that is still possible, as in Haskell.
    LeftToRight,
    /// The lowest-numbered test of any arm that is still possible: one scan of the value, as in matching tables.
    Preorder,
}

/// What a graph selects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Selection {
    /// The first arm that matches and whose guard holds, with its bindings.
    #[default]
    First,
    /// All arms that match, as [`Node::Candidates`]. Guards and bindings are left to the host.
    All,
    /// As `All`, but testing stops once one arm is left.
    AllUntilOne,
}

/// How to build a graph.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    order: Order,
    selection: Selection,
    size: Option<u64>,
}

impl Options {
    /// The optimal order, the first arm, and the default size budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the order of tests.
    #[must_use]
    pub fn order(mut self, order: Order) -> Self {
        self.order = order;
        self
    }

    /// Sets what is selected.
    #[must_use]
    pub fn selection(mut self, selection: Selection) -> Self {
        self.selection = selection;
        self
    }

    /// Sets the most tests that the graph may have. The default is 1,000 and 10 for each atom.
    ///
    /// The part of a match that would exceed it shares a failure continuation instead, so that a test
    /// may run twice. One test for each atom is always allowed.
    #[must_use]
    pub fn size_budget(mut self, tests: u64) -> Self {
        self.size = Some(tests);
        self
    }
}

struct Builder<'p> {
    engine: Engine<'p>,
    nodes: GraphBuilder,
    options: Options,
    optimal: Option<bool>,
    /// The steps left for finding directions; without any, tests are chosen by rank alone.
    direction_steps: u64,
}

impl<T: Theory> Problem<T> {
    /// Compiles the match. This always succeeds, within the size budget.
    pub fn graph(&self, options: Options) -> Graph {
        build(self.engine(), options)
    }
}

fn build(mut engine: Engine<'_>, options: Options) -> Graph {
    let matrix = engine.matrix;
    engine.first_wins = options.selection == Selection::First;
    engine.keep = if engine.first_wins { Keep::Bindings } else { Keep::Nothing };
    let nodes = GraphBuilder::new(
        matrix.vocabulary.clone(),
        matrix.arms.iter().map(|arm| arm.slots).collect(),
    );
    let optimal = engine.first_wins.then_some(true);
    let mut builder =
        Builder { engine, nodes, options, optimal, direction_steps: matrix.steps / 4 };
    let size = options.size.unwrap_or(1000 + 10 * matrix.atoms);
    builder.engine.push_lines(0);
    let root = builder
        .try_exact(0, None, size, matrix.steps)
        .unwrap_or_else(|| builder.within_budget(size));
    let mut graph = builder.nodes.finish_trusted(root);
    graph.optimal = builder.optimal;
    graph
}

impl Builder<'_> {
    /// Sets the bindings of a settled formula, then goes to `next`.
    fn bind(&mut self, arm: ArmId, settled: Formula, next: NodeId) -> NodeId {
        let mut bindings = Vec::new();
        self.engine.formulas.notes(settled, BINDS, |term| {
            if let Term::Bind(slot, at) = term {
                bindings.push((slot, at));
            }
            true
        });
        if bindings.is_empty() {
            return next;
        }
        self.engine.budget.charge(bindings.len());
        bindings.sort_by_key(|&(slot, _)| slot);
        bindings.dedup_by_key(|&mut (slot, _)| slot);
        self.nodes.add(Node::Bind { arm, bindings: bindings.into(), next })
    }

    /// Takes the row's arm once its slots are set, or goes to `otherwise` if its guard fails.
    fn take(&mut self, row: Row, otherwise: Option<NodeId>) -> NodeId {
        let line = self.engine.line(row);
        let node = match line.guard {
            Some(guard) => Node::Guard { arm: line.arm, guard, otherwise: self.or_fail(otherwise) },
            None => Node::Arm(line.arm),
        };
        self.nodes.add(node)
    }

    fn or_fail(&mut self, node: Option<NodeId>) -> NodeId {
        node.unwrap_or_else(|| self.nodes.add(Node::Fail))
    }

    /// The edges for targets given by first outcome. An outcome that cannot occur joins a neighbour.
    fn edges(&self, test: TestId, targets: impl Iterator<Item = (Outcome, NodeId)>) -> Vec<Edge> {
        let last = self.engine.matrix.vocabulary.test(test).question().outcomes().saturating_sub(1);
        let mut edges = Vec::<Edge>::with_capacity(targets.size_hint().1.unwrap_or(0));
        for (first, target) in targets {
            match edges.last_mut() {
                None => edges.push(Edge { first: 0, last, target }),
                Some(edge) if edge.target == target => {}
                Some(edge) => {
                    edge.last = first - 1;
                    edges.push(Edge { first, last, target });
                }
            }
        }
        edges
    }

    /// A switch, or its only target. In a fixed order the test stays, since evaluation can be observed.
    fn switch(&mut self, test: TestId, edges: Vec<Edge>) -> NodeId {
        match edges[..] {
            [] => self.nodes.add(Node::Fail),
            [only] if self.options.order == Order::Optimal => only.target,
            _ => self.nodes.add(Node::Switch { test, edges: edges.into() }),
        }
    }

    /// The leaf of a [`Selection::All`] for the state at `start`.
    fn candidates(&mut self, start: usize) -> NodeId {
        let rows = &self.engine.rows[start..];
        let mut arms: Vec<_> = rows.iter().map(|&row| self.engine.line(row).arm).collect();
        arms.dedup();
        let exact = rows.iter().all(|row| self.engine.formulas[row.formula].is_settled());
        self.nodes.add(if arms.is_empty() {
            Node::Fail
        } else {
            Node::Candidates { arms: arms.into(), exact }
        })
    }
}
