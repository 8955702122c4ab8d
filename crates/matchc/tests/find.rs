//! `matchc find`, as a user runs it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

const ENGINES: [&str; 3] = ["native", "graph", "naive"];

fn spawn(arguments: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_matchc"));
    command.arg("find").args(arguments);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The exit status, and standard output followed by standard error.
fn find(arguments: &[&str], input: &[u8]) -> (i32, String) {
    let mut child = spawn(arguments);
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command need not read it all.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[test]
fn every_engine_prints_offsets_and_counts() {
    let cases: [(&[&str], &[u8], i32, &str); 9] = [
        (&["aa"], b"aaaaa", 0, "0\n2\n"),
        (&["aa", "-", "--overlapping"], b"aaaa", 0, "0\n1\n2\n"),
        (&["aa", "--json", "--negative", "all"], b"\xff\0aa", 0, "{\"offset\":2}\n"),
        (&["aa", "--count", "--json"], b"aaaa", 0, "{\"count\":2}\n"),
        (&["aa", "--count"], b"ab", 1, "0\n"),
        (&["aa"], b"", 1, ""),
        (&[""], b"ab", 0, "0\n1\n2\n"),
        (&[""], b"", 0, "0\n"),
        (&["--", "-x"], b"a-x", 0, "1\n"),
    ];
    for engine in ENGINES {
        for (arguments, input, status, output) in cases {
            let arguments = [&["--engine", engine], arguments].concat();
            assert_eq!(find(&arguments, input), (status, output.into()), "{arguments:?}");
        }
    }
}

#[test]
fn engines_agree_across_chunks() {
    let mut rng = fastrand::Rng::with_seed(1);
    let text: Vec<_> = (0..400_000).map(|_| if rng.u8(..9) == 0 { b'b' } else { b'a' }).collect();
    for arguments in [&["aaaabaaaa"][..], &["aaaaa", "--overlapping"], &["", "--count"]] {
        let [native, graph, naive] =
            ENGINES.map(|engine| find(&[arguments, &["--engine", engine]].concat(), &text));
        assert!(naive.0 == 0 && native == naive && graph == naive, "{arguments:?}");
    }
}

#[test]
fn a_trace_stops_at_the_first_match() {
    let trace = |input| find(&["ab", "--trace", "--json"], input);
    assert_eq!(trace(b"aabab"), (0, "{\"offset\":1,\"trace\":[[0,0],[1,1],[0,1],[1,2]]}\n".into()));
    assert_eq!(trace(b"x"), (1, "{\"offset\":null,\"trace\":[[0,0]]}\n".into()));
    let words = "pattern[0] != text[0]\npattern[0] == text[1]\nfound at 1\n";
    assert_eq!(find(&["a", "--trace"], b"xa"), (0, words.into()));
}

#[test]
fn the_program_is_shown_in_every_format_and_always_alike() {
    for (format, part) in [
        ("text", "compare 1: '\\\"' ? match 2 : compare 0"),
        ("dot", "digraph"),
        ("json", "\"compares\":[[0,null],[1,0]]"),
        ("clif", "br_table"),
        ("asm", "ret"),
    ] {
        let show = || find(&["a\"", "--show", format], b"");
        let shown = show();
        assert!(shown.0 == 0 && shown.1.contains(part), "{shown:?}");
        assert_eq!(show(), shown);
    }
}

#[test]
fn files_hold_any_bytes_and_unreadable_ones_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name).to_str().unwrap().to_owned();
    let [pattern, text, huge, missing] = ["pattern", "text", "huge", "missing"].map(path);
    std::fs::write(&pattern, b"\0\xff").unwrap();
    std::fs::write(&text, b"\xef\xbb\xbf\r\n\0\xff").unwrap();
    std::fs::File::create(&huge).unwrap().set_len(17 << 20).unwrap();
    assert_eq!(find(&["--pattern-file", &pattern, &text], b""), (0, "5\n".into()));
    assert_eq!(find(&["--pattern-file", &pattern], b"x\0\xff"), (0, "1\n".into()));
    assert_eq!(find(&["--pattern-file", &huge], b"").0, 3);
    for name in [&missing, &path("")] {
        for arguments in [["a", name], ["--pattern-file", name]] {
            let (status, message) = find(&arguments, b"");
            assert!(status == 2 && message.contains(name), "{message}");
        }
    }
    assert_eq!(find(&["a", "--negative", "some"], b"").0, 2);
}

#[test]
fn matches_come_before_the_input_ends_and_a_closed_pipe_ends_quietly() {
    let mut child = spawn(&["ab"]);
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all(b"xab").unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
    assert_eq!(line.unwrap().unwrap(), "1");
    while stdin.write_all(b"ab").is_ok() {}
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
