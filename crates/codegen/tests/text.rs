//! Compiled string matchers against a naive search, with every skip loop that this processor has.

use std::io::{self, Read};

use fastrand::Rng;
use match_codegen::text::{Compiler, Error, Finder, LazyFinder, MAX_PATTERN_BYTES, Overlap, Skip};
use match_text::{Negative, Program};

const OVERLAPS: [Overlap; 2] = [Overlap::Disjoint, Overlap::Overlapping];

fn naive(pattern: &[u8], text: &[u8], overlap: Overlap) -> Vec<usize> {
    let mut starts: Vec<_> =
        (0..=text.len()).filter(|&at| text[at..].starts_with(pattern)).collect();
    if overlap == Overlap::Disjoint {
        starts.dedup_by(|later, kept| *later < *kept + pattern.len());
    }
    starts
}

fn finders(program: &Program<u8>) -> impl Iterator<Item = (Skip, Finder)> {
    Skip::available().map(|skip| (skip, Compiler::new(program).skip(skip).jit().unwrap()))
}

/// Nearly periodic, nested in its own prefixes, or random.
fn pattern(rng: &mut Rng, length: usize) -> Vec<u8> {
    let alphabet = rng.choice([&b"ab"[..], b"\0\xff\x80", b"ACGT", b"etaoin shrdlu"]).unwrap();
    let (period, noise) = (rng.usize(1..5), rng.choice([0, 4, 40, 255]).unwrap());
    let is_nested = rng.u8(..4) == 0;
    let mut word = Vec::new();
    while word.len() < length {
        if is_nested {
            word.extend_from_within(..);
        }
        let is_free = is_nested || word.len() < period || rng.u8(..) < noise;
        word.push(if is_free { *rng.choice(alphabet).unwrap() } else { word[word.len() - period] });
    }
    word.truncate(length);
    word
}

/// Stretches of prefixes, of copies, of copies with one byte wrong, and of filler.
fn text(rng: &mut Rng, pattern: &[u8], length: usize) -> Vec<u8> {
    let mut text = Vec::new();
    while text.len() < length {
        let kind = rng.u8(..5);
        for _ in 0..rng.choice([1, 2, 5, 60]).unwrap() {
            let end = text.len();
            match kind {
                0 => text.extend(&pattern[..rng.usize(..=pattern.len())]),
                1 => text.extend(rng.choice(pattern)),
                2 => text.extend(pattern),
                3 if !pattern.is_empty() => {
                    text.extend(pattern);
                    text[end + rng.usize(..pattern.len())] = *rng.choice(pattern).unwrap() ^ 1;
                }
                _ => text.extend(b"..."),
            }
        }
    }
    text.split_off(text.len() - length)
}

/// Holds every search of a `Finder` or a `LazyFinder` to the naive one.
macro_rules! check {
    ($finder:expr, $rng:expr, $pattern:expr, $text:expr, $overlap:expr, $case:expr) => {{
        let (finder, text, overlap) = (&$finder, &$text[..], $overlap);
        let expected = naive(&$pattern, text, overlap);
        let case = format!("{} {overlap:?} {}", $case, $pattern.escape_ascii());
        let mut matches = finder.find_iter(text, overlap);
        assert_eq!(matches.by_ref().collect::<Vec<_>>(), expected, "{case}");
        assert_eq!(matches.next(), None, "{case}");
        assert_eq!(finder.find(text), expected.first().copied(), "{case}");
        assert_eq!(finder.count(text, overlap), expected.len(), "{case}");

        let (mut stream, mut rest) = (finder.stream(overlap), text);
        let mut streamed: Vec<_> = stream.feed(&[]).collect();
        let longest = $rng.choice([1, 10, 300, 5000]).unwrap();
        while !rest.is_empty() {
            let size = $rng.usize(..=longest.min(rest.len()));
            streamed.extend(stream.feed(rest.split_off(..size).unwrap()));
        }
        assert!(streamed.into_iter().eq(expected.iter().map(|&at| at as u64)), "{case}");
    }};
}

#[test]
fn every_skip_loop_agrees_with_a_naive_search() {
    let mut rng = Rng::with_seed(1);
    let lengths = [0, 1, 2, 3, 4, 5, 9, 16, 32, 33, 63, 64, 65, 129, 255, 256, 257, 600];
    let levels = [Negative::Last(0), Negative::Last(1), Negative::Last(2), Negative::All];
    for (length, negative) in lengths.into_iter().flat_map(|n| levels.map(|level| (n, level))) {
        let pattern = pattern(&mut rng, length);
        let program = Program::with_negative(&*pattern, negative);
        for (skip, finder) in finders(&program) {
            for round in 0..30 {
                let size =
                    rng.usize(..[length + 3, length + 70, length + 300, 5000, 50_000][round % 5]);
                let (text, overlap) = (text(&mut rng, &pattern, size), OVERLAPS[rng.usize(..2)]);
                check!(finder, rng, pattern, text, overlap, format!("{skip:?} {negative:?}"));
                let lazy = Compiler::new(&program).skip(skip).lazy().unwrap();
                check!(lazy, rng, pattern, text, overlap, format!("lazy {skip:?} {negative:?}"));
            }
        }
    }
}

