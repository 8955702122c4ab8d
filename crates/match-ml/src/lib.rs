//! Typed ML patterns: exhaustiveness, dead arms, sequentiality and optimal search graphs.
//!
//! The host describes its types through one trait, [`Types`](match_core::Types), and writes its patterns into a
//! [`Patterns`] arena. [`Match::new`] turns them into constraints for [`match_core`], as in section 4 of
//! Puel and Suarez, *Optimal Solutions to Pattern Matching Problems*.
//!
//! # The algorithm, on one example
//!
//! ```text
//! (Some x, x) -> 0
//! (None,   0) -> 1
//! ```
//!
//! Each position that a pattern looks at becomes one many-way test: the constructor on the left, and on
//! the right whether the integer is below, at or above 0. The repeated `x` becomes a third test, an
//! equality, which may be asked once the left is known to be `Some`. So arm 0 is the constraint
//! `left is Some, then left.0 = right`, and arm 1 is `left is None and right is 0`. The core searches for
//! values that satisfy neither, and this crate writes what it finds as patterns again.
//!
//! ```
//! use match_core::{Constructor, IntegerType, Options, Shape, TypeTable};
//! use match_ml::{Arm, Match, Patterns, Variable};
//!
//! let mut types = TypeTable::new();
//! let int = types.add(Shape::Integer(IntegerType::I64));
//! let option = types.variant(&[&[], &[int]]);
//! let pair = types.product(&[option, int]);
//!
//! let mut patterns = Patterns::new();
//! let (x, zero) = (patterns.variable(Variable::new(0)), patterns.integer(0));
//! let (none, some) = (patterns.variant(Constructor::new(0), &[]), patterns.variant(Constructor::new(1), &[x]));
//! let arms = [Arm::new(patterns.product(&[some, x])), Arm::new(patterns.product(&[none, zero]))];
//!
//! let checked = Match::new(&types, pair, &patterns, &arms)?;
//! let verdicts = checked.verdicts();
//! assert_eq!(verdicts.is_exhaustive(), Some(false));
//! assert!(!checked.missing(&verdicts).is_empty());
//! assert_eq!(checked.graph(Options::new()).tests(), 3);
//! # Ok::<(), match_ml::Error>(())
//! ```
//!
//! # Features
//!
//! - `reader`: the module `reader`, for a subset of OCaml, with type inference.
//! - `native`: native matchers, object files and C headers for what the reader read.
//! - `serde`: stored graphs and verdicts.

#![forbid(unsafe_code)]

mod error;
mod lower;
mod matching;
mod naive;
mod pattern;
#[cfg(feature = "reader")]
pub mod reader;
mod solver;
mod theory;
mod variables;
mod witness;

pub use error::{Error, ErrorKind};
pub use matching::{Arm, DeadAlternative, Match};
pub use naive::{NaiveHost, match_naively};
pub use pattern::{Pattern, PatternId, Patterns, Variable};
pub use theory::Terms;
pub use witness::Witness;
