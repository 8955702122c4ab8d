//! Typed ML patterns: exhaustiveness, dead arms, sequentiality and optimal search graphs.
//!
//! The host describes its types through one trait, [`Types`](match_core::Types), and writes its patterns into a
//! [`Patterns`] arena. [`Match::new`] turns them into constraints for [`match_core`], as in section 4 of
//! Puel and Suarez, *Optimal Solutions to Pattern Matching Problems*.
//!
//! [`Match::diagnose`] then gives all the [`diagnostics`], and [`Match::graph`] the compiled match. For GADTs
//! and classes, see [`refinement`].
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
//! use match_ml::{Arm, Match, Patterns, Request, Variable};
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
//! let report = checked.diagnose(Request::new());
//! assert_eq!(report.is_exhaustive(), Some(false));
//! assert!(!report.missing().is_empty());
//! assert_eq!(checked.graph(Options::new()).tests(), 3);
//! # Ok::<(), match_ml::Error>(())
//! ```
//!
//! # Features
//!
//! - `reader`: the module `reader`, for a subset of OCaml, with type inference.
//! - `native`: the module `export`, for object files, C headers and C source of what the reader read.
//! - `serde`: stored graphs and verdicts.
//! - `log`: why each test was chosen, at the trace level.

#![forbid(unsafe_code)]

mod arm;
pub mod diagnostics;
mod error;
#[cfg(feature = "native")]
pub mod export;
mod lower;
mod matching;
mod naive;
mod pattern;
mod plain;
mod positions;
#[cfg(feature = "reader")]
pub mod reader;
pub mod refinement;
mod restate;
mod solver;
mod theory;
mod variables;
mod witness;

pub use arm::Arm;
#[doc(no_inline)]
pub use diagnostics::{DeadAlternative, Request};
pub use error::{Error, ErrorKind};
pub use matching::Match;
pub use naive::{NaiveHost, match_naively};
pub use pattern::{BitSegment, Pattern, PatternId, Patterns, SegmentSize, Variable, View};
#[doc(no_inline)]
pub use refinement::Refinement;
pub use theory::Terms;
pub use witness::Witness;
