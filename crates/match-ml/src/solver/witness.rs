//! Writes out, as a pattern, values that satisfy some facts.

use match_core::{Budget, Fact, OccurrenceId, OutOfBudget, Shape, Step, deep};
use rustc_hash::FxHashMap;

use super::heads::Head;
use super::{ONLY, Solver, Term};
use crate::{PatternId, Patterns, Terms, Variable};

/// How deep parts are invented to make two values differ, before they are left as wildcards.
const MOST_INVENTED: u32 = 12;

impl Solver<'_> {
    /// `None` if no value satisfies the facts, or the budget runs out.
    pub(crate) fn witness(
        theory: &Terms<'_>,
        facts: &[Fact],
        patterns: &mut Patterns,
    ) -> Option<PatternId> {
        let size = facts.len() + theory.tested().occurrences().len();
        let mut budget = Budget::new(4_000_000 + 1000 * size as u64);
        if !Solver::new(theory, &mut budget).admits(facts).ok()? {
            return None;
        }
        let mut attempt = |spell_out: Option<u32>, budget: &mut Budget| {
            let mut solver = Solver { spell_out, ..Solver::new(theory, budget) };
            let root = solver.term_at(OccurrenceId::ROOT)?;
            if solver.admits(facts)? {
                solver.write_all(root, patterns).map(Some)
            } else {
                Ok(None)
            }
        };
        let mut shared = budget.clone();
        let spelt = (0..MOST_INVENTED)
            .map(|depth| attempt(Some(depth), &mut shared))
            .find(|written| *written != Ok(None));
        spelt.and_then(Result::ok).flatten().or_else(|| attempt(None, &mut budget).ok()?)
    }

    fn write_all(&mut self, root: Term, patterns: &mut Patterns) -> Result<PatternId, OutOfBudget> {
        let mut uses = FxHashMap::default();
        // A tuple is never unevaluated, and reads better with its commas.
        let ty = self.class(root).ty;
        if self.types.shape(ty) == Shape::Product {
            self.choose(root, Head::Tag(ONLY))?;
        }
        self.settle(root, &mut uses)?;
        self.write(root, &uses, &mut FxHashMap::default(), patterns)
    }

    /// Gives a head to each term of which something is known, and counts the uses of the free ones.
    fn settle(&mut self, term: Term, uses: &mut FxHashMap<Term, u32>) -> Result<(), OutOfBudget> {
        if self.is_free(term) {
            *uses.entry(self.table.find(term)).or_default() += 1;
            return Ok(());
        }
        if self.class(term).head.is_none()
            && let Some(head) = self.heads(term, 1)?.pop()
        {
            self.choose(term, head)?;
        }
        self.child_roots(term)?.into_iter().try_for_each(|child| deep(|| self.settle(child, uses)))
    }

    fn write(
        &mut self,
        term: Term,
        uses: &FxHashMap<Term, u32>,
        names: &mut FxHashMap<Term, Variable>,
        patterns: &mut Patterns,
    ) -> Result<PatternId, OutOfBudget> {
        let (term, class) = (self.table.find(term), self.class(term).clone());
        self.budget.spend(1)?;
        let parts = deep(|| {
            class
                .children
                .iter()
                .map(|child| self.write(child.1, uses, names, patterns))
                .collect::<Result<Vec<_>, _>>()
        })?;
        Ok(match class.head {
            None if uses.get(&term) > Some(&1) => {
                let fresh = Variable::new(names.len() as u32);
                patterns.variable(*names.entry(term).or_insert(fresh))
            }
            Some(Head::Tag(_)) if self.types.shape(class.ty) == Shape::Product => {
                patterns.product(&parts)
            }
            Some(Head::Tag(constructor)) => patterns.variant(constructor, &parts),
            Some(Head::Length(_)) => patterns.array(&parts),
            Some(Head::Integer(integer)) => match self.types.shape(class.ty) {
                // Beyond the ends of `usize` and `isize` there is no number to write.
                Shape::Integer(integers) if !integers.at_run_time().contains(&integer) => {
                    let real = integers.at_run_time();
                    if integer > 0.into() {
                        patterns.range(real.greatest(), None)
                    } else {
                        patterns.range(None, real.least())
                    }
                }
                _ => patterns.integer(integer),
            },
            Some(Head::Float(float)) => patterns.float(float.get()),
            Some(Head::Text(text)) => patterns.text(&text),
            Some(Head::Forced) if matches!(class.children[..], [(Step::Force, _)]) => {
                patterns.lazy(parts[0])
            }
            _ => PatternId::ANY,
        })
    }
}
