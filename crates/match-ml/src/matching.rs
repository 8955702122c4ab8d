//! A checked match, and what can be asked of it.

use match_base::Deferred;
use match_core::graph::Profile;
use match_core::{
    ArmId, Budget, Fact, Graph, Options, OutOfBudget, Problem, Question, Sequentiality, TypeId,
    Types, Verdicts, Verification,
};
use smallvec::SmallVec;

use crate::diagnostics::Missing;
use crate::lower::{Alternative, Input, Line, lower};
use crate::plain::Tape;
use crate::solver::Solver;
use crate::theory::Source;
use crate::variables::{Expansion, Variables};
use crate::{
    Arm, DeadAlternative, Error, ErrorKind, PatternId, Patterns, Refinement, Terms, Variable,
    Witness,
};

const MOST_PATTERNS: usize = 1 << 26;
const MOST_WITNESSES: usize = 4;
/// What a refinement may spend on deciding whether the matched type has any value.
const STEPS_FOR_THE_ROOT: u64 = 1_000_000;

/// A match whose patterns fit its type.
#[derive(Clone, Debug)]
pub struct Match<'a> {
    /// A plain match is lowered only once something needs that: see [`Match::problem`].
    problem: Problem<Terms<'a>>,
    /// By mark; set by lowering.
    alternatives: Deferred<Vec<Alternative>>,
    tape: Option<Tape>,
    variables: Variables,
    steps: Option<u64>,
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
        Self::check(Source { types, refinement: None, ty, patterns, arms })
    }

    /// As [`Match::new`], for types in which not all constructors or views can hold together.
    ///
    /// # Errors
    /// At the first pattern that does not fit.
    pub fn with_refinement(
        types: &'a dyn Types,
        refinement: &'a dyn Refinement,
        ty: TypeId,
        patterns: &'a Patterns,
        arms: &'a [Arm],
    ) -> Result<Self, Error> {
        Self::check(Source { types, refinement: Some(refinement), ty, patterns, arms })
    }

    fn check(source: Source<'a>) -> Result<Self, Error> {
        let Source { types, refinement, ty, patterns, arms } = source;
        let (mut variables, mut size) = (Variables::default(), 0);
        for (id, arm) in (0..).map(ArmId::new).zip(arms) {
            let contents = patterns.contents(arm.pattern());
            size += contents.size as usize;
            if contents.foreign || size > MOST_PATTERNS {
                return Err(if contents.foreign {
                    ErrorKind::ForeignPattern
                } else {
                    ErrorKind::TooLarge
                }
                .at(arm.pattern()));
            }
            if (contents.variables || contents.dependent) && !contents.errors {
                variables.add(patterns, id, arm.pattern())?;
            }
        }
        let is_inhabited = types.is_inhabited(ty);
        let may_be_plain = is_inhabited && refinement.is_none() && !variables.has_repeats();
        let mut checked = Self {
            problem: Problem::pending(Terms::pending(source)),
            alternatives: Deferred::pending(),
            tape: may_be_plain.then(|| Tape::write(source, size)).flatten(),
            variables,
            steps: None,
        };
        if checked.tape.is_none() {
            checked.lower()?;
            let is_refuted = |refinement: &dyn Refinement| {
                let budget = &mut Budget::new(STEPS_FOR_THE_ROOT);
                refinement.admits(checked.problem.vocabulary(), &[], budget) == Ok(false)
            };
            if !is_inhabited || refinement.is_some_and(is_refuted) {
                checked.problem = checked.problem.without_values();
            }
        }
        Ok(checked)
    }

    /// Fills the problem.
    fn lower(&self) -> Result<(), Error> {
        let (Source { types, refinement, ty, patterns, arms }, variables) =
            (self.source(), &self.variables);
        let mut expansion = variables.has_repeats().then(Expansion::default);
        let mut lines = SmallVec::<[Line; 8]>::with_capacity(arms.len());
        for (id, arm) in (0..).map(ArmId::new).zip(arms) {
            let line = |pattern| Line { arm: id, pattern, variables: variables.run(id) };
            match &mut expansion {
                Some(expansion) => lines
                    .extend(expansion.copies(patterns, id, arm, variables)?.into_iter().map(line)),
                None => lines.push(line(arm.pattern())),
            }
        }
        let lowered = expansion.as_ref().map_or(patterns, |expansion| &expansion.patterns);
        let size = lines.iter().map(|line| lowered.contents(line.pattern).size as usize).sum();
        if size > MOST_PATTERNS {
            return Err(ErrorKind::TooLarge.at(PatternId::ANY));
        }
        let has_dependents = arms.iter().any(|arm| patterns.contents(arm.pattern()).dependent);
        let may_miss = arms.iter().all(Arm::is_guarded);
        let (expansion, slots) = (expansion.as_ref(), &variables.sorted);
        let input = Input {
            types,
            refinement,
            patterns: lowered,
            expansion,
            lines: &lines,
            slots,
            size,
            has_dependents,
            may_miss,
        };
        let mut out = lower(&input, ty)?;

        let (mut core_arms, mut done) = (Vec::with_capacity(arms.len()), 0);
        for (lines, arm) in lines.chunk_by(|a, b| a.arm == b.arm).zip(arms) {
            let own = done..done + lines.len();
            done = own.end;
            let mut core =
                match_core::Arm::new(out.constraints.first_of(&out.results[own.clone()]))
                    .slots(lines[0].variables.len() as u32);
            if let Some(compact) = &out.compact_results {
                core = core.compact(out.constraints.first_of(&compact[own]));
            }
            if let Some((guard, or_guards)) = arm.guard {
                core = core.guard(guard, or_guards).guard_size(arm.guard_size);
            }
            core_arms.push(if patterns.contents(arm.pattern()).errors {
                core.doubtful()
            } else {
                core
            });
        }
        self.problem.theory().fill(out.vocabulary, out.may_link);
        self.alternatives.set(out.alternatives);
        self.problem.fill(out.constraints, core_arms, self.steps).map_err(|error| match error {
            match_core::Error::TooLarge(arm) => ErrorKind::TooLarge.at(arms[arm.index()].pattern()),
            _ => ErrorKind::InconsistentTypes(ty).at(PatternId::ANY),
        })
    }

    /// By mark.
    pub(crate) fn alternatives(&self) -> &[Alternative] {
        self.problem();
        &self.alternatives
    }

    pub(crate) fn source(&self) -> Source<'a> {
        self.problem.theory().source
    }

    /// Sets the steps that each query may spend; see [`Problem::with_steps`].
    #[must_use]
    pub fn with_steps(self, steps: u64) -> Self {
        let is_lowered = self.alternatives.is_set();
        let problem = if is_lowered { self.problem.with_steps(steps) } else { self.problem };
        Self { problem, steps: Some(steps), ..self }
    }

    /// The match as constraints, for the core's further queries: directions, strictness, and the arms that cover a dead arm.
    pub fn problem(&self) -> &Problem<Terms<'a>> {
        if !self.alternatives.is_set() {
            self.lower()
                .expect("its tape shows that it fits the types, whose answers do not change");
        }
        &self.problem
    }

    /// Exhaustiveness and dead arms.
    pub fn verdicts(&self) -> Verdicts {
        let quick = self.quick_verdicts().filter(|quick| quick.is_exhaustive() == Some(true));
        quick.unwrap_or_else(|| self.problem().verdicts())
    }

    /// The verdicts by the short cut, which have no witnesses.
    pub(crate) fn quick_verdicts(&self) -> Option<Verdicts> {
        self.tape.as_ref()?.verdicts(self.steps.unwrap_or(u64::MAX))
    }

    /// The first missing patterns by the short cut, and whether there are more.
    pub(crate) fn quick_missing(&self, wanted: usize) -> Option<(Vec<Missing>, bool)> {
        self.tape.as_ref()?.missing(self.source(), wanted, self.steps.unwrap_or(u64::MAX))
    }

    /// Whether the match is sequential.
    pub fn sequentiality(&self) -> Sequentiality {
        self.problem().sequentiality()
    }

    /// Compiles the match.
    pub fn graph(&self, options: Options) -> Graph {
        self.problem().graph(options)
    }

    /// Compiles the match for the arms that `profile` shows to be common; see [`Problem::graph_with_profile`].
    pub fn graph_with_profile(&self, options: Options, profile: &Profile) -> Graph {
        self.problem().graph_with_profile(options, profile)
    }

    /// Checks `graph` against the patterns themselves; see [`match_core::verify`].
    ///
    /// # Errors
    /// If the graph is of another match.
    pub fn verify(&self, graph: &Graph) -> Result<Verification, match_core::Error> {
        self.problem().verify(graph)
    }

    /// The variables of an arm, by slot: in the order in which they first appear.
    pub fn variables(&self, arm: ArmId) -> &[Variable] {
        self.variables.of(arm)
    }

    /// A few sample values that no arm covers, given this match's verdicts.
    /// For a message, [`Match::missing_patterns`] is better: it leaves nothing out.
    pub fn missing(&self, verdicts: &Verdicts) -> Vec<Witness> {
        let spans_constructors = |fact: &Fact| {
            fact.outcomes().count() > 1
                && self.problem().vocabulary().tests().get(fact.test().index()).is_some_and(
                    |test| matches!(test.question(), Question::Tag(_) | Question::OpenTag(_)),
                )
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
        Solver::witness(self.problem().theory(), facts, &mut patterns).map(|root| Witness {
            patterns,
            root,
            ty: self.source().ty,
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
        crate::diagnostics::dead_alternatives(self, verdicts)
    }
}
