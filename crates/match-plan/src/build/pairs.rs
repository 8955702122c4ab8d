//! One dispatch for the constructors of two neighbouring values.
//!
//! A match on a pair is mostly a switch on one tag, and under each of its cases a switch on the other.
//! Either can be mispredicted, and the second tag is not even loaded until the first branch is settled.
//! Where the host allows it, both tags are loaded at once and made into one key.

use match_core::{Edge, Node, NodeId, OccurrenceId, Question, Shape, Step, TestId};
use rustc_hash::FxHashMap;

use super::{Builder, Error};
use crate::{Key, Kind, Operation, Run};

/// The joint key has at most this many values.
const MOST_KEYS: u64 = 512;
/// The second tag must be wanted in this share of the runs.
const LEAST_SHARE: f32 = 0.6;
/// The two values have an ancestor in common within this many steps.
const MOST_STEPS: usize = 4;

/// A switch on a tag.
#[derive(Clone, Copy)]
struct TagSwitch<'g> {
    test: TestId,
    at: OccurrenceId,
    tags: u32,
    edges: &'g [Edge],
}

impl<'g> Builder<'g> {
    fn tag_switch(&self, id: NodeId) -> Option<TagSwitch<'g>> {
        let Node::Switch { test, edges } = self.graph.node(id) else { return None };
        let asked = self.graph.vocabulary().test(*test);
        let Question::Tag(tags) = *asked.question() else { return None };
        Some(TagSwitch { test: *test, at: asked.reads()[0], tags, edges })
    }

    /// Whether every value that has the position `known` has `other` too.
    fn exists_beside(&self, other: OccurrenceId, known: OccurrenceId) -> bool {
        let vocabulary = self.graph.vocabulary();
        let upwards = |from: OccurrenceId| {
            let step = |at| vocabulary.occurrence(at).parent();
            std::iter::successors(step(from), move |&(at, _)| step(at)).take(MOST_STEPS)
        };
        for (parent, step) in upwards(other) {
            let Step::Field(constructor, _) = step else { break };
            let is_fellow = |(above, step)| {
                above == parent && matches!(step, Step::Field(theirs, _) if theirs == constructor)
            };
            if upwards(known).any(is_fellow) {
                return true;
            }
            if self.types.shape(vocabulary.occurrence(parent).ty()) != Shape::Product {
                break;
            }
        }
        false
    }

    /// The switch that most runs come to right after `first`, if both tags are worth asking at once.
    fn partner(&self, first: TagSwitch<'g>) -> Option<TagSwitch<'g>> {
        if u64::from(first.tags) > MOST_KEYS {
            return None;
        }
        let mut successors: Vec<_> = first.edges.iter().map(Edge::target).collect();
        successors.sort_unstable();
        successors.dedup();
        let weight_of = |test: Option<TestId>| -> f32 {
            let asks = |&&id: &&NodeId| {
                test.is_none() || self.tag_switch(id).map(|next| next.test) == test
            };
            successors.iter().filter(asks).map(|&id| self.outlook.weight(id)).sum()
        };
        let is_small = |second: &TagSwitch<'_>| {
            u64::from(first.tags) * u64::from(second.tags).next_power_of_two() <= MOST_KEYS
        };
        let mut candidates =
            successors.iter().filter_map(|&id| self.tag_switch(id)).filter(is_small);
        candidates.find(|second| {
            second.at != first.at
                && weight_of(Some(second.test)) > LEAST_SHARE * weight_of(None)
                && self.exists_beside(second.at, first.at)
        })
    }

    /// Plans the switch `id` together with those after it on a neighbour's tag, and tells whether it has.
    pub(super) fn fuse_tags(&mut self, id: NodeId) -> Result<bool, Error> {
        let may_read_ahead = self.outline.is_none() && self.hints.reads_freely();
        let Some(first) = self.tag_switch(id).filter(|_| may_read_ahead) else { return Ok(false) };
        let Some(second) = self.partner(first) else { return Ok(false) };
        let shift = second.tags.next_power_of_two().ilog2();
        let (mut cases, mut weights) = (Vec::new(), FxHashMap::default());
        for (tag, next) in
            first.edges.iter().flat_map(|edge| edge.outcomes().map(|tag| (tag, edge.target())))
        {
            let key = |other: u32| i128::from(tag << shift | other);
            let before = cases.len();
            match self.tag_switch(next).filter(|next| next.test == second.test) {
                Some(inner) => cases.extend(inner.edges.iter().map(|edge| {
                    (key(*edge.outcomes().start())..=key(*edge.outcomes().end()), edge.target())
                })),
                None => cases.push((key(0)..=key(second.tags - 1), next)),
            }
            for &(_, node) in &cases[before..] {
                weights.insert((self.outlook.forward(node), next), self.outlook.weight(node));
            }
        }
        let (high, low) = (self.value(first.at)?, self.value(second.at)?);
        let key = self.emit(Kind::Word, first.at, Operation::Tags { high, low, shift });
        // A node is now reached directly from all the switches that are fused, and has the weight of all.
        let mut totals = FxHashMap::<_, f32>::default();
        weights
            .into_iter()
            .for_each(|((node, _), weight)| *totals.entry(node).or_default() += weight);
        let mut targets = FxHashMap::default();
        let run = |(keys, node)| {
            let node = self.outlook.forward(node);
            let target = *targets.entry(node).or_insert_with(|| self.edge(node, |_, _| {}));
            Run::new(keys, target, Some(totals[&node]))
        };
        let runs: Vec<_> = cases.into_iter().map(run).collect();
        self.end_with_switch(Key::Word(key), runs);
        Ok(true)
    }
}
