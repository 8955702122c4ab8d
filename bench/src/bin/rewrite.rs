//! Innermost rewriting beside Maude, and what right-hand-side analysis saves.
//!
//! `cargo run --release -p match-bench --bin rewrite [FILE.rec]...`

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use match_bench::{duration, geometric_mean, race};
use match_rewrite::reader::{Format, Program};
use match_rewrite::{
    Engine, Options, Priority, Relation, Rewriter, Signature, Strategy, System, Term,
};
use match_source::Source;

type Outcome<T> = Result<T, Box<dyn Error>>;

const ROUNDS: usize = 3;

const LIBRARY: &str = "REC-SPEC Library SORTS T
CONS yes : -> T  no : -> T  z : -> T  s : T -> T  nil : -> T  cons : T T -> T  o : T -> T  i : T -> T  fork : T T -> T
OPNS below : T T -> T  down : T -> T  insert : T T -> T  sort : T -> T  join : T T -> T
  flip : T -> T  head : T -> T  ack : T T -> T  inc : T -> T  count : T T -> T  grow : T T -> T  mirror : T -> T
  edge : T -> T  orders : T -> T  spread : T T -> T  weave : T T T -> T  push : T T -> T
VARS m n k rest : T
RULES
  below(m, z) -> no  below(z, s(n)) -> yes  below(s(m), s(n)) -> below(m, n)
  down(z) -> nil  down(s(n)) -> cons(n, down(n))  head(cons(n, k)) -> n
  insert(n, nil) -> cons(n, nil)
  insert(n, cons(m, k)) -> cons(m, insert(n, k)) if below(m, n) = yes
  insert(n, cons(m, k)) -> cons(n, cons(m, k)) if below(m, n) = no
  sort(nil) -> nil  sort(cons(n, k)) -> insert(n, sort(k))
  join(nil, k) -> k  join(cons(n, m), k) -> cons(n, join(m, k))
  flip(nil) -> nil  flip(cons(n, k)) -> join(flip(k), cons(n, nil))
  ack(z, n) -> s(n)  ack(s(m), z) -> ack(m, s(z))  ack(s(m), s(n)) -> ack(m, ack(s(m), n))
  inc(nil) -> i(nil)  inc(o(n)) -> i(n)  inc(i(n)) -> o(inc(n))
  count(z, k) -> inc(k)  count(s(n), k) -> count(n, count(n, k))
  grow(z, k) -> k  grow(s(n), k) -> fork(grow(n, o(k)), grow(n, i(k)))
  mirror(fork(m, n)) -> fork(mirror(n), mirror(m))  mirror(o(n)) -> i(n)  mirror(i(n)) -> o(n)
  edge(fork(m, n)) -> edge(n)  edge(o(n)) -> n  edge(i(n)) -> n
  orders(nil) -> cons(nil, nil)  orders(cons(n, k)) -> spread(n, orders(k))
  spread(n, nil) -> nil  spread(n, cons(m, k)) -> join(weave(n, nil, m), spread(n, k))
  weave(n, k, nil) -> cons(push(k, cons(n, nil)), nil)
  weave(n, k, cons(m, rest)) -> cons(push(k, cons(n, cons(m, rest))), weave(n, cons(m, k), rest))
  push(nil, k) -> k  push(cons(n, m), k) -> push(m, cons(n, k))";

const PROG1: &str = "f(x,a,y) -> c  f(x,y,a) -> h(a,x)  f(x,b(s,y),b(t,z)) -> h(b(y,a),z)  g(x,c) -> f(b(a,x),x,b(a,x))
  g(x,y) -> f(x,b(x,y),h(y,x))  h(b(x,a),c) -> b(a,x)  h(b(x,a),y) -> c  h(x,a) -> b(a,x)";
const PROG2: &str = "f(x,a,y) -> c  f(x,y,a) -> h(a,a)  f(x,b(s,y),b(t,z)) -> h(b(y,a),z)  g(x,c) -> f(b(a,x),a,b(a,x))
  g(x,y) -> f(x,b(x,y),g(y,c))  h(b(x,a),c) -> g(a,c)  h(b(x,a),y) -> f(c,g(x,a),y)  h(x,a) -> g(a,x)";

fn number(n: usize) -> String {
    format!("{}z{}", "s(".repeat(n), ")".repeat(n))
}