/// Short texts have a kernel for each range of lengths, which compares a pattern in overlapping pieces.
#[test]
fn one_wrong_byte_is_noticed_at_every_length_and_place() {
    for length in 1..=130 {
        let pattern: Vec<u8> = (1..=length).collect();
        let program = Program::new(&*pattern);
        for (skip, wrong) in
            Skip::available().flat_map(|skip| (0..length).map(move |at| (skip, at)))
        {
            let finder = Compiler::new(&program).skip(skip).lazy().unwrap();
            let mut near = pattern.clone();
            near[usize::from(wrong)] = 0;
            for copies in [1, 3, 70] {
                let text = [near.repeat(copies), pattern.clone()].concat();
                let start = text.len() - pattern.len();
                assert_eq!(finder.find(&text[..start]), None, "{skip:?} {length} {wrong}");
                assert_eq!(finder.find(&text), Some(start), "{skip:?} {length} {wrong}");
            }
        }
    }
}

#[test]
fn matches_may_be_back_to_back() {
    let mut rng = Rng::with_seed(4);
    for length in [1, 2, 3, 4, 6, 10, 17, 40, 64, 100, 256, 300] {
        for period in [&b"z"[..], b"ab", b"aab"] {
            let periodic = |length| period.iter().copied().cycle().take(length).collect::<Vec<_>>();
            let (pattern, program) = (periodic(length), Program::new(periodic(length)));
            for (skip, finder) in finders(&program) {
                for size in [30, 64 + length, 1000, 9000] {
                    let mut text = periodic(size);
                    (0..rng.usize(..4)).for_each(|_| text[rng.usize(..size)] = b'.');
                    for overlap in OVERLAPS {
                        check!(finder, rng, pattern, text, overlap, format!("{skip:?}"));
                        check!(LazyFinder::new(&pattern), rng, pattern, text, overlap, "lazy");
                    }
                }
            }
        }
    }
}

#[test]
fn a_lazy_finder_compiles_once_it_has_searched_enough() {
    let finder = LazyFinder::new("needle");
    let searches = (0..1_000_000).take_while(|_| !finder.is_compiled());
    let found = searches.filter(|_| finder.find(b"a needle") == Some(2)).count();
    assert!(finder.is_compiled() && found > 10_000, "{found}");
    assert_eq!(finder.find(b"no needles"), Some(3));

    let (finder, text) = (LazyFinder::new("needle"), vec![b'.'; 1 << 20]);
    let megabytes = (0..1000).take_while(|_| finder.find(&text).is_none() && !finder.is_compiled());
    assert!((4..500).contains(&megabytes.count()));
}

#[test]
fn compiled_code_takes_over_in_the_middle_of_a_text() {
    let mut rng = Rng::with_seed(5);
    for length in [3, 70, 300] {
        let pattern = pattern(&mut rng, length);
        let (text, program) = (text(&mut rng, &pattern, 1_500_000), Program::new(&*pattern));
        let expected = naive(&pattern, &text, Overlap::Overlapping);
        let lazy = |skip| Compiler::new(&program).skip(skip).lazy().unwrap();
        let finder = lazy(Skip::Off);
        assert!(finder.find_iter(&text, Overlap::Overlapping).eq(expected.iter().copied()));
        assert!(finder.is_compiled());
        // Chunks shorter than the pattern leave all the work to the program.
        for finder in Skip::available().map(lazy) {
            let (mut stream, mut starts) = (finder.stream(Overlap::Overlapping), Vec::new());
            text.chunks(2)
                .for_each(|chunk| starts.extend(stream.feed(chunk).map(|at| at as usize)));
            assert!(starts == expected && finder.is_compiled(), "{length}");
        }
    }
}

#[test]
fn a_filter_that_cannot_learn_enough_hands_over_to_the_program() {
    // Each stretch needs another filter byte, and meanwhile passes the filter at almost every offset.
    let pattern = [b'a'; 200];
    let mut rng = Rng::with_seed(2);
    let text: Vec<_> =
        (0..2000).flat_map(|_| [&pattern[..rng.usize(100..=200)], b"b"].concat()).collect();
    let expected = naive(&pattern, &text, Overlap::Disjoint);
    assert!(!expected.is_empty());
    for (skip, finder) in finders(&Program::new(pattern)) {
        assert!(finder.find_iter(&text, Overlap::Disjoint).eq(expected.clone()), "{skip:?}");
    }
}

