//! Innermost rewriting by compiled code.
//!
//! Each defined symbol is a function from normal arguments to a normal form.
//!
//! Every function takes the allocation pointer, the top of the root stack and the *fuel*, which counts
//! rewrites down, and returns the new pointer and fuel with its result. It allocates without a check,
//! and keeps the terms that outlive a call on the root stack. On entry, and on return if it has
//! allocated, it *polls* the runtime when the nursery or the fuel is used up. A null allocation pointer
//! unwinds the run.
//!
//! A call in tail position is a jump. So is a function's call of itself under constructors: a second copy
//! of the function, its *filler*, loops with the *context* that waits for the result. In
//! `cons(x, append(xs, ys))` that is the cell, made first with a hole in it, and in `s(plus(x, y))` a count.

mod body;
mod cells;
mod function;
mod group;
#[allow(unsafe_code)]
mod heap;
mod module;
#[allow(unsafe_code)]
mod runtime;
mod word;

use match_codegen::{Functions, Listing};

use self::module::Plan;
pub(crate) use self::runtime::Native;
use self::word::Base;
use crate::machine::Compiled;
use crate::{Engine, Error, Options, Strategy, Symbol, System};

/// The addresses that are compiled into the code.
#[derive(Clone, Copy, Debug)]
struct Addresses {
    /// The word here points to the current run's registers.
    base: Base,
    /// The cells of the normal terms that right sides contain.
    constants: usize,
    roots_limit: usize,
    stack_limit: usize,
    nursery_limit: usize,
}

impl Native {
    /// Native code, unless the options, the size of the rules or the machine rule it out.
    pub(crate) fn if_suitable(compiled: &Compiled<'_>) -> Result<Option<Self>, Error> {
        if (compiled.options.engine, compiled.options.strategy)
            != (Engine::Native, Strategy::Innermost)
        {
            return Ok(None);
        }
        match Plan::new(compiled).and_then(|plan| Self::new(&plan)) {
            Err(Error::TooLargeToCompile | Error::Codegen(match_codegen::Error::Target { .. })) => {
                Ok(None)
            }
            native => native.map(Some),
        }
    }
}

impl System {
    /// The native code of one symbol, or with `None` of all, with round numbers for addresses.
    ///
    /// # Errors
    /// If the system has faults or is too large, or Cranelift does not support this machine.
    pub fn listing(&self, symbol: Option<Symbol>, listing: Listing) -> Result<String, Error> {
        let compiled = Compiled::new(self, Options::new())?;
        let [base, constants, roots_limit, stack_limit, nursery_limit] =
            [1, 2, 3, 4, 5].map(|region| region << 32);
        let addresses =
            Addresses { base: Base(base), constants, roots_limit, stack_limit, nursery_limit };
        let mut functions = Functions::new().listing(listing);
        Plan::new(&compiled)?.emit(addresses, &mut functions, symbol)?;
        Ok(functions.listed().to_owned())
    }
}
