//! What the benchmarks share: timing two rivals in turn, and summing up ratios.

pub mod corpus;

use std::time::Duration;

const ROUNDS: usize = 9;
const LEAST_ROUND: Duration = Duration::from_millis(8);

/// How long this thread has kept its processor busy. On a shared machine the clock on the wall would also
/// count the turns of other programs.
#[allow(unsafe_code)]
pub fn processor_clock() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes to `time`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// How long `work` takes by the [`processor_clock`].
pub fn processor_time(work: impl FnOnce()) -> Duration {
    let start = processor_clock();
    work();
    processor_clock() - start
}

/// The seconds that one call of each rival takes: its best of nine rounds, run in turn so that noise hits all alike.
pub fn race<const N: usize>(mut rivals: [&mut dyn FnMut(); N]) -> [f64; N] {
    let time =
        |rival: &mut dyn FnMut(), calls: u32| processor_time(|| (0..calls).for_each(|_| rival()));
    let calls = rivals.each_mut().map(|rival| {
        (0..30)
            .map(|power| 1 << power)
            .find(|&calls| time(*rival, calls) >= LEAST_ROUND)
            .unwrap_or(1 << 30)
    });
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (index, rival) in rivals.iter_mut().enumerate() {
            best[index] =
                best[index].min(time(*rival, calls[index]).as_secs_f64() / f64::from(calls[index]));
        }
    }
    best
}

/// The geometric mean.
pub fn geometric_mean(ratios: &[f64]) -> f64 {
    (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp()
}

/// Seconds in the unit that suits them.
pub fn duration(seconds: f64) -> String {
    let (scale, unit) = [(1.0, "s"), (1e-3, "ms"), (1e-6, "us")]
        .into_iter()
        .find(|&(scale, _)| seconds >= scale)
        .unwrap_or((1e-9, "ns"));
    format!("{:.2} {unit}", seconds / scale)
}

/// A figure of this process's memory on Linux, such as `VmRSS` or `VmHWM`.
///
/// # Errors
/// If the system does not give it.
pub fn process_kilobytes(field: &str) -> std::io::Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let figure = status.lines().find_map(|line| {
        line.strip_prefix(field)?.strip_prefix(':')?.strip_suffix("kB")?.trim().parse().ok()
    });
    figure.ok_or_else(|| std::io::Error::other(format!("/proc/self/status has no {field}")))
}
