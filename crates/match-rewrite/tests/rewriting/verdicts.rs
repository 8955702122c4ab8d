//! `System::check` and `Table`, against enumeration.

use std::collections::BTreeMap;

use fastrand::Rng;
use match_rewrite::reader::{Format, Program};
use match_rewrite::{Action, ArmId, Priority, System, Table};

use crate::oracle::{CONSTRUCTORS, DEFINED, Kind, Tree, text};
use crate::{source, system};

/// All constructor terms up to a depth.
fn values(depth: u32) -> Vec<Tree> {
    let below = if depth == 0 { Vec::new() } else { values(depth - 1) };
    CONSTRUCTORS.iter().flat_map(|&(name, arity)| applications(name, arity, &below)).collect()
}

fn applications(name: &'static str, arity: usize, arguments: &[Tree]) -> Vec<Tree> {
    let longer = |trees: Vec<Tree>, _| {
        let extended = |tree: &Tree| {
            arguments
                .iter()
                .map(|next| Tree(name, [&tree.1[..], std::slice::from_ref(next)].concat()))
                .collect::<Vec<_>>()
        };
        trees.iter().flat_map(extended).collect()
    };
    (0..arity).fold(vec![Tree(name, Vec::new())], longer)
}

fn sorted(rules: &str) -> System {
    let declare = |symbols: &[(&str, usize)]| {
        symbols
            .iter()
            .map(|(name, arity)| format!("{name} : {}-> T\n", "T ".repeat(*arity)))
            .collect::<String>()
    };
    let text = format!(
        "REC-SPEC R SORTS T CONS {} OPNS {} VARS s t w x y z : T RULES {rules}",
        declare(&CONSTRUCTORS),
        declare(&DEFINED)
    );
    Program::read(source(&text), Format::Rec).unwrap().system(Priority::Textual).unwrap()
}

#[test]
fn missing_cases_dead_rules_and_overlaps_agree_with_enumeration() {
    // Patterns have symbols two deep, and each constructor is at the root of one of these.
    let arguments = values(2)
        .into_iter()
        .chain(applications("p", 2, &values(1)[2..]).into_iter().map(|pair| Tree("u", vec![pair])))
        .collect::<Vec<_>>();
    let mut seen = [0; 3];
    for seed in 0..12 {
        let rules = Kind::default().rules(&mut Rng::with_seed(seed));
        let system = sorted(&text(&rules));
        for findings in system.check().unwrap().symbols() {
            let (name, arity) = DEFINED
                .into_iter()
                .find(|symbol| symbol.0 == system.signature().name(findings.symbol))
                .unwrap();
            let (mut winners, mut is_overlapping) = (Vec::new(), false);
            for term in applications(name, arity, &arguments) {
                let mut matching = (0..)
                    .zip(&rules)
                    .filter(|(_, rule)| rule.left.matches(&term, &mut BTreeMap::new()));
                winners.push(matching.next().map(|(number, _)| ArmId::new(number)));
                is_overlapping |= matching.next().is_some();
            }
            let dead: Vec<_> = system
                .definition(findings.symbol)
                .iter()
                .copied()
                .filter(|&rule| !winners.contains(&Some(rule)))
                .collect();
            assert_eq!(findings.is_exhaustive, Some(!winners.contains(&None)), "seed {seed}");
            assert_eq!(findings.missing.is_empty(), !winners.contains(&None));
            assert_eq!(findings.is_overlapping, Some(is_overlapping), "seed {seed}");
            assert_eq!(findings.unreachable.as_ref(), Some(&dead), "seed {seed}");
            assert_eq!(system.verify(findings.symbol), Some(true));
            for missing in &findings.missing {
                let mended = sorted(&format!(
                    "{}{} -> a",
                    text(&rules),
                    missing.display(system.signature())
                ))
                .check()
                .unwrap();
                let added = ArmId::new(rules.len() as u32);
                assert!(mended.symbols().iter().all(|findings| {
                    findings.overlaps.iter().all(|overlap| overlap.inner != added)
                }));
            }
            [!dead.is_empty(), is_overlapping, winners.contains(&None)]
                .iter()
                .zip(&mut seen)
                .for_each(|(is_so, count)| *count += usize::from(*is_so));
        }
    }
    assert!(seen.iter().all(|&count| count > 2), "{seen:?}");
}

#[test]
fn the_table_reads_each_symbol_once_and_finds_the_first_rule() {
    let mut reduced = 0;
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let rules = Kind { inner_defined: true, ..Kind::default() }.rules(rng);
        let system = system(&text(&rules));
        let table = Table::new(&system, &system.defined_symbols()).unwrap();
        for term in (0..50).map(|_| Tree::random(rng, 3, &[])) {
            let (mut state, mut unread) = (0, vec![&term]);
            let found = loop {
                let (row, next) = (&table.rows()[state], unread.pop().unwrap());
                let entry =
                    row.symbols.iter().find(|entry| system.signature().name(entry.0) == next.0);
                match entry.map_or(&row.otherwise, |entry| &entry.1) {
                    &Action::AcceptSymbol(after) => {
                        unread.extend(next.1.iter().rev());
                        state = after;
                    }
                    &Action::AcceptTerm(after) => state = after,
                    Action::Reduce(rules) => break Some(rules[0].index()),
                    Action::Fail => break None,
                }
            };
            assert_eq!(
                found,
                rules.iter().position(|rule| rule.left.matches(&term, &mut BTreeMap::new()))
            );
            reduced += usize::from(found.is_some());
        }
    }
    assert!(reduced > 1000);
}

#[test]
fn overlaps_need_a_finite_common_instance() {
    let overlaps = |rules| {
        let report = system(rules).check().unwrap();
        let all = report.symbols().iter().flat_map(|findings| &findings.overlaps);
        all.map(|overlap| (overlap.outer.index(), overlap.inner.index(), overlap.position.clone()))
            .collect::<Vec<_>>()
    };
    assert_eq!(overlaps("f(x,x) -> a  f(y,u(y)) -> a  f(a,b) -> a"), []);
    assert_eq!(overlaps("f(x,x) -> a  f(u(y),u(a)) -> a"), [(0, 1, vec![])]);
    assert_eq!(overlaps("f(f(x,y),z) -> a"), [(0, 0, vec![0])]);
    assert_eq!(
        overlaps("f(u(a),p(b,g(u(x)))) -> a  g(a) -> a  g(u(b)) -> a"),
        [(0, 2, vec![1, 1])]
    );
}

#[test]
fn strong_sequentiality_is_claimed_only_of_orthogonal_constructor_systems() {
    let verdict = |rules| system(rules).check().unwrap().is_strongly_sequential();
    let berry = "f(a,b,x) -> a  f(b,x,a) -> a  f(x,a,b) -> a";
    assert_eq!(verdict("f(a,b) -> a  f(x,a) -> b"), Some(true));
    assert_eq!(verdict(berry), Some(false));
    for rules in [
        "f(a) -> a  f(x) -> b",
        "f(x,x) -> a",
        "f(g(a)) -> a  g(b) -> a",
        "f(x) -> a | x == a",
        "f(x) -> y",
    ] {
        assert_eq!(verdict(rules), None, "{rules}");
    }
    let report = system(berry).check().unwrap();
    assert_eq!(report.symbols()[0].conflict.as_ref().unwrap().bypasses.len(), 3);
}
