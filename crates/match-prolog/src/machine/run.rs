//! Calls, exits and backtracking, all on stacks of the machine's own.
//!
//! A last call passes on its caller's continuation, but the caller's frame stays until that is
//! reached. So an exit takes constant time, and a recursion without end reaches the memory limit.

use std::io::Write;

use super::clauses::{build, unify};
use super::code::{Address, Control, Op, Rule};
use super::{Body, Expected, Machine, ProcedureId, RunError, RunErrorKind};
use crate::reader::indicator;
use crate::term::Atom;
use crate::terms::Record;
use crate::{Choice, Clause, Host, Snapshot, Term, Terms};

pub(super) type Outcome = Result<bool, RunErrorKind>;

/// An instruction, and the frame in which it runs.
#[derive(Clone, Copy, Default)]
pub(super) struct Continuation {
    address: Address,
    frame: u32,
}

#[derive(Clone, Copy, Default)]
struct Frame {
    slots: u32,
    /// The choice points that a cut leaves.
    cut: u32,
    next: Continuation,
}

/// What is done with a clause whose head unifies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Resolve,
    /// The last argument is the body to match.
    Retract,
}

enum Retried {
    Done(bool),
    /// This clause is yet to be matched and removed.
    Retract(ProcedureId, Box<Clause<Rule>>),
}

pub(super) struct ChoicePoint {
    /// Taken while the choice point is resumed.
    snapshot: Option<Snapshot>,
    frames: u32,
    slots: u32,
    saved: u32,
    next: Continuation,
    /// With none, it is the other branch of a disjunction.
    clauses: Option<(ProcedureId, Purpose, Choice<Rule>)>,
}

#[derive(Default)]
pub(super) struct Stacks {
    at: Continuation,
    /// The built-in predicate that is running.
    builtin: Option<ProcedureId>,
    pub(super) arguments: Vec<Term>,
    frames: Vec<Frame>,
    pub(super) slots: Vec<Term>,
    pub(super) choices: Vec<ChoicePoint>,
    /// The arguments of the calls that have choice points.
    saved: Vec<Term>,
    bags: Vec<Record>,
    bag_cells: usize,
}

impl Stacks {
    fn bytes(&self) -> usize {
        size_of_val(&self.frames[..])
            + size_of_val(&self.choices[..])
            + size_of::<Term>() * (self.slots.len() + self.saved.len() + self.bag_cells)
    }

    #[inline]
    fn push_choice(
        &mut self,
        terms: &mut Terms,
        next: Continuation,
        clauses: Option<(ProcedureId, Purpose, Choice<Rule>)>,
    ) {
        let [frames, slots, saved] =
            [self.frames.len(), self.slots.len(), self.saved.len()].map(|length| length as u32);
        if clauses.is_some() {
            self.saved.extend_from_slice(&self.arguments);
        }
        self.choices.push(ChoicePoint {
            snapshot: Some(terms.snapshot()),
            frames,
            slots,
            saved,
            next,
            clauses,
        });
    }

    /// Goes on at `next`, and frees the frames above it that no choice point needs.
    #[inline]
    fn proceed(&mut self, next: Continuation) {
        let kept = self.choices.last().map_or(0, |choice| choice.frames).max(next.frame + 1);
        if let Some(first_freed) = self.frames.get(kept as usize) {
            self.slots.truncate(first_freed.slots as usize);
            self.frames.truncate(kept as usize);
        }
        self.at = next;
    }

    #[inline]
    fn enter(&mut self, address: Address, slots: usize, cut: usize, next: Continuation) {
        self.at = Continuation { address, frame: self.frames.len() as u32 };
        self.frames.push(Frame { slots: slots as u32, cut: cut as u32, next });
    }

    /// Unifies a clause's head with the arguments, and enters its body.
    #[inline]
    fn resolve(
        &mut self,
        terms: &mut Terms,
        clause: &Clause<Rule>,
        cut: usize,
        next: Continuation,
    ) -> bool {
        let (rule, start) = (*clause.data(), self.slots.len());
        self.slots.resize(start + rule.slots as usize, Term::NIL);
        if !unify(terms, clause.head().cells(), &self.arguments, &mut self.slots[start..]) {
            return false;
        }
        if rule.entry == Address::ANSWER {
            self.slots.truncate(start);
            self.at = next;
        } else {
            self.enter(rule.entry, start, cut, next);
        }
        true
    }
}

