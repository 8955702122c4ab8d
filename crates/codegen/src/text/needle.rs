//! Safe glances at short texts.

#![allow(unsafe_code)]

use std::ops::Range;

use super::filter::{Filter, LONGEST_WINDOW, Pair, window};
use super::kernel::{Aim, Glance, Hits, Kernels, WORD, class};
use super::portable;

/// The most offsets that are searched at a glance. Over more, a filter that learns makes up for its setting up.
const REACH: usize = 64 * WORD;
/// A glance may cost a test for each byte of the pattern in each word, so a longer pattern gets fewer words.
/// So does one whose bytes are too common for two of them to rule much out.
const SHORT_PATTERN: usize = 64;
const LESSER_REACH: usize = 4 * WORD;

/// What a glance needs besides the pattern.
#[derive(Clone, Copy, Debug)]
pub(super) struct Glancer {
    glance: Glance,
    pair: Pair,
    /// The most offsets that it takes: none if there are no kernels, or the pattern does not suit them.
    reach: u32,
}

impl Glancer {
    /// The filter must be that of the pattern's window.
    pub(super) fn new(pattern: &[u8], kernels: Option<&'static Kernels>, filter: Filter) -> Self {
        let Self { glance, reach, .. } = Self::unprepared(pattern, kernels);
        let reach = if filter.span() > 1 { reach.min(LESSER_REACH as u32) } else { reach };
        Self { glance, pair: filter.pair(window(pattern)), reach }
    }

    #[inline]
    pub(super) fn unprepared(pattern: &[u8], kernels: Option<&'static Kernels>) -> Self {
        let reach = match (kernels, pattern.len()) {
            (Some(_), 1..=SHORT_PATTERN) => REACH,
            (Some(_), 1..=LONGEST_WINDOW) => LESSER_REACH,
            _ => 0,
        };
        let glance = kernels.unwrap_or(portable::kernels()).glances[class(pattern.len())];
        Self { glance, pair: Pair::ends(window(pattern)), reach: reach as u32 }
    }
}

/// A pattern with its glancer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Needle<'f> {
    pattern: &'f [u8],
    glancer: Glancer,
}

impl<'f> Needle<'f> {
    /// The glancer must have been made for this pattern.
    #[inline]
    pub(super) fn new(pattern: &'f [u8], glancer: Glancer) -> Self {
        Self { pattern, glancer }
    }

    #[inline]
    pub(super) fn pattern(self) -> &'f [u8] {
        self.pattern
    }

    #[inline]
    pub(super) fn reach(self) -> usize {
        self.glancer.reach as usize
    }

    /// The number of offsets at which the pattern fits.
    #[inline]
    pub(super) fn starts(self, text: &[u8]) -> usize {
        (text.len() + 1).saturating_sub(self.pattern.len())
    }

    #[inline]
    pub(super) fn is_short(self, text: &[u8]) -> bool {
        self.starts(text) <= self.reach()
    }

    /// The matches in the first word of these offsets that has any, or else no matches in the last word.
    /// A match that starts less than `stride` after another may be left out.
    #[inline]
    pub(super) fn glance(self, text: &[u8], offsets: Range<usize>, stride: usize) -> Hits {
        let (Self { pattern, glancer }, Range { start, end }) = (self, offsets);
        if start >= end {
            return Hits { base: end, bits: 0 };
        }
        assert!(end <= self.starts(text).min(self.reach()));
        let aim = Aim::new(glancer.pair, stride);
        // SAFETY: the pattern fits at each offset below `end`. It is not empty, since its glancer has a reach,
        // and the glancer was chosen by its class.
        unsafe { (glancer.glance)(pattern.as_ptr(), pattern.len(), text.as_ptr(), start, end, aim) }
    }
}
