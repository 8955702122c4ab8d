//! Each kind of test, as a switch on what the layout loads.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, types};
use match_core::{Case, Edge, Integer, IntegerType, Node, NodeId, Question, TestId, TypeId};

use super::{Loaded, Lowering};
use crate::{Destination, Emitter, Error, Feature, Operand, Switch};

impl Lowering<'_, '_> {
    pub(super) fn switch(
        &mut self,
        id: NodeId,
        test: TestId,
        mut loaded: Loaded,
    ) -> Result<(), Error> {
        let (vocabulary, Node::Switch { edges, .. }) =
            (self.graph.vocabulary(), self.graph.node(id))
        else {
            return Err(Feature::Unknown.into());
        };
        let (test, layout) = (vocabulary.test(test), self.cx.layout);
        let operands = test
            .reads()
            .iter()
            .map(|&read| self.load(read, &mut loaded))
            .collect::<Result<Vec<_>, _>>()?;
        let ty = test
            .reads()
            .first()
            .map_or_else(TypeId::default, |&read| vocabulary.occurrence(read).ty());
        for edge in edges {
            if self.destinations[edge.target().index()]
                .is_none_or(|(switch, _)| switch != self.switches)
            {
                self.destinations[edge.target().index()] =
                    Some((self.switches, self.destination(edge.target(), &loaded)));
            }
        }
        self.switches += 1;
        let destination =
            |target: NodeId| self.destinations[target.index()].expect("it was just set").1;
        let to = |edge: &Edge| destination(edge.target());
        let by_outcome = |last: i128| {
            Switch::from_starts(
                last,
                edges.iter().map(|edge| ((*edge.outcomes().start()).into(), to(edge))),
            )
        };
        let lower_bound = |edge: &Edge| {
            let cut = (*edge.outcomes().start() as usize).wrapping_sub(1);
            let bound = match test.question() {
                Question::Integer(integers, cuts) => {
                    cuts.get(cut).cloned().or_else(|| integers.least())
                }
                other => other.bounds(edge.outcomes()).0,
            };
            (bound, to(edge))
        };
        let cx = &mut self.cx;
        match test.question() {
            Question::Tag(count) => {
                layout.switch_on_tag(cx, &operands[0], ty, &by_outcome(i128::from(*count) - 1))
            }
            Question::OpenTag(_) => {
                layout.switch_on_tag(cx, &operands[0], ty, &by_outcome(u64::MAX.into()))
            }
            Question::Integer(integers, _) => cx.switch_on_integer(
                &operands[0],
                ty,
                *integers,
                &edges.iter().map(lower_bound).collect::<Vec<_>>(),
            ),
            Question::Length(_) => {
                let length = layout.length(cx, &operands[0], ty)?;
                cx.switch(
                    length,
                    &Switch::from_starts(
                        u64::MAX.into(),
                        edges.iter().map(lower_bound).map(|(low, to)| (small(&low), to)),
                    ),
                )
            }
            Question::Equal => {
                let equal = self.hooks.equal(cx, &operands[0], &operands[1], ty)?;
                cx.branch(equal, to(&edges[edges.len() - 1]), to(&edges[0]));
                Ok(())
            }
            Question::Host(predicate, _) => {
                let outcome = self.hooks.ask(cx, *predicate, &operands)?;
                cx.switch(outcome, &by_outcome(u64::MAX.into()))
            }
            Question::Float(_) | Question::Text(_) => {
                let cases = self.graph.cases(id).ok_or(Feature::Unknown)?;
                let listed =
                    cases.cases().iter().map(|(case, target)| (case, destination(*target)));
                let default = destination(cases.default());
                if matches!(test.question(), Question::Float(_)) {
                    cx.switch_on_float(&operands[0], ty, listed, default)
                } else {
                    cx.switch_on_string(&operands[0], ty, listed, default)
                }
            }
            _ => Err(Feature::Unknown.into()),
        }
    }
}

fn small(bound: &Option<Integer>) -> i128 {
    bound.as_ref().and_then(Integer::to_i128).unwrap_or(0)
}

impl Emitter<'_, '_> {
    fn switch_on_integer(
        &mut self,
        value: &Operand,
        ty: TypeId,
        integers: IntegerType,
        starts: &[(Option<Integer>, Destination)],
    ) -> Result<(), Error> {
        let Some(bits) = integers.bits() else { return self.search_unbounded(value, starts) };
        let key = self.integer(value, ty, integers)?;
        if bits == 128 {
            let starts: Vec<_> = starts
                .iter()
                .map(|(low, to)| (low.as_ref().and_then(Integer::to_bits).unwrap_or(0), *to))
                .collect();
            return self.switch_wide(key, integers.is_signed(), &starts);
        }
        // Every bit pattern has a place to go, so that no table is read out of bounds.
        let least = small(&integers.least());
        self.switch(
            key,
            &Switch::from_starts(
                least + (1 << bits) - 1,
                starts.iter().map(|(low, to)| (small(low), *to)),
            ),
        )
    }

    fn search_unbounded(
        &mut self,
        value: &Operand,
        starts: &[(Option<Integer>, Destination)],
    ) -> Result<(), Error> {
        let (below, above) = starts.split_at(starts.len() / 2);
        let (Some(pivot), false) = (&above[0].0, below.is_empty()) else {
            self.go(above[0].1);
            return Ok(());
        };
        let order = self.layout.compare_unbounded(self, value, pivot)?;
        let (is_below, left, right) =
            (self.ins().icmp_imm_s(IntCC::SignedLessThan, order, 0), self.block(), self.block());
        self.ins().brif(is_below, left, &[], right, &[]);
        [(left, below), (right, above)].into_iter().try_for_each(|(block, half)| {
            self.builder.switch_to_block(block);
            self.search_unbounded(value, half)
        })
    }

    /// Adding zero turns -0.0 into 0.0; after that, floats are equal just when their bits are, NaN aside.
    fn switch_on_float<'c>(
        &mut self,
        value: &Operand,
        ty: TypeId,
        cases: impl Iterator<Item = (&'c Case<'c>, Destination)>,
        default: Destination,
    ) -> Result<(), Error> {
        let (float, zero) = (self.layout.float(self, value, ty)?, self.ins().f64const(0.0));
        let float = self.ins().fadd(float, zero);
        let bits = self.ins().bitcast(types::I64, MemFlagsData::new(), float);
        let mut keys: Vec<_> = cases
            .filter_map(|(case, to)| {
                if let Case::Float(float) = case {
                    Some((i128::from(float.to_bits()), to))
                } else {
                    None
                }
            })
            .collect();
        keys.sort_by_key(|key| key.0);
        let mut switch = Switch::new(0..=i128::MAX, default);
        keys.into_iter().for_each(|(key, to)| switch.case(key..=key, to));
        self.switch(bits, &switch)
    }

    fn switch_on_string<'c>(
        &mut self,
        value: &Operand,
        ty: TypeId,
        cases: impl Iterator<Item = (&'c Case<'c>, Destination)>,
        default: Destination,
    ) -> Result<(), Error> {
        let (mut wholes, mut prefixes) = (Vec::new(), Vec::new());
        for (case, to) in cases {
            match *case {
                Case::Text(text) => wholes.push((text, to)),
                Case::Prefix(prefix) => prefixes.push((prefix, to)),
                _ => return Err(Feature::Unknown.into()),
            }
        }
        let text = self.layout.text(self, value, ty)?;
        self.switch_on_text(text, &wholes, &prefixes, default)
    }
}