impl Machine {
    pub(super) fn begin(&mut self, goal: Term) {
        self.stacks.frames.push(Frame::default());
        self.control(Control::Call, &[goal], 0, Continuation::default());
    }

    /// Runs to the next answer, and tells whether there is one.
    pub(super) fn run(&mut self, is_retry: bool, output: &mut dyn Write) -> Result<bool, RunError> {
        self.run_from(!is_retry, output).map_err(|kind| {
            let (Stacks { at, builtin, frames, .. }, terms) = (&self.stacks, &self.program.terms);
            let caller = |at: &Continuation| (at.frame > 0).then(|| frames[at.frame as usize].next);
            let clause = std::iter::successors(Some(*at), caller).find_map(|at| {
                self.places[..self.places.partition_point(|place| place.0 <= at.address)].last()?.1
            });
            let builtin = builtin.map(|id| indicator(terms, self.procedures[id.0 as usize].key));
            RunError { kind, builtin, clause }
        })
    }

    fn run_from(&mut self, mut holds: bool, output: &mut dyn Write) -> Outcome {
        loop {
            while !holds {
                if self.stacks.choices.is_empty() {
                    return Ok(false);
                }
                let mut choices = std::mem::take(&mut self.stacks.choices);
                let retried = self.backtrack(&mut choices);
                self.stacks.choices = choices;
                holds = match retried {
                    Retried::Done(holds) => holds,
                    Retried::Retract(id, clause) => {
                        self.retract_clause(id, &clause, self.stacks.at)
                    }
                };
            }
            if self.stacks.at.address == Address::ANSWER {
                return Ok(true);
            }
            holds = self.step(output)?;
        }
    }

    #[inline]
    fn step(&mut self, output: &mut dyn Write) -> Outcome {
        let (at, stacks, terms) = (self.stacks.at, &mut self.stacks, &mut self.program.terms);
        let (frame, choices) = (stacks.frames[at.frame as usize], stacks.choices.len());
        let slots = &mut stacks.slots[frame.slots as usize..];
        let following = Continuation { address: Address(at.address.0 + 1), ..at };
        let is_last = matches!(self.code.ops.get(following.address.0 as usize), Some(Op::Exit));
        let next = if is_last { frame.next } else { following };
        match self.code.ops[at.address.0 as usize] {
            Op::Call { procedure, goal } => {
                return self.call_cells(procedure, goal, frame, next, output);
            }
            Op::Evaluate { procedure, goal } => {
                let cells = &self.code.cells[goal as usize + 1..];
                let value = self.functions.quickly(terms, &cells[cells[0].size()..], slots);
                let Some(value) = value.and_then(Term::small) else {
                    return self.call_cells(procedure, goal, frame, next, output);
                };
                if !unify(terms, cells, &[value], slots) {
                    return Ok(false);
                }
            }
            Op::Compare { procedure, goal, relation } => {
                let cells = &self.code.cells[goal as usize + 1..];
                let mut value = |cells| self.functions.quickly(terms, cells, slots);
                let Some((a, b)) = value(cells).zip(value(&cells[cells[0].size()..])) else {
                    return self.call_cells(procedure, goal, frame, next, output);
                };
                if !relation.holds(a.cmp(&b)) {
                    return Ok(false);
                }
            }
            Op::CallSlot { slot, is_opaque } => {
                let goal = slots[slot as usize];
                let (goal, cut) = if is_opaque {
                    (self.body_of(goal)?, choices)
                } else {
                    (goal, frame.cut as usize)
                };
                let procedure = self.procedure_of(goal)?;
                return self.call(procedure, cut, next, output);
            }
            Op::NewVariable(slot) => slots[slot as usize] = terms.variable(),
            Op::Mark(slot) => slots[slot as usize] = Term(choices as u64),
            Op::CutTo { mark, keep } => {
                let kept = slots[mark as usize].0 as usize + keep as usize;
                self.cut(kept);
            }
            Op::Cut => self.cut(frame.cut as usize),
            Op::Try(address) => stacks.push_choice(terms, Continuation { address, ..at }, None),
            Op::Jump(address) => {
                stacks.at.address = address;
                return Ok(true);
            }
            Op::Fail => return Ok(false),
            Op::Exit | Op::Answer => {
                stacks.proceed(frame.next);
                return Ok(true);
            }
            Op::OpenBag => stacks.bags.push(Record::default()),
            Op::Collect => {
                if let Some(bag) = stacks.bags.last_mut() {
                    stacks.bag_cells -= bag.cells();
                    terms.record(slots[0], bag);
                    stacks.bag_cells += bag.cells();
                }
                return self.reserve(0).map(|()| false);
            }
            Op::CloseBag => {
                let bag = stacks.bags.pop().unwrap_or_default();
                stacks.bag_cells -= bag.cells();
                let elements = terms.restore(&bag);
                let list = terms.list(&elements, Term::NIL);
                if !terms.unify(slots[2], list) {
                    return Ok(false);
                }
            }
        }
        self.stacks.at = following;
        Ok(true)
    }

