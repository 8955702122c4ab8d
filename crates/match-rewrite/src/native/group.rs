//! Neighbouring rules with the same left side, which are compiled as one chain of conditions.

use match_core::ArmId;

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
}

#[derive(Debug)]
pub(super) struct Branch {
    pub(super) conditions: Vec<Condition>,
    pub(super) root: TermId,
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
}

impl Group {
    pub(super) fn all(compiled: &Compiled<'_>, symbol: Symbol) -> Vec<Self> {
        let system = compiled.system;
        let symbols = |rule| system.pattern(rule).iter().map(|head| head.symbol());
        // Without the analysis, every engine counts the same rewrites.
        let belong_together = |&a: &ArmId, &b: &ArmId| {
            compiled.options.analysis && system.is_guarded(a) && symbols(a).eq(symbols(b))
        };
        let runs = system.definition(symbol).chunk_by(belong_together);
        runs.flat_map(|run| run.chunks(MOST_RULES))
            .map(|rules| Self::new(compiled, rules))
            .collect()
    }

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
            branches.push(Branch { conditions, root: nodes[template.root.index()] });
        }
        let arguments = system
            .is_guarded(rules[rules.len() - 1])
            .then(|| add_arguments(system, rules[0], &mut builder));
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
        Self { rule: rules[0], dag, kinds, last_branch, branches, arguments }
    }

    /// Whether it makes a call that returns to it.
    pub(super) fn has_inner_calls(&self) -> bool {
        let sides = self
            .branches
            .iter()
            .flat_map(|branch| &branch.conditions)
            .flat_map(|condition| &condition.sides);
        let arguments = self.dag.ids().flat_map(|id| self.dag.arguments(id));
        sides.chain(arguments).any(|at| matches!(self.kinds[at.index()], Kind::Call(_)))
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
