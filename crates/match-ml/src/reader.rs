//! Reads `.ml` files: a subset of OCaml, with type inference.
//!
//! ```
//! use match_core::{Options, OrGuards};
//! use match_ml::reader::{Assumptions, Program};
//! use match_source::Source;
//!
//! let program = Program::read(&Source::new("f.ml", "let first = function Some x :: _ -> 1 | [] -> 2")?)?;
//! let call = program.read_call(&Source::new("call", "first [Some (-3); None]")?)?;
//! let (definition, checked) = (call.definition(), call.definition().check(OrGuards::Commit)?);
//! assert_eq!(definition.describe(&checked.missing(&checked.verdicts())[0]), "None :: _");
//!
//! let matched = call.interpret(&checked.graph(Options::new()), &Assumptions::new())?.expect("an arm");
//! assert_eq!(call.describe_bindings(&matched), [("x", "-3".to_owned())]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(feature = "native")]
mod build;
mod call;
mod check;
mod definition;
mod error;
mod infer;
mod lexer;
mod literal;
mod parse;
mod print;
mod scope;
mod syntax;
mod types;

use match_core::{Condition, OrGuards, PredicateId, TypeId, Types};
use match_source::{Source, Span};
use rustc_hash::FxHashMap;

#[cfg(feature = "native")]
pub use self::build::{Abi, Build, BuildError, BuildErrorKind};
pub use self::call::{Assumptions, Call, CallError};
use self::check::Checker;
pub use self::definition::Definition;
pub use self::error::{Construct, ReadError, ReadErrorKind, diagnostic};
use self::parse::Parser;
use self::scope::{PRELUDE, Scope};
use self::syntax::Item;
use crate::{Arm, Patterns, Variable};

/// A match, typed.
#[derive(Debug, Default)]
struct Checked {
    name: String,
    span: Span,
    ty: TypeId,
    /// How many parameters its type has.
    parameters: u32,
    patterns: Patterns,
    /// By pattern.
    spans: Vec<Span>,
    /// The arms under each rule for guards. These and all that follow are by arm.
    committing: Vec<Arm>,
    retrying: Vec<Arm>,
    arm_spans: Vec<Span>,
    conditions: Vec<Condition>,
    bindings: Vec<Vec<Binding>>,
}

#[derive(Debug)]
struct Binding {
    variable: Variable,
    name: String,
    /// A parameter that the guard reads, rather than a variable of the pattern.
    hidden: bool,
}

#[derive(Debug)]
#[cfg_attr(
    not(feature = "native"),
    allow(dead_code, reason = "only object files link with a symbol")
)]
struct External {
    name: String,
    span: Span,
    symbol: Vec<u8>,
    ty: TypeId,
    parameters: u32,
}

#[derive(Debug, Default)]
struct Externals {
    all: Vec<External>,
    latest: FxHashMap<String, PredicateId>,
}

impl Externals {
    fn find(&self, name: &str) -> Option<(PredicateId, &External)> {
        self.latest.get(name).map(|&id| (id, &self.all[id.index()]))
    }
}

/// The types, externals and matches of a file.
#[derive(Debug)]
pub struct Program {
    scope: Scope,
    externals: Externals,
    matches: Vec<Checked>,
    latest: FxHashMap<String, usize>,
    skipped: Vec<Span>,
}

impl Program {
    /// Parses and type-checks a file.
    ///
    /// # Errors
    /// At the first thing that is wrong or past a limit.
    pub fn read(source: &Source) -> Result<Self, ReadError> {
        let mut program = Self {
            scope: Scope::new(),
            externals: Externals::default(),
            matches: Vec::new(),
            latest: FxHashMap::default(),
            skipped: Vec::new(),
        };
        Source::new("prelude", PRELUDE).iter().try_for_each(|prelude| program.add(prelude))?;
        program.scope.respell_prelude();
        program.add(source)?;
        program
            .definitions()
            .try_for_each(|definition| definition.check(OrGuards::Commit).map(drop))?;
        Ok(program)
    }

    fn add(&mut self, source: &Source) -> Result<(), ReadError> {
        let mut parser = Parser::new(source)?;
        while let Some(item) = parser.item()? {
            match item {
                Item::Types { recursive, declarations } => {
                    self.scope.declare(&parser.trees, &declarations, recursive)?
                }
                Item::External { name, ty, symbol } => {
                    let mut checker = Checker::new(&self.scope, &self.externals, &parser.trees);
                    let ty = checker.annotation(ty)?;
                    let (ty, parameters) =
                        (checker.inference.finish(ty), checker.inference.parameters);
                    self.externals.latest.insert(
                        name.text.to_owned(),
                        PredicateId::new(self.externals.all.len() as u32),
                    );
                    self.externals.all.push(External {
                        name: name.text.to_owned(),
                        span: name.span,
                        symbol,
                        ty,
                        parameters,
                    });
                }
                Item::Match(syntax) => {
                    self.matches.push(
                        Checker::new(&self.scope, &self.externals, &parser.trees)
                            .check_match(&syntax)?,
                    );
                    self.latest.insert(syntax.name.text.to_owned(), self.matches.len() - 1);
                }
                Item::Skipped(span) => self.skipped.push(span),
            }
        }
        Ok(())
    }

    /// The matches, in file order.
    pub fn definitions(&self) -> impl ExactSizeIterator<Item = Definition<'_>> {
        (0..self.matches.len()).map(|index| Definition::new(self, index))
    }

    /// The last match with this name.
    pub fn find(&self, name: &str) -> Option<Definition<'_>> {
        self.latest.get(name).map(|&index| Definition::new(self, index))
    }

    /// The names of the definitions that are not matches, and were passed over.
    pub fn skipped(&self) -> &[Span] {
        &self.skipped
    }

    /// The program's types.
    pub fn types(&self) -> &(dyn Types + Sync) {
        &self.scope.store
    }
}
