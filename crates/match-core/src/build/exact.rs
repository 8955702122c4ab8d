//! Builds a graph in which no test runs twice, or gives up at a budget: the paper's Definition 10.

use smallvec::SmallVec;

use super::{Builder, Order, Selection};
use crate::engine::{Branches, Engine, Key, Memo, Row};
use crate::{Fact, Guard, NodeId, OutOfBudget, TestId};

/// A node that waits for its successors.
enum Frame {
    Switch {
        key: Option<Key>,
        branches: Branches,
        is_direction: Option<bool>,
        /// Where its classes' targets start in the shared list, and the class being built.
        targets: usize,
        class: usize,
    },
    /// Guarded rows that hold, waiting for what follows the last guard's failure.
    Guards { rows: SmallVec<[Row; 2]>, hidden_facts: Option<Vec<Fact>> },
}

struct Attempt {
    frames: Vec<Frame>,
    targets: Vec<Option<NodeId>>,
    memo: Memo<NodeId>,
    /// Where to go when no row is left; with none, the rows are the whole match.
    fail: Option<NodeId>,
    most_switches: u64,
}

impl Builder<'_> {
    /// The exact graph of the state at `start`, if it takes at most `size` new tests and `steps` steps.
    /// If it does not, nothing has changed.
    pub(super) fn try_exact(
        &mut self,
        start: usize,
        fail: Option<NodeId>,
        size: u64,
        steps: u64,
    ) -> Option<NodeId> {
        let (level, nodes, optimal) = (self.engine.level(), self.nodes.len(), self.optimal);
        let most_switches = self.nodes.switches().saturating_add(size);
        let mut attempt = Attempt {
            frames: Vec::new(),
            targets: Vec::new(),
            memo: Memo::new(),
            fail,
            most_switches,
        };
        self.engine.budget.refill(steps);
        let copy = self.engine.rows.len();
        self.engine.rows.extend_from_within(start..);
        let root = self.run(&mut attempt, copy).ok();
        self.engine.return_to(level);
        if root.is_none() {
            self.engine.linked_facts.clear();
            self.nodes.truncate(nodes);
            self.optimal = optimal;
        }
        root
    }

    fn run(&mut self, attempt: &mut Attempt, start: usize) -> Result<NodeId, OutOfBudget> {
        let mut built = self.enter(attempt, start)?;
        loop {
            built = match attempt.frames.last_mut() {
                None => return built.ok_or(OutOfBudget),
                Some(Frame::Guards { rows, hidden_facts }) => {
                    let mut next = built;
                    for &row in rows.iter().rev() {
                        next = Some(self.accept(row, next));
                    }
                    if let Some(facts) = hidden_facts.take() {
                        self.engine.linked_facts = facts;
                    }
                    attempt.frames.pop();
                    next
                }
                Some(Frame::Switch { branches, targets, class, .. }) => {
                    if built.is_some() {
                        attempt.targets[*targets + *class] = built;
                    }
                    match self.engine.next_branch(branches, false)? {
                        Some(branch) => {
                            *class = branch.class;
                            self.enter(attempt, branch.start)?
                        }
                        None => Some(self.finish_switch(attempt)?),
                    }
                }
            };
        }
    }

    /// The node for the state at `start` if it is at hand; otherwise a switch is opened for it.
    fn enter(
        &mut self,
        attempt: &mut Attempt,
        mut start: usize,
    ) -> Result<Option<NodeId>, OutOfBudget> {
        if self.options.selection != Selection::First {
            let rows = &self.engine.rows[start..];
            let is_lone = rows.len() == 1 && self.options.selection == Selection::AllUntilOne;
            if is_lone || rows.iter().all(|row| self.engine.formulas[row.formula].is_settled()) {
                return Ok(Some(self.candidates(start)));
            }
        } else if let Some(leaf) = self.pass_holding_rows(attempt, &mut start)? {
            return Ok(Some(leaf));
        }
        let key = match attempt.memo.find(&mut self.engine, start) {
            Ok(node) => return Ok(Some(node)),
            Err(key) => key,
        };
        let (test, is_direction) = self.next_test(start);
        let branches = self.engine.split(start, test)?;
        let targets = attempt.targets.len();
        attempt.targets.resize(targets + self.engine.classes(&branches).len(), None);
        attempt.frames.push(Frame::Switch { key, branches, is_direction, targets, class: 0 });
        Ok(None)
    }

    /// Deals with the leading rows that hold. Gives a leaf, or moves `start` to a row that needs a test.
    fn pass_holding_rows(
        &mut self,
        attempt: &mut Attempt,
        start: &mut usize,
    ) -> Result<Option<NodeId>, OutOfBudget> {
        loop {
            let Some(&row) = self.engine.rows.get(*start) else {
                return Ok(Some(self.or_fail(attempt.fail)));
            };
            if !self.engine.formulas[row.formula].is_settled() {
                return Ok(None);
            }
            let Some(guard) = self.engine.line(row).guard else {
                return Ok(Some(self.accept(row, None)));
            };
            let mut hidden = None;
            *start += 1;
            if guard == Guard::Mutating && attempt.fail.is_none() {
                hidden = Some(std::mem::take(&mut self.engine.linked_facts));
                *start = self.engine.push_lines(row.line as usize + 1);
            }
            self.engine.budget.spend(8)?;
            match attempt.frames.last_mut() {
                Some(Frame::Guards { rows, hidden_facts }) => {
                    rows.push(row);
                    *hidden_facts = hidden_facts.take().or(hidden);
                }
                _ => attempt.frames.push(Frame::Guards {
                    rows: [row].into_iter().collect(),
                    hidden_facts: hidden,
                }),
            }
        }
    }

    fn accept(&mut self, row: Row, otherwise: Option<NodeId>) -> NodeId {
        let taken = self.take(row, otherwise);
        self.bind(self.engine.line(row).arm, row.formula, taken)
    }

    fn finish_switch(&mut self, attempt: &mut Attempt) -> Result<NodeId, OutOfBudget> {
        let Some(Frame::Switch { key, branches, is_direction, targets, class }) =
            attempt.frames.pop()
        else {
            return Err(OutOfBudget);
        };
        let (classes, built) = (self.engine.classes(&branches), &attempt.targets[targets..]);
        // The default classes of an independent test were built once, last.
        let default = built
            .get(class)
            .copied()
            .flatten()
            .filter(|_| !self.engine.matrix.is_linked(branches.test));
        let edges = self.edges(
            branches.test,
            classes
                .iter()
                .zip(built)
                .filter_map(|(class, target)| Some((class.first, target.or(default)?))),
        );
        attempt.targets.truncate(targets);
        if edges.len() > 1 || self.options.order != Order::Optimal {
            self.optimal = match (self.optimal, is_direction) {
                (Some(false), _) | (_, Some(false)) => Some(false),
                (so_far, here) => so_far.and(here),
            };
        }
        let node = self.switch(branches.test, edges);
        attempt.memo.insert(key, node);
        if self.nodes.switches() > attempt.most_switches { Err(OutOfBudget) } else { Ok(node) }
    }

    /// The test that the order asks for, and whether it is a direction, if that is known.
    pub(super) fn next_test(&mut self, start: usize) -> (TestId, Option<bool>) {
        let leftmost = self.engine.formulas.first_test(self.engine.rows[start].formula);
        let test = match (self.options.order, self.options.selection) {
            (Order::Preorder, _) => self.engine.open_tests(start)[0],
            (Order::LeftToRight, Selection::First) => leftmost,
            (Order::LeftToRight, _) => {
                let mut rows = self.engine.rows[start..]
                    .iter()
                    .filter(|row| self.engine.formulas[row.formula].has_tests());
                rows.next().map_or(leftmost, |row| self.engine.formulas.first_test(row.formula))
            }
            (Order::Optimal, Selection::First) => {
                return match self.with_direction_budget(|engine| engine.choose(start)) {
                    Some(choice) => (choice.test, Some(choice.is_direction)),
                    None => (
                        self.engine.ranked_tests(start).map_or(leftmost, |ranked| ranked[0].1),
                        None,
                    ),
                };
            }
            (Order::Optimal, _) => self.commonest_test(start).unwrap_or(leftmost),
        };
        let matters = self.options.selection == Selection::First && self.optimal != Some(false);
        (
            test,
            if matters {
                self.with_direction_budget(|engine| engine.is_direction(start, test))
            } else {
                None
            },
        )
    }

    fn with_direction_budget<R>(
        &mut self,
        ask: impl FnOnce(&mut Engine<'_>) -> Result<R, OutOfBudget>,
    ) -> Option<R> {
        if self.direction_steps == 0 {
            return None;
        }
        let (answer, spent) = self.engine.with_budget(self.direction_steps, ask);
        self.direction_steps = self.direction_steps.saturating_sub(spent);
        answer.ok()
    }

    fn commonest_test(&mut self, start: usize) -> Option<TestId> {
        let mut tests = Vec::new();
        for row in &self.engine.rows[start..] {
            self.engine.formulas.leading_tests(row.formula, |test| {
                tests.push(test);
                true
            });
        }
        self.engine.budget.charge(tests.len());
        tests.sort_unstable();
        tests.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len()).map(|run| run[0])
    }
}
