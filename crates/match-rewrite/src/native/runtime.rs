//! Runs the compiled code on a stack of its own, and answers its calls.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use match_codegen::Code;
use match_codegen::cranelift::module::FuncId;

use super::heap::{Full, Heap, LostBet, pointer};
use super::layout::{Construction, Layout, NUMBER_BITS};
use super::module::{Compilation, Entry, Plan};
use super::word::{PENDING, THUNK, WORD, with_cell};
use crate::machine::Compiled;
use crate::{Error, Observer, Symbol, Term, TermId};

/// The code polls once it has made this many rewrites.
const MOST_FUEL: u64 = 1 << 23;
const OBSERVER_STACK: usize = 2 << 20;
const LEAST_MEMORY: usize = 1 << 20;
/// More than any machine has, and little enough for the sizes of the spaces not to overflow.
const MOST_MEMORY: usize = usize::MAX >> 24;

psm::psm_stack_manipulation! {
    yes {
        /// Whether code can be run on a stack of its own here.
        pub(super) const IS_SUPPORTED: bool = cfg!(target_pointer_width = "64");
        use psm::on_stack;
    }
    no {
        pub(super) const IS_SUPPORTED: bool = false;
        unsafe fn on_stack<R>(_: *mut u8, _: usize, _: impl FnOnce() -> R) -> R {
            unreachable!("no code is made where it cannot be run")
        }
    }
}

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

/// A function, and the stub through which to call it.
#[derive(Clone, Copy, Debug)]
struct Callable(usize, Enter);

/// Finished code, and the heap that it was compiled for.
#[derive(Debug)]
pub(super) struct Program {
    _code: Code,
    heap: Heap,
    interface: Interface,
}

/// How terms get into a program.
#[derive(Debug)]
struct Interface {
    layout: Layout,
    /// By symbol.
    entries: Vec<Option<Entry<Callable>>>,
    finisher: Option<Callable>,
}

pub(super) enum Outcome {
    /// The normal form, and the number of rewrites.
    Normal(Term, u64),
    /// The run must start again on code that bets less.
    Lost(LostBet),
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
    /// Why the run is unwinding. With no reason, a bet is lost or a stack or a number is too large.
    stop: Option<Stop>,
}

impl Program {
    /// Compiles a plan for the terms that are made of `symbols`.
    pub(super) fn new(
        compiled: &Compiled<'_>,
        plan: &dyn Plan,
        symbols: &[Symbol],
    ) -> Result<Self, Error> {
        // Address space may be limited too.
        let most = compiled.options.max_memory.min(MOST_MEMORY);
        let heap = std::iter::successors(Some(most), |limit| Some(limit / 2))
            .take_while(|&limit| limit >= LEAST_MEMORY)
            .find_map(|limit| Heap::new(limit, plan.layout(), plan.needs()))
            .ok_or(Error::OutOfMemory(LEAST_MEMORY))?;
        let mut compilation = Compilation::new(compiled, plan, heap.addresses)?;
        let mut exported = Vec::new();
        for &symbol in symbols {
            let entry = plan.entry(&mut compilation.links, symbol);
            exported.push(entry.try_map(|routine| compilation.export(routine))?);
        }
        let finisher = plan.finisher().map(|routine| compilation.export(routine)).transpose()?;
        compilation.complete()?;

        let (code, constants) = (compilation.jit.finish()?, compilation.links.constants);
        assert!(constants.len() <= plan.needs().constant_words);
        // SAFETY: the heap has room for that many words there.
        unsafe { pointer(heap.addresses.constants).copy_from(constants.as_ptr(), constants.len()) };
        let callable = |ids: [FuncId; 2]| {
            let [function, enter] = ids.map(|id| code.address(id).expect("it is the module's own"));
            // SAFETY: the stub was compiled with this signature, and lives as long as `code`.
            Callable(function.expose_provenance(), unsafe {
                std::mem::transmute::<*const u8, Enter>(enter)
            })
        };
        let mut entries = vec![None; compiled.system.signature().symbols().len()];
        for (symbol, entry) in symbols.iter().zip(exported) {
            entries[symbol.index()] = Some(entry.try_map(|ids| Ok(callable(ids)))?);
        }
        let interface =
            Interface { layout: plan.layout().clone(), entries, finisher: finisher.map(callable) };
        Ok(Self { _code: code, heap, interface })
    }

    /// Whether the code has all the symbols of a ground term that fits the signature, and expects their sorts.
    pub(super) fn serves(&self, term: &Term) -> bool {
        let Interface { layout, entries, .. } = &self.interface;
        term.dag.ids().all(|id| {
            let found = term.arguments(id).iter().map(|&at| layout.result(symbol_at(term, at)));
            entries[symbol_at(term, id).index()].is_some()
                && found.eq(layout.arguments(symbol_at(term, id)).iter().copied())
        })
    }

