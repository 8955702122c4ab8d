//! Safe calls of a matcher that has been compiled for this machine.

#![allow(unsafe_code)]

use std::io::Read;
use std::iter::FusedIterator;

use cranelift_module::FuncId;
use match_text::{Overlap, Program};

use super::filter::{Filter, window};
use super::ir::{NO_MATCH, State};
use super::skip::{Kernel, Queue, Sieve};
use super::{Compiler, Error, ReadMatches, Stream, check_length};
use crate::Code;

type ScanFunction = unsafe extern "C" fn(&mut Registers<'_>, *const u8, usize) -> usize;

/// A pattern of bytes, compiled for this machine. It is `Send + Sync`.
#[derive(Debug)]
pub struct Finder {
    scan: ScanFunction,
    /// The skip loop, if its window is the whole pattern so that it can report matches by itself.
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
            kernel: kernel.filter(|_| !pattern.is_empty() && window(pattern) == pattern),
            window: window(pattern).into(),
            filter,
            pattern_length: pattern.len(),
            _code: code,
        }
    }

    /// Where the first match starts.
    #[inline]
    pub fn find(&self, text: &[u8]) -> Option<usize> {
        let last_start = text.len().checked_sub(self.pattern_length)?;
        if let Some(kernel) = self.kernel {
            // SAFETY: the processor runs this kernel, and the window is not empty and fits in the text.
            let first = unsafe { kernel(&mut self.sieve(), text.as_ptr(), text.len(), 0, None) };
            if first.matched == self.pattern_length || first.start > last_start {
                return (first.start <= last_start).then_some(first.start);
            }
            return self.find_by_scan(text, first.start);
        }
        self.find_by_scan(text, 0)
    }

    fn find_by_scan(&self, text: &[u8], from: usize) -> Option<usize> {
        let state = State { position: from, ..State::default() };
        Some(self.scan(&mut Registers { state, sieve: self.sieve() }, text)? - self.pattern_length)
    }

    #[inline]
    fn sieve(&self) -> Sieve<'_> {
        Sieve { window: &self.window, filter: self.filter }
    }

    /// Where in the chunk the next match ends. The registers must have been made for this finder.
    #[inline]
    fn scan(&self, registers: &mut Registers<'_>, chunk: &[u8]) -> Option<usize> {
        // SAFETY: `self` keeps the code alive. The code checks every position against the length before
        // it reads, whichever chunk the state came from.
        let end = unsafe { (self.scan)(registers, chunk.as_ptr(), chunk.len()) };
        (end != NO_MATCH).then_some(end)
    }

    /// Where each match starts. The empty pattern matches at every offset, the text's length included.
    #[inline]
    pub fn find_iter<'t>(&self, text: &'t [u8], overlap: Overlap) -> Matches<'_, 't> {
        Matches { scanner: Scanner::new(self, overlap, 0), text, has_ended: false }
    }

    /// The number of matches.
    #[inline]
    pub fn count(&self, text: &[u8], overlap: Overlap) -> usize {
        let mut scanner = Scanner::new(self, overlap, 0);
        let mut count = 0;
        while scanner.next_end(text).is_some() {
            count += 1 + scanner.queue.length - scanner.taken;
            scanner.taken = scanner.queue.length;
        }
        count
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
    queue: Queue,
    /// How many of the queued matches have been reported.
    taken: usize,
}

impl<'f> Scanner<'f> {
    #[inline]
    fn new(finder: &'f Finder, overlap: Overlap, flags: usize) -> Self {
        let (flags, stride) = match overlap {
            Overlap::Disjoint => (flags, finder.pattern_length),
            Overlap::Overlapping => (flags | State::OVERLAPPING, 1),
        };
        let queue = Queue { starts: [0; _], base: 0, length: 0, stride };
        let state = State { flags, ..State::default() };
        Self { finder, registers: Registers { state, sieve: finder.sieve() }, queue, taken: 0 }
    }

    #[inline]
    pub(super) fn pattern_length(&self) -> usize {
        self.finder.pattern_length
    }

    /// Prepares for a new chunk, and forgets what the filter learnt from the last one.
    pub(super) fn begin_chunk(&mut self) {
        (self.registers.state.position, self.registers.state.wake) = (0, 0);
        self.registers.sieve.filter = self.finder.filter;
        self.taken = self.queue.length;
    }

    /// Where in the chunk the next match ends.
    #[inline]
    pub(super) fn next_end(&mut self, chunk: &[u8]) -> Option<usize> {
        if self.taken == self.queue.length {
            let is_settled = self.refill(chunk);
            if self.taken == self.queue.length {
                return if is_settled {
                    None
                } else {
                    self.finder.scan(&mut self.registers, chunk)
                };
            }
        }
        let queue = &self.queue;
        let start = queue.base + usize::from(queue.starts[self.taken % Queue::CAPACITY]);
        self.taken += 1;
        Some(start + self.pattern_length())
    }

    /// Has the skip loop queue the matches that lie just ahead, which spares short texts and frequent
    /// matches the cost of entering the scan function. Tells whether no other match is left in the text.
    #[inline]
    fn refill(&mut self, chunk: &[u8]) -> bool {
        let Registers { state, sieve } = &mut self.registers;
        let (Some(kernel), Some(from)) =
            (self.finder.kernel, state.position.checked_sub(state.matched))
        else {
            return false;
        };
        let horizon = chunk.len().min(from + Queue::REACH);
        let fits = |start: usize, end: usize| start + self.finder.pattern_length <= end;
        if fits(from, horizon) {
            (self.queue.base, self.queue.length, self.taken) = (from, 0, 0);
            // SAFETY: the processor runs this kernel, and the window is not empty and fits at `from`.
            let next =
                unsafe { kernel(sieve, chunk.as_ptr(), horizon, from, Some(&mut self.queue)) };
            (state.position, state.matched) = (next.start + next.matched, next.matched);
        }
        state.flags & State::STREAMING == 0 && !fits(state.position - state.matched, chunk.len())
    }
}

/// The offsets at which matches start in one text, from [`Finder::find_iter`].
#[derive(Clone, Debug)]
pub struct Matches<'f, 't> {
    scanner: Scanner<'f>,
    text: &'t [u8],
    has_ended: bool,
}

impl Iterator for Matches<'_, '_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        if self.has_ended {
            return None;
        }
        let end = self.scanner.next_end(self.text);
        self.has_ended = end.is_none();
        Some(end? - self.scanner.pattern_length())
    }
}

impl FusedIterator for Matches<'_, '_> {}
