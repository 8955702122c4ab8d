//! Position-independent object files.

use std::fmt;

use cranelift_object::{ObjectBuilder, ObjectModule};
use target_lexicon::BinaryFormat;

use crate::target::unsupported;
use crate::{Error, Target};

/// An object file under construction.
pub struct Object(ObjectModule);

impl Object {
    /// An empty object for `target`.
    ///
    /// # Errors
    /// If the target's format is neither ELF nor Mach-O.
    pub fn new(target: &Target) -> Result<Self, Error> {
        let isa = target.isa(true)?;
        let triple = isa.triple().clone();
        if !matches!(triple.binary_format, BinaryFormat::Elf | BinaryFormat::Macho) {
            return Err(unsupported(triple, "objects are written only as ELF or Mach-O"));
        }
        let builder = ObjectBuilder::new(isa, "matchc", cranelift_module::default_libcall_names());
        Ok(Self(ObjectModule::new(builder.map_err(|reason| unsupported(triple, reason))?)))
    }

    /// The module, in which to declare and define functions and data.
    pub fn module(&mut self) -> &mut ObjectModule {
        &mut self.0
    }

    /// The file's bytes.
    ///
    /// # Errors
    /// If the format cannot hold what was defined.
    pub fn finish(self) -> Result<Vec<u8>, Error> {
        self.0.finish().emit().map_err(|reason| Error::Object(reason.to_string()))
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Object").finish_non_exhaustive()
    }
}
