//! Perfect hashing of sparse keys.
//!
//! A few keys get a multiplier under which they do not collide in a small table. Up to 256 get one under
//! which they do not collide in a large table of bytes, which holds their slots. More are put in buckets,
//! each with a displacement, as in Belazzougui, Botelho and Dietzfelbinger, *Hash, Displace, and Compress*.

use super::{Run, Target};

const MOST_UNDISPLACED: usize = 32;
/// The tables then fit the 31 bits of an offset.
const MOST_BITS: u32 = 26;
const MOST_INDEXED: usize = 256;
const MULTIPLIERS_TRIED: usize = 64;
const MULTIPLIERS_TRIED_FOR_AN_INDEX: usize = 2048;

/// A function that sends each of some keys to a slot of its own. A key's *home* is the top [`PerfectHash::bits`]
/// bits of its wrapping product with [`PerfectHash::multiplier`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PerfectHash {
    pub(crate) multiplier: u64,
    pub(crate) bits: u32,
    pub(crate) addressing: Addressing,
    pub(crate) keys: Vec<u64>,
}

/// How a key's home leads to its slot.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Addressing {
    /// It is the slot.
    Direct,
    /// The slot is the entry at the home.
    Indexed(Vec<u8>),
    /// The slot is the home, exclusive-or the entry at as many of the product's next bits.
    Displaced(Vec<u32>),
}

/// With the target of each slot.
type Found = (PerfectHash, Vec<Target>);

/// Odd multipliers from a fixed sequence, so that the code is the same on every run.
fn multipliers() -> impl Iterator<Item = u64> {
    let next = |state: &u64| {
        Some(state.wrapping_mul(0xD134_2543_DE82_EF95).wrapping_add(0x9E37_79B9_7F4A_7C15))
    };
    std::iter::successors(Some(0x9E37_79B9_7F4A_7C15), next).map(|state| (state ^ state >> 29) | 1)
}

impl PerfectHash {
    /// The multiplier.
    pub fn multiplier(&self) -> u64 {
        self.multiplier
    }

    /// The bits in a home.
    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// How a home leads to a slot.
    pub fn addressing(&self) -> &Addressing {
        &self.addressing
    }

    /// By slot. An unused slot repeats a key that hashes elsewhere, so no key is ever found there.
    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    /// `None` if the runs are too long to list key by key.
    pub(super) fn of(cases: &[&Run]) -> Option<Found> {
        if cases.iter().map(|run| run.last - run.first + 1).sum::<i128>() > 4 * cases.len() as i128
        {
            return None;
        }
        let keys: Vec<_> = cases
            .iter()
            .flat_map(|run| (run.first..=run.last).map(|key| (key as u64, run.target)))
            .collect();
        let least = keys.len().next_power_of_two().ilog2().max(1);
        let search = |bits: u32, displaced: bool| {
            multipliers()
                .take(MULTIPLIERS_TRIED)
                .find_map(|multiplier| Self::attempt(&keys, multiplier, bits, displaced))
        };
        let plain = (least..least + 3)
            .filter(|_| keys.len() <= MOST_UNDISPLACED)
            .find_map(|bits| search(bits, false));
        let roomy = (keys.len() + keys.len() / 4).next_power_of_two().ilog2().max(2);
        plain.or_else(|| Self::indexed(&keys)).or_else(|| {
            (roomy..roomy + 3).filter(|&bits| bits <= MOST_BITS).find_map(|bits| search(bits, true))
        })
    }

    /// With n²/10 entries, about one multiplier in 150 has no collision.
    fn indexed(keys: &[(u64, Target)]) -> Option<Found> {
        let bits = (keys.len() <= MOST_INDEXED)
            .then(|| (keys.len().pow(2) / 10).next_power_of_two().ilog2().max(6))?;
        let home =
            |key: u64, multiplier: u64| (key.wrapping_mul(multiplier) >> (64 - bits)) as usize;
        let mut last_tried = vec![0_u16; 1 << bits];
        let is_perfect = |&(multiplier, round): &(u64, u16)| {
            keys.iter().all(|key| {
                std::mem::replace(&mut last_tried[home(key.0, multiplier)], round) != round
            })
        };
        let (multiplier, _) =
            multipliers().take(MULTIPLIERS_TRIED_FOR_AN_INDEX).zip(1..).find(is_perfect)?;
        let mut index = vec![0; 1 << bits];
        keys.iter().zip(0..=u8::MAX).for_each(|(key, slot)| index[home(key.0, multiplier)] = slot);
        let (keys, targets) = keys.iter().copied().unzip();
        Some((Self { multiplier, bits, addressing: Addressing::Indexed(index), keys }, targets))
    }

    fn attempt(
        keys: &[(u64, Target)],
        multiplier: u64,
        bits: u32,
        displaced: bool,
    ) -> Option<Found> {
        let home = |key: u64| (key.wrapping_mul(multiplier) >> (64 - bits)) as usize;
        let bucket = |key: u64| {
            if displaced {
                (key.wrapping_mul(multiplier) >> (64 - 2 * bits)) as usize & ((1 << bits) - 1)
            } else {
                0
            }
        };
        let (mut slots, mut displacements) =
            (vec![None; 1 << bits], vec![0; usize::from(displaced) << bits]);
        // Each key's bucket and home in one word, and its place among the keys.
        let mut sorted: Vec<_> = keys
            .iter()
            .zip(0..)
            .map(|(key, number)| ((bucket(key.0) << bits | home(key.0)) as u64, number))
            .collect();
        if displaced {
            sorted.sort_unstable_by_key(|entry| entry.0);
        }
        let mut buckets: Vec<_> = sorted.chunk_by(|a, b| a.0 >> bits == b.0 >> bits).collect();
        buckets.sort_by_key(|entries| std::cmp::Reverse(entries.len()));
        for entries in buckets {
            let slot =
                |entry: &(u64, usize), shift: usize| entry.0 as usize & ((1 << bits) - 1) ^ shift;
            let displacement = (0..1 << bits)
                .find(|&shift| entries.iter().all(|entry| slots[slot(entry, shift)].is_none()))?;
            if entries
                .iter()
                .any(|entry| slots[slot(entry, displacement)].replace(keys[entry.1]).is_some())
            {
                return None;
            }
            if let Some(entry) = displacements.get_mut((entries[0].0 >> bits) as usize) {
                *entry = displacement as u32;
            }
        }
        let (listed, targets) = slots.into_iter().map(|slot| slot.unwrap_or(keys[0])).unzip();
        let addressing =
            if displaced { Addressing::Displaced(displacements) } else { Addressing::Direct };
        Some((Self { multiplier, bits, addressing, keys: listed }, targets))
    }
}
