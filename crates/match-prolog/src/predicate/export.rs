//! What has grown of an index, as a graph to compile. Its leaves are single clauses; wherever more
//! may be left, it defers to the index with an empty, inexact leaf.

use std::sync::Arc;

use match_core::{
    ArmId, Constructor, Edge, Graph, GraphBuilder, Node, NodeId, OccurrenceId, Step, TestId,
    Vocabulary, deep,
};
use rustc_hash::FxHashMap;

use super::index::{self, Child, Switch, Target};
use super::table::Table;
use crate::theory::{VARIABLE, outcome, switch_on};
use crate::{Key, Unifiability};

/// Cranelift's time grows with the branching nodes, so only the first to have grown are compiled.
const MOST_TESTS: usize = 4096;

struct Export<'a, T> {
    table: &'a Table<T>,
    vocabulary: Arc<Vocabulary>,
    /// For each switch that is compiled: a test for each step of its path, one for a variable, and its own.
    tests: Vec<Vec<TestId>>,
    nodes: GraphBuilder,
}

impl<T> Table<T> {
    /// `None` if every call would be deferred.
    pub(super) fn export(&self) -> Option<Graph> {
        let mut vocabulary = Vocabulary::new(Unifiability::GOAL);
        let (mut occurrences, mut tests) = (FxHashMap::default(), Vec::new());
        for switch in &self.index.switches {
            if vocabulary.tests().len() + switch.path.steps.len() >= MOST_TESTS {
                break;
            }
            // The layout loads a field alike under every functor, so one constructor serves.
            let mut below = |vocabulary: &mut Vocabulary, at, index| {
                let step = Step::Field(Constructor::new(0), index);
                let add = || vocabulary.add_occurrence(at, step, Unifiability::TERM);
                *occurrences.entry((at, index)).or_insert_with(add)
            };
            let mut at = below(&mut vocabulary, OccurrenceId::ROOT, switch.path.argument);
            let mut own = Vec::new();
            for &(functor, index) in &switch.path.steps {
                own.push(vocabulary.add_test(switch_on([functor].into_iter(), at)));
                at = below(&mut vocabulary, at, index);
            }
            own.push(vocabulary.add_test(switch_on(std::iter::empty(), at)));
            let keys = sorted_cases(switch).into_iter().map(|case| case.0);
            own.push(vocabulary.add_test(switch_on(keys, at)));
            tests.push(own);
        }
        let vocabulary = Arc::new(vocabulary);
        let nodes =
            GraphBuilder::new(Arc::clone(&vocabulary), vec![0; self.len() + self.removed()]);
        let mut export = Export { table: self, vocabulary, tests, nodes };
        let root = export.node(index::NodeId::ROOT);
        let is_clause =
            |node: &Node| matches!(node, Node::Candidates { arms, .. } if arms.len() == 1);
        export.nodes.finish(root).ok().filter(|graph| graph.nodes().iter().any(is_clause))
    }
}

fn sorted_cases(switch: &Switch) -> Vec<(Key, Child)> {
    let mut cases: Vec<_> = switch.cases.iter().map(|(&key, &child)| (key, child)).collect();
    cases.sort_unstable_by_key(|case| case.0);
    cases
}

impl<T> Export<'_, T> {
    fn defer(&mut self) -> NodeId {
        self.nodes.add(Node::Candidates { arms: [].into(), exact: false })
    }

    fn child(&mut self, child: Child) -> NodeId {
        match child.target() {
            Target::Node(node) => deep(|| self.node(node)),
            Target::Clause(slot) if self.table.is_live(slot) => {
                self.nodes.add(Node::Candidates { arms: [ArmId::new(slot.0)].into(), exact: false })
            }
            _ => self.nodes.add(Node::Fail),
        }
    }

    /// A node's switches in turn: each goes on to the next if it finds a variable.
    fn node(&mut self, node: index::NodeId) -> NodeId {
        let (index, mut unbound) = (&self.table.index, self.defer());
        for &number in index.node(node).switches.iter().rev() {
            let switch = &index.switches[number as usize];
            let Some(tests) = self.tests.get(number as usize).cloned() else { continue };
            let (mut cases, mut unlisted, mut detour) = (Vec::new(), self.defer(), self.defer());
            if switch.variables == Child::NOTHING {
                cases.extend(sorted_cases(switch).iter().map(|&(key, to)| (key, self.child(to))));
                (unlisted, detour) = (self.child(Child::NOTHING), self.child(switch.detour));
            }
            // With the variable's key out of the way, dense keys index a table directly.
            let by_key = self.switch(tests[tests.len() - 1], unlisted, &cases, unlisted);
            let mut next = self.switch(tests[tests.len() - 2], unbound, &[], by_key);
            for (&(functor, _), &test) in switch.path.steps.iter().zip(&tests).rev() {
                next = self.switch(test, unbound, &[(functor, next)], detour);
            }
            unbound = next;
        }
        unbound
    }

    fn switch(
        &mut self,
        test: TestId,
        unbound: NodeId,
        cases: &[(Key, NodeId)],
        unlisted: NodeId,
    ) -> NodeId {
        let asked = self.vocabulary.test(test);
        let (mut edges, mut next) = (vec![Edge::new(VARIABLE..=VARIABLE, unbound)], VARIABLE + 1);
        for &(key, target) in cases {
            let at = outcome(asked, Some(key));
            edges.extend((next < at).then(|| Edge::new(next..=at - 1, unlisted)));
            edges.push(Edge::new(at..=at, target));
            next = at + 1;
        }
        let end = asked.question().outcomes();
        edges.extend((next < end).then(|| Edge::new(next..=end - 1, unlisted)));
        self.nodes.add(Node::Switch { test, edges: edges.into() })
    }
}
