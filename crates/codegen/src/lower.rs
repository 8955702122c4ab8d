//! A search graph as Cranelift IR, in the host's own function.
//!
//! Nodes are emitted from the root down, each when all the edges into it are known. An edge carries
//! what has been loaded so far. Edges that bring different loads get a copy of the node each, within a
//! budget, so that no path loads a field twice and none loads one that it does not need.

mod plan;
mod questions;

use cranelift_codegen::ir::{Block, InstBuilder, TrapCode, Value};
use cranelift_frontend::FunctionBuilder;
use cranelift_module::Module;
use match_core::{ArmId, Constructor, Graph, Guard, Node, NodeId, OccurrenceId, Slot, Step, Types};

use self::plan::Plan;
use crate::emitter::Yield;
use crate::switch::Place;
use crate::{Destination, Emitter, Error, Feature, Hooks, Layout, Operand};

/// An edge carries at most this many loads: the deepest, from which the next ones start.
const MOST_CARRIED: usize = 48;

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
    let plan = Plan::new(graph, hooks)?;
    let mut lowering = Lowering {
        cx: Emitter::new(builder, module, types, layout),
        spare_edges: graph
            .nodes()
            .iter()
            .map(|node| node.successors().count())
            .sum::<usize>()
            .min(4096)
            + 64,
        arrivals: vec![Vec::new(); graph.nodes().len()],
        destinations: vec![None; graph.nodes().len()],
        switches: 0,
        exits: Exits { arms: vec![None; graph.slots().len()], failure: None },
        graph,
        plan,
        scrutinee,
        hooks,
    };
    lowering.run()?;
    Ok(lowering.exits)
}

/// What is at hand on a path.
#[derive(Clone, Debug, Default)]
struct Loaded {
    /// By occurrence.
    parts: Vec<(OccurrenceId, Operand)>,
    /// By slot, and all of one arm.
    slots: Vec<((ArmId, Slot), Operand)>,
}

/// An empty block that an edge leads to.
type Arrival = (Block, Loaded);

struct Lowering<'a, 'f> {
    cx: Emitter<'a, 'f>,
    graph: &'a Graph,
    plan: Plan,
    scrutinee: Scrutinee,
    hooks: &'a mut dyn Hooks,
    /// How many more edges may be emitted in copies of nodes.
    spare_edges: usize,
    arrivals: Vec<Vec<Arrival>>,
    /// By node: where the last switch that leads to it goes, with that switch's number.
    destinations: Vec<Option<(usize, Destination)>>,
    switches: usize,
    exits: Exits,
}

