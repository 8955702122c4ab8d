//! All the code of one system: its functions, and the stubs between them and the runtime.

use std::collections::BTreeMap;
use std::mem::offset_of;

use match_codegen::cranelift::codegen::ir::types::I64;
use match_codegen::cranelift::codegen::ir::{
    AbiParam, InstBuilder, MemFlagsData, Signature, Value,
};
use match_codegen::cranelift::codegen::isa::CallConv;
use match_codegen::cranelift::frontend::FunctionBuilder;
use match_codegen::cranelift::module::{FuncId, Linkage, Module};
use match_codegen::{Code, Functions, Jit};
use rustc_hash::FxHashMap;

use super::Addresses;
use super::function::{Function, Role};
use super::group::{Definition, Group};
use super::runtime::{Registers, imports};
use super::word::{MOST_REPEATS, MOVED, WORD, lengthened};
use crate::machine::Compiled;
use crate::{Error, Symbol};

/// Past this many nodes and edges in one definition, or in all, compiling takes longer than it saves.
const MOST_IN_A_FUNCTION: usize = 40_000;
const MOST_IN_ALL: usize = 400_000;
/// A filler that counts more repeats than this has run out of memory.
pub(super) const LONGEST_RUN: u64 = 1 << 29;
/// The parameters that every function has before its arguments.
pub(super) const REGISTERS: usize = 3;

type Body<'b> = dyn Fn(&mut FunctionBuilder<'_>, &mut dyn Module, &[Value]) + 'b;

/// The definitions to compile, and the room that their code needs.
pub(super) struct Plan<'c> {
    pub(super) compiled: &'c Compiled<'c>,
    definitions: Vec<Definition>,
    pub(super) constant_words: usize,
    /// No function allocates more words between two polls, or keeps more on the root stack.
    pub(super) slack_words: usize,
    size: usize,
}

/// The stubs for the functions of one arity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stubs {
    /// Calls a function from Rust.
    pub(super) enter: FuncId,
    /// Polls with the arguments as roots, then goes on to the function whose address is on the root stack.
    pub(super) poll: FuncId,
}

/// What the functions of a module refer to.
#[derive(Debug)]
pub(super) struct Links {
    pub(super) addresses: Addresses,
    /// By symbol.
    pub(super) functions: Vec<Option<FuncId>>,
    /// By arity.
    pub(super) stubs: BTreeMap<usize, Stubs>,
    /// Returns its one argument.
    pub(super) identity: FuncId,
    pub(super) equal: FuncId,
    /// What belongs at [`Addresses::constants`].
    pub(super) constants: Vec<u64>,
    interned: FxHashMap<(Symbol, Vec<u64>), u64>,
}

impl Links {
    /// The word of a term that the collector never moves. Equal ones are the same word.
    pub(super) fn constant(
        &mut self,
        is_repeatable: bool,
        symbol: Symbol,
        arguments: &[u64],
    ) -> u64 {
        let without_cell = arguments.is_empty().then_some(symbol.0.into());
        without_cell.or(lengthened(is_repeatable, symbol, arguments)).unwrap_or_else(|| {
            *self.interned.entry((symbol, arguments.to_vec())).or_insert_with(|| {
                let cell = self.addresses.constants + WORD * self.constants.len();
                self.constants.extend(arguments);
                self.addresses.base.word(cell, symbol.0.into())
            })
        })
    }
}

