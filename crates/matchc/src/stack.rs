//! The commands for stack programs.

use std::io::{Read, Write};
use std::path::PathBuf;

use match_codegen::Listing;
use match_source::{LoadError, MAX_SOURCE_BYTES, Source};
use match_stack::{
    Chart, Element, Fault, Options, Origin, PointId, Requirement, Run, RunError, Solutions, Symbol,
    UnbrokenPath, Value,
};
use serde_json::json;

use crate::args::{CheckArgs, Engine, Format, Input, Language, ShowArgs};
use crate::console::Console;
use crate::failure::Failure;

/// The version of the JSON that `show` prints.
const CHART_FORMAT: u32 = 1;

#[derive(clap::Args)]
pub(crate) struct StackArgs {
    #[command(flatten)]
    input: Input,
    /// The text whose code points are X [default: empty]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    x: Option<String>,
    /// The text whose code points are Y [default: empty]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    y: Option<String>,
    /// Read X from a file, line ends and all
    #[arg(long, value_name = "FILE", conflicts_with = "x")]
    x_file: Option<PathBuf>,
    /// Read Y from a file, line ends and all
    #[arg(long, value_name = "FILE", conflicts_with = "y")]
    y_file: Option<PathBuf>,
    /// What runs the program; all count the same steps
    #[arg(long, default_value = "native")]
    engine: Engine,
    /// Ignore cutfore and cutback
    #[arg(long)]
    no_shortcuts: bool,
    /// Add the shortcuts that linear time needs and the program lacks
    #[arg(long, conflicts_with = "no_shortcuts")]
    auto_shortcuts: bool,
    /// Give all solutions, not just the first
    #[arg(long)]
    all: bool,
    /// Give the steps, and the variability at each shortcut
    #[arg(long)]
    stats: bool,
    /// End with status 3 after this many steps [default: 2000000000]
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
    /// End with status 3 when the stack and tables fill this many MiB, 8192 at most [default: 1024]
    #[arg(long, value_name = "MIB")]
    max_memory: Option<u64>,
}

struct Program {
    source: Source,
    chart: Chart,
}

impl Program {
    fn load(input: &Input, console: &mut Console) -> Result<Self, Failure> {
        let source = input.load()?;
        match Chart::read(&source) {
            Ok(chart) => Ok(Self { source, chart }),
            Err(errors) => Err(console.fail(&source, errors.diagnostics())),
        }
    }

    fn warn_of_unbroken_paths(
        &self,
        solutions: Solutions,
        console: &mut Console,
    ) -> Vec<UnbrokenPath> {
        let paths = self.chart.unbroken_paths(solutions);
        for warning in paths.iter().filter_map(|path| path.diagnostic(&self.chart)) {
            console.report(&self.source, &warning);
        }
        paths
    }

    fn position(&self, point: PointId) -> Option<(usize, usize)> {
        self.chart.origin(point).map(|origin| self.source.position(origin.span()))
    }

    fn point(&self, point: PointId) -> serde_json::Value {
        json!({
            "point": point.index(),
            "symbol": self.chart.describe(point),
            "backwards": self.chart.origin(point).is_some_and(Origin::is_backwards),
        })
    }

    fn print_json(
        &self,
        run: &Run,
        args: &StackArgs,
        console: &mut Console,
    ) -> Result<(), Failure> {
        let value = |value| match value {
            Value::Integer(integer) => json!(integer),
            Value::Undefined => json!("?"),
        };
        let mut record = json!({"result": run.result().map(value), "steps": run.steps()});
        if args.all {
            record["solutions"] = run.solutions().iter().copied().map(value).collect();
        }
        if args.stats {
            record["variability"] = run.variability().into();
            let shortcuts = run.shortcuts().iter().map(|shortcut| {
                let mut record = self.point(shortcut.point());
                record["line"] = self.position(shortcut.point()).map(|(line, _)| line).into();
                record["variability"] = shortcut.variability().into();
                record["jumps"] = shortcut.jumps().into();
                record
            });
            record["shortcuts"] = shortcuts.collect();
        }
        console.record(&record)
    }

    fn print_text(&self, run: &Run, args: &StackArgs, out: &mut impl Write) -> Result<(), Failure> {
        if run.solutions().is_empty() {
            writeln!(out, "no result")?;
        }
        run.solutions().iter().try_for_each(|solution| writeln!(out, "{solution}"))?;
        if args.stats {
            writeln!(out, "steps {}, variability {}", run.steps(), run.variability())?;
            for shortcut in run.shortcuts() {
                let (line, column) = self.position(shortcut.point()).unwrap_or_default();
                writeln!(
                    out,
                    "  {line}:{column} {}: variability {}, jumps {}",
                    self.chart.describe(shortcut.point()),
                    shortcut.variability(),
                    shortcut.jumps()
                )?;
            }
        }
        Ok(())
    }
}

/// A file holds one program, which is named after it.
fn name(input: &Input) -> String {
    input.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) fn check(args: &CheckArgs, console: &mut Console) -> Result<(), Failure> {
    let program = Program::load(&args.input, console)?;
    let paths = program.warn_of_unbroken_paths(Solutions::First, console);
    let (name, chart) = (name(&args.input), &program.chart);
    let shortcuts =
        chart.points().filter(|&point| *chart.symbol(point) == Symbol::Shortcut).count();
    if console.wants_json() {
        let unbroken = paths.iter().map(|path| {
            let condition = match path.requirement() {
                Requirement::BeforePush => "a",
                Requirement::InLoop => "b",
            };
            let points: Vec<_> = path.points().iter().map(|&point| program.point(point)).collect();
            json!({"condition": condition, "path": points})
        });
        return console.record(&json!({
            "name": name,
            "linear": paths.is_empty(),
            "shortcuts": shortcuts,
            "unbroken": unbroken.collect::<Vec<_>>(),
        }));
    }
    let verdict = match paths[..] {
        [] => "linear in the variability of its shortcuts",
        _ => {
            "may not be linear: a path lacks a shortcut (`matchc stack --auto-shortcuts` adds them)"
        }
    };
    Ok(writeln!(console.out(), "{name}: {verdict}; shortcuts: {shortcuts}")?)
}

