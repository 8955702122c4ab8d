//! Branching on an integer, by whichever means is cheapest.
//!
//! | cases | means |
//! |---|---|
//! | up to 16 | compares and range checks, the likeliest first |
//! | few targets within 64 values | bit tests |
//! | two targets within 256 values | a range check and one test of a set |
//! | dense | a jump table |
//! | many and sparse | a perfect hash, then a jump table |
//! | any that only yield constants | selects, or a table of the values, with no branch |
//! | else | a binary search by weight, down to one of the above |

mod choose;
mod hash;
mod lookup;
mod runs;

use std::ops::RangeInclusive;

pub use self::hash::{Addressing, PerfectHash};
use crate::{BlockId, Register};

/// Where a branch goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    /// To a block without parameters.
    Block(BlockId),
    /// The match ends with one of the host's [constants](crate::Hints::constant).
    Constant(i64),
    /// Only inside a [`Form`]: on to its branch with this number.
    Branch(u32),
}

/// Keys that go to one place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub(crate) first: i128,
    pub(crate) last: i128,
    pub(crate) target: Target,
    pub(crate) weight: Option<f32>,
}

impl Run {
    /// `keys` go to `target`. The `weight` says how often the target is taken, by all its runs together.
    pub fn new(keys: RangeInclusive<i128>, target: Target, weight: Option<f32>) -> Self {
        Self { first: *keys.start(), last: *keys.end(), target, weight }
    }

    /// The keys.
    pub fn keys(&self) -> RangeInclusive<i128> {
        self.first..=self.last
    }

    /// Where they go.
    pub fn target(&self) -> Target {
        self.target
    }

    /// How often the target is taken, relative to the others.
    pub fn weight(&self) -> Option<f32> {
        self.weight
    }

    pub(crate) fn is_single(&self) -> bool {
        self.first == self.last
    }
}

/// Appends a run, which takes over any gap before it and joins its neighbour if they are alike.
pub(crate) fn push_run(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(previous) if previous.target == run.target => previous.last = run.last,
        Some(previous) => {
            previous.last = run.first - 1;
            runs.push(run);
        }
        None => runs.push(run),
    }
}

/// What a [`Switch`] branches on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    /// The number of a value's constructor. A backend may tell the constructors apart without computing it.
    Tag(Register),
    /// A word.
    Word(Register),
}

/// A many-way branch, both as cases and as the way to tell them apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Switch {
    pub(crate) key: Key,
    pub(crate) runs: Vec<Run>,
    pub(crate) form: Form,
}

impl Switch {
    /// What it branches on.
    pub fn key(&self) -> Key {
        self.key
    }

    /// Every key that can occur, ascending. A backend with a good `switch` of its own needs no more than this.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// The cheapest way to tell the runs apart.
    pub fn form(&self) -> &Form {
        &self.form
    }
}

/// A question about a key. Keys are given as words; only `AtMost` and `AtLeast` depend on [their sign](Form::is_signed).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// `key == k`
    Is(u64),
    /// `key <= k`
    AtMost(u64),
    /// `key >= k`
    AtLeast(u64),
    /// `key - base <= most`, wrapping and unsigned.
    Within {
        /// The least key.
        base: u64,
        /// How many more there are.
        most: u64,
    },
    /// Bit `key - base` of `mask` is set. The difference is known to be below 64.
    InMask {
        /// The key of bit 0.
        base: u64,
        /// The keys.
        mask: u64,
    },
    /// `key - base`, wrapping, is below 256, and that bit of `bits` is set. It suits a class of characters.
    InSet {
        /// The key of bit 0.
        base: u64,
        /// The keys, the lowest in the first word.
        bits: [u64; 4],
    },
}

/// One step of a [`Form`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Branch {
    /// Goes on whatever the key.
    Go(Target),
    /// A two-way branch.
    If {
        /// The question.
        condition: Condition,
        /// Where to go if it holds.
        yes: Target,
        /// Where to go if it does not.
        no: Target,
        /// Whether `yes` is the likelier.
        is_likely: bool,
    },
    /// A jump table, by `key - base`.
    Table {
        /// The key of the first entry.
        base: u64,
        /// The entries.
        targets: Vec<Target>,
        /// Where all other keys go; `None` if there are none, so that no bound need be checked.
        otherwise: Option<Target>,
    },
    /// A jump table by the key's slot.
    Hashed {
        /// Finds the slot.
        hash: PerfectHash,
        /// By slot.
        targets: Vec<Target>,
        /// Where a key goes that is not the one in its slot.
        otherwise: Target,
    },
    /// Ends the match with a constant, found without a branch.
    Lookup(Lookup),
}

/// How a constant is computed from a key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Lookup {
    /// That of the condition which holds, of which there is at most one, or else the last.
    Selects(Vec<(Condition, i64)>, i64),
    /// The entry at `key - base`, wrapping.
    Table {
        /// The key of the first entry.
        base: u64,
        /// Whether a key below `base` must first be raised to it.
        clamps_below: bool,
        /// Whether an index past the end must be lowered to the last, as unsigned.
        clamps_above: bool,
        /// The entries.
        values: Vec<i64>,
    },
    /// The entry at the key's slot if the key is the one there, and else the last.
    Hashed(PerfectHash, Vec<i64>, i64),
}

/// The branches that tell some runs of keys apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Form {
    pub(crate) is_signed: bool,
    pub(crate) branches: Vec<Branch>,
}

impl Form {
    /// The form for `runs`, which a plan's switches have already.
    ///
    /// # Panics
    /// Unless there are some, they ascend without gaps, and their keys fit one signed or unsigned word.
    pub fn choose(runs: &[Run]) -> Self {
        let (least, most) = (runs[0].first, runs[runs.len() - 1].last);
        assert!(runs.windows(2).all(|pair| pair[0].last + 1 == pair[1].first), "runs have no gaps");
        assert!(
            if least < 0 {
                least >= i64::MIN.into() && most <= i64::MAX.into()
            } else {
                most <= u64::MAX.into()
            },
            "keys fit a word"
        );
        Self { is_signed: least < 0, branches: choose::branches(runs) }
    }

    /// Whether the key is signed.
    pub fn is_signed(&self) -> bool {
        self.is_signed
    }

    /// The first is where it starts. Each leads only to later ones.
    pub fn branches(&self) -> &[Branch] {
        &self.branches
    }
}
