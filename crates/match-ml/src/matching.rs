//! A checked match, and what can be asked of it.

use std::ops::Range;

use match_core::{
    ArmId, Fact, Graph, Guard, Options, OrGuards, OutOfBudget, Problem, Question, Sequentiality,
    Slot, TypeId, Types, Verdicts,
};
use rustc_hash::FxHashSet;

use crate::lower::{Input, Line, Marked, lower};
use crate::solver::Solver;
use crate::variables::{Expansion, collect};
use crate::{Error, ErrorKind, PatternId, Patterns, Terms, Variable, Witness};

const MOST_PATTERNS: usize = 1 << 26;
const MOST_WITNESSES: usize = 4;

/// A pattern, and perhaps a guard. The guard's code and the arm's body stay with the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arm {
    pattern: PatternId,
    guard: Option<(Guard, OrGuards)>,
}

impl Arm {
    /// An arm with no guard.
    pub fn new(pattern: PatternId) -> Self {
        Self { pattern, guard: None }
    }

    /// The arm has a guard, and so covers nothing.
    #[must_use]
    pub fn guard(mut self, guard: Guard, or_guards: OrGuards) -> Self {
        self.guard = Some((guard, or_guards));
        self
    }

    /// The pattern.
    pub fn pattern(&self) -> PatternId {
        self.pattern
    }

    /// Whether there is a guard.
    pub fn is_guarded(&self) -> bool {
        self.guard.is_some()
    }

    pub(crate) fn or_guards(&self) -> Option<OrGuards> {
        self.guard.map(|guard| guard.1)
    }
}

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

/// A match whose patterns fit its type.
#[derive(Clone, Debug)]
pub struct Match<'a> {
    problem: Problem<Terms<'a>>,
    ty: TypeId,
    patterns: &'a Patterns,
    arms: &'a [Arm],
    variables: Variables,
    steps: Option<u64>,
}

/// The variables of all arms.
#[derive(Clone, Debug, Default)]
struct Variables {
    /// Each arm's by slot, one arm after another.
    by_slot: Vec<Variable>,
    /// The same, sorted within each arm, with their slots.
    sorted: Vec<(Variable, Slot)>,
    /// The arms that have any, each with its run in those lists.
    runs: Vec<(u32, Range<u32>)>,
    repeated: Vec<(u32, FxHashSet<Variable>)>,
}

impl Variables {
    fn add(&mut self, patterns: &Patterns, arm: u32, pattern: PatternId) -> Result<(), Error> {
        let (start, mut repeated) = (self.by_slot.len(), FxHashSet::default());
        collect(patterns, pattern, &mut self.by_slot, &mut repeated)?;
        loop {
            self.sorted.truncate(start);
            self.sorted.extend(self.by_slot[start..].iter().copied().zip((0..).map(Slot::new)));
            self.sorted[start..].sort_unstable();
            let twice: Vec<_> = self.sorted[start..]
                .windows(2)
                .filter(|pair| pair[0].0 == pair[1].0)
                .map(|pair| pair[0].0)
                .collect();
            if twice.is_empty() {
                break;
            }
            repeated.extend(twice);
            let (mut seen, all) = (FxHashSet::default(), self.by_slot.split_off(start));
            self.by_slot.extend(all.into_iter().filter(|&variable| seen.insert(variable)));
        }
        self.runs.push((arm, start as u32..self.by_slot.len() as u32));
        self.repeated.extend((!repeated.is_empty()).then_some((arm, repeated)));
        Ok(())
    }

    #[inline]
    fn run(&self, arm: u32) -> Range<u32> {
        self.runs
            .binary_search_by_key(&arm, |run| run.0)
            .map_or(0..0, |place| self.runs[place].1.clone())
    }
}

impl<'a> Match<'a> {
    /// Checks `arms`, in priority order, against the type of the matched value.
    ///
    /// # Errors
    /// At the first pattern that does not fit.
    pub fn new(
        types: &'a dyn Types,
        ty: TypeId,
        patterns: &'a Patterns,
        arms: &'a [Arm],
    ) -> Result<Self, Error> {
        let (mut variables, mut size) = (Variables::default(), 0);
        for (number, arm) in (0..).zip(arms) {
            let contents = patterns.contents(arm.pattern);
            size += contents.size as usize;
            if contents.foreign || size > MOST_PATTERNS {
                return Err(if contents.foreign {
                    ErrorKind::ForeignPattern
                } else {
                    ErrorKind::TooLarge
                }
                .at(arm.pattern));
            }
            if contents.variables && !contents.errors {
                variables.add(patterns, number, arm.pattern)?;
            }
        }
        let (problem, _) = build(types, ty, patterns, arms, &variables, false)?;
        Ok(Self { problem, ty, patterns, arms, variables, steps: None })
    }

    /// Sets the steps that each query may spend; see [`Problem::with_steps`].
    #[must_use]
    pub fn with_steps(self, steps: u64) -> Self {
        Self { problem: self.problem.with_steps(steps), steps: Some(steps), ..self }
    }

