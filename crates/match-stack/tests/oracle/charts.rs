//! Random flow charts, which loop, count and reach limits far more than random programs do. All engines
//! must agree on them.

use std::collections::HashMap;

use fastrand::Rng;
use match_source::Source;
use match_stack::*;

use crate::model::Program;

const RELATIONS: [Relation; 6] = [
    Relation::Equal,
    Relation::NotEqual,
    Relation::Less,
    Relation::LessOrEqual,
    Relation::Greater,
    Relation::GreaterOrEqual,
];

/// Mostly small, but also `?` and the edges of a cell of the stack and of a word.
fn constant(rng: &mut Rng) -> i64 {
    const EDGES: [i64; 7] =
        [(1 << 30) - 1, 1 << 30, -(1 << 30), 1 << 40, i64::MAX, -i64::MAX, i64::MIN];
    if rng.u8(..12) == 0 { EDGES[rng.usize(..EDGES.len())] } else { rng.i64(-1..5) }
}

fn expression(rng: &mut Rng, variables: &[VariableId], depth: u32) -> Expression {
    let inner = |rng: &mut Rng| expression(rng, variables, depth - 1);
    let array = if rng.bool() { Array::X } else { Array::Y };
    match rng.u8(..if depth == 0 { 9 } else { 16 }) {
        0..3 => constant(rng).into(),
        3 => Expression::length(array),
        4..9 => variables[rng.usize(..variables.len())].into(),
        9 => Expression::element(array, inner(rng)),
        10 => Expression::element(array, inner(rng).max(1).min(Expression::length(array))),
        11 => inner(rng) + inner(rng),
        12 => inner(rng) - inner(rng),
        13 => inner(rng) * inner(rng),
        14 => inner(rng).max(inner(rng)),
        _ => inner(rng).min(inner(rng)),
    }
}

/// A ring of statements with some jumps across it. Every variable is live between two statements.
fn chart(rng: &mut Rng) -> Chart {
    let mut builder = ChartBuilder::new();
    let variables = &["a", "b", "c"].map(|name| builder.variable(name))[..rng.usize(1..=3)];
    let points: Vec<_> = (0..rng.usize(3..14)).map(|_| builder.point()).collect();
    let stop = builder.add(Symbol::NoResult, &[]);
    for (index, &point) in points.iter().enumerate() {
        let (next, variable) =
            (points[(index + 1) % points.len()], *rng.choice(variables).unwrap());
        let other = if rng.u8(..8) == 0 { stop } else { points[rng.usize(..points.len())] };
        let (relation, value) = (RELATIONS[rng.usize(..6)], expression(rng, variables, 2));
        let (symbol, successors) = match rng.u8(..16) {
            0..3 => (Symbol::Shortcut, vec![next]),
            3..5 => (Symbol::Push(value), vec![next]),
            5..8 => {
                let pop = builder.add(Symbol::EnterPop(variable), &[next]);
                let pop =
                    if rng.bool() { (Symbol::Exit(variable), pop) } else { (Symbol::Pop, next) };
                let other = if rng.bool() { stop } else { other };
                (Symbol::Test(Condition::empty()), vec![other, builder.add(pop.0, &[pop.1])])
            }
            8..12 => {
                let (by, bound) = (rng.i64(-1..=2), expression(rng, variables, 0));
                let step =
                    builder.add(Symbol::Assign(variable, Expression::from(variable) + by), &[next]);
                (Symbol::Test(Condition::compare(variable, relation, bound)), vec![step, other])
            }
            12 => (Symbol::Assign(variable, value), vec![next]),
            13 => (Symbol::Result(value), vec![next]),
            _ => {
                let test = Condition::compare(value, relation, expression(rng, variables, 1));
                (Symbol::Test(if rng.bool() { test } else { !test }), vec![next, other])
            }
        };
        builder.define(point, symbol, &successors);
    }
    let mut entry = points[0];
    for &variable in variables {
        entry = builder.add(Symbol::Enter(variable, constant(rng).into()), &[entry]);
    }
    for _ in 0..rng.choice([0, 3, 30, 30]).unwrap() {
        let value = if rng.u8(..8) == 0 { constant(rng) } else { rng.i64(0..3) };
        entry = builder.add(Symbol::Push(value.into()), &[entry]);
    }
    builder.build(entry).unwrap()
}

fn options(rng: &mut Rng) -> Options {
    let solutions = if rng.bool() { Solutions::All } else { Solutions::First };
    let options = Options::new().solutions(solutions).shortcuts(rng.u8(..8) > 0);
    options.max_steps(rng.u64(..40_000)).max_memory(1 << rng.choice([6, 12, 16, 22, 22]).unwrap())
}

