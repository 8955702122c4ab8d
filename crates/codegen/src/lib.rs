//! Search graphs and string matchers as native code.

mod error;
mod jit;
mod target;
pub mod text;

pub use error::Error;
pub use jit::{Code, Jit};
pub use target::Target;

/// The Cranelift crates in use. A host that lowers into its own functions needs the same version.
pub mod cranelift {
    pub use {cranelift_codegen as codegen, cranelift_frontend as frontend, cranelift_jit as jit};
    pub use {cranelift_module as module, cranelift_native as native, cranelift_object as object};
}