    /// The match as constraints, for the core's further queries: directions, strictness,
    /// the arms that cover a dead arm, and the verifier.
    pub fn problem(&self) -> &Problem<Terms<'a>> {
        &self.problem
    }

    /// Exhaustiveness and dead arms.
    pub fn verdicts(&self) -> Verdicts {
        self.problem.verdicts()
    }

    /// Whether the match is sequential.
    pub fn sequentiality(&self) -> Sequentiality {
        self.problem.sequentiality()
    }

    /// Compiles the match.
    pub fn graph(&self, options: Options) -> Graph {
        self.problem.graph(options)
    }

    /// The variables of an arm, by slot: in the order in which they first appear.
    pub fn variables(&self, arm: ArmId) -> &[Variable] {
        let run = self.variables.run(arm.number());
        &self.variables.by_slot[run.start as usize..run.end as usize]
    }

    /// A few patterns that no arm covers, given this match's verdicts.
    pub fn missing(&self, verdicts: &Verdicts) -> Vec<Witness> {
        let tests = self.problem.vocabulary().tests();
        let spans_constructors = |fact: &Fact| {
            fact.outcomes().count() > 1
                && tests.get(fact.test().index()).is_some_and(|test| {
                    matches!(test.question(), Question::Tag(_) | Question::OpenTag(_))
                })
        };
        let mut witnesses = Vec::new();
        for facts in verdicts.missing() {
            let before = witnesses.len();
            if let Some(place) = facts.iter().rposition(spans_constructors) {
                let mut narrowed = facts.clone();
                for outcome in
                    facts[place].outcomes().take(MOST_WITNESSES - before.min(MOST_WITNESSES))
                {
                    narrowed[place] = Fact::new(facts[place].test(), outcome..=outcome);
                    witnesses.extend(self.witness(&narrowed));
                }
            }
            if witnesses.len() == before && before < MOST_WITNESSES {
                witnesses.extend(self.witness(facts));
            }
        }
        witnesses
    }

    /// Values that satisfy `facts`, as a pattern with a wildcard wherever nothing is known.
    /// `None` if there are none, or the facts are too tangled to solve.
    pub fn witness(&self, facts: &[Fact]) -> Option<Witness> {
        let mut patterns = Patterns::new();
        Solver::witness(self.problem.theory(), facts, &mut patterns).map(|root| Witness {
            patterns,
            root,
            ty: self.ty,
        })
    }

    /// The dead alternatives of arms that are not dead themselves, outermost only.
    ///
    /// # Errors
    /// Past the budget.
    pub fn dead_alternatives(
        &self,
        verdicts: &Verdicts,
    ) -> Result<Vec<DeadAlternative>, OutOfBudget> {
        let Ok((mut problem, marks)) = build(
            self.problem.theory().types,
            self.ty,
            self.patterns,
            self.arms,
            &self.variables,
            true,
        ) else {
            return Err(OutOfBudget);
        };
        if let Some(steps) = self.steps {
            problem = problem.with_steps(steps);
        }
        let dead = problem.dead_alternatives()?;
        let reported = |&(arm, .., around): &Marked| {
            verdicts.is_reachable(ArmId::new(arm)) == Some(true)
                && !self.patterns.contents(self.arms[arm as usize].pattern).errors
                && around.is_none_or(|around| dead.binary_search(&around).is_err())
        };
        let dead = dead.iter().map(|mark| marks[mark.index()]).filter(reported);
        let mut dead: Vec<_> = dead
            .map(|(arm, or, alternative, _)| DeadAlternative {
                arm: ArmId::new(arm),
                or,
                alternative,
            })
            .collect();
        dead.sort_unstable();
        Ok(dead)
    }
}

fn build<'a>(
    types: &'a dyn Types,
    ty: TypeId,
    patterns: &Patterns,
    arms: &[Arm],
    variables: &Variables,
    with_marks: bool,
) -> Result<(Problem<Terms<'a>>, Vec<Marked>), Error> {
    let mut expansion = (!variables.repeated.is_empty()).then(Expansion::default);
    let (mut lines, none) = (Vec::with_capacity(arms.len()), FxHashSet::default());
    for (arm, whole) in (0..).zip(arms) {
        let line = |pattern| Line { arm, pattern, variables: variables.run(arm) };
        if let Some(expansion) = &mut expansion {
            let repeated = variables
                .repeated
                .binary_search_by_key(&arm, |entry| entry.0)
                .map_or(&none, |place| &variables.repeated[place].1);
            lines.extend(
                expansion.expand(patterns, whole.pattern, repeated)?.0.into_iter().map(line),
            );
        } else {
            lines.push(line(whole.pattern));
        }
    }
    let lowered = expansion.as_ref().map_or(patterns, |expansion| &expansion.patterns);
    let size = lines.iter().map(|line| lowered.contents(line.pattern).size as usize).sum();
    if size > MOST_PATTERNS {
        return Err(ErrorKind::TooLarge.at(PatternId::ANY));
    }
    let mut out = lower(
        &Input {
            types,
            patterns: lowered,
            expansion: expansion.as_ref(),
            lines: &lines,
            slots: &variables.sorted,
            with_marks,
            size,
        },
        ty,
    )?;

    let (mut core_arms, mut done) = (Vec::with_capacity(arms.len()), 0);
    for (lines, arm) in lines.chunk_by(|a, b| a.arm == b.arm).zip(arms) {
        let constraint = if lines.len() == 1 {
            out.results[done]
        } else {
            out.constraints.first_of(&out.results[done..done + lines.len()])
        };
        done += lines.len();
        let core = match_core::Arm::new(constraint).slots(lines[0].variables.len() as u32);
        let core = arm.guard.map_or(core, |(guard, or_guards)| core.guard(guard, or_guards));
        core_arms.push(if patterns.contents(arm.pattern).errors { core.doubtful() } else { core });
    }
    let problem =
        Problem::new(Terms::new(types, out.vocabulary, out.may_link), out.constraints, core_arms)
            .map_err(|error| match error {
            match_core::Error::TooLarge(arm) => ErrorKind::TooLarge.at(arms[arm.index()].pattern),
            _ => ErrorKind::InconsistentTypes(ty).at(PatternId::ANY),
        })?;
    Ok((if types.is_inhabited(ty) { problem } else { problem.without_values() }, out.marks))
}
