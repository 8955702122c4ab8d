//! The wide skip loop, for any vector width.
//!
//! An offset that passes the filter is compared with the whole window, at a bounded cost. When false
//! candidates come thick, the filter takes in the byte that exposed the latest one.

#![allow(unsafe_code)]

use std::ops::ControlFlow;

use super::skip::{Candidate, Sieve};

/// The offsets that one turn of the main loop tests.
const STRIDE: usize = 128;
/// The filter is judged after this many false candidates.
const BATCH: usize = 8;
/// False candidates closer than this, on average, cost more than one more filter byte does.
const NOISY_GAP: usize = 1024;
/// At this density, the residual program is faster than comparing each of them.
const HOPELESS_GAP: usize = 4;

/// A vector of bytes. Every method needs a processor that has its instructions.
pub(super) trait Lanes: Copy {
    /// The lanes; a divisor of [`STRIDE`], up to 64.
    const COUNT: usize;

    /// # Safety
    /// The processor must have the instructions.
    unsafe fn splat(byte: u8) -> Self;

    /// Bit `i` tells whether each probe finds its byte at `at + i`.
    ///
    /// # Safety
    /// `COUNT` bytes must be readable at `at` past each probe.
    unsafe fn test(probes: &[Probe<Self>], at: usize) -> u64;

    /// As `test`, for the offsets from `at` to `end`, of which there are 1 to `COUNT`.
    ///
    /// # Safety
    /// `end` bytes must be readable from each probe.
    unsafe fn test_last(probes: &[Probe<Self>], at: usize, end: usize) -> u64;

    /// How many leading bytes of `window` are found at `text`.
    ///
    /// # Safety
    /// As many bytes as the window has must be readable at `text`.
    unsafe fn common_prefix(window: &[u8], text: *const u8) -> usize;

    /// [`pass`], compiled for these instructions as a function of its own.
    ///
    /// # Safety
    /// As for a [`Kernel`](super::skip::Kernel).
    unsafe fn pass<const WIDTH: usize>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
    ) -> Candidate;
}

/// One filter byte in every lane, and the text shifted by its offset.
#[derive(Clone, Copy)]
pub(super) struct Probe<V> {
    pub(super) text: *const u8,
    pub(super) byte: V,
}

/// In place of a count of matched bytes: the filter has changed, and the search is to go on.
const RELEARNT: usize = usize::MAX;

/// # Safety
/// As for a [`Kernel`](super::skip::Kernel).
#[inline(always)]
pub(super) unsafe fn sift<V: Lanes>(sieve: &mut Sieve<'_>, text: &[u8], from: usize) -> Candidate {
    let starts = text.len() - sieve.window.len() + 1;
    if starts - from <= V::COUNT {
        // SAFETY: the caller's promises are passed on.
        return unsafe { short::<V>(sieve, text, from) };
    }
    // SAFETY: as above.
    unsafe { long::<V>(sieve, text, from) }
}

/// One vector's worth of offsets: too few to learn from, or to repay any setting up.
#[inline(always)]
unsafe fn short<V: Lanes>(sieve: &Sieve<'_>, text: &[u8], from: usize) -> Candidate {
    let starts = text.len() - sieve.window.len() + 1;
    let mut passed = u64::MAX;
    for &offset in sieve.filter.offsets() {
        // SAFETY: the offset is in the window, which fits at every offset below `starts`.
        passed &= unsafe { V::test_last(&[probe(sieve.window, text, offset)], from, starts) };
    }
    while passed != 0 {
        let start = from + passed.trailing_zeros() as usize;
        // SAFETY: `start` is below `starts`.
        let matched = unsafe { V::common_prefix(sieve.window, text.as_ptr().add(start)) };
        if matched == sieve.window.len() {
            return Candidate { start, matched };
        }
        passed &= passed - 1;
    }
    Candidate { start: starts, matched: 0 }
}

#[inline(never)]
unsafe fn long<V: Lanes>(sieve: &mut Sieve<'_>, text: &[u8], mut from: usize) -> Candidate {
    loop {
        // SAFETY: the window fits at `from`, which is the caller's or an earlier candidate.
        let candidate = unsafe {
            match sieve.filter.offsets().len() {
                1 => V::pass::<1>(sieve, text, from),
                2 => V::pass::<2>(sieve, text, from),
                3 => V::pass::<3>(sieve, text, from),
                4 => V::pass::<4>(sieve, text, from),
                5 => V::pass::<5>(sieve, text, from),
                6 => V::pass::<6>(sieve, text, from),
                7 => V::pass::<7>(sieve, text, from),
                _ => V::pass::<8>(sieve, text, from),
            }
        };
        if candidate.matched != RELEARNT {
            return candidate;
        }
        from = candidate.start;
    }
}

