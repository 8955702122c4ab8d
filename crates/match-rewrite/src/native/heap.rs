//! The memory of native runs, and when it is collected.
//!
//! A minor collection copies the nursery's survivors to the old space. A full one copies those of both to
//! the old space's twin, and the two change places.
//!
//! Strict code changes a cell only to fill its hole, and the collector notes the holes that it copies, so
//! that code needs no write barrier. Lazy code updates thunks, and *remembers* each old place that it
//! writes, in a list that is itself in the nursery.
//!
//! A word is *valid* if it has no cell, or one of as many valid words as its tag asks for. A hole counts as
//! valid for the collector, and nothing else is given a term that has one.

mod copying;
mod terms;

use std::ops::Range;

use memmap2::{MmapMut, MmapOptions};

use super::layout::{Layout, NUMBER_BITS};
use super::word::{ADDRESS_BITS, LEAST_ADDRESS, WORD};

const PAGE: usize = 2 << 20;
/// The nursery fits the second-level cache, unless much of it survives.
const LEAST_NURSERY: usize = 512 << 10;
const ROOMY_NURSERY: usize = 4 << 20;
/// The old space is not collected while it is smaller than this.
const LEAST_COLLECTED: usize = 16 << 20;
/// An old space that is no larger costs next to nothing to copy.
const NEGLIGIBLE: usize = 32 << 10;
/// The stack that the runtime itself needs, and that a function needs for each of its nodes.
const RUNTIME_STACK: usize = 256 << 10;
const STACK_PER_NODE: usize = 64;

pub(super) struct Full;

/// What a run has met that its code cannot hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LostBet {
    /// No rule applies to some call.
    StuckCall = 1,
    /// A list of bits is too long for a word.
    LongNumeral,
}

pub(super) fn pointer(address: usize) -> *mut u64 {
    std::ptr::with_exposed_provenance_mut(address)
}

/// What some code asks of its heap.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Needs {
    pub(super) is_lazy: bool,
    pub(super) allocates: bool,
    pub(super) constant_words: usize,
    pub(super) memo_words: usize,
    /// Between two checks, no code allocates more words, keeps more roots, or has more nodes on the stack.
    pub(super) slack_words: usize,
}

/// The addresses and bounds that are compiled into the code.
#[derive(Clone, Copy, Debug)]
pub(super) struct Addresses {
    /// The word here points to the current run.
    pub(super) run: usize,
    /// The word here is set to a [`LostBet`] before that unwinds the run.
    pub(super) lost_bet: usize,
    /// The word here points to the first remembered place, which is followed by a pointer to the next.
    pub(super) remembered: usize,
    /// The cells of the normal terms that right sides contain.
    pub(super) constants: usize,
    /// The tables of memoised functions, which start as zeros.
    pub(super) memos: usize,
    pub(super) roots_limit: usize,
    pub(super) stack_limit: usize,
    /// The nursery lies between these two, with its slack before its limit.
    pub(super) nursery_start: usize,
    pub(super) nursery_end: usize,
    pub(super) nursery_limit: usize,
    /// A number stands for that many cells, so one that is larger is out of memory.
    pub(super) largest_number: usize,
}

impl Addresses {
    /// Round numbers, for a listing.
    pub(super) fn round() -> Self {
        let region = |number: u64| (number << 32) as usize;
        Self {
            run: region(1),
            lost_bet: region(1) + WORD,
            remembered: region(1) + 2 * WORD,
            constants: region(2),
            memos: region(3),
            roots_limit: region(4),
            stack_limit: region(5),
            nursery_start: region(6),
            nursery_limit: region(7),
            nursery_end: region(8),
            largest_number: (1 << NUMBER_BITS) - 1,
        }
    }
}

/// One mapping, most of which is never touched.
#[derive(Debug)]
pub(super) struct Heap {
    #[cfg_attr(not(unix), expect(dead_code, reason = "it only keeps the memory mapped"))]
    map: MmapMut,
    pub(super) addresses: Addresses,
    pub(super) roots: usize,
    pub(super) stack: Range<usize>,
    pub(super) limit: usize,
    is_lazy: bool,
    /// By tag.
    arities: Box<[u32]>,
    /// The part in use. Cells are made downwards from its end.
    nursery: Range<usize>,
    most_nursery: usize,
    /// It lies just before the nursery or just after, so that one range covers both.
    old: Range<usize>,
    twin: usize,
    /// The places in the old space that were holes at the last collection.
    holes: Vec<usize>,
    /// The bytes that survived the last minor collection.
    promoted: usize,
    collect_at: usize,
}

