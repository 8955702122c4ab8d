//! Wrong programs, limits, and the check of conditions a and b.

use match_source::{MAX_NESTING, Source};
use match_stack::*;

fn parse(text: &str) -> Result<Chart, ReadErrors> {
    Chart::read(&Source::new("test.stk", text).unwrap())
}

fn run(text: &str, options: Options) -> Result<Run, RunError> {
    parse(text).unwrap().run(b"abc", b"", options)
}

fn result(text: &str) -> Option<Value> {
    run(text, Options::new()).unwrap().result()
}

#[test]
fn static_errors_are_reported_at_their_place() {
    // `@` marks the place.
    let cases = [
        ("result 1 + @i", "`i` is not live"),
        ("enter i := 0; enter @i := 1; failure", "live already"),
        ("enter i := 1 + @i; failure", "may not contain `i`"),
        ("enter i := 1; i +:= 2 * @i; failure", "may not contain `i`"),
        ("enter i := 1; exit {{@i}} i; failure", "may not contain `i`"),
        ("@i -:= 1; failure", "`i` is not live"),
        ("pushexit @i; failure", "`i` is not live"),
        ("choose begin enter i := 0; failure end or result @i", "`i` is not live"),
        ("{{@i = 0}} l: go_to l", "`i` is not live"),
        ("{{empty}} l: enter i := 0; @go_to l", "only one of the two paths"),
        ("if empty then @go_to l; enter i := 0; {{true}} l: failure", "only one of the two paths"),
        ("@go_to l", "not defined"),
        ("{{true}} @l: failure", "has none"),
        ("{{true}} l: {{true}} @l: go_to l", "defined twice"),
        ("{{true}} l: choose go_to l or @go_to l", "this is another"),
        ("result @9223372036854775808", "over the largest"),
        ("result @-1", "0 - 1"),
        ("push 1@", "expected `;`"),
        ("failure@; failure", "no `;` can follow"),
        ("if (1 + 2) @then failure; failure", "a comparison"),
        ("enter @M := 0; failure", "name of a variable"),
        ("l@: failure", "an annotation"),
        ("result 1 @$", "unexpected character '$'"),
        ("result 1 @/* ", "never closed"),
    ];
    for (marked, message) in cases {
        let errors = parse(&marked.replace('@', "")).expect_err(marked);
        let [error] = errors.errors() else { panic!("{marked}: {errors:?}") };
        assert!(error.to_string().contains(message), "{marked}: {error}");
        assert_eq!(Some(error.span().range().start), marked.find('@'), "{marked}");
    }
    assert_eq!(parse("push a; push b; go_to c").unwrap_err().errors().len(), 3);
}

#[test]
fn comments_encodings_and_the_empty_program() {
    assert_eq!(result("# a\n// b\nresult /* c\n*/ 1 (* d *) + 2 # e"), Some(Value::Integer(3)));
    assert_eq!(result(""), None);
    assert_eq!(result("# nothing"), None);
    let parse = |bytes: &[u8]| Chart::read(&Source::from_bytes("t", bytes.to_vec()).unwrap());
    assert!(parse(b"# caf\xE9\rresult 1").is_ok());
    assert_eq!(
        parse(b"enter caf\xE9 := 0; failure").unwrap_err().errors()[0].kind(),
        &ReadErrorKind::Encoding
    );
}

#[test]
fn damaged_programs_never_panic() {
    let mut rng = fastrand::Rng::with_seed(4);
    let lines = include_str!("../programs/substring.stk").lines();
    let words: Vec<_> =
        lines.flat_map(|line| line.split('#').next().unwrap().split_whitespace()).collect();
    let mut accepted = 0;
    for _ in 0..10_000 {
        let mut damaged = words.clone();
        damaged[rng.usize(..words.len())] =
            if rng.bool() { "" } else { words[rng.usize(..words.len())] };
        if let Ok(chart) = parse(&damaged.join(" ")) {
            accepted += 1;
            let options = Options::new().max_steps(10_000);
            let outcome = |options| chart.run(b"aab", b"ab", options).ok().map(|run| run.result());
            assert_eq!(outcome(options), outcome(options.shortcuts(false)));
        }
    }
    assert!(accepted > 100);
}

