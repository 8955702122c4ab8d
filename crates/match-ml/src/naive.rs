//! The definition of matching, written out: each arm in turn, each alternative in turn.
//!
//! It shares nothing with the compiler, so that it can serve as an oracle.

use match_core::{ArmId, OrGuards, Part, PredicateId, Value, ValueId, Values};
use rustc_hash::FxHashMap;

use crate::{Arm, Pattern, PatternId, Patterns, Variable};

/// What [`match_naively`] asks of the host.
pub trait NaiveHost {
    /// Whether the guard of `arm` holds of these bindings.
    fn guard(&mut self, arm: ArmId, bindings: &[(Variable, Part)]) -> bool;

    /// Whether a predicate holds of a value.
    fn predicate(&mut self, predicate: PredicateId, value: Part) -> bool {
        let _ = (predicate, value);
        false
    }
}

/// Matches an evaluated value by trying the patterns one by one, and returns the arm with its bindings.
pub fn match_naively(
    patterns: &Patterns,
    arms: &[Arm],
    values: &Values,
    value: ValueId,
    host: &mut impl NaiveHost,
) -> Option<(ArmId, Vec<(Variable, Part)>)> {
    (0..).map(ArmId::new).zip(arms).find_map(|(id, arm)| {
        let mut attempt = Attempt {
            patterns,
            values,
            goals: Vec::new(),
            choices: Vec::new(),
            bindings: Vec::new(),
            bound: FxHashMap::default(),
        };
        let mut next = attempt.push(Task::Match(arm.pattern(), value.into()), None);
        while attempt.solve(next, host) {
            match arm.or_guards() {
                Some(rule) if !host.guard(id, &attempt.bindings) => {
                    next = attempt.backtrack().filter(|_| rule == OrGuards::Retry)?
                }
                _ => return Some((id, attempt.bindings)),
            }
        }
        None
    })
}

#[derive(Clone, Copy)]
enum Task {
    Match(PatternId, Part),
    /// Tries the alternatives of an or-pattern from this one on.
    Alternatives(PatternId, usize, Part),
    /// Forgets the choices beyond this many.
    Commit(usize),
}

/// A list of tasks, as an index into the goals.
type Goals = Option<usize>;

struct Attempt<'a> {
    patterns: &'a Patterns,
    values: &'a Values,
    goals: Vec<(Task, Goals)>,
    /// What to try on failure, and how many bindings to keep.
    choices: Vec<(Goals, usize)>,
    bindings: Vec<(Variable, Part)>,
    bound: FxHashMap<Variable, Part>,
}

impl Attempt<'_> {
    fn push(&mut self, task: Task, rest: Goals) -> Goals {
        self.goals.push((task, rest));
        Some(self.goals.len() - 1)
    }

    fn backtrack(&mut self) -> Option<Goals> {
        let (goals, kept) = self.choices.pop()?;
        self.bindings.drain(kept..).for_each(|(variable, _)| _ = self.bound.remove(&variable));
        Some(goals)
    }

    fn solve(&mut self, mut next: Goals, host: &mut impl NaiveHost) -> bool {
        while let Some(index) = next {
            let (task, rest) = self.goals[index];
            match self.step(task, rest, host).or_else(|| self.backtrack()) {
                Some(goals) => next = goals,
                None => return false,
            }
        }
        true
    }

    /// The goals that are left after `task`; `None` if it fails.
    fn step(&mut self, task: Task, rest: Goals, host: &mut impl NaiveHost) -> Option<Goals> {
        let (pattern, part) = match task {
            Task::Match(pattern, part) => (pattern, part),
            Task::Commit(choices) => {
                self.choices.truncate(choices);
                return Some(rest);
            }
            Task::Alternatives(or, number, part) => {
                let alternative = *self.patterns.children(or).get(number)?;
                // Where no variable is bound, one way to match is as good as another.
                let after = if self.patterns.contents(or).variables {
                    rest
                } else {
                    self.push(Task::Commit(self.choices.len()), rest)
                };
                let others = self.push(Task::Alternatives(or, number + 1, part), rest);
                self.choices.push((others, self.bindings.len()));
                return Some(self.push(Task::Match(alternative, part), after));
            }
        };
        let zip = |patterns: &[PatternId], values: &mut dyn Iterator<Item = ValueId>| {
            patterns.iter().copied().zip(values.map(Part::from)).collect::<Vec<_>>()
        };
        let parts = match (self.patterns.get(pattern), self.values.get(part)) {
            (Pattern::Any | Pattern::Error, _) => Vec::new(),
            (Pattern::Variable(variable), _) => return self.bind(variable, part).then_some(rest),
            (Pattern::Or(_), _) => {
                return Some(self.push(Task::Alternatives(pattern, 0, part), rest));
            }
            (Pattern::All(patterns), _) => {
                patterns.iter().map(|&pattern| (pattern, part)).collect()
            }
            (Pattern::Predicate(predicate), _) if host.predicate(predicate, part) => Vec::new(),
            (Pattern::Variant(expected, patterns), Value::Constructed(found, fields))
                if expected == found =>
            {
                zip(patterns, &mut fields.iter())
            }
            (Pattern::Product(patterns), Value::Constructed(_, fields)) => {
                zip(patterns, &mut fields.iter())
            }
            (Pattern::Record(numbers, patterns), Value::Constructed(_, fields)) => {
                zip(patterns, &mut numbers.iter().filter_map(|&number| fields.get(number as usize)))
            }
            (Pattern::Integer(expected), Value::Integer(found)) if *expected == found => Vec::new(),
            (Pattern::Range(low, high), Value::Integer(found))
                if low.is_none_or(|low| *low <= found)
                    && high.is_none_or(|high| found <= *high) =>
            {
                Vec::new()
            }
            (Pattern::Float(expected), Value::Float(found)) if expected == found => Vec::new(),
            (Pattern::Text(expected), Value::Text(found)) if expected == found => Vec::new(),
            (Pattern::Prefix(prefix, rest), Value::Text(found)) if found.starts_with(prefix) => {
                vec![(rest, Part::new(part.value(), prefix.len() as u32))]
            }
            (Pattern::Array(patterns), Value::Array(elements))
                if patterns.len() == elements.len() =>
            {
                zip(patterns, &mut elements.iter())
            }
            (Pattern::ArrayWithRest(front, back), Value::Array(elements))
                if front.len() + back.len() <= elements.len() =>
            {
                [
                    zip(front, &mut elements.iter()),
                    zip(back, &mut elements.iter().skip(elements.len() - back.len())),
                ]
                .concat()
            }
            (Pattern::Lazy(pattern), Value::Lazy(value)) => vec![(pattern, value.into())],
            _ => return None,
        };
        Some(
            parts
                .into_iter()
                .rfold(rest, |rest, (pattern, part)| self.push(Task::Match(pattern, part), rest)),
        )
    }

    fn bind(&mut self, variable: Variable, part: Part) -> bool {
        if let Some(&earlier) = self.bound.get(&variable) {
            return self
                .values
                .compare(earlier, part)
                .is_ok_and(|order| order.is_some_and(|order| order.is_eq()))
                || earlier == part;
        }
        self.bound.insert(variable, part);
        self.bindings.push((variable, part));
        true
    }
}
