//! Neighbouring rules with the same left side, which are compiled as one chain of conditions.

use match_core::ArmId;

use super::word::is_repeatable;
use crate::machine::Compiled;
use crate::template::{Condition, Mark};
use crate::term::Dag;
use crate::{Head, Symbol, System, TermBuilder, TermId};

/// A longer chain starts a new group, so that the work for each rule stays bounded.
const MOST_RULES: usize = 32;

/// How a node gets its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// From the left side.
    Bound,
    /// It is normal and has no variable.
    Constant(Symbol),
    Cell(Symbol),
    Call(Symbol),
    /// A call of the function itself that fills a hole in a cell of the result.
    Hole,
}

#[derive(Debug)]
pub(super) struct Branch {
    pub(super) conditions: Vec<Condition>,
    pub(super) root: TermId,
    /// The cell of the right side that has a hole, and the hole.
    pub(super) open_cell: Option<(TermId, TermId)>,
}

/// The rules of one symbol.
#[derive(Debug)]
pub(super) struct Definition {
    pub(super) symbol: Symbol,
    pub(super) groups: Vec<Group>,
    /// What its filler takes, if it has one.
    pub(super) context: Option<Context>,
}

/// What waits for the result of a filler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Context {
    /// A cell with a hole at this argument.
    Cell(usize),
    /// A number of repeats of this symbol.
    Run(Symbol),
}

/// The rules' templates in one graph, so that what one rule's first condition evaluates serves the next.
#[derive(Debug)]
pub(super) struct Group {
    /// The first of the rules.
    pub(super) rule: ArmId,
    pub(super) dag: Dag,
    pub(super) kinds: Vec<Kind>,
    /// By node: the last branch that needs it.
    pub(super) last_branch: Vec<Option<usize>>,
    pub(super) branches: Vec<Branch>,
    /// The nodes of the function's arguments, if every branch can fail and matching must then go on.
    pub(super) arguments: Option<Vec<TermId>>,
    /// In a filler, the node that stands for the context.
    pub(super) destination: TermId,
}

impl Definition {
    pub(super) fn new(compiled: &Compiled<'_>, symbol: Symbol) -> Self {
        let system = compiled.system;
        let symbols = |rule| system.pattern(rule).iter().map(|head| head.symbol());
        // Without the analysis, every engine counts the same rewrites.
        let belong_together = |&a: &ArmId, &b: &ArmId| {
            compiled.options.analysis && system.is_guarded(a) && symbols(a).eq(symbols(b))
        };
        let runs = system.definition(symbol).chunk_by(belong_together);
        let chains = runs.flat_map(|run| run.chunks(MOST_RULES));
        let (mut groups, mut context): (Vec<_>, _) =
            (chains.map(|rules| Group::new(compiled, rules)).collect(), None);
        groups.iter_mut().for_each(|group| group.make_holes(system, symbol, &mut context));
        Self { symbol, groups, context }
    }
}

impl Group {
    fn new(compiled: &Compiled<'_>, rules: &[ArmId]) -> Self {
        let (system, mut builder) = (compiled.system, TermBuilder::new());
        let (mut branches, mut kinds) = (Vec::new(), Vec::new());
        for template in rules.iter().map(|rule| &compiled.templates[rule.index()]) {
            let nodes = template.dag.fold(|id, arguments| {
                let head = template.dag.head(id);
                let node = builder.add(head, arguments);
                if node.index() == kinds.len() {
                    let is_ground =
                        arguments.iter().all(|at| matches!(kinds[at.index()], Kind::Constant(_)));
                    kinds.push(match (head, template.marks[id.index()]) {
                        (Head::Variable(_), _) => Kind::Bound,
                        (Head::Symbol(symbol), Mark::Unknown) => Kind::Call(symbol),
                        (Head::Symbol(symbol), _) if is_ground => Kind::Constant(symbol),
                        (Head::Symbol(symbol), _) => Kind::Cell(symbol),
                    });
                }
                node
            });
            let moved = |condition: &Condition| Condition {
                sides: condition.sides.map(|side| nodes[side.index()]),
                ..*condition
            };
            let conditions = template.conditions.iter().map(moved).collect();
            branches.push(Branch {
                conditions,
                root: nodes[template.root.index()],
                open_cell: None,
            });
        }
        let arguments = system
            .is_guarded(rules[rules.len() - 1])
            .then(|| add_arguments(system, rules[0], &mut builder));
        let destination = builder.add(Head::variable(builder.dag.len()), &[]);
        let dag = builder.dag;
        kinds.resize(dag.len(), Kind::Bound);

        let mut last_branch = vec![None; dag.len()];
        for (number, branch) in branches.iter().enumerate() {
            branch.roots().for_each(|root| last_branch[root.index()] = Some(number));
        }
        arguments.iter().flatten().for_each(|at| last_branch[at.index()] = Some(branches.len()));
        for id in dag.ids().rev() {
            for argument in dag.arguments(id) {
                last_branch[argument.index()] =
                    last_branch[argument.index()].max(last_branch[id.index()]);
            }
        }
        last_branch[destination.index()] = Some(branches.len());
        Self { rule: rules[0], dag, kinds, last_branch, branches, arguments, destination }
    }