fn library(name: &str, term: &str) -> Outcome<Source> {
    Ok(Source::new(name, format!("{LIBRARY} EVAL {term}"))?)
}

fn generated() -> Outcome<Vec<Source>> {
    [
        ("insertion sort", format!("head(sort(down({})))", number(600))),
        (
            "naive reverse",
            format!("head({}down({}){})", "flip(".repeat(40), number(1000), ")".repeat(40)),
        ),
        ("Ackermann", format!("ack({},{})", number(3), number(9))),
        ("binary counter", format!("count({},nil)", number(23))),
        ("tree mirror", format!("edge(mirror(mirror(grow({},nil))))", number(21))),
        ("permutations", format!("head(orders(down({})))", number(9))),
    ]
    .iter()
    .map(|(name, term)| library(name, term))
    .collect()
}

/// The same symbols under names that Maude takes as they are.
fn plain_names(signature: &Signature) -> Signature {
    let mut plain = Signature::new();
    for symbol in signature.symbols() {
        plain.add_symbol(&format!("f{}", symbol.index()), signature.arity(symbol));
    }
    plain
}

fn to_maude(program: &Program, system: &System) -> Outcome<String> {
    let plain = plain_names(system.signature());
    let mut text =
        "set show command off .\nset print mixfix off .\nfmod RULES is\nsort T .\n".to_owned();
    for symbol in plain.symbols() {
        writeln!(text, "op {} : {}-> T .", plain.name(symbol), "T ".repeat(plain.arity(symbol)))?;
    }
    for (rule, id) in system.rules().iter().zip((0..).map(match_rewrite::ArmId::new)) {
        let variables: Vec<_> =
            (0..program.variable_names(id).len()).map(|number| format!("X{number}:T")).collect();
        let side = |term: &Term| term.display(&plain).variables(&variables).to_string();
        let conditions = rule.conditions().iter().map(|(left, relation, right)| {
            format!(
                "{} {} {}",
                side(left),
                if *relation == Relation::Equal { "=" } else { "=/=" },
                side(right)
            )
        });
        let (equation, conditions) = (
            format!("{} = {}", side(rule.left()), side(rule.right())),
            conditions.collect::<Vec<_>>().join(" /\\ "),
        );
        text += &if conditions.is_empty() {
            format!("eq {equation} .\n")
        } else {
            format!("ceq {equation} if {conditions} .\n")
        };
    }
    text += "endfm\n";
    program.terms().iter().try_for_each(|term| writeln!(text, "red {} .", term.display(&plain)))?;
    Ok(text + "quit\n")
}

