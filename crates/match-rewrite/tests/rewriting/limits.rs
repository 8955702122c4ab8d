//! Deep terms, collection, and the ways in which a run is stopped.

use std::ops::ControlFlow;

use match_rewrite::{
    Engine, Error, Fault, Observer, Options, Priority, Rewriter, Rule, Signature, Strategy, System,
    Table, TermBuilder, Variable,
};

use crate::{ENGINES, STRATEGIES, program, rewrite, source, system};

const NUMBERS: &str = "double(0) -> 0  double(u(x)) -> u(u(double(x)))  power(0) -> u(0)  power(u(x)) -> double(power(x))
    plus(0,y) -> y  plus(u(x),y) -> u(plus(x,y))
    list(0) -> nil  list(u(x)) -> cons(u(x),list(x))  snoc(0) -> nil  snoc(u(x)) -> id(cons(snoc(x),a))  id(x) -> x
    length(nil) -> 0  length(cons(x,y)) -> u(length(y))
    append(nil,y) -> y  append(cons(x,z),y) -> cons(x,append(z,y))
    reverse(nil) -> nil  reverse(cons(x,y)) -> append(reverse(y),cons(x,nil))
    tower(0) -> a  tower(u(x)) -> p(tower(x),tower(x))
    same(x,x) -> yes  same(x,y) -> no ";

fn number(n: usize) -> String {
    format!("{}0{}", "u(".repeat(n), ")".repeat(n))
}

#[test]
fn deep_terms_are_read_built_compared_printed_and_dropped() {
    let (n, power) = (1 << 16, format!("power({})", number(16)));
    let term =
        format!("p(same(snoc({power}),snoc({})),length(list(plus({power},u(0)))))", number(n));
    let settings =
        STRATEGIES.map(|strategy| Options::new().strategy(strategy).engine(Engine::Graph));
    // The outermost strategy compares the two as they stand.
    for (options, same) in
        [Options::new()].into_iter().chain(settings).zip(["yes", "yes", "no", "yes", "yes"])
    {
        assert!(
            rewrite(NUMBERS, &term, options).unwrap().0 == format!("p({same},{})", number(n + 1)),
            "{options:?}"
        );
    }
}

#[test]
fn native_recursion_goes_ten_million_deep() {
    let n = format!("plus(power({}),power({}))", number(23), number(21));
    let rules = format!("{NUMBERS} copy(0) -> 0  copy(u(x)) -> id(u(copy(x)))");
    let (normal, rewrites) =
        rewrite(&rules, &format!("same(copy({n}),{n})"), Options::new().analysis(false)).unwrap();
    assert!(normal == "yes" && rewrites > 20_000_000);
}

#[test]
fn garbage_is_collected_within_a_small_limit() {
    let term = format!("same(reverse(reverse(list({0}))),list({0}))", number(700));
    for engine in ENGINES {
        let (normal, rewrites) = rewrite(
            NUMBERS,
            &term,
            Options::new().engine(engine).max_memory(1 << 20).analysis(false),
        )
        .unwrap();
        assert_eq!((normal.as_str(), rewrites), ("yes", 701 + 2 * (701 + 700 * 701 / 2) + 1));
    }
    // Cells with holes outlive many collections.
    let rules = format!(
        "{NUMBERS} heavy(0) -> nil  heavy(u(x)) -> p(heavy(x),length(reverse(list(x))))  light(0) -> nil  light(u(x)) -> id(p(light(x),x))"
    );
    let term = format!("same(heavy({0}),light({0}))", number(300));
    assert_eq!(
        rewrite(&rules, &term, Options::new().max_memory(2 << 20).analysis(false)).unwrap().0,
        "yes"
    );
}

#[test]
fn shared_terms_are_compared_in_linear_time() {
    let term = format!("same(tower({0}),tower(id({0})))", number(200));
    for engine in ENGINES {
        assert_eq!(rewrite(NUMBERS, &term, Options::new().engine(engine)).unwrap().0, "yes");
    }
}

#[test]
fn runaway_rules_run_out_of_memory() {
    for rule in [
        "f(x) -> f(u(x))",
        "f(x) -> u(f(x))",
        "f(x) -> f(p(x,x))",
        "f(x) -> p(x,f(x))",
        "f(x) -> g(f(x),x)  g(a,x) -> x",
        "f(x) -> a | f(x) == a",
    ] {
        for options in ENGINES.map(|engine| Options::new().engine(engine).max_memory(1 << 20)) {
            assert!(matches!(rewrite(rule, "f(a)", options), Err(Error::OutOfMemory(_))), "{rule}");
        }
    }
}

#[test]
fn the_limit_on_rewrites_is_exact() {
    let term = format!("plus({},0)", number(9));
    for options in ENGINES.map(|engine| Options::new().engine(engine)) {
        assert_eq!(rewrite(NUMBERS, &term, options.max_rewrites(10)).unwrap().1, 10);
        assert!(matches!(
            rewrite(NUMBERS, &term, options.max_rewrites(9)),
            Err(Error::TooManyRewrites(9))
        ));
    }
}

