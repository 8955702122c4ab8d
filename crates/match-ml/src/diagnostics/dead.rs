//! Dead arms and alternatives, and why they are dead.

use match_core::{ArmId, Budget, MarkId, OutOfBudget, Verdicts};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::Alternative;
use crate::{Match, Pattern, PatternId, Patterns};

/// An alternative of an or-pattern through which no value reaches its arm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeadAlternative {
    arm: ArmId,
    or: PatternId,
    alternative: usize,
}

impl DeadAlternative {
    /// The arm.
    pub fn arm(&self) -> ArmId {
        self.arm
    }

    /// The or-pattern.
    pub fn or(&self) -> PatternId {
        self.or
    }

    /// Which of its alternatives, from 0.
    pub fn alternative(&self) -> usize {
        self.alternative
    }
}

/// An arm or an alternative that no value reaches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dead {
    pub(super) arm: ArmId,
    pub(super) pattern: PatternId,
    pub(super) alternative: Option<DeadAlternative>,
    pub(super) cause: Cause,
}

impl Dead {
    /// The arm, or the one that the alternative is in.
    pub fn arm(&self) -> ArmId {
        self.arm
    }

    /// The arm's pattern, or the alternative.
    pub fn pattern(&self) -> PatternId {
        self.pattern
    }

    /// Which alternative; `None` if the whole arm is dead.
    pub fn alternative(&self) -> Option<DeadAlternative> {
        self.alternative
    }

    /// Why.
    pub fn cause(&self) -> &Cause {
        &self.cause
    }
}

/// Why a pattern is [`Dead`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// These earlier patterns, each with its arm, take all its values between them, and each takes some.
    /// Of an or-pattern that is a whole arm, only the alternatives concerned are listed.
    Covered(Vec<(ArmId, PatternId)>),
    /// No value fits it at all: a type in it is empty, or it contradicts itself.
    Empty,
    /// It was not asked for, or the budget ran out.
    Unknown,
}

/// The marks of each alternative. It has several if it was copied for array lengths or repeated variables.
pub(super) struct Marks(FxHashMap<Alternative, Vec<MarkId>>);

impl Marks {
    pub(super) fn new(checked: &Match<'_>) -> Self {
        let mut marks = FxHashMap::<_, Vec<_>>::default();
        (0..)
            .map(MarkId::new)
            .zip(checked.alternatives())
            .for_each(|(mark, &alternative)| marks.entry(alternative).or_default().push(mark));
        Self(marks)
    }

    pub(super) fn of(&self, alternative: Alternative) -> &[MarkId] {
        self.0.get(&alternative).map_or(&[], Vec::as_slice)
    }
}

/// Visits the alternatives in `pattern` from the left, and goes inside those for which `visit` says so.
fn visit_alternatives(
    patterns: &Patterns,
    arm: ArmId,
    pattern: PatternId,
    mut visit: impl FnMut(Alternative) -> bool,
) {
    let mut pending = vec![(pattern, None)];
    while let Some((pattern, alternative)) = pending.pop() {
        if alternative.is_none_or(&mut visit) {
            let is_or = matches!(patterns.get(pattern), Pattern::Or(_));
            let children = patterns.children(pattern).iter().enumerate().rev();
            pending.extend(children.map(|(number, &child)| {
                (child, is_or.then_some(Alternative { arm, or: pattern, number: number as u32 }))
            }));
        }
    }
}

pub(crate) fn dead_alternatives(
    checked: &Match<'_>,
    verdicts: &Verdicts,
) -> Result<Vec<DeadAlternative>, OutOfBudget> {
    let dead_marks = match verdicts.dead_marks() {
        Some([]) => return Ok(Vec::new()),
        Some(known) => known.to_vec(),
        None => checked.problem().dead_alternatives()?,
    };
    let (source, marks) = (checked.source(), Marks::new(checked));
    let mut arms: Vec<_> = dead_marks
        .iter()
        .filter_map(|mark| Some(checked.alternatives().get(mark.index())?.arm))
        .collect();
    arms.sort_unstable();
    arms.dedup();
    let mut dead = Vec::new();
    for arm in arms.into_iter().filter(|&arm| verdicts.is_reachable(arm) == Some(true)) {
        let pattern = source.arms[arm.index()].pattern();
        if source.patterns.contents(pattern).errors {
            continue;
        }
        visit_alternatives(source.patterns, arm, pattern, |alternative| {
            let is_dead =
                marks.of(alternative).iter().all(|mark| dead_marks.binary_search(mark).is_ok());
            dead.extend(is_dead.then_some(DeadAlternative {
                arm,
                or: alternative.or,
                alternative: alternative.number as usize,
            }));
            !is_dead
        });
    }
    dead.sort_unstable();
    dead.dedup();
    Ok(dead)
}

