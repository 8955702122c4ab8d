//! Decides whether facts about labels and equalities can hold of one finite value.
//!
//! Equalities are unified, which gives transitivity and congruence; a cycle means an infinite value.
//! Each disequality must then be met somewhere. It is if the two sides clash, or if one has more
//! possible values than there are disequalities. Otherwise the few values are tried in turn.

mod heads;
mod witness;

use ena::unify::{InPlaceUnificationTable, NoError, UnifyKey, UnifyValue};
use match_core::{
    Budget, Constructor, Fact, OccurrenceId, OutOfBudget, Question, Shape, Step, TypeId, Types,
    Vocabulary, deep,
};
use rustc_hash::FxHashMap;

use self::heads::Head;
use crate::Terms;

/// Some part of the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Term(u32);

/// An index into the solver's classes. Classes are never changed, so a snapshot need only restore these.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Newest(usize);

impl UnifyKey for Term {
    type Value = Newest;

    fn index(&self) -> u32 {
        self.0
    }

    fn from_index(index: u32) -> Self {
        Self(index)
    }

    fn tag() -> &'static str {
        "Term"
    }
}

impl UnifyValue for Newest {
    type Error = NoError;

    fn unify_values(a: &Self, b: &Self) -> Result<Self, NoError> {
        Ok(Self(a.0.max(b.0)))
    }
}

/// What is known of terms that are equal.
#[derive(Clone, Debug, Default)]
struct Class {
    ty: TypeId,
    /// Facts about its constructor, length or scalar value.
    facts: Vec<Fact>,
    /// Set, with all its children, once it has been chosen or found to be the only one.
    head: Option<Head>,
    children: Vec<(Step, Term)>,
    /// How far below the positions that the facts mention it was invented.
    invented: u32,
}

/// How two terms can come to differ.
enum Difference {
    Certain,
    Impossible,
    /// By the choice of this term's head.
    Choice(Term),
}

pub(crate) struct Solver<'a> {
    types: &'a dyn Types,
    vocabulary: &'a Vocabulary,
    budget: &'a mut Budget,
    table: InPlaceUnificationTable<Term>,
    classes: Vec<Class>,
    terms: FxHashMap<OccurrenceId, Term>,
    unequal: Vec<(Term, Term)>,
    counts: FxHashMap<TypeId, usize>,
    /// When a value is to be written out, nothing is left to abundance, and parts are invented this deep.
    spell_out: Option<u32>,
}

impl<'a> Solver<'a> {
    pub(crate) fn new(theory: &'a Terms<'_>, budget: &'a mut Budget) -> Self {
        Self {
            types: theory.source.types,
            vocabulary: theory.tested(),
            budget,
            table: InPlaceUnificationTable::new(),
            classes: Vec::new(),
            terms: FxHashMap::default(),
            unequal: Vec::new(),
            counts: FxHashMap::default(),
            spell_out: None,
        }
    }

    pub(crate) fn admits(&mut self, facts: &[Fact]) -> Result<bool, OutOfBudget> {
        Ok(self.load(facts)? && self.solve()?)
    }

    /// Takes in the facts, and tells whether the equalities among them unify.
    fn load(&mut self, facts: &[Fact]) -> Result<bool, OutOfBudget> {
        let (mut equal, mut answers) = (Vec::new(), Vec::new());
        for &fact in facts {
            let Some(test) = self.vocabulary.tests().get(fact.test().index()) else { continue };
            let (first, last) = (
                self.term_at(test.reads()[0])?,
                self.term_at(test.reads()[test.reads().len() - 1])?,
            );
            let (may_fail, may_hold) = (fact.outcomes().contains(&0), fact.outcomes().contains(&1));
            match test.question() {
                Question::Equal | Question::Host(..) if may_fail && may_hold => {}
                Question::Equal if may_hold => equal.push((first, last)),
                Question::Equal => self.unequal.push((first, last)),
                Question::Host(predicate, _) => {
                    answers.push((*predicate, self.class(first).ty, may_hold, first))
                }
                // What is not understood is left out, which can only admit more.
                Question::Defined => {}
                _ if self.types.shape(self.classes[first.0 as usize].ty) == Shape::Bits => {}
                _ => self.classes[first.0 as usize].facts.push(fact),
            }
        }
        // A pure predicate gives equal values the same answer.
        self.budget.spend(answers.len() * answers.len())?;
        for yes in answers.iter().filter(|answer| answer.2) {
            self.unequal.extend(
                answers
                    .iter()
                    .filter(|no| !no.2 && (no.0, no.1) == (yes.0, yes.1))
                    .map(|no| (yes.3, no.3)),
            );
        }
        self.classes
            .iter_mut()
            .for_each(|class| class.children.sort_unstable_by_key(|child| child.0));
        self.unify(equal)
    }

