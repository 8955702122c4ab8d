//! The built-in predicates.

use std::io::Write;

use super::arithmetic::Relation;
use super::code::Control;
use super::run::{Continuation, Outcome};
use super::{Body, Expected, Machine, RunErrorKind};
use crate::reader::{Quoting, Writer, grammar_body, number_in};
use crate::term::{Atom, Functor, Kind};
use crate::terms::Number;
use crate::{Host, Predicate, Term, Terms};

const MOST_CALL_ARITY: usize = 11;
/// An error shows about this many bytes of a term.
const MOST_SHOWN: usize = 200;
const BYTES_PER_NEW_ARGUMENT: usize = 96;

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    /// It succeeds at most once, on up to three dereferenced arguments.
    Plain(fn(&mut Machine, [Term; 3]) -> Outcome),
    Test(fn(&mut Terms, Term) -> bool),
    Is,
    CompareNumbers(Relation),
    CompareTerms(Relation),
    Write(Quoting),
    NewLine,
    Cut,
    Control(Control),
    IfThen,
    Not,
    Phrase,
    Retract,
}

fn is_number(term: Term) -> bool {
    matches!(term.kind(), Kind::Small(_) | Kind::Boxed(_))
}

fn is_float(terms: &mut Terms, term: Term) -> bool {
    matches!(terms.symbols.number_of(term), Some(Number::Float(_)))
}

const BUILTINS: &[(&str, usize, Builtin)] = {
    use Builtin::{CompareNumbers, CompareTerms, Plain, Test};
    &[
        (",", 2, Builtin::Control(Control::And)),
        (";", 2, Builtin::Control(Control::Or)),
        ("findall", 3, Builtin::Control(Control::Findall)),
        ("->", 2, Builtin::IfThen),
        ("\\+", 1, Builtin::Not),
        ("!", 0, Builtin::Cut),
        ("phrase", 2, Builtin::Phrase),
        ("phrase", 3, Builtin::Phrase),
        ("true", 0, Test(|_, _| true)),
        ("fail", 0, Test(|_, _| false)),
        ("false", 0, Test(|_, _| false)),
        ("=", 2, Plain(|m, [a, b, _]| m.unify(a, b))),
        ("\\=", 2, Plain(|m, [a, b, _]| Ok(!m.program.terms.unifies(a, b)))),
        ("==", 2, CompareTerms(Relation::Equal)),
        ("\\==", 2, CompareTerms(Relation::Unequal)),
        ("@<", 2, CompareTerms(Relation::Less)),
        ("@>", 2, CompareTerms(Relation::Greater)),
        ("@=<", 2, CompareTerms(Relation::AtMost)),
        ("@>=", 2, CompareTerms(Relation::AtLeast)),
        ("compare", 3, Plain(Machine::compare)),
        ("is", 2, Builtin::Is),
        ("=:=", 2, CompareNumbers(Relation::Equal)),
        ("=\\=", 2, CompareNumbers(Relation::Unequal)),
        ("<", 2, CompareNumbers(Relation::Less)),
        (">", 2, CompareNumbers(Relation::Greater)),
        ("=<", 2, CompareNumbers(Relation::AtMost)),
        (">=", 2, CompareNumbers(Relation::AtLeast)),
        ("var", 1, Test(|_, term| term.is_variable())),
        ("nonvar", 1, Test(|_, term| !term.is_variable())),
        ("atom", 1, Test(|_, term| matches!(term.kind(), Kind::Atom(_)))),
        ("number", 1, Test(|_, term| is_number(term))),
        ("integer", 1, Test(|terms, term| is_number(term) && !is_float(terms, term))),
        ("float", 1, Test(is_float)),
        ("atomic", 1, Test(|_, term| !term.is_variable() && !term.is_compound())),
        ("compound", 1, Test(|_, term| term.is_compound())),
        ("callable", 1, Test(|_, term| term.is_callable())),
        ("ground", 1, Test(|terms, term| !terms.has_variable_that(term, |_| true))),
        ("functor", 3, Plain(Machine::functor)),
        ("arg", 3, Plain(Machine::arg)),
        ("=..", 2, Plain(Machine::univ)),
        ("copy_term", 2, Plain(Machine::copy_term)),
        ("atom_codes", 2, Plain(Machine::atom_codes)),
        ("number_codes", 2, Plain(Machine::number_codes)),
        ("sort", 2, Plain(Machine::sort)),
        ("keysort", 2, Plain(Machine::keysort)),
        ("dynamic", 1, Plain(|m, [indicators, ..]| m.declare_dynamic(indicators))),
        ("asserta", 1, Plain(|m, [clause, ..]| m.assert(clause, Predicate::push_front))),
        ("assertz", 1, Plain(|m, [clause, ..]| m.assert(clause, Predicate::push_back))),
        ("retract", 1, Builtin::Retract),
        ("retractall", 1, Plain(|m, [head, ..]| m.retract_all(head))),
        ("write", 1, Builtin::Write(Quoting::Plain)),
        ("writeq", 1, Builtin::Write(Quoting::Quoted)),
        ("nl", 0, Builtin::NewLine),
    ]
};

