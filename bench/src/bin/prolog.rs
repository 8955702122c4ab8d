//! Clause selection and resolution on 100,000 facts, beside `swipl -O`.
//!
//! With a folder as its argument, it instead reads every .pl file below it, uses each head as a goal,
//! and checks both engines against plain unification.

use std::error::Error;
use std::fmt::Write;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;

use match_bench::{duration, race};
use match_prolog::machine::Machine;
use match_prolog::reader::{Program, ReadErrorKind};
use match_prolog::{Engine, Predicate, Statistics, Term, View};
use match_source::Source;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const FACTS: usize = 100_000;
/// Each of two unselective arguments has about this many values.
const SIDE: usize = 317;
/// Passes over the keys before timing, for indexes to grow and be compiled.
const WARM_UP: usize = 40;
/// The machine is noisy, so the rivals take this many turns and keep their best.
const TURNS: usize = 3;

struct Workload {
    name: &'static str,
    /// A fact's arguments, from a key `A` or a pair of keys `A` and `B`.
    fact: &'static str,
    goal: &'static str,
    /// How many keys SWI-Prolog is timed on.
    peer_keys: usize,
}

const DEEP: &str = "a(b(c(d(e(f(g(h(A)))))))), x, y";
const WORKLOADS: [Workload; 5] = [
    Workload { name: "first argument", fact: "A, x, y", goal: "A, _, _", peer_keys: FACTS },
    Workload { name: "third argument", fact: "x, y, A", goal: "_, _, A", peer_keys: FACTS },
    Workload { name: "two unselective", fact: "A, B, y", goal: "A, B, _", peer_keys: FACTS },
    Workload { name: "key 3 deep", fact: "a(b(A)), x, y", goal: "a(b(A)), _, _", peer_keys: FACTS },
    Workload {
        name: "key 9 deep",
        fact: DEEP,
        goal: "a(b(c(d(e(f(g(h(A)))))))), _, _",
        peer_keys: 40,
    },
];

/// Prints the seconds of one call, less those of the loop, and the bytes of the indexes.
const PEER: &str = "
best(Goal, Best) :- findall(T, (between(1, 9, _), get_time(A), Goal, get_time(B), T is B - A), Ts), min_list(Ts, Best).
main :- look_up, best(look_up, Full), best(idle, Idle), aggregate_all(count, key(_, _), Keys),
    (predicate_property(fact(_, _, _), indexed(Indexes)) -> true ; Indexes = []),
    aggregate_all(sum(Bytes), (sub_term(Hash, Indexes), nonvar(Hash), Hash = hash(_, _, Bytes, _)), Sum),
    Call is (Full - Idle) / Keys, format('~e ~w', [Call, Sum]).
";

impl Workload {
    fn keys(&self, number: usize) -> [String; 2] {
        let is_pair = self.fact.contains('B');
        (if is_pair { [number / SIDE, number % SIDE] } else { [number, 0] })
            .map(|n| format!("k{n}"))
    }

    fn instance(&self, arguments: &str, number: usize) -> String {
        let [a, b] = self.keys(number);
        format!("fact({})", arguments.replace('A', &a).replace('B', &b))
    }

    /// The facts, and loops over these keys with and without the call.
    fn program(&self, order: &[usize]) -> Result<String> {
        let mut text = String::new();
        (0..FACTS)
            .try_for_each(|number| writeln!(text, "{}.", self.instance(self.fact, number)))?;
        order
            .iter()
            .try_for_each(|&number| writeln!(text, "key({}).", self.keys(number).join(", ")))?;
        writeln!(text, "look_up :- key(A, B), fact({}), fail.\nlook_up.", self.goal)?;
        writeln!(text, "idle :- key(_A, _B), fail.\nidle.")?;
        Ok(text)
    }

    fn peer(&self, order: &[usize]) -> Result<(f64, f64)> {
        let file = tempfile::Builder::new().suffix(".pl").tempfile()?;
        let program = self.program(&order[..self.peer_keys])?;
        std::fs::write(&file, format!(":- style_check(-singleton).\n{program}{PEER}"))?;
        let mut swipl = Command::new("swipl");
        let output = swipl.args(["-O", "-g", "main", "-t", "halt"]).arg(file.path()).output();
        let output = output.map_err(|error| format!("cannot run swipl: {error}"))?;
        let printed = String::from_utf8(output.stdout)?;
        let (seconds, bytes) = printed.split_once(' ').ok_or(String::from_utf8(output.stderr)?)?;
        Ok((seconds.parse()?, bytes.parse()?))
    }

