//! Each kind of test, as a switch on a word or a tag.

use std::ops::RangeInclusive;

use match_core::{
    Edge, Head, Integer, IntegerType, NodeId, OccurrenceId, Outcome, Question, Shape, TestId, deep,
};
use rustc_hash::FxHashMap;

use super::bits::range_of;
use super::held::Aspect;
use super::{Builder, Error};
use crate::switch::push_run;
use crate::{Exit, Form, Key, Kind, Operation, Register, Run, Switch, Target};

const SIGN: u64 = 1 << 63;
pub(super) const ANY_WORD: (i128, i128) = (0, u64::MAX as i128);

/// The edges of the switch that is being planned. Each gets a block only once some key is found to take it.
pub(super) struct Edges<'g> {
    edges: &'g [Edge],
    /// The position whose parts depend on the outcome.
    gate: Option<OccurrenceId>,
    /// By node: the outcomes that lead to it lie in this run. It is kept only if there is a `gate`.
    outcomes: FxHashMap<NodeId, RangeInclusive<Outcome>>,
    targets: FxHashMap<NodeId, Target>,
}

impl Edges<'_> {
    fn of(&self, outcome: Outcome) -> NodeId {
        self.edges[self.edges.partition_point(|edge| *edge.outcomes().end() < outcome)].target()
    }
}