impl<'c> Plan<'c> {
    pub(super) fn new(compiled: &'c Compiled<'c>) -> Result<Self, Error> {
        let (system, signature) = (compiled.system, compiled.system.signature());
        let widest = signature.symbols().map(|symbol| signature.arity(symbol)).max().unwrap_or(0);
        let mut plan =
            Self { compiled, definitions: Vec::new(), constant_words: 0, slack_words: 0, size: 0 };
        let mut largest = widest;
        for symbol in system.defined_symbols() {
            let definition = Definition::new(compiled, symbol);
            let groups = &definition.groups;
            let mut size: usize =
                system.definition(symbol).iter().map(|&rule| system.pattern(rule).len()).sum();
            for (constants, others) in groups.iter().map(Group::sizes) {
                plan.constant_words += constants;
                size += others;
            }
            // A later branch may build again what an earlier one did.
            let repeats = groups.iter().map(|group| group.branches.len()).max().unwrap_or(1);
            plan.slack_words = plan.slack_words.max(size * repeats);
            (largest, plan.size) = (largest.max(size), plan.size + size);
            plan.definitions.push(definition);
        }
        plan.slack_words += widest + 2 + (LONGEST_RUN / MOST_REPEATS) as usize;
        if signature.symbols().len() as u64 >= MOVED
            || largest > MOST_IN_A_FUNCTION
            || plan.size > MOST_IN_ALL
        {
            return Err(Error::TooLargeToCompile);
        }
        Ok(plan)
    }

    pub(super) fn compile(&self, addresses: Addresses) -> Result<(Code, Links), Error> {
        let (jit, links) = self.emit(addresses, &mut Functions::new(), None)?;
        Ok((jit.finish()?, links))
    }

    /// Defines all functions, or only that of one symbol.
    pub(super) fn emit(
        &self,
        addresses: Addresses,
        functions: &mut Functions,
        only: Option<Symbol>,
    ) -> Result<(Jit, Links), Error> {
        let mut jit = Jit::with_settings(true, (16 << 20) + 2048 * self.size, &imports())?;
        let (module, signature) = (jit.module(), self.compiled.system.signature());
        let host =
            |parameters, results| words(module.isa().default_call_conv(), parameters, results);
        let (enter, equal, poll) = (host(3, 1), host(3, 1), host(1, 0));
        let mut declare = |name: &str, linkage, signature: &Signature| {
            module.declare_function(name, linkage, signature).map_err(match_codegen::Error::from)
        };
        let poll = declare("poll", Linkage::Import, &poll)?;
        let mut links = Links {
            addresses,
            functions: vec![None; signature.symbols().len()],
            stubs: BTreeMap::new(),
            identity: declare("identity", Linkage::Local, &of_arity(1))?,
            equal: declare("equal", Linkage::Import, &equal)?,
            constants: Vec::new(),
            interned: FxHashMap::default(),
        };
        let (mut declared, mut arities) = (Vec::new(), vec![1]);
        for definition @ &Definition { symbol, context, .. } in &self.definitions {
            let (name, arity) =
                (format!("{} #{}", signature.name(symbol), symbol.0), signature.arity(symbol));
            let id = declare(&name, Linkage::Local, &of_arity(arity))?;
            let filler = context
                .map(|_| declare(&format!("{name} filler"), Linkage::Local, &of_arity(arity + 1)))
                .transpose()?;
            links.functions[symbol.index()] = Some(id);
            arities.extend([arity, arity + usize::from(context.is_some())]);
            if only.is_none_or(|only| only == symbol) {
                declared.extend([id].into_iter().chain(filler).map(|id| (definition, id, filler)));
            }
        }
        for arity in arities {
            let enter = declare(&format!("enter/{arity}"), Linkage::Local, &enter)?;
            let poll = declare(&format!("poll/{arity}"), Linkage::Local, &of_arity(arity))?;
            links.stubs.insert(arity, Stubs { enter, poll });
        }

        let mut unlisted = Functions::new();
        let mut stub = |id, body: &Body<'_>| {
            unlisted.define(module, id, |builder, module, parameters| {
                body(builder, module, parameters);
                Ok::<_, Error>(())
            })
        };
        stub(links.identity, &|builder, _, parameters| {
            builder.ins().return_(&[REGISTERS, 0, 2].map(|place| parameters[place]));
        })?;
        for (&arity, stubs) in &links.stubs {
            stub(stubs.enter, &|builder, _, parameters| emit_enter(builder, parameters, arity))?;
            stub(stubs.poll, &|builder, module, parameters| {
                emit_poll(builder, module, parameters, poll, addresses)
            })?;
        }
        for (definition, id, filler) in declared {
            functions.define(module, id, |builder, module, parameters| {
                let role = Role { system: self.compiled.system, definition, id, filler };
                Function::new(builder, module, &mut links, role, parameters).emit()
            })?;
        }
        Ok((jit, links))
    }
}

