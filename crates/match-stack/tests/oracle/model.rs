//! Random backtracking programs, and a naive interpreter that walks their statements both ways.

use std::collections::HashSet;

use fastrand::Rng;
use match_stack::Value;

/// `None` is `?`.
type Number = Option<i64>;

#[derive(Clone)]
enum Expr {
    Constant(Number),
    Variable(usize),
    Length,
    Element(Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
}

#[derive(Clone)]
enum Cond {
    Empty,
    Not(Box<Cond>),
    Compare(&'static str, Expr, Expr),
}

#[derive(Clone)]
enum Statement {
    Enter(usize, Expr),
    Exit(usize, Expr),
    EnterPop(usize),
    PushExit(usize),
    Push(Expr),
    Increase(usize, Expr),
    Decrease(usize, Expr),
    CutFore,
    CutBack,
    /// With the index of what follows the `then` branch.
    If(Cond, usize),
    /// With the index of the second alternative.
    Choose(usize),
    /// With the index of its `go_to`.
    Label(Cond, usize),
    GoTo(usize),
    Result(Expr),
    Failure,
}

/// Each statement is followed by the next in the list, and knows the one above it in the text.
pub(crate) struct Program {
    statements: Vec<(Statement, Option<usize>)>,
}

const VARIABLES: usize = 3;

fn expr(rng: &mut Rng, live: &[usize], depth: u32) -> Expr {
    let inner = |rng: &mut Rng| Box::new(expr(rng, live, depth - 1));
    match rng.u8(..if depth == 0 { 28 } else { 40 }) {
        0 => Expr::Constant(None),
        1..4 => Expr::Length,
        4..18 if !live.is_empty() => Expr::Variable(live[rng.usize(..live.len())]),
        4..28 => Expr::Constant(Some(rng.i64(0..4))),
        28..30 => Expr::Element(inner(rng)),
        _ => Expr::Binary(["+", "-", "*", "\\/", "/\\"][rng.usize(..5)], inner(rng), inner(rng)),
    }
}

fn cond(rng: &mut Rng, live: &[usize]) -> Cond {
    match rng.u8(..8) {
        0 => Cond::Empty,
        1 => Cond::Not(Box::new(cond(rng, live))),
        _ => {
            let relation = ["=", "<>", "<", "<=", ">", ">="][rng.usize(..6)];
            Cond::Compare(relation, expr(rng, live, 2), expr(rng, live, 1))
        }
    }
}

fn constant(integer: i64) -> Expr {
    Expr::Constant(Some(integer))
}

impl Program {
    pub(crate) fn random(rng: &mut Rng) -> Self {
        let mut program = Self { statements: Vec::new() };
        let mut above = None;
        for _ in 0..rng.u8(..6) {
            above = program.add(Statement::Push(constant(rng.i64(0..2))), above);
        }
        program.sequence(rng, Vec::new(), above, 14);
        program
    }

    pub(crate) fn len(&self) -> u64 {
        self.statements.len() as u64
    }

    fn add(&mut self, statement: Statement, above: Option<usize>) -> Option<usize> {
        self.statements.push((statement, above));
        Some(self.statements.len() - 1)
    }

    /// Makes the statement at `fork` refer to the next one to be added.
    fn link(&mut self, fork: Option<usize>) {
        let next = self.statements.len();
        if let Statement::If(_, to) | Statement::Choose(to) | Statement::Label(_, to) =
            &mut self.statements[fork.unwrap()].0
        {
            *to = next;
        }
    }

    fn fail_if(&mut self, condition: Cond, above: Option<usize>) -> Option<usize> {
        let fork = self.add(Statement::If(condition, 0), above);
        self.add(Statement::Failure, fork);
        self.link(fork);
        fork
    }

    /// Pushes or pops any number of times up to three, counting in `counter`.
    fn counting_loop(
        &mut self,
        rng: &mut Rng,
        counter: usize,
        above: Option<usize>,
    ) -> Option<usize> {
        let is = |count| Cond::Compare("=", Expr::Variable(counter), constant(count));
        let pushes = rng.bool();
        let entered = self.add(Statement::Enter(counter, constant(0)), above);
        let annotation = if rng.u8(..8) == 0 { Cond::Empty } else { is(0) };
        let label = self.add(Statement::Label(annotation, 0), entered);
        let fork = self.add(Statement::Choose(0), label);
        let mut body = self.fail_if(if pushes { is(3) } else { Cond::Empty }, fork);
        let mut statements = if pushes {
            vec![Statement::CutFore, Statement::Push(constant(rng.i64(0..2)))]
        } else {
            let forget = Statement::Exit(VARIABLES, Expr::Constant(None));
            vec![Statement::EnterPop(VARIABLES), Statement::CutBack, forget]
        };
        statements.push(Statement::Increase(counter, constant(1)));
        for statement in statements {
            body = self.add(statement, body);
        }
        self.link(label);
        self.add(Statement::GoTo(label.unwrap()), body);
        self.link(fork);
        fork
    }