/// What takes the values of a dead arm, or of one of its alternatives.
pub(super) fn cause(
    checked: &Match<'_>,
    marks: &Marks,
    arm: ArmId,
    dead: Option<DeadAlternative>,
    budget: &mut Budget,
) -> Result<Cause, OutOfBudget> {
    let (source, target) = (
        checked.source(),
        dead.map(|dead| Alternative { arm, or: dead.or, number: dead.alternative as u32 }),
    );
    let copies =
        target.map_or(vec![None], |target| marks.of(target).iter().copied().map(Some).collect());
    let (mut arms, mut takers) = (Vec::new(), FxHashSet::default());
    for copy in copies {
        let cover = checked.problem().cover(arm, copy, budget)?;
        arms.extend(cover.arms);
        takers.extend(cover.marks.iter().map(|mark| checked.alternatives()[mark.index()]));
    }
    arms.sort_unstable();
    arms.dedup();
    let mut covering = Vec::new();
    for earlier in arms {
        let mut pending = vec![source.arms[earlier.index()].pattern()];
        while let Some(pattern) = pending.pop() {
            let Some((or, alternatives)) = top_choice(source.patterns, pattern) else {
                covering.push((earlier, pattern));
                continue;
            };
            let takes = |&(number, _): &(usize, &PatternId)| {
                takers.contains(&Alternative { arm: earlier, or, number: number as u32 })
            };
            pending.extend(
                alternatives
                    .iter()
                    .enumerate()
                    .rev()
                    .filter(takes)
                    .map(|(_, &alternative)| alternative),
            );
        }
    }
    if let Some(target) = target {
        // In its own arm, only the earlier alternatives of the or-patterns around it can take its place.
        for around in around(source.patterns, source.arms[arm.index()].pattern(), target) {
            let earlier = (0..around.number)
                .filter(|&number| takers.contains(&Alternative { number, ..around }));
            covering.extend(
                earlier.map(|number| (arm, source.patterns.children(around.or)[number as usize])),
            );
        }
    }
    Ok(if covering.is_empty() { Cause::Empty } else { Cause::Covered(covering) })
}

/// The or-pattern that `pattern` is, perhaps under `as`.
fn top_choice(patterns: &Patterns, mut pattern: PatternId) -> Option<(PatternId, &[PatternId])> {
    loop {
        match patterns.get(pattern) {
            Pattern::Or(alternatives) => return Some((pattern, alternatives)),
            Pattern::All(&[aliased, name]) if patterns.get(name).is_irrefutable() => {
                pattern = aliased
            }
            _ => return None,
        }
    }
}

/// The alternatives that `target` lies in, outermost first, and then itself.
fn around(patterns: &Patterns, whole: PatternId, target: Alternative) -> Vec<Alternative> {
    // Each entry has the length of the chain above it, to which the chain is cut back.
    let (mut pending, mut chain) = (vec![(whole, None, 0)], Vec::new());
    while let Some((pattern, alternative, depth)) = pending.pop() {
        chain.truncate(depth);
        chain.extend(alternative);
        if alternative == Some(target) {
            break;
        }
        let is_or = matches!(patterns.get(pattern), Pattern::Or(_));
        let entry = |(number, &child): (usize, &PatternId)| {
            (
                child,
                is_or.then_some(Alternative { or: pattern, number: number as u32, ..target }),
                chain.len(),
            )
        };
        pending.extend(patterns.children(pattern).iter().enumerate().rev().map(entry));
    }
    chain
}