#[test]
fn a_megabyte_pattern_is_no_more_code_than_a_short_one() {
    let run = |length: usize| [vec![b'a'; length], vec![b'b']].concat();
    let (short, long) = (Program::new(run(1000)), Program::new(run(1 << 20)));
    let lines = |program| {
        Compiler::new(program).listing(match_codegen::Listing::Clif).unwrap().lines().count()
    };
    assert_eq!(lines(&short), lines(&long));
    // Anything quadratic would need 10^12 steps here.
    let text = run(3 << 20);
    for (skip, finder) in finders(&long) {
        assert_eq!(finder.find(&text), Some(2 << 20), "{skip:?}");
        let streamed = finder.find_in_reader(&text[..], Overlap::Disjoint).map(Result::unwrap);
        assert!(streamed.eq([2 << 20]), "{skip:?}");
    }
    let finder = Finder::new(&text[..1 << 20]).unwrap();
    assert_eq!(finder.count(&text, Overlap::Overlapping), (2 << 20) + 1);
    let finder = LazyFinder::new(&text[..1 << 20]);
    assert_eq!(finder.count(&text, Overlap::Overlapping), (2 << 20) + 1);
    assert_eq!(LazyFinder::new(long.pattern()).find(&text), Some(2 << 20));
}

#[test]
fn a_chunk_is_consumed_even_if_its_matches_are_not() {
    let finder = Finder::new("ab").unwrap();
    let mut stream = finder.stream(Overlap::Disjoint);
    assert_eq!(stream.feed(b"ababa").next(), Some(0));
    assert!(stream.feed(b"b").eq([4]));
}

#[test]
fn a_reader_may_be_interrupted_or_fail() {
    struct Script(Vec<Result<u8, io::ErrorKind>>);
    impl Read for Script {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let Some(step) = self.0.pop() else { return Ok(0) };
            buffer[0] = step?;
            Ok(1)
        }
    }
    let (interrupted, blocked) = (io::ErrorKind::Interrupted, io::ErrorKind::WouldBlock);
    let script = Script(vec![Ok(b'a'), Err(blocked), Err(interrupted), Ok(b'a'), Ok(b'x')]);
    let finder = Finder::new("aa").unwrap();
    let results = finder.find_in_reader(script, Overlap::Disjoint);
    assert!(results.map(|result| result.map_err(|error| error.kind())).eq([Err(blocked), Ok(1)]));
    let empty = Finder::new("").unwrap();
    assert!(empty.find_in_reader(io::empty(), Overlap::Disjoint).map(Result::unwrap).eq([0]));
}

#[test]
fn a_pattern_over_the_limit_is_refused() {
    assert!(matches!(Finder::new(vec![0; MAX_PATTERN_BYTES + 1]), Err(Error::PatternTooLong(_))));
}

#[test]
fn threads_share_a_finder() {
    let finder = Finder::new("needle").unwrap();
    let found = std::thread::scope(|scope| scope.spawn(|| finder.find(b"a needle")).join());
    assert_eq!(found.unwrap(), Some(2));
    let lazy = LazyFinder::new("needle");
    let search = || {
        while !lazy.is_compiled() {
            assert_eq!(lazy.find(b"a needle"), Some(2))
        }
    };
    std::thread::scope(|scope| _ = [scope.spawn(search), scope.spawn(search)]);
}

#[cfg(unix)]
#[test]
#[allow(unsafe_code)]
fn nothing_is_read_outside_the_text() {
    // A multiple of every page size.
    const PAGE: usize = 1 << 16;
    // SAFETY: a new mapping of three pages, of which only the middle one is opened and borrowed. It is
    // never unmapped.
    let page = unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON;
        let mapping = libc::mmap(std::ptr::null_mut(), 3 * PAGE, libc::PROT_NONE, flags, -1, 0);
        assert_ne!(mapping, libc::MAP_FAILED);
        let middle = mapping.byte_add(PAGE);
        assert_eq!(libc::mprotect(middle, PAGE, libc::PROT_READ | libc::PROT_WRITE), 0);
        std::slice::from_raw_parts_mut(middle.cast::<u8>(), PAGE)
    };
    let mut rng = Rng::with_seed(3);
    for length in [1, 2, 5, 16, 33, 64, 70, 300] {
        let pattern = pattern(&mut rng, length);
        let program = Program::new(&*pattern);
        for (skip, finder) in finders(&program) {
            for size in (0..length + 400).chain(4300..4430) {
                let text = if rng.bool() { text(&mut rng, &pattern, size) } else { vec![1; size] };
                let expected = naive(&pattern, &text, Overlap::Overlapping).len();
                for start in [0, PAGE - size] {
                    let placed = &mut page[start..start + size];
                    placed.copy_from_slice(&text);
                    assert_eq!(finder.count(placed, Overlap::Overlapping), expected, "{skip:?}");
                    let lazy = Compiler::new(&program).skip(skip).lazy().unwrap();
                    assert_eq!(lazy.count(placed, Overlap::Overlapping), expected, "{skip:?}");
                    assert_eq!(lazy.find(placed), finder.find(placed), "{skip:?}");
                    // The second time round, a partial match reaches back before the chunk.
                    let mut stream = finder.stream(Overlap::Overlapping);
                    assert_eq!(stream.feed(placed).count(), expected, "{skip:?}");
                    assert!(stream.feed(placed).count() >= expected, "{skip:?}");
                }
            }
        }
    }
}