impl Lowering<'_, '_> {
    fn run(&mut self) -> Result<(), Error> {
        let root = self.destination(self.graph.root(), &Loaded::default());
        self.cx.go(root);
        for id in (0..self.graph.nodes().len() as u32).rev().map(NodeId::new) {
            if self.arrivals[id.index()].is_empty() {
                continue;
            }
            for group in self.groups(id) {
                let loaded = self.join(group);
                self.emit(id, loaded)?;
            }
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

    /// Where an edge to `id` goes.
    fn destination(&mut self, id: NodeId, loaded: &Loaded) -> Destination {
        let (id, weight) = (self.plan.forward(id), self.plan.weight(id));
        let place = match (self.plan.constant(id), self.graph.node(id)) {
            (Some(constant), _) => Place::Constant(constant),
            (None, Node::Fail) => {
                Place::Block(*self.exits.failure.get_or_insert_with(|| self.cx.block()))
            }
            (None, Node::Arm(arm)) if !self.plan.has_bindings(*arm) => {
                let slots = self.graph.slots()[arm.index()] as usize;
                Place::Block(
                    self.exits.arms[arm.index()]
                        .get_or_insert_with(|| (self.cx.block(), vec![Operand::default(); slots]))
                        .0,
                )
            }
            (None, _) => {
                let mut parts: Vec<_> = loaded
                    .parts
                    .iter()
                    .rev()
                    .filter(|part| self.plan.needs(id, part.0))
                    .take(MOST_CARRIED)
                    .cloned()
                    .collect();
                parts.reverse();
                let block = self.cx.block();
                self.arrivals[id.index()]
                    .push((block, Loaded { parts, slots: loaded.slots.clone() }));
                Place::Block(block)
            }
        };
        Destination { place, weight }
    }

    /// The arrivals at a node, in groups that each get a copy of it.
    fn groups(&mut self, id: NodeId) -> Vec<Vec<Arrival>> {
        let mut arrivals = std::mem::take(&mut self.arrivals[id.index()]);
        if matches!(self.graph.node(id), Node::Arm(_)) || arrivals.len() < 2 {
            return arrivals.into_iter().map(|arrival| vec![arrival]).collect();
        }
        let keys =
            |arrival: &Arrival| arrival.1.parts.iter().map(|part| part.0).collect::<Vec<_>>();
        arrivals.sort_by_cached_key(keys);
        let groups: Vec<_> = arrivals
            .chunk_by(|a, b| {
                a.1.parts.iter().map(|part| part.0).eq(b.1.parts.iter().map(|part| part.0))
            })
            .collect();
        // The host's guard is emitted once for each node, however it is reached.
        let edges = if matches!(self.graph.node(id), Node::Guard { .. }) {
            usize::MAX
        } else {
            self.graph.node(id).successors().count()
        };
        match self.spare_edges.checked_sub(edges.saturating_mul(groups.len() - 1)) {
            Some(left) => {
                self.spare_edges = left;
                groups.into_iter().map(<[_]>::to_vec).collect()
            }
            None => vec![arrivals],
        }
    }

    /// Brings a group's edges together in one block, with what all of them have at hand.
    fn join(&mut self, mut group: Vec<Arrival>) -> Loaded {
        if group.len() == 1 {
            let (block, loaded) = group.swap_remove(0);
            self.cx.builder.switch_to_block(block);
            return loaded;
        }
        let (block, mut arguments) = (self.cx.block(), vec![Vec::new(); group.len()]);
        let parts = self.meet(
            block,
            &group.iter().map(|arrival| &arrival.1.parts[..]).collect::<Vec<_>>(),
            &mut arguments,
        );
        let slots = self.meet(
            block,
            &group.iter().map(|arrival| &arrival.1.slots[..]).collect::<Vec<_>>(),
            &mut arguments,
        );
        for ((from, _), arguments) in group.iter().zip(arguments) {
            self.cx.builder.switch_to_block(*from);
            self.cx.jump(block, &arguments);
        }
        self.cx.builder.switch_to_block(block);
        Loaded { parts, slots }
    }

    /// The entries that all lists have. One whose values differ becomes parameters of `block`.
    fn meet<K: Copy + Ord>(
        &mut self,
        block: Block,
        lists: &[&[(K, Operand)]],
        arguments: &mut [Vec<Value>],
    ) -> Vec<(K, Operand)> {
        let mut common = Vec::new();
        for (key, first) in lists[0] {
            let find = |list: &&'_ [(K, Operand)]| {
                list.binary_search_by_key(key, |entry| entry.0)
                    .ok()
                    .map(|place| list[place].1.clone())
                    .filter(|other| self.is_alike(first, other))
            };
            let Some(operands) = lists.iter().map(find).collect::<Option<Vec<_>>>() else {
                continue;
            };
            if operands.iter().all(|operand| operand == first) {
                common.push((*key, first.clone()));
            } else {
                arguments
                    .iter_mut()
                    .zip(&operands)
                    .for_each(|(arguments, operand)| arguments.extend_from_slice(operand));
                common.push((*key, self.parameters_like(block, first)));
            }
        }
        common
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

    fn emit(&mut self, id: NodeId, mut loaded: Loaded) -> Result<(), Error> {
        match self.graph.node(id) {
            Node::Switch { test, .. } => self.switch(id, *test, loaded)?,
            Node::Bind { arm, bindings, next } => {
                loaded.slots.retain(|((owner, slot), _)| {
                    owner == arm && bindings.iter().all(|binding| binding.0 != *slot)
                });
                for &(slot, at) in bindings {
                    if self.hooks.uses_binding(*arm, slot) {
                        let value = self.load(at, &mut loaded)?;
                        loaded.slots.push(((*arm, slot), value));
                    }
                }
                loaded.slots.sort_by_key(|entry| entry.0);
                let next = self.destination(*next, &loaded);
                self.cx.go(next);
            }
            Node::Guard { arm, guard, otherwise } => {
                let bindings = self.bindings(*arm, &loaded)?;
                let holds = self.hooks.guard(&mut self.cx, *arm, &bindings)?;
                let parts = if *guard == Guard::Pure { loaded.parts } else { Vec::new() };
                let (otherwise, taken) = (
                    self.destination(*otherwise, &Loaded { parts, slots: Vec::new() }),
                    self.cx.block(),
                );
                self.cx.branch(holds, taken.into(), otherwise);
                self.cx.builder.switch_to_block(taken);
                self.take(*arm, &bindings)?;
            }
            Node::Arm(arm) => {
                self.bindings(*arm, &loaded).and_then(|bindings| self.take(*arm, &bindings))?
            }
            _ => return Err(Feature::Unknown.into()),
        }
        Ok(())
    }

    fn bindings(&self, arm: ArmId, loaded: &Loaded) -> Result<Vec<Operand>, Error> {
        let binding = |slot| match loaded.slots.binary_search_by_key(&(arm, slot), |entry| entry.0)
        {
            Ok(place) => Ok(loaded.slots[place].1.clone()),
            Err(_) if self.hooks.uses_binding(arm, slot) => Err(Error::Unbound(arm)),
            Err(_) => Ok(Operand::default()),
        };
        (0..self.graph.slots()[arm.index()]).map(Slot::new).map(binding).collect()
    }

    fn take(&mut self, arm: ArmId, bindings: &[Operand]) -> Result<(), Error> {
        if let Some(constant) = self.hooks.constant(Some(arm)) {
            self.cx.go(Destination { place: Place::Constant(constant), weight: None });
            return Ok(());
        }
        let (block, parameters) = self.exits.arms[arm.index()].take().unwrap_or_else(|| {
            let block = self.cx.block();
            (block, bindings.iter().map(|binding| self.parameters_like(block, binding)).collect())
        });
        if !parameters.iter().zip(bindings).all(|(a, b)| self.is_alike(a, b)) {
            return Err(Error::Unbound(arm));
        }
        self.cx.jump(
            block,
            &bindings.iter().flat_map(|binding| binding.iter().copied()).collect::<Vec<_>>(),
        );
        self.exits.arms[arm.index()] = Some((block, parameters));
        Ok(())
    }

    /// The value at an occurrence, loaded from the nearest one above it that is at hand.
    fn load(&mut self, mut at: OccurrenceId, loaded: &mut Loaded) -> Result<Operand, Error> {
        let (vocabulary, mut path) = (self.graph.vocabulary(), Vec::new());
        let mut value = loop {
            let occurrence = vocabulary.occurrence(at);
            match (
                loaded.parts.binary_search_by_key(&at, |part| part.0),
                occurrence.parent(),
                &self.scrutinee,
            ) {
                (Ok(place), ..) => break loaded.parts[place].1.clone(),
                (_, None, Scrutinee::Value(value)) => break value.clone(),
                (_, None, Scrutinee::Fields(fields)) => {
                    break self.hooks.assemble(&mut self.cx, fields, occurrence.ty())?;
                }
                (
                    _,
                    Some((OccurrenceId::ROOT, Step::Field(constructor, index))),
                    Scrutinee::Fields(fields),
                ) if constructor == Constructor::new(0) => {
                    break fields.get(index as usize).cloned().ok_or(Error::InconsistentType(
                        vocabulary.occurrence(OccurrenceId::ROOT).ty(),
                    ))?;
                }
                (_, Some((parent, step)), _) => {
                    path.push((vocabulary.occurrence(parent).ty(), step, at));
                    at = parent;
                }
            }
        };
        let (layout, cx) = (self.cx.layout, &mut self.cx);
        for (ty, step, child) in path.into_iter().rev() {
            value = match step {
                Step::Field(constructor, index) => {
                    layout.field(cx, &value, ty, constructor, index)?
                }
                Step::Element(index) => {
                    let index = cx.int(index.into());
                    layout.element(cx, &value, ty, index)?
                }
                Step::ElementFromEnd(index) => {
                    let length = layout.length(cx, &value, ty)?;
                    let length = cx.widen(length);
                    let index = cx.ins().iadd_imm_s(length, -1 - i64::from(index));
                    layout.element(cx, &value, ty, index)?
                }
                Step::Suffix(skipped) => layout.suffix(cx, &value, ty, skipped)?,
                Step::Force => self.hooks.force(cx, &value, ty)?,
                _ => return Err(Feature::Unknown.into()),
            };
            loaded.parts.insert(
                loaded.parts.partition_point(|part| part.0 < child),
                (child, value.clone()),
            );
        }
        Ok(value)
    }
}
