//! Native code on well-sorted rules, where it has numbers, numerals, packed words, wrappers, strides and memos.

use fastrand::Rng;
use match_rewrite::{Engine, Error, Options, Priority, Rewriter, Strategy};

use crate::{program, rewrite, source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Sort {
    Bit,
    Nat,
    Int,
    Triple,
    List,
    Maybe,
    Either,
    Binary,
    Signed,
    Bits,
}
use Sort::*;

const SORTS: [Sort; 12] =
    [Bit, Bit, Nat, Nat, Int, Triple, List, Maybe, Either, Binary, Signed, Bits];

impl Sort {
    /// The first ends a recursion.
    fn constructors(self) -> &'static [(&'static str, &'static [Sort])] {
        match self {
            Bit => &[("o", &[]), ("i", &[])],
            Nat => &[("0", &[]), ("u", &[Nat])],
            Int => &[("pos", &[Nat]), ("neg", &[Nat]), ("nan", &[])],
            Triple => &[("triple", &[Bit, Bit, Bit])],
            List => &[
                ("nil", &[]),
                ("cons", &[Int, List]),
                ("snoc", &[List, Triple]),
                ("skip", &[List]),
            ],
            Binary => &[("one", &[]), ("dub", &[Bit, Binary])],
            Signed => &[("nought", &[]), ("above", &[Binary]), ("below", &[Bit, Binary])],
            Bits => &[("empty", &[]), ("then", &[Bits, Bit])],
            Maybe => &[("none", &[]), ("some", &[List])],
            Either => {
                &[("left", &[Maybe]), ("right", &[List]), ("both", &[Nat, Maybe]), ("bit", &[Bit])]
            }
        }
    }
}

fn applied(name: &str, arguments: impl Iterator<Item = String>) -> String {
    format!("{name}({})", arguments.collect::<Vec<_>>().join(","))
}

/// Writes rules in which a function calls those before it and itself, and seldom any other.
struct Writer {
    rng: Rng,
    /// The few that functions take and give, so that they can call one another.
    sorts: [Sort; 3],
    /// The sorts of each function's arguments, and of its result.
    functions: Vec<(Vec<Sort>, Sort)>,
    variables: Vec<Sort>,
}

impl Writer {
    fn sort(&mut self) -> Sort {
        self.sorts[self.rng.usize(..self.sorts.len())]
    }

    fn constructed(
        &mut self,
        sort: Sort,
        depth: u32,
        mut argument: impl FnMut(&mut Self, Sort, u32) -> String,
    ) -> String {
        let all = sort.constructors();
        let (name, sorts) =
            all[if depth == 0 && sort != Bit { 0 } else { self.rng.usize(..all.len()) }];
        applied(name, sorts.iter().map(|&sort| argument(self, sort, depth.saturating_sub(1))))
    }

    fn value(&mut self, sort: Sort, depth: u32) -> String {
        match sort {
            Nat => number(self.rng.usize(..=3 * depth as usize)),
            _ => self.constructed(sort, depth, Self::value),
        }
    }

    fn variable(&mut self, sort: Sort) -> String {
        self.variables.push(sort);
        format!("v{}", self.variables.len() - 1)
    }

    fn pattern(&mut self, sort: Sort, depth: u32) -> String {
        if depth == 0 || self.rng.u8(..3) == 0 {
            self.variable(sort)
        } else {
            self.constructed(sort, depth, Self::pattern)
        }
    }

    fn term(&mut self, sort: Sort, depth: u32, callable: usize) -> String {
        let variables = (0..self.variables.len()).filter(|&number| self.variables[number] == sort);
        let variable = self.rng.choice(variables.collect::<Vec<_>>());
        let functions = (0..callable).filter(|&number| self.functions[number].1 == sort);
        match (variable, self.rng.choice(functions.collect::<Vec<_>>())) {
            (_, Some(function)) if depth > 0 && self.rng.u8(..3) > 0 => {
                self.call(function, depth - 1, callable)
            }
            (Some(number), _) if depth == 0 || self.rng.bool() => format!("v{number}"),
            _ => self
                .constructed(sort, depth, |writer, sort, depth| writer.term(sort, depth, callable)),
        }
    }

    fn call(&mut self, function: usize, depth: u32, callable: usize) -> String {
        let sorts = self.functions[function].0.clone();
        applied(
            &format!("f{function}"),
            sorts.into_iter().map(|sort| self.term(sort, depth, callable)),
        )
    }

