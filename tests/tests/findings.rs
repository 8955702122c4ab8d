//! Replays the inputs with which the fuzzer found faults.

use std::path::Path;

use match_tests::fuzzing::TARGETS;

#[test]
fn no_finding_comes_back() {
    let mut replayed = 0;
    for (name, target) in TARGETS {
        for file in
            std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("findings").join(name))
                .into_iter()
                .flatten()
        {
            target(&std::fs::read(file.unwrap().path()).unwrap());
            replayed += 1;
        }
    }
    assert!(replayed > 0);
}
