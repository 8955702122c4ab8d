//! Rewriting by compiled code.
//!
//! Each defined symbol is a function. Under the innermost strategy it goes from normal arguments to a
//! normal form (`strict`), and under the lazy ones from any arguments to a head normal form (`lazy`).
//! Both share the calling convention of `function`, the words of `word` and the collector of `heap`.
//!
//! Code is made when there is a term to rewrite, and only for the rules that it can reach. Strict code
//! first bets that no call gets *stuck*, with no rule for its arguments. Every value is then made of
//! constructors, and `layout` can turn Peano numbers into integers and small records into bits. If the
//! bet is lost, the run starts again on code that keeps stuck calls as terms. A second bet, which is lost
//! in the same way, is that lists of bits fit a word.

mod function;
#[allow(unsafe_code)]
mod heap;
mod layout;
mod lazy;
mod module;
#[allow(unsafe_code)]
mod runtime;
mod sorts;
mod strict;
mod word;

use match_codegen::{Functions, Listing};

use self::heap::{Addresses, LostBet};
use self::layout::{Layout, MOST_DIGITS};
use self::module::Plan;
use self::runtime::{Outcome, Program};
use self::sorts::Reach;
use crate::machine::Compiled;
use crate::{Engine, Error, Observer, Options, Strategy, Symbol, System, Term};

/// The code of a system, which is made again when a term comes that it does not serve.
#[derive(Debug)]
pub(crate) struct Native {
    program: Option<Program>,
    /// The symbols that terms may have.
    entries: Vec<Symbol>,
    /// How many more times code will be made. The last time it serves every term.
    attempts: u8,
    lost: Vec<LostBet>,
    is_suitable: bool,
}

impl Native {
    pub(crate) fn new(compiled: &Compiled<'_>) -> Self {
        let is_suitable = runtime::IS_SUPPORTED
            && compiled.options.engine == Engine::Native
            && match compiled.options.strategy {
                Strategy::Innermost => true,
                Strategy::Outermost => false,
                Strategy::Adaptive | Strategy::Needed => lazy::is_suitable(compiled),
            };
        Self { program: None, entries: Vec::new(), attempts: 3, lost: Vec::new(), is_suitable }
    }

    /// Makes code for these terms, unless what there is will do.
    ///
    /// The first time it is for their symbols, the second for all symbols, and the third for all terms,
    /// whatever their sorts. So a host that brings terms one by one compiles three times at most.
    pub(crate) fn prepare(&mut self, compiled: &Compiled<'_>, terms: &[Term]) -> Result<(), Error> {
        let serves = |program: &Program| terms.iter().all(|term| program.serves(term));
        if !self.is_suitable || terms.is_empty() || self.program.as_ref().is_some_and(serves) {
            return Ok(());
        }
        self.entries = if self.program.is_some() {
            compiled.system.signature().symbols().collect()
        } else {
            let heads = terms.iter().flat_map(|term| term.dag.ids().map(|id| term.head(id)));
            let mut is_seen = vec![false; compiled.system.signature().symbols().len()];
            let is_new = |symbol: &Symbol| !std::mem::replace(&mut is_seen[symbol.index()], true);
            heads.filter_map(|head| head.symbol()).filter(is_new).collect()
        };
        self.attempts = self.attempts.saturating_sub(1);
        self.compile(compiled, terms)
    }

    fn compile(&mut self, compiled: &Compiled<'_>, terms: &[Term]) -> Result<(), Error> {
        self.program = None;
        let bets = self.attempts > 0 && !self.lost.contains(&LostBet::StuckCall);
        let with_numerals = !self.lost.contains(&LostBet::LongNumeral);
        let plan = plan(compiled, &self.entries, bets.then_some(terms), with_numerals);
        match plan.and_then(|plan| Program::new(compiled, &*plan, &self.entries)) {
            Ok(program) => self.program = Some(program),
            Err(Error::TooLargeToCompile | Error::Codegen(match_codegen::Error::Target { .. })) => {
                self.is_suitable = false
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The normal form of a term that fits the signature, and the number of rewrites.
    /// It is `None` if the options, the size of the rules or the machine rule out native code.
    pub(crate) fn normalise(
        &mut self,
        compiled: &Compiled<'_>,
        term: &Term,
        observer: &mut dyn Observer,
    ) -> Result<Option<(Term, u64)>, Error> {
        self.prepare(compiled, std::slice::from_ref(term))?;
        while let Some(program) = &mut self.program {
            match program.run(term, compiled.options.max_rewrites, observer)? {
                Outcome::Normal(term, rewrites) => return Ok(Some((term, rewrites))),
                Outcome::Lost(bet) => {
                    assert!(!self.lost.contains(&bet), "a bet that was lost is not made again");
                    self.lost.push(bet);
                    self.compile(compiled, std::slice::from_ref(term))?;
                }
            }
        }
        Ok(None)
    }
}

/// Plans the code for `entries`. Given the terms that it is for, strict code bets that none gets stuck.
fn plan<'c>(
    compiled: &'c Compiled<'c>,
    entries: &[Symbol],
    terms: Option<&[Term]>,
    with_numerals: bool,
) -> Result<Box<dyn Plan + 'c>, Error> {
    let reach = Reach::new(compiled, entries);
    if compiled.options.strategy.is_lazy() {
        return Ok(Box::new(lazy::LazyPlan::new(compiled, &reach)?));
    }
    let layout = match terms.and_then(|terms| sorts::infer(compiled, &reach, terms)) {
        Some(sorts) => {
            let fits = |layout: &Layout| constants_fit(compiled, &reach, layout);
            let betting = with_numerals.then(|| Layout::closed(&sorts, true)).filter(fits);
            betting.unwrap_or_else(|| Layout::closed(&sorts, false))
        }
        None => Layout::open(compiled.system.signature()),
    };
    Ok(Box::new(strict::StrictPlan::new(compiled, &reach, layout)?))
}

/// Whether no rule spells out a numeral that is too long. Constants are made ahead of the run, with no check.
fn constants_fit(compiled: &Compiled<'_>, reach: &Reach<'_>, layout: &Layout) -> bool {
    let mut rules = reach.defined.iter().flat_map(|&symbol| compiled.system.definition(symbol));
    rules.all(|rule| {
        let dag = &compiled.templates[rule.index()].dag;
        let digits = dag.fold(|id, below: &[u32]| match dag.head(id).symbol() {
            Some(symbol) if layout.is_digit(symbol) => 1 + below.iter().max().unwrap_or(&0),
            _ => 0,
        });
        digits.iter().all(|&count| count <= MOST_DIGITS)
    })
}

impl System {
    /// The innermost native code of one symbol, or with `None` of all, with round numbers for addresses.
    ///
    /// # Errors
    /// If the system has faults or is too large, or Cranelift does not support this machine.
    pub fn listing(&self, symbol: Option<Symbol>, listing: Listing) -> Result<String, Error> {
        let compiled = Compiled::new(self, Options::new())?;
        let all: Vec<_> = self.signature().symbols().collect();
        let (plan, mut functions) =
            (plan(&compiled, &all, Some(&[]), true)?, Functions::new().listing(listing));
        let listed = symbol.map_or_else(|| self.defined_symbols(), |symbol| vec![symbol]);
        module::list(&compiled, &*plan, Addresses::round(), &listed, &mut functions)?;
        Ok(functions.listed().to_owned())
    }
}
