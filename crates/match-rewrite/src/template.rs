//! What a rule does once its symbols have matched.

use match_core::{ArmId, NodeId};
use rustc_hash::FxHashMap;

use crate::automaton::Register;
use crate::term::Dag;
use crate::{Head, Relation, System, Term, TermBuilder, TermId};

/// How far a node is known to be evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mark {
    Unknown,
    /// No rewriting will change its head.
    HeadNormal,
    Normal,
}

impl Mark {
    /// The mark of a new node, from its head alone.
    pub(crate) fn of(system: &System, head: Head) -> Self {
        if head.symbol().is_none() || system.is_defined(head) {
            Self::Unknown
        } else {
            Self::HeadNormal
        }
    }

    /// This mark, given whether all the arguments are normal.
    pub(crate) fn over(self, normal_arguments: bool) -> Self {
        if self == Self::HeadNormal && normal_arguments { Self::Normal } else { self }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Condition {
    pub(crate) sides: [TermId; 2],
    pub(crate) relation: Relation,
    /// Whether it stands for a variable that occurs twice on the left.
    pub(crate) is_repeat: bool,
    /// How many of the template's nodes it and the conditions before it need.
    pub(crate) nodes: usize,
}

/// Where matching goes on in an instance of a right side: the paper's decoration.
#[derive(Clone, Debug)]
pub(crate) struct Resume {
    pub(crate) state: NodeId,
    pub(crate) registers: Vec<(Register, TermId)>,
}

/// A rule's conditions and right side, as one graph in which they share their equal subterms.
///
/// It starts with a variable for each place of one in the left side. The other nodes follow in the
/// order in which they are needed.
#[derive(Clone, Debug)]
pub(crate) struct Template {
    pub(crate) dag: Dag,
    pub(crate) marks: Vec<Mark>,
    pub(crate) variables: usize,
    pub(crate) conditions: Vec<Condition>,
    pub(crate) root: TermId,
    pub(crate) resume: Option<Resume>,
}

impl Template {
    /// The template of a rule without a fault.
    pub(crate) fn new(system: &System, id: ArmId) -> Self {
        let (mut builder, mut bound, mut conditions) =
            (TermBuilder::new(), FxHashMap::default(), Vec::new());
        let places = || system.pattern(id).iter().filter(|head| head.symbol().is_none());
        let variables = places().count();
        for &head in places() {
            let place = builder.add(Head::variable(builder.dag.len()), &[]);
            let first = *bound.entry(head).or_insert(place);
            if first != place {
                let (sides, relation) = ([first, place], Relation::Equal);
                conditions.push(Condition { sides, relation, is_repeat: true, nodes: variables });
            }
        }
        let add = |builder: &mut TermBuilder, term: &Term| {
            let copies = term.dag.fold(|at, arguments| match term.head(at) {
                head @ Head::Variable(_) => bound[&head],
                head => builder.add(head, arguments),
            });
            copies[term.root().index()]
        };
        for (left, relation, right) in system.rule(id).conditions() {
            let sides = [left, right].map(|side| add(&mut builder, side));
            let nodes = builder.dag.len();
            conditions.push(Condition { sides, relation: *relation, is_repeat: false, nodes });
        }
        let (root, dag) = (add(&mut builder, system.rule(id).right()), builder.dag);
        let marks = dag.fold(|at, below| {
            Mark::of(system, dag.head(at)).over(below.iter().all(|&mark| mark == Mark::Normal))
        });
        Self { dag, marks, variables, conditions, root, resume: None }
    }

    /// How many nodes there are before those of the right side alone.
    pub(crate) fn nodes_before_right_side(&self) -> usize {
        self.conditions.last().map_or(self.variables, |condition| condition.nodes)
    }
}
