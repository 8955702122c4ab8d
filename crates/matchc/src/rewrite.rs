//! The commands for rule files.

mod check;
mod run;
mod show;

use match_core::ArmId;
use match_rewrite::reader::{Format, Program, ReadError};
use match_rewrite::{Error, Priority, System};

pub(crate) use self::check::check;
pub(crate) use self::run::{RewriteArgs, rewrite};
pub(crate) use self::show::show;
use crate::args::{Input, Language};
use crate::console::Console;
use crate::failure::Failure;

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

fn number(rule: &ArmId) -> usize {
    rule.index() + 1
}

fn numbers(rules: &[ArmId]) -> Vec<usize> {
    rules.iter().map(number).collect()
}

/// A position as the paper writes it, with arguments counted from 1.
fn position(path: &[u32]) -> String {
    let steps: Vec<_> = path.iter().map(|index| (index + 1).to_string()).collect();
    if steps.is_empty() { "root".to_owned() } else { steps.join(".") }
}
