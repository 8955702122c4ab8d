//! The `show` command for rule files.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::Write;

use match_codegen::Listing;
use match_core::{ArmId, dot_string};
use match_rewrite::reader::Program;
use match_rewrite::{
    Action, AnalysisAction, AnalysisStep, Decoration, Engine, Options, Priority, Rewriter, Row,
    Strategy, Symbol, System, Table, Term,
};
use serde_json::{Value, json};

use super::{number, numbers, position, read, runnable};
use crate::args::{Format, ShowArgs};
use crate::console::Console;
use crate::failure::Failure;

const ANY: &str = "ω";
/// A right side that the analysis has made longer than this, by sharing, is cut short.
const MOST_CHARACTERS: usize = 1 << 16;

/// A rule after the analysis for the adaptive strategy.
struct Analysed {
    rule: ArmId,
    left: String,
    right: String,
    resumes_at: Option<String>,
    /// The same on the table that is shown, unless that takes too long.
    decoration: Option<Decoration>,
}

struct Shown<'s> {
    program: &'s Program,
    system: &'s System,
    name: &'s str,
    table: Table,
    rules: Vec<Analysed>,
}

pub(crate) fn show(args: &ShowArgs, console: &mut Console) -> Result<(), Failure> {
    let program = read(&args.input, console)?;
    let system = runnable(&program, Priority::Textual, console)?;
    let find = |name: &String| {
        let symbol =
            system.signature().find(name).filter(|&symbol| !system.definition(symbol).is_empty());
        symbol.ok_or_else(|| {
            Failure::input(format!("{} has no rules for {name}", args.input.file.display()))
        })
    };
    let symbol = args.name.as_ref().map(find).transpose()?;
    let symbols = symbol.map_or_else(|| system.defined_symbols(), |symbol| vec![symbol]);
    let shown =
        |symbols| Shown::new(&program, &system, args.name.as_deref().unwrap_or("rules"), symbols);
    let text = match args.format(console.wants_json()) {
        _ if symbols.is_empty() => String::new(),
        Format::Clif => system.listing(symbol, Listing::Clif)?,
        Format::Asm => system.listing(symbol, Listing::Assembly)?,
        Format::Text => shown(&symbols)?.text(),
        Format::Dot => shown(&symbols)?.dot(),
        Format::Json => format!("{}\n", shown(&symbols)?.record()),
    };
    Ok(console.out().write_all(text.as_bytes())?)
}

/// Text that takes no more once it is long.
struct Bounded(String);

impl std::fmt::Write for Bounded {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.0 += text;
        if self.0.len() > MOST_CHARACTERS { Err(std::fmt::Error) } else { Ok(()) }
    }
}

fn reduction(rules: &[ArmId]) -> String {
    format!(
        "reduce {}",
        rules.iter().map(|rule| number(*rule).to_string()).collect::<Vec<_>>().join(" or ")
    )
}

fn entry_text(action: &Action) -> String {
    match action {
        Action::AcceptSymbol(state) => format!("accept-symbol {state}"),
        Action::AcceptTerm(state) => format!("accept-term {state}"),
        Action::Reduce(rules) => reduction(rules),
        Action::Fail => "fail".to_owned(),
    }
}

fn step_action(action: &AnalysisAction) -> String {
    match action {
        AnalysisAction::Follow(action) => entry_text(action),
        AnalysisAction::HeadNormalise => "head-normalise".to_owned(),
        _ => "halt".to_owned(),
    }
}

/// A state and a position, as the paper writes them.
fn pair(state: usize, path: &[u32]) -> String {
    format!("⟨{state}, {}⟩", position(path))
}

impl<'s> Shown<'s> {
    fn new(
        program: &'s Program,
        system: &'s System,
        name: &'s str,
        symbols: &[Symbol],
    ) -> Result<Self, Failure> {
        let table = Table::new(system, symbols)?;
        let rewriter = Rewriter::new(
            system,
            Options::new().strategy(Strategy::Adaptive).engine(Engine::Graph),
        )?;
        let analysed = |&rule: &ArmId| {
            let (right, names) = (rewriter.right_side(rule), program.variable_names(rule));
            let [left, right_text] =
                [system.rules()[rule.index()].left(), &right.term].map(|term| {
                    let mut text = Bounded(String::new());
                    let is_cut =
                        write!(text, "{}", term.display(system.signature()).variables(names))
                            .is_err();
                    text.0 + if is_cut { "..." } else { "" }
                });
            Analysed {
                rule,
                left,
                right: right_text,
                resumes_at: right.resumes_at.as_deref().map(position),
                decoration: table.decoration(system, rule),
            }
        };
        let rules =
            symbols.iter().flat_map(|&symbol| system.definition(symbol)).map(analysed).collect();
        Ok(Self { program, system, name, table, rules })
    }

    fn entries(&self, row: &'s Row) -> impl Iterator<Item = (&str, &Action)> {
        let symbols = row
            .symbols
            .iter()
            .map(|(symbol, action)| (self.system.signature().name(*symbol), action));
        symbols.chain([(ANY, &row.otherwise)])
    }

    fn pattern(&self, term: &Term) -> String {
        term.display(self.system.signature()).variables(&[ANY.to_owned()]).to_string()
    }

