//! The matching tables in the form that the machine runs.
//!
//! They are the core's graphs, with a register for each position. Equal states are shared, a position
//! that no remaining rule looks at has no state, and a rule is taken as soon as it is sure to win.

use match_core::{ArmId, Node, NodeId, Options, Order, Step};

use crate::matching::{Branches, Universe};
use crate::{Error, Symbol, System};

/// Where the machine keeps the subterm at one position of a redex. The redex itself is in the first.
pub(crate) type Register = u32;

#[derive(Clone, Debug)]
pub(crate) enum State {
    Read {
        at: Register,
        cases: Box<[(Symbol, NodeId)]>,
        otherwise: NodeId,
    },
    /// Takes the rule if its conditions hold.
    Reduce {
        rule: ArmId,
        bindings: Box<[Register]>,
        otherwise: NodeId,
    },
    Skip(NodeId),
    Fail,
}

/// The automaton of one symbol's rules.
#[derive(Clone, Debug)]
pub(crate) struct Automaton {
    pub(crate) states: Vec<State>,
    pub(crate) start: NodeId,
    /// By register: those of the arguments.
    pub(crate) arguments: Vec<Vec<Register>>,
}

impl Automaton {
    pub(crate) fn new(system: &System, symbol: Symbol, order: Order) -> Result<Self, Error> {
        let (rules, mut arguments) = (system.definition(symbol), vec![Vec::new()]);
        if rules.is_empty() {
            return Ok(Self { states: vec![State::Fail], start: NodeId::new(0), arguments });
        }
        let bindings: Vec<_> =
            rules.iter().map(|&rule| allot_registers(system, rule, &mut arguments)).collect();
        let graph = Universe::open(system).graph(symbol, Options::new().order(order))?;
        let mut registers = Vec::<Register>::new();
        for occurrence in graph.vocabulary().occurrences() {
            registers.push(match occurrence.parent() {
                Some((parent, Step::Field(_, index))) => {
                    arguments[registers[parent.index()] as usize][index as usize]
                }
                _ => 0,
            });
        }
        let reduce = |arm: ArmId, otherwise| State::Reduce {
            rule: rules[arm.index()],
            bindings: bindings[arm.index()].as_slice().into(),
            otherwise,
        };
        let state = |node| match (node, Branches::of(&graph, node)) {
            (_, Some(Branches { at, cases, otherwise })) => {
                State::Read { at: registers[at.index()], cases: cases.into(), otherwise }
            }
            // The variables are in their registers already.
            (&Node::Bind { next, .. }, _) => State::Skip(next),
            (&Node::Guard { arm, otherwise, .. }, _) => reduce(arm, otherwise),
            (&Node::Arm(arm), _) => reduce(arm, graph.root()),
            _ => State::Fail,
        };
        Ok(Self {
            states: graph.nodes().iter().map(state).collect(),
            start: graph.root(),
            arguments,
        })
    }

    /// The position of a register, as argument numbers.
    pub(crate) fn path(&self, mut register: Register) -> Vec<u32> {
        let mut path = Vec::new();
        // A register comes after its parent's.
        for parent in (0..register).rev() {
            if let Ok(place) = self.arguments[parent as usize].binary_search(&register) {
                path.push(place as u32);
                register = parent;
            }
        }
        path.reverse();
        path
    }
}

/// Gives a register to each position of a left side that has none, and returns those of its variables.
fn allot_registers(
    system: &System,
    rule: ArmId,
    arguments: &mut Vec<Vec<Register>>,
) -> Vec<Register> {
    let (mut waiting, mut variables) = (vec![0], Vec::new());
    for &head in system.pattern(rule) {
        let (register, arity) = (waiting.pop().unwrap_or(0), system.arity(head));
        variables.extend(head.symbol().is_none().then_some(register));
        while arguments[register as usize].len() < arity {
            let new = arguments.len() as Register;
            arguments[register as usize].push(new);
            arguments.push(Vec::new());
        }
        waiting.extend(arguments[register as usize][..arity].iter().rev());
    }
    variables
}
