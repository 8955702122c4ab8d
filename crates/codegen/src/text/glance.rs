//! The search of a short text, where setting up a filter would cost more than it saves.
//!
//! Two bytes of the pattern are tested at 64 offsets at once, and mostly no offset passes. Those that do
//! are compared with the pattern. If that fails and many are left, as in a periodic text, further bytes are
//! tested at all of them at once. So a word of offsets costs about one vector test for each byte of the
//! pattern at worst.

#![allow(unsafe_code)]

use super::kernel::{Aim, CLASSES, Hits, WORD};
use super::lanes::{Lanes, Probe, probe};

/// So many candidates are compared sooner than they are filtered again.
const FEW: u32 = 4;
/// The further bytes that are tested between two counts of the candidates.
const GROUP: usize = 4;
/// The longest pattern that is compared without a loop.
const SHORT: usize = 64;

/// The pattern, with the bounds of its length made known to the optimiser, which then drops the code for others.
///
/// # Safety
/// The bytes must be readable and not empty, and their length of this [`class`](super::kernel::class).
#[inline(always)]
pub(super) unsafe fn of_class<'p, const CLASS: usize>(start: *const u8, length: usize) -> &'p [u8] {
    // SAFETY: promised by the caller.
    unsafe {
        std::hint::assert_unchecked(length > (1 << CLASS) / 2);
        std::hint::assert_unchecked(length <= 1 << CLASS || CLASS == CLASSES - 1);
        std::slice::from_raw_parts(start, length)
    }
}

/// A text, and the offsets from `base` to `end` in it, at all of which the pattern fits.
#[derive(Clone, Copy)]
pub(super) struct Span<'p> {
    pub(super) pattern: &'p [u8],
    pub(super) text: *const u8,
    pub(super) base: usize,
    pub(super) end: usize,
}

