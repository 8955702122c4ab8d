//! Puts a matcher's functions and table into a module.

use cranelift_codegen::Context;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{AbiParam, Signature};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{DataDescription, FuncId, Linkage, Module};
use match_text::Program;

use super::driver::{SkipLoop, emit_scan};
use super::entries::{emit_count, emit_find};
use super::filter::{Filter, window};
use super::{Error, Finder, Skip, check_length, residual};
use crate::{Jit, Target};

const KERNEL_SYMBOL: &str = "match_text_skip";
/// Room for the code; the table comes on top.
const CODE_RESERVE: usize = 1 << 20;

/// Compiles a residual program over bytes.
///
/// ```
/// use match_codegen::text::{Compiler, Skip};
/// use match_text::{Negative, Program};
///
/// let program = Program::with_negative(*b"abac", Negative::All);
/// let plain = Compiler::new(&program).skip(Skip::Off).jit()?;
/// assert_eq!(plain.find(b"ababac"), Some(2));
/// # Ok::<(), match_codegen::text::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Compiler<'p> {
    program: &'p Program<u8>,
    skip: Option<Skip>,
}

/// The functions that [`Compiler::define`] adds to a module. They have its default calling convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entries {
    /// `int64_t NAME_find(const uint8_t *text, size_t length)`: where the first match starts, or -1.
    pub find: FuncId,
    /// `size_t NAME_count(const uint8_t *text, size_t length, uint64_t overlapping)`: the number of
    /// matches. The last argument is 0 or 1.
    pub count: FuncId,
    /// `int64_t NAME_scan(uint64_t state[5], const uint8_t *chunk, size_t length)`: the offset in the
    /// chunk at which the next match *ends*, or -1.
    ///
    /// The state starts as zeros, but for flags in its first word: 1 for overlapping matches, 2 if the
    /// text comes in several chunks. Call the function on one chunk until it returns -1, then on the next.
    pub scan: FuncId,
}

impl<'p> Compiler<'p> {
    /// A compiler that uses the fastest skip loop there is.
    pub fn new(program: &'p Program<u8>) -> Self {
        Self { program, skip: None }
    }

    /// Uses this skip loop.
    #[must_use]
    pub fn skip(mut self, skip: Skip) -> Self {
        self.skip = Some(skip);
        self
    }

    /// Compiles the program for this machine.
    ///
    /// # Errors
    /// If the pattern is too long, the processor lacks the chosen skip loop, or Cranelift fails.
    pub fn jit(&self) -> Result<Finder, Error> {
        let (mut jit, skip, filter, mut context) = self.lower_for_jit()?;
        let scan = jit.module().declare_anonymous_function(&context.func.signature)?;
        jit.module().define_function(scan, &mut context)?;
        Ok(Finder::from_code(jit.finish()?, scan, self.program.pattern(), filter, skip.kernel()))
    }

    /// The code that [`jit`](Self::jit) makes, for people.
    ///
    /// # Errors
    /// As [`jit`](Self::jit).
    pub fn listing(&self, listing: crate::Listing) -> Result<String, Error> {
        let (mut jit, .., mut context) = self.lower_for_jit()?;
        if listing == crate::Listing::Clif {
            return Ok(context.func.display().to_string());
        }
        context.set_disasm(true);
        let code = context.compile(jit.module().isa(), &mut Default::default());
        Ok(code.map_err(|error| crate::Error::from(error.inner))?.vcode.clone().unwrap_or_default())
    }