    /// Turns into a hole the rightmost call of `symbol` that each right side has under cells alone, if
    /// nothing else needs it or them. All holes have the same kind of context: that of the first.
    fn make_holes(&mut self, system: &System, symbol: Symbol, context: &mut Option<Context>) {
        let mut uses = vec![0_u32; self.dag.len()];
        let arguments = self.dag.ids().flat_map(|id| self.dag.arguments(id).iter().copied());
        arguments
            .chain(self.branches.iter().flat_map(Branch::roots))
            .for_each(|id| uses[id.index()] += 1);
        for branch in &mut self.branches {
            let mut waiting = vec![(branch.root, None)];
            while let Some((id, parent)) = waiting.pop() {
                match (self.kinds[id.index()], parent) {
                    _ if uses[id.index()] > 1 => {}
                    (Kind::Cell(head), _) => {
                        let around = |place| {
                            if is_repeatable(system, head) {
                                (id == branch.root).then_some((id, Context::Run(head)))
                            } else {
                                Some((id, Context::Cell(place)))
                            }
                        };
                        let below = self.dag.arguments(id).iter().enumerate();
                        waiting.extend(below.map(|(place, &argument)| (argument, around(place))));
                    }
                    (Kind::Call(called), Some((cell, around)))
                        if called == symbol && *context.get_or_insert(around) == around =>
                    {
                        (self.kinds[id.index()], branch.open_cell) = (Kind::Hole, Some((cell, id)));
                        break;
                    }
                    _ => {}
                }
            }
        }
    }

    pub(super) fn has_calls(&self) -> bool {
        self.kinds.iter().any(|kind| matches!(kind, Kind::Call(_) | Kind::Hole))
    }

    /// Whether it makes a call that is not in tail position.
    pub(super) fn has_inner_calls(&self) -> bool {
        let sides = self
            .branches
            .iter()
            .flat_map(|branch| &branch.conditions)
            .flat_map(|condition| &condition.sides);
        let arguments = self.dag.ids().flat_map(|id| self.dag.arguments(id));
        sides
            .chain(arguments)
            .any(|at| matches!(self.kinds[at.index()], Kind::Call(_) | Kind::Hole))
    }

    /// The number of nodes and edges that are constants, and of the others.
    pub(super) fn sizes(&self) -> (usize, usize) {
        let constants =
            self.dag.ids().filter(|id| matches!(self.kinds[id.index()], Kind::Constant(_)));
        let constants = constants.map(|id| 1 + self.dag.arguments(id).len()).sum();
        (constants, self.dag.size() - constants)
    }
}

impl Branch {
    fn roots(&self) -> impl Iterator<Item = TermId> {
        self.conditions.iter().flat_map(|condition| condition.sides).chain([self.root])
    }
}

/// A node for each argument: its variable, if that is all the left side has there.
fn add_arguments(system: &System, rule: ArmId, builder: &mut TermBuilder) -> Vec<TermId> {
    let (mut rest, mut variables, mut arguments) = (&system.pattern(rule)[1..], 0, Vec::new());
    while !rest.is_empty() {
        let argument = system.subpattern(rest);
        let number = if argument[0].symbol().is_none() { variables } else { builder.dag.len() };
        arguments.push(builder.add(Head::variable(number), &[]));
        variables += argument.iter().filter(|head| head.symbol().is_none()).count();
        rest = &rest[argument.len()..];
    }
    arguments
}
