//! The memory of native runs, and its collector.
//!
//! The nursery's survivors are copied to the old space, and that is copied to its twin when it has grown
//! enough. A cell changes only when its hole is filled, and the collector notes the holes that it copies,
//! so the code needs no write barrier.
//!
//! A word is *valid* if it has no arguments, or the address of as many valid words as its symbol's arity.
//! A hole counts as valid for the collector, and nothing else is given a term that has one.

use std::ops::Range;

use memmap2::{MmapMut, MmapOptions};

use super::Addresses;
use super::word::{Base, CELL_SHIFT, HOLE, MOVED, REPEAT, WORD, repeats, tag};
use crate::term::{Dag, are_equal};
use crate::{Head, Symbol, Term, TermId};
use rustc_hash::FxHashMap;

const PAGE: usize = 2 << 20;
/// The nursery fits the second-level cache, unless much of it survives.
const LEAST_NURSERY: usize = 512 << 10;
const ROOMY_NURSERY: usize = 4 << 20;
/// The old space is not collected while it is smaller than this.
const LEAST_COLLECTED: usize = 16 << 20;
/// The stack that the runtime itself needs, and that a function needs for each of its nodes.
const RUNTIME_STACK: usize = 256 << 10;
const STACK_PER_NODE: usize = 64;

pub(super) struct Full;

pub(super) fn pointer(address: usize) -> *mut u64 {
    std::ptr::with_exposed_provenance_mut(address)
}

/// One mapping, most of which is never touched.
#[derive(Debug)]
pub(super) struct Heap {
    map: MmapMut,
    pub(super) addresses: Addresses,
    pub(super) roots: usize,
    pub(super) stack: Range<usize>,
    pub(super) limit: usize,
    /// By tag.
    arities: Box<[u32]>,
    /// Cells are made downwards from its end. Before its limit lies the slack.
    nursery: Range<usize>,
    most_nursery: usize,
    old: Range<usize>,
    twin: usize,
    /// The places in the old space that were holes at the last collection.
    holes: Vec<usize>,
    /// The repeats in the old space. They count as cells would, so that a run cannot grow for ever.
    repeats: usize,
    collect_at: usize,
}

impl Heap {
    pub(super) fn new(
        limit: usize,
        arities: Box<[u32]>,
        constant_words: usize,
        slack_words: usize,
    ) -> Option<Self> {
        let (slack, stack_slack) =
            (WORD * slack_words, RUNTIME_STACK + 2 * STACK_PER_NODE * slack_words);
        let (half, most_nursery) = (limit / 2 / WORD * WORD, limit / 8 / WORD * WORD);
        let space = half + most_nursery + slack;
        let sizes = [
            WORD * (2 + constant_words),
            half + 2 * slack,
            stack_slack + half,
            slack + most_nursery,
            space,
            space,
        ];
        let sizes = sizes.map(|size| size.next_multiple_of(PAGE));
        let length = sizes.iter().try_fold(PAGE, |sum, &size| sum.checked_add(size))?;
        let mut map = MmapOptions::new().len(length).no_reserve_swap().map_anon().ok()?;
        let mut end = map.as_mut_ptr().expose_provenance().next_multiple_of(PAGE);
        let [base, roots, stack, nursery, old, twin] = sizes.map(|size| {
            end += size;
            end - size
        });
        (((end - base) / WORD) as u64 >> CELL_SHIFT == 0).then_some(())?;
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        let addresses = Addresses {
            base: Base(base),
            constants: base + 2 * WORD,
            roots_limit: roots + half,
            stack_limit: stack + stack_slack,
            nursery_limit: nursery + slack,
        };
        let (stack, nursery, old) = (stack..nursery, nursery..nursery, old..old);
        Some(Self {
            map,
            addresses,
            roots,
            stack,
            limit,
            arities,
            nursery,
            most_nursery,
            old,
            twin,
            holes: Vec::new(),
            repeats: 0,
            collect_at: 0,
        })
    }

    /// Forgets all terms but the constants, and returns the allocation pointer.
    pub(super) fn reset(&mut self) -> usize {
        (self.old.end, self.collect_at) = (self.old.start, LEAST_COLLECTED.min(self.limit / 4));
        self.forget_old_space();
        self.new_nursery(LEAST_NURSERY)
    }

    fn forget_old_space(&mut self) {
        self.holes.clear();
        self.repeats = 0;
    }

    fn old_size(&self) -> usize {
        self.old.len() + WORD * self.repeats
    }

