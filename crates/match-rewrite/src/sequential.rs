//! Strong sequentiality, after Huet and Lévy, *Computations in Orthogonal Rewriting Systems*, and Klop and
//! Middeldorp, *Sequentiality in Orthogonal Term Rewriting Systems*.
//!
//! A *hole* `_` is a part of a term that is not evaluated yet. Right sides are ignored, so a redex may
//! become anything. A term that could be completed to a redex therefore tells no more than a hole, and
//! *melts* to one, from the leaves up. A term that does not melt is *rigid*: its head is final. A hole is an
//! *index* if a new symbol in its place would survive the melting, so that no normal form can be reached
//! without evaluating it. A system is *strongly sequential* if every normal form with a hole has an index.
//!
//! # Why one symbol at a time is not enough
//!
//! ```text
//! f(g(x, c)) -> ...
//! g(a, b)    -> ...
//! ```
//!
//! Both holes of `g(_, _)` are indexes, and so is that of `f(_)`. Yet `f(g(_, _))` has only the second:
//! `f(g(loop, c))` is a redex whatever `loop` does. So a subterm *inherits* what the left sides around it
//! look for at its place, here `g(_, c)`, and may read only where those patterns and its own left sides all
//! have a symbol. Such a position is a *direction*, and what is inherited there is its *demand*.
//!
//! `decide` builds a decision tree for each symbol under each demand, or finds that one cannot exist.
//! `automaton` runs those trees for a host, and `indexes` is the definition itself.

mod automaton;
mod decide;
mod indexes;

use match_core::ArmId;

pub use self::automaton::{Found, Instruction, MatchingAutomaton, Search, StateId};
use self::decide::{Decision, decide};
pub(crate) use self::indexes::Indexes;
use crate::check::{LeftSides, MOST_REPORTED};
use crate::term::Dag;
use crate::{Fault, Head, Overlap, System, Term, TermBuilder, TermId};

/// The decision may take this many steps, and this many more for each symbol of a left side.
const STEPS: u64 = 20_000_000;
const STEPS_PER_SYMBOL: u64 = 100;

/// A reason why a system is not orthogonal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Breach {
    /// The left side is a variable, or the rule uses a variable that nothing binds.
    Fault(ArmId, Fault),
    /// The left side repeats a variable.
    NonLinear(ArmId),
    /// The rule has a condition.
    Conditional(ArmId),
    /// Two left sides overlap.
    Overlap(Overlap),
}

/// What is found out about a system as a whole. Sorts play no part in it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SystemVerdicts {
    /// Whether the system has no [`Breach`]. It is `None` if the search for overlaps ran out of budget.
    pub is_orthogonal: Option<bool>,
    /// The first breaches of each kind.
    pub breaches: Vec<Breach>,
    /// Whether defined symbols stand only at the roots of left sides.
    pub is_constructor_system: bool,
    /// Whether every normal form with a hole has an index. It is `None` unless the system is known to be
    /// orthogonal, and past the budget.
    pub is_strongly_sequential: Option<bool>,
    /// If it is not strongly sequential: a normal form with holes and no index. Its variables are the holes.
    pub witness: Option<Term>,
    /// If it is: the automaton that finds an index in any term.
    pub automaton: Option<MatchingAutomaton>,
}

impl System {
    /// Decides orthogonality and strong sequentiality, without the work that [`System::check`] does for
    /// each symbol.
    pub fn verdicts(&self) -> SystemVerdicts {
        self.verdicts_within(self.default_steps())
    }

    /// As [`System::verdicts`], with a budget for strong sequentiality. The default is 20 million steps
    /// and 100 for each symbol of a left side.
    pub fn verdicts_within(&self, steps: u64) -> SystemVerdicts {
        let (left_sides, mut overlaps, mut is_complete) = (LeftSides::new(self), Vec::new(), true);
        for symbol in self.defined_symbols() {
            if overlaps.len() < MOST_REPORTED {
                let (found, is_all) = left_sides.overlaps(symbol);
                overlaps.extend(found);
                is_complete &= is_all;
            }
        }
        self.verdicts_given(overlaps, is_complete, steps)
    }

    pub(crate) fn default_steps(&self) -> u64 {
        STEPS + STEPS_PER_SYMBOL * self.ids().map(|id| self.pattern(id).len() as u64).sum::<u64>()
    }

    /// The verdicts, given the overlaps that were found and whether the search for them came to its end.
    pub(crate) fn verdicts_given(
        &self,
        overlaps: Vec<Overlap>,
        is_complete: bool,
        steps: u64,
    ) -> SystemVerdicts {
        let faults = self.faults().map(|(rule, fault)| Breach::Fault(rule, fault));
        let non_linear = self.ids().filter(|&id| !self.is_linear(id)).map(Breach::NonLinear);
        let conditional = self.ids().filter(|&id| !self.rule(id).conditions().is_empty());
        let breaches: Vec<_> = (faults.take(MOST_REPORTED))
            .chain(non_linear.take(MOST_REPORTED))
            .chain(conditional.map(Breach::Conditional).take(MOST_REPORTED))
            .chain(overlaps.into_iter().map(Breach::Overlap).take(MOST_REPORTED))
            .collect();
        let is_orthogonal =
            if breaches.is_empty() { is_complete.then_some(true) } else { Some(false) };
        let decision = (is_orthogonal == Some(true)).then(|| decide(self, steps).ok()).flatten();
        let (is_strongly_sequential, witness, automaton) = match decision {
            Some(Decision::Sequential(automata)) => {
                (Some(true), None, Some(MatchingAutomaton::new(self, automata)))
            }
            Some(Decision::Witness(witness)) => (Some(false), Some(witness), None),
            None => (None, None, None),
        };
        SystemVerdicts {
            is_orthogonal,
            breaches,
            is_constructor_system: !self.ids().any(|id| self.has_inner_defined(id)),
            is_strongly_sequential,
            witness,
            automaton,
        }
    }
}

/// The left sides with holes for their variables: Huet and Lévy's *redex schemes*.
/// Equal parts of them are one node, so a set of patterns is a set of numbers.
#[derive(Clone, Debug)]
pub(crate) struct Schemes {
    dag: Dag,
    /// By rule.
    roots: Vec<TermId>,
}

impl Schemes {
    pub(crate) fn new(system: &System) -> Self {
        let mut builder = TermBuilder::new();
        let mut add = |left: &Term| {
            let copies = left.dag.fold(|id, arguments| {
                builder.add(left.head(id).symbol().map_or(Head::HOLE, Head::Symbol), arguments)
            });
            copies[left.root().index()]
        };
        let roots = system.rules().iter().map(|rule| add(rule.left())).collect();
        Self { dag: builder.dag, roots }
    }

    fn is_hole(&self, pattern: TermId) -> bool {
        self.dag.head(pattern) == Head::HOLE
    }
}
