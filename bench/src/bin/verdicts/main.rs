//! Exhaustiveness, missing patterns, dead arms and dead alternatives, beside rustc's checker and `match-lang`.
//!
//! With no arguments it generates its inputs and extracts OCaml's matches; otherwise each argument is a .ml file.
//! Only checking is timed: each tool is given its own patterns ready made, and the same type table.

mod families;
mod peers;
mod table;

use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use match_bench::{corpus, duration, geometric_mean, process_kilobytes, processor_time, race};
use match_core::{Options, OrGuards};
use match_ml::reader::{Definition, Program};
use match_ml::{Match, Request};
use match_source::Source;

use crate::table::Table;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// Whether a match is exhaustive, and its dead arms; `None` if the tool gave up.
type Verdict = Option<(bool, Vec<usize>)>;

fn main() -> Outcome<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    if let [flag, family, size] = &arguments[..]
        && flag == "--memory"
    {
        return print_peak_memory(family, size.parse()?);
    }
    let mut sources = arguments
        .iter()
        .map(|path| Source::load(Path::new(path)))
        .collect::<Result<Vec<_>, _>>()?;
    for (family, size) in families::DEFAULTS.into_iter().filter(|_| arguments.is_empty()) {
        sources.push(Source::new(format!("{family}-{size}"), families::generate(family, size))?);
    }
    match arguments.is_empty().then(corpus::extract) {
        Some(Ok(mut matches)) => {
            let text = |matches: &[corpus::Real]| corpus::source(matches, |_| "sum".to_owned());
            sources.push(Source::new(format!("ocaml-{}", matches.len()), text(&matches))?);
            // Real matches are nearly all exhaustive, so these are what times the missing patterns.
            matches.retain_mut(|real| real.arms.pop().is_some() && !real.arms.is_empty());
            sources.push(Source::new("ocaml-without-last-arms", text(&matches))?);
        }
        Some(Err(error)) => println!("OCaml's own matches are left out: {error}\n"),
        None => {}
    }
    println!(
        "| input | ours | rustc | match-lang | faster peer / ours | graph / verdicts |\n|---|--:|--:|--:|--:|--:|"
    );
    let ratios = sources.iter().map(compare).collect::<Outcome<Vec<_>>>()?;
    println!(
        "\ngeometric mean over the inputs that a peer finishes: {:.2}\n",
        geometric_mean(&ratios.into_iter().flatten().collect::<Vec<_>>())
    );
    if arguments.is_empty() { print_hard_cases().and_then(|()| print_growth()) } else { Ok(()) }
}

fn checked<'a>(table: &'a Table, definition: &Definition<'a>) -> Match<'a> {
    Match::new(table, definition.ty(), definition.patterns(), definition.arms(OrGuards::Commit))
        .expect("the reader has checked it")
}

fn ours(table: &Table, definitions: &[Definition<'_>]) -> Vec<Verdict> {
    let verdict = |definition| {
        let report = checked(table, definition)
            .diagnose(Request::new().max_missing(peers::WITNESSES).max_causes(0));
        let dead_arms = report.dead().iter().filter(|dead| dead.alternative().is_none());
        Some((
            report.is_exhaustive().filter(|_| report.is_complete())?,
            dead_arms.map(|dead| dead.arm().index()).collect(),
        ))
    };
    definitions.iter().map(verdict).collect()
}

/// Prints a row, and returns the faster peer's time over ours.
fn compare(source: &Source) -> Outcome<Option<f64>> {
    let program = Program::read(source)?;
    let definitions: Vec<_> = program.definitions().collect();
    let table = Table::of(&program);
    let expected = ours(&table, &definitions);
    assert!(expected.iter().all(Option::is_some), "a verdict is unknown in {}", source.name());
    let (mut rustc, mut match_lang) =
        (peers::rustc(&table, &definitions)?, peers::match_lang(&table, &definitions)?);

    // A peer that is slow or gives up is run once, and left out of the race.
    let mut first_runs =
        [&mut rustc as &mut dyn FnMut() -> Vec<Verdict>, &mut match_lang].map(|peer| {
            let mut verdicts = Vec::new();
            let time = processor_time(|| verdicts = peer());
            assert!(
                verdicts
                    .iter()
                    .zip(&expected)
                    .all(|(theirs, ours)| theirs.is_none() || theirs == ours),
                "a peer disagrees on {}",
                source.name()
            );
            (time.as_secs_f64(), verdicts.iter().all(Option::is_some))
        });
    let is_raced = first_runs.map(|(seconds, finished)| finished && seconds < 0.3);
    let [verdicts, graphs, raced @ ..] = race([
        &mut || drop(black_box(ours(&table, &definitions))),
        &mut || {
            definitions.iter().for_each(|definition| {
                drop(black_box(checked(&table, definition).graph(Options::new())))
            })
        },
        &mut || drop(black_box(is_raced[0].then(&mut rustc))),
        &mut || drop(black_box(is_raced[1].then(&mut match_lang))),
    ]);
    (0..2).filter(|&peer| is_raced[peer]).for_each(|peer| first_runs[peer].0 = raced[peer]);
    let [rustc, match_lang] =
        first_runs.map(
            |(seconds, finished)| if finished { duration(seconds) } else { "gives up".to_owned() },
        );
    let ratio =
        first_runs.iter().filter(|run| run.1).map(|run| run.0 / verdicts).min_by(f64::total_cmp);
    let name = Path::new(source.name()).file_stem().unwrap_or_default().display();
    println!(
        "| {name} | {} | {rustc} | {match_lang} | {} | {:.1} |",
        duration(verdicts),
        ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.2}")),
        graphs / verdicts
    );
    Ok(ratio)
}

