//! The directives that the reader obeys.

use match_source::Span;

use super::operators::Operator;
use super::parser::DoubleQuotes;
use super::{Program, ReadErrorKind, indicator};
use crate::term::{Functor, Kind};
use crate::{Host, Term, Terms, View};

const MOST_ARITY: i64 = 1 << 25;

/// For each of a list or a conjunction of predicate indicators, a term whose arguments must not be read.
pub(crate) fn indicated(terms: &mut Terms, indicators: Term) -> Option<Vec<Term>> {
    let mut pending = Vec::from_iter((!terms.is_cyclic(indicators)).then_some(indicators));
    let mut found = Vec::new();
    pending.first()?;
    while let Some(term) = pending.pop() {
        let term = terms.dereference(term);
        if let Some([a, b]) =
            terms.parts(term, Functor::AND).or_else(|| terms.parts(term, Functor::LIST))
        {
            pending.extend([b, a]);
        } else if term != Term::NIL {
            let plain = terms.parts(term, Functor::SLASH).map(|parts| (parts, 0));
            let ([name, arity], hidden) =
                plain.or_else(|| terms.parts(term, Functor::DIVIDE).map(|parts| (parts, 2)))?;
            let (Kind::Atom(name), Kind::Small(arity @ 0..MOST_ARITY)) =
                (name.kind(), arity.kind())
            else {
                return None;
            };
            found.push(terms.symbols.skeleton(name, arity as usize + hidden));
        }
    }
    Some(found)
}

impl Program {
    pub(super) fn obey(&mut self, directive: Term, span: Span) -> Result<(), ReadErrorKind> {
        let mut pending = vec![directive];
        let mut outcome = Ok(());
        while let Some(goal) = pending.pop() {
            match self.terms.parts(goal, Functor::AND) {
                Some([first, rest]) => pending.extend([rest, first]),
                None => match self.obey_one(goal, span) {
                    Err(warning @ ReadErrorKind::UnknownDirective(_)) => {
                        outcome = outcome.and(Err(warning));
                    }
                    other => other?,
                },
            }
        }
        outcome
    }

    fn obey_one(&mut self, goal: Term, span: Span) -> Result<(), ReadErrorKind> {
        let terms = &mut self.terms;
        if let Some([priority, specifier, names]) = terms.parts(goal, Functor::OP) {
            return self.declare_operators(priority, specifier, names);
        }
        if let Some([indicators]) = terms.parts(goal, Functor::DYNAMIC) {
            for head in indicated(terms, indicators).ok_or(ReadErrorKind::Indicator)? {
                self.definition(head, span)?.is_dynamic = true;
            }
            return Ok(());
        }
        if let Some([indicators]) = terms.parts(goal, Functor::DISCONTIGUOUS) {
            return indicated(terms, indicators).map(drop).ok_or(ReadErrorKind::Indicator);
        }
        let key = goal.key().filter(|_| goal.is_callable()).ok_or(ReadErrorKind::NotCallable)?;
        let unknown = ReadErrorKind::UnknownDirective(indicator(terms, key));
        let Some([flag, value]) = terms.parts(goal, Functor::SET_FLAG) else { return Err(unknown) };
        let is_double_quotes = terms.view(flag) == View::Atom("double_quotes");
        self.syntax.double_quotes = match terms.view(value) {
            View::Atom("codes") if is_double_quotes => DoubleQuotes::Codes,
            View::Atom("chars") if is_double_quotes => DoubleQuotes::Chars,
            View::Atom("atom") if is_double_quotes => DoubleQuotes::Atom,
            _ => return Err(unknown),
        };
        Ok(())
    }

    fn declare_operators(
        &mut self,
        priority: Term,
        specifier: Term,
        names: Term,
    ) -> Result<(), ReadErrorKind> {
        let invalid = ReadErrorKind::Operator;
        let Kind::Small(priority @ 0..=1200) = priority.kind() else {
            return Err(invalid("the priority must be from 0 to 1200"));
        };
        let (fixity, operator) = match self.terms.view(specifier) {
            View::Atom(specifier) => Operator::new(priority as u32, specifier),
            _ => None,
        }
        .ok_or(invalid("the type must be xfx, xfy, yfx, fx, fy, xf or yf"))?;
        let (mut names, end) = self.terms.elements(names);
        names.extend((end != Term::NIL).then_some(end));
        names.into_iter().try_for_each(|name| match name.kind() {
            Kind::Atom(name) => self.syntax.operators.set(name, fixity, operator).map_err(invalid),
            _ => Err(invalid("an operator must be an atom")),
        })
    }
}