impl Machine {
    pub(super) fn declare_builtins(&mut self) {
        let calls =
            (1..=MOST_CALL_ARITY).map(|arity| ("call", arity, Builtin::Control(Control::Call)));
        for (name, arity, builtin) in BUILTINS.iter().copied().chain(calls) {
            let symbols = &mut self.program.terms.symbols;
            let name = symbols.atom(name);
            if let Some(key) = symbols.skeleton(name, arity).key() {
                let id = self.procedure(key);
                self.procedures[id.0 as usize].body = Body::Builtin(builtin);
            }
        }
    }

    /// The first three arguments, dereferenced. Those that are missing are `[]`.
    #[inline]
    fn arguments(&mut self) -> [Term; 3] {
        let (given, terms) = (&self.stacks.arguments, &mut self.program.terms);
        std::array::from_fn(|i| given.get(i).map_or(Term::NIL, |&term| terms.dereference(term)))
    }

    /// Runs a built-in predicate that decides for itself what comes next; `None` if it is not one.
    #[inline]
    pub(super) fn transfer(
        &mut self,
        builtin: Builtin,
        cut: usize,
        next: Continuation,
    ) -> Result<Option<bool>, RunErrorKind> {
        use Builtin::{IfThen, Not, Phrase, Retract};
        if !matches!(builtin, Builtin::Control(_) | Builtin::Cut | IfThen | Not | Phrase | Retract)
        {
            return Ok(None);
        }
        let [a, b, c] = self.arguments();
        let (terms, truth, failure) =
            (&mut self.program.terms, Atom::TRUE.term(), Atom::FAIL.term());
        let (control, arguments): (_, &[Term]) = match builtin {
            Builtin::Control(Control::Call) if self.stacks.arguments.len() > 1 => {
                let goal = terms.extended(a, &self.stacks.arguments[1..]);
                (Control::Call, &[goal.ok_or_else(|| self.mistyped(Expected::Callable, a))?])
            }
            Builtin::Control(Control::Or) => match terms.parts(a, Functor::IF) {
                Some([condition, then]) => (Control::IfThenElse, &[condition, then, b]),
                None => (Control::Or, &[a, b]),
            },
            Builtin::Control(control) => (control, &[a, b, c][..self.stacks.arguments.len()]),
            IfThen => (Control::IfThenElse, &[a, b, failure]),
            Not => (Control::IfThenElse, &[a, failure, truth]),
            Phrase => {
                self.expect_finite(a)?;
                let goal =
                    grammar_body(&mut self.program.terms, a, b, c).filter(|_| !a.is_variable());
                (Control::Call, &[goal.ok_or_else(|| self.mistyped(Expected::Callable, a))?])
            }
            Retract => return self.retract(a, next).map(Some),
            _ => {
                self.cut(cut);
                return Ok(None);
            }
        };
        self.control(control, arguments, cut, next);
        Ok(Some(true))
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, output: &mut dyn Write) -> Outcome {
        let [a, b, c] = self.arguments();
        let terms = &mut self.program.terms;
        match builtin {
            Builtin::Plain(run) => return run(self, [a, b, c]),
            Builtin::Test(holds) => return Ok(holds(terms, a)),
            Builtin::CompareTerms(relation) => return Ok(relation.holds(terms.compare(a, b))),
            Builtin::CompareNumbers(relation) => {
                return Ok(relation.holds(self.evaluate(a)?.compare(&self.evaluate(b)?)));
            }
            Builtin::Is => {
                let value = self.evaluate(b)?;
                let value = self.program.terms.symbols.number(value);
                return self.unify(a, value);
            }
            Builtin::Write(quoting) => {
                let text = Writer::new(terms, &self.program.syntax.operators, quoting).write(a)?;
                output.write_all(text.as_bytes())?;
            }
            Builtin::NewLine => output.write_all(b"\n")?,
            _ => {}
        }
        Ok(true)
    }