    /// A rule that calls its own symbol with each number a little changed.
    fn counting_rule(&mut self, function: usize) -> String {
        let ((sorts, result), name) = (self.functions[function].clone(), format!("f{function}"));
        let argument = |sort| {
            let (variable, [before, after]) = (
                self.variable(sort),
                [[1, 0], [2, 0], [2, 1], [0, 1], [0, 0]][self.rng.usize(..5)],
            );
            [before, after].map(|n| {
                if sort == Nat {
                    format!("{}{variable}{}", "u(".repeat(n), ")".repeat(n))
                } else {
                    variable.clone()
                }
            })
        };
        let arguments: Vec<_> = sorts.into_iter().map(argument).collect();
        let [left, mut right] =
            [0, 1].map(|side| applied(&name, arguments.iter().map(|pair| pair[side].clone())));
        let unary = (0..function).find(|&other| self.functions[other] == (vec![result], result));
        for _ in 0..self.rng.usize(..3) {
            right = match (result, unary) {
                (_, Some(other)) => format!("f{other}({right})"),
                (Nat, _) => format!("u({right})"),
                (List, _) => format!("cons({},{right})", self.term(Int, 1, function)),
                _ => right,
            };
        }
        format!("{left} -> {right}\n")
    }

    fn rules(&mut self, function: usize) -> String {
        let ((sorts, result), name, mut text) =
            (self.functions[function].clone(), format!("f{function}"), String::new());
        for rules_left in (0..self.rng.usize(1..5)).rev() {
            self.variables.clear();
            if rules_left > 0 && sorts.contains(&Nat) && self.rng.u8(..3) == 0 {
                text += &self.counting_rule(function);
                continue;
            }
            // The last rule mostly takes all that is left, so that no call is stuck.
            let is_last = rules_left == 0 && self.rng.u8(..30) > 0;
            let left = applied(
                &name,
                sorts.iter().map(|&sort| self.pattern(sort, if is_last { 0 } else { 3 })),
            );
            let callable = [function, function, function, function + 1, self.functions.len()]
                [self.rng.usize(..5)];
            let (sort, bound) = (self.sort(), self.variables.len());
            let subject = self.term(sort, 2, function);
            for _ in 0..if is_last { 1 } else { self.rng.usize(1..3) } {
                self.variables.truncate(bound);
                let condition = match self.rng.u8(..6) {
                    _ if is_last => String::new(),
                    0 => format!("| {subject} -> {}", self.pattern(sort, 2)),
                    1 => format!("| {subject} == {}", self.term(sort, 0, 0)),
                    2 => format!("| {subject} <> {}", self.term(sort, 0, 0)),
                    _ => String::new(),
                };
                text += &format!(
                    "{left} -> {} {condition}\n",
                    self.term(result, 3, if is_last { function } else { callable })
                );
            }
        }
        text
    }
}

fn number(n: usize) -> String {
    format!("{}0{}", "u(".repeat(n), ")".repeat(n))
}

fn variables(count: usize) -> String {
    (0..count).map(|number| format!(" v{number}")).collect()
}

#[test]
fn sorted_rules_give_the_results_and_the_counts_of_the_tables() {
    let mut compared = 0;
    for seed in 0..100 {
        let mut rng = Rng::with_seed(seed);
        let sorts = [(); 3].map(|()| SORTS[rng.usize(..SORTS.len())]);
        let mut writer = Writer { rng, sorts, functions: Vec::new(), variables: Vec::new() };
        for _ in 0..8 {
            let sorts: Vec<_> = (0..writer.rng.usize(..4)).map(|_| writer.sort()).collect();
            let result = if writer.rng.bool() {
                writer.sort()
            } else {
                sorts.first().copied().unwrap_or(Bit)
            };
            writer.functions.push((sorts, result));
        }
        let rules: String = (0..8).map(|function| writer.rules(function)).collect();
        let mut program = program(&format!("{rules}) (VAR {}", variables(60)));
        let subject = |n: usize| {
            let sorts = writer.functions[n % 8].0.clone();
            let text = applied(
                &format!("f{}", n % 8),
                sorts.into_iter().map(|sort| writer.value(sort, 4)),
            );
            program.read_term(&source(&text)).unwrap()
        };
        let terms: Vec<_> = (0..40).map(subject).collect();
        let system = program.system(Priority::Textual).unwrap();
        let strategy = [
            Strategy::Innermost,
            Strategy::Innermost,
            Strategy::Needed,
            Strategy::Innermost,
            Strategy::Adaptive,
        ][seed as usize % 5];
        let analysis = seed % 2 == 0;
        let options = Options::new()
            .strategy(strategy)
            .analysis(analysis)
            .max_rewrites(2000)
            .max_memory(1 << 20);
        let [mut native, mut tables] = [Engine::Native, Engine::Graph]
            .map(|engine| Rewriter::new(&system, options.engine(engine)).unwrap());
        native.prepare(&terms).unwrap();
        for term in &terms {
            let context = || format!("seed {seed}: {}\n{rules}", term.display(system.signature()));
            // With the analysis, innermost code shares the conditions of neighbouring rules.
            let counts_alike = !analysis || strategy != Strategy::Innermost;
            match (native.normalise(term), tables.normalise(term)) {
                (Ok(found), Ok(expected)) => {
                    assert!(
                        found.term == expected.term && found.engine == Engine::Native,
                        "{}",
                        context()
                    );
                    let counts = [found.counts.rewrites, expected.counts.rewrites];
                    assert!(
                        counts[0] == counts[1] || !counts_alike && counts[0] < counts[1],
                        "{counts:?} {}",
                        context()
                    );
                    compared += usize::from(counts[1] > 3);
                }
                (Err(error), Ok(_)) => panic!("{error} {}", context()),
                (Ok(_), Err(Error::TooManyRewrites(_))) => assert!(!counts_alike, "{}", context()),
                (_, Err(_)) => {}
            }
        }
    }
    assert!(compared > 300, "{compared}");
}

