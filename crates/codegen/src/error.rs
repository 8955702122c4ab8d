//! What can go wrong on the way to native code.

use cranelift_module::ModuleError;

/// Why no code was generated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The target is unknown, or not one that this build of Cranelift supports.
    #[error("cannot generate code for {target}: {reason}")]
    Target {
        /// The target, as it was named.
        target: String,
        /// Why not.
        reason: String,
    },
    /// Cranelift refused a declaration or a function, or memory ran out.
    #[error("Cranelift: {0}")]
    Cranelift(#[source] Box<ModuleError>),
}

impl From<ModuleError> for Error {
    fn from(error: ModuleError) -> Self {
        Self::Cranelift(Box::new(error))
    }
}

impl From<cranelift_codegen::CodegenError> for Error {
    fn from(error: cranelift_codegen::CodegenError) -> Self {
        ModuleError::Compilation(error).into()
    }
}
