//! Makes the kernels for one kind of vector.

/// Defines `KERNELS` for a type that has [`Lanes`](super::lanes::Lanes), and `pass` for that to call.
/// The attributes go on each function, to enable the processor's features.
macro_rules! instance {
    ($vector:ty, $convention:literal $(, #[$features:meta])?) => {
        use $crate::text::glance::{Span, of_class};
        use $crate::text::kernel::{Aim, Candidate, Hits, Kernels, Queue, Sieve};

        static KERNELS: Kernels = Kernels {
            sift,
            glances: [
                glance::<0>, glance::<1>, glance::<2>, glance::<3>,
                glance::<4>, glance::<5>, glance::<6>, glance::<7>,
            ],
        };

        $(#[$features])?
        unsafe extern $convention fn sift(
            sieve: &mut Sieve<'_>,
            text: *const u8,
            length: usize,
            from: usize,
            queue: Option<&mut Queue>,
        ) -> Candidate {
            // SAFETY: the caller keeps the kernel's contract, and has it only if the processor runs it.
            unsafe {
                let text = std::slice::from_raw_parts(text, length);
                $crate::text::sieve::sift::<$vector>(sieve, text, from, queue)
            }
        }

        $(#[$features])?
        unsafe extern $convention fn glance<const CLASS: usize>(
            pattern: *const u8,
            length: usize,
            text: *const u8,
            base: usize,
            end: usize,
            aim: Aim,
        ) -> Hits {
            // SAFETY: as above.
            unsafe {
                let span = Span { pattern: of_class::<CLASS>(pattern, length), text, base, end };
                span.glance::<$vector>(
                    aim,
                    || words::<CLASS>(pattern, length, text, base, end, aim),
                    |crowd| thin(pattern, length, text, base, end, crowd),
                )
            }
        }

        $(#[$features])?
        #[inline(never)]
        unsafe extern $convention fn words<const CLASS: usize>(
            pattern: *const u8,
            length: usize,
            text: *const u8,
            base: usize,
            end: usize,
            aim: Aim,
        ) -> Hits {
            // SAFETY: as above.
            unsafe {
                let pattern = of_class::<CLASS>(pattern, length);
                Span { pattern, text, base, end }.words::<$vector>(aim)
            }
        }

        $(#[$features])?
        #[inline(never)]
        unsafe extern $convention fn thin(
            pattern: *const u8,
            length: usize,
            text: *const u8,
            base: usize,
            end: usize,
            crowd: u64,
        ) -> Hits {
            // SAFETY: as above.
            unsafe {
                let pattern = std::slice::from_raw_parts(pattern, length);
                Hits { base, bits: Span { pattern, text, base, end }.thin::<$vector>(crowd) }
            }
        }

        $(#[$features])?
        #[inline(never)]
        unsafe fn pass<const PROBES: usize, const PAIRED: bool>(
            sieve: &mut Sieve<'_>,
            text: &[u8],
            from: usize,
            queue: Option<&mut Queue>,
        ) -> Candidate {
            // SAFETY: as above.
            unsafe { $crate::text::sieve::pass::<$vector, PROBES, PAIRED>(sieve, text, from, queue) }
        }
    };
}

pub(super) use instance;
