//! Native matches beside the same matches compiled by rustc.
//!
//! Both sides are called through a function pointer on the same values. An arm with bindings returns
//! their sum times its number; the other matches return a constant. The answers are compared first.

mod compile;
mod rivals;
mod samples;

use std::hint::black_box;

use fastrand::Rng;
use match_bench::{duration, geometric_mean, race};

use crate::compile::{Body, Compiled, Function};

/// More calls than a branch predictor can learn, on few enough values to stay in the cache.
const CALLS: usize = 1 << 18;

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

/// The arguments of one call, as words.
type Arguments = [u64; 4];

struct Case {
    name: &'static str,
    source: String,
    body: Body,
    rival: Function,
    values: Box<[Arguments; 256]>,
}

/// One loop serves both sides, so that its placement favours neither.
#[inline(never)]
fn call_all(function: Function, picks: &[u8], values: &[Arguments; 256]) -> i64 {
    picks.iter().fold(0, |sum, &pick| sum.wrapping_add(function.call(&values[usize::from(pick)])))
}

fn main() -> Outcome<()> {
    let (mut rng, mut ratios, mut costs) = (Rng::with_seed(1), Vec::new(), Vec::new());
    println!("| match | order | ours | rustc | rustc / ours |\n|---|---|--:|--:|--:|");
    for case in samples::cases(&mut rng) {
        let compiled = (0..200)
            .map(|_| Compiled::new(&case.source, case.body))
            .try_fold(None::<Compiled>, |best, next| next.map(|next| Some(next.or_faster(best))))?;
        let compiled = compiled.ok_or("nothing was compiled")?;
        assert!(
            case.values
                .iter()
                .all(|value| compiled.function().call(value) == case.rival.call(value)),
            "{} gives another answer",
            case.name
        );
        let mut picks: Vec<_> = (0..CALLS).map(|_| rng.u8(..)).collect();
        for order in ["random", "predictable"] {
            let calls = |function: Function| {
                let (picks, values) = (&picks, &*case.values);
                move || _ = black_box(call_all(black_box(function), picks, values))
            };
            let [ours, rustc] = race([&mut calls(compiled.function()), &mut calls(case.rival)])
                .map(|seconds| seconds / CALLS as f64);
            println!(
                "| {} | {order} | {} | {} | {:.2} |",
                case.name,
                duration(ours),
                duration(rustc),
                rustc / ours
            );
            ratios.push(rustc / ours);
            picks.sort_unstable();
        }
        costs.push((case.name, compiled.cost));
    }
    println!(
        "\ngeometric mean: {:.2}\n\n| match | patterns to code | outside Cranelift |\n|---|--:|--:|",
        geometric_mean(&ratios)
    );
    for (name, cost) in costs {
        println!("| {name} | {} | {:.0}% |", duration(cost.total), 100.0 * cost.ours / cost.total);
    }
    Ok(())
}
