//! The vector loops that are written in Rust, as their callers see them.

use super::filter::{Filter, Pair, window};

/// The offsets whose verdicts fit in one mask.
pub(super) const WORD: usize = 64;

/// Declares a pointer to a kernel. The convention is named so that a result of two words is in two
/// registers on every system: generated code, which calls kernels on x86-64 only, counts on that.
macro_rules! kernel_type {
    ($(#[$doc:meta])* $name:ident = fn($($parameter:ty),*) -> $result:ty) => {
        $(#[$doc])*
        #[cfg(target_arch = "x86_64")]
        pub(super) type $name = unsafe extern "sysv64" fn($($parameter),*) -> $result;
        $(#[$doc])*
        #[cfg(not(target_arch = "x86_64"))]
        pub(super) type $name = unsafe extern "C" fn($($parameter),*) -> $result;
    };
}

kernel_type! {
    /// A skip loop over `(sieve, text, length, from, queue)`. The window must not be empty, and must fit in
    /// the text at `from`. Without a queue it returns at the first match of the window. With one, which
    /// needs the window to be the whole pattern, it returns when that is full.
    Sift = fn(&mut Sieve<'_>, *const u8, usize, usize, Option<&mut Queue>) -> Candidate
}

kernel_type! {
    /// A search with no setting up, over `(pattern, length, text, base, end, aim)`. It gives the matches in
    /// the first word of the offsets from `base` to `end` that has any, or else the last word. There must be
    /// such an offset, and the pattern must fit at them all, not be empty, be the aim's, and be of the
    /// kernel's [`class`].
    Glance = fn(*const u8, usize, *const u8, usize, usize, Aim) -> Hits
}

/// The offsets that a [`Glance`] tests first, and how near after a match it need not look for another.
/// They are packed so that they go in one register.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Aim(u32);

impl Aim {
    /// `stride` is at least 1.
    #[inline]
    pub(super) fn new(pair: Pair, stride: usize) -> Self {
        Self(
            u32::from(u16::from_le_bytes(pair.offsets()))
                | ((stride - 1).min(WORD - 1) as u32) << 16,
        )
    }

    #[inline(always)]
    pub(super) fn offsets(self) -> [usize; 2] {
        (self.0 as u16).to_le_bytes().map(usize::from)
    }

    /// The bits of the offsets at which a match may follow one at bit 0.
    #[inline(always)]
    pub(super) fn allowed_after_match(self) -> u64 {
        !1 << (self.0 >> 16)
    }
}

/// The loops for one set of instructions. Whoever has one may take it that the processor runs them.
#[derive(Debug)]
pub(super) struct Kernels {
    pub(super) sift: Sift,
    /// One for each [`class`] of patterns, so that none has to ask how long its pattern is.
    pub(super) glances: [Glance; CLASSES],
}

/// The last class has every pattern that is longer than a word.
pub(super) const CLASSES: usize = WORD.ilog2() as usize + 2;

/// The lengths in class `n` are those that round up to 2 to the `n`.
#[inline]
pub(super) fn class(length: usize) -> usize {
    // A table, since `bsr` is slow on some processors, and a lazy finder asks at each search.
    static CLASS_OF: [u8; WORD + 2] = {
        let (mut table, mut length) = ([0; WORD + 2], 0);
        while length < table.len() {
            table[length] = length.next_power_of_two().ilog2() as u8;
            length += 1;
        }
        table
    };
    // The remainder changes nothing, but spares the caller a bounds check.
    usize::from(CLASS_OF[length.min(WORD + 1)]) % CLASSES
}

/// What a [`Sift`] works with: the pattern, and a filter whose offsets lie in its window.
#[derive(Clone, Debug)]
pub(super) struct Sieve<'p> {
    pub(super) window: &'p [u8],
    /// The pattern after the window.
    pub(super) tail: &'p [u8],
    pub(super) filter: Filter,
}

impl<'p> Sieve<'p> {
    #[inline]
    pub(super) fn new(pattern: &'p [u8], filter: Filter) -> Self {
        let (window, tail) = pattern.split_at(window(pattern).len());
        Self { window, tail, filter }
    }

    #[inline]
    pub(super) fn pattern_length(&self) -> usize {
        self.window.len() + self.tail.len()
    }
}

/// Matches that a [`Sift`] has noted on its way, since a return for each costs more than finding it.
#[derive(Clone, Debug)]
pub(super) struct Queue {
    /// Where they start, counted from `base`.
    pub(super) starts: [u16; Self::CAPACITY],
    pub(super) base: usize,
    pub(super) length: usize,
    /// How far after the start of one match the next may start; from 1 to the window's length.
    pub(super) stride: usize,
}

impl Queue {
    pub(super) const CAPACITY: usize = 64;
    /// The longest text in which matches may be noted.
    pub(super) const REACH: usize = 1 << 15;
}

/// The first offset at which a match may start, and how many bytes are known to agree there. If there
/// is none, it is an offset up to the text's length at which the window no longer fits, with 0 bytes.
/// Matches in the queue come before it.
#[repr(C)]
pub(super) struct Candidate {
    pub(super) start: usize,
    pub(super) matched: usize,
}

/// Bit `i` tells whether a match starts at `base + i`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(super) struct Hits {
    pub(super) base: usize,
    pub(super) bits: u64,
}