/// What no peer can do.
fn print_hard_cases() -> Outcome<()> {
    let read = |family, size| {
        Ok::<_, Box<dyn std::error::Error>>(Program::read(&Source::new(
            family,
            families::generate(family, size),
        )?)?)
    };
    let (sat, keywords) = (read("three-sat", 150)?, read("keywords", 22)?);
    let (start, verdicts) =
        (Instant::now(), sat.find("f").ok_or("no match")?.check(OrGuards::Commit)?.verdicts());
    println!(
        "three-sat-150: exhaustive {:?}, every arm known {}, in {}",
        verdicts.is_exhaustive(),
        verdicts.knows_every_arm(),
        duration(start.elapsed().as_secs_f64())
    );
    let definition = keywords.find("f").ok_or("no match")?;
    let [seconds] = race([&mut || {
        drop(black_box(
            definition.check(OrGuards::Commit).map(|checked| checked.graph(Options::new())),
        ))
    }]);
    println!("22 keywords as bit string prefixes, to a graph: {}\n", duration(seconds));
    Ok(())
}

fn print_growth() -> Outcome<()> {
    println!(
        "| family | arms | verdicts and graph | growth | peak memory | growth |\n|---|--:|--:|--:|--:|--:|"
    );
    for (family, size) in
        [("enum", 2_000), ("enum", 20_000), ("integers", 6_554), ("integers", 65_536)]
    {
        let read = |size| {
            Ok((
                Program::read(&Source::new(family, families::generate(family, size))?)?,
                peak_memory(family, size)?,
            ))
        };
        let [(small, small_memory), (large, large_memory)]: [(Program, f64); 2] =
            [read(size), read(10 * size)]
                .into_iter()
                .collect::<Outcome<Vec<_>>>()?
                .try_into()
                .expect("two sizes");
        let [mut first, mut second] = [&small, &large].map(|program| {
            let table = Table::of(program);
            move || {
                program.definitions().for_each(|definition| compile(&checked(&table, &definition)))
            }
        });
        let [before, after] = race([&mut first, &mut second]);
        println!(
            "| {family} | {size} to {} | {} | {:.1} | {large_memory:.0} MB | {:.1} |",
            10 * size,
            duration(after),
            after / before,
            large_memory / small_memory
        );
    }
    let peaks = families::DEFAULTS
        .iter()
        .map(|&(family, size)| Ok((peak_memory(family, size)?, family)))
        .collect::<Outcome<Vec<_>>>()?;
    if let Some((most, family)) = peaks.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
        println!("\nmost memory for reading, verdicts and graph: {most:.0} MB, on {family}");
    }
    Ok(())
}

fn compile(checked: &Match<'_>) {
    black_box((checked.verdicts(), checked.graph(Options::new())));
}

/// In megabytes, from a process of its own.
fn peak_memory(family: &str, size: usize) -> Outcome<f64> {
    let output = Command::new(std::env::current_exe()?)
        .args(["--memory", family, &size.to_string()])
        .output()?;
    Ok(String::from_utf8(output.stdout)?.trim().parse::<f64>()? / 1024.0)
}

/// Prints by how many kilobytes the process's peak grows.
fn print_peak_memory(family: &str, size: usize) -> Outcome<()> {
    let peak = || process_kilobytes("VmHWM");
    let (before, program) =
        (peak()?, Program::read(&Source::new(family, families::generate(family, size))?)?);
    for definition in program.definitions() {
        compile(&definition.check(OrGuards::Commit)?);
    }
    println!("{}", peak()? - before);
    Ok(())
}
