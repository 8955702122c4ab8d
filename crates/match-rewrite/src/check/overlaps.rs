//! Left sides that unify with one another, or with one another's parts.
//!
//! A trie of all left sides gives the pairs that agree in their symbols, so a table of many rules is not
//! compared pair by pair. Only a repeated variable calls for real unification.

use std::collections::BTreeMap;

use match_core::ArmId;

use super::MOST_REPORTED;
use crate::{Head, Symbol, System, Term, TermId};

/// The search for one symbol may take this many steps, and this many more for each of its symbols.
const STEPS: usize = 20_000_000;
const STEPS_PER_SYMBOL: usize = 100;

/// A term can be a redex of one rule, and have a redex of another at a position of the first's left side.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Overlap {
    /// The first rule.
    pub outer: ArmId,
    /// The other. At the root it is the later of the two.
    pub inner: ArmId,
    /// The position, as argument numbers from 0.
    pub position: Vec<u32>,
}

#[derive(Default)]
struct Branch {
    /// `None` is any variable.
    next: BTreeMap<Option<Symbol>, usize>,
    /// The rules whose left side ends here, ascending.
    rules: Vec<ArmId>,
}

pub(super) struct Overlaps<'s> {
    system: &'s System,
    trie: Vec<Branch>,
}

impl<'s> Overlaps<'s> {
    pub(super) fn new(system: &'s System) -> Self {
        let mut trie = vec![Branch::default()];
        for id in system.ids().filter(|&id| system.rule(id).symbol().is_some()) {
            let end = system.pattern(id).iter().fold(0, |at, head| {
                let new = trie.len();
                let next = *trie[at].next.entry(head.symbol()).or_insert(new);
                trie.resize_with(new.max(next + 1), Branch::default);
                next
            });
            trie[end].rules.push(id);
        }
        Self { system, trie }
    }

    /// The first overlaps inside a symbol's left sides, and whether the search came to its end.
    pub(super) fn of(&self, symbol: Symbol) -> (Vec<Overlap>, bool) {
        let mut rules = self.system.definition(symbol).to_vec();
        rules.sort_unstable();
        let size: usize = rules.iter().map(|&rule| self.system.pattern(rule).len()).sum();
        let (mut found, mut steps) = (Vec::new(), STEPS + STEPS_PER_SYMBOL * size);
        let is_complete =
            rules.iter().try_for_each(|&rule| self.search(rule, &mut found, &mut steps)).is_some();
        (found, is_complete)
    }

    fn search(&self, outer: ArmId, found: &mut Vec<Overlap>, steps: &mut usize) -> Option<()> {
        let (system, mut position) = (self.system, Vec::<(u32, usize)>::new());
        let (left, pattern) = (system.rule(outer).left(), system.pattern(outer));
        for (place, id) in left.preorder().enumerate() {
            if system.is_defined(pattern[place]) {
                for inner in self.candidates(&pattern[place..], steps)? {
                    let other = system.rule(inner).left();
                    let are_linear = system.is_linear(outer) && system.is_linear(inner);
                    *steps = steps.checked_sub(if are_linear {
                        1
                    } else {
                        left.dag.size() + other.dag.size()
                    })?;
                    if (place > 0 || inner > outer) && (are_linear || unify(left, id, other)) {
                        found.push(Overlap {
                            outer,
                            inner,
                            position: position.iter().map(|step| step.0).collect(),
                        });
                        (found.len() < MOST_REPORTED).then_some(())?;
                    }
                }
            }
            match left.arguments(id).len() {
                0 => {
                    while position
                        .pop_if(|&mut (index, arity)| index as usize + 1 == arity)
                        .is_some()
                    {}
                    position.last_mut().into_iter().for_each(|step| step.0 += 1);
                }
                arity => position.push((0, arity)),
            }
        }
        Some(())
    }

    /// The rules whose left side has no other symbol than the first subterm of `query`, ascending.
    fn candidates(&self, query: &[Head], steps: &mut usize) -> Option<Vec<ArmId>> {
        // A place in the trie, what is left of the query, and how many of the trie's subterms to pass over.
        let (mut found, mut waiting) = (Vec::new(), vec![(0, query, 0)]);
        while let Some((at, query, skipped)) = waiting.pop() {
            let branch = &self.trie[at];
            *steps = steps.checked_sub(1 + branch.rules.len())?;
            found.extend(&branch.rules);
            match query.first() {
                _ if branch.next.is_empty() => {}
                _ if skipped > 0 => waiting.extend(branch.next.iter().map(|(symbol, &next)| {
                    (
                        next,
                        query,
                        skipped - 1
                            + symbol.map_or(0, |symbol| self.system.signature().arity(symbol)),
                    )
                })),
                Some(&Head::Symbol(symbol)) => {
                    waiting
                        .extend(branch.next.get(&Some(symbol)).map(|&next| (next, &query[1..], 0)));
                    if let Some(&next) = branch.next.get(&None) {
                        let length = self.system.subpattern(query).len();
                        *steps = steps.checked_sub(length)?;
                        waiting.push((next, &query[length..], 0));
                    }
                }
                _ => waiting.push((at, &query[1..], 1)),
            }
        }
        found.sort_unstable();
        Some(found)
    }
}

/// Whether a part of `outer` and the whole of `inner`, with their variables apart, have a finite instance in common.
fn unify(outer: &Term, part: TermId, inner: &Term) -> bool {
    let (mut graph, mut roots, mut offset) = (crate::TermBuilder::new(), Vec::new(), 0);
    for (term, root) in [(outer, part), (inner, inner.root())] {
        let mut variables = rustc_hash::FxHashMap::default();
        let nodes = term.dag.fold(|id, arguments| match term.head(id) {
            Head::Variable(variable) => *variables
                .entry(variable)
                .or_insert_with(|| graph.add(Head::variable(offset + id.index()), &[])),
            head => graph.add(head, arguments),
        });
        roots.push(nodes[root.index()]);
        offset += term.dag.len();
    }
    let (dag, mut pairs) = (&graph.dag, vec![(roots[0], roots[1])]);
    // A class is known by a node with a symbol, if it has one.
    let mut classes: Vec<_> = dag.ids().collect();
    let find = |classes: &mut [TermId], mut id: TermId| {
        while classes[id.index()] != id {
            classes[id.index()] = classes[classes[id.index()].index()];
            id = classes[id.index()];
        }
        id
    };
    while let Some((a, b)) = pairs.pop() {
        let (a, b) = (find(&mut classes, a), find(&mut classes, b));
        match (dag.head(a).symbol(), dag.head(b).symbol()) {
            _ if a == b => {}
            (Some(left), Some(right)) if left != right => return false,
            (None, _) => classes[a.index()] = b,
            _ => {
                classes[b.index()] = a;
                pairs
                    .extend(dag.arguments(a).iter().copied().zip(dag.arguments(b).iter().copied()));
            }
        }
    }
    // The occurs check: by node, whether a search has left it, if one has entered it.
    let (mut is_left, mut waiting) = (vec![None; dag.len()], vec![(roots[0], false)]);
    while let Some((id, is_leaving)) = waiting.pop() {
        let id = find(&mut classes, id);
        match is_left[id.index()] {
            _ if is_leaving => is_left[id.index()] = Some(true),
            Some(true) => {}
            Some(false) => return false,
            None => {
                is_left[id.index()] = Some(false);
                waiting.push((id, true));
                waiting.extend(dag.arguments(id).iter().map(|&argument| (argument, false)));
            }
        }
    }
    true
}