    /// A goal as ISO converts it before a call: each variable among its control constructs is put in
    /// `call/1`, so that a cut that it is bound to later stays local.
    pub(super) fn body_of(&mut self, goal: Term) -> Result<Term, RunErrorKind> {
        let is_control = |term: Term| {
            matches!(term.kind(), Kind::Compound(Functor::AND | Functor::OR | Functor::IF))
        };
        if !is_control(self.program.terms.dereference(goal)) {
            return Ok(goal);
        }
        let root = self.program.terms.cells.len();
        self.program.terms.cells.push(goal);
        let mut pending = vec![root];
        while let Some(at) = pending.pop() {
            self.reserve(size_of_val(&pending[..]))?;
            let terms = &mut self.program.terms;
            let part = terms.dereference(terms.cells[at]);
            terms.cells[at] = match part.kind() {
                Kind::Variable(_) => terms.apply(Functor::CALL, &[part]),
                Kind::Compound(functor) if is_control(part) => {
                    let copy =
                        terms.apply(functor, &[0, 1].map(|index| terms.argument(part, index)));
                    pending.extend([copy.start() + 1, copy.start()]);
                    copy
                }
                _ if part.is_callable() => part,
                _ => return Err(self.mistyped(Expected::Callable, part)),
            };
        }
        Ok(self.program.terms.cells[root])
    }

    /// The error for an argument that is not what was expected.
    pub(super) fn mistyped(&mut self, expected: Expected, found: Term) -> RunErrorKind {
        let (terms, operators) = (&mut self.program.terms, &self.program.syntax.operators);
        if terms.dereference(found).is_variable() {
            return RunErrorKind::Instantiation;
        }
        let text = Writer::new(terms, operators, Quoting::Quoted).write_up_to(found, MOST_SHOWN);
        let cut_short =
            |text: String| format!("{}...", &text[..text.floor_char_boundary(MOST_SHOWN)]);
        RunErrorKind::Type(expected, text.unwrap_or_else(cut_short))
    }

    pub(super) fn expect_finite(&mut self, term: Term) -> Result<(), RunErrorKind> {
        if self.program.terms.is_cyclic(term) {
            Err(self.mistyped(Expected::Finite, term))
        } else {
            Ok(())
        }
    }

    fn unify(&mut self, a: Term, b: Term) -> Outcome {
        Ok(self.program.terms.unify(a, b))
    }

    fn unify_list(&mut self, term: Term, elements: &[Term]) -> Outcome {
        let list = self.program.terms.list(elements, Term::NIL);
        self.unify(term, list)
    }

    fn proper_list(&mut self, list: Term) -> Result<Vec<Term>, RunErrorKind> {
        match self.program.terms.elements(list) {
            (elements, Term::NIL) => Ok(elements),
            (_, end) if end.is_variable() => Err(RunErrorKind::Instantiation),
            _ => Err(self.mistyped(Expected::List, list)),
        }
    }

    fn compare(&mut self, [order, a, b]: [Term; 3]) -> Outcome {
        let terms = &mut self.program.terms;
        let name = ["<", "=", ">"][(terms.compare(a, b) as isize + 1) as usize];
        let name = terms.atom(name);
        self.unify(order, name)
    }

    /// The term with this name, which must be an atom if there are arguments.
    fn compose(&mut self, name: Term, arguments: &[Term]) -> Result<Term, RunErrorKind> {
        match name.kind() {
            Kind::Atom(name) => Ok(self.program.terms.named(name, arguments)),
            _ if is_number(name) && arguments.is_empty() => Ok(name),
            _ if is_number(name) => Err(self.mistyped(Expected::Atom, name)),
            _ => Err(self.mistyped(Expected::Atomic, name)),
        }
    }

    fn functor(&mut self, [term, name, arity]: [Term; 3]) -> Outcome {
        let terms = &mut self.program.terms;
        if !term.is_variable() {
            let (own, count) = (terms.name(term).map_or(term, Atom::term), terms.arity(term));
            return Ok(terms.unify(name, own) && terms.unify(arity, Term::count(count)));
        }
        let Kind::Small(count @ 0..) = arity.kind() else {
            return Err(self.mistyped(Expected::Arity, arity));
        };
        self.reserve(
            usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(BYTES_PER_NEW_ARGUMENT),
        )?;
        let arguments: Vec<_> = (0..count).map(|_| self.program.terms.variable()).collect();
        let made = self.compose(name, &arguments)?;
        self.unify(term, made)
    }

