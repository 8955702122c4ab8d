//! The matching automaton of a strongly sequential system, as data and as a search over a host's term.

use match_core::{ArmId, NodeId};

use crate::automaton::{Automata, AutomatonId, Demand, Register, State};
use crate::{Symbol, System};

/// Finds an index, or the redex at one, in any term of a strongly sequential system.
///
/// [`MatchingAutomaton::search`] runs it. A host that compiles it makes a subterm rigid by going to the
/// state for its head, and following the [`Instruction`]s.
#[derive(Clone, Debug)]
pub struct MatchingAutomaton {
    automata: Automata,
    /// By symbol.
    arities: Vec<usize>,
    /// By automaton: the number of its first state. A last entry counts all states.
    firsts: Vec<usize>,
}

/// A state of a [`MatchingAutomaton`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateId(usize);

impl StateId {
    /// Its place among the [instructions](MatchingAutomaton::instructions).
    pub const fn index(self) -> usize {
        self.0
    }
}

/// What a state of a [`MatchingAutomaton`] does with the subterm that is being made rigid.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instruction {
    /// Make the part at a position rigid, and branch on its head. With no case for that, the subterm is rigid.
    #[non_exhaustive]
    Read {
        /// The position, as argument numbers from 0.
        position: Vec<u32>,
        /// The symbols that start in another state than their own for as long as they head that part.
        starts: Vec<(Symbol, StateId)>,
        /// The next state by symbol, ascending.
        cases: Vec<(Symbol, StateId)>,
    },
    /// The subterm is a redex of this rule. Rewrite it, and go to the state for its new head.
    Reduce(ArmId),
}

impl MatchingAutomaton {
    pub(super) fn new(system: &System, automata: Automata) -> Self {
        let (signature, mut firsts) = (system.signature(), vec![0]);
        for automaton in automata.iter() {
            // The first state of each is its failure, which gets no number.
            firsts.push(firsts[firsts.len() - 1] + automaton.states.len() - 1);
        }
        let arities = signature.symbols().map(|symbol| signature.arity(symbol)).collect();
        Self { automata, arities, firsts }
    }

    pub(crate) fn into_automata(self) -> Automata {
        self.automata
    }

    fn number(&self, automaton: AutomatonId, state: NodeId) -> Option<StateId> {
        Some(StateId(self.firsts[automaton.index()] + state.index().checked_sub(1)?))
    }

    /// The state for a head, unless [`Instruction::Read`] names another. A constructor has none.
    ///
    /// # Panics
    /// If the symbol is of another signature.
    pub fn start(&self, symbol: Symbol) -> Option<StateId> {
        let automaton = self.automata.id(symbol, Demand::NONE);
        self.number(automaton, self.automata[automaton].start)
    }

    /// The states, in the order of their numbers.
    pub fn instructions(&self) -> impl ExactSizeIterator<Item = Instruction> {
        (0..self.firsts[self.firsts.len() - 1]).map(|number| self.instruction(number))
    }

    fn instruction(&self, number: usize) -> Instruction {
        let id = AutomatonId::new(self.firsts.partition_point(|&first| first <= number) - 1);
        let automaton = &self.automata[id];
        match &automaton.states[number - self.firsts[id.index()] + 1] {
            State::Read { at, demand, cases, .. } => {
                let start = |&(symbol, id): &(Symbol, AutomatonId)| {
                    Some((symbol, self.number(id, self.automata[id].start)?))
                };
                let case =
                    |&(symbol, next): &(Symbol, NodeId)| Some((symbol, self.number(id, next)?));
                Instruction::Read {
                    position: automaton.registers.path(*at),
                    starts: self.automata.variants(*demand).iter().filter_map(start).collect(),
                    cases: cases.iter().filter_map(case).collect(),
                }
            }
            State::Reduce { rule, .. } => Instruction::Reduce(*rule),
            State::Skip(_) | State::Fail => unreachable!("a tree fails only in its first state"),
        }
    }

    /// Starts a search at the root of a term.
    pub fn search(&self) -> Search<'_> {
        let root =
            Visit { node: 0, depth: 0, demand: Demand::NONE, stage: Stage::Head, is_whole: true };
        Search {
            automaton: self,
            known: vec![Known::default()],
            unused: Vec::new(),
            visits: vec![root],
            position: Vec::new(),
        }
    }
}

