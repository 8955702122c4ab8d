//! Runs the compiled code on a stack of its own, and answers its calls.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use match_codegen::Code;

use super::heap::{Full, Heap, pointer};
use super::module::Plan;
use super::word::{WORD, is_repeatable, lengthened};
use crate::{Error, Observer, Symbol, Term, TermId};

/// The code polls at least once in this many rewrites.
const MOST_FUEL: u64 = 1 << 23;
const OBSERVER_STACK: usize = 2 << 20;
const LEAST_MEMORY: usize = 1 << 20;
/// With more, the cells could not be numbered.
const MOST_MEMORY: usize = 12 << 30;

/// What the code keeps in registers, while the runtime has control.
#[repr(C)]
pub(super) struct Registers {
    pub(super) heap: usize,
    pub(super) roots: usize,
    pub(super) fuel: i64,
}

/// The functions that the code calls.
pub(super) fn imports() -> [(&'static str, *const u8); 2] {
    [("poll", poll as *const u8), ("equal", equal as *const u8)]
}

type Enter = unsafe extern "C" fn(function: usize, run: *mut Run<'_>, arguments: *const u64) -> u64;

#[derive(Debug)]
pub(crate) struct Native {
    _code: Code,
    heap: Heap,
    /// By symbol.
    entries: Vec<Entry>,
}

#[derive(Clone, Copy, Debug)]
enum Entry {
    /// Its function, and the stub through which to call that.
    Defined(usize, Enter),
    Constructor {
        is_repeatable: bool,
    },
}

enum Stop {
    Error(Error),
    Panic(Box<dyn Any + Send>),
}

#[repr(C)]
struct Run<'r> {
    registers: Registers,
    heap: &'r mut Heap,
    observer: &'r mut dyn Observer,
    /// All the fuel that has been handed out.
    granted: u64,
    max_rewrites: u64,
    /// Why the run is unwinding. With no reason, a stack is full.
    stop: Option<Stop>,
}

impl Native {
    pub(super) fn new(plan: &Plan<'_>) -> Result<Self, Error> {
        let (signature, limit) =
            (plan.compiled.system.signature(), plan.compiled.options.max_memory);
        let arities = || signature.symbols().map(|symbol| signature.arity(symbol) as u32).collect();
        // Address space may be limited too.
        let mut limits =
            std::iter::successors(Some(limit.min(MOST_MEMORY)), |limit| Some(limit / 2))
                .take_while(|&limit| limit >= LEAST_MEMORY);
        let heap = limits
            .find_map(|limit| Heap::new(limit, arities(), plan.constant_words, plan.slack_words))
            .ok_or(Error::OutOfMemory(LEAST_MEMORY))?;
        let (code, links) = plan.compile(heap.addresses)?;
        let constants = &links.constants[..];
        assert!(constants.len() <= plan.constant_words);
        // SAFETY: the heap has room for that many words there.
        unsafe { pointer(heap.addresses.constants).copy_from(constants.as_ptr(), constants.len()) };
        let defined = |symbol: Symbol| {
            let function = code.address(links.functions[symbol.index()]?)?;
            let enter = code.address(links.stubs[&signature.arity(symbol)].enter)?;
            // SAFETY: the stub was compiled with this signature, and lives as long as `code`.
            let enter = unsafe { std::mem::transmute::<*const u8, Enter>(enter) };
            Some(Entry::Defined(function.expose_provenance(), enter))
        };
        let entries = signature.symbols().map(|symbol| {
            defined(symbol).unwrap_or(Entry::Constructor {
                is_repeatable: is_repeatable(plan.compiled.system, symbol),
            })
        });
        Ok(Self { entries: entries.collect(), _code: code, heap })
    }

    /// The normal form of a term that has been checked against the signature, and the number of rewrites.
    pub(crate) fn normalise(
        &mut self,
        term: &Term,
        max_rewrites: u64,
        observer: &mut dyn Observer,
    ) -> Result<(Term, u64), Error> {
        let (out_of_memory, stack) = (Error::OutOfMemory(self.heap.limit), self.heap.stack.clone());
        if WORD * term.dag.len() > self.heap.addresses.roots_limit - self.heap.roots {
            return Err(out_of_memory);
        }
        let mut last_use = vec![term.root(); term.dag.len()];
        term.dag
            .ids()
            .for_each(|id| term.arguments(id).iter().for_each(|at| last_use[at.index()] = id));
        let granted = max_rewrites.min(MOST_FUEL);
        let registers =
            Registers { heap: self.heap.reset(), roots: self.heap.roots, fuel: granted as i64 };
        let mut run =
            Run { registers, heap: &mut self.heap, observer, granted, max_rewrites, stop: None };
        let evaluate = || {
            // SAFETY: the heap is fresh, has a root for each node, and belongs to these entries.
            catch_unwind(AssertUnwindSafe(|| unsafe {
                evaluate(&raw mut run, &self.entries, term, &last_use)
            }))
        };
        // SAFETY: the stack is aligned and otherwise unused, the code checks its depth, and nothing unwinds.
        let result = unsafe { psm::on_stack(pointer(stack.start).cast(), stack.len(), evaluate) };
        match (result.unwrap_or_else(|panic| resume_unwind(panic)), run.stop.take()) {
            (_, Some(Stop::Panic(panic))) => resume_unwind(panic),
            (_, Some(Stop::Error(error))) => Err(error),
            (None, None) => Err(out_of_memory),
            _ if run.rewrites() > max_rewrites => Err(Error::TooManyRewrites(max_rewrites)),
            (Some(word), None) => {
                // SAFETY: the result is valid, and the heap is reset before it is used again.
                Ok((unsafe { run.heap.term(word) }.map_err(|Full| out_of_memory)?, run.rewrites()))
            }
        }
    }
}

/// Evaluates the nodes of `term` in turn, each into its own root. `None` if the run was stopped.
///
/// # Safety
/// The heap must be fresh and have room for those roots, the entries must have been compiled for it,
/// and the term's symbols must have their arities.
unsafe fn evaluate(
    run: *mut Run<'_>,
    entries: &[Entry],
    term: &Term,
    last_use: &[TermId],
) -> Option<u64> {
    let mut arguments = Vec::new();
    // SAFETY: a root is set before it is read or collected. A cell fits in the nursery's slack, and the
    // nursery is checked after each. No reference to the run is held while the code has its address.
    unsafe {
        let (roots, addresses) = (pointer((*run).heap.roots), (*run).heap.addresses);
        pointer(addresses.base.0).cast::<*mut Run<'_>>().write(run);
        for id in term.dag.ids() {
            let (symbol, below) = (term.head(id).symbol()?, term.arguments(id));
            arguments.clear();
            arguments.extend(below.iter().map(|at| *roots.add(at.index())));
            below
                .iter()
                .filter(|at| last_use[at.index()] == id)
                .for_each(|at| *roots.add(at.index()) = 0);
            (*run).registers.roots = roots.add(id.index()).addr();
            *roots.add(id.index()) = match entries[symbol.index()] {
                Entry::Defined(function, enter) => enter(function, run, arguments.as_ptr()),
                _ if arguments.is_empty() => u64::from(symbol.0),
                Entry::Constructor { is_repeatable }
                    if let Some(run) = lengthened(is_repeatable, symbol, &arguments) =>
                {
                    run
                }
                Entry::Constructor { .. } => {
                    (*run).registers.heap -= WORD * arguments.len();
                    pointer((*run).registers.heap).copy_from(arguments.as_ptr(), arguments.len());
                    addresses.base.word((*run).registers.heap, symbol.0.into())
                }
            };
            if (1..addresses.nursery_limit).contains(&(*run).registers.heap) {
                (*run).registers.roots = roots.add(id.index() + 1).addr();
                poll(run);
            }
            if (*run).registers.heap == 0 {
                return None;
            }
        }
        Some(*roots.add(term.root().index()))
    }
}

impl Run<'_> {
    fn rewrites(&self) -> u64 {
        self.granted.wrapping_sub(self.registers.fuel as u64)
    }

    fn refuel(&mut self) -> Result<(), Stop> {
        let rewrites = self.rewrites();
        let left = self
            .max_rewrites
            .checked_sub(rewrites)
            .ok_or(Stop::Error(Error::TooManyRewrites(self.max_rewrites)))?;
        (self.registers.fuel, self.granted) =
            (left.min(MOST_FUEL) as i64, rewrites + left.min(MOST_FUEL));
        // The host's code gets a stack with a guard page.
        let progress = || stacker::grow(OBSERVER_STACK, || self.observer.progress(rewrites));
        let flow = catch_unwind(AssertUnwindSafe(progress)).map_err(Stop::Panic)?;
        flow.continue_value().ok_or(Stop::Error(Error::Stopped))
    }
}