    fn new_nursery(&mut self, size: usize) -> usize {
        self.nursery.end = self.addresses.nursery_limit + size.min(self.most_nursery);
        self.nursery.end
    }

    /// Empties the nursery, given the end of the root stack and the depth of the other. Returns the allocation pointer.
    ///
    /// # Safety
    /// The words on the root stack must be valid or zero. All other words become invalid, constants aside.
    pub(super) unsafe fn collect(
        &mut self,
        roots_end: usize,
        stack_used: usize,
    ) -> Result<usize, Full> {
        let (roots, before) = (self.roots..roots_end, self.old.end);
        // SAFETY: the old space had at most half the limit in use, and has room for a nursery beyond that.
        self.old.end = unsafe { self.evacuate(&roots, self.nursery.clone(), self.old.end) };
        // Each collection reads the whole root stack, so the nursery grows with that too.
        let nursery =
            (16 * (self.old.end - before)).clamp(LEAST_NURSERY, ROOMY_NURSERY).max(2 * roots.len());
        let room = self
            .limit
            .saturating_sub(stack_used + roots.len() + self.nursery.len().min(self.most_nursery))
            / 2;
        if self.old_size() > self.collect_at.min(room) {
            self.forget_old_space();
            // SAFETY: the twin is as large as the old space, and nothing refers to it.
            let kept = self.twin..unsafe { self.evacuate(&roots, self.old.clone(), self.twin) };
            let garbage = std::mem::replace(&mut self.old, kept);
            // A space that is mostly alive is still growing, and copying it again soon would gain little.
            let growth = if 2 * self.old.len() > garbage.len() { 8 } else { 3 };
            self.twin = garbage.start;
            self.release(garbage);
            if self.old_size() >= room - room / 8 {
                return Err(Full);
            }
            self.collect_at = (growth * self.old_size() + roots.len()).max(LEAST_COLLECTED);
        }
        Ok(self.new_nursery(nursery))
    }

    /// Gives the pages of a large dead space back to the system.
    fn release(&mut self, space: Range<usize>) {
        #[cfg(unix)]
        if space.len() > 4 * LEAST_COLLECTED {
            let offset = space.start - self.map.as_ptr().addr();
            // SAFETY: nothing refers to the space, so it does not matter that it turns to zeros.
            let _ = unsafe {
                self.map.unchecked_advise_range(
                    memmap2::UncheckedAdvice::DontNeed,
                    offset,
                    space.len(),
                )
            };
        }
    }

    /// Cheney's algorithm: copies the cells in `from` that the roots reach to `to`, and returns where they end.
    ///
    /// # Safety
    /// The roots must be valid or zero, nothing outside `from` but they and the noted holes may refer to it,
    /// and `to` must have room.
    unsafe fn evacuate(&mut self, roots: &Range<usize>, from: Range<usize>, to: usize) -> usize {
        let (mut scan, mut free, base, mut copied_repeats) =
            (pointer(to), pointer(to), self.addresses.base, 0);
        // Updates a place, and tells whether it is a hole.
        // SAFETY: `place` holds a valid word. If that is in `from`, its cell is whole or starts with where it went.
        let mut update = |place: *mut u64, free: &mut *mut u64| unsafe {
            let word = *place;
            if base.cell(word).wrapping_sub(from.start) < from.len() {
                let cell = pointer(base.cell(word));
                if *cell & MOVED != MOVED {
                    let copy = *free;
                    *copy = *cell;
                    *free = copy.add(self.arities[tag(word)] as usize);
                    for place in 1..free.offset_from_unsigned(copy) {
                        // Volatile, since cells are too short for a call of `memcpy` to pay.
                        copy.add(place).write_volatile(*cell.add(place));
                    }
                    *cell = base.word(copy.addr(), MOVED);
                    copied_repeats += repeats(word);
                }
                *place = *cell & !MOVED | u64::from(word as u32);
            }
            word == HOLE
        };
        self.holes.retain(|&hole| update(pointer(hole), &mut free));
        for root in roots.clone().step_by(WORD) {
            update(pointer(root), &mut free);
        }
        while scan < free {
            if update(scan, &mut free) {
                self.holes.push(scan.addr());
            }
            scan = scan.wrapping_add(1);
        }
        self.repeats += copied_repeats as usize;
        free.addr()
    }

    /// What is in the cell of a word: its arguments, or the one under its repeats.
    ///
    /// # Safety
    /// `word` must be valid, and its cell must not change while the slice is in use.
    unsafe fn arguments(&self, word: u64) -> &[u64] {
        match self.arities[tag(word)] as usize {
            0 => &[],
            // SAFETY: by the caller's promise.
            arity => unsafe {
                std::slice::from_raw_parts(pointer(self.addresses.base.cell(word)), arity)
            },
        }
    }

