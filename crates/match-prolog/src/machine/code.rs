//! Clause bodies as instructions.

use match_core::deep;

use super::arithmetic::Relation;
use super::builtins::Builtin;
use super::{Body, Expected, Machine, ProcedureId, RunErrorKind};
use crate::Term;
use crate::head::{Cell, arguments};
use crate::term::{Atom, Functor, Kind};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Address(pub(super) u32);

/// Goals are places in the code's cells, and slots are in the running frame.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Call {
        procedure: ProcedureId,
        goal: u32,
    },
    /// `is/2` and the comparisons, which need not build their terms while the integers are small.
    Evaluate {
        procedure: ProcedureId,
        goal: u32,
    },
    Compare {
        procedure: ProcedureId,
        goal: u32,
        relation: Relation,
    },
    /// Calls the term in a slot. A cut in it is local, or else that of the frame.
    CallSlot {
        slot: u32,
        is_opaque: bool,
    },
    NewVariable(u32),
    /// Notes the number of choice points in a slot.
    Mark(u32),
    /// Cuts back to a mark, but for `keep` choice points.
    CutTo {
        mark: u32,
        keep: u32,
    },
    Cut,
    /// Leaves a choice point that goes on at this address.
    Try(Address),
    Jump(Address),
    Fail,
    Exit,
    /// The steps of `findall/3`, on its arguments.
    OpenBag,
    Collect,
    CloseBag,
    Answer,
}

/// What a predicate keeps of a clause beside its head.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    /// [`Address::ANSWER`] for a fact.
    pub(super) entry: Address,
    /// The place of the body in the code's cells.
    pub(super) body: u32,
    pub(super) slots: u32,
}

impl Address {
    pub(super) const ANSWER: Self = Self(0);
}

/// A control construct that is called as a term. Its code finds the arguments in the first slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Control {
    Call,
    And,
    Or,
    IfThenElse,
    Findall,
}

pub(super) struct Code {
    pub(super) ops: Vec<Op>,
    pub(super) cells: Vec<Cell>,
    controls: [Address; 5],
}

impl Code {
    pub(super) fn new() -> Self {
        use Op::{CloseBag, Collect, CutTo, Exit, Mark, OpenBag, Try};
        let opaque = |slot| Op::CallSlot { slot, is_opaque: true };
        let goal = |slot| Op::CallSlot { slot, is_opaque: false };
        let commit = CutTo { mark: 3, keep: 0 };
        let programs: [&[Op]; 5] = [
            &[opaque(0), Exit],
            &[goal(0), goal(1), Exit],
            &[Try(Address(3)), goal(0), Exit, goal(1), Exit],
            &[Mark(3), Try(Address(6)), opaque(0), commit, goal(1), Exit, goal(2), Exit],
            &[OpenBag, Try(Address(4)), opaque(1), Collect, CloseBag, Exit],
        ];
        let mut ops = vec![Op::Answer];
        let controls = programs.map(|program| {
            let start = ops.len() as u32;
            ops.extend(program.iter().map(|&op| match op {
                Try(to) => Try(Address(start + to.0)),
                _ => op,
            }));
            Address(start)
        });
        Self { ops, cells: Vec::new(), controls }
    }

    pub(super) fn entry(&self, control: Control) -> Address {
        self.controls[control as usize]
    }

    pub(super) fn here(&self) -> Address {
        Address(self.ops.len() as u32)
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.ops[..]) + size_of_val(&self.cells[..])
    }

    fn functor(&self, at: usize) -> Option<Kind> {
        self.cells[at].key.map(|key| Term::from_key(key).kind())
    }

    fn operands(&self, at: usize) -> [usize; 2] {
        let mut operands = arguments(&self.cells, at);
        [(); 2].map(|()| operands.next().unwrap_or(at))
    }

    /// Whether a goal's second argument may use a variable that its first one makes, as in `X is X`.
    fn reads_its_own_variable(&self, goal: usize) -> bool {
        let [left, right] =
            self.operands(goal).map(|at| &self.cells[at..at + self.cells[at].size()]);
        let made = left.iter().find(|cell| cell.is_first_occurrence());
        made.is_some_and(|made| {
            right.iter().any(|cell| cell.key.is_none() && cell.variable() >= made.variable())
        })
    }

    /// Variables that first occur in a branch and are used after it must exist before it.
    fn make_escaping_variables(&mut self, body: usize, variables: usize) {
        let mut last_use = vec![0; variables];
        let occurrences = self.cells.iter().enumerate().skip(body).filter(|(_, c)| c.key.is_none());
        occurrences.for_each(|(at, cell)| last_use[cell.variable()] = at);
        let mut pending = vec![(body, self.cells.len())];
        while let Some((goal, end)) = pending.pop() {
            let own_end = |at: usize| (at, at + self.cells[at].size());
            match self.functor(goal) {
                Some(Kind::Compound(Functor::AND | Functor::IF)) => {
                    pending.extend(self.operands(goal).map(|at| (at, end)));
                }
                Some(Kind::Compound(Functor::OR | Functor::NOT)) => {
                    pending.extend(arguments(&self.cells, goal).map(own_end));
                }
                _ => {
                    let end_of_goal = own_end(goal).1;
                    for cell in &mut self.cells[goal..end_of_goal] {
                        if cell.is_first_occurrence() && last_use[cell.variable()] >= end {
                            self.ops.push(Op::NewVariable(cell.variable() as u32));
                            *cell = cell.as_later_occurrence();
                        }
                    }
                }
            }
        }
    }
}