#[test]
fn faults_are_reported_at_their_statement() {
    let integer = Value::Integer;
    let cases = [
        ("push 1; enterpop a; @enterpop b; failure", Fault::EmptyStack),
        ("@result X[0]", Fault::OutOfRange { array: Array::X, index: 0, length: 3 }),
        ("@result Y[M]", Fault::OutOfRange { array: Array::Y, index: 3, length: 0 }),
        ("@result 9223372036854775807 + 1", Fault::Overflow),
        ("@result 0 - 9223372036854775807 - 1", Fault::Overflow),
        ("enter i := 4294967296; @push i * i; failure", Fault::Overflow),
        (
            "enter i := 1; @exit {{2}} i; failure",
            Fault::FalseExit { claimed: integer(2), actual: integer(1) },
        ),
        ("push 1; @{{empty}} l: go_to l", Fault::FalseAtLabel),
        ("{{empty}} l: @go_to l", Fault::TrueAtGoTo),
        ("{{empty}} l: @cutfore; push 1; go_to l", Fault::Loop),
    ];
    for (marked, fault) in cases {
        let error = run(&marked.replace('@', ""), Options::new()).expect_err(marked);
        assert_eq!(error.fault(), fault, "{marked}");
        assert_eq!(
            Some(error.diagnostic().unwrap().span().range().start),
            marked.find('@'),
            "{marked}"
        );
    }
    assert_eq!(
        result("if false then result 9223372036854775807 * 2; result X[?]"),
        Some(Value::Undefined)
    );
}

#[test]
fn loops_are_found_with_or_without_shortcuts() {
    let programs = [
        "{{empty}} l: push 1; go_to l",
        "enter i := 0; {{i = 0}} l: exit {{?}} i; enter i := 1; go_to l",
        "push 1; enter i := 0; {{i = 0}} l: enterpop t; pushexit t; exit {{?}} i; enter i := 1; go_to l",
        "enter i := 0; {{i = 0}} l: enter j := i; exit {{?}} i; enter i := j + 1 /\\ 50000; exit {{?}} j; go_to l",
    ];
    for text in programs {
        let chart = parse(text).unwrap();
        for chart in [chart.clone().with_shortcuts(), chart] {
            assert_eq!(
                chart.run(b"", b"", Options::new()).unwrap_err().fault(),
                Fault::Loop,
                "{text}"
            );
        }
    }
}

/// Lemma 5 of the paper would call this a loop.
#[test]
fn a_shortcut_may_jump_many_times_with_one_store() {
    let text = "push 1; push 1; push 1; push 1; enter again := 0;
        {{again = 0}} l: exit {{?}} again; if empty then result 7;
        cutfore; enterpop t; exit {{1}} t; enter again := 1; go_to l";
    let run = run(text, Options::new()).unwrap();
    assert_eq!(
        (run.result(), run.variability(), run.shortcuts()[0].jumps()),
        (Some(Value::Integer(7)), 1, 3)
    );
}

#[test]
fn endless_runs_reach_a_limit() {
    let count = "enter i := 0; {{i = 0}} l: cutfore; i +:= 1; go_to l";
    let fault = |text, options| run(text, options).unwrap_err().fault();
    assert_eq!(fault(count, Options::new().max_steps(100_000)), Fault::StepLimit(100_000));
    assert_eq!(fault(count, Options::new().max_memory(100_000)), Fault::MemoryLimit(100_000));
    assert!(run("push 1; result 1", Options::new().max_steps(2)).is_ok());
    assert_eq!(fault("push 1; result 1", Options::new().max_steps(1)), Fault::StepLimit(1));
    // 2^60 solutions, which jumps repeat at no cost in steps.
    let doubling = "enter n := 0; {{n = 0}} l: if n = 60 then result 1; n +:= 1; enter way := 0;
        choose go_to m or begin way +:= 1; {{way = 1}} m: pushexit way; cutfore; go_to l end";
    let options = Options::new().solutions(Solutions::All).max_memory(1 << 20).max_steps(10_000);
    let error = parse(doubling).unwrap().with_shortcuts().run(b"", b"", options).unwrap_err();
    assert_eq!(error.fault(), Fault::MemoryLimit(1 << 20));
}

