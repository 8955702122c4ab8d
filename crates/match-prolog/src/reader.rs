//! ISO Prolog text: programs, goals and `writeq`.
//!
//! ```
//! use match_prolog::reader::Program;
//! use match_source::Source;
//!
//! let source = Source::new("items.pl", "items([_], one).  items([_, _|_], many).")?;
//! let mut program = Program::read(&source).map_err(|errors| errors[0].clone())?;
//! let selected = program.select(&Source::new("goal", "items([k], R)")?)?;
//! assert_eq!(selected.candidates(), [0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod directives;
mod error;
mod grammar;
mod lexer;
mod names;
mod operators;
mod parser;
mod write;

use match_source::{Severity, Source, Span};
use rustc_hash::FxHashMap;

pub(crate) use self::directives::indicated;
pub use self::error::{ReadError, ReadErrorKind, diagnostic};
pub(crate) use self::grammar::grammar_body;
pub(crate) use self::lexer::number_in;
pub(crate) use self::names::indicator;
pub(crate) use self::operators::Operators;
use self::parser::{Parser, Syntax};
pub use self::write::TooLong;
pub(crate) use self::write::{Quoting, Writer};
use crate::term::{Atom, Functor};
use crate::{Engine, Error, Head, Host, Key, Predicate, Term, Terms};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SourceClause {
    pub(crate) head: Term,
    pub(crate) body: Term,
    pub(crate) span: Span,
}

/// The clauses of one predicate, wherever in the file they are.
#[derive(Debug)]
pub struct Definition {
    name: String,
    arity: usize,
    pub(crate) key: Key,
    pub(crate) span: Span,
    pub(crate) is_dynamic: bool,
    pub(crate) clauses: Vec<SourceClause>,
    /// Made at the first selection.
    predicate: Option<Box<Predicate<usize>>>,
}

impl Definition {
    /// The name, quoted if it needs to be.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of arguments.
    pub fn arity(&self) -> usize {
        self.arity
    }

    /// Such as `append/3`.
    pub fn indicator(&self) -> String {
        format!("{}/{}", self.name, self.arity)
    }

    /// Whether it is declared `dynamic`.
    pub fn is_dynamic(&self) -> bool {
        self.is_dynamic
    }

    /// Each clause's head, in the program's [terms](Program::terms), and its place in the source.
    pub fn clauses(&self) -> impl ExactSizeIterator<Item = (Term, Span)> {
        self.clauses.iter().map(|clause| (clause.head, clause.span))
    }
}

/// The clauses that a goal selects, numbered from 0 within their predicate.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selected {
    candidates: Vec<usize>,
    clauses: Vec<usize>,
    is_defined: bool,
}

impl Selected {
    /// What selection left before any unification: a host's choice points.
    pub fn candidates(&self) -> &[usize] {
        &self.candidates
    }

    /// The clauses whose head unifies with the goal.
    pub fn clauses(&self) -> &[usize] {
        &self.clauses
    }

    /// Whether the program has the goal's predicate at all.
    pub fn is_defined(&self) -> bool {
        self.is_defined
    }
}

/// A file's clauses by predicate, with grammar rules translated and directives obeyed.
#[derive(Debug)]
pub struct Program {
    pub(crate) terms: Terms,
    pub(crate) syntax: Syntax,
    pub(crate) definitions: Vec<Definition>,
    pub(crate) engine: Engine,
    numbers: FxHashMap<Key, usize>,
    problems: Vec<ReadError>,
}

impl Program {
    /// Reads a program.
    ///
    /// # Errors
    /// All of its [problems](Program::problems), if any is more than a warning.
    pub fn read(source: &Source) -> Result<Self, Vec<ReadError>> {
        let program = Self::read_tolerantly(source);
        let is_usable = program.problems.iter().all(|p| p.kind().severity() == Severity::Warning);
        if is_usable { Ok(program) } else { Err(program.problems) }
    }

    /// Reads the clauses that have no error.
    pub fn read_tolerantly(source: &Source) -> Self {
        let mut program = Self {
            terms: Terms::new(),
            syntax: Syntax::default(),
            definitions: Vec::new(),
            engine: Engine::default(),
            numbers: FxHashMap::default(),
            problems: Vec::new(),
        };
        program.syntax.operators = Operators::standard(&mut program.terms);
        let mut offset = source
            .text()
            .strip_prefix("#!")
            .map_or(0, |rest| rest.find('\n').map_or(source.text().len(), |line| line + 2));
        loop {
            let mut parser = Parser::new(source, offset, &mut program.terms, &program.syntax);
            let Some(read) = parser.clause().transpose() else { return program };
            offset = parser.offset();
            let added = read.and_then(|(term, span)| {
                program.add(term, span).map_err(|kind| ReadError::new(kind, span))
            });
            program.problems.extend(added.err());
        }
    }

    /// Sets the engine for selection and resolution.
    #[must_use]
    pub fn with_engine(mut self, engine: Engine) -> Self {
        self.engine = engine;
        self.definitions.iter_mut().for_each(|definition| definition.predicate = None);
        self
    }

    /// The warnings and errors, in order.
    pub fn problems(&self) -> &[ReadError] {
        &self.problems
    }

    /// The predicates, in order of first mention.
    pub fn definitions(&self) -> &[Definition] {
        &self.definitions
    }

