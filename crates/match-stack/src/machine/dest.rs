//! The table `dest` (section 4), from a shortcut and a store to a pop and a store.
//!
//! Stores that differ only in the low bits of one variable, the counter, share a page of 32-bit entries
//! and one copy of the rest of the key. A sweep over an array therefore hashes once a page and touches
//! memory in order.

use std::hash::Hasher;

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::code::{Register, ShortcutSite};
use crate::expression::Word;

const PAGE_BITS: u32 = 5;
const PAGE: usize = 1 << PAGE_BITS;

/// The place of the [`Entry`] of one shortcut and store.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key(u32);

/// What is known of a shortcut and a store: one bit for the empty stack, the rest for any other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry(u32);

/// Where a pop's number and store are kept.
#[derive(Clone, Copy)]
pub(super) struct Destination(u32);

pub(super) enum Progress {
    Unseen,
    /// It is in `trace` or `dump`.
    Pending,
    Known(Destination),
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
            known => Progress::Known(Destination(known - Self::FIRST_DESTINATION)),
        }
    }

    #[inline]
    pub(super) fn set_pending(&mut self) {
        self.0 |= Self::PENDING << 1;
    }

    #[inline]
    pub(super) fn set_destination(&mut self, destination: Destination) {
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

#[derive(Clone, Copy)]
struct Page {
    /// Its start in [`Dest::stores`].
    store: u32,
    /// Its start in [`Dest::entries`].
    entries: u32,
}

#[derive(Default)]
struct Directory {
    pages: HashTable<Page>,
    latest: Option<Page>,
}

pub(super) struct Dest {
    /// One for each shortcut.
    directories: Vec<Directory>,
    /// For each page, the counter's high bits and then the other variables.
    stores: Vec<Word>,
    entries: Vec<Entry>,
    /// For each destination, the pop's number and then its store.
    destinations: Vec<Word>,
    latest_destination: usize,
}

fn hash(words: impl Iterator<Item = Word>) -> u64 {
    let mut hasher = FxHasher::default();
    words.for_each(|word| hasher.write_i64(word));
    hasher.finish()
}

/// Whether `packed` starts with `first` and then the values of `rest`.
#[inline(always)]
fn holds(packed: &[Word], first: Word, rest: &[Register], registers: &[Word]) -> bool {
    packed.split_first().is_some_and(|(&head, tail)| {
        head == first && rest.iter().zip(tail).all(|(at, &word)| registers[at.index()] == word)
    })
}

impl Dest {
    pub(super) fn new(shortcuts: usize) -> Self {
        Self {
            directories: (0..shortcuts).map(|_| Directory::default()).collect(),
            stores: Vec::new(),
            entries: Vec::new(),
            destinations: Vec::new(),
            latest_destination: 0,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        // A hash table is between half full and full.
        let directories = self.entries.len() / PAGE * 2 * size_of::<Page>();
        directories
            + size_of_val(&self.stores[..])
            + size_of_val(&self.entries[..])
            + size_of_val(&self.destinations[..])
    }

    #[inline]
    pub(super) fn key(&mut self, shortcut: usize, site: &ShortcutSite, registers: &[Word]) -> Key {
        let counter = registers[site.counter.index()];
        let high = counter >> PAGE_BITS;
        let page = match self.directories[shortcut].latest {
            Some(page)
                if holds(&self.stores[page.store as usize..], high, &site.others, registers) =>
            {
                page
            }
            _ => self.turn_page(shortcut, high, &site.others, registers),
        };
        Key(page.entries + counter as u32 % PAGE as u32)
    }

    fn turn_page(
        &mut self,
        shortcut: usize,
        high: Word,
        others: &[Register],
        registers: &[Word],
    ) -> Page {
        let Self { directories, stores, entries, .. } = self;
        let directory = &mut directories[shortcut];
        let words = || [high].into_iter().chain(others.iter().map(|at| registers[at.index()]));
        let found = directory.pages.entry(
            hash(words()),
            |page| holds(&stores[page.store as usize..], high, others, registers),
            |page| hash(stores[page.store as usize..][..=others.len()].iter().copied()),
        );
        let page = *found
            .or_insert_with(|| {
                let page = Page { store: stores.len() as u32, entries: entries.len() as u32 };
                stores.extend(words());
                entries.extend_from_slice(&[Entry::NEW; PAGE]);
                page
            })
            .get();
        directory.latest = Some(page);
        page
    }

    #[inline]
    pub(super) fn entry(&mut self, key: Key) -> &mut Entry {
        &mut self.entries[key.0 as usize]
    }

    /// Saves a pop and its store. Backtracking often ends at one pop and store many times in a row.
    #[inline]
    pub(super) fn save(
        &mut self,
        pop: usize,
        store: &[Register],
        registers: &[Word],
    ) -> Destination {
        if !holds(&self.destinations[self.latest_destination..], pop as Word, store, registers) {
            self.latest_destination = self.destinations.len();
            self.destinations.push(pop as Word);
            store.iter().for_each(|at| self.destinations.push(registers[at.index()]));
        }
        Destination(self.latest_destination as u32)
    }

    /// The pop's number, and words that start with its store.
    #[inline]
    pub(super) fn load(&self, destination: Destination) -> (usize, &[Word]) {
        let packed = &self.destinations[destination.0 as usize..];
        (packed[0] as usize, &packed[1..])
    }
}