#[test]
fn deep_and_long_programs_fit_a_small_stack() {
    let nested = |depth: usize| {
        let wrap = |open: &str, inner: &str, close: &str| {
            open.repeat(depth) + inner + &close.repeat(depth)
        };
        [
            wrap("begin ", "result 1", " end"),
            wrap("choose ", "result 1", " or failure"),
            format!("result {}", wrap("1 * (", "1", ")")),
            format!("if ? = {} then result 1; failure", wrap("X[", "?", "]")),
            format!("if {} then result 1; failure", wrap("(", "1 = 1", ")")),
            format!("if {} then result 1; failure", wrap("not ", "true", "")),
        ]
    };
    let long = [
        "choose failure or ".repeat(50_000) + "result 1",
        "if false then failure; ".repeat(50_000) + "result 1",
        format!("result 1{}", " * 1".repeat(50_000)),
    ];
    let check = move || {
        for text in nested(MAX_NESTING).into_iter().chain(long) {
            let chart = parse(&text).unwrap().clone().with_shortcuts();
            assert_eq!(
                chart.run(b"", b"", Options::new()).unwrap().result(),
                Some(Value::Integer(1))
            );
            assert!(format!("{chart}{chart:?}{}", chart.to_dot()).contains("result"));
        }
        for text in nested(MAX_NESTING + 2) {
            assert_eq!(parse(&text).unwrap_err().errors()[0].kind(), &ReadErrorKind::TooDeep);
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
    let names =
        |count| (0..count).map(|n| format!("enter v{n} := 0; ")).collect::<String>() + "failure";
    assert!(parse(&names(MAX_VARIABLES)).is_ok());
    assert!(parse(&names(MAX_VARIABLES + 1)).unwrap_err().errors()[0].kind().is_limit());
}

#[test]
fn unbroken_paths_are_named() {
    let paths = |text: &str, solutions| {
        let chart = parse(text).unwrap();
        let name = |path: &UnbrokenPath| {
            let symbols: Vec<_> =
                path.points().iter().map(|&point| chart.describe(point)).collect();
            format!("{:?}: {}", path.requirement(), symbols.join("; "))
        };
        chart.unbroken_paths(solutions).iter().map(name).collect::<Vec<_>>()
    };
    assert_eq!(
        paths("push 1; enter i := (M - N) * 2; push i; result 1", Solutions::First),
        ["BeforePush: push 1; enter i := (M - N) * 2; push i"]
    );
    assert_eq!(
        paths("enter i := 0; {{i = 0}} l: i +:= 1; go_to l", Solutions::First),
        ["InLoop: i := i + 1; expect not (i = 0); i := i + 1"]
    );
    let undone = "push 1; enterpop t; result t";
    assert!(paths(undone, Solutions::First).is_empty());
    assert_eq!(paths(undone, Solutions::All), ["BeforePush: enterpop t; result t; pushexit t"]);
}

#[test]
fn the_builder_refuses_wrong_charts() {
    let build = |make: fn(&mut ChartBuilder, VariableId, PointId) -> PointId| {
        let mut builder = ChartBuilder::new();
        let (variable, stop) = (builder.variable("v\"<"), builder.add(Symbol::NoResult, &[]));
        let entry = make(&mut builder, variable, stop);
        builder.build(entry)
    };
    assert!(matches!(build(|b, _, _| b.point()), Err(ChartError::Undefined(_))));
    assert!(matches!(build(|b, _, _| b.add(Symbol::Pop, &[])), Err(ChartError::Successors(_))));
    let twice = build(|b, _, stop| {
        b.define(stop, Symbol::NoResult, &[]);
        stop
    });
    assert!(matches!(twice, Err(ChartError::Redefined(_))));
    let dead = build(|b, v, stop| b.add(Symbol::Exit(v), &[stop]));
    assert!(matches!(dead, Err(ChartError::Variable(_, Misuse::NotLive(_)))));
    let foreign = build(|b, _, stop| {
        let variable = b.clone().variable("other");
        b.add(Symbol::EnterPop(variable), &[stop])
    });
    assert!(matches!(foreign, Err(ChartError::ForeignVariable(_))));
    let uneven = build(|b, v, stop| {
        let enter = b.add(Symbol::Enter(v, 0.into()), &[stop]);
        b.add(Symbol::Test(Condition::empty()), &[enter, stop])
    });
    assert!(matches!(uneven, Err(ChartError::Variable(_, Misuse::LiveOnOnePath(_)))));
    let chart = build(|b, v, stop| b.add(Symbol::EnterPop(v), &[stop])).unwrap();
    assert!(chart.to_dot().contains(r#"label="enterpop v\"<""#));
}
