//! Prints the matches of a .ml file as JavaScript, which has no `goto`, from a graph's structured form.
//!
//! A variant is `{ tag, fields }`, a tuple or record `{ fields }`, an array an array, an integer a
//! `BigInt`, a string a string of bytes, and a suspension a function. A match takes its value and a
//! `guard(arm, bindings)`, and returns `{ arm, bindings }`, with arms from 0, or `null`.

use std::path::PathBuf;

use match_core::{
    Case, Graph, Integer, OccurrenceId, Options, OrGuards, Question, Statement, Step, TestId,
};
use match_ml::reader::{Program, diagnostic};
use match_source::Source;

const EQUAL: &str = "\
function equal(a, b) {
  for (const pending = [[a, b]]; pending.length > 0; ) {
    [a, b] = pending.pop();
    if (typeof a === 'function') pending.push([a(), b()]);
    else if (typeof a !== 'object') { if (a !== b) return false; }
    else if (a.tag !== b.tag || a.length !== b.length) return false;
    else (a.fields ?? a).forEach((part, index) => pending.push([part, (b.fields ?? b)[index]]));
  }
  return true;
}
export const matches = {};";

fn position(graph: &Graph, at: OccurrenceId) -> String {
    graph.vocabulary().path(at).into_iter().fold("value".to_owned(), |path, (_, step)| match step {
        Step::Field(_, index) => format!("{path}.fields[{index}]"),
        Step::Element(index) => format!("{path}[{index}]"),
        Step::ElementFromEnd(index) => format!("{path}.at(-{})", index + 1),
        Step::Suffix(skipped) => format!("{path}.slice({skipped})"),
        _ => format!("{path}()"),
    })
}

fn key(graph: &Graph, test: TestId) -> String {
    let test = graph.vocabulary().test(test);
    let reads: Vec<_> = test.reads().iter().map(|&read| position(graph, read)).collect();
    match test.question() {
        Question::Tag(_) | Question::OpenTag(_) => format!("{}.tag", reads[0]),
        Question::Length(_) => format!("{}.length", reads[0]),
        Question::Equal => format!("equal({})", reads.join(", ")),
        _ => reads.concat(),
    }
}

fn quoted(bytes: &[u8]) -> String {
    let escaped = bytes.iter().map(|&byte| {
        if byte.is_ascii_alphanumeric() {
            char::from(byte).to_string()
        } else {
            format!("\\x{byte:02x}")
        }
    });
    format!("'{}'", escaped.collect::<String>())
}

/// JavaScript compares a `BigInt` with a number or a boolean by value.
fn condition(case: &Case<'_>) -> String {
    let between = |low: Option<Integer>, high: Option<Integer>| match (low, high) {
        (Some(low), Some(high)) if low == high => format!("key == {low}n"),
        (low, high) => low
            .map(|low| format!("key >= {low}n"))
            .into_iter()
            .chain(high.map(|high| format!("key <= {high}n")))
            .collect::<Vec<_>>()
            .join(" && "),
    };
    match case {
        Case::Tags(first, last) => between(Some(first.number().into()), Some(last.number().into())),
        Case::Answers(first, last) => between(Some((*first).into()), Some((*last).into())),
        Case::Range(low, high) => between(low.clone(), high.clone()),
        Case::Float(float) => format!("key === {float:?}").replace("inf", "Infinity"),
        Case::Text(text) => format!("key === {}", quoted(text)),
        Case::Prefix(prefix) => format!("key.startsWith({})", quoted(prefix)),
        other => unreachable!("the reader makes no {other:?}"),
    }
}

fn print_function(name: &str, graph: &Graph) {
    println!(
        "\nmatches[{}] = (value, guard) => {{\n  let key, bindings = [];",
        quoted(name.as_bytes())
    );
    let (mut depth, mut is_first_branch) = (1, false);
    for statement in graph.structured() {
        let follows_branch =
            matches!(statement, Statement::Branch(_) | Statement::Default) && !is_first_branch;
        depth -= usize::from(
            follows_branch || matches!(statement, Statement::EndBlock | Statement::EndSwitch),
        );
        let otherwise = if follows_branch { "} else " } else { "" };
        let bindings =
            |arm: &match_core::ArmId| format!("bindings.slice(0, {})", graph.slots()[arm.index()]);
        let line = match &statement {
            Statement::Block(label) => format!("b{}: {{", label.number()),
            Statement::Break(label) => format!("break b{};", label.number()),
            Statement::Switch(test) => format!("key = {};", key(graph, *test)),
            Statement::Branch(cases) => format!(
                "{otherwise}if ({}) {{",
                cases.iter().map(condition).collect::<Vec<_>>().join(" || ")
            ),
            Statement::Default => format!("{otherwise}{{"),
            Statement::EndBlock | Statement::EndSwitch => "}".to_owned(),
            Statement::Bind(_, slots) => slots
                .iter()
                .map(|&(slot, at)| {
                    format!("bindings[{}] = {};", slot.number(), position(graph, at))
                })
                .collect::<Vec<_>>()
                .join(" "),
            Statement::Guard(arm, _, label) => format!(
                "if (guard({}, {})) break b{};",
                arm.number(),
                bindings(arm),
                label.number()
            ),
            Statement::Arm(arm) => {
                format!("return {{ arm: {}, bindings: {} }};", arm.number(), bindings(arm))
            }
            _ => "return null;".to_owned(),
        };
        println!("{}{line}", "  ".repeat(depth));
        depth += usize::from(line.ends_with('{'));
        is_first_branch = matches!(statement, Statement::Switch(_));
    }
    println!("}};");
}

fn run() -> Result<(), String> {
    let path =
        std::env::args_os().nth(1).map(PathBuf::from).ok_or("usage: javascript FILE.ml\n")?;
    let source = Source::load(&path).map_err(|error| format!("error: {error}\n"))?;
    let report = |error| diagnostic(&error).render(&source, false);
    let program = Program::read(&source).map_err(report)?;
    println!("{EQUAL}");
    for definition in program.definitions() {
        print_function(
            definition.name(),
            &definition.check(OrGuards::Commit).map_err(report)?.graph(Options::new()),
        );
    }
    Ok(())
}

fn main() -> std::process::ExitCode {
    run().inspect_err(|report| eprint!("{report}")).map_or(2, |()| 0).into()
}