    fn sequence(
        &mut self,
        rng: &mut Rng,
        mut live: Vec<usize>,
        mut above: Option<usize>,
        size: u32,
    ) {
        for left in (0..size).rev() {
            let variable = rng.usize(..VARIABLES);
            let others: Vec<_> = live.iter().copied().filter(|&other| other != variable).collect();
            let is_live = others.len() < live.len();
            let statement = match rng.u8(..14) {
                0..2 => Statement::CutFore,
                2..4 => Statement::CutBack,
                4 => Statement::Push(expr(rng, &live, 1)),
                5 | 6 => {
                    let fork = if rng.bool() {
                        Statement::Choose(0)
                    } else {
                        Statement::If(cond(rng, &live), 0)
                    };
                    let fork = self.add(fork, above);
                    self.sequence(rng, live.clone(), fork, left * 3 / 4);
                    self.link(fork);
                    return self.sequence(rng, live, fork, left * 3 / 4);
                }
                7..10 if !is_live => {
                    above = self.counting_loop(rng, variable, above);
                    live.push(variable);
                    continue;
                }
                10..12 if !is_live => Statement::EnterPop(variable),
                _ if !is_live => Statement::Enter(variable, expr(rng, &live, 1)),
                7 => Statement::Increase(variable, expr(rng, &others, 1)),
                8 => Statement::Decrease(variable, expr(rng, &others, 1)),
                9 => Statement::Exit(variable, expr(rng, &others, 0)),
                10 => Statement::Exit(variable, Expr::Constant(None)),
                _ => Statement::PushExit(variable),
            };
            match statement {
                Statement::Enter(..) | Statement::EnterPop(_) => live.push(variable),
                Statement::Exit(..) | Statement::PushExit(_) => live = others,
                _ => {}
            }
            above = self.add(statement, above);
        }
        let last =
            if rng.bool() { Statement::Failure } else { Statement::Result(expr(rng, &live, 2)) };
        self.add(last, above);
    }

    pub(crate) fn text(&self, at: usize) -> String {
        let rest = || self.text(at + 1);
        match &self.statements[at].0 {
            Statement::Enter(v, value) => format!("enter v{v} := {};\n{}", value.text(0), rest()),
            Statement::Exit(v, value) => {
                format!("exit {{{{{}}}}} v{v};\n{}", value.text(0), rest())
            }
            Statement::EnterPop(v) => format!("enterpop v{v};\n{}", rest()),
            Statement::PushExit(v) => format!("pushexit v{v};\n{}", rest()),
            Statement::Push(value) => format!("push {};\n{}", value.text(0), rest()),
            Statement::Increase(v, value) => format!("v{v} +:= {};\n{}", value.text(0), rest()),
            Statement::Decrease(v, value) => format!("v{v} -:= {};\n{}", value.text(0), rest()),
            Statement::CutFore => format!("cutfore;\n{}", rest()),
            Statement::CutBack => format!("cutback;\n{}", rest()),
            Statement::If(test, after) => {
                format!("if {} then begin {} end;\n{}", test.text(), rest(), self.text(*after))
            }
            Statement::Choose(second) => {
                format!("choose begin {} end or begin {} end", rest(), self.text(*second))
            }
            Statement::Label(test, _) => format!("{{{{{}}}}} l{at}:\n{}", test.text(), rest()),
            Statement::GoTo(label) => format!("go_to l{label}"),
            Statement::Result(value) => format!("result {}", value.text(0)),
            Statement::Failure => "failure".to_owned(),
        }
    }