    /// The store that holds the clauses, and has the setting for the occurs check.
    pub fn terms(&mut self) -> &mut Terms {
        &mut self.terms
    }

    /// The heads of one of the [definitions](Program::definitions), by its number.
    ///
    /// # Errors
    /// If a head is too large.
    ///
    /// # Panics
    /// If there is no such definition.
    pub fn heads(&mut self, definition: usize) -> Result<Vec<Head>, ReadError> {
        let head = |clause: &SourceClause| {
            let arguments = self.terms.arguments(clause.head).to_vec();
            Head::new(&mut self.terms, &arguments).map_err(|error| unusable(error, clause))
        };
        self.definitions[definition].clauses.iter().map(head).collect()
    }

    /// Reads one term, with the program's operators. Its full stop is optional.
    ///
    /// # Errors
    /// The first syntax error.
    pub fn read_term(&mut self, source: &Source) -> Result<Term, ReadError> {
        Ok(self.read_with_names(source)?.0)
    }

    pub(crate) fn read_with_names(
        &mut self,
        source: &Source,
    ) -> Result<(Term, Vec<(String, Term)>), ReadError> {
        Parser::new(source, 0, &mut self.terms, &self.syntax).whole_term()
    }

    /// A term as `writeq` writes it. Where a cyclic term comes back to itself it has `...`.
    ///
    /// # Errors
    /// If the text would be over 256 MB.
    pub fn writeq(&mut self, term: Term) -> Result<String, TooLong> {
        Writer::new(&mut self.terms, &self.syntax.operators, Quoting::Quoted).write(term)
    }

    /// Reads a goal, and gives the clauses that it selects.
    ///
    /// # Errors
    /// If the goal has a syntax error or is not callable, or a head is too large.
    pub fn select(&mut self, goal: &Source) -> Result<Selected, ReadError> {
        let snapshot = self.terms.snapshot();
        let selected = self.read_term(goal).and_then(|term| {
            let whole = Span::new(0..goal.text().len());
            self.select_term(term).map_err(|kind| ReadError::new(kind, whole))
        });
        self.terms.rollback_to(snapshot);
        selected
    }

    /// The clauses that a goal in the program's terms selects.
    ///
    /// # Errors
    /// If the goal is not callable, or a head is too large.
    pub fn select_term(&mut self, goal: Term) -> Result<Selected, ReadErrorKind> {
        let goal = self.terms.dereference(goal);
        let key = goal.key().filter(|_| goal.is_callable()).ok_or(ReadErrorKind::NotCallable)?;
        let Some(&number) = self.numbers.get(&key) else { return Ok(Selected::default()) };
        let arguments = self.terms.arguments(goal).to_vec();
        let mut predicate = match self.definitions[number].predicate.take() {
            Some(predicate) => predicate,
            None => {
                let mut predicate = Predicate::new(arguments.len()).with_engine(self.engine);
                let heads = self.heads(number).map_err(|error| error.kind().clone())?;
                for (clause, head) in heads.into_iter().enumerate() {
                    predicate.push_back(head, clause)?;
                }
                Box::new(predicate)
            }
        };
        let mut selected = Selected { is_defined: true, ..Selected::default() };
        predicate.first(&mut self.terms, &arguments, |terms, clause| {
            let head = self.definitions[number].clauses[*clause.data()].head;
            selected.candidates.push(*clause.data());
            selected.clauses.extend(terms.unifies(goal, head).then_some(*clause.data()));
            false
        });
        self.definitions[number].predicate = Some(predicate);
        Ok(selected)
    }

    fn add(&mut self, term: Term, span: Span) -> Result<(), ReadErrorKind> {
        let terms = &mut self.terms;
        if let Some([directive]) =
            terms.parts(term, Functor::DIRECTIVE).or_else(|| terms.parts(term, Functor::QUERY))
        {
            return self.obey(directive, span);
        }
        let [head, body] = match terms.parts(term, Functor::GRAMMAR_RULE) {
            Some([head, body]) => {
                grammar::rule(terms, head, body).ok_or(ReadErrorKind::GrammarRule)?
            }
            None => head_and_body(terms, term),
        };
        self.definition(head, span)?.clauses.push(SourceClause { head, body, span });
        Ok(())
    }

    /// The predicate of `head`, whose arguments are not read.
    fn definition(&mut self, head: Term, span: Span) -> Result<&mut Definition, ReadErrorKind> {
        let (key, name) =
            head.key().zip(self.terms.name(head)).ok_or(ReadErrorKind::NotCallable)?;
        let number = *self.numbers.entry(key).or_insert_with(|| {
            self.definitions.push(Definition {
                name: write::quoted(self.terms.symbols.text(name)).into_owned(),
                arity: self.terms.arity(head),
                key,
                span,
                is_dynamic: false,
                clauses: Vec::new(),
                predicate: None,
            });
            self.definitions.len() - 1
        });
        Ok(&mut self.definitions[number])
    }
}

fn unusable(error: Error, clause: &SourceClause) -> ReadError {
    ReadError::new(error.into(), clause.span)
}

/// A fact's body is `true`.
pub(crate) fn head_and_body(terms: &mut Terms, clause: Term) -> [Term; 2] {
    let clause = terms.dereference(clause);
    terms.parts(clause, Functor::RULE).unwrap_or([clause, Atom::TRUE.term()])
}