/// Maude's normal forms, and the seconds that it reports for its rewriting alone.
fn run_maude(script: &Path) -> Outcome<(Vec<String>, f64)> {
    let command = "ulimit -s hard; exec maude -no-banner -no-advise -no-wrap -batch \"$0\"";
    let output = Command::new("bash").args(["-c", command]).arg(script).output()?;
    if !output.status.success() {
        return Err(format!("Maude failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    let text = String::from_utf8(output.stdout)?;
    let results =
        text.lines().filter_map(|line| Some(line.strip_prefix("result T: ")?.replace(' ', "")));
    let milliseconds = |line: &str| {
        line.strip_prefix("rewrites: ")?
            .split_once(" in ")?
            .1
            .split_once("ms")?
            .0
            .parse::<f64>()
            .ok()
    };
    Ok((results.collect(), text.lines().filter_map(milliseconds).sum::<f64>() / 1000.0))
}

/// The processor time of this thread, from Linux: Maude reports processor time too.
fn processor_seconds() -> Outcome<f64> {
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat")?;
    Ok(counts.split(' ').next().unwrap_or_default().parse::<f64>()? / 1e9)
}

/// Our normal forms, and the seconds for reading, compiling, rewriting and printing.
fn run_ours(source: &Source) -> Outcome<(Vec<String>, f64)> {
    let start = processor_seconds()?;
    let program = Program::read(source.clone(), Format::Rec)?;
    let system = program.system(Priority::Textual)?;
    let (mut rewriter, plain) =
        (Rewriter::new(&system, Options::new())?, plain_names(system.signature()));
    let printed = program
        .terms()
        .iter()
        .map(|term| Ok(rewriter.normalise(term)?.term.display(&plain).to_string()));
    Ok((printed.collect::<Outcome<_>>()?, processor_seconds()? - start))
}

fn beside_maude(sources: &[Source]) -> Outcome<()> {
    println!("| rules | ours | Maude | ratio |\n|---|---|---|---|");
    let (script, mut ratios) = (tempfile::Builder::new().suffix(".maude").tempfile()?, Vec::new());
    for source in sources {
        let program = Program::read(source.clone(), Format::Rec)?;
        std::fs::write(&script, to_maude(&program, &program.system(Priority::Textual)?)?)?;
        let (mut ours, mut maude) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..ROUNDS {
            let (found, expected) = (run_ours(source)?, run_maude(script.path())?);
            if found.0 != expected.0 {
                return Err(format!("{}: the normal forms differ", source.name()).into());
            }
            (ours, maude) = (ours.min(found.1), maude.min(expected.1));
        }
        ratios.push(maude / ours);
        let name = Path::new(source.name()).file_stem().unwrap_or_default().display();
        println!("| {name} | {} | {} | {:.1} |", duration(ours), duration(maude), maude / ours);
    }
    println!("| geometric mean | | | {:.1} |\n", geometric_mean(&ratios));
    Ok(())
}

/// A term of the paper's programs with about `size` symbols.
fn random_term(rng: &mut fastrand::Rng, size: usize) -> String {
    let symbols: &[_] =
        if size < 3 { &[("a", 0), ("c", 0)] } else { &[("f", 3), ("g", 2), ("h", 2), ("b", 2)] };
    let (name, arity) = symbols[rng.usize(..symbols.len())];
    let arguments: Vec<_> = (0..arity).map(|_| random_term(rng, (size - 1) / arity)).collect();
    format!("{name}({})", arguments.join(","))
}

/// One row of the paper's Table IV, with the times of its Table V.
fn savings(name: &str, program: &Program, terms: &[Term]) -> Outcome<()> {
    let system = program.system(Priority::Textual)?;
    let options = Options::new().strategy(Strategy::Adaptive).engine(Engine::Graph);
    let mut rewriters =
        [Rewriter::new(&system, options.analysis(false))?, Rewriter::new(&system, options)?];
    let mut totals = [[0; 2]; 3];
    for (side, rewriter) in rewriters.iter_mut().enumerate() {
        for term in terms {
            let counts = rewriter.normalise(term)?.counts;
            let counts = [counts.rewrites, counts.accepted_symbols, counts.accepted_terms];
            totals.iter_mut().zip(counts).for_each(|(total, count)| total[side] += count);
        }
    }
    let [mut without, mut with] = rewriters
        .map(|mut rewriter| move || terms.iter().for_each(|term| drop(rewriter.normalise(term))));
    let times = race([&mut without, &mut with]).map(duration);
    let cells = totals.map(|[without, with]| format!("{without} / {with}"));
    println!("| {name} | {} | {} |", cells.join(" | "), times.join(" / "));
    Ok(())
}

fn main() -> Outcome<()> {
    let given = std::env::args_os()
        .skip(1)
        .map(|path| Source::load(path.as_ref()))
        .collect::<Result<Vec<_>, _>>()?;
    if !given.is_empty() {
        return beside_maude(&given);
    }
    beside_maude(&generated()?)?;
    println!(
        "| without / with the analysis | rewrites | accept-symbol | accept-term | time |\n|---|---|---|---|---|"
    );
    for (name, rules, size) in [("Prog1", PROG1, 130), ("Prog2", PROG2, 513)] {
        let mut program = Program::read(
            Source::new(name, format!("(VAR s t x y z) (RULES {rules})"))?,
            Format::Trs,
        )?;
        let rng = &mut fastrand::Rng::with_seed(1);
        let terms = (0..100)
            .map(|_| Ok(program.read_term(&Source::new("a term", random_term(rng, size))?)?));
        let terms = terms.collect::<Outcome<Vec<_>>>()?;
        savings(name, &program, &terms)?;
    }
    for (name, term) in [
        ("Ackermann", format!("ack({},{})", number(3), number(5))),
        ("insertion sort", format!("sort(down({}))", number(60))),
    ] {
        let program = Program::read(library(name, &term)?, Format::Rec)?;
        savings(name, &program, program.terms())?;
    }
    Ok(())
}
