//! The loading step, the limits and the diagnostics that all of matchc's readers share.
//!
//! A [`Source`] is decoded once, so that a reader sees only UTF-8 with `\n` line ends. A reader reports a
//! problem as an enum with a [`Span`], a [`Located`], which becomes an underlined [`Diagnostic`].
//!
//! ```
//! use match_source::{Diagnostic, Source, Span};
//!
//! let source = Source::from_bytes("f.ml", b"\xEF\xBB\xBFlet f = function\r\n  Sume x -> 1".to_vec())?;
//! let report = Diagnostic::error("unknown constructor Sume", Span::new(19..23)).render(&source, false);
//! assert!(report.contains("f.ml:2:3"));
//! assert!(report.contains("^^^^"));
//! # Ok::<(), match_source::LoadError>(())
//! ```

#![forbid(unsafe_code)]

mod decode;
mod diagnostic;
mod source;

pub use diagnostic::{Diagnostic, Located, Severity};
pub use source::{LoadError, Source, Span};

/// The largest source that is read, in bytes.
pub const MAX_SOURCE_BYTES: usize = 256 << 20;

/// The deepest nesting of a pattern, type or clause. A long list or chain of alternatives is not nesting.
pub const MAX_NESTING: usize = 10_000;
