//! `check --system`: the verdicts on a rewrite system as a whole.

use std::io::Write;

use clap::Args;
use match_core::ArmId;
use match_rewrite::reader::Program;
use match_rewrite::{
    Breach, Fault, Instruction, MatchingAutomaton, Overlap, Priority, StateId, Symbol, System,
    SystemVerdicts, Term,
};
use serde_json::{Value, json};

use super::{number, numbers, position, read, read_terms, warn_of_faults};
use crate::args::CheckArgs;
use crate::console::Console;
use crate::failure::Failure;

#[derive(Args)]
pub(crate) struct SystemArgs {
    /// Say whether a rewrite system as a whole is orthogonal and strongly sequential
    #[arg(long)]
    pub(crate) system: bool,
    /// With --system: list the indexes of a term, in which each _ is a hole (repeatable)
    #[arg(long, value_name = "TERM", requires = "system")]
    indexes: Vec<String>,
}

pub(crate) fn check_system(args: &CheckArgs, console: &mut Console) -> Result<(), Failure> {
    let mut program = read(&args.input, console)?;
    let terms =
        read_terms(&args.whole.indexes, |source| program.read_term_with_holes(source), console)?;
    warn_of_faults(&program, console);
    let system = program.system(Priority::Textual)?;
    let (verdicts, mut indexes) = (system.verdicts(), Vec::new());
    for term in &terms {
        let found: Vec<_> = system.indexes(term)?.map(|path| position(&path)).collect();
        indexes.push((text(&system, term), found));
    }
    let automaton = verdicts.automaton.as_ref().filter(|_| args.explain);

    if console.wants_json() {
        let breaches = verdicts.breaches.iter().map(|breach| breach_record(&program, breach));
        let mut record = json!({
            "orthogonal": verdicts.is_orthogonal,
            "constructor_system": verdicts.is_constructor_system,
            "strongly_sequential": verdicts.is_strongly_sequential,
            "witness": verdicts.witness.as_ref().map(|witness| text(&system, witness)),
            "breaches": breaches.collect::<Vec<_>>(),
        });
        if !indexes.is_empty() {
            let entry = |(term, found): &(_, _)| json!({ "term": term, "positions": found });
            record["indexes"] = indexes.iter().map(entry).collect();
        }
        if let Some(automaton) = automaton {
            record["automaton"] = automaton_record(&system, automaton);
        }
        return console.record(&record);
    }
    let out = console.out();
    writeln!(out, "{}", conclusion(&system, &verdicts))?;
    for breach in &verdicts.breaches {
        writeln!(out, "  {}", describe_breach(&program, breach))?;
    }
    for line in automaton.iter().flat_map(|automaton| describe_automaton(&system, automaton)) {
        writeln!(out, "{line}")?;
    }
    for (term, found) in indexes {
        match &found[..] {
            [] => writeln!(out, "{term} has no index.")?,
            [only] => writeln!(out, "{term} has an index at {only}.")?,
            _ => writeln!(out, "{term} has indexes at {}.", found.join(", "))?,
        }
    }
    Ok(())
}

fn text(system: &System, term: &Term) -> String {
    term.display(system.signature()).to_string()
}

pub(super) fn conclusion(system: &System, verdicts: &SystemVerdicts) -> String {
    let kind = if verdicts.is_constructor_system {
        "This is an orthogonal constructor system"
    } else {
        "This is an orthogonal system with defined symbols inside patterns"
    };
    match (verdicts.is_orthogonal, verdicts.is_strongly_sequential, &verdicts.witness) {
        (Some(false), ..) => "This system is not orthogonal.".to_owned(),
        (None, ..) => "The search for overlaps ran out of steps, so this system is not known to be orthogonal.".to_owned(),
        (_, None, _) => format!("{kind}, but deciding strong sequentiality ran out of steps."),
        (_, _, None) => format!("{kind}, and it is strongly sequential."),
        (_, _, Some(witness)) => format!(
            "{kind}, and it is not strongly sequential: no hole of {} is an index.",
            text(system, witness)
        ),
    }
}

