//! Safe calls of a matcher that has been compiled for this machine.

#![allow(unsafe_code)]

use std::io::Read;
use std::iter::FusedIterator;

use cranelift_module::FuncId;
use match_text::{Overlap, Program};

use super::filter::{Filter, window};
use super::ir::{NO_MATCH, State};
use super::skip::{Kernel, Sieve};
use super::{Compiler, Error, ReadMatches, Stream, check_length};
use crate::Code;

type ScanFunction = unsafe extern "C" fn(&mut Registers<'_>, *const u8, usize) -> usize;

/// A pattern of bytes, compiled for this machine. It is `Send + Sync`.
#[derive(Debug)]
pub struct Finder {
    scan: ScanFunction,
    kernel: Option<Kernel>,
    window: Box<[u8]>,
    filter: Filter,
    pattern_length: usize,
    _code: Code,
}

impl Finder {
    /// Compiles the KMP matcher for a pattern, with the fastest skip loop that this processor has.
    ///
    /// # Errors
    /// If the pattern is too long, or Cranelift fails.
    pub fn new(pattern: impl AsRef<[u8]>) -> Result<Self, Error> {
        check_length(pattern.as_ref())?;
        Compiler::new(&Program::new(pattern.as_ref())).jit()
    }

    /// `scan` must be the scan function for this pattern and kernel, and the filter its window's.
    pub(super) fn from_code(
        code: Code,
        scan: FuncId,
        pattern: &[u8],
        filter: Filter,
        kernel: Option<Kernel>,
    ) -> Self {
        let address = code.address(scan).expect("the module defines its scan function");
        Self {
            // SAFETY: the function has this signature, and lives as long as `_code`.
            scan: unsafe { std::mem::transmute::<*const u8, ScanFunction>(address) },
            kernel: kernel.filter(|_| !pattern.is_empty()),
            window: window(pattern).into(),
            filter,
            pattern_length: pattern.len(),
            _code: code,
        }
    }

    /// Where the first match starts.
    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<usize> {
        self.find_iter(text, Overlap::Disjoint).next()
    }

    /// Where each match starts. The empty pattern matches at every offset, the text's length included.
    #[inline]
    pub fn find_iter<'t>(&self, text: &'t [u8], overlap: Overlap) -> Matches<'_, 't> {
        Matches { scanner: Scanner::new(self, overlap, 0), text, progress: Progress::Fresh }
    }

    /// The number of matches.
    #[inline]
    pub fn count(&self, text: &[u8], overlap: Overlap) -> usize {
        self.find_iter(text, overlap).count()
    }

    /// A search through a text that arrives in chunks.
    pub fn stream(&self, overlap: Overlap) -> Stream<'_> {
        Stream::new(Scanner::new(self, overlap, State::STREAMING))
    }

    /// Where each match starts in all that `reader` gives, in constant memory.
    pub fn find_in_reader<R: Read>(&self, reader: R, overlap: Overlap) -> ReadMatches<'_, R> {
        ReadMatches::new(self.stream(overlap), reader)
    }
}

/// The memory that a scan function works in.
#[derive(Clone, Debug)]
#[repr(C)]
struct Registers<'f> {
    state: State,
    sieve: Sieve<'f>,
}

/// A search in progress.
#[derive(Clone, Debug)]
pub(super) struct Scanner<'f> {
    finder: &'f Finder,
    registers: Registers<'f>,
}

impl<'f> Scanner<'f> {
    #[inline]
    fn new(finder: &'f Finder, overlap: Overlap, flags: usize) -> Self {
        let flags = flags | if overlap == Overlap::Overlapping { State::OVERLAPPING } else { 0 };
        let sieve = Sieve { window: &finder.window, filter: finder.filter };
        Self { finder, registers: Registers { state: State { flags, ..State::default() }, sieve } }
    }

    #[inline]
    pub(super) fn pattern_length(&self) -> usize {
        self.finder.pattern_length
    }

    /// Prepares for a new chunk, and forgets what the filter learnt from the last one.
    pub(super) fn begin_chunk(&mut self) {
        (self.registers.state.position, self.registers.state.wake) = (0, 0);
        self.registers.sieve.filter = self.finder.filter;
    }

    /// Where in the chunk the next match ends. After `None`, the next call starts a new chunk.
    #[inline]
    pub(super) fn next_end(&mut self, chunk: &[u8]) -> Option<usize> {
        // SAFETY: the finder keeps the code alive, and the registers were made for it. The code checks
        // every position against the length before it reads, whichever chunk the state came from.
        let end = unsafe { (self.finder.scan)(&mut self.registers, chunk.as_ptr(), chunk.len()) };
        (end != NO_MATCH).then_some(end)
    }

    /// As `next_end` at the start of a whole text. The skip loop alone settles most short texts, and
    /// calling it from here saves their time in the scan function's prologue.
    #[inline]
    fn first_end(&mut self, text: &[u8]) -> Option<usize> {
        let last_start = text.len().checked_sub(self.pattern_length())?;
        if let Some(kernel) = self.finder.kernel {
            // SAFETY: the processor runs this kernel, and the window is not empty and fits in the text.
            let first = unsafe { kernel(&mut self.registers.sieve, text.as_ptr(), text.len(), 0) };
            if first.start > last_start {
                return None;
            }
            let (end, length) = (first.start + first.matched, self.pattern_length());
            let state = &mut self.registers.state;
            if first.matched == length && state.flags & State::OVERLAPPING == 0 {
                state.position = end;
                return Some(end);
            }
            (state.position, state.matched, state.wake) = (end, first.matched, end + 1);
        }
        self.next_end(text)
    }
}

#[derive(Clone, Copy, Debug)]
enum Progress {
    Fresh,
    Running,
    Finished,
}

/// The offsets at which matches start in one text, from [`Finder::find_iter`].
#[derive(Clone, Debug)]
pub struct Matches<'f, 't> {
    scanner: Scanner<'f>,
    text: &'t [u8],
    progress: Progress,
}

impl Iterator for Matches<'_, '_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let end = match self.progress {
            Progress::Fresh => self.scanner.first_end(self.text),
            Progress::Running => self.scanner.next_end(self.text),
            Progress::Finished => None,
        };
        self.progress = if end.is_some() { Progress::Running } else { Progress::Finished };
        Some(end? - self.scanner.pattern_length())
    }
}

impl FusedIterator for Matches<'_, '_> {}