/// Where a goal stands in its clause.
#[derive(Clone, Copy)]
struct Context {
    cut: Op,
    /// Whether nothing follows it, so that it ends with [`Op::Exit`].
    is_last: bool,
}

impl Machine {
    /// Compiles a body, whose variables are numbered on from its head's.
    pub(super) fn compile(
        &mut self,
        body: &[Cell],
        variables: usize,
    ) -> Result<Rule, RunErrorKind> {
        let (entry, start) = (self.code.here(), self.code.cells.len());
        self.code.cells.extend_from_slice(body);
        self.code.make_escaping_variables(start, variables);
        let mut slots = variables as u32;
        self.goal(start, Context { cut: Op::Cut, is_last: true }, &mut slots)?;
        Ok(Rule { entry, body: start as u32, slots })
    }

    fn goal(
        &mut self,
        mut at: usize,
        context: Context,
        slots: &mut u32,
    ) -> Result<(), RunErrorKind> {
        while self.code.functor(at) == Some(Kind::Compound(Functor::AND)) {
            let [first, rest] = self.code.operands(at);
            deep(|| self.goal(first, Context { is_last: false, ..context }, slots))?;
            at = rest;
        }
        let [first, second] = self.code.operands(at);
        match self.code.functor(at) {
            Some(Kind::Compound(functor @ (Functor::OR | Functor::IF | Functor::NOT))) => {
                let is_conditional = self.code.functor(first) == Some(Kind::Compound(Functor::IF));
                let (condition, branches) = match functor {
                    Functor::NOT => (Some(first), [Branch::Fail, Branch::True]),
                    Functor::IF => (Some(first), [Branch::Goal(second), Branch::Fail]),
                    _ if is_conditional => {
                        let [condition, then] = self.code.operands(first);
                        (Some(condition), [then, second].map(Branch::Goal))
                    }
                    _ => (None, [first, second].map(Branch::Goal)),
                };
                return deep(|| self.branches(condition, branches, context, slots));
            }
            Some(Kind::Atom(Atom::CUT)) => self.code.ops.push(context.cut),
            _ => {
                let call = self.call_of(at)?;
                self.code.ops.push(call);
            }
        }
        self.code.ops.extend(context.is_last.then_some(Op::Exit));
        Ok(())
    }

    fn call_of(&mut self, at: usize) -> Result<Op, RunErrorKind> {
        let (cell, goal) = (self.code.cells[at], at as u32);
        let Some(key) = cell.key else {
            let slot = cell.variable() as u32;
            self.code.ops.extend(cell.is_first_occurrence().then_some(Op::NewVariable(slot)));
            return Ok(Op::CallSlot { slot, is_opaque: true });
        };
        if !Term::from_key(key).is_callable() {
            return Err(self.mistyped(Expected::Callable, Term::from_key(key)));
        }
        let procedure = self.procedure(key);
        Ok(match self.procedures[procedure.0 as usize].body {
            Body::Builtin(_) if self.code.reads_its_own_variable(at) => {
                Op::Call { procedure, goal }
            }
            Body::Builtin(Builtin::Is) => Op::Evaluate { procedure, goal },
            Body::Builtin(Builtin::CompareNumbers(relation)) => {
                Op::Compare { procedure, goal, relation }
            }
            _ => Op::Call { procedure, goal },
        })
    }

    fn branches(
        &mut self,
        condition: Option<usize>,
        [first, second]: [Branch; 2],
        context: Context,
        slots: &mut u32,
    ) -> Result<(), RunErrorKind> {
        let mark = *slots;
        *slots += u32::from(condition.is_some());
        self.code.ops.extend(condition.map(|_| Op::Mark(mark)));
        let choice = self.code.ops.len();
        self.code.ops.push(Op::Fail);
        if let Some(condition) = condition {
            let local = Context { cut: Op::CutTo { mark, keep: 1 }, is_last: false };
            self.goal(condition, local, slots)?;
            self.code.ops.push(Op::CutTo { mark, keep: 0 });
        }
        self.branch(first, context, slots)?;
        let jump = self.code.ops.len();
        self.code.ops.push(Op::Fail);
        self.code.ops[choice] = Op::Try(self.code.here());
        self.branch(second, context, slots)?;
        self.code.ops[jump] = Op::Jump(self.code.here());
        Ok(())
    }

    fn branch(
        &mut self,
        branch: Branch,
        context: Context,
        slots: &mut u32,
    ) -> Result<(), RunErrorKind> {
        match branch {
            Branch::Goal(at) => return self.goal(at, context, slots),
            Branch::Fail => self.code.ops.push(Op::Fail),
            Branch::True => self.code.ops.extend(context.is_last.then_some(Op::Exit)),
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
enum Branch {
    Goal(usize),
    True,
    Fail,
}
