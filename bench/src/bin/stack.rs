//! The longest-overlap stack program beside a Knuth-Morris-Pratt overlap written directly in Rust.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use match_bench::{duration, process_kilobytes, race};
use match_stack::longest_overlap;

const SIZES: [usize; 2] = [100_000, 1_000_000];
/// With this flag and a size, the process runs the worst case once and prints its seconds and KiB.
const ONCE_FLAG: &str = "--once";
const PROCESSES: usize = 15;

type Texts = (Vec<u8>, Vec<u8>);

fn kmp_overlap(x: &[u8], y: &[u8]) -> usize {
    let length = x.len().min(y.len());
    let (x, y) = (&x[x.len() - length..], &y[..length]);
    let extend = |borders: &[u32], mut matched: usize, symbol: u8| {
        while matched > 0 && y[matched] != symbol {
            matched = borders[matched - 1] as usize;
        }
        matched + usize::from(y[matched] == symbol)
    };
    let mut borders = vec![0; length];
    let mut border = 0;
    for end in 1..length {
        border = extend(&borders, border, y[end]);
        borders[end] = border as u32;
    }
    x.iter().fold(0, |matched, &symbol| extend(&borders, matched, symbol))
}

/// The paper's worst case for the naive program.
fn worst_case(size: usize) -> Texts {
    let mut x = vec![b'0'; size];
    x[size - 1] = b'1';
    (x, vec![b'0'; size])
}

fn random(size: usize, letters: u8) -> Texts {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut text = || (0..size).map(|_| rng.u8(..letters)).collect();
    (text(), text())
}

/// A word with many long borders, and a copy that breaks off at its end.
fn fibonacci(size: usize) -> Texts {
    let (mut y, mut shorter) = (b"ab".to_vec(), 1);
    while y.len() < size {
        let length = y.len();
        y.extend_from_within(..shorter);
        shorter = length;
    }
    y.truncate(size);
    let mut x = y.clone();
    x[size - 1] = b'c';
    (x, y)
}

fn stack_overlap((x, y): &Texts) -> usize {
    black_box(longest_overlap(black_box(x), black_box(y)).expect("the tables fit"))
}

fn peer_overlap((x, y): &Texts) -> usize {
    black_box(kmp_overlap(black_box(x), black_box(y)))
}

fn peak_resident_kib() -> Option<f64> {
    process_kilobytes("VmHWM").ok().map(|peak| peak as f64)
}

/// Seconds and KiB. Here both sizes pay for fresh pages; in one process only the larger does.
fn in_new_process(size: usize) -> Option<[f64; 2]> {
    let program = std::env::current_exe().ok()?;
    let output = Command::new(program).args([ONCE_FLAG, &size.to_string()]).output().ok()?;
    let (seconds, memory) = str::from_utf8(&output.stdout).ok()?.trim().split_once(' ')?;
    Some([seconds.parse().ok()?, memory.parse().ok()?])
}

fn compare(name: &str, make: impl Fn(usize) -> Texts) {
    let [small, large] = SIZES.map(make);
    for texts in [&small, &large] {
        assert_eq!(stack_overlap(texts), peer_overlap(texts), "{name}");
    }
    // Equal work in each round: a short round would catch quiet moments that a long one cannot.
    let repeats = SIZES[1] / SIZES[0];
    let mut times = race([
        &mut || (0..repeats).for_each(|_| _ = stack_overlap(&small)),
        &mut || (0..repeats).for_each(|_| _ = peer_overlap(&small)),
        &mut || _ = stack_overlap(&large),
        &mut || _ = peer_overlap(&large),
    ]);
    times[..2].iter_mut().for_each(|time| *time /= repeats as f64);
    for (size, [ours, peer]) in SIZES.iter().zip(times.as_chunks().0) {
        let (ratio, ours, peer) = (ours / peer, duration(*ours), duration(*peer));
        println!("{name:<18} {size:>9} {ours:>11} {peer:>11} {ratio:>8.1}x");
    }
    println!(
        "{name:<18} {:>9} {:>10.1}x {:>10.1}x",
        "growth",
        times[2] / times[0],
        times[3] / times[1]
    );
}

fn main() {
    if let [flag, size] = &std::env::args().skip(1).collect::<Vec<_>>()[..]
        && flag == ONCE_FLAG
    {
        let texts = worst_case(size.parse().expect("a size"));
        // Pages of code would otherwise count, and flatter the growth.
        stack_overlap(&worst_case(100));
        let before = peak_resident_kib();
        let start = Instant::now();
        stack_overlap(&texts);
        let seconds = start.elapsed().as_secs_f64();
        if let Some((before, after)) = before.zip(peak_resident_kib()) {
            println!("{seconds} {}", after - before);
        }
        return;
    }
    println!("{:<18} {:>9} {:>11} {:>11} {:>9}", "input", "symbols", "stack", "KMP", "stack/KMP");
    compare("worst case", worst_case);
    compare("Fibonacci word", fibonacci);
    compare("random, 2 letters", |size| random(size, 2));
    compare("random, 26 letters", |size| random(size, 26));
    let mut best = [[f64::INFINITY; 2]; 2];
    for _ in 0..PROCESSES {
        for (size, best) in SIZES.into_iter().zip(&mut best) {
            let Some([seconds, memory]) = in_new_process(size) else {
                return println!("peak memory is measured on Linux only");
            };
            *best = [best[0].min(seconds), best[1].min(memory)];
        }
    }
    let [[short, small], [long, large]] = best;
    println!("worst case in a new process:");
    println!("  time {} and {}, growth {:.1}x", duration(short), duration(long), long / short);
    println!(
        "  peak memory {:.1} MiB and {:.1} MiB, growth {:.1}x",
        small / 1024.0,
        large / 1024.0,
        large / small
    );
}