const ARITHMETIC: &str = "plus(0,y) -> y  plus(u(x),y) -> u(plus(x,y))  times(0,y) -> 0  times(u(x),y) -> plus(y,times(x,y))
    less(x,0) -> no  less(0,u(y)) -> yes  less(u(x),u(y)) -> less(x,y)
    half(u(u(u(0)))) -> 0  half(u(u(x))) -> u(half(x))  half(x) -> 0 ";

#[test]
fn counting_rules_count_every_rewrite_that_they_stand_for() {
    let square = format!("times({0},{0})", number(10_000));
    let (normal, rewrites) =
        rewrite(ARITHMETIC, &format!("less({square},u({square}))"), Options::new()).unwrap();
    assert_eq!((normal.as_str(), rewrites), ("yes", 10_001 + 10_000 * 10_001 + 100_000_001));
    // The first rule of `half` stops the stride at 3.
    for n in 0..12 {
        let [native, naive] = [Engine::Native, Engine::Naive].map(|engine| {
            rewrite(ARITHMETIC, &format!("half({})", number(n)), Options::new().engine(engine))
                .unwrap()
        });
        assert_eq!(native, naive);
    }
    let (term, options) = (format!("less({0},{0})", number(50)), Options::new());
    assert_eq!(rewrite(ARITHMETIC, &term, options.max_rewrites(51)).unwrap().1, 51);
    assert!(matches!(
        rewrite(ARITHMETIC, &term, options.max_rewrites(50)),
        Err(Error::TooManyRewrites(50))
    ));
}

#[test]
fn a_number_too_large_to_be_a_term_is_out_of_memory() {
    let square = |term: String| format!("times({term},{term})");
    let term = format!("less({},0)", square(square(number(1000))));
    assert!(matches!(rewrite(ARITHMETIC, &term, Options::new()), Err(Error::OutOfMemory(_))));
}

#[test]
fn later_terms_may_bring_new_symbols_other_sorts_and_stuck_calls() {
    let mut program = program(&format!("{ARITHMETIC} pair(x) -> p(x,x)"));
    let cases = [
        ("plus(u(0),u(0))", "u(u(0))"),
        ("pair(less(0,0))", "p(no,no)"),
        ("pair(pair(0))", "p(p(0,0),p(0,0))"),
        ("plus(u(0),yes)", "u(yes)"),
        ("plus(u(no),0)", "u(plus(no,0))"),
        ("times(u(u(0)),u(0))", "u(u(0))"),
    ];
    let terms = cases.map(|case| program.read_term(&source(case.0)).unwrap());
    let system = program.system(Priority::Textual).unwrap();
    for first in 0..cases.len() {
        let mut rewriter = Rewriter::new(&system, Options::new()).unwrap();
        for (term, case) in terms.iter().zip(cases).cycle().skip(first).take(cases.len()) {
            let normal = rewriter.normalise(term).unwrap();
            assert_eq!(
                (normal.term.display(system.signature()).to_string().as_str(), normal.engine),
                (case.1, Engine::Native)
            );
        }
    }
}

