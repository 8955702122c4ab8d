//! Symbols and their sorts.

use rustc_hash::FxHashMap;

/// A function symbol or a constant of a [`Signature`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(pub(crate) u32);

impl Symbol {
    /// Its place in the signature, from 0.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A sort of a [`Signature`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sort(pub(crate) u32);

impl Sort {
    /// Its place in the signature, from 0.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// The sorts of a symbol's arguments and of its result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Profile {
    pub(crate) arguments: Box<[Sort]>,
    pub(crate) result: Sort,
    pub(crate) is_operation: bool,
}

impl Profile {
    /// A symbol that builds values, unless rules define it.
    pub fn constructor(arguments: &[Sort], result: Sort) -> Self {
        Self { arguments: arguments.into(), result, is_operation: false }
    }

    /// A symbol that rules are meant to define.
    pub fn operation(arguments: &[Sort], result: Sort) -> Self {
        Self { arguments: arguments.into(), result, is_operation: true }
    }

    /// The sorts of the arguments.
    pub fn arguments(&self) -> &[Sort] {
        &self.arguments
    }

    /// The sort of the result.
    pub fn result(&self) -> Sort {
        self.result
    }
}

#[derive(Clone, Debug)]
struct Entry {
    name: Box<str>,
    arity: usize,
    profile: Option<Profile>,
}

/// The symbols that terms are made of.
///
/// The methods that take a symbol or a sort panic if it came from another signature.
#[derive(Clone, Debug, Default)]
pub struct Signature {
    entries: Vec<Entry>,
    by_name: FxHashMap<Box<str>, Symbol>,
    sorts: Vec<Box<str>>,
    has_unsorted: bool,
}

impl Signature {
    /// A signature with no symbols.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a symbol without sorts.
    pub fn add_symbol(&mut self, name: &str, arity: usize) -> Symbol {
        self.has_unsorted = true;
        self.push(Entry { name: name.into(), arity, profile: None })
    }

    /// Adds a sort.
    pub fn add_sort(&mut self, name: &str) -> Sort {
        self.sorts.push(name.into());
        Sort(self.sorts.len() as u32 - 1)
    }

    /// Adds a symbol with sorts.
    pub fn add_sorted_symbol(&mut self, name: &str, profile: Profile) -> Symbol {
        let is_own = |sort: &Sort| sort.index() < self.sorts.len();
        assert!(profile.arguments.iter().chain([&profile.result]).all(is_own), "a foreign sort");
        self.push(Entry {
            name: name.into(),
            arity: profile.arguments.len(),
            profile: Some(profile),
        })
    }

    fn push(&mut self, entry: Entry) -> Symbol {
        let symbol = Symbol(self.entries.len() as u32);
        self.by_name.insert(entry.name.clone(), symbol);
        self.entries.push(entry);
        symbol
    }

    /// The last symbol that was added with this name.
    pub fn find(&self, name: &str) -> Option<Symbol> {
        self.by_name.get(name).copied()
    }

    /// All symbols, in the order in which they were added.
    pub fn symbols(&self) -> impl ExactSizeIterator<Item = Symbol> + use<> {
        (0..self.entries.len() as u32).map(Symbol)
    }

    /// A symbol's name.
    pub fn name(&self, symbol: Symbol) -> &str {
        &self.entries[symbol.index()].name
    }

    /// A symbol's number of arguments.
    pub fn arity(&self, symbol: Symbol) -> usize {
        self.entries[symbol.index()].arity
    }

    /// A symbol's sorts, if it has any.
    pub fn profile(&self, symbol: Symbol) -> Option<&Profile> {
        self.entries[symbol.index()].profile.as_ref()
    }

    /// A sort's name.
    pub fn sort_name(&self, sort: Sort) -> &str {
        &self.sorts[sort.index()]
    }

    /// Whether there are sorts, and every symbol has them.
    pub fn is_sorted(&self) -> bool {
        !self.sorts.is_empty() && !self.has_unsorted
    }

    pub(crate) fn sorts(&self) -> usize {
        self.sorts.len()
    }
}