    /// The term at an occurrence. While facts are loaded, term `n` has class `n`.
    fn term_at(&mut self, at: OccurrenceId) -> Result<Term, OutOfBudget> {
        if let Some(&term) = self.terms.get(&at) {
            return Ok(term);
        }
        self.budget.spend(8)?;
        let occurrence = self.vocabulary.occurrence(at);
        let term = self.invent(occurrence.ty(), 0);
        self.terms.insert(at, term);
        if let Some((parent, step)) = occurrence.parent().filter(|&(_, step)| is_structural(step)) {
            let parent = deep(|| self.term_at(parent))?;
            self.classes[parent.0 as usize].children.push((step, term));
        }
        Ok(term)
    }

    fn invent(&mut self, ty: TypeId, invented: u32) -> Term {
        self.classes.push(Class { ty, invented, ..Class::default() });
        self.table.new_key(Newest(self.classes.len() - 1))
    }

    fn class(&mut self, term: Term) -> &Class {
        &self.classes[self.table.probe_value(term).0]
    }

    fn replace(&mut self, term: Term, class: Class) -> Result<(), OutOfBudget> {
        self.budget.spend(16 + class.children.len() + class.facts.len())?;
        self.classes.push(class);
        self.table.union_value(term, Newest(self.classes.len() - 1));
        Ok(())
    }

    fn unify(&mut self, mut pairs: Vec<(Term, Term)>) -> Result<bool, OutOfBudget> {
        while let Some((a, b)) = pairs.pop() {
            if self.table.unioned(a, b) {
                continue;
            }
            let (mut class, other) = (self.class(a).clone(), self.class(b).clone());
            if class.head.is_some() && other.head.is_some() && class.head != other.head {
                return Ok(false);
            }
            class.facts.extend(other.facts);
            class.children.extend(other.children);
            class.head = class.head.or(other.head);
            merge_children(&mut class, &mut pairs);
            self.table.union(a, b);
            self.replace(a, class)?;
        }
        Ok(true)
    }

    /// Gives `term` this head, and all the children that go with it.
    fn choose(&mut self, term: Term, head: Head) -> Result<bool, OutOfBudget> {
        let (mut class, mut pairs) = (self.class(term).clone(), Vec::new());
        let mut parts = Vec::new();
        match (&head, self.types.shape(class.ty)) {
            (Head::Tag(constructor), _) => {
                let mut fields = Vec::new();
                self.types.fields(class.ty, *constructor, &mut fields);
                parts.extend(
                    (0..).zip(fields).map(|(field, ty)| (Step::Field(*constructor, field), ty)),
                );
            }
            (Head::Length(length), Shape::Array(element) | Shape::FixedArray(element, _)) => {
                self.budget.spend(*length as usize)?;
                parts.extend((0..*length).map(|index| (Step::Element(index), element)));
                for (step, _) in &mut class.children {
                    if let Step::ElementFromEnd(index) = *step {
                        *step = Step::Element(length.saturating_sub(index + 1));
                    }
                }
            }
            (Head::Forced, Shape::Lazy(value)) => parts.push((Step::Force, value)),
            _ => {}
        }
        merge_children(&mut class, &mut pairs);
        parts.retain(|(step, _)| {
            class.children.binary_search_by_key(step, |child| child.0).is_err()
        });
        class.children.extend(
            parts.into_iter().map(|(step, ty)| (step, self.invent(ty, class.invented + 1))),
        );
        merge_children(&mut class, &mut pairs);
        class.head = Some(head);
        self.replace(term, class)?;
        self.unify(pairs)
    }

