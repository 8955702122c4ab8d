//! What the kernels need of a vector.

#![allow(unsafe_code)]

use super::kernel::{Candidate, Queue, Sieve};

/// A vector of bytes. Every method needs a processor that has its instructions.
pub(super) trait Lanes: Copy {
    /// The lanes; a divisor of [`WORD`](super::kernel::WORD).
    const COUNT: usize;

    /// # Safety
    /// The processor must have the instructions.
    unsafe fn splat(byte: u8) -> Self;

    /// Bit `i` tells whether each probe finds its byte at `at + i`; and likewise for its next byte.
    ///
    /// # Safety
    /// `COUNT` bytes must be readable at `at` past each probe.
    unsafe fn test(probes: &[Probe<Self>], at: usize) -> [u64; 2];

    /// As the first result of `test`, for the offsets from `at` to `end`, of which there are 1 to [`WORD`](super::kernel::WORD).
    ///
    /// # Safety
    /// `end` bytes must be readable from each probe.
    unsafe fn test_last(probes: &[Probe<Self>], at: usize, end: usize) -> u64;

    /// How many leading bytes of `window` are found at `text`.
    ///
    /// # Safety
    /// As many bytes as the window has must be readable at `text`.
    #[inline(always)]
    unsafe fn common_prefix(window: &[u8], text: *const u8) -> usize {
        // SAFETY: the caller vouches for this many bytes.
        common_prefix_by_words(window, unsafe { std::slice::from_raw_parts(text, window.len()) })
    }

    /// Whether all of `pattern` is found at `text`.
    ///
    /// # Safety
    /// As many bytes as the pattern has must be readable at `text`.
    #[inline(always)]
    unsafe fn is_at(pattern: &[u8], text: *const u8) -> bool {
        /// Compares the first and the last `N` bytes, which may overlap.
        #[inline(always)]
        fn ends_agree<const N: usize>(pattern: &[u8], text: &[u8]) -> bool {
            // One branch for both, since which of them differs is a coin toss.
            (pattern.first_chunk::<N>() == text.first_chunk())
                & (pattern.last_chunk::<N>() == text.last_chunk())
        }
        // SAFETY: the caller vouches for this many bytes.
        let text = unsafe { std::slice::from_raw_parts(text, pattern.len()) };
        match pattern.len() {
            4..=8 => ends_agree::<4>(pattern, text),
            9..=16 => ends_agree::<8>(pattern, text),
            17..=32 => ends_agree::<16>(pattern, text),
            33..=64 => ends_agree::<32>(pattern, text),
            // SAFETY: as above.
            length => length == unsafe { Self::common_prefix(pattern, text.as_ptr()) },
        }
    }

    /// [`pass`](super::sieve::pass), compiled for these instructions as a function of its own.
    ///
    /// # Safety
    /// As for a [`Sift`](super::kernel::Sift).
    unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
        queue: Option<&mut Queue>,
    ) -> Candidate;
}

/// How many leading bytes two slices of one length share.
#[inline(always)]
pub(super) fn common_prefix_by_words(window: &[u8], text: &[u8]) -> usize {
    let mut at = 0;
    for (ours, theirs) in window.as_chunks().0.iter().zip(text.as_chunks().0) {
        let differing = u64::from_le_bytes(*ours) ^ u64::from_le_bytes(*theirs);
        if differing != 0 {
            return at + differing.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + window[at..].iter().zip(&text[at..]).take_while(|(ours, theirs)| ours == theirs).count()
}

/// The text shifted by a probe's offset, and in every lane the window's byte there and its next byte.
#[derive(Clone, Copy)]
pub(super) struct Probe<V> {
    pub(super) text: *const u8,
    pub(super) byte: V,
    pub(super) next: V,
}

/// # Safety
/// The `span` bytes at `offset` must be in the window, and the window no longer than the text.
#[inline(always)]
pub(super) unsafe fn probe<V: Lanes>(
    window: &[u8],
    text: *const u8,
    offset: usize,
    span: usize,
) -> Probe<V> {
    // SAFETY: promised by the caller.
    unsafe {
        Probe {
            text: text.add(offset),
            byte: V::splat(*window.get_unchecked(offset)),
            next: V::splat(*window.get_unchecked(offset + span - 1)),
        }
    }
}
