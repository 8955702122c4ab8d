//! What is known of a symbol's function before any code is made: whether it is bounded, memoised or inlined.

use rustc_hash::FxHashSet;

use super::StrictPlan;
use super::counting::find_strides;
use super::group::{Context, Failure, Group, Kind};
use super::matching::Matching;
use crate::native::layout::{Construction, Layout};
use crate::{Error, Symbol, System};

/// The most that a bounded function may do.
const BOUND: Cost = Cost { rewrites: 1 << 22, words: 1 << 12, stack: 1 << 14 };
/// A function of the first size is inlined anywhere, and one of the second into a small one that recurses.
const TINY: usize = 4;
const SMALL: usize = 48;
const SMALL_CALLER: usize = 200;
/// Once inlining has added this much to a module, it takes only tiny functions: compiling has its price too.
const MOST_INLINED: usize = 2000;
/// A memo table has at most this many bits of index, and all of them this many words.
const MOST_MEMO_BITS: u32 = 17;
const MOST_MEMO_WORDS: usize = 1 << 22;

/// What a function may take at most, leaving out the calls that poll.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    rewrites: usize,
    /// Of new cells.
    pub(super) words: usize,
    /// In nodes of the functions on it.
    pub(super) stack: usize,
}

impl Cost {
    fn combine(self, other: Self, both: fn(usize, usize) -> usize) -> Self {
        let (rewrites, words) =
            (both(self.rewrites, other.rewrites), both(self.words, other.words));
        Self { rewrites, words, stack: self.stack.max(other.stack) }
    }

    fn is_within(self, bound: Self) -> bool {
        self.rewrites <= bound.rewrites && self.words <= bound.words && self.stack <= bound.stack
    }
}

/// The rules of one symbol, and what is known of their function.
#[derive(Debug)]
pub(super) struct Definition {
    pub(super) symbol: Symbol,
    pub(super) groups: Vec<Group>,
    pub(super) matching: Matching,
    pub(super) context: Option<Context>,
    /// Whether it loops with its context itself, and takes the result afterwards. Otherwise a filler has
    /// the context, since the function has calls in tail position that must stay there.
    pub(super) keeps_context: bool,
    pub(super) cost: Cost,
    pub(super) is_bounded: bool,
    /// Whether it can unwind the run.
    pub(super) can_stop: bool,
    /// Whether it, or what it inlines, waits for a call that is not bounded.
    pub(super) can_nest: bool,
    /// Its tests and steps, with those of the functions that it inlines.
    size: usize,
    pub(super) inlined: FxHashSet<Symbol>,
    /// Where its table starts among the memos, in words.
    pub(super) memo: Option<usize>,
}

impl Definition {
    /// Its first group, if it has no arguments and that rewrites to a constant.
    pub(super) fn as_constant(&self, layout: &Layout) -> Option<&Group> {
        let first = &self.groups[0];
        (layout.arguments(self.symbol).is_empty() && first.is_constant()).then_some(first)
    }

    fn kinds(&self) -> impl Iterator<Item = Kind> {
        self.groups.iter().flat_map(|group| group.kinds.iter().copied())
    }

    /// The symbols that it calls, once for each call.
    fn callees(&self) -> impl Iterator<Item = Symbol> {
        self.kinds().filter_map(Kind::callee)
    }

    /// The symbols whose functions it waits for.
    fn inner_calls(&self) -> impl Iterator<Item = Symbol> {
        let calls = self.groups.iter().flat_map(Group::inner_calls);
        calls
            .filter(|kind| !self.keeps_context || !matches!(kind, Kind::Hole(_)))
            .filter_map(Kind::callee)
    }

    pub(super) fn is_recursive(&self) -> bool {
        self.callees().any(|callee| callee == self.symbol)
    }

    /// Whether its only recursion is a stride that takes all its steps at once, which is no loop to speak of.
    fn is_one_stride(&self) -> bool {
        self.callees().filter(|&callee| callee == self.symbol).count() == 1
            && self.groups.iter().flat_map(|group| &group.stride).any(|stride| stride.is_complete)
            && !matches!(self.context, Some(Context::Repeat(Kind::Call(_))))
    }

    /// Inlining a function that nests calls of itself would only unroll it.
    fn can_be_inlined(&self) -> bool {
        self.memo.is_none() && self.inner_calls().all(|callee| callee != self.symbol)
    }
}

