//! String matchers in a host's own module.

use match_codegen::cranelift::codegen::isa;
use match_codegen::cranelift::codegen::settings::{self, Configurable};
use match_codegen::cranelift::module::{Linkage, default_libcall_names};
use match_codegen::cranelift::object::{ObjectBuilder, ObjectModule};
use match_codegen::text::{Compiler, Error, Skip};
use match_text::Program;
use target_lexicon::Triple;

fn module(triple: Triple) -> ObjectModule {
    let mut flags = settings::builder();
    flags.set("is_pic", "true").unwrap();
    flags.set("opt_level", "speed").unwrap();
    let isa = isa::lookup(triple).unwrap().finish(settings::Flags::new(flags)).unwrap();
    ObjectModule::new(ObjectBuilder::new(isa, "host", default_libcall_names()).unwrap())
}

fn object(triple: Triple) -> Vec<u8> {
    let mut module = module(triple);
    for (name, pattern) in
        [("aba", "aba".into()), ("run", "a".repeat(99)), ("empty", String::new())]
    {
        Compiler::new(&Program::new(pattern)).define(&mut module, name, Linkage::Export).unwrap();
    }
    module.finish().emit().unwrap()
}

#[cfg(unix)]
#[test]
fn a_c_program_links_and_calls_them() {
    use std::process::Command;

    const HOST: &str = r#"
        #include <stdint.h>
        #include <stdio.h>
        #include <string.h>
        long aba_find(const char *, size_t), run_find(const char *, size_t);
        long aba_count(const char *, size_t, uint64_t), run_count(const char *, size_t, uint64_t);
        long empty_count(const char *, size_t, uint64_t), aba_scan(uint64_t *, const char *, size_t);
        int main(void) {
            char text[1000];
            memset(text, '.', 1000);
            memcpy(text + 500, "ababa", 5);
            memset(text + 899, 'a', 101);
            printf("%ld %ld %ld ", aba_find(text, 1000), aba_find(text, 502), run_find(text, 1000));
            printf("%ld %ld ", aba_count(text, 1000, 0), aba_count(text, 1000, 1));
            printf("%ld %ld", run_count(text, 1000, 1), empty_count(text, 1000, 0));
            uint64_t state[5] = {1 | 2};
            for (long base = 0, end; base < 753; base += 251)
                while ((end = aba_scan(state, text + base, 251)) >= 0) printf(" %ld", base + end);
        }"#;
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("text_object");
    std::fs::create_dir_all(&folder).unwrap();
    std::fs::write(folder.join("host.c"), HOST).unwrap();
    std::fs::write(folder.join("matchers.o"), object(Triple::host())).unwrap();
    let arguments = ["host.c", "matchers.o", "-o", "host"];
    assert!(Command::new("cc").args(arguments).current_dir(&folder).status().unwrap().success());
    let output = Command::new(folder.join("host")).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), "500 -1 899 1 2 3 1001 503 505");
}

#[test]
fn objects_for_either_architecture_are_reproducible() {
    for triple in ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu"] {
        assert_eq!(object(triple.parse().unwrap()), object(triple.parse().unwrap()));
    }
}

#[test]
fn what_cannot_be_defined_is_an_error() {
    let (mut module, program) = (module(Triple::host()), Program::new("ab"));
    let compiler = Compiler::new(&program);
    let mut define =
        |compiler: &Compiler<'_>, name| compiler.define(&mut module, name, Linkage::Local);
    assert!(matches!(define(&compiler, "a\0b"), Err(Error::Name(_))));
    assert!(matches!(
        define(&compiler.clone().skip(Skip::Avx2), "f"),
        Err(Error::SkipUnavailable(_))
    ));
    assert!(define(&compiler, "f").is_ok());
    assert!(matches!(define(&compiler, "f"), Err(Error::Codegen(_))));
}
