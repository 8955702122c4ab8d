//! The bodies of the fuzz targets. Each takes any bytes, and panics only on a fault in the product.

use match_core::{Options, OrGuards, Verification};
use match_source::Source;

use crate::{Dice, check_engines};

/// A fuzz target's name, and its body.
pub type Target = (&'static str, fn(&[u8]));

/// All the targets.
pub const TARGETS: [Target; 5] =
    [("ml", ml), ("prolog", prolog), ("rules", rules), ("stack", stack), ("engines", engines)];

/// The file, and its last line as a query.
fn load(bytes: &[u8]) -> Option<(Source, Source)> {
    let whole = Source::from_bytes("fuzz", bytes.to_vec()).ok()?;
    let (file, query) = whole.text().rsplit_once('\n').unwrap_or((whole.text(), ""));
    Some((Source::new("fuzz", file).ok()?, Source::new("query", query).ok()?))
}

/// The .ml reader; what it accepts is checked, verified, run three ways, and built.
pub fn ml(bytes: &[u8]) {
    use match_ml::reader::{Abi, Assumptions, Build, Program, diagnostic};
    let Some((source, query)) = load(bytes) else { return };
    let program = match Program::read(&source) {
        Ok(program) => program,
        Err(error) => return assert!(diagnostic(&error).render(&source, false).contains("fuzz:")),
    };
    let call = program.read_call(&query).ok().filter(|call| call.is_evaluated());
    for definition in program.definitions() {
        let checked = definition
            .check(OrGuards::Commit)
            .expect("the reader has checked it")
            .with_steps(200_000);
        let (verdicts, graph) = (checked.verdicts(), checked.graph(Options::new()));
        assert!(!matches!(checked.problem().verify(&graph), Ok(Verification::Differs(_)) | Err(_)));
        assert!(
            checked
                .missing(&verdicts)
                .iter()
                .all(|witness| !definition.describe(witness).is_empty())
        );
        if let Some(call) =
            call.as_ref().filter(|call| call.definition().index() == definition.index())
        {
            let (assumptions, (values, root)) = (Assumptions::new(), call.value());
            let matcher =
                match_codegen::Matcher::compile(program.types(), &graph, definition.conditions())
                    .expect("it compiles");
            let expected = call.match_naively(OrGuards::Commit, &assumptions);
            assert_eq!(matcher.run(values, root, &mut &assumptions), expected);
            assert_eq!(call.interpret(&graph, &assumptions), Ok(expected));
            for abi in [Abi::C, Abi::Ocaml] {
                let mut build = Build::new(&program, abi);
                build
                    .add(definition, Options::new(), OrGuards::Commit)
                    .expect("the reader has checked it");
                let target = match_codegen::Target::portable().expect("this machine is supported");
                let error = build.header().and_then(|_| build.object(&target)).err();
                assert!(error.is_none_or(|error| !error.to_string().contains("Verifier")));
            }
        }
    }
}

/// The Prolog reader; what it writes reads back the same, and its engines select alike.
pub fn prolog(bytes: &[u8]) {
    use match_prolog::Engine;
    use match_prolog::reader::{Program, diagnostic};
    let Some((source, query)) = load(bytes) else { return };
    let [naive, graph, native] = [Engine::Naive, Engine::Graph, Engine::Native].map(|engine| {
        let mut program = Program::read_tolerantly(&source).with_engine(engine);
        assert!(
            program
                .problems()
                .iter()
                .take(3)
                .all(|problem| diagnostic(problem).render(&source, false).contains("fuzz:"))
        );
        program.select(&query).ok().map(|selected| selected.clauses().to_vec())
    });
    assert!(naive == graph && naive == native);
    let mut program = Program::read_tolerantly(&source);
    let mut written =
        |source: &Source| program.read_term(source).ok().and_then(|term| program.writeq(term).ok());
    // Variables are renamed, and `'$VAR'(1)` is written as one.
    if let Some(text) =
        written(&query).filter(|text| !text.contains('_') && !query.text().contains("VAR"))
    {
        assert_eq!(
            Source::new("written", format!("{text} .")).ok().and_then(|again| written(&again)),
            Some(text)
        );
    }
}

/// The readers for .rec, .trs and .ari; the engines give the same normal forms.
pub fn rules(bytes: &[u8]) {
    use match_rewrite::reader::{Format, Program};
    use match_rewrite::{Engine, Priority, Rewriter};
    let Some((source, query)) = load(bytes) else { return };
    for format in [Format::Rec, Format::Trs, Format::Ari] {
        let mut program = match Program::read_with(source.clone(), format, &mut |_| {
            Source::new("import", "REC-SPEC Import END-SPEC")
        }) {
            Ok(program) => program,
            Err(problem) => {
                assert!(problem.diagnostic().render(problem.file(), false).contains("-->"));
                continue;
            }
        };
        let (Ok(term), Ok(system)) = (program.read_term(&query), program.system(Priority::Textual))
        else {
            continue;
        };
        let normal_form = |engine| {
            let options = match_rewrite::Options::new()
                .engine(engine)
                .max_rewrites(16)
                .max_memory(16 << 20)
                .analysis(false);
            Some(Rewriter::new(&system, options).ok()?.normalise(&term).ok()?.term)
        };
        let forms: Vec<_> = [Engine::Naive, Engine::Graph, Engine::Native]
            .into_iter()
            .filter_map(normal_form)
            .collect();
        assert!(forms.windows(2).all(|pair| pair[0] == pair[1]));
    }
}

/// The .stk reader; shortcuts never change a result.
pub fn stack(bytes: &[u8]) {
    let Some((source, query)) = load(bytes) else { return };
    let Ok(chart) = match_stack::Chart::read(&source) else { return };
    let (x, y) = query.text().as_bytes().split_at(query.text().len() / 2);
    let result = |shortcuts| {
        chart
            .run(x, y, match_stack::Options::new().shortcuts(shortcuts).max_steps(20_000))
            .ok()
            .map(|run| run.result())
    };
    if let (Some(with), Some(without)) = (result(true), result(false)) {
        assert_eq!(with, without);
    }
}

/// Random typed matches: the verifier, the interpreter and native code against the naive matcher.
pub fn engines(bytes: &[u8]) {
    check_engines(&mut Dice::new(bytes, 0));
}