struct Impatient(fn() -> ControlFlow<()>);

impl Observer for Impatient {
    fn progress(&mut self, _: u64) -> ControlFlow<()> {
        self.0()
    }
}

#[test]
fn an_observer_can_stop_a_run_or_panic_and_the_rewriter_goes_on() {
    let mut program = program("f(a) -> f(a)  f(b) -> p(u(u(c)),c)");
    let [endless, ending] = ["f(a)", "f(b)"].map(|term| program.read_term(&source(term)).unwrap());
    let system = program.system(Priority::Textual).unwrap();
    for engine in ENGINES {
        let mut rewriter = Rewriter::new(&system, Options::new().engine(engine)).unwrap();
        assert!(matches!(
            rewriter.normalise_with(&endless, &mut Impatient(|| ControlFlow::Break(()))),
            Err(Error::Stopped)
        ));
        let panics = std::panic::AssertUnwindSafe(|| {
            rewriter.normalise_with(&endless, &mut Impatient(|| panic!("from the host")))
        });
        assert!(std::panic::catch_unwind(panics).is_err());
        for _ in 0..2 {
            let normal = rewriter.normalise(&ending).unwrap();
            assert_eq!(
                (normal.term.display(system.signature()).to_string().as_str(), normal.engine),
                ("p(u(u(c)),c)", engine)
            );
        }
    }
}

#[test]
fn deep_and_wide_rules_compile() {
    let wide = |item: &dyn Fn(usize) -> String| (0..40).map(item).collect::<Vec<_>>().join(",");
    let rules = format!(
        "{NUMBERS} deep({}) -> {}  wide(x) -> q({})  q({}) -> x",
        number(1000),
        number(70_000),
        wide(&|n| format!("plus(x,{})", number(n))),
        wide(&|n| if n < 39 { number(n + 1) } else { "x".to_owned() }),
    );
    for strategy in [Strategy::Innermost, Strategy::Needed] {
        let normal = rewrite(
            &rules,
            &format!("p(deep({}),wide(u(0)))", number(1000)),
            Options::new().strategy(strategy),
        );
        assert!(normal.unwrap().0 == format!("p({},{})", number(70_000), number(40)));
    }
}

#[test]
fn an_exponential_table_is_refused_and_its_rules_still_run() {
    let row = |at: usize, other: &dyn Fn(usize) -> String| {
        (0..24)
            .map(|n| if n == at { "a".to_owned() } else { other(n) })
            .collect::<Vec<_>>()
            .join(",")
    };
    let rules: String =
        (0..24).map(|at| format!("f({}) -> r{at} ", row(at, &|n| format!("x{n}")))).collect();
    let rules = format!("{rules}) (VAR {}", (0..24).map(|n| format!("x{n} ")).collect::<String>());
    let system = system(&rules);
    assert!(matches!(Table::new(&system, &system.defined_symbols()), Err(Error::TableTooLarge)));
    let term = format!("f({})", row(20, &|_| "b".to_owned()));
    assert_eq!(
        rewrite(&rules, &term, Options::new().strategy(Strategy::Adaptive)).unwrap().0,
        "r20"
    );
}

#[test]
fn terms_that_do_not_fit_the_signature_are_refused() {
    let (mut signature, mut terms) = (Signature::new(), TermBuilder::new());
    let [a, f] = [("a", 0), ("f", 2)].map(|(name, arity)| signature.add_symbol(name, arity));
    let foreign = signature.clone().add_symbol("b", 0);
    let (x, a) = (terms.variable(Variable::new(7)), terms.apply(a, &[]));
    let empty = System::new(signature.clone(), Vec::new(), Priority::Textual).unwrap();
    for (term, fault) in [
        (terms.apply(f, &[a]), Fault::WrongArity),
        (terms.apply(foreign, &[]), Fault::ForeignSymbol),
        (x, Fault::Unbound(Variable::new(7))),
    ] {
        let outcome = Rewriter::new(&empty, Options::new()).unwrap().normalise(&terms.term(term));
        assert!(matches!(outcome, Err(Error::Term(found)) if found == fault));
        let rules = vec![Rule::new(terms.term(a), terms.term(term))];
        let outcome = System::new(signature.clone(), rules, Priority::Textual)
            .and_then(|system| Rewriter::new(&system, Options::new()).map(drop));
        assert!(matches!(outcome, Err(Error::Rule(_, found)) if found == fault));
    }
    let huge = (0..80).fold(a, |below, _| terms.apply(f, &[below, below]));
    let outcome =
        System::new(signature, vec![Rule::new(terms.term(huge), terms.term(a))], Priority::Textual);
    assert!(matches!(outcome, Err(Error::Rule(_, Fault::TooLarge))));
}
