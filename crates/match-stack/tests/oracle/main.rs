//! Every way of running a program, held to a naive oracle.

mod charts;
mod model;

use fastrand::Rng;
use match_source::Source;
use match_stack::*;

use crate::model::{Program, Stop};

fn word(rng: &mut Rng, longest: usize) -> Vec<u8> {
    (0..rng.usize(..=longest)).map(|_| u8::from(rng.u8(..4) == 0)).collect()
}

/// Theorem 7: no symbol is executed more than 4u + 2 times.
fn assert_linear(run: &Run, symbols: u64) {
    assert!(run.steps() <= symbols * (4 * run.variability() + 2), "{run:?}");
}

#[test]
fn shortcuts_never_change_a_result() {
    let mut rng = Rng::with_seed(1);
    let (mut jumped, mut repeated_solutions, mut faults) = (0, 0, 0);
    for _ in 0..3000 {
        let program = Program::random(&mut rng);
        let (text, x) = (program.text(0), [1, 3, 2, 0, 1]);
        let chart = Chart::read(&Source::new("random", &text).unwrap()).expect(&text);
        let placed = chart.clone().with_shortcuts();
        assert_eq!(placed.unbroken_paths(Solutions::All), [], "{text}");
        for solutions in [Solutions::First, Solutions::All] {
            let options = Options::new().solutions(solutions).max_steps(100_000);
            let plain = chart.run(&x, &[], options.shortcuts(false));
            let (cut, automatic) = (chart.run(&x, &[], options), placed.run(&x, &[], options));
            assert_eq!(chart.run_naively(&x, &[], options).ok(), cut.clone().ok(), "{text}");
            match program.run(&x, solutions == Solutions::All) {
                Ok(answer) => {
                    let [plain, cut, automatic] =
                        [plain, cut, automatic].map(|run| run.expect(&text));
                    for run in [&plain, &cut, &automatic] {
                        assert_eq!(run.solutions(), answer.solutions, "{text}");
                    }
                    assert_eq!(plain.steps(), answer.steps, "{text}");
                    assert_eq!(cut.variability(), answer.variability, "{text}");
                    let jumps = cut.shortcuts().iter().any(|shortcut| shortcut.jumps() > 0);
                    assert!(cut.steps() == plain.steps() || jumps && cut.steps() < plain.steps());
                    // A statement has at most three passages, and two of them may gain a shortcut.
                    assert_linear(&automatic, 5 * program.len());
                    jumped += usize::from(jumps);
                    repeated_solutions += usize::from(jumps && cut.solutions().len() > 3);
                }
                Err(Stop::Fault) => {
                    let error = plain.expect_err(&text);
                    assert!(!error.is_limit() && error.fault() != Fault::Loop, "{text}");
                    assert_eq!(cut, Err(error.clone()), "{text}");
                    assert_eq!(automatic, Err(error), "{text}");
                    faults += 1;
                }
                Err(Stop::TooLong) => {}
            }
        }
    }
    assert!(
        jumped > 150 && repeated_solutions > 50 && faults > 150,
        "{jumped} {repeated_solutions} {faults}"
    );
}

type Transition = (StateId, Scanned, Top, Action);

fn transition(rng: &mut Rng, state: u32) -> Transition {
    let scanned =
        [Scanned::Start, Scanned::End, Scanned::Symbol(0), Scanned::Symbol(1), Scanned::Any];
    let top = [Top::Bottom, Top::Symbol(0), Top::Symbol(1), Top::Any][rng.usize(..4)];
    let movement = [Move::Left, Move::Stay, Move::Right, Move::Right][rng.usize(..4)];
    let to = StateId::new(rng.u32(..3));
    let action = match rng.u8(..20) {
        0 => Action::Accept,
        1 => Action::Reject,
        2..6 => Action::Go(movement, to),
        6..13 if top != Top::Bottom => Action::Pop(movement, to),
        _ => Action::Push(rng.u32(..2), movement, to),
    };
    (StateId::new(state), scanned[rng.usize(..5)], top, action)
}