pub(crate) fn show(args: &ShowArgs, console: &mut Console) -> Result<(), Failure> {
    let program = Program::load(&args.input, console)?;
    let (name, chart) = (name(&args.input), &program.chart);
    if let Some(wanted) = args.name.as_ref().filter(|&wanted| *wanted != name) {
        return Err(Failure::input(format!(
            "there is no `{wanted}`: the file's one program is `{name}`"
        )));
    }
    match args.format(console.wants_json()) {
        Format::Text => Ok(write!(console.out(), "{chart}")?),
        Format::Dot => Ok(console.out().write_all(chart.to_dot().as_bytes())?),
        Format::Json => {
            let points = chart.points().map(|point| {
                let mut record = program.point(point);
                record["live"] = chart.live(point).map(|variable| chart.name(variable)).collect();
                record["successors"] = chart.successors(point).map(PointId::index).collect();
                record
            });
            console.record(&json!({
                "name": name,
                "version": CHART_FORMAT,
                "entry": chart.entry().index(),
                "points": points.collect::<Vec<_>>(),
            }))
        }
        Format::Clif => Ok(console.out().write_all(chart.listing(Listing::Clif)?.as_bytes())?),
        Format::Asm => Ok(console.out().write_all(chart.listing(Listing::Assembly)?.as_bytes())?),
    }
}

/// A text is data, not source: its line ends, NULs and last newline all count. Only a byte-order mark does not.
fn read_text(text: Option<&str>, file: Option<&PathBuf>) -> Result<String, Failure> {
    let Some(path) = file else { return Ok(text.unwrap_or_default().to_owned()) };
    let name = path.display().to_string();
    if path.is_dir() {
        return Err(LoadError::Folder(name).into());
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| LoadError::Unreadable(name.clone(), error))?;
    if bytes.len() > MAX_SOURCE_BYTES {
        return Err(LoadError::TooLarge(name).into());
    }
    let (units, unit): (_, fn([u8; 2]) -> u16) = match &bytes[..] {
        [0xFF, 0xFE, units @ ..] => (units, u16::from_le_bytes),
        [0xFE, 0xFF, units @ ..] => (units, u16::from_be_bytes),
        _ => {
            let mut text = String::from_utf8(bytes).map_err(|error| {
                let valid = error.utf8_error().valid_up_to();
                Failure::input(format!("{name} is not UTF-8 at byte {valid}"))
            })?;
            if text.starts_with('\u{FEFF}') {
                text.remove(0);
            }
            return Ok(text);
        }
    };
    let (pairs, odd) = units.as_chunks();
    let decoded: Result<_, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    Ok(decoded.ok().filter(|_| odd.is_empty()).ok_or(LoadError::DamagedUtf16(name))?)
}

fn run<T: Element>(
    chart: &Chart,
    engine: Engine,
    [x, y]: [&[T]; 2],
    options: Options,
) -> Result<Result<Run, RunError>, Failure> {
    Ok(match engine {
        Engine::Native => chart.compile(x, y, options)?.run(),
        Engine::Graph => chart.run(x, y, options),
        Engine::Naive => chart.run_naively(x, y, options),
    })
}

pub(crate) fn stack(args: &StackArgs, console: &mut Console) -> Result<(), Failure> {
    args.input.language_among(&[Language::Stack])?;
    let mut program = Program::load(&args.input, console)?;
    let x = read_text(args.x.as_deref(), args.x_file.as_ref())?;
    let y = read_text(args.y.as_deref(), args.y_file.as_ref())?;
    let solutions = if args.all { Solutions::All } else { Solutions::First };
    if args.auto_shortcuts {
        program.chart = program.chart.with_shortcuts();
    } else if !args.no_shortcuts {
        program.warn_of_unbroken_paths(solutions, console);
    }
    let mut options = Options::new().shortcuts(!args.no_shortcuts).solutions(solutions);
    if let Some(steps) = args.max_steps {
        options = options.max_steps(steps);
    }
    if let Some(mebibytes) = args.max_memory {
        options = options.max_memory(mebibytes.saturating_mul(1 << 20));
    }
    let outcome = if x.is_ascii() && y.is_ascii() {
        run(&program.chart, args.engine, [x.as_bytes(), y.as_bytes()], options)?
    } else {
        let [x, y]: [Vec<char>; 2] = [x, y].map(|text| text.chars().collect());
        run(&program.chart, args.engine, [&x, &y], options)?
    };
    let run = outcome.map_err(|error| {
        // Only a limit can strike where there is no statement: at the very end.
        let Some(diagnostic) = error.diagnostic() else { return Failure::limit(error.fault()) };
        let diagnostic = match error.fault() {
            Fault::StepLimit(_) => diagnostic.note("--max-steps sets the limit"),
            Fault::MemoryLimit(_) => diagnostic.note("--max-memory sets the limit"),
            _ => diagnostic,
        };
        console.fail(&program.source, [diagnostic])
    })?;
    if console.wants_json() {
        program.print_json(&run, args, console)
    } else {
        program.print_text(&run, args, console.out())
    }
}
