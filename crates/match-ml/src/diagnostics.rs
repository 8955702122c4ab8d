//! All that a compiler has to tell its user about a match, as data: see [`Match::diagnose`].

mod dead;
mod lints;
mod missing;
mod spelling;

use std::fmt;

use match_core::{ArmId, Constructor, TypeId, Verdicts};

pub(crate) use self::dead::dead_alternatives;
pub use self::dead::{Cause, Dead, DeadAlternative};
use self::dead::{Marks, cause};
pub use self::lints::Lint;
pub use self::missing::{Caveat, Missing, MissingPatterns};
use crate::{Match, Variable};

type Hidden<'h> = &'h dyn Fn(TypeId, Constructor) -> bool;
type GuardReads<'h> = &'h dyn Fn(ArmId, Variable) -> bool;

/// What [`Match::diagnose`] is to find out. By default: four missing patterns, every cause, and no lint.
#[derive(Clone, Copy)]
pub struct Request<'h> {
    max_missing: usize,
    max_causes: usize,
    hidden: Option<Hidden<'h>>,
    ranges: bool,
    wildcards: bool,
    guard_reads: Option<GuardReads<'h>>,
}

impl Default for Request<'_> {
    fn default() -> Self {
        Self {
            max_missing: 4,
            max_causes: usize::MAX,
            hidden: None,
            ranges: false,
            wildcards: false,
            guard_reads: None,
        }
    }
}

impl fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").field("max_missing", &self.max_missing).finish_non_exhaustive()
    }
}

impl<'h> Request<'h> {
    /// The default request.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lists at most this many missing patterns.
    #[must_use]
    pub fn max_missing(mut self, patterns: usize) -> Self {
        self.max_missing = patterns;
        self
    }

    /// Finds the causes of at most this many dead arms, and of as many dead alternatives. Each takes a search.
    #[must_use]
    pub fn max_causes(mut self, causes: usize) -> Self {
        self.max_causes = causes;
        self
    }

    /// Shows the constructors that `is_hidden` accepts as `_`; see [`MissingPatterns::hiding`].
    #[must_use]
    pub fn hiding(mut self, is_hidden: &'h dyn Fn(TypeId, Constructor) -> bool) -> Self {
        self.hidden = Some(is_hidden);
        self
    }

    /// Looks for [`Lint::RangesOverlap`] and [`Lint::RangesSkip`].
    #[must_use]
    pub fn lint_ranges(mut self) -> Self {
        self.ranges = true;
        self
    }

    /// Looks for [`Lint::Wildcard`].
    #[must_use]
    pub fn lint_wildcards(mut self) -> Self {
        self.wildcards = true;
        self
    }

    /// Looks for [`Lint::AmbiguousGuard`], given whether an arm's guard reads a variable.
    #[must_use]
    pub fn lint_guards(mut self, reads: &'h dyn Fn(ArmId, Variable) -> bool) -> Self {
        self.guard_reads = Some(reads);
        self
    }
}

/// What [`Match::diagnose`] found.
#[derive(Clone, Debug)]
pub struct Report {
    /// Those of the short cut have no witnesses, so they are not handed out.
    verdicts: Verdicts,
    missing: Vec<Missing>,
    has_more_missing: Option<bool>,
    dead: Vec<Dead>,
    knows_alternatives: bool,
    lints: Vec<Lint>,
    knows_lints: bool,
}

impl Report {
    /// Whether every value is matched by an arm without a guard; `None` past the budget.
    pub fn is_exhaustive(&self) -> Option<bool> {
        self.verdicts.is_exhaustive()
    }

    /// Whether some value reaches `arm`; `None` past the budget.
    pub fn is_reachable(&self, arm: ArmId) -> Option<bool> {
        self.verdicts.is_reachable(arm)
    }

    /// Whether every arm is known to be either reachable or dead.
    pub fn knows_every_arm(&self) -> bool {
        self.verdicts.knows_every_arm()
    }