    /// # Safety
    /// Both words must be valid.
    pub(super) unsafe fn are_equal(&self, a: u64, b: u64) -> bool {
        let size = (self.old.len() + self.nursery.len()) / WORD;
        are_equal((a, b), size, |(mut a, mut b), pairs| {
            while a != b && tag(a) == tag(b) {
                // SAFETY: the arguments of a valid word are valid, and nothing is written here.
                match unsafe { (self.arguments(a), self.arguments(b)) } {
                    (&[left], &[right]) => {
                        let common = (repeats(a).min(repeats(b)) + 1) * REPEAT;
                        let rest = |run, under| {
                            if repeats(run) * REPEAT < common { under } else { run - common }
                        };
                        (a, b) = (rest(a, left), rest(b, right));
                    }
                    (left, right) => {
                        left.iter()
                            .zip(right)
                            .rev()
                            .filter(|(a, b)| a != b)
                            .for_each(|(&a, &b)| pairs.push((a, b)));
                        break;
                    }
                }
            }
            tag(a) == tag(b)
        })
    }

    /// Copies a term out, with its sharing.
    ///
    /// # Safety
    /// `root` must be valid. All words become invalid, constants aside.
    pub(super) unsafe fn term(&mut self, root: u64) -> Result<Term, Full> {
        let (mut copies, mut leaves) = (Copies::default(), vec![None; self.arities.len()]);
        // The cells that wait for their arguments, each with the number that have been visited.
        let (mut open, mut constants) = (Vec::<(u64, u32)>::new(), Vec::new());
        let (mut word, most) = (root, (self.limit / 16).min(i32::MAX as usize));
        let outcome = 'visit: loop {
            // SAFETY: a cell is whole until it has been copied, and then starts with its copy's number.
            match unsafe { self.arguments(word) }.first() {
                None => {
                    let leaf =
                        *leaves[tag(word)].get_or_insert_with(|| copies.dag.push(head(word), &[]));
                    copies.done.push(leaf);
                }
                Some(&first) if first & MOVED == MOVED => {
                    copies.finish(word, TermId((first >> CELL_SHIFT) as u32))
                }
                Some(&first) => {
                    open.push((word, 1));
                    word = first;
                    continue;
                }
            }
            word = loop {
                if copies.dag.size() > most {
                    break 'visit Err(Full);
                }
                let Some((parent, visited)) = open.last_mut() else { break 'visit Ok(()) };
                // SAFETY: terms have no cycles, so an open cell has not been copied.
                let arguments = unsafe { self.arguments(*parent) };
                if let Some(&next) = arguments.get(*visited as usize) {
                    *visited += 1;
                    break next;
                }
                let (cell, first) =
                    (self.addresses.base.cell(*parent), copies.done.len() - arguments.len());
                let copy = copies.dag.push(head(*parent), &copies.done[first..]);
                if cell < self.roots {
                    constants.push((cell, arguments[0]));
                }
                // SAFETY: the cell has a word, which is put back below if it is a constant's.
                unsafe { *pointer(cell) = u64::from(copy.0) << CELL_SHIFT | MOVED };
                copies.done.truncate(first);
                copies.finish(*parent, copy);
                open.pop();
            };
        };
        for (cell, first) in constants {
            // SAFETY: it was written above.
            unsafe { *pointer(cell) = first };
        }
        outcome.map(|()| Term { dag: copies.dag })
    }
}

fn head(word: u64) -> Head {
    Head::Symbol(Symbol(tag(word) as u32))
}

#[derive(Default)]
struct Copies {
    dag: Dag,
    /// The arguments so far of the open cells.
    done: Vec<TermId>,
    /// By the copy of a cell: the nodes for one repeat over it, two, and so on.
    runs: FxHashMap<TermId, Vec<TermId>>,
}

impl Copies {
    /// Adds `word` to those that are done, given the copy of its cell.
    #[inline]
    fn finish(&mut self, word: u64, mut copy: TermId) {
        if let Some(last) = (repeats(word) as usize).checked_sub(1) {
            let run = self.runs.entry(copy).or_default();
            while run.len() <= last {
                run.push(self.dag.push(head(word), &[*run.last().unwrap_or(&copy)]));
            }
            copy = run[last];
        }
        self.done.push(copy);
    }
}