    /// The seconds of one selection by native code and by the interpreter.
    fn selection(&self, source: &Source, order: &[usize]) -> Result<([f64; 2], Statistics)> {
        let mut program = Program::read_tolerantly(source);
        let mut goals = Vec::new();
        for &number in order {
            let goal =
                program.read_term(&Source::new("goal", self.instance(self.goal, number))?)?;
            let View::Compound(_, arguments) = program.terms().view(goal) else { continue };
            goals.push(<[Term; 3]>::try_from(arguments)?);
        }
        let mut rivals = Vec::new();
        for engine in [Engine::Native, Engine::Graph] {
            let (mut predicate, mut terms) =
                (Predicate::new(3).with_engine(engine), program.terms().clone());
            for (number, head) in program.heads(0)?.into_iter().enumerate() {
                predicate.push_back(head, number)?;
            }
            for (goal, &number) in goals.iter().zip(order).cycle().take(WARM_UP * FACTS) {
                let found = predicate.select(&mut terms, goal);
                assert!(
                    found.is_some_and(|(clause, rest)| *clause.data() == number && rest.is_none())
                );
            }
            rivals.push((predicate, terms));
        }
        let statistics = rivals[0].0.statistics();
        assert!(statistics.is_native);
        let mut passes = rivals.iter_mut().map(|(predicate, terms)| {
            || goals.iter().for_each(|goal| drop(black_box(predicate.select(terms, goal))))
        });
        let (mut native, mut graph) = passes.next().zip(passes.next()).ok_or("two engines")?;
        Ok((race([&mut native, &mut graph]).map(|seconds| seconds / FACTS as f64), statistics))
    }

    /// The seconds of one whole call, less those of the loop.
    fn resolution(source: &Source) -> Result<f64> {
        let machine =
            Machine::new(Program::read_tolerantly(source)).map_err(|errors| errors[0].clone())?;
        let machine = std::cell::RefCell::new(machine);
        let (look_up, idle) = (Source::new("goal", "look_up")?, Source::new("goal", "idle")?);
        let solve = |goal| {
            let mut machine = machine.borrow_mut();
            let answer =
                machine.solve(goal).map(|mut answers| answers.next_answer(&mut std::io::sink()));
            assert!(matches!(answer, Ok(Ok(Some(_)))));
        };
        (0..WARM_UP).for_each(|_| solve(&look_up));
        let [full, idle] = race([&mut || solve(&look_up), &mut || solve(&idle)]);
        Ok((full - idle) / FACTS as f64)
    }
}

fn compare_speed() -> Result<()> {
    let mut order: Vec<_> = (0..FACTS).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut order);
    println!(
        "| lookup | SWI call | native selection | interpreted | whole call | SWI index | index | clauses |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for workload in WORKLOADS {
        let source = Source::new("facts.pl", workload.program(&order)?)?;
        let (mut best, mut bytes) = ([f64::INFINITY; 4], [0.0; 3]);
        for _ in 0..TURNS {
            let (peer, peer_bytes) = workload.peer(&order)?;
            let ([native, graph], statistics) = workload.selection(&source, &order)?;
            let turn = [peer, native, graph, Workload::resolution(&source)?];
            best = std::array::from_fn(|index| best[index].min(turn[index]));
            bytes = [peer_bytes, statistics.index_bytes as f64, statistics.clause_bytes as f64];
        }
        let ours =
            best[1..].iter().map(|&ours| format!("{} ({:.1}x)", duration(ours), best[0] / ours));
        let sizes = bytes.map(|bytes| format!("{:.1} MB", bytes / 1e6));
        let cells: Vec<_> = ours.chain(sizes).collect();
        println!("| {} | {} | {} |", workload.name, duration(best[0]), cells.join(" | "));
    }
    Ok(())
}

fn sources(path: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    if path.is_dir() {
        std::fs::read_dir(path)?.try_for_each(|entry| sources(&entry?.path(), found))?;
    } else if path.extension().is_some_and(|extension| extension == "pl") {
        found.push(path.to_owned());
    }
    Ok(())
}

fn check_library(folder: &Path) -> Result<()> {
    let mut files = Vec::new();
    sources(folder, &mut files)?;
    let (mut lines, mut clean, mut errors, mut goals, mut exact) = (0, 0, 0, 0, 0);
    for (file, engine) in
        files.iter().flat_map(|file| [(file, Engine::Native), (file, Engine::Graph)])
    {
        let source = Source::load(file)?;
        let mut program = Program::read_tolerantly(&source).with_engine(engine);
        let is_error = |kind: &&ReadErrorKind| !matches!(kind, ReadErrorKind::UnknownDirective(_));
        let own = program.problems().iter().map(|problem| problem.kind()).filter(is_error).count();
        (lines, clean) = (lines + source.text().lines().count(), clean + usize::from(own == 0));
        errors += own;
        for number in 0..program.definitions().len() {
            let heads: Vec<_> =
                program.definitions()[number].clauses().map(|clause| clause.0).collect();
            for &head in &heads {
                let goal = program.terms().copy(head);
                let selected = program.select_term(goal)?;
                let unifies = |&clause: &usize| program.terms().unifies(goal, heads[clause]);
                if !(0..heads.len()).filter(unifies).eq(selected.clauses().iter().copied()) {
                    return Err(format!(
                        "{}: {} selects wrongly",
                        file.display(),
                        program.writeq(goal)?
                    )
                    .into());
                }
                (goals, exact) =
                    (goals + 1, exact + usize::from(selected.candidates() == selected.clauses()));
            }
        }
    }
    let [lines, clean, errors, goals, exact] =
        [lines, clean, errors, goals, exact].map(|both| both / 2);
    println!(
        "{} files of {lines} lines; {clean} read whole; {errors} clauses refused",
        files.len()
    );
    println!(
        "{goals} heads select what unification selects, {exact} of them with no spare candidate"
    );
    Ok(())
}

fn main() -> Result<()> {
    std::env::args_os().nth(1).map_or_else(compare_speed, |folder| check_library(folder.as_ref()))
}
