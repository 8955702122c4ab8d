//! Adding and removing clauses.

use match_source::Span;

use super::clauses::unify;
use super::code::{Address, Rule};
use super::run::{Continuation, Outcome, Purpose};
use super::{Body, Expected, Machine, ProcedureId, RunErrorKind};
use crate::head::{flatten, siblings};
use crate::reader::{SourceClause, head_and_body, indicated, indicator};
use crate::term::Atom;
use crate::{Clause, Head, Host, Predicate, Term};

/// About what a predicate takes for a clause, beside its head.
const CLAUSE_BYTES: usize = 160;

/// [`Predicate::push_front`] or [`Predicate::push_back`].
pub(super) type Push =
    fn(&mut Predicate<Rule>, Head, Rule) -> Result<crate::ClauseId, crate::Error>;

impl Machine {
    /// Gives an unknown procedure a predicate. Tells whether it has one that is as dynamic as asked.
    pub(super) fn define(&mut self, id: ProcedureId, dynamic: bool) -> bool {
        let procedure = &mut self.procedures[id.0 as usize];
        if matches!(procedure.body, Body::Unknown) {
            let arity = self.program.terms.arity(Term::from_key(procedure.key));
            let predicate = Box::new(Predicate::new(arity).with_engine(self.program.engine));
            procedure.body = Body::Clauses { predicate, is_dynamic: dynamic };
        }
        matches!(procedure.body, Body::Clauses { is_dynamic, .. } if is_dynamic == dynamic)
    }

    fn make_dynamic(&mut self, id: ProcedureId) -> Result<(), RunErrorKind> {
        if self.define(id, true) {
            return Ok(());
        }
        Err(RunErrorKind::Static(indicator(
            &self.program.terms,
            self.procedures[id.0 as usize].key,
        )))
    }

    pub(super) fn load(
        &mut self,
        id: ProcedureId,
        clause: &SourceClause,
    ) -> Result<(), RunErrorKind> {
        self.add(id, [clause.head, clause.body], Some(clause.span), Predicate::push_back).map(drop)
    }

    /// Gives the bytes that the clause takes.
    fn add(
        &mut self,
        id: ProcedureId,
        [head, body]: [Term; 2],
        span: Option<Span>,
        push: Push,
    ) -> Result<usize, RunErrorKind> {
        let (terms, code_bytes) = (&mut self.program.terms, self.code.bytes());
        let (arity, parts) = (terms.arity(head), [terms.arguments(head), &[body]].concat());
        let cells = flatten(terms, &parts)?;
        cells
            .iter()
            .filter_map(|cell| cell.key)
            .for_each(|key| terms.symbols.keep(Term::from_key(key)));
        let variables = cells.iter().filter(|cell| cell.is_first_occurrence()).count();
        let (head, body_cells) = cells.split_at(siblings(&cells, 0).nth(arity).unwrap_or(0));
        let rule = if body == Atom::TRUE.term() {
            Rule { entry: Address::ANSWER, body: 0, slots: variables as u32 }
        } else {
            self.places.push((self.code.here(), span));
            self.compile(body_cells, variables)?
        };
        let head = Head::from_cells(head, arity);
        let bytes = head.bytes() + CLAUSE_BYTES + self.code.bytes() - code_bytes;
        if let Body::Clauses { predicate, .. } = &mut self.procedures[id.0 as usize].body {
            push(predicate, head, rule)?;
        }
        Ok(bytes)
    }

    pub(super) fn assert(&mut self, clause: Term, push: Push) -> Outcome {
        self.expect_finite(clause)?;
        let [head, body] = head_and_body(&mut self.program.terms, clause);
        let id = self.procedure_of(head)?;
        self.make_dynamic(id)?;
        self.asserted_bytes += self.add(id, [head, body], None, push)? as isize;
        Ok(true)
    }

    pub(super) fn retract(&mut self, clause: Term, next: Continuation) -> Outcome {
        let [head, body] = head_and_body(&mut self.program.terms, clause);
        let id = self.procedure_of(head)?;
        if matches!(self.procedures[id.0 as usize].body, Body::Unknown) {
            return Ok(false);
        }
        self.make_dynamic(id)?;
        self.stacks.arguments.push(body);
        Ok(self.try_clauses(id, Purpose::Retract, next))
    }

    pub(super) fn retract_all(&mut self, head: Term) -> Outcome {
        let id = self.procedure_of(head)?;
        self.make_dynamic(id)?;
        let (goal, mut doomed, mut slots) = (&self.stacks.arguments, Vec::new(), Vec::new());
        if let Body::Clauses { predicate, .. } = &mut self.procedures[id.0 as usize].body {
            predicate.first(&mut self.program.terms, goal, |terms, clause| {
                let snapshot = terms.snapshot();
                slots.resize(clause.data().slots as usize, Term::NIL);
                if unify(terms, clause.head().cells(), goal, &mut slots) {
                    doomed.push(clause.clone());
                }
                terms.rollback_to(snapshot);
                false
            });
        }
        for clause in doomed {
            self.remove(id, &clause);
        }
        Ok(true)
    }

    /// A rule's code stays, since it may be running.
    pub(super) fn remove(&mut self, id: ProcedureId, clause: &Clause<Rule>) -> bool {
        let Body::Clauses { predicate, .. } = &mut self.procedures[id.0 as usize].body else {
            return false;
        };
        let was_there = predicate.remove(clause.id());
        if was_there {
            self.asserted_bytes -= (clause.head().bytes() + CLAUSE_BYTES) as isize;
        }
        was_there
    }

    pub(super) fn declare_dynamic(&mut self, indicators: Term) -> Outcome {
        let heads = indicated(&mut self.program.terms, indicators);
        let heads = heads.ok_or_else(|| self.mistyped(Expected::Indicator, indicators))?;
        for key in heads.into_iter().filter_map(Term::key) {
            let id = self.procedure(key);
            self.make_dynamic(id)?;
        }
        Ok(true)
    }
}