impl Builder<'_> {
    pub(super) fn end_with_switch(&mut self, key: Key, runs: impl IntoIterator<Item = Run>) {
        let mut merged = Vec::new();
        runs.into_iter()
            .filter(|run| run.first <= run.last)
            .for_each(|run| push_run(&mut merged, run));
        self.end(Exit::Switch(Switch { key, form: Form::choose(&merged), runs: merged }));
    }

    /// The run of `keys` that go to `node`.
    pub(super) fn run_to(
        &mut self,
        edges: &mut Edges<'_>,
        keys: RangeInclusive<i128>,
        node: NodeId,
    ) -> Run {
        let next = self.outlook.forward(node);
        let target = edges.targets.entry(next).or_insert_with(|| {
            self.edge(next, |builder, next| {
                edges
                    .gate
                    .into_iter()
                    .for_each(|at| builder.load_ahead(at, edges.outcomes.get(&next).cloned(), next))
            })
        });
        Run::new(keys, *target, Some(self.outlook.weight(node)))
    }

    /// Branches on a key from `least` to `most`, given the key at which each node takes over, ascending.
    fn switch_on(
        &mut self,
        key: Key,
        (least, most): (i128, i128),
        edges: &mut Edges<'_>,
        starts: &[(i128, NodeId)],
    ) {
        let ends = starts.iter().skip(1).map(|next| next.0.saturating_sub(1)).chain([most]);
        let keys = starts
            .iter()
            .zip(ends)
            .map(|(&(first, node), last)| (first.max(least)..=last.min(most), node));
        let runs: Vec<_> = keys
            .filter(|(keys, _)| !keys.is_empty())
            .map(|(keys, node)| self.run_to(edges, keys, node))
            .collect();
        self.end_with_switch(key, runs);
    }

    pub(super) fn switch(
        &mut self,
        id: NodeId,
        test_id: TestId,
        listed: &[Edge],
    ) -> Result<(), Error> {
        if self.fuse_constants(id)? || self.fuse_tags(id)? {
            return Ok(());
        }
        let (vocabulary, test) = (self.graph.vocabulary(), self.graph.vocabulary().test(test_id));
        let (question, at) =
            (test.question(), test.reads().first().copied().unwrap_or(OccurrenceId::ROOT));
        let gate = self
            .outline
            .as_ref()
            .filter(|outline| outline.head_test(at) == Some(test_id))
            .map(|_| at);
        let mut edges = Edges {
            edges: listed,
            gate,
            outcomes: FxHashMap::default(),
            targets: FxHashMap::default(),
        };
        for edge in listed.iter().filter(|_| gate.is_some()) {
            let hull = edges
                .outcomes
                .entry(self.outlook.forward(edge.target()))
                .or_insert(edge.outcomes());
            *hull = *hull.start()..=*edge.outcomes().end();
        }
        let by_outcome = || {
            listed.iter().map(|edge| ((*edge.outcomes().start()).into(), edge.target())).collect()
        };
        let by_bound = || {
            listed
                .iter()
                .map(|edge| (saturated(question.bounds(edge.outcomes()).0), edge.target()))
                .collect()
        };
        let word =
            |builder: &mut Self, operation| Key::Word(builder.emit(Kind::Word, at, operation));
        let (key, range, starts): (_, _, Vec<_>) = match question {
            Question::Tag(count) => {
                (Key::Tag(self.value(at)?), (0, i128::from(*count) - 1), by_outcome())
            }
            Question::OpenTag(_) => (Key::Tag(self.value(at)?), ANY_WORD, by_outcome()),
            Question::Integer(..) if let Some((run, segment)) = self.narrow_integer(at) => {
                (Key::Word(self.number(at, run, segment)?), range_of(segment), by_bound())
            }
            Question::Integer(integers, _) => match (self.value(at)?, integers.at_run_time()) {
                (value, narrow) if matches!(narrow.bits(), Some(..=64)) => (
                    word(self, Operation::Integer(value)),
                    (saturated(narrow.least()), saturated(narrow.greatest())),
                    by_bound(),
                ),
                (value, wide) => {
                    let starts: Vec<_> = listed
                        .iter()
                        .map(|edge| (question.bounds(edge.outcomes()).0, edge.target()))
                        .collect();
                    if wide.bits().is_some() {
                        self.switch_wide((value, at), wide, &mut edges, &starts)
                    } else {
                        self.search((value, at), &mut edges, &starts)
                    }
                    return Ok(());
                }
            },
            Question::Length(_) | Question::OddBits
                if self.is_in_bits(at)
                    || self.types.shape(vocabulary.occurrence(at).ty()) == Shape::Bits =>
            {
                let span = self.span(at)?;
                let length = self.emit(Kind::Word, at, Operation::SpanLength(span));
                if *question == Question::OddBits {
                    (word(self, Operation::Mask(length, 7)), (0, 7), by_outcome())
                } else {
                    (Key::Word(length), ANY_WORD, by_bound())
                }
            }
            Question::Length(_) => (
                self.value(at).map(|array| word(self, Operation::Length(array)))?,
                ANY_WORD,
                by_bound(),
            ),
            Question::Float(_) | Question::FloatRange(_) => (
                self.value(at).map(|float| word(self, Operation::FloatBits(float)))?,
                ANY_WORD,
                float_starts(question, &edges),
            ),
            Question::Text(_) => return self.switch_on_text(id, at, &mut edges),
            Question::Defined if self.is_in_bits(at) => {
                self.fits(at).map(|(fits, most)| (Key::Word(fits), (0, most), by_outcome()))?
            }
            Question::Defined => {
                self.value(at)?;
                (
                    Key::Word(self.held.get(at, Aspect::Word).expect("a partial view sets it")),
                    (0, 1),
                    by_outcome(),
                )
            }
            Question::Equal | Question::Host(..) => {
                let values = test
                    .reads()
                    .iter()
                    .map(|&read| self.value(read))
                    .collect::<Result<Vec<_>, _>>()?;
                match *question {
                    Question::Host(predicate, _) => {
                        (word(self, Operation::Ask(predicate, values)), ANY_WORD, by_outcome())
                    }
                    _ => (word(self, Operation::Equal(values[0], values[1])), (0, 1), by_outcome()),
                }
            }
            _ => return Err(Error::Unreadable(at)),
        };
        if starts.is_empty() || range.0 > range.1 {
            return Err(Error::Unreadable(at));
        }
        self.switch_on(key, range, &mut edges, &starts);
        Ok(())
    }

    /// Branches on a 128-bit integer: on its high half, and on its low half where that matters.
    fn switch_wide(
        &mut self,
        (value, at): (Register, OccurrenceId),
        integers: IntegerType,
        edges: &mut Edges<'_>,
        starts: &[(Option<Integer>, NodeId)],
    ) {
        let halves = |(start, node): &(Option<Integer>, NodeId)| {
            let bits = start
                .as_ref()
                .and_then(Integer::to_bits)
                .expect("the type has a least value, and 128 bits");
            let high = if integers.is_signed() {
                i128::from((bits >> 64) as i64)
            } else {
                (bits >> 64) as i128
            };
            (high, (i128::from(bits as u64), *node))
        };
        let starts: Vec<_> = starts.iter().map(halves).collect();
        let (most, mut node) = (starts[0].0 + ANY_WORD.1, starts[0].1.1);
        let (mut runs, mut inners, mut groups) =
            (Vec::new(), Vec::new(), starts.chunk_by(|a, b| a.0 == b.0).peekable());
        while let Some(group) = groups.next() {
            let (mut first, last) = (group[0].0, groups.peek().map_or(most, |next| next[0].0 - 1));
            if !matches!(group, [(_, (0, _))]) {
                let inner = self.block(None);
                runs.push(Run::new(first..=first, Target::Block(inner), None));
                inners.push((
                    inner,
                    [(0, node)]
                        .into_iter()
                        .chain(group.iter().map(|start| start.1))
                        .collect::<Vec<_>>(),
                ));
                first += 1;
            }
            node = group[group.len() - 1].1.1;
            runs.extend((first <= last).then(|| self.run_to(edges, first..=last, node)));
        }
        let high = self.emit(Kind::Word, at, Operation::HighHalf(value));
        self.end_with_switch(Key::Word(high), runs);
        for (inner, starts) in inners {
            self.current = inner;
            let low = self.emit(Kind::Word, at, Operation::Integer(value));
            self.switch_on(Key::Word(low), ANY_WORD, edges, &starts);
        }
    }

    /// A binary search on an unbounded integer.
    fn search(
        &mut self,
        (value, at): (Register, OccurrenceId),
        edges: &mut Edges<'_>,
        starts: &[(Option<Integer>, NodeId)],
    ) {
        let (below, above) = starts.split_at(starts.len() / 2);
        let Some(pivot) = above[0].0.clone().filter(|_| !below.is_empty()) else {
            let exit = match self.run_to(edges, 0..=0, above[0].1).target {
                Target::Block(block) => Exit::Jump(block, Vec::new()),
                Target::Constant(constant) => Exit::Constant(constant),
                Target::Branch(_) => unreachable!("an edge leads to no form"),
            };
            return self.end(exit);
        };
        let (is_below, halves) = (
            self.emit(Kind::Word, at, Operation::IsBelow(value, pivot)),
            [(0, above), (1, below)].map(|half| (self.block(None), half)),
        );
        self.end_with_switch(
            Key::Word(is_below),
            halves.map(|(block, (key, _))| Run::new(key..=key, Target::Block(block), None)),
        );
        for (block, (_, half)) in halves {
            self.current = block;
            deep(|| self.search((value, at), edges, half));
        }
    }
}

/// A bound as a key. One that no word can reach stays out of reach.
fn saturated(bound: Option<Integer>) -> i128 {
    bound.map_or(i128::MIN, |bound| {
        bound.to_i128().unwrap_or(if bound < 0.into() { i128::MIN } else { i128::MAX })
    })
}

/// The bits of floats ascend with their magnitude, first the positive ones and then the negative. So the outcome
/// can change only next to the bits of a listed float or of an infinity, with either sign.
fn float_starts(question: &Question, edges: &Edges<'_>) -> Vec<(i128, NodeId)> {
    let (Question::Float(listed) | Question::FloatRange(listed)) = question else {
        unreachable!("it asks about floats")
    };
    let magnitudes =
        listed.iter().map(|float| float.get().abs().to_bits()).chain([0, f64::INFINITY.to_bits()]);
    let mut starts: Vec<_> =
        magnitudes.flat_map(|bits| [bits, bits + 1, SIGN | bits, SIGN | (bits + 1)]).collect();
    starts.sort_unstable();
    starts.dedup();
    let node = |bits| {
        edges.of(question
            .classify(&Head::Float(f64::from_bits(bits)))
            .expect("it asks about floats"))
    };
    starts.into_iter().map(|bits| (bits.into(), node(bits))).collect()
}
