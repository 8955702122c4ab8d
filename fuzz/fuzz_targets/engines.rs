#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| match_tests::fuzzing::engines(bytes));
