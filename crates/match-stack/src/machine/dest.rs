//! The entries of the table `dest` (section 4), packed in 32 bits.

use super::stores::Key;

/// What is known of a shortcut and a store: one bit for the empty stack, the rest for any other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u32);

pub(super) enum Progress {
    Unseen,
    /// It is in `trace` or `dump`.
    Pending,
    /// It leads to this pop and store.
    Known(Key),
}

impl Entry {
    pub(super) const NEW: Self = Self(0);
    const SEEN_EMPTY: u32 = 1;
    const PENDING: u32 = 1;
    const FIRST_DESTINATION: u32 = 2;

    #[inline]
    pub(super) fn progress(self) -> Progress {
        match self.0 >> 1 {
            0 => Progress::Unseen,
            Self::PENDING => Progress::Pending,
            known => Progress::Known(Key(known - Self::FIRST_DESTINATION)),
        }
    }

    #[inline]
    pub(super) fn set_pending(&mut self) {
        self.0 |= Self::PENDING << 1;
    }

    #[inline]
    pub(super) fn set_destination(&mut self, destination: Key) {
        self.0 = self.0 & Self::SEEN_EMPTY | (destination.0 + Self::FIRST_DESTINATION) << 1;
    }

    /// Notes a visit with an empty stack, and tells whether it is the first.
    #[inline]
    pub(super) fn visit_empty(&mut self) -> bool {
        let first = self.0 & Self::SEEN_EMPTY == 0;
        self.0 |= Self::SEEN_EMPTY;
        first
    }
}