    /// Defines `NAME_find`, `NAME_count` and `NAME_scan` in a host's module, JIT or object. They import
    /// nothing, so the skip loop is [`Skip::Vector128`] unless it has been turned off.
    ///
    /// # Errors
    /// If the pattern is too long, an AVX skip loop was chosen, the module's target is not supported,
    /// a name is taken or holds a NUL, or Cranelift fails.
    pub fn define(
        &self,
        module: &mut dyn Module,
        name: &str,
        linkage: Linkage,
    ) -> Result<Entries, Error> {
        let pattern = self.program.pattern();
        check_length(pattern)?;
        Target::from_triple(&module.isa().triple().to_string())?;
        let skip = self.skip.unwrap_or(Skip::Vector128);
        if skip.calls_out() {
            return Err(Error::SkipUnavailable(skip));
        }
        if name.contains('\0') {
            return Err(Error::Name(name.into()));
        }
        let define = |module: &mut dyn Module, suffix: &str, mut context: Context| {
            let symbol = format!("{name}_{suffix}");
            let id = module.declare_function(&symbol, linkage, &context.func.signature)?;
            module.define_function(id, &mut context)?;
            Ok::<_, Error>(id)
        };
        let filter = Filter::choose(window(pattern));
        let context = self.lower(module, skip, filter, residual::table(self.program))?;
        let scan = define(module, "scan", context)?;
        let context = function(module, 2, |module, b| {
            let scan = module.declare_func_in_func(scan, b.func);
            emit_find(b, scan, pattern.len());
        });
        let find = define(module, "find", context)?;
        let context = function(module, 3, |module, b| {
            let scan = module.declare_func_in_func(scan, b.func);
            emit_count(b, scan);
        });
        Ok(Entries { find, count: define(module, "count", context)?, scan })
    }

    fn lower_for_jit(&self) -> Result<(Jit, Skip, Filter, Context), Error> {
        check_length(self.program.pattern())?;
        let skip = self.skip.or_else(|| Skip::available().next()).unwrap_or(Skip::Off);
        let symbol = skip.kernel().map(|kernel| (KERNEL_SYMBOL, kernel as *const u8));
        if skip.calls_out() && symbol.is_none() {
            return Err(Error::SkipUnavailable(skip));
        }
        let table = residual::table(self.program);
        let reserve = CODE_RESERVE + table.as_ref().map_or(0, Vec::len);
        // The optimiser finds nothing to improve in compare chains, and is slow to find that out.
        let mut jit = Jit::with_settings(false, reserve, symbol.as_slice())?;
        let filter = Filter::choose(window(self.program.pattern()));
        let context = self.lower(jit.module(), skip, filter, table)?;
        Ok((jit, skip, filter, context))
    }

    /// The `scan` function, with what it refers to declared in the module.
    fn lower(
        &self,
        module: &mut dyn Module,
        skip: Skip,
        filter: Filter,
        table: Option<Vec<u8>>,
    ) -> Result<Context, Error> {
        let table = table.map(|bytes| {
            let id = module.declare_anonymous_data(false, false)?;
            let mut data = DataDescription::new();
            data.define(bytes.into());
            data.set_align(4);
            module.define_data(id, &data)?;
            Ok::<_, Error>(id)
        });
        let kernel = skip.calls_out().then(|| {
            let signature = signature(CallConv::SystemV, 5, 2);
            module.declare_function(KERNEL_SYMBOL, Linkage::Import, &signature).map_err(Error::from)
        });
        let (table, kernel) = (table.transpose()?, kernel.transpose()?);
        Ok(function(module, 3, |module, b| {
            let table = table.map(|table| module.declare_data_in_func(table, b.func));
            let call = kernel.map(|id| SkipLoop::Call(module.declare_func_in_func(id, b.func)));
            let inline = (skip == Skip::Vector128).then_some(SkipLoop::Inline(filter));
            emit_scan(b, self.program, table, call.or(inline));
        }))
    }
}

fn signature(call_conv: CallConv, parameters: usize, results: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I64); count];
    Signature { params: words(parameters), returns: words(results), call_conv }
}

/// A function from so many words to one.
fn function(
    module: &mut dyn Module,
    parameters: usize,
    body: impl FnOnce(&mut dyn Module, &mut FunctionBuilder<'_>),
) -> Context {
    let mut context = module.make_context();
    context.func.signature = signature(module.isa().default_call_conv(), parameters, 1);
    let mut scratch = FunctionBuilderContext::new();
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    body(module, &mut builder);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());
    context
}
