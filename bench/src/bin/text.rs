//! Compiled string matchers beside a prebuilt `memchr::memmem::Finder`.
//!
//! Arguments, all optional: a skip loop (`avx512`, `avx2`, `vector128`, `off`), the kinds of text to
//! run, and a file of English to use in place of the generated text.

use std::error::Error;
use std::hint::black_box;

use fastrand::Rng;
use match_bench::{duration, geometric_mean, race};
use match_codegen::text::{Compiler, Finder, Overlap, Skip};
use match_text::Program;
use memchr::arch::all::packedpair::Pair;
use memchr::memmem;

const NEEDLES: [usize; 3] = [4, 16, 64];
const HAYSTACKS: [usize; 3] = [64, 256 << 10, 16 << 20];
/// The needles of each kind and length.
const CASES: usize = 4;
/// Small haystacks are taken in turn from this much text, so that no one of them decides the figure.
const LEAST_TEXT: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// Needles are cut from the text.
    English,
    /// Random bases; needles are cut from the text.
    Dna,
    /// The needle has the text's period and letters, but for one byte.
    Periodic,
    /// Copies of the needle, each with a random byte wrong: no filter of a few bytes rejects them.
    Misses,
    /// Copies of the needle, wrong only in the byte that the peer's filter tests first.
    Decoys,
    /// The needle is a run of one byte, and the text is shorter runs of it.
    Runs,
}

const KINDS: [Kind; 6] =
    [Kind::English, Kind::Dna, Kind::Periodic, Kind::Misses, Kind::Decoys, Kind::Runs];

/// Phrases of the licence, in random order.
fn prose(rng: &mut Rng) -> Vec<u8> {
    let words: Vec<_> = include_str!("../../LICENSE-APACHE").split_whitespace().collect();
    fill(|text| {
        let phrase = words[rng.usize(..words.len())..].iter().take(rng.usize(1..5));
        phrase.for_each(|word| text.extend(word.bytes().chain(*b" ")));
    })
}

fn fill(mut extend: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut text = Vec::new();
    while text.len() < HAYSTACKS[2] {
        extend(&mut text);
    }
    text
}

/// A needle and its text.
fn generate(kind: Kind, length: usize, case: usize, english: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut rng = Rng::with_seed((length * CASES + case) as u64);
    let cut =
        |rng: &mut Rng, text: Vec<u8>| (text[rng.usize(..HAYSTACKS[1])..][..length].into(), text);
    let letters: Vec<_> = (0..length).map(|_| rng.alphanumeric() as u8).collect();
    let copies = |wrong: &mut dyn FnMut() -> usize| {
        let text = fill(|text| {
            let at = text.len() + wrong();
            text.extend(&letters);
            text[at] = b'.';
        });
        (letters.clone(), text)
    };
    match kind {
        Kind::English => cut(&mut rng, fill(|text| text.extend(english))),
        Kind::Dna => {
            let text = fill(|text| text.push(b"ACGT"[rng.usize(..4)]));
            cut(&mut rng, text)
        }
        Kind::Periodic => {
            let period = [&b"ab"[..], b"abc", b"aab", b"ba"][case];
            let text = fill(|text| text.extend(period));
            let mut needle = text[..length].to_vec();
            let at = rng.usize(period.len().max(length / 2)..length);
            needle[at] = if needle[at] == b'a' { b'b' } else { b'a' };
            (needle, text)
        }
        Kind::Misses => copies(&mut || rng.usize(..length)),
        Kind::Decoys => {
            let first = Pair::new(&letters).map_or(0, |pair| pair.index1().into());
            copies(&mut || first)
        }
        Kind::Runs => {
            let run = vec![letters[0]; length];
            let text =
                fill(|text| text.extend(run[..rng.usize(length / 2..length)].iter().chain(b".")));
            (run, text)
        }
    }
}

