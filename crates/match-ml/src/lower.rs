//! Typed patterns to constraints: section 4 of the paper.
//!
//! Lowering goes position by position, not arm by arm. All the patterns at one position form a column,
//! which is type-checked and becomes one many-way test. Their parts are sorted into the columns below.
//! How to join the parts' constraints is noted on the way down and done in reverse, so nothing recurses.

mod equalities;
mod heads;

use std::ops::Range;

use match_core::{
    Constraint, Constraints, MarkId, OccurrenceId, PredicateId, Question, Slot, Step, Test, TestId,
    TypeId, Types, Vocabulary,
};
use rustc_hash::FxHashMap;

use self::equalities::Site;
use crate::variables::Expansion;
use crate::{Error, ErrorKind, Pattern, PatternId, Patterns, Variable};

/// One whole pattern to lower. An arm has several only if a repeated variable is under a choice.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub(crate) arm: u32,
    pub(crate) pattern: PatternId,
    /// Its arm's variables in the sorted list of all of them; empty if it is to bind nothing.
    pub(crate) variables: Range<u32>,
}

/// An alternative that was given a mark: its arm, its or-pattern, its number, and the mark around it.
pub(crate) type Marked = (u32, PatternId, usize, Option<MarkId>);

pub(crate) struct Input<'a> {
    pub(crate) types: &'a dyn Types,
    pub(crate) patterns: &'a Patterns,
    pub(crate) expansion: Option<&'a Expansion>,
    pub(crate) lines: &'a [Line],
    pub(crate) slots: &'a [(Variable, Slot)],
    pub(crate) with_marks: bool,
    /// The patterns in all lines, counted as in a tree.
    pub(crate) size: usize,
}

pub(crate) struct Output {
    pub(crate) vocabulary: Vocabulary,
    pub(crate) constraints: Constraints,
    /// Starts with each line's constraint.
    pub(crate) results: Vec<Constraint>,
    /// Whether some occurrence is read by two tests, or by an equality.
    pub(crate) may_link: bool,
    pub(crate) marks: Vec<Marked>,
}

/// A pattern that waits to be lowered at some position.
#[derive(Clone, Copy)]
struct Item {
    pattern: PatternId,
    line: u32,
    /// Where in the results its constraint goes.
    result: u32,
    /// What lies around it, if that is being tracked.
    context: u32,
}

/// What must hold for an item to be reached, and the innermost alternative around it.
#[derive(Clone, Copy)]
struct Context {
    gate: Constraint,
    mark: Option<MarkId>,
}

/// An item of the column one step down.
#[derive(Clone, Copy)]
struct Part {
    step: Step,
    ty: TypeId,
    item: Item,
}

#[derive(Clone, Copy)]
enum Join {
    /// All parts hold, once this atom does.
    Under(Constraint),
    FirstOf,
    Marked(MarkId),
}

struct Lowering<'a> {
    input: &'a Input<'a>,
    out: Output,
    joins: Vec<(u32, Join, Range<u32>)>,
    /// The columns still to do, each a run with one parent and step; the next is on top.
    waiting: Vec<(OccurrenceId, Part)>,
    /// The current column, and those of its items that test the value's head.
    column: Vec<Item>,
    heads: Vec<Item>,
    parts: Vec<Part>,
    fields: Vec<TypeId>,
    contexts: Vec<Context>,
    slot_types: Vec<Option<TypeId>>,
    sites: Vec<Site>,
    mark_of: FxHashMap<(u32, PatternId, usize), MarkId>,
}