    pub(crate) fn run(&self, x: &[u8], all: bool) -> Result<Answer, Stop> {
        let mut state = State { x, store: [None; VARIABLES + 1], stack: Vec::new() };
        let (mut solutions, mut at_cuts) = (Vec::new(), HashSet::new());
        let mut control = Control::Do(0);
        for steps in 0..20_000 {
            let answer = |solutions, steps| {
                Ok(Answer { solutions, steps, variability: at_cuts.len() as u64 })
            };
            control = match control {
                Control::Do(at) => {
                    let next = Control::Do(at + 1);
                    match &self.statements[at].0 {
                        Statement::If(test, after) if !state.holds(test)? => Control::Do(*after),
                        Statement::Label(test, _) if !state.holds(test)? => {
                            return Err(Stop::Fault);
                        }
                        Statement::GoTo(label) => match &self.statements[*label].0 {
                            Statement::Label(test, _) if !state.holds(test)? => {
                                Control::Do(label + 1)
                            }
                            _ => return Err(Stop::Fault),
                        },
                        Statement::Result(value) => {
                            solutions
                                .push(state.value(value)?.map_or(Value::Undefined, Value::Integer));
                            if !all {
                                return answer(solutions, steps + 1);
                            }
                            Control::Leave(at)
                        }
                        Statement::Failure => Control::Leave(at),
                        Statement::CutFore => {
                            at_cuts.insert((at, state.store));
                            next
                        }
                        statement => state.apply(statement, true).map(|()| next)?,
                    }
                }
                Control::Leave(below) => {
                    let Some(at) = self.statements[below].1 else {
                        return answer(solutions, steps);
                    };
                    match &self.statements[at].0 {
                        Statement::Choose(second) if below != *second => Control::Do(*second),
                        Statement::Label(test, jump) if !state.holds(test)? => {
                            Control::UndoGoTo(*jump)
                        }
                        Statement::CutBack => {
                            at_cuts.insert((at, state.store));
                            Control::Leave(at)
                        }
                        statement => state.apply(statement, false).map(|()| Control::Leave(at))?,
                    }
                }
                Control::UndoGoTo(at) => Control::Leave(at),
            };
        }
        Err(Stop::TooLong)
    }
}

enum Control {
    Do(usize),
    /// Undoes the statement above this one.
    Leave(usize),
    UndoGoTo(usize),
}

pub(crate) struct Answer {
    pub(crate) solutions: Vec<Value>,
    pub(crate) steps: u64,
    pub(crate) variability: u64,
}

pub(crate) enum Stop {
    Fault,
    TooLong,
}

impl Expr {
    /// With as few parentheses as the grammar allows.
    fn text(&self, least: usize) -> String {
        match self {
            Self::Constant(number) => number.map_or("?".to_owned(), |integer| integer.to_string()),
            Self::Variable(variable) => format!("v{variable}"),
            Self::Length => "M".to_owned(),
            Self::Element(index) => format!("X[{}]", index.text(0)),
            Self::Binary(sign, left, right) => {
                let level = ["\\/", "/\\", "+-", "*"]
                    .iter()
                    .position(|signs| signs.contains(sign))
                    .unwrap();
                let text = format!("{} {sign} {}", left.text(level), right.text(level + 1));
                if level < least { format!("({text})") } else { text }
            }
        }
    }
}

impl Cond {
    fn text(&self) -> String {
        match self {
            Self::Empty => "empty".to_owned(),
            Self::Not(inner) => format!("not ({})", inner.text()),
            Self::Compare(sign, left, right) => {
                format!("{} {sign} {}", left.text(0), right.text(0))
            }
        }
    }
}

struct State<'x> {
    x: &'x [u8],
    /// A dead variable is `None`.
    store: [Number; VARIABLES + 1],
    stack: Vec<Number>,
}

fn arithmetic(sign: &str, left: Number, right: Number) -> Result<Number, Stop> {
    let Some((left, right)) = left.zip(right) else { return Ok(None) };
    let result = match sign {
        "+" => left.checked_add(right),
        "-" => left.checked_sub(right),
        "*" => left.checked_mul(right),
        "\\/" => Some(left.max(right)),
        _ => Some(left.min(right)),
    };
    result.filter(|&integer| integer != i64::MIN).map(Some).ok_or(Stop::Fault)
}

impl State<'_> {
    fn value(&self, expr: &Expr) -> Result<Number, Stop> {
        match expr {
            Expr::Constant(number) => Ok(*number),
            Expr::Variable(variable) => Ok(self.store[*variable]),
            Expr::Length => Ok(Some(self.x.len() as i64)),
            Expr::Element(index) => match self.value(index)? {
                None => Ok(None),
                Some(index) => self
                    .x
                    .get((index - 1) as usize)
                    .map(|&byte| Some(byte.into()))
                    .ok_or(Stop::Fault),
            },
            Expr::Binary(sign, left, right) => {
                arithmetic(sign, self.value(left)?, self.value(right)?)
            }
        }
    }

    fn holds(&self, cond: &Cond) -> Result<bool, Stop> {
        Ok(match cond {
            Cond::Empty => self.stack.is_empty(),
            Cond::Not(inner) => !self.holds(inner)?,
            Cond::Compare(sign, left, right) => {
                let both = self.value(left)?.zip(self.value(right)?);
                both.is_none_or(|(left, right)| {
                    sign.contains(["<", "=", ">"][(left.cmp(&right) as i8 + 1) as usize])
                })
            }
        })
    }

    fn apply(&mut self, statement: &Statement, forwards: bool) -> Result<(), Stop> {
        match (statement, forwards) {
            (Statement::Enter(v, value), true) | (Statement::Exit(v, value), false) => {
                self.store[*v] = self.value(value)?;
            }
            (Statement::Enter(v, _), false) => self.store[*v] = None,
            (Statement::Exit(v, value), true) => {
                let both = self.value(value)?.zip(self.store[*v].take());
                if both.is_some_and(|(claimed, actual)| claimed != actual) {
                    return Err(Stop::Fault);
                }
            }
            (Statement::EnterPop(v), true) | (Statement::PushExit(v), false) => {
                self.store[*v] = self.stack.pop().ok_or(Stop::Fault)?;
            }
            (Statement::EnterPop(v) | Statement::PushExit(v), _) => {
                self.stack.push(self.store[*v].take())
            }
            (Statement::Push(value), true) => self.stack.push(self.value(value)?),
            (Statement::Push(_), false) => _ = self.stack.pop().ok_or(Stop::Fault)?,
            (Statement::Increase(v, value) | Statement::Decrease(v, value), _) => {
                let sign = if matches!(statement, Statement::Increase(..)) == forwards {
                    "+"
                } else {
                    "-"
                };
                self.store[*v] = arithmetic(sign, self.store[*v], self.value(value)?)?;
            }
            _ => {}
        }
        Ok(())
    }
}
