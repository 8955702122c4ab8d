//! The least that a host does: one function of two words, whose arms return a digest.

use match_codegen::cranelift::codegen::ir::{AbiParam, InstBuilder, Value, types};
use match_codegen::cranelift::frontend::FunctionBuilder;
use match_codegen::cranelift::module::Module;
use match_codegen::{Code, Functions, Hooks, Jit, Layout, Listing, Scrutinee, lower};
use match_core::{Graph, Options, OrGuards, Types};
use match_ml::reader::Program;
use match_source::Source;

pub(crate) fn program(text: &str) -> (Program, Graph) {
    let program = Program::read(&Source::new("test", text).unwrap()).unwrap();
    let graph = program.find("f").unwrap().check(OrGuards::Commit).unwrap().graph(Options::new());
    (program, graph)
}

pub(crate) struct Function {
    address: *const u8,
    pub(crate) clif: String,
    _code: Code,
}

impl Function {
    /// An arm returns its number plus 100 times the sum of its bindings; no arm is -1.
    pub(crate) fn new(
        graph: &Graph,
        types: &dyn Types,
        layout: &dyn Layout,
        hooks: &mut dyn Hooks,
        scrutinee: impl FnOnce(&mut FunctionBuilder<'_>, &[Value]) -> Scrutinee,
    ) -> Result<Self, match_codegen::Error> {
        let (mut jit, mut functions) = (Jit::new()?, Functions::new().listing(Listing::Clif));
        let mut signature = jit.module().make_signature();
        signature.params.resize(2, AbiParam::new(types::I64));
        signature.returns.push(AbiParam::new(types::I64));
        let function = jit.module().declare_anonymous_function(&signature)?;
        functions.define(jit.module(), function, |builder, module, words| {
            let scrutinee = scrutinee(builder, words);
            let exits = lower(builder, module, graph, types, layout, scrutinee, hooks)?;
            let arms = exits
                .arms()
                .map(|(arm, block, bindings)| (i64::from(arm.number()), block, bindings));
            for (number, block, bindings) in
                arms.chain(exits.failure().map(|block| (-1, block, &[][..])))
            {
                builder.switch_to_block(block);
                let number = builder.ins().iconst(types::I64, number);
                let result = bindings.iter().flat_map(|binding| binding.iter()).fold(
                    number,
                    |sum, &value| {
                        let wide = if builder.func.dfg.value_type(value) == types::I64 {
                            value
                        } else {
                            builder.ins().uextend(types::I64, value)
                        };
                        let scaled = builder.ins().imul_imm_s(wide, 100);
                        builder.ins().iadd(sum, scaled)
                    },
                );
                builder.ins().return_(&[result]);
            }
            Ok::<_, match_codegen::Error>(())
        })?;
        let code = jit.finish()?;
        Ok(Self {
            address: code.address(function).unwrap(),
            clif: functions.listed().to_owned(),
            _code: code,
        })
    }

    #[allow(unsafe_code)]
    pub(crate) fn call(&self, a: u64, b: u64) -> i64 {
        // SAFETY: the function has this signature, and each test passes live values of the layout that it named.
        unsafe {
            std::mem::transmute::<*const u8, extern "C" fn(u64, u64) -> i64>(self.address)(a, b)
        }
    }
}

pub(crate) fn first_word(_: &mut FunctionBuilder<'_>, words: &[Value]) -> Scrutinee {
    Scrutinee::Value(words[0].into())
}

pub(crate) fn address<T: ?Sized>(value: &T) -> u64 {
    std::ptr::from_ref(value).cast::<u8>().expose_provenance() as u64
}