#[test]
fn words_of_all_thirty_two_bits_and_wrappers_outlive_collections() {
    let ones = applied("octet", (0..8).map(|_| "i".to_owned()));
    let rules = format!(
        "{ARITHMETIC} full -> word({ones},{ones},{ones},{ones})  flip(i) -> o  flip(o) -> i
        list(0) -> nil  list(u(x)) -> cons(full,flip(flip(i)),some(list(0)),list(x))
        turn(nil,y) -> y  turn(cons(s,t,w,x),y) -> turn(x,cons(s,t,some(cons(s,t,w,nil)),y))
        again(0,x) -> x  again(u(y),x) -> again(y,turn(x,nil))
        peel(cons(s,t,some(x),y)) -> peel(x)  peel(nil) -> none  size(nil) -> 0  size(cons(s,t,w,y)) -> u(size(y))"
    );
    let term = format!("again({},list({}))", number(20), number(300));
    let [native, tables] =
        [Options::new().max_memory(2 << 20), Options::new().engine(Engine::Graph)]
            .map(|options| rewrite(&rules, &term, options).unwrap());
    assert!(native == tables);
}

const STREAMS: &str = "from(x) -> cons(x,from(x))  drop(0,x) -> x  drop(u(y),cons(s,x)) -> drop(y,x)  first(cons(x,y)) -> x
    double(0) -> 0  double(u(x)) -> u(u(double(x)))  power(0) -> u(0)  power(u(x)) -> double(power(x))
    if(yes,x,y) -> x  if(no,x,y) -> y  zero(0) -> yes  zero(u(x)) -> no  less(u(x)) -> x
    down(x) -> if(zero(x),done,down(less(x)))
    list(0) -> nil  list(u(x)) -> cons(a,list(x))  last(cons(x,nil)) -> x  last(cons(x,cons(y,z))) -> last(cons(y,z))
    twice(x) -> p(last(x),last(cons(a,x))) ";

#[test]
fn lazy_code_runs_through_streams_and_loops_in_little_memory() {
    let (million, options) = (
        format!("power({})", number(20)),
        Options::new().strategy(Strategy::Needed).max_memory(1 << 20),
    );
    for (term, normal) in [
        (format!("first(drop({million},from(a)))"), "a"),
        (format!("down({million})"), "done"),
        (format!("last(list({million}))"), "a"),
    ] {
        assert_eq!(rewrite(STREAMS, &term, options).unwrap().0, normal, "{term}");
    }
    for endless in ["from(a)", "twice(from(a))"] {
        assert!(
            matches!(rewrite(STREAMS, endless, options), Err(Error::OutOfMemory(_))),
            "{endless}"
        );
    }
}

#[test]
fn old_thunks_keep_their_values_and_are_evaluated_once() {
    // The list stays alive between its two uses, so most of it is old when it is updated.
    let term = format!("p(twice(list(power({0}))),list(power({0})))", number(15));
    let options = Options::new().strategy(Strategy::Needed);
    let [native, tables] = [options.max_memory(8 << 20), options.engine(Engine::Graph)]
        .map(|options| rewrite(STREAMS, &term, options).unwrap());
    assert!(native == tables);
}

/// A list of bits may outgrow its word in the given term, in a right side, or in the middle of a run.
#[test]
fn lists_of_bits_of_any_length_give_what_the_tables_do() {
    let bits = |count: usize| {
        (0..count)
            .fold("one".to_owned(), |rest, at| format!("dub({},{rest})", ["o", "i", "i"][at % 3]))
    };
    for length in [0, 1, 26, 27, 28, 29, 30, 70] {
        let rules = format!(
            "flip(o) -> i  flip(i) -> o  fixed -> {}
             grow(0,y) -> y  grow(u(z),y) -> grow(z,dub(i,y))
             invert(one) -> one  invert(dub(x,y)) -> dub(flip(x),invert(y))
             is({},x) -> x  is(y,x) -> flip(x)",
            bits(length),
            bits(length)
        );
        let grown = format!("invert(grow({},dub(o,one)))", number(length));
        for term in [
            format!("invert({})", bits(length)),
            "invert(fixed)".to_owned(),
            grown,
            format!("is({},o)", bits(3)),
        ] {
            let [native, tables] = [Engine::Native, Engine::Graph].map(|engine| {
                rewrite(&rules, &term, Options::new().engine(engine).analysis(false)).unwrap()
            });
            assert_eq!(native, tables, "{term}");
        }
    }
}