impl Heap {
    /// `None` if the system has no such room, or none that a word can point to.
    pub(super) fn new(limit: usize, layout: &Layout, needs: Needs) -> Option<Self> {
        let slack = WORD * needs.slack_words;
        let stack_slack = RUNTIME_STACK + 2 * STACK_PER_NODE * needs.slack_words;
        let (half, most_nursery) = (limit / 2 / WORD * WORD, limit / 8 / WORD * WORD);
        // Up to half the limit, a nursery that takes it past that, and another that is collected with it.
        let space = half + 2 * (most_nursery + slack);
        let (header, constants) = (3 * WORD, WORD * needs.constant_words);
        // Roots that go unchecked take no more room than the stack has.
        let roots = half + stack_slack + half + 2 * slack;
        let statics = header + constants + WORD * needs.memo_words;
        let sizes = [statics, roots, stack_slack + half, space, slack + most_nursery, space];
        let sizes = sizes.map(|size| size.next_multiple_of(PAGE));
        let length = sizes.iter().try_fold(PAGE, |sum, &size| sum.checked_add(size))?;
        let mut map = MmapOptions::new().len(length).no_reserve_swap().map_anon().ok()?;
        let mut end = map.as_mut_ptr().expose_provenance().next_multiple_of(PAGE);
        let [base, roots, stack, old, nursery, twin] = sizes.map(|size| {
            end += size;
            end - size
        });
        (base >= LEAST_ADDRESS && end as u64 >> ADDRESS_BITS == 0).then_some(())?;
        // Clearing a huge page takes as long as a short run, so each space starts on small ones.
        #[cfg(target_os = "linux")]
        for bulk in [roots + PAGE..old - PAGE, old + PAGE..twin, twin + PAGE..end] {
            let offset = bulk.start - map.as_ptr().addr();
            let _ = map.advise_range(memmap2::Advice::HugePage, offset, bulk.len());
        }
        let addresses = Addresses {
            run: base,
            lost_bet: base + WORD,
            remembered: base + 2 * WORD,
            constants: base + header,
            memos: base + header + constants,
            roots_limit: roots + half,
            stack_limit: stack + stack_slack,
            nursery_start: nursery,
            nursery_end: twin,
            nursery_limit: nursery + slack,
            largest_number: (limit / WORD).min((1 << NUMBER_BITS) - 1),
        };
        Some(Self {
            map,
            addresses,
            roots,
            stack: stack..old,
            limit,
            is_lazy: needs.is_lazy,
            arities: layout.arities().into(),
            nursery: nursery..nursery,
            most_nursery,
            old: old..old,
            twin,
            holes: Vec::new(),
            promoted: 0,
            collect_at: 0,
        })
    }

    /// Forgets all terms but the constants, and returns the allocation pointer.
    pub(super) fn reset(&mut self) -> usize {
        (self.old.end, self.collect_at) = (self.old.start, LEAST_COLLECTED.min(self.limit / 4));
        self.promoted = 0;
        self.holes.clear();
        self.take_remembered();
        self.take_lost_bet();
        self.new_nursery(LEAST_NURSERY)
    }

    fn take_remembered(&mut self) -> usize {
        // SAFETY: the word is in the mapping, and no code runs while the heap is borrowed.
        unsafe { pointer(self.addresses.remembered).replace(0) as usize }
    }

    /// The bet that has been lost since this was last asked.
    pub(super) fn take_lost_bet(&mut self) -> Option<LostBet> {
        // SAFETY: as above.
        let word = unsafe { pointer(self.addresses.lost_bet).replace(0) };
        [LostBet::StuckCall, LostBet::LongNumeral].into_iter().find(|&bet| bet as u64 == word)
    }

    fn new_nursery(&mut self, size: usize) -> usize {
        self.nursery.end = self.addresses.nursery_limit + size.min(self.most_nursery);
        self.nursery.end
    }

    /// Empties the nursery, given the end of the root stack and the depth of the other. Returns the allocation pointer.
    ///
    /// # Safety
    /// The words on the root stack must be valid. All other words become invalid, constants aside.
    pub(super) unsafe fn collect(
        &mut self,
        roots_end: usize,
        stack_used: usize,
    ) -> Result<usize, Full> {
        let (roots, remembered) = (self.roots..roots_end, self.take_remembered());
        let taken = stack_used + roots.len() + self.nursery.len().min(self.most_nursery);
        let room = self.limit.saturating_sub(taken) / 2;
        // An old thunk that is dead but has been updated keeps all of its stream alive through a minor
        // collection. While the old space is small, a full one is cheaper.
        let is_streaming = remembered != 0 && self.old.len() <= 2 * self.promoted + NEGLIGIBLE;
        if is_streaming || self.old.len() >= self.collect_at.min(room) {
            let from = self.old.start.min(self.nursery.start)..self.old.end.max(self.nursery.end);
            self.holes.clear();
            // SAFETY: the twin has room for all that the old space and the nursery can hold.
            let kept = self.twin..unsafe { self.evacuate(&roots, 0, from, self.twin) };
            let garbage = std::mem::replace(&mut self.old, kept);
            // A space that is mostly alive is still growing, and copying it again soon would gain little.
            let growth = if 2 * self.old.len() > garbage.len() { 8 } else { 3 };
            self.twin = garbage.start;
            self.release(garbage);
            if self.old.len() >= room - room / 8 {
                return Err(Full);
            }
            self.collect_at = (growth * self.old.len() + roots.len()).max(LEAST_COLLECTED);
            self.promoted = self.promoted.min(4 * self.old.len());
        } else {
            let before = self.old.end;
            // SAFETY: the old space has under half the limit in use, and room for a nursery beyond that.
            self.old.end =
                unsafe { self.evacuate(&roots, remembered, self.nursery.clone(), before) };
            self.promoted = self.old.end - before;
        }
        // Each collection reads the whole root stack, so the nursery grows with that too.
        let nursery = (16 * self.promoted).clamp(LEAST_NURSERY, ROOMY_NURSERY).max(2 * roots.len());
        Ok(self.new_nursery(nursery))
    }

    /// Gives the pages of a large dead space back to the system.
    #[cfg(unix)]
    fn release(&mut self, space: Range<usize>) {
        if space.len() > 4 * LEAST_COLLECTED {
            let (offset, advice) =
                (space.start - self.map.as_ptr().addr(), memmap2::UncheckedAdvice::DontNeed);
            // SAFETY: nothing refers to the space, so it does not matter that it turns to zeros.
            let _ = unsafe { self.map.unchecked_advise_range(advice, offset, space.len()) };
        }
    }

    #[cfg(not(unix))]
    fn release(&mut self, _: Range<usize>) {}
}
