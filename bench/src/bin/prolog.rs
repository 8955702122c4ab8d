//! Clause selection and resolution on 100,000 facts, beside `swipl -O`.
//!
//! With a folder as its argument, it instead reads every .pl file below it, uses each head as a goal,
//! and checks both engines against plain unification.

use std::error::Error;
use std::fmt::Write;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::UNIX_EPOCH;

use match_bench::duration;
use match_prolog::machine::Machine;
use match_prolog::reader::{Program, ReadErrorKind};
use match_prolog::{Engine, Predicate, Term, View};
use match_source::Source;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const FACTS: usize = 100_000;
/// Each of two unselective arguments has about this many values.
const SIDE: usize = 317;
/// Passes over the keys before timing, for indexes to grow and be compiled.
const WARM_UP: usize = 18;
/// The machine is noisy, so the rivals take this many turns and keep their best.
const TURNS: usize = 3;

enum Keys {
    Atoms,
    Pairs,
    /// Random integers, which no dense table can serve.
    Sparse,
}

struct Workload {
    name: &'static str,
    keys: Keys,
    /// A fact's arguments, from a key `A` or a pair of keys `A` and `B`.
    fact: &'static str,
    goal: &'static str,
    /// How many keys SWI-Prolog is timed on.
    peer_keys: usize,
}

const FLAT: Workload = Workload {
    name: "first argument",
    keys: Keys::Atoms,
    fact: "A, x, y",
    goal: "A, _, _",
    peer_keys: FACTS,
};
const WORKLOADS: [Workload; 6] = [
    FLAT,
    Workload { name: "first argument, sparse integers", keys: Keys::Sparse, ..FLAT },
    Workload { name: "third argument", fact: "x, y, A", goal: "_, _, A", ..FLAT },
    Workload {
        name: "two unselective",
        keys: Keys::Pairs,
        fact: "A, B, y",
        goal: "A, B, _",
        ..FLAT
    },
    Workload { name: "key 3 deep", fact: "a(b(A)), x, y", goal: "a(b(A)), _, _", ..FLAT },
    Workload {
        name: "key 9 deep",
        fact: "a(b(c(d(e(f(g(h(A)))))))), x, y",
        goal: "a(b(c(d(e(f(g(h(A)))))))), _, _",
        peer_keys: 20,
        ..FLAT
    },
];

/// Prints the seconds for each key with and without the call, and the bytes of the indexes.
const PEER: &str = "
best(Goal, Best) :- findall(T, (between(1, 5, _), statistics(cputime, A), Goal, statistics(cputime, B), T is B - A), Ts), min_list(Ts, Best).
main :- look_up, best(look_up, Full), best(idle, Idle), aggregate_all(count, key(_, _), Keys),
    (predicate_property(fact(_, _, _), indexed(Indexes)) -> true ; Indexes = []),
    aggregate_all(sum(Bytes), (sub_term(Hash, Indexes), nonvar(Hash), Hash = hash(_, _, Bytes, _)), Sum),
    format('~e ~e ~w', [Full / Keys, Idle / Keys, Sum]).
";

/// This thread's CPU time where Linux tells it, as SWI-Prolog's is measured; else the clock's.
fn seconds() -> f64 {
    // Yielding brings the count up to date.
    std::thread::yield_now();
    let counts = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap_or_default();
    let nanoseconds = counts.split(' ').next().and_then(|count| count.parse::<f64>().ok());
    nanoseconds.map_or_else(|| UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64(), |n| n / 1e9)
}

/// The seconds for each key of the best of five passes.
fn best_pass(mut pass: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = seconds();
        pass();
        seconds() - start
    };
    (0..5).map(timed).fold(f64::INFINITY, f64::min) / FACTS as f64
}

fn shuffled(seed: u64) -> Vec<usize> {
    let mut order: Vec<_> = (0..FACTS).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut order);
    order
}

impl Workload {
    fn keys(&self, number: usize) -> [String; 2] {
        match self.keys {
            Keys::Atoms => [format!("k{number}"), "none".to_owned()],
            Keys::Pairs => [number / SIDE, number % SIDE].map(|part| format!("k{part}")),
            Keys::Sparse => {
                [fastrand::Rng::with_seed(number as u64).u64(..1 << 48), 0].map(|n| n.to_string())
            }
        }
    }

    fn instance(&self, arguments: &str, number: usize) -> String {
        let [a, b] = self.keys(number);
        format!("fact({})", arguments.replace('A', &a).replace('B', &b))
    }

