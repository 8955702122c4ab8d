//! The `rewrite` command.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use indicatif::{HumanCount, ProgressBar};
use match_rewrite::{
    NormalForm, Observer, Options, Priority, Rewrite, Rewriter, Signature, Strategy,
};

use super::{number, read, read_terms, runnable};
use crate::args::{Engine, Input};
use crate::console::Console;
use crate::failure::Failure;

/// A run that ends sooner shows no progress.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, ValueEnum)]
enum StrategyArg {
    /// The leftmost redex with none inside it
    Innermost,
    /// The leftmost redex that is inside no other
    Outermost,
    /// Evaluate what matching from left to right reads
    Adaptive,
    /// Call by need: evaluate what matching along the directions reads
    Needed,
}

#[derive(Clone, Copy, ValueEnum)]
enum PriorityArg {
    /// The first rule that applies
    Textual,
    /// A rule comes before those that are strictly more general
    Specificity,
}

#[derive(Args)]
pub(crate) struct RewriteArgs {
    #[command(flatten)]
    input: Input,
    /// The terms to rewrite; with none, the file's own
    terms: Vec<String>,
    /// Which redex is reduced next [default: the file's own strategy, or innermost]
    #[arg(long)]
    strategy: Option<StrategyArg>,
    /// What does the matching; the outermost strategy has no native code, and runs on the tables
    #[arg(long, default_value = "native")]
    engine: Engine,
    /// Which rule wins where several apply
    #[arg(long, default_value = "textual")]
    priority: PriorityArg,
    /// Do not evaluate right sides at compile time
    #[arg(long)]
    no_analysis: bool,
    /// End with status 3 if a term takes more rewrites
    #[arg(long, value_name = "N")]
    max_rewrites: Option<u64>,
    /// End with status 3 if the terms and the stack take more MiB [default: 3072]
    #[arg(long, value_name = "MIB")]
    max_memory: Option<usize>,
    /// Print each rewrite before the normal form
    #[arg(long)]
    trace: bool,
    /// Print the counts of rewrites and matching steps to standard error
    #[arg(long)]
    stats: bool,
}

impl RewriteArgs {
    fn options(&self, declared: Option<Strategy>) -> Options {
        let options = Options::new()
            .analysis(!self.no_analysis)
            .max_rewrites(self.max_rewrites.unwrap_or(u64::MAX))
            .strategy(match self.strategy {
                None => declared.unwrap_or_default(),
                Some(StrategyArg::Innermost) => Strategy::Innermost,
                Some(StrategyArg::Outermost) => Strategy::Outermost,
                Some(StrategyArg::Adaptive) => Strategy::Adaptive,
                Some(StrategyArg::Needed) => Strategy::Needed,
            })
            .engine(match self.engine {
                Engine::Native if !self.trace => match_rewrite::Engine::Native,
                Engine::Native | Engine::Graph => match_rewrite::Engine::Graph,
                Engine::Naive => match_rewrite::Engine::Naive,
            });
        self.max_memory
            .map_or(options, |megabytes| options.max_memory(megabytes.saturating_mul(1 << 20)))
    }
}

pub(crate) fn rewrite(args: &RewriteArgs, console: &mut Console) -> Result<(), Failure> {
    let mut program = read(&args.input, console)?;
    let given = read_terms(&args.terms, |source| program.read_term(source), console)?;
    let priority = match args.priority {
        PriorityArg::Textual => Priority::Textual,
        PriorityArg::Specificity => Priority::Specificity,
    };
    let system = runnable(&program, priority, console)?;
    let terms = if given.is_empty() { program.terms() } else { &given };
    if terms.is_empty() {
        if !system.rules().is_empty() {
            let _ = writeln!(
                io::stderr(),
                "note: the file has no terms of its own; give some after its name"
            );
        }
        return Ok(());
    }
    let mut rewriter = Rewriter::new(&system, args.options(program.strategy()))?;
    rewriter.prepare(terms)?;
    for term in terms {
        let (signature, started) = (system.signature(), Instant::now());
        let mut run = Run { console, signature, args, started, spinner: None, failure: None };
        let normal = rewriter.normalise_with(term, &mut run);
        run.spinner.take().inspect(|spinner| spinner.finish_and_clear());
        run.failure.take().map_or(Ok(()), Err)?;
        run.print(&normal?)?;
    }
    Ok(())
}

struct Run<'r> {
    console: &'r mut Console,
    signature: &'r Signature,
    args: &'r RewriteArgs,
    started: Instant,
    spinner: Option<ProgressBar>,
    failure: Option<io::Error>,
}

/// Writes a JSON field whose text may be too long to hold in memory.
fn write_field(out: &mut impl Write, before: &str, text: impl Display) -> io::Result<()> {
    out.write_all(before.as_bytes())?;
    Ok(serde_json::to_writer(out, &format_args!("{text}"))?)
}

impl Run<'_> {
    fn print(&mut self, NormalForm { term, counts, engine, .. }: &NormalForm) -> io::Result<()> {
        let steps = (*engine != match_rewrite::Engine::Native)
            .then_some((counts.accepted_symbols, counts.accepted_terms));
        let (is_json, out) = (self.console.wants_json(), self.console.out());
        if is_json {
            write_field(out, "{\"term\":", term.display(self.signature))?;
            write!(out, ",\"rewrites\":{}", counts.rewrites)?;
            if let Some((symbols, terms)) = steps.filter(|_| self.args.stats) {
                write!(out, ",\"accept_symbol\":{symbols},\"accept_term\":{terms}")?;
            }
            return writeln!(out, "}}");
        }
        writeln!(out, "{}", term.display(self.signature))?;
        if self.args.stats {
            out.flush()?;
            let steps = steps
                .map(|(symbols, terms)| format!(", {symbols} accept-symbol, {terms} accept-term"));
            let _ =
                writeln!(io::stderr(), "{} rewrites{}", counts.rewrites, steps.unwrap_or_default());
        }
        Ok(())
    }

    fn print_rewrite(&mut self, rewrite: &Rewrite) -> io::Result<()> {
        let [redex, contractum] =
            [&rewrite.redex, &rewrite.contractum].map(|term| term.display(self.signature));
        let (is_json, out, rule) =
            (self.console.wants_json(), self.console.out(), number(rewrite.rule));
        if !is_json {
            return writeln!(out, "rule {rule}: {redex} -> {contractum}");
        }
        write_field(out, &format!("{{\"rule\":{rule},\"redex\":"), redex)?;
        write_field(out, ",\"contractum\":", contractum)?;
        writeln!(out, "}}")
    }
}

impl Observer for Run<'_> {
    fn progress(&mut self, rewrites: u64) -> ControlFlow<()> {
        // Earlier results need not wait for a long run. The spinner draws only on a terminal.
        self.failure = self.console.out().flush().err();
        if !self.args.trace && self.started.elapsed() > PATIENCE {
            let seconds = self.started.elapsed().as_secs();
            let spinner = self.spinner.get_or_insert_with(ProgressBar::new_spinner);
            spinner.set_message(format!("{} rewrites in {seconds} s", HumanCount(rewrites)));
            spinner.tick();
        }
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn wants_rewrites(&self) -> bool {
        self.args.trace
    }

    fn rewrite(&mut self, rewrite: &Rewrite) -> ControlFlow<()> {
        self.failure = self.print_rewrite(rewrite).err();
        if self.failure.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
