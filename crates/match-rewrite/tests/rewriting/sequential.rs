//! Strong sequentiality, indexes and call by need, held to Huet and Lévy's definitions.

use std::collections::{BTreeMap, HashSet, VecDeque};

use fastrand::Rng;
use match_rewrite::reader::Program;
use match_rewrite::{
    ArmId, Breach, Engine, Error, Fault, Found, Instruction, MatchingAutomaton, Options, Priority,
    Rewriter, StateId, Strategy, Symbol, System, Variable,
};

use crate::oracle::Tree;
use crate::{ENGINES, program, source, system};

const HOLE: Tree = Tree("_", Vec::new());
const LEAVES: [&str; 4] = ["a", "b", "c", "d"];
const DEFINED: [(&str, usize); 3] = [("f", 2), ("g", 2), ("h", 3)];
/// Left sides at the edge of strong sequentiality, which random ones seldom reach.
const SEEDS: [&str; 6] = [
    "",
    "h(a,b,_) h(b,_,a) h(_,a,b)",
    "f(g(a,_),f(b,_)) f(g(_,a),f(c,_)) g(d,d)",
    "f(g(a,_),a) f(g(_,a),b) g(b,b)",
    "f(g(_,c),_) g(a,b) h(g(c,_),_,_)",
    "h(g(a,_),g(_,a),_) h(g(_,b),g(b,_),_) g(c,c)",
];

type Path = Vec<u32>;

fn parse(text: &str) -> Tree {
    fn term(text: &mut &str) -> Tree {
        let names = ["_", "loop", "a", "b", "c", "d", "f", "g", "h"];
        let name = names.into_iter().find(|name| text.starts_with(name)).unwrap();
        let mut arguments = Vec::new();
        *text = &text[name.len()..];
        while text.starts_with(if arguments.is_empty() { '(' } else { ',' }) {
            *text = &text[1..];
            arguments.push(term(text));
        }
        *text = &text[usize::from(!arguments.is_empty())..];
        Tree(name, arguments)
    }
    term(&mut { text })
}

fn places(tree: &Tree) -> Vec<(Path, &Tree)> {
    let below = (0..).zip(&tree.1).flat_map(|(place, argument)| {
        places(argument).into_iter().map(move |(path, part)| ([&[place], &path[..]].concat(), part))
    });
    [(Vec::new(), tree)].into_iter().chain(below).collect()
}

fn at<'t>(tree: &'t Tree, path: &[u32]) -> &'t Tree {
    path.iter().fold(tree, |tree, &place| &tree.1[place as usize])
}

fn replaced(tree: &Tree, path: &[u32], new: Tree) -> Tree {
    let mut tree = tree.clone();
    *path.iter().fold(&mut tree, |tree, &place| &mut tree.1[place as usize]) = new;
    tree
}

fn are_compatible(a: &Tree, b: &Tree) -> bool {
    *a == HOLE
        || *b == HOLE
        || a.0 == b.0 && a.1.iter().zip(&b.1).all(|(a, b)| are_compatible(a, b))
}

fn is_instance(term: &Tree, scheme: &Tree) -> bool {
    *scheme == HOLE
        || term.0 == scheme.0 && term.1.iter().zip(&scheme.1).all(|(a, b)| is_instance(a, b))
}

