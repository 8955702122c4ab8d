//! The wide skip loop, for any vector width.
//!
//! An offset that passes the filter is compared with the whole window, at a bounded cost. When false
//! candidates come thick, the filter takes in the byte that exposed the latest one.

#![allow(unsafe_code)]

use std::ops::ControlFlow;

use super::skip::{Candidate, Queue, Sieve};

/// The offsets whose verdicts fit in one mask.
const WORD: usize = 64;
/// The offsets that one turn of the main loop tests.
const STRIDE: usize = 2 * WORD;
/// The filter is judged after this many false candidates.
const BATCH: usize = 8;
/// False candidates closer than this, on average, cost more than one more filter byte does.
const NOISY_GAP: usize = 1024;
/// At this density, the residual program is faster than comparing each of them.
const HOPELESS_GAP: usize = 4;

/// In a short text, so many candidates are compared sooner than they are filtered again.
const FEW: u32 = 4;
/// In a short text, a window up to this long is its own filter.
const TINY: usize = 4;

/// A vector of bytes. Every method needs a processor that has its instructions.
pub(super) trait Lanes: Copy {
    /// The lanes; a divisor of [`WORD`].
    const COUNT: usize;

    /// # Safety
    /// The processor must have the instructions.
    unsafe fn splat(byte: u8) -> Self;

    /// Bit `i` tells whether each probe finds its byte at `at + i`; and likewise for its next byte.
    ///
    /// # Safety
    /// `COUNT` bytes must be readable at `at` past each probe.
    unsafe fn test(probes: &[Probe<Self>], at: usize) -> [u64; 2];

    /// As the first result of `test`, for the offsets from `at` to `end`, of which there are 1 to [`WORD`].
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
    unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
        queue: Option<&mut Queue>,
    ) -> Candidate;
}

/// The text shifted by a probe's offset, and in every lane the window's byte there and its next byte.
#[derive(Clone, Copy)]
pub(super) struct Probe<V> {
    pub(super) text: *const u8,
    pub(super) byte: V,
    pub(super) next: V,
}

/// In place of a count of matched bytes: the filter has changed, and the search is to go on.
const RELEARNT: usize = usize::MAX;

/// # Safety
/// As for a [`Kernel`](super::skip::Kernel).
#[inline(always)]
pub(super) unsafe fn sift<V: Lanes>(
    sieve: &mut Sieve<'_>,
    text: &[u8],
    from: usize,
    queue: Option<&mut Queue>,
) -> Candidate {
    let starts = text.len() - sieve.window.len() + 1;
    if starts - from <= WORD {
        // SAFETY: the caller's promises are passed on.
        return unsafe { short::<V>(sieve, text, from, queue) };
    }
    // SAFETY: as above.
    unsafe { long::<V>(sieve, text, from, queue) }
}

/// One mask's worth of offsets: too few to repay any setting up, or more than two probes.
///
/// # Safety
/// As for [`sift`].
#[inline(always)]
unsafe fn short<V: Lanes>(
    sieve: &mut Sieve<'_>,
    text: &[u8],
    from: usize,
    queue: Option<&mut Queue>,
) -> Candidate {
    let (window, starts) = (sieve.window, text.len() - sieve.window.len() + 1);
    let (mut passed, mut tally) = (u64::MAX, Tally { queue, allowed: from });
    let mut may_learn = true;
    // SAFETY: a filter's bytes are in the window, and so is the first byte that differs. The window fits
    // at every offset below `starts`, and no other passes.
    unsafe {
        if window.len() <= TINY {
            for offset in 0..window.len() {
                passed &= V::test_last(&[probe(window, text, offset, 1)], from, starts);
            }
        } else {
            for &offset in sieve.filter.offsets().iter().take(2) {
                let offset = usize::from(offset);
                passed &= V::test_last(&[probe(window, text, offset, 1)], from, starts);
                if sieve.filter.span() == 2 {
                    passed &= V::test_last(&[probe(window, text, offset + 1, 1)], from, starts);
                }
            }
        }
        while passed != 0 {
            let start = from + passed.trailing_zeros() as usize;
            passed &= passed - 1;
            let matched = V::common_prefix(window, text.as_ptr().add(start));
            if matched == window.len() {
                if let ControlFlow::Break(stop) = tally.note(start, matched) {
                    return stop;
                }
            } else if passed.count_ones() > FEW && std::mem::take(&mut may_learn) {
                // Once only: each further lesson would wait for the one before.
                passed &= V::test_last(&[probe(window, text, matched, 1)], from, starts);
            }
        }
    }
    tally.exhausted(starts)
}

