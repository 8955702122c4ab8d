//! Normal forms in the heap: comparing two, and copying one out. They have neither holes nor thunks.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Full, Heap, pointer};
use crate::native::layout::{Construction, Form, Layout};
use crate::native::word::{MOVED, RAW_BITS, WORD, cell, has_cell, is_moved, tag};
use crate::term::{Dag, are_equal};
use crate::{Head, Sort, Term, TermId};

impl Heap {
    /// # Safety
    /// `word` must be valid and have a cell, which must not change while the slice is in use.
    unsafe fn arguments(&self, word: u64) -> &[u64] {
        let arity = self.arities[tag(word) as usize] as usize;
        // SAFETY: by the caller's promise.
        unsafe { std::slice::from_raw_parts(pointer(cell(word)), arity) }
    }

    /// # Safety
    /// Both words must be valid normal forms of one sort.
    pub(in crate::native) unsafe fn are_equal(&self, a: u64, b: u64) -> bool {
        let size = (self.old.len() + self.nursery.len()) / WORD;
        are_equal((a, b), size, |(a, b), pairs| {
            // A value without a cell has only one word.
            if a == b || !has_cell(a) || !has_cell(b) || tag(a) != tag(b) {
                return a == b;
            }
            // SAFETY: the arguments of a valid word are valid, and nothing is written here.
            let (left, right) = unsafe { (self.arguments(a), self.arguments(b)) };
            let differing = left.iter().zip(right).rev().filter(|(a, b)| a != b);
            differing.for_each(|(&a, &b)| pairs.push((a, b)));
            true
        })
    }

    /// Copies a term out, with its sharing.
    ///
    /// # Safety
    /// `root` must be a valid normal form of this sort. All words become invalid, constants aside.
    pub(in crate::native) unsafe fn term(
        &mut self,
        layout: &Layout,
        root: u64,
        sort: Sort,
    ) -> Result<Term, Full> {
        let most = (self.limit / 16).min(i32::MAX as usize);
        let (dag, numbers, others) = Default::default();
        let mut copies = Copies { layout, dag, most, numbers, others };
        // The cells that wait for their arguments, each with the number that have been visited.
        let (mut open, mut done) = (Vec::<(u64, u32)>::new(), Vec::new());
        let (mut word, mut sort, mut constants) = (root, sort, Vec::new());
        let outcome = 'visit: loop {
            if !has_cell(word) {
                let Ok(copy) = copies.unpack(sort, word) else { break Err(Full) };
                done.push(copy);
            } else if wrapped(layout, word).is_some() {
                open.push((word, 0));
            } else {
                // SAFETY: a cell is whole until it has been copied, and then starts with its copy's number.
                match unsafe { *pointer(cell(word)) } {
                    first if is_moved(first) => done.push(TermId((first >> RAW_BITS) as u32 - 1)),
                    _ => open.push((word, 0)),
                }
            }
            (word, sort) = loop {
                if copies.dag.size() > most {
                    break 'visit Err(Full);
                }
                let Some((parent, visited)) = open.last_mut() else { break 'visit Ok(()) };
                let inner = wrapped(layout, *parent);
                let arguments = match &inner {
                    Some(inner) => std::slice::from_ref(inner),
                    // SAFETY: terms have no cycles, so an open cell has not been copied.
                    None => unsafe { self.arguments(*parent) },
                };
                let symbol = layout.tagged()[tag(*parent) as usize];
                if let Some(&next) = arguments.get(*visited as usize) {
                    *visited += 1;
                    break (next, layout.arguments(symbol)[*visited as usize - 1]);
                }
                let (address, first) = (cell(*parent), done.len() - arguments.len());
                let copy = copies.dag.push(Head::Symbol(symbol), &done[first..]);
                if inner.is_none() {
                    constants.extend((address < self.roots).then_some((address, arguments[0])));
                    // SAFETY: the cell has a word, which is put back below if it is a constant's.
                    unsafe { *pointer(address) = u64::from(copy.0 + 1) << RAW_BITS | MOVED };
                }
                done.truncate(first);
                done.push(copy);
                open.pop();
            };
        };
        for (address, first) in constants {
            // SAFETY: it was written above.
            unsafe { *pointer(address) = first };
        }
        outcome.map(|()| Term { dag: copies.dag })
    }
}

/// The argument of a boxed word, if its constructor is a wrapper.
fn wrapped(layout: &Layout, word: u64) -> Option<u64> {
    let Construction::Wrapper(offset) = layout.construction(layout.tagged()[tag(word) as usize])
    else {
        return None;
    };
    Some(word - offset)
}

struct Copies<'l> {
    layout: &'l Layout,
    dag: Dag,
    /// The nodes and edges that there is room for.
    most: usize,
    /// By sort: the numbers from 0 on, each of which is the argument of the next.
    numbers: FxHashMap<Sort, Vec<TermId>>,
    others: FxHashMap<(Sort, u64), TermId>,
}

impl Copies<'_> {
    /// The copy of a word without a cell.
    fn unpack(&mut self, sort: Sort, word: u64) -> Result<TermId, Full> {
        let symbol = match self.layout.form(sort) {
            Form::Number { zero, successor } => {
                let numbers = self.numbers.entry(sort).or_default();
                if self.dag.size() + 2 * (word as usize).saturating_sub(numbers.len()) > self.most {
                    return Err(Full);
                }
                while numbers.len() <= word as usize {
                    let symbol = if numbers.is_empty() { zero } else { successor };
                    numbers.push(
                        self.dag.push(Head::Symbol(symbol), numbers.last().copied().as_slice()),
                    );
                }
                return Ok(numbers[word as usize]);
            }
            _ if let Some(&copy) = self.others.get(&(sort, word)) => return Ok(copy),
            Form::Numeral { end, digit } => {
                if word == 1 {
                    end
                } else {
                    digit
                }
            }
            Form::Boxed => self.layout.tagged()[word as usize],
            Form::Packed { tag_bits, .. } => {
                self.layout.constructors(sort)[(word & ((1 << tag_bits) - 1)) as usize]
            }
        };
        let (layout, mut arguments) = (self.layout, SmallVec::<[TermId; 8]>::new());
        for (field, &sort) in layout.fields(symbol).zip(layout.arguments(symbol)) {
            arguments.push(self.unpack(sort, word >> field.shift & field.mask())?);
        }
        if let Construction::Wrapper(offset) = layout.construction(symbol) {
            arguments.push(self.unpack(layout.arguments(symbol)[0], word - offset)?);
        }
        let copy = self.dag.push(Head::Symbol(symbol), &arguments);
        self.others.insert((sort, word), copy);
        Ok(copy)
    }
}
