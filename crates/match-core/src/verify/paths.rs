//! Follows every path of a graph, and checks each leaf against the first line that the path leaves.

use bitvec::bitvec;
use bitvec::vec::BitVec;
use match_base::deep;
use rustc_hash::{FxHashMap, FxHashSet};

use super::knowledge::{Knowledge, Reading, with_inputs};
use super::{Counterexample, Fault, Specification};
use crate::formula::Formula;
use crate::matrix::{Line, Matrix};
use crate::{
    ArmId, Budget, Edge, Fact, Graph, Guard, Node, NodeId, OccurrenceId, OutOfBudget, Slot, TestId,
    Theory,
};

pub(super) enum Halt {
    Differs(Counterexample),
    OutOfBudget,
}

impl From<OutOfBudget> for Halt {
    fn from(_: OutOfBudget) -> Self {
        Self::OutOfBudget
    }
}

/// Where a path stands, apart from what it knows of the value.
#[derive(Clone, Default)]
struct Path {
    /// The lines not known to fail.
    live: Vec<usize>,
    /// The first line whose guard has not been run.
    untried: usize,
    bound: Option<ArmId>,
    slots: Vec<(Slot, OccurrenceId)>,
}

/// Past this many bits the verifier does not work out which tests lie below each node.
const MOST_BITS: usize = 1 << 28;

struct Verifier<'a> {
    matrix: &'a Matrix,
    specification: &'a Specification,
    graph: &'a Graph,
    /// By node.
    reads: Vec<Vec<OccurrenceId>>,
    knowledge: Knowledge<'a>,
    /// For each node, the tests that it or a later node asks or relies on.
    below: Option<Vec<BitVec>>,
    /// For each node that is reached in several ways, the first line of the first arm that it can take.
    first_line: Vec<Option<usize>>,
    proved: FxHashSet<Vec<u32>>,
    /// Whether a node is right for all values, taken as the matcher of the lines from its first on.
    lemmas: FxHashMap<NodeId, bool>,
}

pub(super) fn check(
    matrix: &Matrix,
    theory: &dyn Theory,
    specification: &Specification,
    graph: &Graph,
) -> Result<(), Halt> {
    let mut knowledge =
        Knowledge::new(matrix, theory, specification, Budget::new(matrix.steps.saturating_mul(2)));
    let reads =
        graph.nodes().iter().map(|node| reads(graph, node, specification, &mut knowledge.budget));
    let reads = reads.collect::<Result<Vec<_>, _>>()?;
    let (below, first_line) =
        (tests_below(graph, &reads, &knowledge), first_lines(graph, &specification.lines));
    let (proved, lemmas) = Default::default();
    Verifier { matrix, specification, graph, reads, knowledge, below, first_line, proved, lemmas }
        .afresh(graph.root(), 0)
}

/// The positions that must exist for `node`. Those above them are checked through their gates, but
/// the arguments of a view and the casts on the way are not, so where there are any, all are listed.
fn reads(
    graph: &Graph,
    node: &Node,
    specification: &Specification,
    budget: &mut Budget,
) -> Result<Vec<OccurrenceId>, OutOfBudget> {
    let vocabulary = graph.vocabulary();
    let pending: Vec<_> = match node {
        Node::Switch { test, .. } => vocabulary.test(*test).reads().to_vec(),
        Node::Bind { bindings, .. } => bindings.iter().map(|binding| binding.1).collect(),
        _ => Vec::new(),
    };
    if !vocabulary.has_arguments() && specification.requirements.is_empty() {
        return Ok(pending);
    }
    Ok(with_inputs(vocabulary, pending, budget)?.into_iter().collect())
}

fn tests_below(
    graph: &Graph,
    reads: &[Vec<OccurrenceId>],
    knowledge: &Knowledge<'_>,
) -> Option<Vec<BitVec>> {
    let tests = graph.vocabulary().tests().len();
    if graph.nodes().len().saturating_mul(tests) > MOST_BITS {
        return None;
    }
    let mut below = Vec::<BitVec>::new();
    for (node, reads) in graph.nodes().iter().zip(reads) {
        let mut here = bitvec![0; tests];
        node.successors().for_each(|successor| here |= &below[successor.index()]);
        if let Node::Switch { test, .. } = node {
            here.set(test.index(), true);
        }
        reads
            .iter()
            .flat_map(|&read| knowledge.gates(read))
            .for_each(|(test, ..)| here.set(test.index(), true));
        below.push(here);
    }
    Some(below)
}

fn first_lines(graph: &Graph, lines: &[Line]) -> Vec<Option<usize>> {
    // A node that can only fail has no first arm, and so no lines.
    let (mut first_arm, mut entries) =
        (Vec::<Option<ArmId>>::new(), vec![0_usize; graph.nodes().len()]);
    for node in graph.nodes() {
        let own =
            if let Node::Guard { arm, .. } | Node::Arm(arm) = node { Some(*arm) } else { None };
        first_arm.push(
            node.successors().filter_map(|successor| first_arm[successor.index()]).chain(own).min(),
        );
        node.successors().for_each(|successor| entries[successor.index()] += 1);
    }
    let is_continuation = |node: usize| {
        graph.is_optimal() != Some(true)
            && entries[node] > 1
            && matches!(graph.nodes()[node], Node::Switch { .. })
    };
    (0..entries.len())
        .map(|node| {
            is_continuation(node).then(|| {
                lines.partition_point(|line| first_arm[node].is_none_or(|first| line.arm < first))
            })
        })
        .collect()
}

