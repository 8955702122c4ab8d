//! String matchers as native code.
//!
//! A [`Finder`] is the residual program of one pattern, compiled for this machine:
//!
//! ```
//! use match_codegen::text::{Finder, Overlap};
//!
//! let finder = Finder::new(b"aba")?;
//! assert_eq!(finder.find(b"cababa"), Some(1));
//! assert_eq!(finder.count(b"cababa", Overlap::Disjoint), 1);
//! assert!(finder.find_iter(b"cababa", Overlap::Overlapping).eq([1, 3]));
//!
//! // A stream finds matches across chunks without keeping any of them.
//! let mut stream = finder.stream(Overlap::Disjoint);
//! assert_eq!(stream.feed(b"cab").next(), None);
//! assert_eq!(stream.feed(b"aba").next(), Some(1));
//! # Ok::<(), match_codegen::text::Error>(())
//! ```
//!
//! Each state of the program becomes a basic block. Alone, that reads a byte at a time, so a *skip
//! loop* stands in for the start state: it tests a few *filter* bytes of the pattern at many offsets at
//! once, and hands over to the program where they all agree. A *guard* leaves the skip loop off for
//! ever longer stretches while it gains little. The program itself never backs up, so the worst
//! case is linear.
//!
//! A [`Compiler`] takes any [`Program`](match_text::Program) over bytes, chooses the [`Skip`] loop, and can
//! [define](Compiler::define) the matcher in a host's own module.

mod compiler;
mod driver;
mod entries;
mod filter;
mod finder;
mod ir;
mod residual;
#[cfg(target_arch = "x86_64")]
mod sieve;
mod skip;
mod stream;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use compiler::{Compiler, Entries};
pub use finder::{Finder, Matches};
pub use match_text::Overlap;
pub use skip::Skip;
pub use stream::{ChunkMatches, ReadMatches, Stream};

/// The longest pattern that is compiled: 16 MB.
pub const MAX_PATTERN_BYTES: usize = 16 << 20;

/// Why a string matcher was not compiled.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The pattern, of this length, is longer than [`MAX_PATTERN_BYTES`].
    #[error("the pattern has {0} bytes, over the limit of {MAX_PATTERN_BYTES}")]
    PatternTooLong(usize),
    /// This processor lacks the skip loop's instructions, or the loop cannot go into a host's module.
    #[error("the {0:?} skip loop is not available here")]
    SkipUnavailable(Skip),
    /// The name cannot be part of a symbol.
    #[error("the name {0:?} holds a NUL")]
    Name(String),
    /// No code could be generated.
    #[error(transparent)]
    Codegen(#[from] crate::Error),
}

impl From<cranelift_module::ModuleError> for Error {
    fn from(error: cranelift_module::ModuleError) -> Self {
        Self::Codegen(error.into())
    }
}

fn check_length(pattern: &[u8]) -> Result<(), Error> {
    if pattern.len() > MAX_PATTERN_BYTES {
        Err(Error::PatternTooLong(pattern.len()))
    } else {
        Ok(())
    }
}
