//! One dispatch for the constructors of two neighbouring values.
//!
//! A match on a pair is mostly a switch on one tag, and under each of its cases a switch on the other.
//! Either can be mispredicted, and the second tag is not even loaded until the first branch is settled.
//! Where tags are cheap and every case asks for the second, both are loaded at once and made into one key.
//! No value is then read that would not have been.

use match_core::{Edge, Node, NodeId, OccurrenceId, Question, Shape, Step};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, Error};
use crate::{Key, Kind, Operation, Run};

/// The joint key has at most this many values.
const MOST_KEYS: u64 = 512;
/// The two values have an ancestor in common within this many steps.
const MOST_STEPS: usize = 4;

/// A switch on a tag.
#[derive(Clone, Copy)]
struct TagSwitch<'g> {
    at: OccurrenceId,
    tags: u32,
    edges: &'g [Edge],
}

impl<'g> Builder<'g> {
    fn tag_switch(&self, id: NodeId) -> Option<TagSwitch<'g>> {
        let Node::Switch { test, edges } = self.graph.node(id) else { return None };
        let asked = self.graph.vocabulary().test(*test);
        let Question::Tag(tags) = *asked.question() else { return None };
        Some(TagSwitch { at: asked.reads()[0], tags, edges })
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

    /// The switch under each edge of `first`, if they all ask one tag that is worth asking at once.
    fn partners(&self, first: TagSwitch<'g>) -> Option<Vec<TagSwitch<'g>>> {
        let second = self.tag_switch(first.edges[0].target())?;
        let keys = u64::from(first.tags) * u64::from(second.tags).next_power_of_two();
        if keys > MOST_KEYS || second.at == first.at || !self.exists_beside(second.at, first.at) {
            return None;
        }
        let partner =
            |edge: &Edge| self.tag_switch(edge.target()).filter(|next| next.at == second.at);
        first.edges.iter().map(partner).collect()
    }

    /// Plans the switch `id` together with those after it on a neighbour's tag, and tells whether it has.
    pub(super) fn fuse_tags(&mut self, id: NodeId) -> Result<bool, Error> {
        let may_fuse = self.outline.is_none() && self.hints.has_plain_tags();
        let Some(first) = self.tag_switch(id).filter(|_| may_fuse) else { return Ok(false) };
        let Some(partners) = self.partners(first) else { return Ok(false) };
        let shift = partners[0].tags.next_power_of_two().ilog2();
        let (high, low) = (self.value(first.at)?, self.value(partners[0].at)?);
        let key = self.emit(Kind::Word, first.at, Operation::Tags { high, low, shift });

        // A node is now reached directly from all the switches that are fused, and has the weight of all.
        let (mut cases, mut seen) = (Vec::new(), FxHashSet::default());
        let mut weights = FxHashMap::<_, f32>::default();
        for (outer, partner) in first.edges.iter().zip(&partners) {
            for tag in outer.outcomes() {
                for inner in partner.edges {
                    let key = |other: &u32| i128::from(tag << shift | other);
                    let (others, node) = (inner.outcomes(), self.outlook.forward(inner.target()));
                    cases.push((key(others.start())..=key(others.end()), node));
                    if seen.insert((outer.target(), inner.target())) {
                        *weights.entry(node).or_default() += self.outlook.weight(inner.target());
                    }
                }
            }
        }
        let mut targets = FxHashMap::default();
        let run = |(keys, node)| {
            let target = *targets.entry(node).or_insert_with(|| self.edge(node, |_, _| {}));
            Run::new(keys, target, Some(weights[&node]))
        };
        let runs: Vec<_> = cases.into_iter().map(run).collect();
        self.end_with_switch(Key::Word(key), runs);
        Ok(true)
    }
}
