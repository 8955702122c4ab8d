//! Tiny: a JIT compiler for a small functional language with algebraic types.
//!
//! `tiny FILE` compiles a program and prints what its `main` returns. All that concerns pattern
//! matching is in `matching.rs`; docs/embedding.md walks through it.

mod compile;
mod declarations;
mod matching;
mod runtime;
mod syntax;

use std::path::PathBuf;
use std::process::ExitCode;

use match_source::{Diagnostic, Source, Span};

#[derive(Debug, thiserror::Error)]
enum Error {
    #[error("expected {0}")]
    Expected(&'static str, Span),
    #[error("unknown name")]
    Unknown(Span),
    #[error("expected a value of type {0}")]
    Type(String, Span),
    #[error("{0}")]
    Pattern(match_ml::Error, Span),
    #[error("no arm matches {0}")]
    Missing(String, Span),
    #[error("this arm is unreachable")]
    Unreachable(Span),
    #[error(transparent)]
    Codegen(#[from] match_codegen::Error),
}

impl Error {
    fn span(&self) -> Span {
        match self {
            Self::Expected(_, span)
            | Self::Unknown(span)
            | Self::Type(_, span)
            | Self::Pattern(_, span)
            | Self::Missing(_, span)
            | Self::Unreachable(span) => *span,
            Self::Codegen(match_codegen::Error::Host(inner))
                if let Some(own) = inner.downcast_ref::<Self>() =>
            {
                own.span()
            }
            Self::Codegen(_) => Span::default(),
        }
    }
}

fn run(source: &Source) -> Result<i64, Error> {
    let forms = syntax::parse(source.text())?;
    let (code, main) = compile::program(&forms)?;
    Ok(runtime::call(&code, main))
}

fn main() -> ExitCode {
    let Some(path) = std::env::args_os().nth(1).map(PathBuf::from) else {
        eprintln!("usage: tiny FILE");
        return ExitCode::from(2);
    };
    let outcome = Source::load(&path).map_err(|error| format!("error: {error}\n"));
    match outcome.and_then(|source| {
        run(&source).map_err(|error| Diagnostic::error(&error, error.span()).render(&source, false))
    }) {
        Ok(result) => println!("{result}"),
        Err(report) => {
            eprint!("{report}");
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
