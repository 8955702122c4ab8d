//! The AVX2 and AVX-512 instances of the wide skip loop.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::slice;

use super::sieve::{self, Lanes, Probe};
use super::skip::{Candidate, Kernel, Queue, Sieve, Skip};

pub(super) fn kernel(skip: Skip) -> Option<Kernel> {
    let has_avx2 = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt");
    match skip {
        Skip::Avx2 if has_avx2 => Some(sift_avx2),
        Skip::Avx512 if has_avx2 && is_x86_feature_detected!("avx512bw") => Some(sift_avx512),
        _ => None,
    }
}

/// Defines a [`Kernel`], and the [`Lanes::pass`] behind it, with the processor features enabled.
macro_rules! instance {
    ($sift:ident, $pass:ident, $vector:ty, $features:literal) => {
        #[target_feature(enable = $features)]
        unsafe extern "sysv64" fn $sift(
            sieve: &mut Sieve<'_>,
            text: *const u8,
            length: usize,
            from: usize,
            queue: Option<&mut Queue>,
        ) -> Candidate {
            // SAFETY: the caller keeps a kernel's contract, and `kernel` has checked the features.
            unsafe {
                sieve::sift::<$vector>(sieve, slice::from_raw_parts(text, length), from, queue)
            }
        }

        #[target_feature(enable = $features)]
        unsafe fn $pass<const PROBES: usize, const PAIRED: bool>(
            sieve: &mut Sieve<'_>,
            text: &[u8],
            from: usize,
            queue: Option<&mut Queue>,
        ) -> Candidate {
            // SAFETY: as above.
            unsafe { sieve::pass::<$vector, PROBES, PAIRED>(sieve, text, from, queue) }
        }
    };
}

instance!(sift_avx2, pass_avx2, __m256i, "avx2,bmi1,bmi2,popcnt");
instance!(sift_avx512, pass_avx512, __m512i, "avx512bw,bmi1,bmi2,popcnt");

impl Lanes for __m512i {
    const COUNT: usize = 64;

    #[inline(always)]
    unsafe fn splat(byte: u8) -> Self {
        // SAFETY: the caller vouches for the processor.
        unsafe { _mm512_set1_epi8(byte.cast_signed()) }
    }

    #[inline(always)]
    unsafe fn test(probes: &[Probe<Self>], at: usize) -> [u64; 2] {
        /// `a | (b ^ c)`. Gathering differences in a vector is faster than gathering masks.
        const OR_XOR: i32 = 0xf6;
        // SAFETY: the caller vouches for these 64 bytes of each probe.
        unsafe {
            let [mut first, mut next] = [_mm512_setzero_si512(); 2];
            for probe in probes {
                let text = _mm512_loadu_si512(probe.text.add(at).cast());
                first = _mm512_ternarylogic_epi32::<OR_XOR>(first, text, probe.byte);
                next = _mm512_ternarylogic_epi32::<OR_XOR>(next, text, probe.next);
            }
            [_mm512_testn_epi8_mask(first, first), _mm512_testn_epi8_mask(next, next)]
        }
    }

    #[inline(always)]
    unsafe fn test_last(probes: &[Probe<Self>], at: usize, end: usize) -> u64 {
        let lanes = u64::MAX >> (64 - (end - at));
        let mut passed = lanes;
        for probe in probes {
            // SAFETY: a masked load touches only its lanes, which stop at `end`.
            passed &= unsafe {
                let text = _mm512_maskz_loadu_epi8(lanes, probe.text.add(at).cast());
                _mm512_cmpeq_epi8_mask(text, probe.byte)
            };
        }
        passed
    }

    #[inline(always)]
    unsafe fn common_prefix(window: &[u8], text: *const u8) -> usize {
        let mut at = 0;
        while at < window.len() {
            let lanes = u64::MAX >> (64 - (window.len() - at).min(64));
            // SAFETY: a masked load touches only its lanes, which stop at the window's length.
            let differing = unsafe {
                _mm512_cmpneq_epi8_mask(
                    _mm512_maskz_loadu_epi8(lanes, window.as_ptr().add(at).cast()),
                    _mm512_maskz_loadu_epi8(lanes, text.add(at).cast()),
                )
            };
            if differing != 0 {
                return at + differing.trailing_zeros() as usize;
            }
            at += 64;
        }
        window.len()
    }

    #[inline(always)]
    unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
        queue: Option<&mut Queue>,
    ) -> Candidate {
        // SAFETY: the contract is the same.
        unsafe { pass_avx512::<PROBES, PAIRED>(sieve, text, from, queue) }
    }
}

impl Lanes for __m256i {
    const COUNT: usize = 32;

    #[inline(always)]
    unsafe fn splat(byte: u8) -> Self {
        // SAFETY: the caller vouches for the processor.
        unsafe { _mm256_set1_epi8(byte.cast_signed()) }
    }

    #[inline(always)]
    unsafe fn test(probes: &[Probe<Self>], at: usize) -> [u64; 2] {
        // SAFETY: the caller vouches for these 32 bytes of each probe.
        unsafe {
            let [mut first, mut next] = [_mm256_set1_epi8(-1); 2];
            for probe in probes {
                let text = _mm256_loadu_si256(probe.text.add(at).cast());
                first = _mm256_and_si256(first, _mm256_cmpeq_epi8(text, probe.byte));
                next = _mm256_and_si256(next, _mm256_cmpeq_epi8(text, probe.next));
            }
            [_mm256_movemask_epi8(first), _mm256_movemask_epi8(next)]
                .map(|it| it.cast_unsigned().into())
        }
    }

    #[inline(always)]
    unsafe fn test_last(probes: &[Probe<Self>], at: usize, end: usize) -> u64 {
        if let Some(last) = end.checked_sub(Self::COUNT) {
            // SAFETY: the vector at `last` stops at `end`, and the one at `at` is only read if it is earlier.
            return unsafe {
                let high = Self::test(probes, last)[0];
                if at < last {
                    Self::test(probes, at)[0] | high << (last - at)
                } else {
                    high >> (at - last)
                }
            };
        }
        let mut passed = u64::MAX;
        for probe in probes {
            let mut equal = 0;
            for offset in at..end {
                // SAFETY: `offset` is below `end`.
                let is_equal =
                    unsafe { *probe.text.add(offset) == _mm256_cvtsi256_si32(probe.byte) as u8 };
                equal |= u64::from(is_equal) << (offset - at);
            }
            passed &= equal;
        }
        passed
    }

    #[inline(always)]
    unsafe fn common_prefix(window: &[u8], text: *const u8) -> usize {
        // SAFETY: the caller vouches for this many bytes.
        let text = unsafe { slice::from_raw_parts(text, window.len()) };
        let mut at = 0;
        for (ours, theirs) in window.as_chunks().0.iter().zip(text.as_chunks().0) {
            let differing = u64::from_le_bytes(*ours) ^ u64::from_le_bytes(*theirs);
            if differing != 0 {
                return at + differing.trailing_zeros() as usize / 8;
            }
            at += 8;
        }
        at + window[at..]
            .iter()
            .zip(&text[at..])
            .take_while(|(ours, theirs)| ours == theirs)
            .count()
    }

    #[inline(always)]
    unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
        queue: Option<&mut Queue>,
    ) -> Candidate {
        // SAFETY: the contract is the same.
        unsafe { pass_avx2::<PROBES, PAIRED>(sieve, text, from, queue) }
    }
}
