//! A small predicate, in which each candidate of each leaf has a block of its own.
//!
//! That block runs the leading tests and picks the alternative. It then goes to a *routine*, which
//! unifies the head. Leaves that have tested the same symbols of a head share its routine.

use match_codegen::Error;
use match_codegen::cranelift::codegen::ir::{Block, InstBuilder, types};
use match_core::{ArmId, OccurrenceId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Emission;
use super::heads::Loaded;
use super::plan::{Leaf, Plan, Seen, Tested};

/// Before a choice point is left, the leading tests of up to this many later candidates are tried.
const MOST_LOOKAHEAD: usize = 4;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Routine {
    clause: usize,
    tested: SmallVec<[Tested; 2]>,
    /// If so, its block takes the alternative.
    has_alternative: bool,
}

struct Direct<'a, 'e, 'f> {
    cx: &'a mut Emission<'e, 'f>,
    plan: &'a Plan<'a>,
    loaded: Loaded,
    routines: Vec<(Routine, Block)>,
    routine_blocks: FxHashMap<Routine, Block>,
    /// Where each alternative goes on, from 1.
    retries: Vec<Block>,
}

impl Emission<'_, '_> {
    pub(super) fn directly(&mut self, plan: &Plan<'_>, retry: Block) -> Result<(), Error> {
        let exits = self.select(&plan.graph(true), None)?;
        if let Some(block) = exits.failure() {
            self.builder.switch_to_block(block);
            self.builder.ins().jump(self.control.failure(), &[]);
        }
        let mut direct = Direct {
            cx: self,
            plan,
            loaded: Loaded::default(),
            routines: Vec::new(),
            routine_blocks: FxHashMap::default(),
            retries: Vec::new(),
        };
        for (leaf, block, terms) in exits.arms() {
            let builder = &mut *direct.cx.builder;
            builder.switch_to_block(block);
            let Leaf::Candidates { arms, seen, .. } = &plan.leaves[leaf.index()] else {
                builder.ins().jump(direct.cx.control.fallback().expect("the plan has one"), &[]);
                continue;
            };
            for (seen, term) in seen.iter().zip(terms) {
                let held = direct.loaded.entry(seen.at);
                let held = *held.or_insert_with(|| builder.declare_var(types::I64));
                builder.def_var(held, term[0]);
            }
            direct.leaf(arms, seen);
        }
        let Direct { loaded, routines, retries, .. } = direct;
        for (Routine { clause, tested, .. }, block) in routines {
            self.builder.switch_to_block(block);
            let alternative = self.builder.block_params(block).first().copied();
            let remainder = self.remainder(&self.selector.heads()[clause], &tested, &loaded);
            self.enter(clause, alternative, remainder, FxHashMap::default())?;
        }
        self.builder.switch_to_block(retry);
        let alternative = self.builder.block_params(retry)[0];
        let index = self.builder.ins().iadd_imm_s(alternative, -1);
        self.branch_by_index(index, &retries);
        Ok(())
    }
}

impl Direct<'_, '_, '_> {
    fn leaf(&mut self, arms: &[ArmId], seen: &[Seen]) {
        let attempts: Vec<_> = arms.iter().map(|_| self.cx.builder.create_block()).collect();
        self.cx.builder.ins().jump(attempts[0], &[]);
        // The candidate at place `n` is the alternative `before + n`.
        let before = self.retries.len();
        for place in 1..arms.len() {
            self.retries.push(self.cx.builder.create_block());
            self.cx.builder.switch_to_block(self.retries[before + place - 1]);
            self.reload(&self.plan.relevant(&arms[place..], seen));
            self.cx.builder.ins().jump(attempts[place], &[]);
        }
        for (place, arm) in arms.iter().enumerate() {
            let clause = arm.index();
            self.cx.builder.switch_to_block(attempts[place]);
            if let Some(&next) =
                attempts.get(place + 1).filter(|_| self.cx.control.has_test(super::arm(clause)))
            {
                self.test(clause, seen, next);
            }
            let lookahead =
                if self.cx.control.commits(super::arm(clause)) { 0 } else { MOST_LOOKAHEAD };
            let mut next = place + 1;
            while let Some(later) = arms.get(next).map(|arm| arm.index())
                && next <= place + lookahead
                && self.cx.control.has_test(super::arm(later))
            {
                let ruled_out = self.cx.builder.create_block();
                self.test(later, seen, ruled_out);
                self.go(clause, seen, Some(before + next));
                self.cx.builder.switch_to_block(ruled_out);
                next += 1;
            }
            self.go(clause, seen, (next < arms.len()).then_some(before + next));
        }
    }

    /// Loads again the terms that selection has seen. They are as they were, so none is tested.
    fn reload(&mut self, all: &[Seen]) {
        let (builder, layout) = (&mut *self.cx.builder, self.cx.layout);
        for seen in all {
            let term = match self.plan.parent(seen.at) {
                (OccurrenceId::ROOT, index) => builder.use_var(self.cx.arguments[index]),
                (parent, index) => {
                    let functor =
                        all.iter().find(|seen| seen.at == parent).and_then(|seen| seen.key);
                    let parent = builder.use_var(self.loaded[&parent]);
                    layout.argument(builder, parent, functor.expect("it was seen first"), index)
                }
            };
            let term = layout.dereference(builder, term);
            builder.def_var(self.loaded[&seen.at], term);
        }
    }

    fn test(&mut self, clause: usize, seen: &[Seen], ruled_out: Block) {
        let head = &self.cx.selector.heads()[clause];
        let mut variables = vec![None; head.variables()];
        for (at, term) in
            self.cx.remainder(head, &self.plan.tested(head, seen), &self.loaded).untested
        {
            if head.cells()[at].key.is_none() {
                variables[head.cells()[at].variable()].get_or_insert(term);
            }
        }
        self.cx.control.test(self.cx.builder, super::arm(clause), &variables, ruled_out);
    }

    /// Ends the block by going to a clause's routine.
    fn go(&mut self, clause: usize, seen: &[Seen], alternative: Option<usize>) {
        let (builder, head) = (&mut *self.cx.builder, &self.cx.selector.heads()[clause]);
        let tested = self.plan.tested(head, seen);
        let routine = Routine { clause, tested, has_alternative: alternative.is_some() };
        let block = *self.routine_blocks.entry(routine).or_insert_with_key(|routine| {
            let block = builder.create_block();
            routine.has_alternative.then(|| builder.append_block_param(block, types::I64));
            self.routines.push((routine.clone(), block));
            block
        });
        let alternative = alternative.map(|n| builder.ins().iconst(types::I64, n as i64).into());
        builder.ins().jump(block, alternative.as_slice());
    }
}