pub(crate) fn lower(input: &Input<'_>, root: TypeId) -> Result<Output, Error> {
    let mut results = Vec::with_capacity(input.size + input.lines.len());
    results.resize(input.lines.len(), Constraint::TRUE);
    let constraints = Constraints::with_capacity(2 * input.size);
    let mut lowering = Lowering {
        input,
        out: Output {
            vocabulary: Vocabulary::new(root),
            constraints,
            results,
            may_link: false,
            marks: Vec::new(),
        },
        joins: Vec::new(),
        waiting: Vec::new(),
        column: (0..)
            .zip(input.lines)
            .map(|(line, whole)| Item { pattern: whole.pattern, line, result: line, context: 0 })
            .collect(),
        heads: Vec::new(),
        parts: Vec::new(),
        fields: Vec::new(),
        contexts: Vec::new(),
        slot_types: vec![None; input.slots.len()],
        sites: Vec::new(),
        mark_of: FxHashMap::default(),
    };
    if input.with_marks || input.expansion.is_some() {
        lowering.contexts.push(Context { gate: Constraint::TRUE, mark: None });
    }
    lowering.run(root).map_err(|error| Error {
        pattern: input.expansion.map_or(error.pattern, |copies| copies.origin(error.pattern)),
        ..error
    })?;
    Ok(lowering.out)
}

