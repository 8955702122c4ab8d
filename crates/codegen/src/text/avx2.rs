//! The kernels for AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::instance::instance;
use super::lanes::{Lanes, Probe, common_prefix_by_words};

instance!(__m256i, "sysv64", #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]);

/// `None` if this processor cannot run them.
#[inline]
pub(super) fn kernels() -> Option<&'static Kernels> {
    let has_features = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt");
    has_features.then_some(&KERNELS)
}

/// Tests the offsets below `end` as two pieces of `N`, which overlap. AVX2 cannot mask a load by the byte.
///
/// # Safety
/// `end` bytes must be readable from each probe, and be from `N` to `2 * N`.
#[inline(always)]
unsafe fn test_pieces<const N: usize>(probes: &[Probe<__m256i>], end: usize) -> u64 {
    let mut passed = 0;
    for at in [0, end - N] {
        // SAFETY: the piece stops at or before `end`.
        let bits = unsafe {
            let mut equal = _mm_set1_epi8(-1);
            for probe in probes {
                let piece = probe.text.add(at);
                let piece = match N {
                    16 => _mm_loadu_si128(piece.cast()),
                    8 => _mm_loadu_si64(piece),
                    4 => _mm_loadu_si32(piece),
                    2 => _mm_loadu_si16(piece),
                    _ => _mm_cvtsi32_si128((*piece).into()),
                };
                equal =
                    _mm_and_si128(equal, _mm_cmpeq_epi8(piece, _mm256_castsi256_si128(probe.byte)));
            }
            _mm_movemask_epi8(equal) as u64
        };
        passed |= (bits & ((1 << N) - 1)) << at;
    }
    passed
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
        // SAFETY: no piece is longer than `end`.
        let passed = unsafe {
            match end {
                16.. => test_pieces::<16>(probes, end),
                8.. => test_pieces::<8>(probes, end),
                4.. => test_pieces::<4>(probes, end),
                2.. => test_pieces::<2>(probes, end),
                _ => test_pieces::<1>(probes, end),
            }
        };
        passed >> at
    }

    #[inline(always)]
    unsafe fn common_prefix(window: &[u8], text: *const u8) -> usize {
        // SAFETY: the caller vouches for the window's length at `text`, and the vector at `last` stops there.
        unsafe {
            let Some(last) = window.len().checked_sub(Self::COUNT) else {
                return common_prefix_by_words(
                    window,
                    std::slice::from_raw_parts(text, window.len()),
                );
            };
            let mut at = 0;
            loop {
                let ours = _mm256_loadu_si256(window.as_ptr().add(at).cast());
                let equal = _mm256_cmpeq_epi8(ours, _mm256_loadu_si256(text.add(at).cast()));
                let agreed = _mm256_movemask_epi8(equal).trailing_ones() as usize;
                if agreed < Self::COUNT || at == last {
                    return at + agreed;
                }
                at = last.min(at + Self::COUNT);
            }
        }
    }

    #[inline(always)]
    unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
        sieve: &mut Sieve<'_>,
        text: &[u8],
        from: usize,
        queue: Option<&mut Queue>,
    ) -> Candidate {
        // SAFETY: the contract is the same.
        unsafe { pass::<PROBES, PAIRED>(sieve, text, from, queue) }
    }
}
