//! The entry point for rewriting, and what it reports.

use std::ops::ControlFlow;

use match_core::{ArmId, Order};
use rustc_hash::FxHashMap;

use crate::analysis::analyse;
use crate::automaton::{Automata, Demand, State};
use crate::machine::{Compiled, Machine};
#[cfg(feature = "native")]
use crate::native::Native;
use crate::sequential::Schemes;
use crate::system::Sorts;
use crate::template::Template;
use crate::term::Dag;
use crate::{Engine, Error, Fault, Options, Strategy, System, Term};

/// The work of one run. Native code counts only rewrites.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The rules applied, in conditions too.
    pub rewrites: u64,
    /// The symbols that were read and that a left side has there: the paper's accept-symbol.
    pub accepted_symbols: u64,
    /// The other symbols that were read: the paper's accept-term, where some rule looks at the position.
    pub accepted_terms: u64,
}

/// The end of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NormalForm {
    /// A term that no rule reduces.
    pub term: Term,
    /// What it took.
    pub counts: Counts,
    /// The engine that ran.
    pub engine: Engine,
}

/// One step of a trace.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rewrite {
    /// The rule that is applied.
    pub rule: ArmId,
    /// The subterm that it matches.
    pub redex: Term,
    /// What replaces that.
    pub contractum: Term,
}

/// Follows a run, and can stop it by returning `Break`. `()` does neither.
pub trait Observer {
    /// Called many times a second, with the rewrites so far. Native code may start over twice.
    fn progress(&mut self, rewrites: u64) -> ControlFlow<()> {
        let _ = rewrites;
        ControlFlow::Continue(())
    }

    /// Whether to call [`Observer::rewrite`], which takes time in proportion to each redex.
    fn wants_rewrites(&self) -> bool {
        false
    }

    /// Called for each rewrite.
    fn rewrite(&mut self, rewrite: &Rewrite) -> ControlFlow<()> {
        let _ = rewrite;
        ControlFlow::Continue(())
    }
}

impl Observer for () {}

/// A rule's right side, as the analysis has left it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RightSide {
    /// The term that is built, over the rule's own variables.
    pub term: Term,
    /// The position at which matching resumes in it, as argument numbers from 0: the paper's matching dot.
    /// It is empty if all symbols have matched, and `None` if there is no match to resume.
    pub resumes_at: Option<Vec<u32>>,
}

/// A compiled [`System`].
#[derive(Debug)]
pub struct Rewriter<'s> {
    compiled: Compiled<'s>,
    #[cfg(feature = "native")]
    native: Native,
}

impl<'s> Rewriter<'s> {
    /// Builds the tables and analyses the right sides, as far as `options` ask for it.
    ///
    /// # Errors
    /// If the system has [faults](System::faults).
    pub fn new(system: &'s System, options: Options) -> Result<Self, Error> {
        let compiled = Compiled::new(system, options)?;
        Ok(Self {
            #[cfg(feature = "native")]
            native: Native::new(&compiled),
            compiled,
        })
    }

    /// Generates the native code for these terms now, if the options ask for any.
    ///
    /// This is never necessary. But code covers only the rules that its terms reach, so naming them all at
    /// once spares [`Rewriter::normalise`] from compiling again, which it may do twice for new terms,
    /// once for a call to which no rule applies, and once for a long list of bits.
    ///
    /// # Errors
    /// If a term does not fit the signature, or no code can be generated.
    pub fn prepare(&mut self, terms: &[Term]) -> Result<(), Error> {
        terms.iter().try_for_each(|term| self.check(term))?;
        #[cfg(feature = "native")]
        self.native.prepare(&self.compiled, terms)?;
        Ok(())
    }

    fn check(&self, term: &Term) -> Result<(), Error> {
        if let Some(variable) = term.variables().next() {
            return Err(Error::Term(Fault::Unbound(variable)));
        }
        Sorts::new(self.compiled.system.signature()).check(term).map_err(Error::Term)
    }

    /// Rewrites a term without variables until no rule applies. Its equal subterms are evaluated once
    /// if it shares them, as one from a [`TermBuilder`](crate::TermBuilder) does.
    ///
    /// # Errors
    /// If the term does not fit the signature, no code can be generated, or a limit is reached.
    pub fn normalise(&mut self, term: &Term) -> Result<NormalForm, Error> {
        self.normalise_with(term, &mut ())
    }

    /// As [`Rewriter::normalise`], with an observer.
    ///
    /// # Errors
    /// Also if the observer stops the run.
    pub fn normalise_with(
        &mut self,
        term: &Term,
        observer: &mut dyn Observer,
    ) -> Result<NormalForm, Error> {
        self.check(term)?;
        #[cfg(feature = "native")]
        if !observer.wants_rewrites()
            && let Some((term, rewrites)) = self.native.normalise(&self.compiled, term, observer)?
        {
            let counts = Counts { rewrites, ..Counts::default() };
            return Ok(NormalForm { term, counts, engine: Engine::Native });
        }
        let (term, counts) = Machine::new(&self.compiled, observer).normalise(term)?;
        let engine = if self.compiled.automata.is_some() { Engine::Graph } else { Engine::Naive };
        Ok(NormalForm { term, counts, engine })
    }

    /// The right side that is used for a rule.
    ///
    /// # Panics
    /// If the rule is of another system.
    pub fn right_side(&self, rule: ArmId) -> RightSide {
        let Compiled { automata, templates, .. } = &self.compiled;
        let (template, mut dag) = (&templates[rule.index()], Dag::default());
        let names: FxHashMap<_, _> = template.bound.iter().map(|(&name, &id)| (id, name)).collect();
        for id in template.dag.ids() {
            let head = template.dag.head(id);
            let name = names.get(&id).filter(|_| head.symbol().is_none());
            dag.push(name.copied().unwrap_or(head), template.dag.arguments(id));
        }
        let resumes_at = template.resume.as_ref().and_then(|resume| {
            let automata = automata.as_ref()?;
            let automaton = &automata[automata.id(dag.head(template.root).symbol()?, Demand::NONE)];
            Some(match automaton.states[resume.state.index()] {
                State::Read { at, .. } => automaton.registers.path(at),
                _ => Vec::new(),
            })
        });
        RightSide { term: dag.term(template.root), resumes_at }
    }
}

impl<'s> Compiled<'s> {
    pub(crate) fn new(system: &'s System, options: Options) -> Result<Self, Error> {
        if let Some((rule, fault)) = system.faults().next() {
            return Err(Error::Rule(rule, fault));
        }
        let is_needed = options.strategy == Strategy::Needed;
        let verdicts = is_needed.then(|| system.verdicts());
        let has_inner_defined = verdicts.as_ref().is_some_and(|found| !found.is_constructor_system);
        let (automata, schemes) = match (options.engine, verdicts.and_then(|found| found.automaton))
        {
            (Engine::Naive, found) => {
                (None, (found.is_some() && has_inner_defined).then(|| Schemes::new(system)))
            }
            (_, Some(found)) => (Some(found.into_automata()), None),
            (_, None) => {
                let order = if is_needed { Order::Optimal } else { Order::Preorder };
                (Some(Automata::new(system, order)?), None)
            }
        };
        let templates = system.ids().map(|rule| Template::new(system, rule)).collect();
        let mut compiled = Self { system, options, automata, schemes, templates };
        if options.analysis && options.engine != Engine::Naive {
            let analysed =
                |template| analyse(&compiled, template).unwrap_or_else(|| template.clone());
            compiled.templates = compiled.templates.iter().map(analysed).collect();
        }
        Ok(compiled)
    }
}
