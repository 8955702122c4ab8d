//! The whole search graph of a fixed list of heads.

use match_core::{ArmId, Graph, Node, OccurrenceId, Options, Selection, Step};
use smallvec::SmallVec;

use crate::host::{child, unifiable};
use crate::theory::outcome;
use crate::{Error, Head, Host, Unifiability};

/// A graph is built on a call's time, so it gets far fewer steps than a verdict.
const STEPS: u64 = 200_000;
const STEPS_PER_CELL: u64 = 200;

/// The search graph of a list of heads, for every call mode at once.
///
/// To compile it for your own terms, give [`Selector::graph`] to `match_codegen::lower`. The layout's
/// `field` loads and dereferences, its `integer` gives a term's [`Key`](crate::Key) or 0 for a
/// variable, and the hooks' `ask` tells whether two terms unify: see [`Unifiability`].
#[derive(Clone, Debug)]
pub struct Selector {
    graph: Graph,
    arity: usize,
}

impl Selector {
    /// Builds the graph. [`Selection::First`] is the paper's, and [`Selection::AllUntilOne`] is Prolog's.
    ///
    /// # Errors
    /// As [`Unifiability::problem`].
    pub fn new(heads: &[Head], selection: Selection) -> Result<Self, Error> {
        let cells: u64 = heads.iter().map(|head| head.cells().len() as u64).sum();
        let problem = Unifiability::problem(heads)?.with_steps(STEPS + STEPS_PER_CELL * cells);
        let graph = problem.graph(Options::new().selection(selection));
        Ok(Self { graph, arity: heads.first().map_or(0, Head::arity) })
    }

    /// The graph, over the vocabulary of [`Unifiability::problem`].
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The heads that the graph leaves for a goal's arguments, and whether each is known to
    /// [admit](Head::admits) them.
    ///
    /// Under [`Selection::First`] that is the first head that admits the goal. If the goal repeats a
    /// variable it may still not unify, while a later one does: [`Predicate::first`](crate::Predicate::first)
    /// goes on to that one.
    pub fn candidates<H: Host>(&self, host: &mut H, goal: &[H::Term]) -> (&[ArmId], bool) {
        let mut node = self.graph.root();
        while goal.len() == self.arity {
            let (test, edges) = match self.graph.node(node) {
                Node::Switch { test, edges } => (self.graph.vocabulary().test(*test), edges),
                Node::Candidates { arms, exact } => return (arms, *exact),
                Node::Arm(arm) => return (std::slice::from_ref(arm), true),
                _ => break,
            };
            let first = self.load(test.reads()[0], host, goal);
            let found = match test.reads().get(1).map(|&at| self.load(at, host, goal)) {
                Some(second) => unifiable(host, &[first, second]).into(),
                None => outcome(test, host.key(first)),
            };
            node = edges[edges.partition_point(|edge| *edge.outcomes().end() < found)].target();
        }
        (&[], true)
    }

    fn load<H: Host>(&self, mut at: OccurrenceId, host: &mut H, goal: &[H::Term]) -> H::Term {
        let mut path = SmallVec::<[usize; 8]>::new();
        while let Some((parent, Step::Field(_, index))) =
            self.graph.vocabulary().occurrence(at).parent()
        {
            path.push(index as usize);
            at = parent;
        }
        let argument = host.dereference(goal[path.pop().unwrap_or(0)]);
        path.iter().rev().fold(argument, |term, &index| child(host, term, index))
    }

    /// The code that [`Engine::Native`](crate::Engine::Native) makes of the graph, as text.
    ///
    /// # Errors
    /// If Cranelift does not support this machine.
    #[cfg(feature = "native")]
    pub fn listing(
        &self,
        name: &str,
        listing: match_codegen::Listing,
    ) -> Result<String, match_codegen::Error> {
        crate::native::listing(&self.graph, name, listing)
    }
}
