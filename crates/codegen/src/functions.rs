//! Defines functions in a module, and lists them for people.

mod frameless;
mod springboard;
mod unclamped;
mod x86;

use std::fmt::{self, Write};

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Value;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Module, ModuleReloc};

use crate::Error;

/// A short function then lies in one cache line.
const LEAF_ALIGNMENT: u32 = 64;
/// Cranelift's register allocator can number no more, and would take gigabytes to find that out.
const MOST_VALUES: usize = 1 << 21;

/// A form in which to list generated code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Listing {
    /// Cranelift IR, as it was emitted.
    Clif,
    /// Machine instructions, in Cranelift's notation.
    Assembly,
}

/// Does the paperwork around each function, reusing Cranelift's buffers.
///
/// On x86-64 a function that calls nothing and needs no stack gets no frame, unless it has source locations.
/// Where a key is known to be in range, its jump table gets no bounds check, and may become a row of direct jumps.
/// A listing shows the code from before these changes.
pub struct Functions {
    context: Context,
    builder: FunctionBuilderContext,
    listing: Option<Listing>,
    listed: String,
}

impl Default for Functions {
    fn default() -> Self {
        Self {
            context: Context::new(),
            builder: FunctionBuilderContext::new(),
            listing: None,
            listed: String::new(),
        }
    }
}

impl fmt::Debug for Functions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Functions").field("listing", &self.listing).finish_non_exhaustive()
    }
}

impl Functions {
    /// Lists nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps a listing of each function that is defined.
    #[must_use]
    pub fn listing(mut self, listing: Listing) -> Self {
        self.listing = Some(listing);
        self
    }

    /// The listings so far.
    pub fn listed(&self) -> &str {
        &self.listed
    }

    /// Compiles a function that `module` has declared. `body` starts in the entry block, is given the
    /// parameters, and must fill every block; they are sealed afterwards.
    ///
    /// # Errors
    /// From `body`, or if Cranelift refuses the function.
    ///
    /// # Panics
    /// If `function` is of another module.
    pub fn define<E: From<Error>>(
        &mut self,
        module: &mut dyn Module,
        function: FuncId,
        body: impl FnOnce(&mut FunctionBuilder<'_>, &mut dyn Module, &[Value]) -> Result<(), E>,
    ) -> Result<(), E> {
        module.clear_context(&mut self.context);
        let declaration = module.declarations().get_function_decl(function);
        let name = declaration.linkage_name(function).escape_debug().to_string();
        self.context.func.signature = declaration.signature.clone();
        // Taken, so that a body that fails leaves no half-built state behind.
        let mut scratch = std::mem::take(&mut self.builder);
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let parameters = builder.block_params(entry).to_vec();
        body(&mut builder, module, &parameters)?;
        if builder.func.dfg.num_values().max(builder.func.dfg.num_blocks()) > MOST_VALUES {
            return Err(Error::FunctionTooLarge.into());
        }
        builder.seal_all_blocks();
        builder.finalize(module.target_config());
        self.builder = scratch;
        if self.listing == Some(Listing::Clif) {
            let _ = writeln!(self.listed, "; {name}\n{}", self.context.func.display());
        }
        self.context.set_disasm(self.listing == Some(Listing::Assembly));
        let is_frameless = self.compile(module, function)?;
        if let Some(assembly) = self.context.compiled_code().and_then(|code| code.vcode.as_ref()) {
            let note = if is_frameless {
                " (the instructions on %rbp are dropped from the final code)"
            } else {
                ""
            };
            let _ = writeln!(self.listed, "; {name}{note}\n{assembly}");
        }
        Ok(())
    }

    /// Tells whether the function did without a frame.
    fn compile(&mut self, module: &mut dyn Module, function: FuncId) -> Result<bool, Error> {
        if !frameless::tag_returns(&mut self.context.func, module.isa()) {
            module.define_function(function, &mut self.context)?;
            return Ok(false);
        }
        unclamped::tag_tables(&mut self.context.func);
        let code = self
            .context
            .compile(module.isa(), &mut ControlPlane::default())
            .map_err(|error| error.inner)?;
        let (stripped, relocations) =
            (frameless::without_frame(code), code.buffer.relocs().to_vec());
        let (is_frameless, alignment) =
            (stripped.is_some(), code.buffer.alignment.max(LEAF_ALIGNMENT));
        let mut bytes = stripped.unwrap_or_else(|| code.code_buffer().to_vec());
        unclamped::remove_clamps(code, &mut bytes);
        let relocations: Vec<_> = relocations
            .iter()
            .map(|relocation| {
                ModuleReloc::from_mach_reloc(relocation, &self.context.func, function)
            })
            .collect();
        module.define_function_bytes(function, alignment.into(), &bytes, &relocations)?;
        Ok(is_frameless)
    }
}