    /// The facts, and loops over these keys with and without the call.
    fn program(&self, order: &[usize]) -> Result<String> {
        // Atoms are numbered as they are first read, which must not be the order of facts or of calls.
        let names: Vec<_> = shuffled(2).into_iter().map(|number| format!("k{number}")).collect();
        let mut text = format!("names([{}]).\n", names.join(","));
        (0..FACTS)
            .try_for_each(|number| writeln!(text, "{}.", self.instance(self.fact, number)))?;
        order
            .iter()
            .try_for_each(|&number| writeln!(text, "key({}).", self.keys(number).join(", ")))?;
        writeln!(text, "look_up :- key(A, B), fact({}), fail.\nlook_up.", self.goal)?;
        writeln!(text, "idle :- key(_A, _B), fail.\nidle.")?;
        Ok(text)
    }

    fn peer(&self, order: &[usize]) -> Result<[f64; 3]> {
        let file = tempfile::Builder::new().suffix(".pl").tempfile()?;
        let program = self
            .program(&order.iter().copied().step_by(FACTS / self.peer_keys).collect::<Vec<_>>())?;
        std::fs::write(&file, format!(":- style_check(-singleton).\n{program}{PEER}"))?;
        let mut swipl = Command::new("swipl");
        let output = swipl.args(["-O", "-g", "main", "-t", "halt"]).arg(file.path()).output();
        let output = output.map_err(|error| format!("cannot run swipl: {error}"))?;
        let printed = String::from_utf8(output.stdout)?;
        let figures: Vec<f64> = printed.split(' ').flat_map(str::parse).collect();
        Ok(figures.try_into().map_err(|_| String::from_utf8_lossy(&output.stderr).into_owned())?)
    }

    /// One row of the table.
    fn compare(&self, order: &[usize]) -> Result<String> {
        let source = Source::new("facts.pl", self.program(order)?)?;
        let mut program = Program::read_tolerantly(&source);
        let mut goals = Vec::new();
        for &number in order {
            let goal =
                program.read_term(&Source::new("goal", self.instance(self.goal, number))?)?;
            let View::Compound(_, arguments) = program.terms().view(goal) else { continue };
            goals.push(<[Term; 3]>::try_from(arguments)?);
        }
        let mut terms = program.terms().clone();
        let mut predicates =
            [Engine::Native, Engine::Graph].map(|e| Predicate::new(3).with_engine(e));
        for predicate in &mut predicates {
            for (number, head) in program.heads(1)?.into_iter().enumerate() {
                predicate.push_back(head, number)?;
            }
            for (goal, &number) in goals.iter().zip(order).cycle().take(WARM_UP * FACTS) {
                let found = predicate.select(&mut terms, goal);
                assert!(
                    found.is_some_and(|(clause, rest)| *clause.data() == number && rest.is_none())
                );
            }
        }
        let statistics = predicates[0].statistics();
        assert!(statistics.is_native);

        let mut machine = Machine::new(program).map_err(|errors| errors[0].clone())?;
        let (look_up, idle) = (Source::new("goal", "look_up")?, Source::new("goal", "idle")?);
        let mut solve = |goal| {
            let answer =
                machine.solve(goal).map(|mut answers| answers.next_answer(&mut std::io::sink()));
            assert!(matches!(answer, Ok(Ok(Some(_)))));
        };
        (0..WARM_UP).for_each(|_| solve(&look_up));

        let (mut best, mut peer_bytes) = ([f64::INFINITY; 6], 0.0);
        for _ in 0..TURNS {
            let [peer, peer_idle, bytes] = self.peer(order)?;
            let [native, graph] = predicates.each_mut().map(|predicate| {
                best_pass(|| {
                    goals
                        .iter()
                        .for_each(|goal| drop(black_box(predicate.select(&mut terms, goal))))
                })
            });
            let [whole, idle] = [&look_up, &idle].map(|goal| best_pass(|| solve(goal)));
            let turn = [peer, peer_idle, native, graph, whole, idle];
            (best, peer_bytes) = (std::array::from_fn(|index| best[index].min(turn[index])), bytes);
        }
        let [peer, ours @ ..] = [best[0] - best[1], best[2], best[3], best[4] - best[5]];
        let times = ours.map(|ours| format!("{} ({:.1}x)", duration(ours), peer / ours));
        let sizes = [peer_bytes, statistics.index_bytes as f64, statistics.clause_bytes as f64];
        let sizes = sizes.map(|bytes| format!("{:.1} MB", bytes / 1e6));
        Ok(format!(
            "| {} | {} | {} | {} |",
            self.name,
            duration(peer),
            times.join(" | "),
            sizes.join(" | ")
        ))
    }
}

fn compare_speed() -> Result<()> {
    for (title, order) in
        [("the order of the facts", (0..FACTS).collect()), ("random order", shuffled(1))]
    {
        println!("\nKeys in {title}\n");
        println!(
            "| lookup | SWI call | native selection | interpreted | whole call | SWI index | index | clauses |"
        );
        println!("|---|---|---|---|---|---|---|---|");
        for workload in WORKLOADS {
            println!("{}", workload.compare(&order)?);
        }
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