fn simulate(transitions: &[Transition], x: &[u8]) -> Result<bool, Fault> {
    let symbols = x.iter().map(|&symbol| Scanned::Symbol(symbol.into()));
    let tape: Vec<_> = [Scanned::Start].into_iter().chain(symbols).chain([Scanned::End]).collect();
    let (mut state, mut head, mut stack) = (StateId::new(0), 0usize, Vec::new());
    for _ in 0..3000 {
        let top = stack.last().copied().map_or(Top::Bottom, Top::Symbol);
        let fits = |rule: &&Transition| {
            rule.0 == state
                && [tape[head], Scanned::Any].contains(&rule.1)
                && [top, Top::Any].contains(&rule.2)
        };
        let (movement, to) = match transitions.iter().find(fits).map(|rule| rule.3) {
            Some(Action::Go(movement, to)) => (movement, to),
            Some(Action::Push(symbol, movement, to)) => {
                stack.push(symbol);
                (movement, to)
            }
            Some(Action::Pop(movement, to)) => {
                stack.pop().map(|_| (movement, to)).ok_or(Fault::EmptyStack)?
            }
            halt => return Ok(halt == Some(Action::Accept)),
        };
        (state, head) = (to, head.wrapping_add_signed(movement as isize - 1));
        if head >= tape.len() {
            return Ok(false);
        }
    }
    Err(Fault::Loop)
}

#[test]
fn automata_run_in_linear_time_and_their_loops_are_found() {
    let mut rng = Rng::with_seed(2);
    let (mut loops, mut accepted) = (0, 0);
    for _ in 0..3000 {
        let transitions: Vec<_> = (0..36).map(|index| transition(&mut rng, index % 3)).collect();
        let chart = (transitions.iter())
            .fold(Automaton::new(StateId::new(0)), |automaton, rule| {
                automaton.on(rule.0, rule.1, rule.2, rule.3)
            })
            .chart();
        assert_eq!(chart.unbroken_paths(Solutions::All), []);
        let x = word(&mut rng, 8);
        let expected = simulate(&transitions, &x);
        for shortcuts in [true, false] {
            let run = chart.run(&x, &[], Options::new().shortcuts(shortcuts).max_steps(10_000_000));
            let verdict = run.as_ref().map(|run| run.result().is_some()).map_err(RunError::fault);
            assert_eq!(verdict, expected, "{transitions:?} on {x:?}");
            if shortcuts && let Ok(run) = run {
                assert_linear(&run, chart.points().count() as u64);
            }
        }
        loops += usize::from(expected == Err(Fault::Loop));
        accepted += usize::from(expected == Ok(true));
    }
    assert!(loops > 100 && accepted > 100, "{loops} {accepted}");
}

#[test]
fn the_ready_functions_agree_with_brute_force() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..1000 {
        let (x, y, pattern) = (word(&mut rng, 100), word(&mut rng, 100), word(&mut rng, 8));
        let overlap = (0..=y.len()).rfind(|&length| x.ends_with(&y[..length]));
        assert_eq!(longest_overlap(&x, &y).ok(), overlap);
        let offset = (0..=x.len()).find(|&offset| x[offset..].starts_with(&pattern));
        assert_eq!(find_substring(&pattern, &x), Ok(offset));
        let palindrome =
            (0..=x.len()).rfind(|&length| x[..length].iter().eq(x[..length].iter().rev()));
        assert_eq!(longest_palindromic_prefix(&x).ok(), palindrome);
    }
}

#[test]
fn the_ready_programs_are_linear_on_their_worst_cases() {
    let zeros_around = |before, after| [vec![0u8; before], vec![1], vec![0; after]].concat();
    let programs = [
        (include_str!("../../programs/overlap.stk"), [1, 0], false),
        (include_str!("../../programs/substring.stk"), [4, 0], true),
        (include_str!("../../programs/palindrome.stk"), [1, 2], false),
    ];
    for (text, [before, after], pattern_ends_in_one) in programs {
        let chart = Chart::read(&Source::new("ready", text).unwrap()).unwrap();
        assert_eq!(chart.unbroken_paths(Solutions::First), []);
        let steps = |size, shortcuts| {
            let y = if pattern_ends_in_one { zeros_around(size, 0) } else { vec![0; size + 1] };
            let options = Options::new().shortcuts(shortcuts);
            chart.run(&zeros_around(before * size, after * size), &y, options).unwrap().steps()
        };
        assert!(steps(20_000, true) < 11 * steps(2000, true), "{text}");
        assert!(steps(500, false) > 50 * steps(50, false), "{text}");
    }
}

/// With the feature `native`, these are long enough to be compiled.
#[test]
fn the_ready_functions_take_long_texts_of_bytes_or_characters() {
    let characters: Vec<char> = "é€".repeat(40_000).chars().collect();
    assert_eq!(longest_overlap(&characters[1..], &characters), Ok(79_998));
    let bytes = [b"ab".repeat(40_000), b"b".to_vec()].concat();
    assert_eq!(longest_palindromic_prefix(&bytes), Ok(79_999));
    assert_eq!(find_substring(b"abb", &bytes), Ok(Some(79_998)));
}