/// The seconds for one byte that we and the peer take to count the matches in haystacks of one size.
fn measure(ours: &Finder, peer: &memmem::Finder<'_>, text: &[u8], size: usize) -> [f64; 2] {
    let text = &text[..size.max(LEAST_TEXT)];
    let haystacks = || black_box(text).chunks(size);
    let ours = || haystacks().map(|text| ours.count(text, Overlap::Disjoint)).sum::<usize>();
    let peer = || haystacks().map(|text| peer.find_iter(text).count()).sum::<usize>();
    assert_eq!(ours(), peer());
    race([&mut || _ = black_box(ours()), &mut || _ = black_box(peer())])
        .map(|seconds| seconds / text.len() as f64)
}

/// As [`measure`], for the first match in 64-byte haystacks.
fn measure_first(ours: &Finder, peer: &memmem::Finder<'_>, text: &[u8]) -> [f64; 2] {
    let haystacks = || black_box(&text[..LEAST_TEXT]).chunks(HAYSTACKS[0]);
    let ours = || haystacks().filter_map(|text| ours.find(text)).sum::<usize>();
    let peer = || haystacks().filter_map(|text| peer.find(text)).sum::<usize>();
    assert_eq!(ours(), peer());
    race([&mut || _ = black_box(ours()), &mut || _ = black_box(peer())])
}

fn compile(needle: &[u8], skip: Skip) -> Finder {
    Compiler::new(&Program::new(needle)).skip(skip).jit().expect("the skip loop is available")
}

fn row(kind: Kind, length: usize, skip: Skip, english: &[u8]) {
    let mut columns: [Vec<[f64; 2]>; 4] = Default::default();
    let mut compiling = 0.0;
    for case in 0..CASES {
        let (needle, text) = generate(kind, length, case, english);
        let (ours, peer) = (compile(&needle, skip), memmem::Finder::new(&needle));
        columns[0].push(measure_first(&ours, &peer, &text));
        for (column, size) in columns[1..].iter_mut().zip(HAYSTACKS) {
            column.push(measure(&ours, &peer, &text, size));
        }
        if case == 0 {
            [compiling] = race([&mut || drop(compile(&needle, skip))]);
        }
    }
    print!("| {kind:?} | {length} |");
    for column in &columns {
        let ratios: Vec<_> = column.iter().map(|[ours, peer]| peer / ours).collect();
        let worst = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        print!(" {:.2} ({worst:.2}) |", geometric_mean(&ratios));
    }
    let mean = |column: usize, side: usize| {
        geometric_mean(&columns[column].iter().map(|times| times[side]).collect::<Vec<_>>())
    };
    let saved = mean(3, 1) - mean(3, 0);
    let pays =
        if saved > 0.0 { format!("{:.1} MB", compiling / saved / 1e6) } else { "never".into() };
    println!(" {:.1} | {} | {pays} |", 1e-9 / mean(2, 0), duration(compiling));
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut skip = Skip::available().next().unwrap_or(Skip::Off);
    let (mut kinds, mut english) = (Vec::new(), prose(&mut Rng::with_seed(0)));
    for argument in std::env::args().skip(1) {
        let names =
            |value: &dyn std::fmt::Debug| argument.eq_ignore_ascii_case(&format!("{value:?}"));
        if let Some(named) = Skip::available().find(|skip| names(skip)) {
            skip = named;
        } else if let Some(kind) = KINDS.into_iter().find(|kind| names(kind)) {
            kinds.push(kind);
        } else {
            english =
                std::fs::read(&argument).ok().filter(|text| !text.is_empty()).ok_or(format!(
                    "{argument} is no available skip loop, kind of text, or file with text in it"
                ))?;
        }
    }
    println!(
        "{skip:?}. Times as fast as memmem: the geometric mean of {CASES} needles (the worst).\n"
    );
    println!(
        "| text | needle | 64 B, first | 64 B | 256 KB | 16 MB | GB/s at 256 KB | compile | pays from |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for kind in KINDS.into_iter().filter(|kind| kinds.is_empty() || kinds.contains(kind)) {
        NEEDLES.into_iter().for_each(|length| row(kind, length, skip, &english));
    }
    println!();
    for length in [1 << 10, 1 << 20, 16 << 20] {
        let needle: Vec<_> = english.iter().copied().cycle().take(length).collect();
        let [seconds] = race([&mut || drop(compile(&needle, skip))]);
        println!("A needle of {length} bytes compiles in {}.", duration(seconds));
    }
    Ok(())
}