impl Span<'_> {
    /// A [`Glance`](super::kernel::Glance). This part is for the commonest case, and leaves the others to
    /// functions of their own, so that it has no registers to save.
    ///
    /// # Safety
    /// As for that. The closures must call [`words`](Self::words) and [`thin`](Self::thin).
    #[inline(always)]
    pub(super) unsafe fn glance<V: Lanes>(
        self,
        aim: Aim,
        words: impl FnOnce() -> Hits,
        thin: impl FnOnce(u64) -> Hits,
    ) -> Hits {
        if self.end - self.base > WORD || self.pattern.len() > SHORT {
            return words();
        }
        // SAFETY: the span is one word, and the aim is the pattern's.
        unsafe {
            let passed = V::test_last(&self.probes(self.pair(aim)), self.base, self.end);
            match self.confirm::<V>(passed, aim) {
                Ok(bits) => Hits { base: self.base, bits },
                Err(crowd) => thin(crowd),
            }
        }
    }

    /// # Safety
    /// The aim must be the pattern's.
    #[inline(always)]
    pub(super) unsafe fn words<V: Lanes>(self, aim: Aim) -> Hits {
        let (mut base, mut misses) = (self.base, 0_u32);
        // SAFETY: every word is in the span, and every probe's offset in the pattern.
        unsafe {
            let mut probes = self.probes::<V, 2>(self.pair(aim));
            loop {
                let mut passed = 0;
                while passed == 0 && base + WORD < self.end {
                    for lane in (0..WORD).step_by(V::COUNT) {
                        passed |= V::test(&probes, base + lane)[0] << lane;
                    }
                    base += WORD;
                }
                let mut word = Self { base: base.wrapping_sub(WORD), end: base, ..self };
                if passed == 0 {
                    word = Self { base, ..self };
                    passed = V::test_last(&probes, base, self.end);
                }
                let bits = match word.confirm::<V>(passed, aim) {
                    Ok(bits) => bits,
                    Err(crowd) => word.thin::<V>(crowd),
                };
                if bits != 0 || word.end == self.end {
                    return Hits { base: word.base, bits };
                }
                // A pair that has been deceived twice takes in the byte that gives the deceit away. It does
                // so once only, since each further lesson would have to wait for the one before.
                let had_learnt = misses >= 2;
                misses += passed.count_ones();
                if misses >= 2 && !had_learnt {
                    let candidate = self.text.add(word.base + passed.trailing_zeros() as usize);
                    let agreed =
                        V::common_prefix(self.pattern, candidate).min(self.pattern.len() - 1);
                    probes[1] = probe(self.pattern, self.text, agreed, 1);
                }
            }
        }
    }

    /// The offsets to test first. The shortest patterns leave no choice, so the aim need not be read.
    #[inline(always)]
    fn pair(self, aim: Aim) -> [usize; 2] {
        if self.pattern.len() <= 2 { [0, self.pattern.len() - 1] } else { aim.offsets() }
    }

    /// # Safety
    /// The offsets must be in the pattern.
    #[inline(always)]
    unsafe fn probes<V: Lanes, const N: usize>(self, offsets: [usize; N]) -> [Probe<V>; N] {
        // SAFETY: promised by the caller. It is a plain loop, since a closure would not be compiled for the
        // vector instructions.
        unsafe {
            let mut probes = [probe(self.pattern, self.text, 0, 1); N];
            for (slot, offset) in probes.iter_mut().zip(offsets) {
                *slot = probe(self.pattern, self.text, offset, 1);
            }
            probes
        }
    }

    /// The matches among the offsets that have `passed` the aim's pair, or else a crowd that includes them.
    ///
    /// # Safety
    /// The span must be one word at most, and `passed` have no bit outside it.
    #[inline(always)]
    unsafe fn confirm<V: Lanes>(self, mut passed: u64, aim: Aim) -> Result<u64, u64> {
        let length = self.pattern.len();
        if passed == 0 || length <= 2 {
            return Ok(passed);
        }
        // SAFETY: the probes' offsets are in the pattern, which fits at each candidate.
        unsafe {
            if length <= GROUP {
                return Ok(V::test_last(&self.probes([0, 1, 2, length - 1]), self.base, self.end));
            }
            let (mut matches, is_crowd) = (0, passed.count_ones() > FEW);
            while passed != 0 {
                let bit = passed.trailing_zeros();
                if V::is_at(self.pattern, self.text.add(self.base + bit as usize)) {
                    matches |= 1 << bit;
                    passed &= aim.allowed_after_match() << bit;
                } else {
                    passed &= passed - 1;
                    if is_crowd && passed != 0 {
                        return Err(matches | passed);
                    }
                }
            }
            Ok(matches)
        }
    }

    /// The matches in a crowd of candidates.
    ///
    /// # Safety
    /// The span must be one word at most. The crowd must have a bit, and none outside the span.
    #[inline(always)]
    pub(super) unsafe fn thin<V: Lanes>(self, mut crowd: u64) -> u64 {
        let Self { pattern, text, base, end } = self;
        // SAFETY: the probes' offsets are in the pattern, which fits at each candidate.
        unsafe {
            // The byte that exposes one candidate tends to expose the others.
            let agreed = V::common_prefix(pattern, text.add(base + crowd.ilog2() as usize));
            crowd &= V::test_last(&self.probes([agreed.min(pattern.len() - 1)]), base, end);
            let mut untested = pattern.len();
            while crowd.count_ones() > FEW {
                let offsets: [_; GROUP] =
                    std::array::from_fn(|back| untested.saturating_sub(back + 1));
                crowd &= V::test_last(&self.probes(offsets), base, end);
                untested = offsets[GROUP - 1];
                if untested == 0 {
                    return crowd;
                }
            }
            let mut matches = 0;
            while crowd != 0 {
                let bit = crowd.trailing_zeros();
                matches |= u64::from(V::is_at(pattern, text.add(base + bit as usize))) << bit;
                crowd &= crowd - 1;
            }
            matches
        }
    }
}