pub(super) fn describe_overlap(overlap: &Overlap) -> String {
    let (outer, inner) = (number(overlap.outer), number(overlap.inner));
    let at = if overlap.position.is_empty() { "the" } else { "position" };
    format!("Rule {inner} overlaps rule {outer} at {at} {}.", position(&overlap.position))
}

fn variable_name(program: &Program, rule: ArmId, variable: match_rewrite::Variable) -> &str {
    &program.variable_names(rule)[variable.number() as usize]
}

fn describe_breach(program: &Program, breach: &Breach) -> String {
    match breach {
        &Breach::Fault(rule, Fault::Unbound(variable)) => {
            let name = variable_name(program, rule, variable);
            format!("Rule {} uses the variable {name}, which nothing binds.", number(rule))
        }
        Breach::Fault(rule, fault) => format!("In rule {}, {fault}.", number(*rule)),
        Breach::NonLinear(rule) => {
            format!("Rule {} repeats a variable on the left.", number(*rule))
        }
        Breach::Conditional(rule) => format!("Rule {} has a condition.", number(*rule)),
        Breach::Overlap(overlap) => describe_overlap(overlap),
        other => format!("{other:?}"),
    }
}

fn breach_record(program: &Program, breach: &Breach) -> Value {
    match breach {
        &Breach::Fault(rule, Fault::Unbound(variable)) => {
            let name = variable_name(program, rule, variable);
            json!({ "kind": "unbound_variable", "rules": [number(rule)], "variable": name })
        }
        Breach::Fault(rule, Fault::VariableLeftSide) => {
            json!({ "kind": "variable_left_side", "rules": [number(*rule)] })
        }
        Breach::NonLinear(rule) => json!({ "kind": "non_linear", "rules": [number(*rule)] }),
        Breach::Conditional(rule) => json!({ "kind": "conditional", "rules": [number(*rule)] }),
        Breach::Overlap(overlap) => json!({
            "kind": "overlap",
            "rules": numbers(&[overlap.outer, overlap.inner]),
            "position": position(&overlap.position),
        }),
        other => json!({ "kind": describe_breach(program, other) }),
    }
}

fn starts(system: &System, automaton: &MatchingAutomaton) -> Vec<(Symbol, StateId)> {
    let symbols = system.defined_symbols().into_iter();
    symbols.filter_map(|symbol| Some((symbol, automaton.start(symbol)?))).collect()
}

fn describe_automaton(system: &System, automaton: &MatchingAutomaton) -> Vec<String> {
    let listed = |states: &[(Symbol, StateId)]| {
        let entry = |&(symbol, state): &(Symbol, StateId)| {
            format!("{} {}", system.signature().name(symbol), state.index())
        };
        states.iter().map(entry).collect::<Vec<_>>().join(", ")
    };
    let states =
        automaton.instructions().enumerate().map(|(state, instruction)| match instruction {
            Instruction::Read { position: at, starts, cases, .. } => {
                let inner = if starts.is_empty() {
                    String::new()
                } else {
                    format!(" (starting {})", listed(&starts))
                };
                format!("{state:>4}  read {}{inner}: {}", position(&at), listed(&cases))
            }
            Instruction::Reduce(rule) => format!("{state:>4}  reduce {}", number(rule)),
            other => format!("{state:>4}  {other:?}"),
        });
    let heading = format!("Matching automaton (starting {}):", listed(&starts(system, automaton)));
    [heading].into_iter().chain(states).collect()
}

fn automaton_record(system: &System, automaton: &MatchingAutomaton) -> Value {
    let by_name = |states: &[(Symbol, StateId)]| {
        let entry = |&(symbol, state): &(Symbol, StateId)| {
            (system.signature().name(symbol).to_owned(), state.index().into())
        };
        Value::Object(states.iter().map(entry).collect())
    };
    let states = automaton.instructions().map(|instruction| match instruction {
        Instruction::Read { position: at, starts, cases, .. } => {
            json!({ "read": position(&at), "starts": by_name(&starts), "cases": by_name(&cases) })
        }
        Instruction::Reduce(rule) => json!({ "reduce": number(rule) }),
        other => format!("{other:?}").into(),
    });
    json!({ "starts": by_name(&starts(system, automaton)), "states": states.collect::<Vec<_>>() })
}
