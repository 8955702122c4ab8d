//! Matching without tables: each left side in turn is laid over the term.

use match_core::{ArmId, NodeId};

use super::{Candidate, Frame, Machine, Matching, Ref};
use crate::template::Mark;
use crate::{Head, Strategy};

/// What a left side that does not clash with a term finds in it.
#[derive(Default)]
struct Fit {
    bindings: Vec<Ref>,
    /// The unevaluated subterms at which it has another symbol, from left to right.
    waits_for: Vec<Ref>,
}

impl Machine<'_> {
    /// The state is the number of rules that have been tried.
    pub(super) fn try_rules_in_turn(&mut self, frame: Frame, state: NodeId) -> Matching {
        let system = self.compiled.system;
        let rules =
            self.heap.head(frame.node).symbol().map_or(&[][..], |symbol| system.definition(symbol));
        for (place, &rule) in rules.iter().enumerate().skip(state.index()) {
            let Some(Fit { bindings, mut waits_for }) = self.fit(rule, frame.node) else {
                continue;
            };
            if waits_for.is_empty() {
                self.registers.extend(bindings);
                return Matching::Found(Candidate {
                    rule,
                    otherwise: NodeId::new(place as u32 + 1),
                });
            }
            if self.strategy == Strategy::Needed {
                // What all the remaining rules wait for is a direction.
                for &later in &rules[place + 1..] {
                    let others =
                        self.fit(later, frame.node).map_or(Vec::new(), |fit| fit.waits_for);
                    if waits_for.iter().any(|node| others.contains(node)) {
                        waits_for.retain(|node| others.contains(node));
                    }
                }
            }
            return Matching::Needs(waits_for[0]);
        }
        Matching::Failed
    }

    fn fit(&mut self, rule: ArmId, redex: Ref) -> Option<Fit> {
        let (left, mut fit) = (self.compiled.system.rule(rule).left(), Fit::default());
        let mut pairs = vec![(left.root(), redex)];
        while let Some((pattern, node)) = pairs.pop() {
            let node = self.heap.resolve(node);
            if let Head::Variable(_) = left.head(pattern) {
                fit.bindings.push(node);
                continue;
            }
            let is_same = left.head(pattern) == self.heap.head(node);
            if node != redex && self.heap.mark(node) == Mark::Unknown {
                if self.strategy.is_lazy() && !is_same {
                    fit.waits_for.push(node);
                    continue;
                }
                self.rely_on(node);
            }
            // Reading from left to right, the adaptive strategy does not see a clash beyond what it waits for.
            if !is_same {
                return Some(fit).filter(|fit| {
                    self.strategy == Strategy::Adaptive && !fit.waits_for.is_empty()
                });
            }
            self.counts.accepted_symbols += 1;
            let below = left.arguments(pattern).iter().zip(self.heap.arguments(node));
            pairs.extend(below.map(|(&pattern, &node)| (pattern, node)).rev());
        }
        Some(fit)
    }
}
