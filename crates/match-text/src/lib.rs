//! String matchers staged from their pattern: Morris-Pratt, KMP and beyond.
//!
//! After a mismatch, a naive matcher shifts the pattern by one and reads the text again. But the
//! text that it reads again is known: it equals the part of the pattern that had matched. So that
//! work can be done once, from the pattern alone. What is left is a *residual program* that never
//! backs up, as in Ager, Danvy and Rohde, "On Obtaining Knuth, Morris, and Pratt's String Matcher by
//! Partial Evaluation".
//!
//! A [`Program`] has two kinds of state. *Match* state `j` knows that the last `j` symbols read are
//! the pattern's first `j`, and checks for the end of the text. A [`Compare`] state tests one symbol:
//!
//! ```
//! use match_text::Program;
//!
//! let program = Program::new(*b"abac");
//! assert_eq!(
//!     program.to_text(|&byte| char::from(byte)),
//!     "match 0: end ? fail : compare 0\n\
//!      compare 0: a ? match 1 : match 0\n\
//!      match 1: end ? fail : compare 1\n\
//!      compare 1: b ? match 2 : compare 0\n\
//!      match 2: end ? fail : compare 2\n\
//!      compare 2: a ? match 3 : match 0\n\
//!      match 3: end ? fail : compare 3\n\
//!      compare 3: c ? match 4 : compare 1\n\
//!      match 4: found\n"
//! );
//! ```
//!
//! A jump to a match state consumes the symbol; a jump to a compare state tests it again.
//! Look at `compare 2`. It fails on a symbol that is not `a`, so there is no point in `compare 0`,
//! which asks for `a` again. That is one symbol of *negative information*, and it is the whole
//! difference between KMP and Morris-Pratt. [`Negative`] sets how many are kept:
//!
//! ```
//! use match_text::{Negative, Program};
//!
//! let comparisons = |negative| {
//!     let trace = Program::with_negative(*b"abac", negative).trace(b"abxabac");
//!     assert_eq!(trace.offset, Some(3));
//!     trace.comparisons
//! };
//! assert_eq!(comparisons(Negative::MORRIS_PRATT)[2..5], [(2, 2), (0, 2), (0, 3)]);
//! assert_eq!(comparisons(Negative::KMP)[2..4], [(2, 2), (0, 3)]);
//! ```
//!
//! The same knowledge as data is the [`next_table`]. Symbols need equality and nothing else:
//!
//! ```
//! use match_text::{Overlap, Program, next_table};
//!
//! assert_eq!(next_table(b"abac"), [None, Some(0), None, Some(1)]);
//!
//! let program = Program::new(["no", "no"]);
//! let words = ["oh", "no", "no", "no"];
//! assert_eq!(program.find(&words), Some(1));
//! assert!(program.find_iter(&words, Overlap::Overlapping).eq([1, 2]));
//! ```
//!
//! The `match-codegen` crate compiles programs over bytes to native code.

#![forbid(unsafe_code)]

mod interpret;
mod program;
mod render;
mod table;

pub use interpret::{Interpreter, Overlap, Trace};
pub use program::{Compare, CompareId, Negative, Program};
pub use table::{border_table, next_table};
