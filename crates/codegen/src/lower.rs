//! A search graph as Cranelift IR, in the host's own function.
//!
//! The decisions are made by [`match_plan`]. This spells the plan: each of its blocks becomes a Cranelift
//! block, each register one or more values, and each operation a call of the [`Layout`] or the [`Hooks`].
//! The plan's blocks come each after those that lead to it, so one pass meets every value before its uses.

mod hints;
mod operations;

use cranelift_codegen::ir::{Block, InstBuilder, TrapCode, Value, types};
use cranelift_frontend::FunctionBuilder;
use cranelift_module::Module;
use match_core::{ArmId, Graph, Types};
use match_plan::{BlockId, Exit, Key, Operation, Plan, Register, Target};

use self::hints::HookHints;
use crate::bits::BitSpan;
use crate::emitter::Yield;
use crate::{Destination, Emitter, Error, Feature, Hooks, Layout, Operand, Switch};

/// The value to match.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Scrutinee {
    /// The value itself.
    Value(Operand),
    /// The fields of a tuple or record, which then need not be allocated.
    Fields(Vec<Operand>),
}

/// The blocks in which a lowered match ends. They are sealed and empty, for the host to fill.
#[derive(Clone, Debug, Default)]
pub struct Exits {
    arms: Vec<Option<(Block, Vec<Operand>)>>,
    failure: Option<Block>,
}

impl Exits {
    /// Each arm that can be reached and is no [constant](Hooks::constant), with its block and its
    /// bindings by slot. The bindings are the block's parameters.
    pub fn arms(&self) -> impl Iterator<Item = (ArmId, Block, &[Operand])> {
        (0..).zip(&self.arms).filter_map(|(arm, exit)| {
            exit.as_ref().map(|(block, bindings)| (ArmId::new(arm), *block, &bindings[..]))
        })
    }

    /// The block for a value that no arm matches, if there can be one and it is no constant.
    pub fn failure(&self) -> Option<Block> {
        self.failure
    }

    /// Fills the failure's block with a trap, for a match that is exhaustive. Its graph can still have
    /// a failure, after a mutating guard or past the size budget.
    pub fn trap_on_failure(&self, builder: &mut FunctionBuilder<'_>) {
        if let Some(block) = self.failure {
            builder.set_cold_block(block);
            builder.switch_to_block(block);
            builder.ins().trap(TrapCode::unwrap_user(1));
        }
    }
}

/// Emits `graph` at the builder's position, and leaves the builder in a filled block.
/// Tables and helper functions go into `module`.
///
/// # Errors
/// If the layout or the hooks lack something that the graph needs. The function is then unusable.
pub fn lower(
    builder: &mut FunctionBuilder<'_>,
    module: &mut dyn Module,
    graph: &Graph,
    types: &dyn Types,
    layout: &dyn Layout,
    scrutinee: Scrutinee,
    hooks: &mut dyn Hooks,
) -> Result<Exits, Error> {
    let mut cx = Emitter::new(builder, module, types, layout);
    let counters = hooks.counters(&mut cx)?;
    let hints = HookHints::new(graph, layout, hooks, counters.is_some())?;
    let plan = Plan::new(graph, types, &hints)?;
    let first_block = cx.block().as_u32();
    (1..plan.blocks().len()).for_each(|_| _ = cx.block());
    let mut lowering = Lowering {
        cx,
        plan: &plan,
        first_block,
        scrutinee,
        hooks,
        counters,
        registers: vec![None; plan.registers().len()],
        jumps: vec![Vec::new(); plan.blocks().len()],
        exits: Exits { arms: vec![None; graph.slots().len()], failure: None },
    };
    lowering.run()?;
    Ok(lowering.exits)
}

/// What a register of the plan has become.
#[derive(Clone, Debug)]
enum Held {
    Value(Operand),
    /// An integer of up to 64 bits, which is widened where that is needed.
    Word(Value),
    /// An address and a length.
    Text(Value, Value),
    Bits(BitSpan),
}

struct Lowering<'a, 'f> {
    cx: Emitter<'a, 'f>,
    plan: &'a Plan,
    /// The plan's blocks are numbered on from this one.
    first_block: u32,
    scrutinee: Scrutinee,
    hooks: &'a mut dyn Hooks,
    counters: Option<Value>,
    registers: Vec<Option<Held>>,
    /// By block with parameters: the empty blocks that are to jump to it, with their arguments. The types of
    /// the parameters are known only once all of those are.
    jumps: Vec<Vec<(Block, Vec<Option<Operand>>)>>,
    exits: Exits,
}