impl Lowering<'_> {
    fn run(&mut self, root: TypeId) -> Result<(), Error> {
        self.lower_column(OccurrenceId::ROOT, root)?;
        while let Some(&(parent, Part { step, ty, item })) = self.waiting.last() {
            if self.out.results.len() > (4 << 20) + 8 * self.input.size {
                return Err(ErrorKind::TooLarge.at(item.pattern));
            }
            self.column.clear();
            while let Some((_, part)) =
                self.waiting.pop_if(|(above, part)| (*above, part.step) == (parent, step))
            {
                if part.ty != ty {
                    return Err(ErrorKind::InconsistentTypes(
                        self.out.vocabulary.occurrence(parent).ty(),
                    )
                    .at(part.item.pattern));
                }
                self.column.push(part.item);
            }
            let at = self.out.vocabulary.add_occurrence(parent, step, ty);
            self.lower_column(at, ty)?;
        }
        let equalities = self.equalities();
        let Output { constraints, results, .. } = &mut self.out;
        for (result, join, parts) in self.joins.drain(..).rev() {
            let parts = &results[parts.start as usize..parts.end as usize];
            results[result as usize] = match join {
                Join::Under(atom) => {
                    let body = constraints.and(parts);
                    constraints.then(atom, body)
                }
                Join::FirstOf => constraints.first_of(parts),
                Join::Marked(mark) => constraints.marked_as(parts[0], mark),
            };
        }
        for (line, equalities) in equalities {
            results[line as usize] = constraints.and(&[results[line as usize], equalities]);
        }
        Ok(())
    }

    fn lower_column(&mut self, at: OccurrenceId, ty: TypeId) -> Result<(), Error> {
        let mut predicates = FxHashMap::default();
        self.heads.clear();
        self.heads.reserve(self.column.len());
        let mut next = 0;
        while let Some(&item) = self.column.get(next) {
            next += 1;
            match self.input.patterns.get(item.pattern) {
                Pattern::Any | Pattern::Error => {}
                Pattern::Variable(variable) => self.bind(item, variable, at, ty)?,
                Pattern::Or(alternatives) => self.alternatives(item, alternatives),
                Pattern::All(patterns) => {
                    let first = self.join(item, Join::Under(Constraint::TRUE), patterns.len());
                    self.column.extend((first..).zip(patterns).map(|(result, &pattern)| Item {
                        pattern,
                        result,
                        ..item
                    }));
                }
                Pattern::Predicate(predicate) => {
                    self.predicate(item, predicate, at, &mut predicates)
                }
                _ => self.heads.push(item),
            }
        }
        if !self.heads.is_empty() {
            let heads = std::mem::take(&mut self.heads);
            self.lower_heads(&heads, at, ty)?;
            self.heads = heads;
            if !self.parts.is_sorted_by_key(|part| part.step) {
                self.parts.sort_by_key(|part| part.step);
            }
            self.waiting.extend(self.parts.drain(..).rev().map(|part| (at, part)));
        }
        Ok(())
    }

    /// Makes room for the parts of `item`, and returns where the first goes.
    fn join(&mut self, item: Item, join: Join, parts: usize) -> u32 {
        let first = self.out.results.len() as u32;
        self.out.results.resize(first as usize + parts, Constraint::TRUE);
        self.joins.push((item.result, join, first..first + parts as u32));
        first
    }

    fn alternatives(&mut self, item: Item, alternatives: &[PatternId]) {
        let first = self.join(item, Join::FirstOf, alternatives.len());
        for (number, (result, &pattern)) in (first..).zip(alternatives).enumerate() {
            let alternative = Item { pattern, result, ..item };
            let alternative = if self.input.with_marks {
                self.mark(alternative, item.pattern, number)
            } else {
                alternative
            };
            self.column.push(alternative);
        }
    }

    /// Copies of one alternative, made for array lengths or repeated variables, share a mark.
    fn mark(&mut self, item: Item, or: PatternId, number: usize) -> Item {
        let (or, number) = self.input.expansion.map_or((or, number), |copies| {
            (copies.origin(or), copies.first_alternative(or) + number)
        });
        let (arm, around) =
            (self.input.lines[item.line as usize].arm, self.contexts[item.context as usize]);
        let mark = *self.mark_of.entry((arm, or, number)).or_insert_with(|| {
            self.out.marks.push((arm, or, number, around.mark));
            self.out.constraints.marked(Constraint::TRUE).1
        });
        self.contexts.push(Context { mark: Some(mark), ..around });
        Item {
            result: self.join(item, Join::Marked(mark), 1),
            context: self.contexts.len() as u32 - 1,
            ..item
        }
    }

    fn predicate(
        &mut self,
        item: Item,
        predicate: PredicateId,
        at: OccurrenceId,
        tests: &mut FxHashMap<PredicateId, TestId>,
    ) {
        let test = *tests.entry(predicate).or_insert_with(|| {
            self.out.vocabulary.add_test(Test::new(Question::Host(predicate, 2), &[at]))
        });
        self.out.results[item.result as usize] = self.out.constraints.atom(test, 1..=1);
        self.out.may_link = true;
    }

    fn bind(
        &mut self,
        item: Item,
        variable: Variable,
        at: OccurrenceId,
        ty: TypeId,
    ) -> Result<(), Error> {
        let variables = &self.input.lines[item.line as usize].variables;
        let slots = &self.input.slots[variables.start as usize..variables.end as usize];
        let Ok(place) = slots.binary_search_by_key(&variable, |entry| entry.0) else {
            return Ok(());
        };
        if *self.slot_types[variables.start as usize + place].get_or_insert(ty) != ty {
            return Err(ErrorKind::VariableType(variable).at(item.pattern));
        }
        let slot = slots[place].1;
        self.out.results[item.result as usize] = self.out.constraints.bind(slot, at);
        if self.input.expansion.is_some() {
            self.sites.push(Site {
                line: item.line,
                result: item.result,
                slot,
                pattern: item.pattern,
                at,
                gate: self.contexts[item.context as usize].gate,
            });
        }
        Ok(())
    }

    /// `item` holds if `atom` does and then all of `parts` do.
    #[inline]
    fn under(
        &mut self,
        mut item: Item,
        atom: Constraint,
        parts: impl Iterator<Item = (Step, TypeId, PatternId)>,
    ) {
        let first = self.out.results.len() as u32;
        if self.input.expansion.is_some() && atom != Constraint::TRUE {
            let around = self.contexts[item.context as usize];
            self.contexts
                .push(Context { gate: self.out.constraints.then(around.gate, atom), ..around });
            item.context = self.contexts.len() as u32 - 1;
        }
        for (step, ty, pattern) in parts.filter(|part| part.2 != PatternId::ANY) {
            self.parts.push(Part {
                step,
                ty,
                item: Item { pattern, result: self.out.results.len() as u32, ..item },
            });
            self.out.results.push(Constraint::TRUE);
        }
        match self.out.results.len() as u32 {
            end if end == first => self.out.results[item.result as usize] = atom,
            end => self.joins.push((item.result, Join::Under(atom), first..end)),
        }
    }
}
