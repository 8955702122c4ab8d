//! Checks an arm's variables, and takes repeated ones out of or-patterns.

use match_core::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Error, ErrorKind, Pattern, PatternId, Patterns, Variable};

const MOST_EXPANSIONS: usize = 4096;

/// Appends the variables of `pattern` from the left, with repeats, taking each or-pattern's first
/// alternative. Those that are repeated in any alternative are added to `repeated`.
pub(crate) fn collect(
    patterns: &Patterns,
    pattern: PatternId,
    found: &mut Vec<Variable>,
    repeated: &mut FxHashSet<Variable>,
) -> Result<(), Error> {
    if !patterns.contents(pattern).variables {
        return Ok(());
    }
    match patterns.get(pattern) {
        Pattern::Variable(variable) => found.push(variable),
        Pattern::Or(alternatives) => {
            let mut first = None::<Vec<Variable>>;
            for &alternative in alternatives {
                let start = found.len();
                deep(|| collect(patterns, alternative, found, repeated))?;
                let bound = distinct(&found[start..], repeated);
                match &first {
                    None => first = Some(bound),
                    Some(first) => {
                        let lacking = |a: &[Variable], b: &[Variable]| {
                            a.iter().copied().find(|variable| b.binary_search(variable).is_err())
                        };
                        if let Some(variable) =
                            lacking(first, &bound).or_else(|| lacking(&bound, first))
                        {
                            return Err(ErrorKind::UnevenAlternatives(variable).at(pattern));
                        }
                        found.truncate(start);
                    }
                }
            }
        }
        _ => deep(|| {
            patterns
                .children(pattern)
                .iter()
                .try_for_each(|&child| collect(patterns, child, found, repeated))
        })?,
    }
    Ok(())
}

/// The distinct variables in order. Those that occur twice are added to `repeated`.
pub(crate) fn distinct(
    variables: &[Variable],
    repeated: &mut FxHashSet<Variable>,
) -> Vec<Variable> {
    let mut sorted = variables.to_vec();
    sorted.sort_unstable();
    repeated.extend(sorted.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]));
    sorted.dedup();
    sorted
}

/// Copies of a match's patterns in which each use of a variable is a pattern of its own, and no
/// repeated variable is under a choice. Which parts must be equal is then fixed for each copy.
#[derive(Debug, Default)]
pub(crate) struct Expansion {
    pub(crate) patterns: Patterns,
    /// The copies that are uses of a repeated variable.
    pub(crate) repeated_uses: FxHashSet<PatternId>,
    /// The pattern that each copy was made from.
    origins: FxHashMap<PatternId, PatternId>,
    /// For an or-pattern that was cut down to one alternative, the number of that alternative.
    chosen: FxHashMap<PatternId, usize>,
}

impl Expansion {
    pub(crate) fn origin(&self, copy: PatternId) -> PatternId {
        self.origins.get(&copy).copied().unwrap_or(PatternId::ANY)
    }

    pub(crate) fn first_alternative(&self, copy: PatternId) -> usize {
        self.chosen.get(&copy).copied().unwrap_or(0)
    }

    /// The copies of `pattern`, in priority order, and whether it holds a repeated variable.
    pub(crate) fn expand(
        &mut self,
        source: &Patterns,
        pattern: PatternId,
        repeated: &FxHashSet<Variable>,
    ) -> Result<(Vec<PatternId>, bool), Error> {
        let model = source.get(pattern);
        let children = deep(|| {
            source
                .children(pattern)
                .iter()
                .map(|&child| self.expand(source, child, repeated))
                .collect::<Result<Vec<_>, _>>()
        })?;
        let holds_repeated = children.iter().any(|child| child.1)
            || matches!(model, Pattern::Variable(variable) if repeated.contains(&variable));
        let mut copies = Vec::new();
        if holds_repeated && matches!(model, Pattern::Or(_)) {
            for (number, (alternatives, _)) in children.iter().enumerate() {
                for &alternative in alternatives {
                    copies.push(self.patterns.or(&[alternative]));
                    self.chosen.insert(copies[copies.len() - 1], number);
                }
            }
        } else {
            let count =
                children.iter().fold(1_usize, |count, child| count.saturating_mul(child.0.len()));
            for mut choice in (0..count).take(MOST_EXPANSIONS + 1) {
                let mut parts = vec![PatternId::ANY; children.len()];
                for (part, (options, _)) in parts.iter_mut().zip(&children).rev() {
                    (*part, choice) = (options[choice % options.len()], choice / options.len());
                }
                copies.push(self.patterns.like(model, &parts));
            }
        }
        if copies.len() > MOST_EXPANSIONS && children.iter().any(|child| child.0.len() > 1)
            || copies.len() > 1 && self.origins.len() > 1 << 22
        {
            return Err(ErrorKind::TooLarge.at(pattern));
        }
        self.repeated_uses.extend(copies.iter().filter(|_| holds_repeated && children.is_empty()));
        self.origins.extend(copies.iter().map(|&copy| (copy, pattern)));
        Ok((copies, holds_repeated))
    }
}