impl Lowering<'_, '_> {
    fn run(&mut self) -> Result<(), Error> {
        if let Scrutinee::Value(value) = self.scrutinee.clone() {
            self.set(Register::SCRUTINEE, Held::Value(value));
        }
        self.cx.jump(self.block(BlockId::new(0)), &[]);
        for (id, block) in self.plan.blocks() {
            if block.is_cold() {
                self.cx.builder.set_cold_block(self.block(id));
            }
            if self.serves_as_exit(id) {
                continue;
            }
            self.join(id)?;
            self.cx.builder.switch_to_block(self.block(id));
            block
                .loads()
                .iter()
                .try_for_each(|(register, operation)| self.load(*register, operation))?;
            self.exit(block)?;
        }
        while let Some((block, result)) = self.cx.yields.pop() {
            self.cx.builder.switch_to_block(block);
            let value = match result {
                Yield::Constant(constant) => self.cx.int(constant),
                Yield::Computed(value) => value,
            };
            self.hooks.finish(&mut self.cx, value)?;
        }
        self.cx.seal();
        Ok(())
    }

    fn block(&self, id: BlockId) -> Block {
        Block::from_u32(self.first_block + id.index() as u32)
    }

    fn destination(&self, target: Target) -> Destination {
        Destination::planned(target, None, self.first_block)
    }

    /// A block that only ends the match can be handed to the host as it is.
    fn serves_as_exit(&mut self, id: BlockId) -> bool {
        let (planned, block) = (self.plan.block(id), self.block(id));
        match planned.exit() {
            _ if self.counters.is_some()
                || !planned.loads().is_empty()
                || !planned.parameters().is_empty() =>
            {
                false
            }
            Exit::Fail => *self.exits.failure.get_or_insert(block) == block,
            Exit::Arm(arm, bindings) if bindings.iter().all(Option::is_none) => {
                self.exits.arms[arm.index()]
                    .get_or_insert_with(|| (block, vec![Operand::default(); bindings.len()]))
                    .0
                    == block
            }
            _ => false,
        }
    }

    fn set(&mut self, register: Register, held: Held) {
        if let Held::Value(operand) = &held {
            self.mark_references(operand, register);
        }
        self.registers[register.index()] = Some(held);
    }

    fn mark_references(&mut self, operand: &Operand, register: Register) {
        let Some(ty) = self.plan.type_of(register) else { return };
        for (_, &value) in
            operand.iter().enumerate().filter(|&(part, _)| self.cx.layout.is_reference(ty, part))
        {
            self.cx.builder.declare_value_needs_stack_map(value);
        }
    }

    /// A value or a word, as the Cranelift values that hold it.
    fn operand(&mut self, register: Register) -> Result<Operand, Error> {
        match (&self.registers[register.index()], &self.scrutinee) {
            (Some(Held::Value(operand)), _) => Ok(operand.clone()),
            (&Some(Held::Word(word)), _) => Ok(self.cx.widen(word).into()),
            (None, Scrutinee::Fields(fields)) if register == Register::SCRUTINEE => {
                let whole = self.hooks.assemble(
                    &mut self.cx,
                    fields,
                    self.plan.type_of(register).unwrap_or_default(),
                )?;
                self.mark_references(&whole, register);
                Ok(whole)
            }
            other => unreachable!("the plan reads {:?} as a value", other.0),
        }
    }

    fn operands(&mut self, registers: &[Option<Register>]) -> Result<Vec<Option<Operand>>, Error> {
        registers
            .iter()
            .map(|register| register.map(|register| self.operand(register)).transpose())
            .collect()
    }