/// # Safety
/// As for [`sift`].
#[inline(never)]
unsafe fn long<V: Lanes>(
    sieve: &mut Sieve<'_>,
    text: &[u8],
    mut from: usize,
    mut queue: Option<&mut Queue>,
) -> Candidate {
    loop {
        let queue = queue.as_deref_mut();
        // SAFETY: the window fits at `from`, which is the caller's or an earlier candidate. No instance
        // takes more probes, or more bytes of each, than the filter has.
        let candidate = unsafe {
            match (sieve.filter.offsets().len(), sieve.filter.span()) {
                (1, _) => V::pass::<1, false>(sieve, text, from, queue),
                (2, 1) => V::pass::<2, false>(sieve, text, from, queue),
                (_, 1) => V::pass::<3, false>(sieve, text, from, queue),
                (2, _) => V::pass::<2, true>(sieve, text, from, queue),
                (3, _) => V::pass::<3, true>(sieve, text, from, queue),
                (4, _) => V::pass::<4, true>(sieve, text, from, queue),
                (5, _) => V::pass::<5, true>(sieve, text, from, queue),
                (6, _) => V::pass::<6, true>(sieve, text, from, queue),
                (7, _) => V::pass::<7, true>(sieve, text, from, queue),
                _ => V::pass::<8, true>(sieve, text, from, queue),
            }
        };
        if candidate.matched != RELEARNT {
            return candidate;
        }
        from = candidate.start;
    }
}

/// # Safety
/// The `span` bytes at `offset` must be in the window, and the window no longer than the text.
#[inline(always)]
unsafe fn probe<V: Lanes>(window: &[u8], text: &[u8], offset: usize, span: usize) -> Probe<V> {
    // SAFETY: promised by the caller.
    unsafe {
        Probe {
            text: text.as_ptr().add(offset),
            byte: V::splat(*window.get_unchecked(offset)),
            next: V::splat(*window.get_unchecked(offset + span - 1)),
        }
    }
}

/// Searches until there is a candidate to return, or the filter changes.
///
/// # Safety
/// As for a [`Kernel`](super::skip::Kernel), and the filter must be paired if `PAIRED` is.
#[inline(always)]
pub(super) unsafe fn pass<V: Lanes, const PROBES: usize, const PAIRED: bool>(
    sieve: &mut Sieve<'_>,
    text: &[u8],
    from: usize,
    queue: Option<&mut Queue>,
) -> Candidate {
    let starts = text.len() - sieve.window.len() + 1;
    let span = 1 + usize::from(PAIRED);
    let is_exact = sieve.window.len() <= PROBES * span && sieve.filter.covers(sieve.window);
    let mut judge =
        Judge { is_exact, tally: Tally { queue, allowed: from }, misses: 0, since: from };
    // SAFETY: a filter's bytes are in the window, so `starts` bytes are readable from each probe.
    // Every test below ends at or before `starts`, and so does every offset that passes one.
    unsafe {
        // Plain loops: a closure would not be compiled for the vector instructions.
        let mut probes = [probe::<V>(sieve.window, text, 0, 1); PROBES];
        for (slot, &offset) in probes.iter_mut().zip(&sieve.filter.offsets()[..PROBES]) {
            *slot = probe(sieve.window, text, offset.into(), span);
        }
        let mut at = from;
        while at < starts {
            let end = starts.min(at + WORD);
            let mut passed = V::test_last(&probes, at, end);
            let mut tested = end - at;
            if PAIRED {
                let nexts = probes.map(|it| Probe { text: it.text.add(1), byte: it.next, ..it });
                passed &= V::test_last(&nexts, at, end);
            } else if at + WORD + STRIDE <= starts {
                // A short step, after which the first probe's loads are aligned.
                tested -= (probes[0].text.addr() + at) % V::COUNT;
                passed &= u64::MAX >> (WORD - tested);
            }
            if let ControlFlow::Break(stop) = judge.check::<V>(sieve, text, at, [passed, 0]) {
                return stop;
            }
            at += tested;
            while let Some(passed) = advance::<V, PAIRED>(&probes, &mut at, starts) {
                if let ControlFlow::Break(stop) = judge.check::<V>(sieve, text, at, passed) {
                    return stop;
                }
                at += STRIDE - usize::from(PAIRED);
            }
        }
    }
    judge.tally.exhausted(starts)
}