/// Where a [`Search`] has stopped. Positions are argument numbers from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found<'p> {
    /// The hole here is an index. The search goes on by asking for its symbol again.
    Index(&'p [u32]),
    /// A needed redex of this rule is here. The search goes on as if it has been rewritten.
    Redex(&'p [u32], ArmId),
    /// The term is a normal form without holes.
    NormalForm,
}

/// A walk of a [`MatchingAutomaton`] over a term that the host keeps.
///
/// It goes on from where it stopped, and asks for no symbol twice unless that has been rewritten.
///
/// ```
/// use match_rewrite::*;
///
/// let mut signature = Signature::new();
/// let [a, f] = [("a", 0), ("f", 2)].map(|(name, arity)| signature.add_symbol(name, arity));
/// let mut t = TermBuilder::new();
/// let (x, constant) = (t.variable(Variable::new(0)), t.apply(a, &[]));
/// let left = t.apply(f, &[x, constant]);
/// let rules = vec![Rule::new(t.term(left), t.term(x))]; // f(x, a) -> x
/// let automaton = System::new(signature, rules, Priority::Textual)?.verdicts().automaton.unwrap();
///
/// let mut search = automaton.search();
/// assert_eq!(search.resume(|at| at.is_empty().then_some(f)), Found::Index(&[1])); // f(_, _)
/// assert_eq!(search.resume(|_| Some(a)), Found::Redex(&[], ArmId::new(0))); // f(_, a)
/// assert_eq!(search.resume(|_| None), Found::Index(&[])); // _
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Search<'a> {
    automaton: &'a MatchingAutomaton,
    /// The part of the term that has been read. Its root is the first.
    known: Vec<Known>,
    /// The places in `known` that rewriting has freed.
    unused: Vec<usize>,
    /// From the root down, the subterms that wait for the next.
    visits: Vec<Visit>,
    position: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
struct Known {
    symbol: Option<Symbol>,
    arguments: Vec<usize>,
    is_rigid: bool,
}

#[derive(Clone, Copy, Debug)]
struct Visit {
    node: usize,
    /// The length of its position.
    depth: usize,
    demand: Demand,
    stage: Stage,
    /// Whether its normal form is wanted, rather than its head alone.
    is_whole: bool,
}

#[derive(Clone, Copy, Debug)]
enum Stage {
    Head,
    Match(AutomatonId, NodeId),
    /// It is rigid, and the arguments before this one are normal.
    Arguments(usize),
}

impl Search<'_> {
    /// Goes on to the next index or needed redex. `read` gives the symbol at a position, or `None` for a hole.
    ///
    /// # Panics
    /// If `read` gives a symbol of another signature.
    pub fn resume(&mut self, mut read: impl FnMut(&[u32]) -> Option<Symbol>) -> Found<'_> {
        let automata = &self.automaton.automata;
        while let Some(&visit) = self.visits.last() {
            self.position.truncate(visit.depth);
            match visit.stage {
                Stage::Head if self.known[visit.node].is_rigid => self.advance(Stage::Arguments(0)),
                Stage::Head => {
                    let Some(symbol) = read(&self.position) else {
                        return Found::Index(&self.position);
                    };
                    self.learn(visit.node, symbol);
                    let id = automata.id(symbol, visit.demand);
                    self.advance(Stage::Match(id, automata[id].start));
                }
                Stage::Match(id, state) => match &automata[id].states[state.index()] {
                    State::Read { at, demand, cases, otherwise } => {
                        if let Some(symbol) = self.rigid_head(visit.node, id, *at, *demand) {
                            let case = cases.binary_search_by_key(&symbol, |case| case.0);
                            self.advance(Stage::Match(
                                id,
                                case.map_or(*otherwise, |at| cases[at].1),
                            ));
                        }
                    }
                    State::Reduce { rule, .. } => {
                        self.forget(visit.node);
                        self.advance(Stage::Head);
                        return Found::Redex(&self.position, *rule);
                    }
                    State::Skip(_) | State::Fail => {
                        self.known[visit.node].is_rigid = true;
                        self.advance(Stage::Arguments(0));
                    }
                },
                Stage::Arguments(place) => match self.known[visit.node].arguments.get(place) {
                    Some(&argument) if visit.is_whole => {
                        self.advance(Stage::Arguments(place + 1));
                        self.position.push(place as u32);
                        self.visit(argument, Demand::NONE, true);
                    }
                    _ => drop(self.visits.pop()),
                },
            }
        }
        Found::NormalForm
    }

    fn advance(&mut self, stage: Stage) {
        self.visits.last_mut().expect("a subterm is being visited").stage = stage;
    }

    fn visit(&mut self, node: usize, demand: Demand, is_whole: bool) {
        let depth = self.position.len();
        self.visits.push(Visit { node, depth, demand, stage: Stage::Head, is_whole });
    }

    /// The head of the part of `node` that is in a register. If it is not rigid yet, it is visited first.
    fn rigid_head(
        &mut self,
        node: usize,
        automaton: AutomatonId,
        at: Register,
        demand: Demand,
    ) -> Option<Symbol> {
        let path = self.automaton.automata[automaton].registers.path(at);
        let part =
            path.iter().fold(node, |part, &place| self.known[part].arguments[place as usize]);
        if self.known[part].is_rigid {
            return self.known[part].symbol;
        }
        self.position.extend(path);
        self.visit(part, demand, false);
        None
    }

    fn learn(&mut self, node: usize, symbol: Symbol) {
        debug_assert!(self.known[node].symbol.is_none(), "what has been read is rigid or visited");
        let fresh = |_| {
            self.unused.pop().unwrap_or_else(|| {
                self.known.push(Known::default());
                self.known.len() - 1
            })
        };
        let arguments = (0..self.automaton.arities[symbol.index()]).map(fresh).collect();
        self.known[node] = Known { symbol: Some(symbol), arguments, is_rigid: false };
    }

    fn forget(&mut self, node: usize) {
        let mut below = std::mem::take(&mut self.known[node]).arguments;
        while let Some(part) = below.pop() {
            below.extend(std::mem::take(&mut self.known[part]).arguments);
            self.unused.push(part);
        }
    }
}
