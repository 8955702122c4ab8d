//! Clause selection and resolution on 100,000 facts, beside `swipl -O`.

use std::fmt::Write;
use std::hint::black_box;

use match_bench::{duration, process_kilobytes};
use match_prolog::machine::Machine;
use match_prolog::reader::Program;
use match_prolog::{Engine, Predicate, Term, Verdicts, View};
use match_source::Source;

use crate::{Result, TURNS, seconds, swipl};

const FACTS: usize = 100_000;
/// Each of two unselective arguments has about this many values.
const SIDE: usize = 317;
/// Passes over the keys before timing, for indexes to grow and be compiled.
const WARM_UP: usize = 18;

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

/// Prints the seconds for each key, and the bytes of the indexes.
const PEER: &str = "
best(Goal, Best) :- findall(T, (between(1, 5, _), statistics(cputime, A), Goal, statistics(cputime, B), T is B - A), Ts), min_list(Ts, Best).
main :- look_up, best(look_up, Full), aggregate_all(count, key(_, _), Keys),
    (predicate_property(fact(_, _, _), indexed(Indexes)) -> true ; Indexes = []),
    aggregate_all(sum(Bytes), (sub_term(Hash, Indexes), nonvar(Hash), Hash = hash(_, _, Bytes, _)), Sum),
    format('~e ~w', [Full / Keys, Sum]).
";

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

    /// The facts, and a loop that looks up each of these keys.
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
        Ok(text)
    }

    fn peer(&self, order: &[usize]) -> Result<[f64; 2]> {
        let program = self
            .program(&order.iter().copied().step_by(FACTS / self.peer_keys).collect::<Vec<_>>())?;
        let printed = swipl(&format!("{program}{PEER}"))?;
        let figures: Vec<f64> = printed.split(' ').flat_map(str::parse).collect();
        Ok(figures.try_into().map_err(|_| printed)?)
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
        let look_up = Source::new("goal", "look_up")?;
        let mut solve = |goal| {
            let answer =
                machine.solve(goal).map(|mut answers| answers.next_answer(&mut std::io::sink()));
            assert!(matches!(answer, Ok(Ok(Some(_)))));
        };
        (0..WARM_UP).for_each(|_| solve(&look_up));

        let (mut best, mut peer_bytes) = ([f64::INFINITY; 4], 0.0);
        for _ in 0..TURNS {
            let [peer, bytes] = self.peer(order)?;
            let [native, graph] = predicates.each_mut().map(|predicate| {
                best_pass(|| {
                    goals
                        .iter()
                        .for_each(|goal| drop(black_box(predicate.select(&mut terms, goal))))
                })
            });
            let turn = [peer, best_pass(|| solve(&look_up)), native, graph];
            (best, peer_bytes) = (std::array::from_fn(|index| best[index].min(turn[index])), bytes);
        }
        let [peer, ours, native, graph] = best;
        let times = [
            format!("{} ({:.1}x)", duration(ours), peer / ours),
            duration(native),
            duration(graph),
        ];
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

pub(crate) fn compare() -> Result<()> {
    for (title, order) in
        [("the order of the facts", (0..FACTS).collect()), ("random order", shuffled(1))]
    {
        println!("\nKeys in {title}\n");
        println!(
            "| lookup | SWI | ours | its selection | interpreted selection | SWI index | index | clauses |"
        );
        println!("|---|---|---|---|---|---|---|---|");
        for workload in WORKLOADS {
            println!("{}", workload.compare(&order)?);
        }
    }
    Ok(())
}

/// Reads a table of 200,000 facts and finds every verdict on it, as `matchc check` does.
pub(crate) fn time_verdicts() -> Result<()> {
    let fact = |number| format!("entry({number}, {}, 'word {number}', noun).\n", number % 5);
    let source = Source::new("table.pl", (0..2 * FACTS).map(fact).collect::<String>())?;
    let start = seconds();
    let verdicts = Verdicts::new(&Program::read_tolerantly(&source).heads(0)?)?;
    assert!(verdicts.sequentiality().is_sequential().is_some() && verdicts.is_optimal().is_some());
    assert!(verdicts.deterministic_modes().is_some() && verdicts.never_first().is_some());
    let memory =
        process_kilobytes("VmHWM").map_or(String::new(), |peak| format!(" and {} MB", peak / 1000));
    println!("\nEvery verdict on 200,000 facts takes {}{memory}", duration(seconds() - start));
    Ok(())
}
