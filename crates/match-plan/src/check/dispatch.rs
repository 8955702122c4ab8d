//! Runs the plan and the graph side by side from each switch.
//!
//! As functions of an integer, a length or a float, both are constant between the bounds that they name.
//! So to agree next to each of those bounds is to agree everywhere.

use std::collections::BTreeSet;

use match_core::vocabulary::{Encoding, Segment};
use match_core::{Head, Integer, Node, NodeId, OccurrenceId, Outcome, Question, Shape, Step, Test};

use super::{Checker, Flaw, FlawKind};
use crate::{BlockId, Exit, Key, Operation, Register, Switch, Target};

/// Of one long string, at most about this many variations are tried.
const MOST_VARIATIONS: usize = 256;

/// What a value shows to one test.
enum Probe {
    Outcome(Outcome),
    Number(Integer),
    Float(u64),
    Text(Vec<u8>),
    /// A run of bits, at this segment.
    Bits(Segment, u64),
}

struct Dispatch<'a> {
    checker: Checker<'a>,
    operations: Vec<Option<&'a Operation>>,
}

pub(super) fn check(checker: Checker<'_>) -> Result<(), Flaw> {
    let mut dispatch = Dispatch { checker, operations: vec![None; checker.plan.registers.len()] };
    checker
        .plan
        .blocks
        .iter()
        .flat_map(|block| &block.loads)
        .for_each(|(register, operation)| dispatch.operations[register.index()] = Some(operation));
    for (id, block) in checker.plan.blocks() {
        let joins = matches!(block.exit, Exit::Jump(next, _) if checker.plan.block(next).node == block.node);
        if let Some(node) = block.node.filter(|_| !joins)
            && let Node::Switch { test, .. } = checker.graph.node(node)
        {
            let test = checker.graph.vocabulary().test(*test);
            if let Some(agrees) = dispatch.agrees_on_pairs(id, node) {
                agrees.then_some(()).ok_or(Flaw { block: id, kind: FlawKind::Target })?;
                continue;
            }
            let agrees = |probe: &Probe| {
                dispatch.run_plan(id, test, probe).is_none_or(|target| {
                    target.is_some_and(|target| dispatch.run_graph(node, probe, target))
                })
            };
            if !dispatch.probes(id, test).iter().all(agrees) {
                return Err(Flaw { block: id, kind: FlawKind::Target });
            }
        }
    }
    Ok(())
}