/// # Safety
/// `offset` must be in the window, and the window no longer than the text.
#[inline(always)]
unsafe fn probe<V: Lanes>(window: &[u8], text: &[u8], offset: u8) -> Probe<V> {
    let offset = usize::from(offset);
    // SAFETY: promised by the caller.
    unsafe {
        Probe { text: text.as_ptr().add(offset), byte: V::splat(*window.get_unchecked(offset)) }
    }
}

/// Searches until there is a candidate or the filter, of `WIDTH` bytes, changes.
///
/// # Safety
/// As for a [`Kernel`](super::skip::Kernel).
#[inline(always)]
pub(super) unsafe fn pass<V: Lanes, const WIDTH: usize>(
    sieve: &mut Sieve<'_>,
    text: &[u8],
    from: usize,
) -> Candidate {
    let starts = text.len() - sieve.window.len() + 1;
    let mut batch = Batch { misses: 0, since: from };
    // SAFETY: a filter's offsets are in the window, so `starts` bytes are readable from each probe.
    // Every test below ends at or before `starts`, and so does every offset that passes one.
    unsafe {
        // Plain loops: a closure would not be compiled for the vector instructions.
        let mut probes = [probe::<V>(sieve.window, text, 0); WIDTH];
        for (slot, &offset) in probes.iter_mut().zip(&sieve.filter.offsets()[..WIDTH]) {
            *slot = probe(sieve.window, text, offset);
        }
        let mut at = from;
        while at < starts {
            let (passed, tested);
            if starts - at <= V::COUNT {
                (passed, tested) = (V::test_last(&probes, at, starts), starts - at);
            } else {
                // A short step, after which the first probe's loads are aligned.
                tested = V::COUNT - (probes[0].text.addr() + at) % V::COUNT;
                passed = V::test(&probes, at) & (u64::MAX >> (64 - tested));
            }
            if let ControlFlow::Break(found) = batch.check::<V>(sieve, text, at, passed.into()) {
                return found;
            }
            at += tested;
            while at + STRIDE <= starts {
                let mut halves = [0_u64; 2];
                for vector in 0..STRIDE / V::COUNT {
                    let lane = vector * V::COUNT;
                    halves[lane / 64] |= V::test(&probes, at + lane) << (lane % 64);
                }
                if halves[0] | halves[1] != 0 {
                    std::hint::cold_path();
                    let passed = u128::from(halves[0]) | u128::from(halves[1]) << 64;
                    if let ControlFlow::Break(found) = batch.check::<V>(sieve, text, at, passed) {
                        return found;
                    }
                }
                at += STRIDE;
            }
        }
    }
    Candidate { start: starts, matched: 0 }
}

/// The false candidates since an offset.
struct Batch {
    misses: usize,
    since: usize,
}

impl Batch {
    /// Compares the window with the text at `at` plus the number of each bit in `passed`.
    ///
    /// # Safety
    /// The window must fit at those offsets.
    #[inline(always)]
    unsafe fn check<V: Lanes>(
        &mut self,
        sieve: &mut Sieve<'_>,
        text: &[u8],
        at: usize,
        mut passed: u128,
    ) -> ControlFlow<Candidate> {
        while passed != 0 {
            let start = at + passed.trailing_zeros() as usize;
            passed &= passed - 1;
            // SAFETY: promised by the caller.
            let matched = unsafe { V::common_prefix(sieve.window, text.as_ptr().add(start)) };
            if matched == sieve.window.len() {
                return ControlFlow::Break(Candidate { start, matched });
            }
            self.misses += 1;
            if self.misses == BATCH {
                let gap = (start - self.since) / BATCH;
                if gap < NOISY_GAP {
                    let has_grown = sieve.filter.learn(matched, gap <= 2 * sieve.window.len());
                    let matched = if has_grown || gap >= HOPELESS_GAP { RELEARNT } else { matched };
                    return ControlFlow::Break(Candidate { start, matched });
                }
                *self = Self { misses: 0, since: start };
            }
        }
        ControlFlow::Continue(())
    }
}