/// Interprets, and checks that native code does exactly the same.
fn run<T>(chart: &Chart, [x, y]: [&[u32]; 2], options: Options) -> Result<Run, RunError>
where
    T: TryFrom<u32, Error: std::fmt::Debug> + Readable,
{
    let [x, y]: [Vec<T>; 2] =
        [x, y].map(|text| text.iter().map(|&symbol| symbol.try_into().unwrap()).collect());
    let interpreted = chart.run(&x, &y, options);
    #[cfg(feature = "native")]
    assert_eq!(chart.compile(&x, &y, options).unwrap().run(), interpreted, "{options:?}\n{chart}");
    interpreted
}

#[cfg(feature = "native")]
use match_stack::Element as Readable;
#[cfg(not(feature = "native"))]
trait Readable: Copy + Into<u32> {}
#[cfg(not(feature = "native"))]
impl<T: Copy + Into<u32>> Readable for T {}

/// Runs all engines on random texts over an alphabet that fits one of the types of element.
fn run_all(
    rng: &mut Rng,
    chart: &Chart,
    options: Options,
    longest: usize,
) -> Result<Run, RunError> {
    let kind = rng.usize(..5);
    let alphabet = [[0, 1], [1, 255], [2, 65_535], [3, 0x10_FFFF], [1, u32::MAX]][kind];
    let [x, y]: [Vec<_>; 2] = [(); 2].map(|()| {
        (0..rng.usize(..=longest)).map(|_| alphabet[usize::from(rng.u8(..9) == 0)]).collect()
    });
    let run = [run::<u8>, run::<u8>, run::<u16>, run::<char>, run::<u32>][kind];
    let (outcome, naive) = (run(chart, [&x, &y], options), chart.run_naively(&x, &y, options));
    let is_endless = |error: &RunError| error.is_limit() || error.fault() == Fault::Loop;
    let is_full = |error: &RunError| matches!(error.fault(), Fault::MemoryLimit(_));
    match (&outcome, &naive) {
        (Err(ours), Err(theirs)) if is_endless(ours) && is_endless(theirs) => {}
        (Err(error), _) | (_, Err(error)) if is_full(error) => {}
        _ => assert_eq!(outcome, naive, "{options:?} {x:?} {y:?}\n{chart}"),
    }
    outcome
}

#[test]
fn engines_agree_on_random_charts() {
    let mut rng = Rng::with_seed(5);
    let mut outcomes = HashMap::new();
    for _ in 0..1000 {
        let (mut chart, options) = (chart(&mut rng), options(&mut rng));
        if rng.bool() {
            chart = chart.with_shortcuts();
            assert_eq!(chart.unbroken_paths(Solutions::All), [], "{chart}");
        }
        let outcome = match run_all(&mut rng, &chart, options, 40) {
            Ok(run) => Ok(run.shortcuts().iter().any(|shortcut| shortcut.jumps() > 0)),
            Err(error) => Err(std::mem::discriminant(&error.fault())),
        };
        *outcomes.entry(outcome).or_insert(0) += 1;
    }
    // With and without jumps; a loop, either limit, an overflow and a wrong index.
    assert!(outcomes.len() == 7 && outcomes.values().all(|&count| count > 10), "{outcomes:?}");
}

#[test]
fn engines_agree_on_backtracking_programs() {
    let mut rng = Rng::with_seed(6);
    let read = |text: &str| Chart::read(&Source::new("test", text).unwrap()).unwrap();
    let ready = [
        include_str!("../../programs/overlap.stk"),
        include_str!("../../programs/substring.stk"),
        include_str!("../../programs/palindrome.stk"),
    ];
    let mut jumped = 0;
    for round in 0..320 {
        let chart = match ready.get(round % 8) {
            Some(text) => read(text),
            None => read(&Program::random(&mut rng).text(0)),
        };
        let options = options(&mut rng);
        let run = run_all(&mut rng, &chart, options, [6, 700][round / 8 % 2]);
        jumped += usize::from(run.is_ok_and(|run| run.shortcuts().iter().any(|it| it.jumps() > 0)));
    }
    assert!(jumped > 30, "{jumped}");
}

#[test]
fn a_chart_that_is_too_large_to_compile_still_runs() {
    let text = "if M = 0 then failure; push M; ".repeat(6000) + "result X[1]";
    let chart = Chart::read(&Source::new("long", &text).unwrap()).unwrap();
    let run = run::<u8>(&chart, [&[7], &[]], Options::new()).unwrap();
    assert_eq!(run.result(), Some(Value::Integer(7)));
}