    /// Whether the classes so far can be completed to a value. If so, the choices made stay.
    fn solve(&mut self) -> Result<bool, OutOfBudget> {
        let mut choice = None;
        for term in (0..self.table.len() as u32).map(Term) {
            self.budget.spend(1)?;
            if self.table.find(term) == term && !self.is_free(term) {
                if self.heads(term, 1)?.is_empty() {
                    return Ok(false);
                }
                choice = choice.or(self.overlapping_lengths(term).map(|_| term));
            }
        }
        if !self.is_finite()? {
            return Ok(false);
        }
        for (a, b) in
            self.unequal.clone().into_iter().filter(|_| choice.is_none()).collect::<Vec<_>>()
        {
            match self.difference(a, b)? {
                Difference::Certain => {}
                Difference::Impossible => return Ok(false),
                Difference::Choice(term) => choice = choice.or(Some(term)),
            }
        }
        let Some(term) = choice else { return Ok(true) };
        let wanted = self.overlapping_lengths(term).unwrap_or(self.unequal.len() + 1);
        for head in self.heads(term, wanted).map(|heads| self.without_twins(term, heads))? {
            let (snapshot, classes) = (self.table.snapshot(), self.classes.len());
            let solved = self
                .choose(term, head)
                .and_then(|fits| if fits { deep(|| self.solve()) } else { Ok(false) });
            if solved == Ok(true) {
                self.table.commit(snapshot);
                return solved;
            }
            self.table.rollback_to(snapshot);
            self.classes.truncate(classes);
            solved?;
        }
        Ok(false)
    }

    /// While no fact is about a type, its unused constructors without fields are interchangeable: one of them
    /// stands for all. That keeps a pigeonhole argument from trying every permutation.
    fn without_twins(&mut self, term: Term, mut heads: Vec<Head>) -> Vec<Head> {
        let ty = self.class(term).ty;
        let peers = (0..self.table.len() as u32)
            .map(|term| &self.classes[self.table.probe_value(Term(term)).0])
            .filter(|class| class.ty == ty);
        let Some(used) = peers
            .map(|class| class.facts.is_empty().then_some(&class.head))
            .collect::<Option<Vec<_>>>()
        else {
            return heads;
        };
        let (mut fields, mut has_unused) = (Vec::new(), false);
        heads.retain(|head| {
            let Head::Tag(constructor) = head else { return true };
            fields.clear();
            self.types.fields(ty, *constructor, &mut fields);
            !fields.is_empty()
                || used.iter().any(|used| used.as_ref() == Some(head))
                || !std::mem::replace(&mut has_unused, true)
        });
        heads
    }

    fn is_free(&mut self, term: Term) -> bool {
        let class = self.class(term);
        class.facts.is_empty() && class.children.is_empty() && class.head.is_none()
    }

    /// The occurs check: no class lies below itself.
    fn is_finite(&mut self) -> Result<bool, OutOfBudget> {
        let roots: Vec<_> = (0..self.table.len() as u32)
            .map(Term)
            .filter(|&term| self.table.find(term) == term)
            .collect();
        let mut parents = vec![0_u32; self.table.len()];
        for &root in &roots {
            self.child_roots(root)?.into_iter().for_each(|child| parents[child.0 as usize] += 1);
        }
        let (mut ready, mut left): (Vec<_>, _) = (
            roots.iter().copied().filter(|root| parents[root.0 as usize] == 0).collect(),
            roots.len(),
        );
        while let Some(root) = ready.pop() {
            left -= 1;
            for child in self.child_roots(root)? {
                parents[child.0 as usize] -= 1;
                ready.extend((parents[child.0 as usize] == 0).then_some(child));
            }
        }
        Ok(left == 0)
    }

