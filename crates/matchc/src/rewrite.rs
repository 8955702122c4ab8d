//! The commands for rule files.

mod check;
mod run;
mod show;
mod system;

use match_core::ArmId;
use match_rewrite::reader::{Format, Program, ReadError};
use match_rewrite::{Error, Priority, System, Term};
use match_source::{Diagnostic, Source};

pub(crate) use self::check::check;
pub(crate) use self::run::{RewriteArgs, rewrite};
pub(crate) use self::show::show;
pub(crate) use self::system::{SystemArgs, check_system};
use crate::args::{Input, Language};
use crate::console::Console;
use crate::failure::Failure;
use crate::report::number;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        if error.is_limit() { Self::limit(error) } else { Self::input(error) }
    }
}

fn refuse(problem: &ReadError, console: &mut Console) -> Failure {
    console.fail(problem.file(), [problem.diagnostic()])
}

fn read(input: &Input, console: &mut Console) -> Result<Program, Failure> {
    let format = match input.language_among(&[Language::Rec, Language::Trs, Language::Ari])? {
        Language::Rec => Format::Rec,
        Language::Trs => Format::Trs,
        _ => Format::Ari,
    };
    let program =
        Program::read(input.load()?, format).map_err(|problem| refuse(&problem, console))?;
    program
        .warnings()
        .iter()
        .for_each(|warning| console.report(warning.file(), &warning.diagnostic()));
    Ok(program)
}

/// Reads the terms that were given as arguments.
fn read_terms(
    texts: &[String],
    mut read: impl FnMut(&Source) -> Result<Term, ReadError>,
    console: &mut Console,
) -> Result<Vec<Term>, Failure> {
    let term = |(text, number)| {
        read(&Source::new(format!("<argument {number}>"), text)?)
            .map_err(|problem| refuse(&problem, console))
    };
    texts.iter().map(String::as_str).zip(1..).map(term).collect()
}

fn warn_of_faults(program: &Program, console: &mut Console) {
    for fault in program.faults() {
        let warning = Diagnostic::warning(&fault, fault.span()).note("`rewrite` refuses this rule");
        console.report(fault.file(), &warning);
    }
}

/// The rules, unless one of them cannot be run.
fn runnable(
    program: &Program,
    priority: Priority,
    console: &mut Console,
) -> Result<System, Failure> {
    let mut failure = None;
    program.faults().for_each(|fault| failure = Some(refuse(&fault, console)));
    failure.map_or_else(|| Ok(program.system(priority)?), Err)
}

fn numbers(rules: &[ArmId]) -> Vec<usize> {
    rules.iter().copied().map(number).collect()
}

/// A position as the paper writes it, with arguments counted from 1.
fn position(path: &[u32]) -> String {
    let steps: Vec<_> = path.iter().map(|index| (index + 1).to_string()).collect();
    if steps.is_empty() { "root".to_owned() } else { steps.join(".") }
}
