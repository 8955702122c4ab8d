//! `check`, `run`, `show` and `build` on .ml files, as a user runs them.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Ran {
    fn records(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn execute(program: &str, folder: &Path, arguments: &[&str], input: &str) -> Ran {
    let mut child = Command::new(program)
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    Ran {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

fn matchc(folder: &TempDir, arguments: &[&str]) -> Ran {
    execute(env!("CARGO_BIN_EXE_matchc"), folder.path(), arguments, "")
}

#[test]
fn check_gives_verdicts_and_warnings() {
    let folder = folder(&[(
        "f.ML",
        "let f = function true, true -> 1 | (true, _ | true, false) -> 2 | true, _ -> 3\nlet g = function true, true -> 1 | _ -> 2",
    )]);
    let ran = matchc(&folder, &["check", "f.ML", "--json", "--verify", "--explain"]);
    let [f, g] = &ran.records()[..] else { panic!("{}", ran.out) };
    assert_eq!(
        [&f["missing"], &f["unreachable"], &f["covered"], &f["strict"]],
        [
            &json!(["(false, _)"]),
            &json!([3]),
            &json!([{ "arm": 3, "by": [1, 2] }]),
            &json!(["v.1", "v.2"])
        ]
    );
    assert_eq!(
        [&f["dead_alternatives"], &f["verified"], &g["sequential"]],
        [&json!([{ "arm": 2, "alternative": 2 }]), &json!(true), &json!(false)]
    );
    assert_eq!(
        g["conflict"]["tests"][0],
        json!({ "test": "v.1", "value": "(_, false)", "arm": 2 })
    );
    assert!(
        ran.status == 0
            && ran.err.contains("f.ML:1:67")
            && ran.err.contains("^^^^^^^")
            && !ran.err.contains('\x1b'),
        "{}",
        ran.err
    );
    assert_eq!(matchc(&folder, &["check", "f.ML", "--deny-warnings"]).status, 1);
    assert!(
        matchc(&folder, &["check", "f.ML", "--explain"])
            .out
            .contains("arm 2 is selected without v.2: (false, _)")
    );
}

#[test]
fn check_lists_missing_arms_and_lints_on_request() {
    let folder = folder(&[(
        "f.ml",
        "module M = struct end type t = A | B | C | D | E | F let f = function A -> 1 let g = function 0..5 -> 1 | 5..9 -> 2",
    )]);
    let (few, all) = (
        matchc(&folder, &["check", "f.ml", "--json"]),
        matchc(&folder, &["check", "f.ml", "--json", "--missing", "all", "--lint", "all"]),
    );
    let listed = |ran: &Ran| {
        json!([
            ran.records()[0]["missing"],
            ran.records()[0]["missing_more"],
            ran.records()[1]["lints"][0]["arm"]
        ])
    };
    assert_eq!(listed(&few), json!([["B", "C", "D", "E"], true, null]));
    assert_eq!(listed(&all), json!([["B", "C", "D", "E", "F"], false, 2]));
    assert!(
        few.status == 0
            && ["and more", "| B ->", "skipped"].iter().all(|said| few.err.contains(said)),
        "{}",
        few.err
    );
}

#[test]
#[cfg(target_os = "linux")]
fn objects_and_emitted_c_keep_to_the_c_calling_convention_and_its_names() {
    let source = r#"
        type std = EOF | NULL | Errno of int
        external wide : int -> int -> int -> int -> int -> i128 -> int -> bool = "wide"
        let write = function EOF -> 1 | Errno 4 -> 2 | _ -> 3
        let last (v : int * i128) = match v with a, b when wide a a a a a b a -> 1 | _ -> 2"#;
    let main = r#"
        #include <errno.h>
        #include <execinfo.h>
        #include <stdio.h>
        #include "f.h"
        static int frames;
        bool wide(int64_t a, int64_t b, int64_t c, int64_t d, int64_t e, __int128 f, int64_t g) {
            void *addresses[16];
            frames = backtrace(addresses, 16);
            return a + b + c + d + e + g == 42 && f == ((__int128)3 << 64) + 9;
        }
        int main(void) {
            struct { int64_t a; __int128 b; } pair = { 7, ((__int128)3 << 64) + 9 };
            void *addresses[16];
            int outside = backtrace(addresses, 16);
            int arm = m_last((void *)&pair, 0);
            printf("%d %d\n", arm, frames > outside);
        }"#;
    let folder = folder(&[("f.ml", source), ("main.c", main)]);
    assert!(
        matchc(&folder, &["build", "f.ml", "-o", "f.o"])
            .err
            .contains("write is also in the C library")
    );
    for (emit, output) in [("object", "f.o"), ("c", "f.c")] {
        let built = matchc(
            &folder,
            &["build", "f.ml", "-o", output, "--header", "f.h", "--prefix", "m_", "--emit", emit],
        );
        assert_eq!((built.status, &*built.err), (0, ""));
        let compiled =
            execute("cc", folder.path(), &["-Wall", "-Werror", "main.c", output, "-o", "main"], "");
        assert_eq!((compiled.status, &*compiled.err), (0, ""));
        assert_eq!(
            execute(folder.path().join("main").to_str().unwrap(), folder.path(), &[], "").out,
            "1 1\n",
            "{emit}"
        );
    }
}

#[test]
fn the_engines_agree_on_guards_of_every_type() {
    let operators = ["=", "<>", "<", "<=", ">", ">="];
    let samples = [
        ("i8", vec!["-128", "-1", "0", "127"]),
        ("u64", vec!["0", "9223372036854775808", "18446744073709551615"]),
        ("i128", vec!["-170141183460469231731687303715884105728", "-1", "18446744073709551616"]),
        ("float", vec!["0.", "-0.", "1.5", "nan"]),
        ("string", vec![r#""""#, r#""abcdefgh""#, r#""abcdefghi""#, r#""abcdefg\255""#]),
        ("t", vec!["A", "C", "B (-1)", "B 2", "D [| 1. |]", "D [| 0.; nan |]", "D [||]"]),
    ];
    let (mut source, mut calls) =
        ("type t = A | B of i128 | C | D of float array\n".to_owned(), String::new());
    for (number, ((ty, values), operator)) in
        samples.iter().flat_map(|sample| operators.map(|operator| (sample, operator))).enumerate()
    {
        source += &format!(
            "let f{number} (v : {ty} * {ty}) = match v with a, b when a {operator} b -> 1 | a, _ when {} {operator} a -> 2\n",
            values[1]
        );
        calls.extend(
            values
                .iter()
                .flat_map(|a| values.iter().map(move |b| format!("f{number} ({a}, {b})\n"))),
        );
    }
    let folder = folder(&[("f.ml", &source)]);
    let [native, graph, naive] = ["native", "graph", "naive"].map(|engine| {
        execute(
            env!("CARGO_BIN_EXE_matchc"),
            folder.path(),
            &["run", "f.ml", "--json", "--engine", engine],
            &calls,
        )
    });
    assert_eq!(
        (native.status, native.records().len()),
        (0, calls.lines().count()),
        "{}",
        native.err
    );
    assert!(native.out == graph.out && graph.out == naive.out);
    assert_eq!(native.records()[1], json!({ "arm": null }));
}

#[test]
fn bad_input_has_status_2_and_limits_status_3() {
    let deep = format!("let f = function {}_{} -> 1", "(".repeat(10_001), ")".repeat(10_001));
    let folder = folder(&[
        ("f.ml", "let f = function Some 1 -> 1"),
        ("deep.ml", &deep),
        ("f.txt", ""),
        ("empty.ml", ""),
    ]);
    for (arguments, status, message) in [
        (&["run", "f.ml", "f (Some true)"][..], 2, "<argument 1>:1:9"),
        (&["run", "f.ml", "f (Some _)"], 2, "--engine graph"),
        (&["run", "f.ml", "--assume", "g"], 2, "no external called g"),
        (&["show", "f.ml", "g"], 2, "no match called g"),
        (&["check", "missing.ml"], 2, "missing.ml"),
        (&["check", "."], 2, "folder"),
        (&["check", "f.txt"], 2, "--lang"),
        (&["build", "f.ml", "-o", "f.o", "--target", "sparc"], 2, "sparc"),
        (
            &["build", "f.ml", "-o", "f.o", "--target", "aarch64_be-unknown-linux-gnu"],
            2,
            "little-endian",
        ),
        (&["build", "f.ml", "-o", "f.o", "--target", "aarch64-pc-windows-msvc"], 2, "ELF"),
        (&["build", "f.ml", "-o", "f.ml"], 2, "overwritten"),
        (&["check", "deep.ml"], 3, "10,000"),
        (&["check", "f.txt", "--lang", "ml"], 0, ""),
        (&["build", "empty.ml", "-o", "empty.o"], 0, ""),
    ] {
        let ran = matchc(&folder, arguments);
        assert!(
            ran.status == status && ran.err.contains(message) && ran.out.is_empty(),
            "{arguments:?}: {}",
            ran.err
        );
    }
}

#[test]
fn show_keeps_strings_as_text() {
    let folder = folder(&[("f.ml", r#"let f' = function "\"];x\\" -> 1 | "&lt;" ^ _ -> 2"#)]);
    let shown = |format| matchc(&folder, &["show", "f.ml", "--as", format]).out;
    assert!(
        shown("dot").contains(r#"[label="\"\\\"];x\\\\\""]"#) && shown("dot").contains("&amp;lt;"),
        "{}",
        shown("dot")
    );
    assert_eq!(serde_json::from_str::<match_core::Graph>(&shown("json")).unwrap().tests(), 1);
    assert!(
        shown("text").contains("-> arm 2")
            && shown("clif").contains("function u0:")
            && shown("asm").contains("ret")
    );
    assert!(
        ["text", "dot", "json", "clif", "asm"]
            .into_iter()
            .all(|format| shown(format) == shown(format))
    );
}

#[test]
fn a_failed_build_leaves_its_outputs_alone() {
    let folder = folder(&[
        ("lazy.ml", "let f = function lazy 1 -> 1"),
        ("twice.ml", "let f = function 1 -> 1 let f = function 2 -> 1"),
        ("f.o", "old"),
        ("f.h", "old"),
    ]);
    for arguments in [
        ["lazy.ml", "--layout", "ocaml", "--header", "f.h"],
        ["twice.ml", "--layout", "c", "--header", "f.h"],
        ["lazy.ml", "--layout", "c", "--header", "nowhere/f.h"],
    ] {
        assert_eq!(matchc(&folder, &[&["build", "-o", "f.o"], &arguments[..]].concat()).status, 2);
        assert_eq!(
            ["f.o", "f.h"].map(|name| std::fs::read_to_string(folder.path().join(name)).unwrap()),
            ["old", "old"]
        );
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 4);
}

#[test]
#[cfg(target_os = "linux")]
fn an_object_links_into_a_c_program() {
    let folder = folder(&[
        ("linked.ml", include_str!("linked/linked.ml")),
        ("main.c", include_str!("linked/main.c")),
    ]);
    let built = matchc(&folder, &["build", "linked.ml", "-o", "linked.o", "--header", "linked.h"]);
    assert_eq!((built.status, &*built.err), (0, ""));
    for arguments in [
        &["main.c", "linked.o", "-pie", "-fPIE", "-o", "main"][..],
        &["linked.o", "-shared", "-Wl,-z,text", "-o", "linked.so"],
    ] {
        let compiled = execute(
            "cc",
            folder.path(),
            &[&["-std=gnu11", "-Wall", "-Wextra", "-Werror"], arguments].concat(),
            "",
        );
        assert_eq!((compiled.status, &*compiled.err), (0, ""));
    }
    let ran = execute(folder.path().join("main").to_str().unwrap(), folder.path(), &[], "");
    assert_eq!((ran.status, &*ran.out, &*ran.err), (0, "all right\n", ""));

    assert_eq!(
        matchc(
            &folder,
            &["build", "linked.ml", "-o", "arm.o", "--target", "aarch64-unknown-linux-gnu"]
        )
        .status,
        0
    );
    const ELF_AARCH64: [u8; 2] = [183, 0];
    assert_eq!(std::fs::read(folder.path().join("arm.o")).unwrap()[18..20], ELF_AARCH64);
}

#[test]
#[cfg(target_os = "linux")]
fn the_ocaml_layout_boxes_compares_and_binds_floats_as_ocaml_does() {
    let folder = folder(&[
        ("f.ml", include_str!("linked/ocaml.ml")),
        ("main.c", include_str!("linked/ocaml.c")),
    ]);
    let built = matchc(&folder, &["build", "f.ml", "-o", "f.o", "--layout", "ocaml"]);
    assert_eq!((built.status, &*built.err), (0, ""));
    let compiled = execute("cc", folder.path(), &["main.c", "f.o", "-o", "main"], "");
    assert_eq!((compiled.status, &*compiled.err), (0, ""));
    let ran = execute(folder.path().join("main").to_str().unwrap(), folder.path(), &[], "");
    assert_eq!(ran.out, "1 1 1 2 1 1 ");
}

#[test]
fn the_ocaml_layout_takes_246_constructors_with_fields_and_says_so() {
    for (count, status, message) in [(246, 0, ""), (247, 2, "246")] {
        let constructors: String = (0..count).map(|tag| format!("| C{tag} of int ")).collect();
        let source = format!("type t = {constructors} let f = function C1 _ -> 1 | _ -> 2");
        let folder = folder(&[("f.ml", &source)]);
        let built = matchc(&folder, &["build", "f.ml", "-o", "f.o", "--layout", "ocaml"]);
        assert!(built.status == status && built.err.contains(message), "{}", built.err);
    }
}
