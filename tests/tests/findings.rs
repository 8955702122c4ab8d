//! Runs every fuzz target on the example inputs, and on the inputs with which the fuzzer has found faults.

use std::path::Path;

use match_tests::fuzzing::TARGETS;

#[test]
fn the_targets_accept_the_examples_and_past_findings() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folders = [root.join("../examples/inputs"), root.join("findings")];
    let files: Vec<_> = folders
        .iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .map(|file| std::fs::read(file.unwrap().path()).unwrap())
        .collect();
    assert!(files.len() >= TARGETS.len());
    for query in ["zip ([1], [2])", "parent(tom, X)", "plus(s(0),s(0))", "aabaab"] {
        for file in &files {
            TARGETS.iter().for_each(|(_, target)| {
                [file.clone(), [file, query.as_bytes()].concat()]
                    .iter()
                    .for_each(|input| target(input))
            });
        }
    }
}