fn random_term(rng: &mut Rng, depth: u32, leaves: &[&'static str]) -> Tree {
    let (name, arity) = DEFINED[rng.usize(..DEFINED.len())];
    let argument = |_| match depth > 1 && rng.u8(..3) == 0 {
        true => random_term(rng, depth - 1, leaves),
        false => Tree(leaves[rng.usize(..leaves.len())], Vec::new()),
    };
    Tree(name, (0..arity).map(argument).collect())
}

/// An orthogonal system.
struct Model {
    schemes: Vec<Tree>,
    rules: Vec<(Tree, Tree)>,
    program: Program,
    system: System,
}

impl Model {
    fn random(rng: &mut Rng) -> Self {
        let mut candidates: Vec<_> =
            SEEDS[rng.usize(..SEEDS.len())].split_whitespace().map(parse).collect();
        for candidate in candidates.iter_mut() {
            let (path, part) = places(candidate).swap_remove(rng.usize(..places(candidate).len()));
            if part.1.is_empty() && rng.u8(..4) == 0 {
                *candidate =
                    replaced(candidate, &path, Tree(["a", "b", "_"][rng.usize(..3)], Vec::new()));
            }
        }
        candidates.extend(
            (0..rng.usize(1..12)).map(|_| random_term(rng, 2, &["a", "b", "c", "d", "_", "_"])),
        );
        let mut schemes = vec![parse("loop")];
        for candidate in candidates {
            schemes.push(candidate);
            let overlaps = |(i, outer): (usize, &Tree)| {
                places(outer).into_iter().filter(|(_, part)| **part != HOLE).any(|(path, part)| {
                    (schemes.iter().enumerate()).any(|(j, inner)| {
                        (i != j || !path.is_empty()) && are_compatible(part, inner)
                    })
                })
            };
            let holes =
                places(&schemes[schemes.len() - 1]).iter().filter(|place| *place.1 == HOLE).count();
            if schemes.len() > 7 || holes > 6 || schemes.iter().enumerate().any(overlaps) {
                schemes.pop();
            }
        }
        let rule = |scheme: &Tree| {
            let (mut left, mut leaves) = (scheme.clone(), [&LEAVES[..], &["loop"]].concat());
            let holes = places(scheme).into_iter().filter(|place| *place.1 == HOLE);
            for ((path, _), name) in holes.zip(["s", "t", "w", "x", "y", "z"]) {
                left = replaced(&left, &path, Tree(name, Vec::new()));
                leaves.push(name);
            }
            let right = match rng.u8(..3) {
                _ if left.0 == "loop" => left.clone(),
                0 => random_term(rng, 2, &leaves),
                _ => Tree(leaves[rng.usize(..leaves.len())], Vec::new()),
            };
            (left, right)
        };
        let rules: Vec<_> = schemes.iter().map(rule).collect();
        let text: String =
            rules.iter().map(|(left, right)| format!("{left} -> {right}\n")).collect();
        let program = program(&format!("{text}) (SIG (a 0) (b 0) (c 0) (d 0) (f 2) (g 2) (h 3)"));
        Self { schemes, rules, system: program.system(Priority::Textual).unwrap(), program }
    }

    fn melted(&self, term: &Tree) -> Tree {
        let term = Tree(term.0, term.1.iter().map(|argument| self.melted(argument)).collect());
        if self.schemes.iter().any(|scheme| are_compatible(&term, scheme)) { HOLE } else { term }
    }

    fn indexes(&self, term: &Tree) -> Vec<Path> {
        let survives = |path: &Path| {
            self.melted(&replaced(term, path, Tree("new", Vec::new())))
                .subterms()
                .iter()
                .any(|part| part.0 == "new")
        };
        places(term)
            .into_iter()
            .filter(|place| *place.1 == HOLE)
            .map(|place| place.0)
            .filter(survives)
            .collect()
    }

    fn is_normal(&self, term: &Tree) -> bool {
        !term
            .subterms()
            .iter()
            .any(|part| self.schemes.iter().any(|scheme| is_instance(part, scheme)))
    }

    /// The term with holes for its outermost redexes.
    fn normal_prefix(&self, term: &Tree) -> Tree {
        if self.schemes.iter().any(|scheme| is_instance(term, scheme)) {
            return HOLE;
        }
        Tree(term.0, term.1.iter().map(|argument| self.normal_prefix(argument)).collect())
    }

    fn rewritten(&self, term: &Tree, path: &[u32], rule: usize) -> Option<Tree> {
        let ((left, right), mut bindings) = (&self.rules[rule], BTreeMap::new());
        left.matches(at(term, path), &mut bindings)
            .then(|| replaced(term, path, right.instance(&bindings)))
    }

    /// Tries every redex, breadth first, up to a bound.
    fn normal_form(&self, term: &Tree) -> Option<Tree> {
        let (mut waiting, mut seen) = (VecDeque::from([term.clone()]), HashSet::new());
        while let Some(term) = waiting.pop_front().filter(|_| seen.len() < 300) {
            if self.is_normal(&term) {
                return Some(term);
            }
            for (path, _) in places(&term) {
                let next =
                    (0..self.rules.len()).filter_map(|rule| self.rewritten(&term, &path, rule));
                waiting.extend(
                    next.filter(|next| next.subterms().len() < 80 && seen.insert(next.to_string())),
                );
            }
        }
        None
    }

    fn symbol(&self, term: &Tree) -> Option<Symbol> {
        self.system.signature().find(term.0)
    }

    /// A term that nests left sides and parts of them, so that matching gets far before it fails.
    fn subject(&self, rng: &mut Rng, depth: u32, leaves: &[&'static str]) -> Tree {
        let mut term =
            self.schemes[rng.usize(1..self.schemes.len().max(2)) % self.schemes.len()].clone();
        for (path, part) in places(&term.clone()).into_iter().rev() {
            if !path.is_empty() && (*part == HOLE || rng.u8(..3) == 0) {
                let new = match depth > 0 && rng.bool() {
                    true => self.subject(rng, depth - 1, leaves),
                    false => Tree(leaves[rng.usize(..leaves.len())], Vec::new()),
                };
                term = replaced(&term, &path, new);
            }
        }
        term
    }

    /// Follows the instructions, from a state for the subterm at `path`, to a hole or a redex. `None` if it is rigid.
    fn follow(
        &self,
        automaton: &MatchingAutomaton,
        term: &Tree,
        path: &[u32],
        starts: &[(Symbol, StateId)],
    ) -> Option<Path> {
        let Some(head) = self.symbol(at(term, path)) else { return Some(path.to_vec()) };
        let state_for = |states: &[(Symbol, StateId)], head| {
            states.iter().find(|case| case.0 == head).map(|case| case.1)
        };
        let mut state = state_for(starts, head).or(automaton.start(head))?;
        while let Some(Instruction::Read { position, starts, cases, .. }) =
            automaton.instructions().nth(state.index())
        {
            let inner = [path, &position].concat();
            if let Some(found) = self.follow(automaton, term, &inner, &starts) {
                return Some(found);
            }
            state = state_for(&cases, self.symbol(at(term, &inner))?)?;
        }
        Some(path.to_vec())
    }
}

/// Runs `test` on the strongly sequential systems among some random ones.
fn for_sequential(systems: u64, mut test: impl FnMut(&mut Model, &MatchingAutomaton, &mut Rng)) {
    for seed in 0..systems {
        let rng = &mut Rng::with_seed(seed);
        let mut model = Model::random(rng);
        if let Some(automaton) = model.system.verdicts().automaton {
            test(&mut model, &automaton, rng);
        }
    }
}

#[test]
fn a_no_has_a_witness_and_every_orthogonal_system_has_a_verdict() {
    let mut counts = BTreeMap::new();
    for seed in 0..600 {
        let model = Model::random(&mut Rng::with_seed(seed));
        let (verdicts, report) = (model.system.verdicts(), model.system.check().unwrap());
        assert_eq!(
            (verdicts.is_orthogonal, &verdicts.breaches[..]),
            (Some(true), &[][..]),
            "seed {seed}"
        );
        assert_eq!(verdicts.is_strongly_sequential, Some(verdicts.automaton.is_some()));
        assert_eq!(verdicts.is_strongly_sequential, Some(verdicts.witness.is_none()));
        assert_eq!(report.is_strongly_sequential(), verdicts.is_strongly_sequential);
        assert_eq!(report.system().witness, verdicts.witness);
        if verdicts.is_constructor_system {
            let each = report.symbols().iter().all(|symbol| symbol.is_sequential == Some(true));
            assert_eq!(verdicts.is_strongly_sequential, Some(each), "seed {seed}");
        }
        if let Some(witness) = &verdicts.witness {
            let tree = parse(&witness.display(model.system.signature()).to_string());
            assert!(
                model.is_normal(&tree) && tree.subterms().contains(&&HOLE),
                "seed {seed}: {tree}"
            );
            assert_eq!(model.indexes(&tree), [] as [Path; 0], "seed {seed}: {tree}");
            assert_eq!(model.system.indexes(witness).unwrap().count(), 0);
        }
        *counts.entry((verdicts.is_constructor_system, verdicts.witness.is_some())).or_insert(0) +=
            1;
    }
    assert!(counts.len() == 4 && counts.values().all(|&count| count > 10), "{counts:?}");
}

#[test]
fn the_indexes_of_a_term_are_those_of_the_definition() {
    let mut found = 0;
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let mut model = Model::random(rng);
        for _ in 0..10 {
            let tree = model.subject(rng, 2, &["_", "_", "_", "a", "b"]);
            let term = model.program.read_term_with_holes(&source(&tree.to_string())).unwrap();
            let indexes: Vec<_> = model.system.indexes(&term).unwrap().collect();
            assert_eq!(indexes, model.indexes(&tree), "seed {seed}: {tree}");
            found += indexes.len();
        }
    }
    assert!(found > 500, "{found}");
}

#[test]
fn the_automaton_stops_only_at_indexes_and_asks_for_no_symbol_twice() {
    let mut stops = [0; 3];
    for_sequential(250, |model, automaton, rng| {
        for _ in 0..4 {
            let mut term = model.subject(rng, 2, &["_", "_", "a", "b", "c"]);
            let (mut search, mut asked) = (automaton.search(), HashSet::new());
            for _ in 0..12 {
                let indexes = model.indexes(&model.normal_prefix(&term));
                let followed = model.follow(automaton, &term, &[], &[]);
                assert!(followed.is_none_or(|path| indexes.contains(&path)), "{term}");
                let read = |path: &[u32]| {
                    model.symbol(at(&term, path)).inspect(|_| assert!(asked.insert(path.to_vec())))
                };
                match search.resume(read) {
                    Found::Index(path) => {
                        assert!(
                            *at(&term, path) == HOLE && indexes.contains(&path.to_vec()),
                            "{term} {path:?}"
                        );
                        term = replaced(&term, path, model.subject(rng, 0, &["_", "a", "b"]));
                        stops[0] += 1;
                    }
                    Found::Redex(path, rule) => {
                        assert!(indexes.contains(&path.to_vec()), "{term} {path:?}");
                        term = model.rewritten(&term, path, rule.index()).unwrap();
                        asked.retain(|known| !known.starts_with(path));
                        stops[1] += 1;
                    }
                    Found::NormalForm => {
                        assert!(
                            model.is_normal(&term) && !term.subterms().contains(&&HOLE),
                            "{term}"
                        );
                        stops[2] += 1;
                        break;
                    }
                }
            }
        }
    });
    assert!(stops.iter().all(|&count| count > 100), "{stops:?}");
}

#[test]
fn needed_finds_every_normal_form_that_a_breadth_first_search_does() {
    let (mut compared, mut only_needed) = (0, 0);
    for_sequential(150, |model, _, rng| {
        let subjects = (0..16).map(|_| model.subject(rng, 2, &["loop", "a", "b", "c"]));
        let cases: Vec<_> =
            subjects.filter_map(|tree| Some((model.normal_form(&tree)?, tree))).collect();
        let terms: Vec<_> = cases
            .iter()
            .map(|case| model.program.read_term(&source(&case.1.to_string())).unwrap())
            .collect();
        let options =
            Options::new().strategy(Strategy::Needed).max_rewrites(1000).max_memory(1 << 20);
        for (engine, analysis) in ENGINES.into_iter().zip([rng.bool(), rng.bool(), false]) {
            let mut rewriter =
                Rewriter::new(&model.system, options.engine(engine).analysis(analysis)).unwrap();
            rewriter.prepare(&terms).unwrap();
            for (term, (expected, tree)) in terms.iter().zip(&cases) {
                let normal = rewriter
                    .normalise(term)
                    .unwrap_or_else(|error| panic!("{engine:?} {tree}: {error}"));
                let printed = normal.term.display(model.system.signature()).to_string();
                assert_eq!((printed, normal.engine), (expected.to_string(), engine), "{tree}");
            }
        }
        let mut adaptive = Rewriter::new(
            &model.system,
            options.strategy(Strategy::Adaptive).engine(Engine::Graph),
        )
        .unwrap();
        only_needed += terms.iter().filter(|term| adaptive.normalise(term).is_err()).count();
        compared += terms.len();
    });
    assert!(compared > 300 && only_needed > 5, "{compared} {only_needed}");
}

#[test]
fn a_subterm_is_read_in_the_order_that_the_pattern_around_it_needs() {
    // Alone, g may read either argument first. Under f it must be the second, and under h the first.
    let rules = "f(g(x,c)) -> a  h(g(c,x)) -> b  g(a,b) -> d  loop -> loop  later(x) -> x  wrap(x,y) -> g(x,y)";
    for engine in ENGINES {
        let options = Options::new().strategy(Strategy::Needed).engine(engine).max_rewrites(100);
        let term = "p(f(later(wrap(loop,later(c)))),h(later(wrap(later(c),loop))))";
        assert_eq!(crate::rewrite(rules, term, options).unwrap().0, "p(a,b)", "{engine:?}");
    }
}

#[test]
fn each_breach_of_orthogonality_is_named() {
    let (breaches, rule) = (|rules| system(rules).verdicts().breaches, ArmId::new);
    assert_eq!(breaches("a -> b  f(x,x) -> a"), [Breach::NonLinear(rule(1))]);
    assert_eq!(breaches("f(x) -> y | x -> y"), [Breach::Conditional(rule(0))]);
    assert_eq!(breaches("f(x) -> y"), [Breach::Fault(rule(0), Fault::Unbound(Variable::new(1)))]);
    assert_eq!(breaches("x -> a"), [Breach::Fault(rule(0), Fault::VariableLeftSide)]);
    let verdicts = system("f(a,g(x)) -> a  g(b) -> a").verdicts();
    let [Breach::Overlap(overlap)] = &verdicts.breaches[..] else { panic!("{verdicts:?}") };
    assert_eq!((overlap.outer, overlap.inner, &overlap.position[..]), (rule(0), rule(1), &[1][..]));
    assert_eq!((verdicts.is_orthogonal, verdicts.is_strongly_sequential), (Some(false), None));
}

#[test]
fn past_the_budget_the_verdict_is_unknown() {
    for (rules, expected) in [
        ("f(g(x,c)) -> a  g(a,b) -> a", true),
        ("h(a,b,x) -> a  h(b,x,a) -> a  h(x,a,b) -> a", false),
    ] {
        let verdicts = (1..200).map(|steps| system(rules).verdicts_within(steps));
        let mut verdicts: Vec<_> =
            verdicts.map(|found| (found.is_orthogonal, found.is_strongly_sequential)).collect();
        verdicts.dedup();
        assert_eq!(verdicts, [(Some(true), None), (Some(true), Some(expected))]);
    }
}

#[test]
fn the_steps_are_linear_in_deep_wide_and_many_left_sides() {
    let deep = format!("f({}a{}) -> a  g(b) -> a", "g(u(".repeat(4000), "))".repeat(4000));
    let wide = format!("f({}a) -> a", "a,".repeat(10_000));
    let many: String =
        (0..5000).map(|n| format!("f(x,g(c{},c{})) -> a\n", n / 70, n % 70)).collect();
    for rules in [deep, wide, many + "g(a,a) -> a"] {
        assert_eq!(system(&rules).verdicts_within(200_000).is_strongly_sequential, Some(true));
    }
}

#[test]
fn a_shared_term_without_indexes_is_walked_once_and_a_faulty_one_is_refused() {
    let system = system("h(a,b,x) -> a  h(b,x,a) -> a  h(x,a,b) -> p(a,a)");
    let [h, p] = ["h", "p"].map(|name| system.signature().find(name).unwrap());
    let mut terms = match_rewrite::TermBuilder::new();
    let hole = terms.variable(Variable::new(0));
    let witness = terms.apply(h, &[hole; 3]);
    let tower = (0..100).fold(witness, |below, _| terms.apply(p, &[below, below]));
    let (beside, faulty) = (terms.apply(p, &[tower, hole]), terms.apply(p, &[hole]));
    assert_eq!(system.indexes(&terms.term(beside)).unwrap().collect::<Vec<_>>(), [[1]]);
    assert!(matches!(system.indexes(&terms.term(faulty)), Err(Error::Term(Fault::WrongArity))));
}