    fn bindings(&mut self, registers: &[Option<Register>]) -> Result<Vec<Operand>, Error> {
        Ok(self.operands(registers)?.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// Gives a block its parameters, and emits the jumps to it.
    fn join(&mut self, id: BlockId) -> Result<(), Error> {
        let (jumps, block, mut parameters) =
            (std::mem::take(&mut self.jumps[id.index()]), self.block(id), Vec::new());
        for (index, &register) in self.plan.block(id).parameters().iter().enumerate() {
            let model = jumps
                .iter()
                .find_map(|jump| jump.1[index].as_ref())
                .expect("some path has what a parameter holds");
            parameters.push(self.parameters_like(block, model));
            let parameter = parameters[index].clone();
            self.set(
                register,
                if self.plan.type_of(register).is_some() {
                    Held::Value(parameter)
                } else {
                    Held::Word(parameter[0])
                },
            );
        }
        for (from, operands) in jumps {
            self.cx.builder.switch_to_block(from);
            let mut arguments = Vec::new();
            for ((operand, parameter), &register) in
                operands.iter().zip(&parameters).zip(self.plan.block(id).parameters())
            {
                match operand {
                    Some(operand) if self.is_alike(operand, parameter) => {
                        arguments.extend_from_slice(operand)
                    }
                    Some(_) => {
                        return Err(Error::InconsistentType(
                            self.plan.type_of(register).unwrap_or_default(),
                        ));
                    }
                    None => arguments.extend(
                        parameter.iter().map(|&value| self.cx.zero(self.cx.type_of(value))),
                    ),
                }
            }
            self.cx.jump(block, &arguments);
        }
        Ok(())
    }

    fn is_alike(&self, a: &Operand, b: &Operand) -> bool {
        a.iter()
            .map(|&value| self.cx.type_of(value))
            .eq(b.iter().map(|&value| self.cx.type_of(value)))
    }

    fn parameters_like(&mut self, block: Block, model: &Operand) -> Operand {
        model
            .iter()
            .map(|&value| {
                self.cx
                    .builder
                    .append_block_param(block, self.cx.builder.func.dfg.value_type(value))
            })
            .collect()
    }

    fn exit(&mut self, block: &match_plan::Block) -> Result<(), Error> {
        match block.exit() {
            Exit::Jump(next, arguments) if arguments.is_empty() => {
                self.cx.jump(self.block(*next), &[])
            }
            Exit::Jump(next, arguments) => {
                let (arguments, later) = (self.operands(arguments)?, self.cx.block());
                self.cx.jump(later, &[]);
                self.jumps[next.index()].push((later, arguments));
            }
            Exit::Switch(switch) => self.switch(block, switch)?,
            Exit::Guard { arm, bindings, holds, fails } => {
                let bindings = self.bindings(bindings)?;
                let condition = self.hooks.guard(&mut self.cx, *arm, &bindings)?;
                self.cx.branch(condition, self.destination(*holds), self.destination(*fails));
            }
            Exit::Arm(arm, bindings) => self.take(*arm, bindings)?,
            Exit::Constant(constant) => self.cx.go(self.destination(Target::Constant(*constant))),
            Exit::Fail if self.count(None) => {}
            Exit::Fail => {
                let failure = *self.exits.failure.get_or_insert_with(|| self.cx.block());
                self.cx.jump(failure, &[]);
            }
            _ => return Err(Feature::Unknown.into()),
        }
        Ok(())
    }

    fn switch(
        &mut self,
        block: &match_plan::Block,
        switch: &match_plan::Switch,
    ) -> Result<(), Error> {
        match (switch.key(), switch.runs()) {
            (Key::Tag(register), _) => {
                let (value, ty) =
                    (self.operand(register)?, self.plan.type_of(register).unwrap_or_default());
                self.cx.layout.switch_on_tag(
                    &mut self.cx,
                    &value,
                    ty,
                    &Switch::planned(switch, self.first_block),
                )
            }
            // The host's equality may give any number but 0 for yes.
            (Key::Word(key), [no, .., yes]) if matches!(block.loads().last(), Some((set, Operation::Equal(..))) if *set == key) =>
            {
                let equal = self.word(key);
                self.cx.branch(
                    equal,
                    self.destination(yes.target()),
                    self.destination(no.target()),
                );
                Ok(())
            }
            (Key::Word(key), _) => self.cx.follow(self.word(key), switch.form(), self.first_block),
            _ => Err(Feature::Unknown.into()),
        }
    }

    /// Counts a run that ends with `arm`, if the host asks for that. If the arm is a constant, also ends the
    /// block, and says so.
    fn count(&mut self, arm: Option<ArmId>) -> bool {
        let Some(counters) = self.counters else { return false };
        let address = self
            .cx
            .ins()
            .iadd_imm_u(counters, 8 * arm.map_or(self.exits.arms.len(), ArmId::index) as i64);
        let count = self.cx.load(types::I64, address, 0);
        let count = self.cx.ins().iadd_imm_u(count, 1);
        self.cx.store(count, address, 0);
        self.hooks
            .constant(arm)
            .map(|constant| self.cx.go(self.destination(Target::Constant(constant))))
            .is_some()
    }

    fn take(&mut self, arm: ArmId, registers: &[Option<Register>]) -> Result<(), Error> {
        if self.count(Some(arm)) {
            return Ok(());
        }
        let bindings = self.bindings(registers)?;
        let (block, parameters) = self.exits.arms[arm.index()].take().unwrap_or_else(|| {
            let block = self.cx.block();
            let parameters: Vec<_> =
                bindings.iter().map(|binding| self.parameters_like(block, binding)).collect();
            parameters.iter().zip(registers).for_each(|(parameter, register)| {
                register.iter().for_each(|&register| self.mark_references(parameter, register))
            });
            (block, parameters)
        });
        if !parameters.iter().zip(&bindings).all(|(a, b)| self.is_alike(a, b)) {
            return Err(Error::Unbound(arm));
        }
        self.cx.jump(
            block,
            &bindings.iter().flat_map(|binding| binding.iter().copied()).collect::<Vec<_>>(),
        );
        self.exits.arms[arm.index()] = Some((block, parameters));
        Ok(())
    }
}