impl StrictPlan {
    /// Plans a symbol's function, after those that it calls. A callee that is not planned yet is on a cycle
    /// of calls, so it is neither bounded nor inlined.
    pub(super) fn define_symbol(
        &mut self,
        system: &System,
        symbol: Symbol,
        mut groups: Vec<Group>,
    ) -> Result<Definition, Error> {
        let is_no_loss = |callee| callee == symbol || self.bounded(callee).is_some();
        let may_wait = groups.iter().flat_map(Group::tail_calls).all(is_no_loss);
        let context = self.find_context(symbol, &mut groups, may_wait);
        find_strides(&self.layout, symbol, &mut groups);
        let matching = Matching::new(system, &self.layout, symbol, &mut groups)?;
        let mut definition = Definition {
            symbol,
            size: matching.graph.tests() + groups.len(),
            groups,
            matching,
            context,
            keeps_context: may_wait && context.is_some(),
            cost: Cost::default(),
            is_bounded: false,
            can_stop: true,
            can_nest: false,
            inlined: FxHashSet::default(),
            memo: None,
        };
        definition.size += definition
            .kinds()
            .filter(|kind| !matches!(kind, Kind::Bound | Kind::Constant(_)))
            .count();
        let is_flat = (!definition.is_recursive() || definition.is_one_stride())
            && definition
                .callees()
                .all(|callee| callee == symbol || self.bounded(callee).is_some());
        self.choose_inlined(&mut definition, is_flat);
        definition.cost = self.cost(&definition);
        definition.is_bounded = is_flat && definition.cost.is_within(BOUND);

        let others =
            || definition.callees().filter_map(|callee| self.definitions[callee.index()].as_ref());
        if definition.is_bounded {
            definition.can_stop = definition.matching.can_fail && self.layout.is_closed
                || definition.kinds().any(|kind| self.is_successor(kind) || self.is_digit(kind))
                || others().any(|callee| callee.can_stop);
            // A function that calls none is as quick as its table would be.
            if definition.callees().next().is_some() {
                definition.memo = self.allot_memo(symbol);
            }
        } else {
            definition.can_nest = definition
                .inner_calls()
                .any(|callee| self.bounded(callee).is_none())
                || others()
                    .any(|callee| callee.can_nest && definition.inlined.contains(&callee.symbol));
        }
        Ok(definition)
    }

    pub(super) fn bounded(&self, symbol: Symbol) -> Option<&Definition> {
        self.definitions[symbol.index()].as_ref().filter(|definition| definition.is_bounded)
    }

    fn is_successor(&self, kind: Kind) -> bool {
        matches!(kind, Kind::Constructor(symbol) if self.layout.construction(symbol) == Construction::Successor)
    }

    fn is_digit(&self, kind: Kind) -> bool {
        matches!(kind, Kind::Constructor(symbol) if self.layout.is_digit(symbol))
    }

    /// Gives the right sides that call `symbol` itself a context, all of one kind. Only a function that
    /// `may_wait` for all its calls can apply a count afterwards.
    fn find_context(
        &self,
        symbol: Symbol,
        groups: &mut [Group],
        may_wait: bool,
    ) -> Option<Context> {
        let mut context = None;
        if may_wait {
            // Nothing polls while the count is applied, so each step must be short and make no cell.
            let is_repeatable = |kind| match kind {
                Kind::Call(callee) => (self.bounded(callee))
                    .is_some_and(|found| found.cost.words == 0 && found.cost.rewrites <= SMALL),
                _ => self.is_successor(kind),
            };
            groups
                .iter_mut()
                .for_each(|group| group.count_repeats(symbol, &is_repeatable, &mut context));
        }
        groups.iter_mut().for_each(|group| group.make_holes(&self.layout, symbol, &mut context));
        context
    }

    fn choose_inlined(&mut self, definition: &mut Definition, is_flat: bool) {
        let is_hot = !is_flat && definition.size <= SMALL_CALLER && self.inlined <= MOST_INLINED;
        let most = if is_hot { SMALL } else { TINY };
        let callees =
            definition.callees().filter_map(|callee| self.definitions[callee.index()].as_ref());
        let chosen: Vec<_> =
            callees.filter(|callee| callee.size <= most && callee.can_be_inlined()).collect();
        let added: usize = chosen.iter().map(|callee| callee.size).sum();
        definition.inlined = chosen.iter().map(|callee| callee.symbol).collect();
        definition.size += added;
        self.inlined += added;
    }

    fn cost(&self, definition: &Definition) -> Cost {
        let of_node = |kind: Kind| match kind {
            Kind::Call(callee) => (self.definitions[callee.index()].as_ref())
                .filter(|found| found.is_bounded || definition.inlined.contains(&callee))
                .map_or(Cost::default(), |found| found.cost),
            Kind::Constructor(symbol)
                if matches!(self.layout.construction(symbol), Construction::Cell(_)) =>
            {
                Cost { words: self.layout.arguments(symbol).len(), ..Cost::default() }
            }
            _ => Cost::default(),
        };
        // All groups that go on matching may be tried before one other, and each branch may do all that its group has.
        let (mut tried, mut last) = (Cost::default(), Cost::default());
        for group in &definition.groups {
            let (one, branches) = (Cost { rewrites: 1, ..Cost::default() }, group.branches.len());
            let once = group
                .kinds
                .iter()
                .fold(one, |sum, &kind| sum.combine(of_node(kind), usize::saturating_add));
            let all = once.combine(
                Cost { rewrites: branches, words: branches, stack: 0 },
                usize::saturating_mul,
            );
            if group.failure == Failure::MatchAgain {
                tried = tried.combine(all, usize::saturating_add);
            } else {
                last = last.combine(all, usize::max);
            }
        }
        let (mut cost, arity) = (
            tried.combine(last, usize::saturating_add),
            self.layout.arguments(definition.symbol).len(),
        );
        cost.stack += arity
            + definition.size
            + definition.groups.iter().map(|group| group.sizes().1).sum::<usize>();
        if definition.matching.can_fail && !self.layout.is_closed {
            cost.words += arity;
        }
        cost
    }

    fn allot_memo(&mut self, symbol: Symbol) -> Option<usize> {
        self.layout.bits(self.layout.result(symbol))?;
        let bits = self.layout.arguments(symbol).iter().map(|&sort| self.layout.bits(sort));
        let words = 1 << bits.sum::<Option<u32>>().filter(|&bits| bits <= MOST_MEMO_BITS)?;
        let start = Some(self.needs.memo_words).filter(|start| start + words <= MOST_MEMO_WORDS)?;
        self.needs.memo_words += words;
        Some(start)
    }
}
