//! Prolog beside `swipl -O`: whole programs, and then selection among 100,000 facts.
//!
//! The argument `programs` or `facts` runs that part alone. A folder instead has its .pl files checked.

mod facts;
mod library;
mod programs;

use std::error::Error;
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The machine is noisy, so the rivals take this many turns and keep their best.
const TURNS: usize = 3;

/// Processor time, as SWI-Prolog's is measured.
fn seconds() -> f64 {
    match_bench::processor_clock().as_secs_f64()
}

/// What a program's `main` prints under `swipl -O`.
fn swipl(program: &str) -> Result<String> {
    let file = tempfile::Builder::new().suffix(".pl").tempfile()?;
    std::fs::write(&file, format!(":- style_check(-singleton).\n{program}"))?;
    let output =
        Command::new("swipl").args(["-O", "-g", "main", "-t", "halt"]).arg(file.path()).output();
    let output = output.map_err(|error| format!("cannot run swipl: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

fn main() -> Result<()> {
    match std::env::args_os().nth(1) {
        Some(part) if part == "programs" => programs::compare(),
        Some(part) if part == "facts" => facts::compare(),
        Some(folder) => library::check(folder.as_ref()),
        // The verdicts come first, since they report the process's peak memory.
        None => facts::time_verdicts()
            .and_then(|()| programs::compare())
            .and_then(|()| facts::compare()),
    }
}
