//! Matching by the automaton.

use match_core::NodeId;

use super::{Candidate, Halt, Machine, Matching, Phase, Ref};
use crate::automaton::{Automaton, Register, State};
use crate::template::Mark;

impl<'m> Machine<'m> {
    #[inline]
    pub(super) fn automaton(&self, node: Ref) -> Option<&'m Automaton> {
        Some(&self.compiled.automata.as_ref()?[self.heap.head(node).symbol()?.index()])
    }

    /// The number of registers of a match at `node`.
    #[inline]
    pub(super) fn width(&self, node: Ref) -> usize {
        self.automaton(node).map_or(0, |automaton| automaton.arguments.len())
    }

    /// The paper's accept-symbol: the arguments of `node`, which is in register `at`, go to theirs.
    #[inline]
    pub(super) fn accept(&mut self, automaton: &Automaton, base: u32, at: Register, node: Ref) {
        self.counts.accepted_symbols += 1;
        for (&register, &argument) in
            automaton.arguments[at as usize].iter().zip(self.heap.arguments(node))
        {
            self.registers[(base + register) as usize] = argument;
        }
    }

    pub(super) fn run_automaton(
        &mut self,
        automaton: &Automaton,
        base: u32,
        mut state: NodeId,
    ) -> Result<Matching, Halt> {
        loop {
            state = match &automaton.states[state.index()] {
                State::Read { at, cases, otherwise } => {
                    let node = self.heap.resolve(self.registers[(base + at) as usize]);
                    let symbol = self.heap.head(node).symbol();
                    let case = cases.binary_search_by_key(&symbol, |case| Some(case.0)).ok();
                    if symbol.is_none() || self.heap.mark(node) == Mark::Unknown {
                        self.top().phase = Phase::Match(state);
                        if symbol.is_some() && case.is_none() && self.strategy.is_lazy() {
                            return Ok(Matching::Needs(node));
                        } else if self.is_analysing() {
                            return Err(Halt::Blocked);
                        }
                        self.rely_on(node);
                    }
                    if let Some(case) = case {
                        self.accept(automaton, base, *at, node);
                        cases[case].1
                    } else {
                        self.counts.accepted_terms += 1;
                        *otherwise
                    }
                }
                State::Skip(next) => *next,
                State::Reduce { rule, bindings, otherwise } => {
                    self.top().phase = Phase::Match(state);
                    for register in bindings {
                        self.registers.push(self.registers[(base + register) as usize]);
                    }
                    return Ok(Matching::Found(Candidate { rule: *rule, otherwise: *otherwise }));
                }
                State::Fail => return Ok(Matching::Failed),
            };
        }
    }
}