/// The main loop. It moves `at` to the first stride in which any offset passes and tells which do, or
/// to where no whole stride is left.
///
/// # Safety
/// `starts` bytes must be readable from each probe.
#[inline(always)]
unsafe fn advance<V: Lanes, const PAIRED: bool>(
    probes: &[Probe<V>],
    at: &mut usize,
    starts: usize,
) -> Option<[u64; 2]> {
    let last = starts.checked_sub(STRIDE)?;
    while *at <= last {
        let [mut passed, mut next] = [[0_u64; 2]; 2];
        for vector in 0..STRIDE / V::COUNT {
            let lane = vector * V::COUNT;
            // SAFETY: the stride ends at or before `starts`.
            let tests = unsafe { V::test(probes, *at + lane) };
            passed[lane / WORD] |= tests[0] << (lane % WORD);
            next[lane / WORD] |= tests[1] << (lane % WORD);
        }
        if PAIRED {
            // The last offset's next byte is not loaded, so it is left for the next turn.
            passed[0] &= next[0] >> 1 | next[1] << 63;
            passed[1] &= next[1] >> 1;
        }
        if passed[0] | passed[1] != 0 {
            // Opaque, so that no addresses for checking a candidate are kept up to date in this loop.
            *at = std::hint::black_box(*at);
            return Some(passed);
        }
        *at += STRIDE - usize::from(PAIRED);
    }
    None
}

/// Where matches go.
struct Tally<'q> {
    queue: Option<&'q mut Queue>,
    /// The first offset at which the next match may start.
    allowed: usize,
}

impl Tally<'_> {
    /// Queues or returns a match of the whole window.
    #[inline(always)]
    fn note(&mut self, start: usize, matched: usize) -> ControlFlow<Candidate> {
        let Some(queue) = &mut self.queue else {
            return ControlFlow::Break(Candidate { start, matched });
        };
        if start >= self.allowed {
            queue.starts[queue.length % Queue::CAPACITY] = (start - queue.base) as u16;
            queue.length += 1;
            self.allowed = start + queue.stride;
            if queue.length == Queue::CAPACITY {
                return ControlFlow::Break(Candidate { start: self.allowed, matched: 0 });
            }
        }
        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn exhausted(&self, starts: usize) -> Candidate {
        Candidate { start: starts.max(self.allowed), matched: 0 }
    }
}

/// Tells matches from false candidates, and keeps the filter's score.
struct Judge<'q> {
    tally: Tally<'q>,
    is_exact: bool,
    misses: usize,
    since: usize,
}

impl Judge<'_> {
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
        [low, high]: [u64; 2],
    ) -> ControlFlow<Candidate> {
        let window = sieve.window;
        let mut passed = u128::from(low) | u128::from(high) << 64;
        while passed != 0 {
            let start = at + passed.trailing_zeros() as usize;
            passed &= passed - 1;
            if self.is_exact {
                self.tally.note(start, window.len())?;
            } else if start >= self.tally.allowed {
                // SAFETY: promised by the caller.
                let matched = unsafe { V::common_prefix(window, text.as_ptr().add(start)) };
                if matched == window.len() {
                    self.tally.note(start, window.len())?;
                } else {
                    self.miss(sieve, Candidate { start, matched })?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    #[inline(always)]
    fn miss(&mut self, sieve: &mut Sieve<'_>, miss: Candidate) -> ControlFlow<Candidate> {
        self.misses += 1;
        if self.misses < BATCH {
            return ControlFlow::Continue(());
        }
        let gap = (miss.start - self.since) / BATCH;
        (self.misses, self.since) = (0, miss.start);
        if gap >= NOISY_GAP {
            return ControlFlow::Continue(());
        }
        let useless = gap <= 2 * sieve.window.len();
        let goes_on =
            sieve.filter.learn(sieve.window, miss.matched, useless) || gap >= HOPELESS_GAP;
        ControlFlow::Break(if goes_on { Candidate { matched: RELEARNT, ..miss } } else { miss })
    }
}