/// `atom`, and what is left of its test's outcomes on either side.
fn either_way(atom: Fact) -> impl Iterator<Item = Fact> {
    let below = atom.first.checked_sub(1).map(|last| 0..=last);
    let above = atom.last.checked_add(1).map(|first| first..=u32::MAX);
    [Some(atom.outcomes()), below, above]
        .into_iter()
        .flatten()
        .map(move |run| Fact::new(atom.test, run))
}

impl Verifier<'_> {
    /// Checks `node` as the matcher of the lines from `first` on, knowing nothing of the value.
    fn afresh(&mut self, node: NodeId, first: usize) -> Result<(), Halt> {
        let known = self.knowledge.forget();
        let checked = self.visit(
            node,
            Path {
                live: (first..self.specification.lines.len()).collect(),
                untried: first,
                ..Path::default()
            },
        );
        self.knowledge.recall(known);
        checked
    }

    fn visit(&mut self, id: NodeId, mut path: Path) -> Result<(), Halt> {
        let mut key = vec![
            id.0,
            path.untried as u32,
            path.bound.map_or(u32::MAX, ArmId::number),
            path.slots.len() as u32,
        ];
        key.extend(path.slots.iter().flat_map(|(slot, at)| [slot.0, at.0]));
        let (mut readings, mut open_tests) = (Vec::new(), Vec::new());
        for line in std::mem::take(&mut path.live) {
            let reading = self.knowledge.read(self.specification.lines[line].formula)?;
            if !reading.fails() {
                key.extend(
                    [u32::MAX, line as u32].into_iter().chain(reading.residue.iter().copied()),
                );
                open_tests.extend(&reading.open_tests);
                path.live.push(line);
                readings.push(reading);
            }
        }
        if self.holds_by_lemma(id, &path)? {
            return Ok(());
        }
        // Paths that differ only in what no line and no later node asks about need one proof between them.
        open_tests.sort_unstable();
        let matters = |test: TestId| {
            self.matrix.is_linked(test)
                || open_tests.binary_search(&test).is_ok()
                || self.below.as_ref().is_none_or(|below| below[id.index()][test.index()])
        };
        key.push(u32::MAX);
        key.extend(
            self.knowledge
                .facts()
                .iter()
                .filter(|fact| matters(fact.test))
                .flat_map(|fact| [fact.test.0, fact.first, fact.last]),
        );
        self.knowledge.budget.spend(key.len() + self.knowledge.len() + 16)?;
        if !self.proved.contains(&key) {
            deep(|| self.check(id, path, &readings))?;
            self.proved.insert(key);
        }
        Ok(())
    }

    /// A shared failure continuation is reached along very many paths, and is right whatever they know.
    fn holds_by_lemma(&mut self, id: NodeId, path: &Path) -> Result<bool, Halt> {
        let applies = |first: &usize| {
            path.untried <= *first && path.live.first().is_none_or(|line| line >= first)
        };
        let Some(first) = self.first_line[id.index()].filter(applies) else { return Ok(false) };
        if !self.lemmas.contains_key(&id) {
            self.lemmas.insert(id, false);
            match deep(|| self.afresh(id, first)) {
                Err(Halt::OutOfBudget) => return Err(Halt::OutOfBudget),
                checked => self.lemmas.insert(id, checked.is_ok()),
            };
        }
        Ok(self.lemmas[&id])
    }

    fn check(&mut self, id: NodeId, mut path: Path, readings: &[Reading]) -> Result<(), Halt> {
        let node = self.graph.node(id);
        for index in 0..self.reads[id.index()].len() {
            let read = self.reads[id.index()][index];
            if let Some(facts) = self.knowledge.value_without(read)? {
                return Err(Halt::Differs(Counterexample {
                    facts,
                    node: id,
                    fault: Fault::Load(read),
                }));
            }
            if let Some(&required) = self.specification.requirements.get(&read) {
                self.require(required, id, read)?;
            }
        }
        match node {
            Node::Switch { test, edges } => self.check_switch(*test, edges, &path),
            Node::Bind { arm, bindings, next } => {
                let same_arm = path.bound.replace(*arm) == Some(*arm);
                path.slots.retain(|old| same_arm && bindings.iter().all(|new| new.0 != old.0));
                path.slots.extend(bindings);
                path.slots.sort_unstable();
                self.visit(*next, path)
            }
            Node::Candidates { arms, exact } => {
                self.check_candidates(id, arms, *exact, &path, readings)
            }
            _ => match readings.first().and_then(|reading| reading.undecided) {
                Some(atom) => self.decide(atom, id, &path),
                None => self.check_leaf(id, path, readings.first()),
            },
        }
    }

    /// Checks that every value on this path satisfies `required`, without which `node` may not read `at`.
    fn require(&mut self, required: Formula, node: NodeId, at: OccurrenceId) -> Result<(), Halt> {
        let reading = self.knowledge.read(required)?;
        if reading.fails() {
            return self.differs(node, Fault::Load(at));
        }
        let mut cases = reading.undecided.into_iter().flat_map(either_way);
        cases.try_for_each(|fact| {
            self.assuming(fact, |verifier| deep(|| verifier.require(required, node, at)))
        })
    }

    fn check_switch(&mut self, test: TestId, edges: &[Edge], path: &Path) -> Result<(), Halt> {
        // Each line goes only to the edges on which it may hold, or a wide switch would be quadratic.
        let mut live = vec![Vec::new(); edges.len()];
        for &line in &path.live {
            let (first, last) =
                self.knowledge.span(self.specification.lines[line].formula, test)?;
            let from = edges.partition_point(|edge| edge.last < first);
            for (live, _) in live[from..]
                .iter_mut()
                .zip(&edges[from..])
                .take_while(|(_, edge)| edge.first <= last)
            {
                self.knowledge.budget.spend(1)?;
                live.push(line);
            }
        }
        for (edge, live) in edges.iter().zip(live) {
            let path = Path { live, slots: path.slots.clone(), ..*path };
            self.assuming(Fact::new(test, edge.outcomes()), |verifier| {
                verifier.visit(edge.target, path)
            })?;
        }
        Ok(())
    }

    /// Checks `node` again with `atom` true, and with it false on either side.
    fn decide(&mut self, atom: Fact, node: NodeId, path: &Path) -> Result<(), Halt> {
        either_way(atom)
            .try_for_each(|fact| self.assuming(fact, |verifier| verifier.visit(node, path.clone())))
    }

    fn assuming(
        &mut self,
        fact: Fact,
        check: impl FnOnce(&mut Self) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        let before = self.knowledge.narrow(fact);
        let checked = if self.knowledge.is_possible(fact.test)? { check(self) } else { Ok(()) };
        self.knowledge.restore(fact.test, before);
        checked
    }

    /// Checks an arm, a guard or a failure against the first live line, which holds.
    fn check_leaf(
        &mut self,
        id: NodeId,
        mut path: Path,
        reading: Option<&Reading>,
    ) -> Result<(), Halt> {
        let expected = path.live.first().map(|&line| self.specification.lines[line]);
        let (found, otherwise) = match *self.graph.node(id) {
            Node::Guard { arm, guard, otherwise } => (Some((arm, Some(guard))), Some(otherwise)),
            Node::Arm(arm) => (Some((arm, None)), None),
            _ => (None, None),
        };
        if found != expected.map(|line| (line.arm, line.guard)) {
            return self.differs(id, Fault::Expected(expected.map(|line| line.arm)));
        }
        let (Some(line), Some(reading)) = (expected, reading) else { return Ok(()) };
        let slots = if path.bound == Some(line.arm) { &path.slots[..] } else { &[] };
        if slots != reading.bindings() {
            return self.differs(id, Fault::Bindings(line.arm));
        }
        let Some(otherwise) = otherwise else { return Ok(()) };
        let untried = path.live.remove(0) + 1;
        if line.guard == Some(Guard::Mutating) {
            self.afresh(otherwise, untried)
        } else {
            self.visit(otherwise, Path { live: path.live, untried, ..Path::default() })
        }
    }

    fn check_candidates(
        &mut self,
        id: NodeId,
        arms: &[ArmId],
        exact: bool,
        path: &Path,
        readings: &[Reading],
    ) -> Result<(), Halt> {
        let arm_of = |line: &usize| self.specification.lines[*line].arm;
        let holding: FxHashSet<_> = path
            .live
            .iter()
            .zip(readings)
            .filter(|(_, reading)| reading.undecided.is_none())
            .map(|(line, _)| arm_of(line))
            .collect();
        let listed: FxHashSet<_> = arms.iter().copied().collect();
        for (line, reading) in path.live.iter().zip(readings) {
            let arm = arm_of(line);
            match reading.undecided {
                _ if listed.contains(&arm) && (!exact || holding.contains(&arm)) => {}
                Some(atom) => return self.decide(atom, id, path),
                None => return self.differs(id, Fault::Candidate(arm)),
            }
        }
        let out_of_order = arms.windows(2).find(|pair| pair[0] >= pair[1]).map(|pair| &pair[1]);
        match arms.iter().find(|arm| exact && !holding.contains(arm)).or(out_of_order) {
            Some(&arm) => self.differs(id, Fault::Candidate(arm)),
            None => Ok(()),
        }
    }

    /// Reports `fault`, unless no value takes this path.
    fn differs(&mut self, node: NodeId, fault: Fault) -> Result<(), Halt> {
        if !self.knowledge.is_real()? {
            return Ok(());
        }
        Err(Halt::Differs(Counterexample { facts: self.knowledge.facts(), node, fault }))
    }
}