    #[inline]
    fn call_cells(
        &mut self,
        procedure: ProcedureId,
        goal: u32,
        frame: Frame,
        next: Continuation,
        output: &mut dyn Write,
    ) -> Outcome {
        let (cells, stacks) = (&self.code.cells[goal as usize..], &mut self.stacks);
        let slots = &mut stacks.slots[frame.slots as usize..];
        stacks.arguments.clear();
        let mut at = 1;
        while at < cells[0].size() {
            stacks.arguments.push(build(&mut self.program.terms, &cells[at..], slots));
            at += cells[at].size();
        }
        self.call(procedure, frame.cut as usize, next, output)
    }

    /// Makes a goal's arguments the current ones.
    pub(super) fn procedure_of(&mut self, goal: Term) -> Result<ProcedureId, RunErrorKind> {
        let goal = self.program.terms.dereference(goal);
        let key = goal.key().filter(|_| goal.is_callable());
        let key = key.ok_or_else(|| self.mistyped(Expected::Callable, goal))?;
        self.stacks.arguments.clear();
        self.stacks.arguments.extend_from_slice(self.program.terms.arguments(goal));
        Ok(self.procedure(key))
    }

    /// Calls a procedure on the current arguments. `cut` is for a control construct.
    #[inline]
    fn call(
        &mut self,
        id: ProcedureId,
        cut: usize,
        next: Continuation,
        output: &mut dyn Write,
    ) -> Outcome {
        self.reserve(0)?;
        let procedure = &self.procedures[id.0 as usize];
        match procedure.body {
            Body::Clauses { .. } => Ok(self.try_clauses(id, Purpose::Resolve, next)),
            Body::Unknown => {
                Err(RunErrorKind::Unknown(indicator(&self.program.terms, procedure.key)))
            }
            Body::Builtin(builtin) => {
                self.stacks.builtin = Some(id);
                let holds = match self.transfer(builtin, cut, next)? {
                    Some(holds) => holds,
                    None => self.builtin(builtin, output).inspect(|_| self.stacks.proceed(next))?,
                };
                self.stacks.builtin = None;
                Ok(holds)
            }
        }
    }

    #[inline]
    pub(super) fn try_clauses(
        &mut self,
        id: ProcedureId,
        purpose: Purpose,
        next: Continuation,
    ) -> bool {
        let Body::Clauses { predicate, .. } = &mut self.procedures[id.0 as usize].body else {
            return false;
        };
        let (stacks, terms) = (&mut self.stacks, &mut self.program.terms);
        let (cut, goal) = (stacks.choices.len(), purpose.goal(&stacks.arguments));
        let Some((clause, choice)) = predicate.select(terms, goal) else { return false };
        if let Some(choice) = choice {
            stacks.push_choice(terms, next, Some((id, purpose, choice)));
        }
        if purpose == Purpose::Resolve {
            let holds = stacks.resolve(terms, clause, cut, next);
            stacks.proceed(stacks.at);
            return holds;
        }
        let clause = clause.clone();
        self.retract_clause(id, &clause, next)
    }

