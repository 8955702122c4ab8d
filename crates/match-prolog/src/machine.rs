//! Resolution over compiled selectors: the paper's Resolv', with Prolog's backtracking and cut.
//!
//! It is here to prove the selectors on real programs. It has no garbage collector: memory comes back
//! on backtracking, and a run that passes its limit ends with an error.
//!
//! ```
//! use match_prolog::machine::Machine;
//! use match_prolog::reader::Program;
//! use match_source::Source;
//!
//! let source = Source::new("app.pl", "app([], L, L).  app([H|T], L, [H|R]) :- app(T, L, R).")?;
//! let mut machine = Machine::new(Program::read_tolerantly(&source)).map_err(|errors| errors[0].clone())?;
//! let mut answers = machine.solve(&Source::new("goal", "app([1], [2], X)")?)?;
//! let answer = answers.next_answer(&mut std::io::sink())?;
//! assert_eq!(answer, Some(vec![("X".to_owned(), "[1,2]".to_owned())]));
//! assert_eq!(answers.choice_points(), 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arithmetic;
mod builtins;
mod clauses;
mod code;
mod database;
mod error;
mod run;

use std::fmt;
use std::io::Write;

use match_source::{Source, Span};
use rustc_hash::FxHashMap;

use self::arithmetic::Functions;
use self::builtins::Builtin;
use self::code::{Address, Code, Rule};
pub use self::error::{Expected, RunError, RunErrorKind};
use self::run::Stacks;
use crate::reader::{Program, ReadError, ReadErrorKind, indicator};
use crate::{Key, Predicate, Term};

const DEFAULT_MEMORY_LIMIT: usize = 1 << 30;
/// Cells are numbered in 32 bits.
const MOST_MEMORY: u64 = 8 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct ProcedureId(u32);

enum Body {
    Unknown,
    Builtin(Builtin),
    Clauses { predicate: Box<Predicate<Rule>>, is_dynamic: bool },
}

struct Procedure {
    key: Key,
    body: Body,
}

/// A program, loaded to be run. What a goal asserts or retracts holds for later goals.
pub struct Machine {
    /// For its terms, operators and engine.
    program: Program,
    procedures: Vec<Procedure>,
    numbers: FxHashMap<Key, ProcedureId>,
    functions: Functions,
    code: Code,
    /// Where the code of each rule starts, with its place in the source.
    places: Vec<(Address, Option<Span>)>,
    stacks: Stacks,
    /// The bytes of the clauses that goals have added, less those that they have removed.
    asserted_bytes: isize,
    memory_limit: usize,
}

/// The value of each named variable of a goal, as `writeq` writes it. Names that start with `_` are left out.
pub type Answer = Vec<(String, String)>;

impl Machine {
    /// Loads a program, with its engine and its setting for the occurs check.
    ///
    /// # Errors
    /// Each predicate that is built in already, and each clause whose body is not callable.
    pub fn new(mut program: Program) -> Result<Self, Vec<ReadError>> {
        let definitions = std::mem::take(&mut program.definitions);
        let mut machine = Self {
            functions: Functions::new(&mut program.terms),
            program,
            procedures: Vec::new(),
            numbers: FxHashMap::default(),
            code: Code::new(),
            places: Vec::new(),
            stacks: Stacks::default(),
            asserted_bytes: 0,
            memory_limit: DEFAULT_MEMORY_LIMIT,
        };
        machine.declare_builtins();
        let mut errors = Vec::new();
        for definition in definitions {
            let procedure = machine.procedure(definition.key);
            if !machine.define(procedure, definition.is_dynamic) {
                let name = indicator(&machine.program.terms, definition.key);
                errors.push(ReadError::new(ReadErrorKind::BuiltIn(name), definition.span));
                continue;
            }
            for clause in definition.clauses {
                if let Err(error) = machine.load(procedure, &clause) {
                    let kind = match error {
                        RunErrorKind::Clause(error) => error.into(),
                        _ => ReadErrorKind::NotCallable,
                    };
                    errors.push(ReadError::new(kind, clause.span));
                }
            }
        }
        if errors.is_empty() { Ok(machine) } else { Err(errors) }
    }

    /// Sets the bytes that a goal's terms, frames, choice points and new clauses may take.
    /// The default is 1 GiB, and the most is 8 GiB.
    #[must_use]
    pub fn with_max_memory(mut self, bytes: usize) -> Self {
        self.memory_limit = (bytes as u64).min(MOST_MEMORY) as usize;
        self
    }

    /// Reads a goal, and makes ready to solve it.
    ///
    /// # Errors
    /// If it has a syntax error.
    pub fn solve(&mut self, goal: &Source) -> Result<Answers<'_>, ReadError> {
        self.stacks = Stacks::default();
        self.program.terms.clear();
        let (goal, mut variables) = self.program.read_with_names(goal)?;
        variables.retain(|(name, _)| !name.starts_with('_'));
        self.begin(goal);
        Ok(Answers { machine: self, variables, state: State::Ready })
    }

    fn procedure(&mut self, key: Key) -> ProcedureId {
        *self.numbers.entry(key).or_insert_with(|| {
            self.procedures.push(Procedure { key, body: Body::Unknown });
            ProcedureId(self.procedures.len() as u32 - 1)
        })
    }
}

#[derive(Debug, PartialEq, Eq)]
enum State {
    Ready,
    Answered,
    Done,
}

/// A goal that is being solved.
#[derive(Debug)]
pub struct Answers<'m> {
    machine: &'m mut Machine,
    variables: Vec<(String, Term)>,
    state: State,
}

impl Answers<'_> {
    /// The next answer, if there is one. What the program writes goes to `output`.
    ///
    /// # Errors
    /// If a call goes wrong or a limit is reached. There are no answers after that.
    pub fn next_answer(&mut self, output: &mut dyn Write) -> Result<Option<Answer>, RunError> {
        let state = std::mem::replace(&mut self.state, State::Done);
        if state == State::Done || !self.machine.run(state == State::Answered, output)? {
            return Ok(None);
        }
        let program = &mut self.machine.program;
        let written = |(name, term): &(String, Term)| Ok((name.clone(), program.writeq(*term)?));
        let answer = self.variables.iter().map(written).collect::<Result<_, RunErrorKind>>()?;
        self.state = State::Answered;
        Ok(Some(answer))
    }

    /// The choice points that are left. With none, there is no further answer.
    pub fn choice_points(&self) -> usize {
        self.machine.stacks.choices.len()
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Machine").field("memory_limit", &self.memory_limit).finish_non_exhaustive()
    }
}
