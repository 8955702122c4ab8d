//! Term rewriting on matching tables, after Nedjah, Walter and Eldridge, *Efficient Automata Driven
//! Pattern Matching for Equational Programs*.
//!
//! # The algorithm, on one example
//!
//! ```text
//! plus(0, y)    -> y
//! plus(s(x), y) -> s(plus(x, y))
//! next(y)       -> plus(s(0), y)
//! ```
//!
//! The left sides of each symbol become one automaton that reads a term from left to right and no symbol
//! twice: after `plus` it accepts `0` or `s`, passes over the rest, and reduces. A machine runs it on a
//! shared term graph, and a [`Strategy`] says where to match next.
//!
//! The same machine is first run on each right side, for as long as no step depends on a variable. That
//! of `next` becomes `s(plus(0, y))` and then `s(y)`, so two rewrites are made once and for all. Where a
//! variable stops the machine, its state is recorded, and matching resumes there at run time.
//!
//! ```
//! use match_rewrite::*;
//!
//! let mut signature = Signature::new();
//! let [zero, s, plus, next] =
//!     [("0", 0), ("s", 1), ("plus", 2), ("next", 1)].map(|(name, arity)| signature.add_symbol(name, arity));
//! let mut t = TermBuilder::new();
//! let (x, y, nought) = (t.variable(Variable::new(0)), t.variable(Variable::new(1)), t.apply(zero, &[]));
//! let (s_x, one, sum) = (t.apply(s, &[x]), t.apply(s, &[nought]), t.apply(plus, &[x, y]));
//! let rules = [
//!     (t.apply(plus, &[nought, y]), y),
//!     (t.apply(plus, &[s_x, y]), t.apply(s, &[sum])),
//!     (t.apply(next, &[y]), t.apply(plus, &[one, y])),
//! ];
//! let rules = rules.map(|(left, right)| Rule::new(t.term(left), t.term(right)));
//! let system = System::new(signature, rules.to_vec(), Priority::Textual)?;
//! assert_eq!(system.check()?.is_strongly_sequential(), Some(true));
//!
//! let subject = t.apply(next, &[one]);
//! for (analysis, rewrites) in [(false, 3), (true, 1)] {
//!     let normal = Rewriter::new(&system, Options::new().analysis(analysis))?.normalise(&t.term(subject))?;
//!     assert_eq!(normal.term.display(system.signature()).to_string(), "s(s(0))");
//!     assert_eq!(normal.counts.rewrites, rewrites);
//! }
//! # Ok::<(), Error>(())
//! ```
//!
//! [`Table`] is the automaton as the paper writes it, and [`System::check`] gives the verdicts on each symbol.
//! [`System::verdicts`] decides Huet and Lévy's strong sequentiality, with a witness or a [`MatchingAutomaton`].
//!
//! # Features
//!
//! - `reader`: the module `reader`, for .rec, .trs and .ari files.
//! - `native`: innermost and lazy rewriting by code that Cranelift compiles. All `unsafe` is in its runtime.

#![cfg_attr(not(feature = "native"), forbid(unsafe_code))]

mod analysis;
mod automaton;
mod check;
mod error;
mod machine;
mod matching;
#[cfg(feature = "native")]
mod native;
mod options;
#[cfg(feature = "reader")]
pub mod reader;
mod rewriter;
mod sequential;
mod signature;
mod system;
mod table;
mod template;
mod term;

pub use check::{Bypass, Conflict, Overlap, PrefixOverlap, Report, Verdicts};
pub use error::{Error, Fault};
pub use match_core::ArmId;
pub use match_ml::Variable;
pub use options::{Engine, Options, Strategy};
pub use rewriter::{Counts, NormalForm, Observer, Rewrite, Rewriter, RightSide};
pub use sequential::{
    Breach, Found, Instruction, MatchingAutomaton, Search, StateId, SystemVerdicts,
};
pub use signature::{Profile, Signature, Sort, Symbol};
pub use system::{Priority, Relation, Rule, System};
pub use table::{Action, AnalysisAction, AnalysisStep, Decoration, Row, Table};
pub use term::{Head, Printed, Term, TermBuilder, TermId};