    /// The choice points are given apart, so that a clause can borrow one while it is resolved.
    fn backtrack(&mut self, choices: &mut Vec<ChoicePoint>) -> Retried {
        let (stacks, terms) = (&mut self.stacks, &mut self.program.terms);
        let cut = choices.len() - 1;
        let point = &mut choices[cut];
        let (next, saved) = (point.next, point.saved as usize);
        stacks.frames.truncate(point.frames as usize);
        stacks.slots.truncate(point.slots as usize);
        point.snapshot.take().into_iter().for_each(|snapshot| terms.rollback_to(snapshot));
        stacks.at = next;
        let mut retried = Retried::Done(true);
        if let Some((id, purpose, choice)) = &mut point.clauses
            && let Body::Clauses { predicate, .. } = &mut self.procedures[id.0 as usize].body
        {
            stacks.arguments.clear();
            stacks.saved[saved..].iter().for_each(|&term| stacks.arguments.push(term));
            let resumed = predicate.resume(choice, terms, purpose.goal(&stacks.arguments));
            if resumed.is_some_and(|(_, is_last)| !is_last) {
                point.snapshot = Some(terms.snapshot());
            }
            retried = match resumed {
                Some((clause, _)) if *purpose == Purpose::Retract => {
                    Retried::Retract(*id, Box::new(clause.clone()))
                }
                Some((clause, _)) => Retried::Done(stacks.resolve(terms, clause, cut, next)),
                None => Retried::Done(false),
            };
        }
        if point.snapshot.is_none() {
            choices.truncate(cut);
            stacks.saved.truncate(saved);
        }
        retried
    }

    fn retract_clause(
        &mut self,
        id: ProcedureId,
        clause: &Clause<Rule>,
        next: Continuation,
    ) -> bool {
        let (rule, terms) = (*clause.data(), &mut self.program.terms);
        let Some((&body, goal)) = self.stacks.arguments.split_last() else { return false };
        let mut slots: Vec<_> = (0..rule.slots).map(|_| terms.variable()).collect();
        let holds = unify(terms, clause.head().cells(), goal, &mut slots)
            && match rule.entry {
                Address::ANSWER => terms.unify(body, Atom::TRUE.term()),
                _ => unify(terms, &self.code.cells[rule.body as usize..], &[body], &mut slots),
            };
        self.stacks.proceed(next);
        holds && self.remove(id, clause)
    }

    #[inline]
    pub(super) fn cut(&mut self, kept: usize) {
        while self.stacks.choices.len() > kept
            && let Some(point) = self.stacks.choices.pop()
        {
            point.snapshot.into_iter().for_each(|snapshot| self.program.terms.commit(snapshot));
            self.stacks.saved.truncate(point.saved as usize);
        }
    }

    /// Enters a control construct's code. The slot after its three arguments is for a mark.
    pub(super) fn control(
        &mut self,
        control: Control,
        arguments: &[Term],
        cut: usize,
        next: Continuation,
    ) {
        let start = self.stacks.slots.len();
        self.stacks.slots.extend_from_slice(arguments);
        self.stacks.slots.extend((control == Control::IfThenElse).then_some(Term::NIL));
        self.stacks.enter(self.code.entry(control), start, cut, next);
    }

    /// Fails unless there is room for this many more bytes.
    #[inline]
    pub(super) fn reserve(&self, bytes: usize) -> Result<(), RunErrorKind> {
        let used = self.stacks.bytes() + self.program.terms.bytes();
        let fits = used.saturating_add_signed(self.asserted_bytes).saturating_add(bytes)
            <= self.memory_limit;
        if fits { Ok(()) } else { Err(RunErrorKind::Memory(self.memory_limit)) }
    }
}

impl Purpose {
    fn goal(self, arguments: &[Term]) -> &[Term] {
        &arguments[..arguments.len() - usize::from(self == Self::Retract)]
    }
}
