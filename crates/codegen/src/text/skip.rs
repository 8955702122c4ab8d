//! The kinds of skip loop, and how compiled code calls those that Cranelift cannot express.

use super::filter::Filter;

/// The vector loop that stands in for a matcher's start state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Skip {
    /// None: the plain residual program.
    Off,
    /// 128-bit vectors with a fixed filter, in the generated code itself. Every target has them.
    Vector128,
    /// A call to an AVX2 loop in this library, whose filter learns from the text.
    Avx2,
    /// A call to an AVX-512 loop in this library, whose filter learns from the text.
    Avx512,
}

impl Skip {
    /// Those that this processor can run, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [Self::Avx512, Self::Avx2, Self::Vector128, Self::Off];
        all.into_iter().filter(|skip| !skip.calls_out() || skip.kernel().is_some())
    }

    pub(super) fn calls_out(self) -> bool {
        matches!(self, Self::Avx2 | Self::Avx512)
    }

    /// The loop to call, if there is one and this processor can run it.
    pub(super) fn kernel(self) -> Option<Kernel> {
        #[cfg(target_arch = "x86_64")]
        return super::x86::kernel(self);
        #[cfg(not(target_arch = "x86_64"))]
        None
    }
}

/// What a [`Kernel`] works with: the pattern's window, and a filter whose offsets lie in it.
#[derive(Clone, Debug)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(super) struct Sieve<'w> {
    pub(super) window: &'w [u8],
    pub(super) filter: Filter,
}

/// Matches that a [`Kernel`] has noted on its way, since a return for each costs more than finding it.
#[derive(Clone, Debug)]
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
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

/// A skip loop over `(sieve, text, length, from, queue)`. The window must not be empty, and must fit in
/// the text at `from`. Without a queue it returns at the first match, and with one when that is full.
/// The convention is named so that the result is in two registers on every system.
#[cfg(target_arch = "x86_64")]
pub(super) type Kernel = unsafe extern "sysv64" fn(
    &mut Sieve<'_>,
    *const u8,
    usize,
    usize,
    Option<&mut Queue>,
) -> Candidate;
#[cfg(not(target_arch = "x86_64"))]
pub(super) type Kernel =
    unsafe extern "C" fn(&mut Sieve<'_>, *const u8, usize, usize, Option<&mut Queue>) -> Candidate;