    /// The first missing patterns, in the order of the constructors.
    pub fn missing(&self) -> &[Missing] {
        &self.missing
    }

    /// Whether any were left out; `None` if the budget ran out before that was known.
    pub fn has_more_missing(&self) -> Option<bool> {
        self.has_more_missing
    }

    /// The dead arms, and the outermost dead alternatives of the others, in the order of the arms.
    pub fn dead(&self) -> &[Dead] {
        &self.dead
    }

    /// Whether the search for dead alternatives ended within the budget.
    pub fn knows_every_alternative(&self) -> bool {
        self.knows_alternatives
    }

    /// The lints that were asked for and found.
    pub fn lints(&self) -> &[Lint] {
        &self.lints
    }

    /// Whether no budget ran out on a verdict or a lint. What is reported is true in any case.
    pub fn is_complete(&self) -> bool {
        self.is_exhaustive().is_some()
            && self.knows_every_arm()
            && self.knows_alternatives
            && self.knows_lints
    }
}

impl Match<'_> {
    /// Everything that a compiler reports on a match, in one call.
    pub fn diagnose(&self, request: Request<'_>) -> Report {
        let verdicts = self.quick_verdicts().unwrap_or_else(|| self.problem().verdicts());
        let (missing, has_more_missing) = match verdicts.is_exhaustive() {
            Some(false) => self.first_missing(request),
            known => (Vec::new(), known.map(|_| false)),
        };
        let alternatives = self.dead_alternatives(&verdicts);
        let dead = self.explain_dead(
            &verdicts,
            alternatives.as_deref().unwrap_or(&[]),
            request.max_causes,
        );
        let mut lints = Vec::new();
        let knows_lints = lints::find(self, request, &mut lints).is_ok();
        Report {
            verdicts,
            missing,
            has_more_missing,
            dead,
            knows_alternatives: alternatives.is_ok(),
            lints,
            knows_lints,
        }
    }

    fn first_missing(&self, request: Request<'_>) -> (Vec<Missing>, Option<bool>) {
        if request.hidden.is_none()
            && let Some((missing, has_more)) = self.quick_missing(request.max_missing)
        {
            return (missing, Some(has_more));
        }
        let (mut all, mut missing) = (self.missing_patterns(), Vec::new());
        if let Some(is_hidden) = request.hidden {
            all = all.hiding(is_hidden);
        }
        loop {
            match all.next() {
                Some(Ok(pattern)) if missing.len() < request.max_missing => missing.push(pattern),
                Some(Ok(_)) => return (missing, Some(true)),
                Some(Err(_)) if missing.is_empty() => return (missing, Some(true)),
                Some(Err(_)) => return (missing, None),
                None => return (missing, Some(false)),
            }
        }
    }

    fn explain_dead(
        &self,
        verdicts: &Verdicts,
        alternatives: &[DeadAlternative],
        max_causes: usize,
    ) -> Vec<Dead> {
        let source = self.source();
        let mut tools = None;
        let arms = verdicts.unreachable().map(|arm| (arm, None)).enumerate();
        let alternatives = alternatives.iter().map(|&dead| (dead.arm(), Some(dead))).enumerate();
        let explain = |(place, (arm, alternative)): (usize, (ArmId, Option<DeadAlternative>))| {
            let pattern = alternative.map_or(source.arms[arm.index()].pattern(), |dead| {
                source.patterns.children(dead.or())[dead.alternative()]
            });
            let found = (place < max_causes).then(|| {
                let (marks, budget) =
                    tools.get_or_insert_with(|| (Marks::new(self), self.problem().budget()));
                cause(self, marks, arm, alternative, budget)
            });
            Dead {
                arm,
                pattern,
                alternative,
                cause: found.and_then(Result::ok).unwrap_or(Cause::Unknown),
            }
        };
        let mut dead: Vec<_> = arms.chain(alternatives).map(explain).collect();
        dead.sort_by_key(|dead| dead.arm);
        dead
    }
}