/// Hands out fuel if it is spent and empties the nursery, or stops the run.
///
/// # Safety
/// `run` must be the current run, with all its live terms on the root stack.
unsafe extern "C" fn poll(run: *mut Run<'_>) {
    // SAFETY: the code is waiting, so nothing else uses the run.
    let run = unsafe { &mut *run };
    let mut outcome = if run.registers.fuel < 0 { run.refuel() } else { Ok(()) };
    // The nursery is emptied even if it is not full, since runs grow without filling it.
    if outcome.is_ok() {
        let stack_used = run.heap.stack.end.saturating_sub((&raw const outcome).addr());
        // SAFETY: by the caller's promise.
        outcome = unsafe { run.heap.collect(run.registers.roots, stack_used) }
            .map(|heap| run.registers.heap = heap)
            .map_err(|Full| Stop::Error(Error::OutOfMemory(run.heap.limit)));
    }
    if let Err(stop) = outcome {
        (run.registers.heap, run.stop) = (0, Some(stop));
    }
}

/// # Safety
/// `run` must be the current run, and both words valid.
unsafe extern "C" fn equal(run: *const Run<'_>, a: u64, b: u64) -> u64 {
    // SAFETY: by the caller's promise.
    unsafe { (*run).heap.are_equal(a, b) }.into()
}