    fn child_roots(&mut self, term: Term) -> Result<Vec<Term>, OutOfBudget> {
        let children = &self.classes[self.table.probe_value(term).0].children;
        self.budget.spend(1 + children.len())?;
        Ok(children.iter().map(|child| self.table.find(child.1)).collect())
    }

    fn difference(&mut self, a: Term, b: Term) -> Result<Difference, OutOfBudget> {
        self.budget.spend(4)?;
        if self.table.unioned(a, b) {
            return Ok(Difference::Impossible);
        }
        if self.is_abundant(a)? || self.is_abundant(b)? {
            return Ok(Difference::Certain);
        }
        if let Some(open) = [a, b].into_iter().find(|&term| self.class(term).head.is_none()) {
            let too_deep = self.spell_out.is_some_and(|depth| self.class(open).invented > depth);
            return Ok(if too_deep { Difference::Impossible } else { Difference::Choice(open) });
        }
        let (a, b) = (self.class(a).clone(), self.class(b).clone());
        if a.head != b.head {
            return Ok(Difference::Certain);
        }
        let mut found = Difference::Impossible;
        for (a, b) in a.children.iter().zip(&b.children) {
            match deep(|| self.difference(a.1, b.1))? {
                Difference::Certain => return Ok(Difference::Certain),
                choice if matches!(found, Difference::Impossible) => found = choice,
                _ => {}
            }
        }
        Ok(found)
    }

    /// Whether `term` can take more values than all the disequalities together can forbid.
    fn is_abundant(&mut self, term: Term) -> Result<bool, OutOfBudget> {
        let (ty, enough) = (self.class(term).ty, self.unequal.len() + 1);
        if self.spell_out.is_some() {
            // No pattern can name these values, so a witness leaves them as wildcards.
            let is_nameless = |head: &Head| matches!(head, Head::Nameless(_) | Head::NotANumber(_));
            return Ok(self.heads(term, 1)?.iter().any(is_nameless));
        }
        Ok(self.is_free(term) && self.count(ty, enough)? == enough
            || self.heads(term, enough)?.len() == enough)
    }

    /// The number of values of a type, or `enough` if it has at least that many. A recursive type has.
    fn count(&mut self, ty: TypeId, enough: usize) -> Result<usize, OutOfBudget> {
        if let Some(&count) = self.counts.get(&ty) {
            return Ok(count);
        }
        // A nested data type unfolds without end, and then has endless values.
        if self.counts.len() > 10_000 {
            return Ok(enough);
        }
        self.counts.insert(ty, enough);
        let mut count = 0;
        for head in self.heads_of(&Class { ty, ..Class::default() }, enough)? {
            let mut fields = Vec::new();
            match (head, self.types.shape(ty)) {
                (Head::Tag(constructor), _) => self.types.fields(ty, constructor, &mut fields),
                (Head::Forced, Shape::Lazy(value)) => fields.push(value),
                // With two values for each, 64 elements are enough for any count.
                (_, Shape::FixedArray(element, length)) => {
                    fields.resize(length.min(64) as usize, element)
                }
                _ => {}
            }
            let mut product = 1_usize;
            for field in fields {
                product = product.saturating_mul(deep(|| self.count(field, enough))?).min(enough);
            }
            count = (count + product).min(enough);
            if count == enough {
                break;
            }
        }
        self.counts.insert(ty, count);
        Ok(count)
    }
}

/// Sorts a class's children, and notes that two at one step are equal.
fn merge_children(class: &mut Class, equal: &mut Vec<(Term, Term)>) {
    class.children.sort_by_key(|child| child.0);
    class.children.dedup_by(|later, earlier| {
        equal.extend((later.0 == earlier.0).then_some((later.1, earlier.1)));
        later.0 == earlier.0
    });
}

/// Whether equal values have equal parts at `step`, and are equal if all such parts are. The other
/// positions are taken as unrelated to their parents, which can only admit more.
pub(crate) fn is_structural(step: Step) -> bool {
    matches!(step, Step::Field(..) | Step::Element(_) | Step::ElementFromEnd(_) | Step::Force)
}

const ONLY: Constructor = Constructor::new(0);
