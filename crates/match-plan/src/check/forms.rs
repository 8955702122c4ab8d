//! Shows that a form sends every key where its runs do, by following ranges of keys through its branches.

use crate::{Addressing, Branch, Condition, Form, Lookup, PerfectHash, Switch, Target};

/// Inclusive.
type Keys = (i128, i128);

/// The first key that is sent to the wrong place, if there is one.
pub(super) fn check(switch: &Switch) -> Result<(), i128> {
    let form = switch.form();
    for run in switch.runs() {
        let mut pending = vec![((run.first, run.last), Target::Branch(0), 0)];
        while let Some((keys, target, least_branch)) = pending.pop() {
            match target {
                Target::Branch(number)
                    if number >= least_branch
                        && let Some(branch) = form.branches.get(number as usize) =>
                {
                    let pieces = split(form, branch, keys).ok_or(keys.0)?;
                    pending.extend(
                        pieces.into_iter().map(|(keys, target)| (keys, target, number + 1)),
                    );
                }
                _ if target == run.target => {}
                _ => return Err(keys.0),
            }
        }
    }
    Ok(())
}

fn key_of(form: &Form, word: u64) -> i128 {
    if form.is_signed { word.cast_signed().into() } else { word.into() }
}

/// `keys`, cut before each of `cuts`, with what `target` gives for the first of each piece.
fn pieces(
    (first, last): Keys,
    cuts: impl IntoIterator<Item = i128>,
    target: impl Fn(u64) -> Option<Target>,
) -> Option<Vec<(Keys, Target)>> {
    let mut starts: Vec<_> = cuts
        .into_iter()
        .filter(|&cut| first < cut && cut <= last)
        .chain([first, last + 1])
        .collect();
    starts.sort_unstable();
    starts.dedup();
    starts.windows(2).map(|pair| Some(((pair[0], pair[1] - 1), target(pair[0] as u64)?))).collect()
}

/// Where `branch` sends each piece of `keys`; `None` if it would read outside a table or a mask.
fn split(form: &Form, branch: &Branch, keys: Keys) -> Option<Vec<(Keys, Target)>> {
    // A difference wraps, so a table may start again one word's width further on.
    let each = |base: u64, count: usize| {
        let starts = [-1_i128 << 64, 0].map(|shift| key_of(form, base) + shift);
        starts
            .into_iter()
            .flat_map(move |start| start.max(keys.0)..=(start + count as i128).min(keys.1))
    };
    let cuts = |condition: &Condition| match *condition {
        Condition::Is(word) | Condition::AtMost(word) | Condition::AtLeast(word) => {
            vec![key_of(form, word), key_of(form, word) + 1]
        }
        Condition::Within { base, most } => {
            vec![key_of(form, base), key_of(form, base.wrapping_add(most)) + 1]
        }
        Condition::InMask { base, .. } => each(base, 64).collect(),
        Condition::InSet { base, .. } => each(base, 256).collect(),
    };
    let listed = |hash: &PerfectHash| -> Vec<_> {
        match keys.1 - keys.0 {
            // Few keys are tried one by one, so that a large table is not searched for each.
            ..16 => (keys.0..=keys.1).collect(),
            _ => hash
                .keys
                .iter()
                .flat_map(|&word| [key_of(form, word), key_of(form, word) + 1])
                .collect(),
        }
    };
    let index =
        |word: u64, base: u64| usize::try_from(word.wrapping_sub(base)).unwrap_or(usize::MAX);
    match branch {
        Branch::Go(target) => Some(vec![(keys, *target)]),
        Branch::If { condition, yes, no, .. } => pieces(keys, cuts(condition), |word| {
            Some(if holds(form, condition, word)? { *yes } else { *no })
        }),
        Branch::Table { base, targets, otherwise } => {
            pieces(keys, each(*base, targets.len()), |word| {
                targets.get(index(word, *base)).copied().or(*otherwise)
            })
        }
        Branch::Hashed { hash, targets, otherwise } => pieces(keys, listed(hash), |word| {
            slot(hash, word)?.map_or(Some(*otherwise), |slot| targets.get(slot).copied())
        }),
        Branch::Lookup(Lookup::Hashed(hash, values, otherwise)) => {
            pieces(keys, listed(hash), |word| {
                slot(hash, word)?
                    .map_or(Some(otherwise), |slot| values.get(slot))
                    .copied()
                    .map(Target::Constant)
            })
        }
        Branch::Lookup(Lookup::Selects(cases, otherwise)) => {
            pieces(keys, cases.iter().flat_map(|case| cuts(&case.0)), |word| {
                let mut holding =
                    cases.iter().filter(|case| holds(form, &case.0, word) != Some(false));
                let first = holding.next().map_or(*otherwise, |case| case.1);
                holding.next().is_none().then_some(Target::Constant(first))
            })
        }
        Branch::Lookup(Lookup::Table { base, clamps_below, clamps_above, values }) => {
            pieces(keys, each(*base, values.len()), |word| {
                let index = if *clamps_below && key_of(form, word) < key_of(form, *base) {
                    0
                } else {
                    index(word, *base)
                };
                values
                    .get(index)
                    .or(values.last().filter(|_| *clamps_above))
                    .copied()
                    .map(Target::Constant)
            })
        }
    }
}

fn holds(form: &Form, condition: &Condition, word: u64) -> Option<bool> {
    Some(match *condition {
        Condition::Is(other) => word == other,
        Condition::AtMost(bound) => key_of(form, word) <= key_of(form, bound),
        Condition::AtLeast(bound) => key_of(form, word) >= key_of(form, bound),
        Condition::Within { base, most } => word.wrapping_sub(base) <= most,
        Condition::InMask { base, mask } => {
            mask.checked_shr(word.wrapping_sub(base).try_into().ok()?)? & 1 == 1
        }
        Condition::InSet { base, bits } => {
            let index = word.wrapping_sub(base);
            index < 256 && bits[index as usize / 64] >> (index % 64) & 1 == 1
        }
    })
}

/// The slot that lists `word`, if its own does; `None` if some word could be sent outside a table.
fn slot(hash: &PerfectHash, word: u64) -> Option<Option<usize>> {
    let (product, homes) = (word.wrapping_mul(hash.multiplier), 1_usize << hash.bits);
    let home = (product >> (64 - hash.bits)) as usize;
    let slot = match &hash.addressing {
        Addressing::Direct => (hash.keys.len() == homes).then_some(home)?,
        Addressing::Indexed(slots) => (slots.len() == homes).then(|| slots[home].into())?,
        Addressing::Displaced(shifts) => (shifts.len() == homes && hash.keys.len() == homes)
            .then(|| home ^ shifts[(product >> (64 - 2 * hash.bits)) as usize % homes] as usize)?,
    };
    Some((*hash.keys.get(slot)? == word).then_some(slot))
}