fn words(convention: CallConv, parameters: usize, results: usize) -> Signature {
    let [params, returns] = [parameters, results].map(|count| vec![AbiParam::new(I64); count]);
    Signature { params, returns, call_conv: convention }
}

/// From the allocation pointer, the root stack, the fuel and the arguments to the result, the pointer and the fuel.
fn of_arity(arity: usize) -> Signature {
    words(CallConv::Tail, REGISTERS + arity, 3)
}

pub(super) fn load(builder: &mut FunctionBuilder<'_>, address: Value, offset: usize) -> Value {
    builder.ins().load(I64, MemFlagsData::trusted(), address, offset as i32)
}

pub(super) fn store(
    builder: &mut FunctionBuilder<'_>,
    value: Value,
    address: Value,
    offset: usize,
) {
    builder.ins().store(MemFlagsData::trusted(), value, address, offset as i32);
}

/// Returns from a function of a run that has been stopped.
pub(super) fn unwind(builder: &mut FunctionBuilder<'_>) {
    let null = builder.ins().iconst(I64, 0);
    builder.ins().return_(&[null; 3]);
}

const FIELDS: [usize; REGISTERS] =
    [offset_of!(Registers, heap), offset_of!(Registers, roots), offset_of!(Registers, fuel)];

fn emit_enter(builder: &mut FunctionBuilder<'_>, parameters: &[Value], arity: usize) {
    let (function, registers, arguments) = (parameters[0], parameters[1], parameters[2]);
    let mut values = FIELDS.map(|field| load(builder, registers, field)).to_vec();
    values.extend((0..arity).map(|place| load(builder, arguments, WORD * place)));
    let signature = builder.import_signature(of_arity(arity));
    let call = builder.ins().call_indirect(signature, function, &values);
    let results = builder.inst_results(call).to_vec();
    store(builder, results[1], registers, FIELDS[0]);
    store(builder, results[2], registers, FIELDS[2]);
    builder.ins().return_(&results[..1]);
}

fn emit_poll(
    builder: &mut FunctionBuilder<'_>,
    module: &mut dyn Module,
    parameters: &[Value],
    poll: FuncId,
    addresses: Addresses,
) {
    let (roots, arguments) = (parameters[1], &parameters[REGISTERS..]);
    let next = load(builder, roots, 0);
    for (place, &argument) in arguments.iter().enumerate() {
        store(builder, argument, roots, WORD * place);
    }
    let top = builder.ins().iadd_imm_s(roots, (WORD * arguments.len()) as i64);
    let run = builder.ins().iconst(I64, addresses.base.0 as i64);
    let registers = load(builder, run, 0);
    for (value, field) in [parameters[0], top, parameters[2]].into_iter().zip(FIELDS) {
        store(builder, value, registers, field);
    }
    let poll = module.declare_func_in_func(poll, builder.func);
    builder.ins().call(poll, &[registers]);

    let mut values =
        vec![load(builder, registers, FIELDS[0]), roots, load(builder, registers, FIELDS[2])];
    let (go_on, stop) = (builder.create_block(), builder.create_block());
    builder.ins().brif(values[0], go_on, &[], stop, &[]);
    builder.switch_to_block(go_on);
    values.extend((0..arguments.len()).map(|place| load(builder, roots, WORD * place)));
    let signature = builder.import_signature(of_arity(arguments.len()));
    builder.ins().return_call_indirect(signature, next, &values);
    builder.switch_to_block(stop);
    unwind(builder);
}
