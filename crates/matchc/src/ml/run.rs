//! The `run` command.

use std::io::Write;

use clap::Args;
use match_codegen::Matcher;
use match_core::{Graph, Matched, Part};
use match_ml::reader::{Assumptions, Call, CallError, diagnostic};
use match_source::{Diagnostic, Source};
use serde_json::{Map, Value, json};

use super::{File, Policy};
use crate::args::{Engine, Input};
use crate::console::Console;
use crate::failure::Failure;

#[derive(Args)]
pub(crate) struct RunArgs {
    #[command(flatten)]
    input: Input,
    /// `NAME VALUE`, with the value written as in OCaml; with none, one a line from standard input
    #[arg(value_name = "CALL")]
    calls: Vec<String>,
    /// How to match
    #[arg(long, default_value = "native")]
    engine: Engine,
    /// Take this external guard to hold; the others fail
    #[arg(long, value_name = "NAME")]
    assume: Vec<String>,
    #[command(flatten)]
    policy: Policy,
}

enum Compiled {
    Graph(Graph),
    Native(Matcher),
}

pub(crate) fn run(args: &RunArgs, console: &mut Console) -> Result<(), Failure> {
    let (file, mut assumptions) = (File::read(&args.input, console)?, Assumptions::new());
    if let Some(name) = args.assume.iter().find(|name| !assumptions.assume(&file.program, name)) {
        return Err(Failure::input(format!(
            "{} has no external called {name}",
            file.source.name()
        )));
    }
    let mut compiled: Vec<_> = file.program.definitions().map(|_| None).collect();
    console.for_each_query(&args.calls, |console: &mut Console, query: &Source| {
        let call = file
            .program
            .read_call(query)
            .map_err(|error| console.fail(query, [diagnostic(&error)]))?;
        if !call.is_evaluated() && args.engine != Engine::Graph {
            return Err(console.fail(
                query,
                [Diagnostic::error(
                    "a value with an unevaluated part `_` needs --engine graph",
                    call.span(),
                )],
            ));
        }
        let (definition, compiled) = (call.definition(), &mut compiled[call.definition().index()]);
        if compiled.is_none() && args.engine != Engine::Naive {
            let graph = file.check(definition, &args.policy, console)?.graph(args.policy.options());
            let native = (args.engine == Engine::Native)
                .then(|| Matcher::compile(file.program.types(), &graph, definition.conditions()))
                .transpose()?;
            *compiled = Some(native.map_or(Compiled::Graph(graph), Compiled::Native));
        }
        let answer = match compiled {
            Some(Compiled::Native(matcher)) => {
                Ok(matcher.run(call.value().0, call.value().1, &mut &assumptions))
            }
            Some(Compiled::Graph(graph)) => call.interpret(graph, &assumptions),
            None => Ok(call.match_naively(args.policy.or_guards(), &assumptions)),
        };
        print(&call, answer, console)
    })
}

fn print(
    call: &Call<'_>,
    answer: Result<Option<Matched<Part>>, CallError>,
    console: &mut Console,
) -> Result<(), Failure> {
    let (record, words) = match answer {
        Ok(Some(matched)) => {
            let (arm, bindings) = (matched.arm().index() + 1, call.describe_bindings(&matched));
            let words: String =
                bindings.iter().map(|(name, value)| format!("\n  {name} = {value}")).collect();
            let bindings: Map<_, _> = bindings
                .into_iter()
                .map(|(name, value)| (name.to_owned(), Value::from(value)))
                .collect();
            (json!({ "arm": arm, "bindings": bindings }), format!("arm {arm}{words}"))
        }
        Ok(None) => (json!({ "arm": null }), "no arm matches".to_owned()),
        Err(CallError::Needs(position)) => (
            json!({ "arm": null, "needs": position }),
            format!("needs {position}, which is not evaluated"),
        ),
        Err(other) => return Err(Failure::input(other)),
    };
    if console.wants_json() {
        console.record(&record)
    } else {
        Ok(writeln!(console.out(), "{words}")?)
    }
}