    fn over_variables(&self, rule: ArmId, term: &Term) -> String {
        term.display(self.system.signature())
            .variables(self.program.variable_names(rule))
            .to_string()
    }

    /// The rows of the paper's Table III.
    fn steps_text(&self, rule: ArmId, steps: &[AnalysisStep]) -> String {
        let mut text = String::new();
        for step in steps {
            let (indent, term) = (2 * step.depth, self.over_variables(rule, &step.term));
            let (at, action) = (pair(step.state, &step.position), step_action(&step.action));
            let _ = writeln!(text, "        {:indent$}{at} {term}: {action}", "");
        }
        text
    }

    fn text(&self) -> String {
        let decorations: HashMap<_, _> = self
            .rules
            .iter()
            .filter_map(|rule| Some((rule.rule, rule.decoration.as_ref()?)))
            .collect();
        let decorated = |rule: &ArmId| match decorations.get(rule) {
            Some(decoration) => {
                format!("{} {}", number(*rule), pair(decoration.state, &decoration.position))
            }
            None => number(*rule).to_string(),
        };
        let mut text = "Matching table:\n".to_owned();
        for (state, row) in self.table.rows().iter().enumerate() {
            let entries = self.entries(row).map(|(symbol, action)| match action {
                Action::Reduce(rules) => {
                    format!(
                        "{symbol}: reduce {}",
                        rules.iter().map(decorated).collect::<Vec<_>>().join(" or ")
                    )
                }
                _ => format!("{symbol}: {}", entry_text(action)),
            });
            let _ = writeln!(text, "{state:>4}  {}", entries.collect::<Vec<_>>().join(", "));
        }
        text += "\nClosed pattern set:\n";
        for (pattern, rules) in self.table.closure() {
            let _ = writeln!(text, "      {}: {}", self.pattern(pattern), reduction(rules));
        }
        text += "\nRight sides, analysed for the adaptive strategy:\n";
        for Analysed { rule, left, right, resumes_at, decoration } in &self.rules {
            let resumption = resumes_at.as_ref().map(|at| format!("  (matching resumes at {at})"));
            let _ = writeln!(
                text,
                "{:>4}  {left} -> {right}{}",
                number(*rule),
                resumption.unwrap_or_default()
            );
            // A right side that is a variable or has a constructor on top has just the step that finds this.
            if let Some(decoration) = decoration.as_ref().filter(|found| found.steps.len() > 1) {
                text += &self.steps_text(*rule, &decoration.steps);
            }
        }
        text
    }

    fn dot(&self) -> String {
        let mut dot = format!(
            "digraph {} {{\n  rankdir=LR;\n  node [shape=circle];\n",
            dot_string(self.name)
        );
        for (state, row) in self.table.rows().iter().enumerate() {
            for (place, (symbol, action)) in self.entries(row).enumerate() {
                let target = match action {
                    Action::AcceptSymbol(next) | Action::AcceptTerm(next) => next.to_string(),
                    Action::Reduce(rules) => {
                        let _ = writeln!(
                            dot,
                            "  r{state}_{place} [shape=box, label={}];",
                            dot_string(&reduction(rules))
                        );
                        format!("r{state}_{place}")
                    }
                    Action::Fail => continue,
                };
                let _ = writeln!(dot, "  {state} -> {target} [label={}];", dot_string(symbol));
            }
        }
        dot + "}\n"
    }

    fn decoration_record(&self, rule: ArmId, decoration: &Decoration) -> Value {
        let steps = decoration.steps.iter().map(|step| {
            json!({
                "depth": step.depth,
                "state": step.state,
                "position": position(&step.position),
                "term": self.over_variables(rule, &step.term),
                "action": step_action(&step.action),
            })
        });
        json!({
            "state": decoration.state,
            "position": position(&decoration.position),
            "term": self.over_variables(rule, &decoration.term),
            "steps": steps.collect::<Vec<_>>(),
        })
    }

    fn record(&self) -> Value {
        let action = |action: &Action| match action {
            Action::AcceptSymbol(state) => json!({ "accept_symbol": state }),
            Action::AcceptTerm(state) => json!({ "accept_term": state }),
            Action::Reduce(rules) => json!({ "reduce": numbers(rules) }),
            Action::Fail => json!("fail"),
        };
        let states = self.table.rows().iter().map(|row| {
            let entry = |(symbol, entry): &(Symbol, Action)| (self.system.signature().name(*symbol).to_owned(), action(entry));
            json!({ "symbols": Value::Object(row.symbols.iter().map(entry).collect()), "otherwise": action(&row.otherwise) })
        });
        let closure = self.table.closure().iter().map(
            |(pattern, rules)| json!({ "pattern": self.pattern(pattern), "rules": numbers(rules) }),
        );
        let rules =
            self.rules.iter().map(|Analysed { rule, left, right, resumes_at, decoration }| {
                let decoration =
                    decoration.as_ref().map(|found| self.decoration_record(*rule, found));
                json!({
                    "rule": number(*rule),
                    "left": left,
                    "right": right,
                    "resumes_at": resumes_at,
                    "decoration": decoration,
                })
            });
        json!({
            "name": self.name,
            "states": states.collect::<Vec<_>>(),
            "closure": closure.collect::<Vec<_>>(),
            "rules": rules.collect::<Vec<_>>(),
        })
    }
}