    /// # Panics
    /// Unless the program [serves](Self::serves) the term.
    pub(super) fn run(
        &mut self,
        term: &Term,
        max_rewrites: u64,
        observer: &mut dyn Observer,
    ) -> Result<Outcome, Error> {
        assert!(self.serves(term));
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
            // SAFETY: the heap is fresh, has a root for each node, and belongs to code that serves the term.
            catch_unwind(AssertUnwindSafe(|| unsafe {
                self.interface.evaluate(&raw mut run, term, &last_use)
            }))
        };
        // SAFETY: the stack is aligned and otherwise unused, the code checks its depth, and nothing unwinds.
        let result = unsafe { on_stack(pointer(stack.start).cast(), stack.len(), evaluate) };
        match (result.unwrap_or_else(|panic| resume_unwind(panic)), run.stop.take()) {
            (_, Some(Stop::Panic(panic))) => resume_unwind(panic),
            (_, Some(Stop::Error(error))) => Err(error),
            (None, None) if let Some(bet) = run.heap.take_lost_bet() => Ok(Outcome::Lost(bet)),
            (None, None) => Err(out_of_memory),
            _ if run.rewrites() > max_rewrites => Err(Error::TooManyRewrites(max_rewrites)),
            (Some(word), None) => {
                let layout = &self.interface.layout;
                let sort = layout.result(symbol_at(term, term.root()));
                // SAFETY: the result is valid, and the heap is reset before it is used again.
                let normal =
                    unsafe { run.heap.term(layout, word, sort) }.map_err(|Full| out_of_memory)?;
                Ok(Outcome::Normal(normal, run.rewrites()))
            }
        }
    }
}

fn symbol_at(term: &Term, id: TermId) -> Symbol {
    term.head(id).symbol().expect("a term to rewrite has no variables")
}

impl Interface {
    /// Evaluates the nodes of `term` in turn, each into its own root. `None` if the run was stopped.
    ///
    /// # Safety
    /// The heap must be fresh and have room for those roots, and its program must serve the term.
    unsafe fn evaluate(&self, run: *mut Run<'_>, term: &Term, last_use: &[TermId]) -> Option<u64> {
        let mut arguments = Vec::new();
        // SAFETY: a root is set before it is read or collected, and the nursery is checked after each cell.
        // No reference to the run is held while the code has its address.
        unsafe {
            let (roots, addresses) = (pointer((*run).heap.roots), (*run).heap.addresses);
            pointer(addresses.run).cast::<*mut Run<'_>>().write(run);
            for id in term.dag.ids() {
                let below = term.arguments(id);
                arguments.clear();
                arguments.extend(below.iter().map(|at| *roots.add(at.index())));
                let dead = below.iter().filter(|at| last_use[at.index()] == id);
                dead.for_each(|at| *roots.add(at.index()) = 0);
                (*run).registers.roots = roots.add(id.index()).addr();
                *roots.add(id.index()) = self.apply(run, symbol_at(term, id), &mut arguments)?;
                if (*run).registers.heap < addresses.nursery_limit || (*run).registers.fuel < 0 {
                    (*run).registers.roots = roots.add(id.index() + 1).addr();
                    poll(run);
                    ((*run).registers.heap != 0).then_some(())?;
                }
            }
            let whole = *roots.add(term.root().index());
            (*run).registers.roots = roots.addr();
            self.finisher.map_or(Some(whole), |finisher| finisher.call(run, &[whole]))
        }
    }

    /// The word of a symbol over its arguments. `None` if the run was stopped.
    ///
    /// # Safety
    /// The arguments must be valid and of the symbol's sorts, and the nursery must not be past its limit.
    unsafe fn apply(
        &self,
        run: *mut Run<'_>,
        symbol: Symbol,
        arguments: &mut Vec<u64>,
    ) -> Option<u64> {
        // SAFETY: by the caller's promise. The slack below the limit has room for any one cell.
        unsafe {
            let allocate = |tag, words: &[u64]| {
                (*run).registers.heap -= WORD * words.len();
                pointer((*run).registers.heap).copy_from(words.as_ptr(), words.len());
                with_cell((*run).registers.heap, tag)
            };
            match self.entries[symbol.index()].expect("the program serves the term") {
                Entry::Call(function) => function.call(run, arguments),
                Entry::Constant(word) => {
                    (*run).registers.fuel -= 1;
                    Some(word)
                }
                Entry::Constructor => {
                    let word = self.layout.apply(symbol, arguments, |tag| allocate(tag, arguments));
                    if self.layout.is_digit(symbol) && word >> NUMBER_BITS != 0 {
                        pointer((*run).heap.addresses.lost_bet).write(LostBet::LongNumeral as u64);
                        return None;
                    }
                    let is_number = self.layout.construction(symbol) == Construction::Successor;
                    (!is_number || word <= (*run).heap.addresses.largest_number as u64)
                        .then_some(word)
                }
                Entry::Lazy(tag) => {
                    arguments.splice(..0, (tag & THUNK != 0).then_some(PENDING));
                    Some(allocate(tag, arguments))
                }
            }
        }
    }
}

impl Callable {
    /// `None` if the run was stopped.
    ///
    /// # Safety
    /// `run` must be the current run, and the arguments as many and of such sorts as the function takes.
    unsafe fn call(self, run: *mut Run<'_>, arguments: &[u64]) -> Option<u64> {
        // SAFETY: by the caller's promise.
        unsafe {
            let result = (self.1)(self.0, run, arguments.as_ptr());
            ((*run).registers.heap != 0).then_some(result)
        }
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

/// Hands out fuel if it is spent and empties the nursery if it is full, or stops the run.
///
/// # Safety
/// `run` must be the current run, with all its live terms on the root stack.
unsafe extern "C" fn poll(run: *mut Run<'_>) {
    // SAFETY: the code is waiting, so nothing else uses the run.
    let run = unsafe { &mut *run };
    let mut outcome = if run.registers.fuel < 0 { run.refuel() } else { Ok(()) };
    if outcome.is_ok() && run.registers.heap < run.heap.addresses.nursery_limit {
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
/// `run` must be the current run, and both words valid normal forms of one sort.
unsafe extern "C" fn equal(run: *const Run<'_>, a: u64, b: u64) -> u64 {
    // SAFETY: by the caller's promise.
    unsafe { (*run).heap.are_equal(a, b) }.into()
}
