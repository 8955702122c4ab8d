//! A large predicate, in which each candidate of each leaf is a row of a table.
//!
//! For `age(ann, 31)`, found by its first argument, the row is the number of a routine that unifies the
//! second argument with a constant, and then the constant `31`. Selection gives a leaf's first row,
//! and an alternative is the row after it. A row is known by its offset in words.

use match_codegen::Error;
use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{
    Block, Endianness, GlobalValueData, InstBuilder, MemFlagsData, Value, types,
};
use match_codegen::cranelift::module::DataDescription;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Emission;
use super::heads::{Loaded, require};
use super::plan::{Leaf, Plan, Tested};
use super::selection::Results;
use crate::Head;
use crate::head::Shape;

const WORD: usize = 8;
/// What selection gives for the leaf that goes to the host's fallback.
const FALLBACK: i64 = -1;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Owner {
    Rule(usize),
    Facts(Shape),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Routine {
    owner: Owner,
    tested: SmallVec<[Tested; 2]>,
    has_alternative: bool,
}

impl Routine {
    /// The cells of the constants that follow the routine's number in a row.
    fn constants(&self, head: &Head) -> impl Iterator<Item = usize> {
        let is_found = |at| self.tested.iter().any(|tested| tested.cell == at && tested.is_bound);
        let cells = if matches!(self.owner, Owner::Facts(_)) { head.cells() } else { &[] };
        (0..cells.len()).filter(move |&at| cells[at].is_constant() && !is_found(at))
    }
}

/// What a row's first word stands for.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Action {
    Unify(Routine),
    /// Goes on to the next row if these arguments are unbound, and else to the fallback.
    ExpectUnbound(SmallVec<[usize; 2]>),
}

#[derive(Default)]
struct Table {
    words: Vec<u64>,
    /// Each with one of its clauses.
    actions: Vec<(Action, usize)>,
    numbers: FxHashMap<Action, u64>,
    /// What selection gives for each leaf.
    results: Vec<i64>,
}

impl Table {
    fn start_row(&mut self, action: Action, clause: usize) {
        self.words.push(*self.numbers.entry(action).or_insert_with_key(|action| {
            self.actions.push((action.clone(), clause));
            self.actions.len() as u64 - 1
        }));
    }
}

impl Emission<'_, '_> {
    fn table(&self, plan: &Plan<'_>) -> Table {
        // No row is at offset 0, which stands for a failure.
        let mut table = Table { words: vec![0], ..Table::default() };
        for leaf in &plan.leaves {
            let Leaf::Candidates { arms, seen, unbound } = leaf else {
                table.results.push(FALLBACK);
                continue;
            };
            table.results.push(table.words.len() as i64);
            if !unbound.is_empty() {
                table.start_row(Action::ExpectUnbound(unbound.clone()), arms[0].index());
            }
            for (place, clause) in arms.iter().map(|arm| arm.index()).enumerate() {
                let (head, is_fact) =
                    (&self.selector.heads()[clause], self.control.is_fact(super::arm(clause)));
                let routine = Routine {
                    owner: if is_fact { Owner::Facts(head.shape()) } else { Owner::Rule(clause) },
                    tested: plan.tested(head, seen),
                    has_alternative: place + 1 < arms.len(),
                };
                table.start_row(Action::Unify(routine.clone()), clause);
                let keys = routine.constants(head).filter_map(|at| head.cells()[at].key);
                table.words.extend(keys.map(|key| self.layout.constant(key)));
            }
        }
        assert!(u32::try_from(table.words.len()).is_ok(), "an alternative has 32 bits");
        table
    }

    /// Goes to the fallback if any of these arguments is bound.
    fn expect_unbound(&mut self, indices: &[usize]) {
        for &index in indices {
            let term = self.builder.use_var(self.arguments[index]);
            let term = self.layout.dereference(self.builder, term);
            let is_variable = self.layout.is_variable(self.builder, term);
            require(self.builder, is_variable, self.control.fallback().expect("the plan has one"));
        }
    }

    /// The address of a read-only copy of these words.
    fn address_of(&mut self, words: &[u64]) -> Result<Value, Error> {
        let is_little = self.module.isa().endianness() == Endianness::Little;
        let bytes = |word: &u64| if is_little { word.to_le_bytes() } else { word.to_be_bytes() };
        let (id, mut data) =
            (self.module.declare_anonymous_data(false, false)?, DataDescription::new());
        data.define(words.iter().flat_map(bytes).collect());
        data.set_align(WORD as u64);
        self.module.define_data(id, &data)?;
        let global = self.module.declare_data_in_func(id, self.builder.func);
        // A host's JIT may put its data over 2 GiB from its code.
        if let GlobalValueData::Symbol { colocated, .. } =
            &mut self.builder.func.global_values[global]
        {
            *colocated = self.module.isa().flags().is_pic();
        }
        Ok(self.builder.ins().symbol_value(types::I64, global))
    }

    pub(super) fn by_table(&mut self, plan: &Plan<'_>, retry: Block) -> Result<(), Error> {
        let (table, selected) = (self.table(plan), self.builder.create_block());
        let result = self.builder.append_block_param(selected, types::I64);
        self.select(&plan.graph(false), Some(Results { by_leaf: &table.results, to: selected }))?;

        let (builder, no_row) = (&mut *self.builder, self.control.failure());
        let other = builder.create_block();
        builder.switch_to_block(selected);
        let is_row = builder.ins().icmp_imm_s(IntCC::SignedGreaterThan, result, 0);
        builder.ins().brif(is_row, retry, &[result.into()], other, &[]);
        builder.switch_to_block(other);
        builder.ins().brif(result, self.control.fallback().unwrap_or(no_row), &[], no_row, &[]);

        builder.switch_to_block(retry);
        let offset = builder.block_params(retry)[0];
        let bytes = builder.ins().imul_imm_s(offset, WORD as i64);
        let start = self.address_of(&table.words)?;
        let row = self.builder.ins().iadd(start, bytes);
        let number = self.builder.ins().load(types::I64, MemFlagsData::trusted(), row, 0);
        let blocks: Vec<_> = table.actions.iter().map(|_| self.builder.create_block()).collect();
        self.branch_by_index(number, &blocks);

        for ((action, clause), block) in table.actions.iter().zip(blocks) {
            self.builder.switch_to_block(block);
            let routine = match action {
                Action::Unify(routine) => routine,
                Action::ExpectUnbound(indices) => {
                    self.expect_unbound(indices);
                    let next_row = self.builder.ins().iadd_imm_s(offset, 1);
                    self.builder.ins().jump(retry, &[next_row.into()]);
                    continue;
                }
            };
            let head = &self.selector.heads()[*clause];
            let places = (1..).map(|word| (row, word * WORD as i32));
            let tabled: FxHashMap<_, _> = routine.constants(head).zip(places).collect();
            let next_row = || self.builder.ins().iadd_imm_s(offset, 1 + tabled.len() as i64);
            let alternative = routine.has_alternative.then(next_row);
            let remainder = self.remainder(head, &routine.tested, &Loaded::default());
            self.enter(*clause, alternative, remainder, tabled)?;
        }
        Ok(())
    }
}