    fn arg(&mut self, [number, term, argument]: [Term; 3]) -> Outcome {
        let index = match self.program.terms.symbols.number_of(number) {
            Some(Number::Small(number)) => {
                usize::try_from(number).ok().and_then(|n| n.checked_sub(1))
            }
            Some(Number::Big(_)) => None,
            _ => return Err(self.mistyped(Expected::Integer, number)),
        };
        if !term.is_compound() {
            return Err(self.mistyped(Expected::Compound, term));
        }
        let found = index.and_then(|index| self.program.terms.arguments(term).get(index).copied());
        found.map_or(Ok(false), |found| self.unify(argument, found))
    }

    fn univ(&mut self, [term, list, _]: [Term; 3]) -> Outcome {
        if !term.is_variable() {
            let name = self.program.terms.name(term).map_or(term, Atom::term);
            return self.unify_list(list, &[&[name], self.program.terms.arguments(term)].concat());
        }
        let [name, ref arguments @ ..] = self.proper_list(list)?[..] else {
            return Err(self.mistyped(Expected::Compound, list));
        };
        let made = self.compose(name, arguments)?;
        self.unify(term, made)
    }

    fn copy_term(&mut self, [term, copy, _]: [Term; 3]) -> Outcome {
        let made = self.program.terms.copy(term);
        self.unify(copy, made)
    }

    fn text_of(&mut self, codes: Term) -> Result<String, RunErrorKind> {
        let character = |code: Term| match code.kind() {
            Kind::Small(code) => char::from_u32(code.try_into().ok()?),
            _ => None,
        };
        let codes = self.proper_list(codes)?.into_iter();
        codes
            .map(|code| character(code).ok_or_else(|| self.mistyped(Expected::Code, code)))
            .collect()
    }

    fn atom_codes(&mut self, [atom, codes, _]: [Term; 3]) -> Outcome {
        let symbols = &self.program.terms.symbols;
        let text = match (atom.kind(), symbols.number_of(atom)) {
            (_, Some(number)) => number.to_string(),
            (Kind::Atom(name), _) => symbols.text(name).to_owned(),
            (Kind::Variable(_), _) => {
                let text = self.text_of(codes)?;
                let made = self.program.terms.atom(&text);
                return self.unify(atom, made);
            }
            _ => return Err(self.mistyped(Expected::Atom, atom)),
        };
        let made = self.program.terms.codes(&text);
        self.unify(codes, made)
    }

    fn number_codes(&mut self, [number, codes, rest]: [Term; 3]) -> Outcome {
        if !is_number(number) && !number.is_variable() {
            return Err(self.mistyped(Expected::Number, number));
        }
        let text = match self.text_of(codes) {
            Err(RunErrorKind::Instantiation) if is_number(number) => {
                return self.atom_codes([number, codes, rest]);
            }
            text => text?,
        };
        let Some(value) = number_in(&text) else {
            let found = self.program.terms.atom(&text);
            return Err(self.mistyped(Expected::Number, found));
        };
        let made = self.program.terms.symbols.number(value);
        self.unify(number, made)
    }

    fn sort(&mut self, [list, sorted, _]: [Term; 3]) -> Outcome {
        let mut elements = self.proper_list(list)?;
        let terms = &mut self.program.terms;
        merge_sort(&mut elements, &mut |a, b| terms.compare(a, b).is_le());
        elements.dedup_by(|a, b| terms.compare(*a, *b).is_eq());
        self.unify_list(sorted, &elements)
    }

    fn keysort(&mut self, [list, sorted, _]: [Term; 3]) -> Outcome {
        let mut pairs = self.proper_list(list)?;
        if let Some(&other) =
            pairs.iter().find(|pair| pair.kind() != Kind::Compound(Functor::MINUS))
        {
            return Err(self.mistyped(Expected::Pair, other));
        }
        let terms = &mut self.program.terms;
        merge_sort(&mut pairs, &mut |a, b| {
            terms.compare(terms.argument(a, 0), terms.argument(b, 0)).is_le()
        });
        self.unify_list(sorted, &pairs)
    }
}

/// A stable sort. That of `std` may panic on the order of cyclic terms, which is not transitive.
fn merge_sort(terms: &mut [Term], in_order: &mut impl FnMut(Term, Term) -> bool) {
    if terms.len() < 2 {
        return;
    }
    let (mut left, mut right) = (0, terms.len() / 2);
    merge_sort(&mut terms[..right], in_order);
    merge_sort(&mut terms[right..], in_order);
    let (first_half, mut done) = (smallvec::SmallVec::<[Term; 16]>::from_slice(&terms[..right]), 0);
    while left < first_half.len() {
        let takes_left = right == terms.len() || in_order(first_half[left], terms[right]);
        terms[done] = if takes_left { first_half[left] } else { terms[right] };
        *if takes_left { &mut left } else { &mut right } += 1;
        done += 1;
    }
}