impl Dispatch<'_> {
    /// The switches from `start` to the next nodes.
    fn switches(&self, start: BlockId) -> Vec<&Switch> {
        let (mut pending, mut seen, mut switches) = (vec![start], BTreeSet::new(), Vec::new());
        while let Some(id) = pending.pop() {
            let exit = &self.checker.plan.block(id).exit;
            pending.extend(
                exit.successors().filter(|&next| {
                    self.checker.plan.block(next).node.is_none() && seen.insert(next)
                }),
            );
            switches.extend(if let Exit::Switch(switch) = exit { Some(switch) } else { None });
        }
        switches
    }

    fn operation(&self, key: Key) -> Option<&Operation> {
        if let Key::Word(word) = key { self.operations[word.index()] } else { None }
    }

    /// If a block switches on two tags at once: whether the graph does the same on every pair of them.
    fn agrees_on_pairs(&self, block: BlockId, start: NodeId) -> Option<bool> {
        let checker = self.checker;
        // A view may have to be called first, behind a switch of its own.
        let pair = |switch: &'_ Switch| match *self.operation(switch.key)? {
            Operation::Tags { high, low, shift } => Some((high, low, shift)),
            _ => None,
        };
        let mut switches = self.switches(block).into_iter();
        let (switch, (high, low, shift)) =
            switches.find_map(|switch| Some((switch, pair(switch)?)))?;
        let tags_of =
            |register| match checker.plan.type_of(register).map(|ty| checker.types.shape(ty)) {
                Some(Shape::Variant(tags)) => Some(tags),
                _ => None,
            };
        let (Some(highs), Some(lows), ..32) = (tags_of(high), tags_of(low), shift) else {
            return Some(false);
        };
        let agrees = |tags: [(Register, Outcome); 2]| {
            let key = i128::from(tags[0].1) << shift | i128::from(tags[1].1);
            let run = switch.runs.get(switch.runs.partition_point(|run| run.last < key));
            let Some(run) = run.filter(|run| run.first <= key) else { return false };
            let next = |&node: &NodeId| {
                let Node::Switch { test, edges } = checker.graph.node(node) else { return None };
                let test = checker.graph.vocabulary().test(*test);
                let Question::Tag(_) = test.question() else { return None };
                let is_read = |&&(register, _): &&(Register, Outcome)| {
                    checker.holder_of(checker.position(register))
                        == checker.holder_of(test.reads()[0])
                };
                let tag = tags.iter().find(is_read)?.1;
                Some(edges.iter().find(|edge| edge.outcomes().contains(&tag))?.target())
            };
            std::iter::successors(next(&start), next).any(|node| checker.leads_to(run.target, node))
        };
        Some((0..highs).all(|a| (0..lows).all(|b| agrees([(high, a), (low, b)]))))
    }

    /// The bits that a key takes in, if it is for a run of bits as a whole.
    fn window(&self, key: Register) -> Option<Segment> {
        match *self.operations[key.index()]? {
            Operation::Mask(of, _) => self.window(of),
            Operation::Number(span, segment) => {
                (self.checker.position(span) == self.checker.position(key)).then_some(segment)
            }
            _ => None,
        }
    }

    fn probes(&self, start: BlockId, test: &Test) -> Vec<Probe> {
        let (switches, question) = (self.switches(start), test.question());
        let ends = |switch: &Switch| {
            switch.runs.iter().flat_map(|run| [run.first, run.last]).collect::<Vec<_>>()
        };
        let all_ends = || switches.iter().flat_map(|switch| ends(switch));
        if let Some((segment, switch)) = switches.iter().find_map(|switch| {
            if let Key::Word(key) = switch.key { self.window(key).zip(Some(switch)) } else { None }
        }) {
            let flipped = |key: i128| {
                (0..segment.width().unwrap_or(0))
                    .map(move |bit| key as u64 ^ 1 << bit)
                    .chain([key as u64])
            };
            return ends(switch)
                .into_iter()
                .flat_map(flipped)
                .map(|bits| {
                    Probe::Bits(segment, bits & u64::MAX >> (64 - segment.width().unwrap_or(64)))
                })
                .collect();
        }
        match question {
            Question::Integer(..) | Question::Length(_) => {
                let bounds = (0..question.outcomes())
                    .map(|outcome| question.bounds(outcome..=outcome))
                    .flat_map(|(low, high)| [low, high])
                    .flatten();
                let is_high = |switch: &&&Switch| {
                    matches!(self.operation(switch.key), Some(Operation::HighHalf(_)))
                };
                let mut numbers: Vec<_> = bounds.chain(all_ends().map(Integer::from)).collect();
                for halves in switches.iter().filter(is_high) {
                    let join = |high: i128, low: i128| {
                        if halves.form.is_signed {
                            Integer::from(high << 64 | low)
                        } else {
                            ((high as u128) << 64 | low as u128).into()
                        }
                    };
                    for run in &halves.runs {
                        let lows = if let Target::Block(inner) = run.target {
                            self.switches(inner).into_iter().flat_map(ends).collect()
                        } else {
                            Vec::new()
                        };
                        numbers.extend(
                            lows.into_iter()
                                .filter(|&low| low >= 0)
                                .chain([0, u64::MAX.into()])
                                .flat_map(|low| [join(run.first, low), join(run.last, low)]),
                        );
                    }
                }
                for switch in &switches {
                    if let Some(Operation::IsBelow(_, pivot)) = self.operation(switch.key) {
                        numbers.extend(
                            match_core::IntegerType::Unbounded
                                .neighbour(pivot, false)
                                .into_iter()
                                .chain([pivot.clone()]),
                        );
                    }
                }
                numbers.into_iter().map(Probe::Number).collect()
            }
            Question::Float(listed) | Question::FloatRange(listed) => {
                let floats = listed
                    .iter()
                    .map(|float| float.get())
                    .chain([0.0, f64::INFINITY])
                    .flat_map(|float| [float.to_bits(), (-float).to_bits()]);
                floats
                    .flat_map(|bits| [bits.wrapping_sub(1), bits, bits + 1])
                    .chain(all_ends().map(|key| key as u64))
                    .map(Probe::Float)
                    .collect()
            }
            Question::Text(cases) => {
                cases.iter().flat_map(|case| variations(case.bytes())).map(Probe::Text).collect()
            }
            _ => (0..question.outcomes()).map(Probe::Outcome).collect(),
        }
    }

    /// Where the plan goes; `None` if no value gives this probe, and `Some(None)` if the plan does what it may not.
    fn run_plan(&self, start: BlockId, test: &Test, probe: &Probe) -> Option<Option<Target>> {
        let mut target = Target::Block(start);
        while let Target::Block(id) = target
            && (id == start || self.checker.plan.block(id).node.is_none())
        {
            target = match &self.checker.plan.block(id).exit {
                Exit::Jump(next, _) => Target::Block(*next),
                Exit::Constant(constant) => Target::Constant(*constant),
                Exit::Switch(switch) => {
                    let Some(key) = self.key(switch, test, probe)? else { return Some(None) };
                    let Some(run) = switch
                        .runs
                        .get(switch.runs.partition_point(|run| run.last < key))
                        .filter(|run| run.first <= key)
                    else {
                        return Some(None);
                    };
                    run.target
                }
                _ => return Some(None),
            };
        }
        Some(Some(target))
    }

    /// The key of a switch, as [`Dispatch::run_plan`] answers.
    fn key(&self, switch: &Switch, test: &Test, probe: &Probe) -> Option<Option<i128>> {
        let (checker, Key::Tag(register) | Key::Word(register)) = (self.checker, switch.key);
        let reads = |registers: &[Register]| {
            registers
                .iter()
                .map(|&register| checker.holder_of(checker.position(register)))
                .eq(test.reads().iter().map(|&at| checker.holder_of(at)))
        };
        let is_call = |target| matches!(target, Target::Block(next) if checker.plan.block(next).node.is_none() && matches!(checker.plan.block(next).loads[..], [(_, Operation::View { .. }), ..]));
        let word = match (self.operation(switch.key), probe, test.question()) {
            // Whether a view has been called makes no difference to its result.
            (None, ..) if is_call(switch.runs[0].target) => 0,
            (Some(Operation::Equal(a, b)), Probe::Outcome(outcome), Question::Equal)
                if reads(&[*a, *b]) =>
            {
                (*outcome).into()
            }
            (
                Some(Operation::Ask(asked, arguments)),
                Probe::Outcome(outcome),
                Question::Host(predicate, _),
            ) if asked == predicate && reads(arguments) => (*outcome).into(),
            (Some(Operation::Mask(_, mask)), Probe::Bits(_, bits), _) => bits & mask,
            (_, Probe::Bits(_, bits), _) => *bits,
            _ if !reads(&[register]) => return Some(None),
            (None, Probe::Outcome(outcome), Question::Tag(_) | Question::OpenTag(_))
                if switch.key == Key::Tag(register) =>
            {
                (*outcome).into()
            }
            (
                None | Some(Operation::Fits(..) | Operation::Character(..)),
                Probe::Outcome(outcome),
                Question::Defined,
            ) => (*outcome).into(),
            (Some(Operation::Mask(_, 7)), Probe::Outcome(outcome), Question::OddBits) => {
                (*outcome).into()
            }
            (
                Some(Operation::Length(_) | Operation::SpanLength(_)),
                Probe::Number(length),
                Question::Length(_),
            ) => length.to_u128()?.try_into().ok()?,
            (operation, Probe::Number(number), Question::Integer(integers, _)) => match operation {
                _ if !integers.at_run_time().contains(number)
                    || !self.segment_holds(test.reads()[0], number) =>
                {
                    return None;
                }
                Some(Operation::IsBelow(_, pivot)) => (number < pivot).into(),
                Some(Operation::HighHalf(_)) => (number.to_bits()? >> 64) as u64,
                None | Some(Operation::Integer(_) | Operation::Number(..)) => {
                    number.to_bits()? as u64
                }
                _ => return Some(None),
            },
            (Some(Operation::FloatBits(_)), Probe::Float(bits), _) => *bits,
            (Some(Operation::SpanLength(_)), Probe::Text(text), _) => text.len() as u64,
            (Some(Operation::TextWord { offset, size, .. }), Probe::Text(text), _)
                if let Some(bytes) =
                    text.get(*offset as usize..*offset as usize + usize::from(*size)) =>
            {
                bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
            }
            (Some(Operation::TextDiffers { offset, bytes, .. }), Probe::Text(text), _)
                if let Some(found) = text.get(*offset as usize..*offset as usize + bytes.len()) =>
            {
                (found != &bytes[..]).into()
            }
            _ => return Some(None),
        };
        Some(Some(if switch.form.is_signed { word.cast_signed().into() } else { word.into() }))
    }

    /// Whether a segment at `at`, if there is one, can give `number`.
    fn segment_holds(&self, at: OccurrenceId, number: &Integer) -> bool {
        let Some(Step::Segment(segment)) =
            self.checker.graph.vocabulary().occurrence(at).step().filter(
                |step| matches!(step, Step::Segment(segment) if segment.width() <= Some(64)),
            )
        else {
            return true;
        };
        let (width, number) = (segment.width().unwrap_or(64), number.to_i128());
        if segment.encoding() == Encoding::Signed && width > 0 {
            matches!(number.map(|number| number >> (width - 1)), Some(0 | -1))
        } else {
            number.is_some_and(|number| number >> width == 0)
        }
    }

    /// Whether the graph, from `node`, comes to what `target` stands for.
    fn run_graph(&self, mut node: NodeId, probe: &Probe, target: Target) -> bool {
        let (graph, mut run) = (self.checker.graph, None);
        while let Node::Switch { test, edges } = graph.node(node) {
            let test = graph.vocabulary().test(*test);
            let head = match (probe, test.question()) {
                (Probe::Outcome(_), _) => None,
                (Probe::Number(length), Question::Length(_)) => length
                    .to_u128()
                    .map(|length| Head::Length(usize::try_from(length).unwrap_or(usize::MAX))),
                (Probe::Number(number), _) => Some(Head::Integer(number.clone())),
                (Probe::Float(bits), _) => Some(Head::Float(f64::from_bits(*bits))),
                (Probe::Text(text), _) => Some(Head::Text(text)),
                (Probe::Bits(window, bits), _) => test.reads().first().and_then(|&at| match graph
                    .vocabulary()
                    .occurrence(at)
                    .parent()?
                {
                    (parent, Step::Segment(segment))
                        if *run.get_or_insert(parent) == parent
                            && segment.offset() >= window.offset() =>
                    {
                        let after = (window.offset() + window.width()?)
                            .checked_sub(segment.offset() + segment.width()?)?;
                        Some(Head::Integer(
                            (u128::from(*bits) >> after & ((1 << segment.width()?) - 1)).into(),
                        ))
                    }
                    _ => None,
                }),
            };
            let outcome = if let Probe::Outcome(outcome) = probe {
                Some(*outcome)
            } else {
                head.and_then(|head| test.question().classify(&head))
            };
            let Some(outcome) = outcome else { return false };
            node = edges[edges.partition_point(|edge| *edge.outcomes().end() < outcome)].target();
            if self.checker.leads_to(target, node) {
                return true;
            }
            if !matches!(probe, Probe::Bits(..)) {
                break;
            }
        }
        false
    }
}

/// A string, and those that are a byte different, shorter or longer.
fn variations(bytes: &[u8]) -> Vec<Vec<u8>> {
    let places = (0..bytes.len())
        .step_by(bytes.len() / MOST_VARIATIONS + 1)
        .chain(bytes.len().checked_sub(1));
    let changed = places.flat_map(|place| {
        [
            bytes[..place].to_vec(),
            [&bytes[..place], &[bytes[place] ^ 0x81], &bytes[place + 1..]].concat(),
        ]
    });
    changed
        .chain([bytes.to_vec()])
        .flat_map(|text| [[&text[..], &[0]].concat(), [&text[..], &[0xFF; 9]].concat(), text])
        .collect()
}
