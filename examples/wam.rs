//! A small Prolog engine with terms of its own, for which `match-prolog` compiles clause selection
//! and head unification. It runs pure programs: no cut, and nothing built in.
//!
//! A term is a tagged word, as in the WAM: a pointer to a cell that holds itself while it is unbound, a
//! `CON`stant, or a `STR`ucture, which points to a functor cell that its arguments follow.
//! To keep it short, a clause's body is one more argument of its head, which write mode builds.

#![allow(unsafe_code)]

use std::mem::{offset_of, take, transmute};
use std::{cell::Cell, collections::HashMap, env, error::Error};

use match_codegen::cranelift::codegen::ir::{self, Block, InstBuilder, Value, types::I64};
use match_codegen::cranelift::frontend::{FunctionBuilder as Builder, Variable};
use match_codegen::{Functions, Jit, cranelift::module::Module};
use match_core::ArmId;
use match_prolog::emit::{Control, Layout};
use match_prolog::{Head, Host, Key, Predicate, Term, View, reader::Program};
use match_source::Source;

const CON: u64 = 1;
const STR: u64 = 2;
/// The words of the heap and of the trail. A call is made only while half of the heap is free.
const WORDS: u64 = 1 << 26;

#[derive(Default)]
struct Wam {
    top: u64,
    trail_top: u64,
    /// That of the choice point which the last call has left, or 0.
    alternative: u64,
    /// By number. A symbol's word is that number with the `CON` tag, and is also its key.
    symbols: Vec<(String, usize)>,
    numbers: HashMap<(String, usize), u64>,
}

/// A predicate's code. It is given the arguments, and an alternative or 0.
type Entry = extern "C" fn(&mut Wam, *const u64, u64) -> u64;

fn cell(address: u64) -> &'static Cell<u64> {
    // SAFETY: every address here is in the heap or the trail, which are never freed.
    unsafe { &*std::ptr::with_exposed_provenance(address as usize) }
}

/// How selection reads our terms, when it takes heads from them.
impl Host for Wam {
    type Term = u64;

    fn dereference(&mut self, term: u64) -> u64 {
        let next = if term & (CON | STR) == 0 { cell(term).get() } else { term };
        if next == term { term } else { self.dereference(next) }
    }

    fn key(&self, term: u64) -> Option<Key> {
        Key::new(if term & STR != 0 { cell(term - STR).get() } else { term * (term & CON) })
    }

    fn arity(&self, term: u64) -> usize {
        self.key(term).map_or(0, |key| self.symbols[key.number() as usize >> 3].1)
    }

    fn argument(&self, term: u64, index: usize) -> u64 {
        cell(term - STR + 8 * (index as u64 + 1)).get()
    }
}

impl Wam {
    fn push(&mut self, word: u64) -> u64 {
        cell(self.top).set(word);
        self.top += 8;
        self.top - 8
    }

    /// Builds one of the reader's terms on our heap. `known` has the variables so far.
    fn build(&mut self, from: &mut Program, term: Term, known: &mut HashMap<Term, u64>) -> u64 {
        let (name, parts) = match from.terms().view(term) {
            View::Compound(name, parts) => (name.to_owned(), parts.to_vec()),
            View::Variable(_) => return *known.entry(term).or_insert_with(|| self.push(self.top)),
            _ => (from.writeq(term).expect("a constant is short"), Vec::new()),
        };
        let symbol = *self.numbers.entry((name, parts.len())).or_insert_with_key(|symbol| {
            self.symbols.push(symbol.clone());
            (self.symbols.len() as u64 - 1) << 3 | CON
        });
        let words: Vec<_> = parts.iter().map(|&part| self.build(from, part, known)).collect();
        let cells: Vec<_> = [symbol].iter().chain(&words).map(|&word| self.push(word)).collect();
        if words.is_empty() { symbol } else { cells[0] | STR }
    }

    fn name(&self, term: u64) -> &str {
        self.key(term).map_or("_", |key| &self.symbols[key.number() as usize >> 3].0)
    }

    fn arguments(&self, term: u64) -> Vec<u64> {
        (0..self.arity(term)).map(|index| self.argument(term, index)).collect()
    }

    fn show(&mut self, term: u64) -> String {
        let term = self.dereference(term);
        let parts: Vec<_> = self.arguments(term).into_iter().map(|part| self.show(part)).collect();
        let name = self.name(term);
        if parts.is_empty() { name.to_owned() } else { format!("{name}({})", parts.join(",")) }
    }

    extern "C" fn unify(&mut self, a: u64, b: u64) -> u64 {
        let (a, b) = (self.dereference(a), self.dereference(b));
        let (variable, value) = if a & (CON | STR) == 0 { (a, b) } else { (b, a) };
        if variable & (CON | STR) == 0 && a != b {
            cell(self.trail_top).set(cell(variable).replace(value));
            self.trail_top += 8;
            return 1;
        }
        let mut pairs = self.arguments(a).into_iter().zip(self.arguments(b));
        (self.key(a) == self.key(b) && pairs.all(|(a, b)| self.unify(a, b) == 1)).into()
    }
}

/// Emits code for the same terms, in a function that returns whether a head has unified.
#[derive(Clone, Copy)]
struct Words {
    wam: Value,
    unify: ir::SigRef,
    failure: Block,
}

fn load(b: &mut Builder<'_>, address: Value, offset: usize) -> Value {
    b.ins().load(I64, ir::MemFlagsData::trusted(), address, offset as i32)
}

fn store(b: &mut Builder<'_>, value: Value, address: Value, offset: usize) {
    b.ins().store(ir::MemFlagsData::trusted(), value, address, offset as i32);
}

impl Words {
    /// Advances one of the `Wam`'s pointers, and gives what it was.
    fn bump(&self, b: &mut Builder<'_>, field: usize, words: usize) -> Value {
        let old = load(b, self.wam, field);
        let new = b.ins().iadd_imm_s(old, 8 * words as i64);
        store(b, new, self.wam, field);
        old
    }
}

impl Layout for Words {
    fn dereference(&self, b: &mut Builder<'_>, term: Value) -> Value {
        let [again, follow, done] = [(); 3].map(|()| b.create_block());
        let current = b.append_block_param(again, I64);
        b.ins().jump(again, &[term.into()]);
        b.switch_to_block(again);
        let tag = b.ins().band_imm_u(current, (CON | STR) as i64);
        b.ins().brif(tag, done, &[], follow, &[]);
        b.switch_to_block(follow);
        let next = load(b, current, 0);
        let is_unbound = b.ins().icmp(ir::condcodes::IntCC::Equal, next, current);
        b.ins().brif(is_unbound, done, &[], again, &[next.into()]);
        b.switch_to_block(done);
        current
    }

    fn key(&self, b: &mut Builder<'_>, term: Value) -> Value {
        let [structure, done] = [(); 2].map(|()| b.create_block());
        let [is_con, is_str] = [CON, STR].map(|tag| b.ins().band_imm_u(term, tag as i64));
        let own = b.ins().imul(term, is_con);
        b.ins().brif(is_str, structure, &[], done, &[own.into()]);
        b.switch_to_block(structure);
        let functor = b.ins().load(I64, ir::MemFlagsData::trusted(), term, -(STR as i32));
        b.ins().jump(done, &[functor.into()]);
        b.switch_to_block(done);
        b.append_block_param(done, I64)
    }

    fn argument(&self, b: &mut Builder<'_>, term: Value, _: Key, index: usize) -> Value {
        load(b, term, 8 * (index + 1) - STR as usize)
    }

    fn variable(&self, b: &mut Builder<'_>) -> Value {
        let variable = self.bump(b, offset_of!(Wam, top), 1);
        store(b, variable, variable, 0);
        variable
    }

    fn allocate(&self, b: &mut Builder<'_>, functor: Key, arguments: &[Option<Value>]) -> Value {
        let start = self.bump(b, offset_of!(Wam, top), 1 + arguments.len());
        let functor = Some(b.ins().iconst(I64, functor.number() as i64));
        for (index, word) in [functor].iter().chain(arguments).enumerate() {
            let word = word.unwrap_or_else(|| b.ins().iadd_imm_s(start, 8 * index as i64));
            store(b, word, start, 8 * index);
        }
        b.ins().iadd_imm_s(start, STR as i64)
    }

    fn bind(&self, b: &mut Builder<'_>, variable: Value, value: Value, _: Block) {
        store(b, value, variable, 0);
        let entry = self.bump(b, offset_of!(Wam, trail_top), 1);
        store(b, variable, entry, 0);
    }

    fn unify(&self, b: &mut Builder<'_>, x: Value, y: Value, failure: Block) {
        let (unify, next) = (b.ins().iconst(I64, Wam::unify as *const () as i64), b.create_block());
        let call = b.ins().call_indirect(self.unify, unify, &[self.wam, x, y]);
        let unifies = b.inst_results(call)[0];
        b.ins().brif(unifies, next, &[], failure, &[]);
        b.switch_to_block(next);
    }
}

impl Control for Words {
    fn failure(&self) -> Block {
        self.failure
    }

    fn choice(&mut self, b: &mut Builder<'_>, _: Option<ArmId>, alternative: Value) -> Block {
        store(b, alternative, self.wam, offset_of!(Wam, alternative));
        self.failure
    }

    fn body(&mut self, b: &mut Builder<'_>, _: Option<ArmId>, _: &[Variable]) {
        let one = b.ins().iconst(I64, 1);
        b.ins().return_(&[one]);
    }

    fn is_fact(&self, _: ArmId) -> bool {
        true
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let (file, query) = env::args().nth(1).zip(env::args().nth(2)).ok_or("usage: wam FILE GOAL")?;
    let mut program = Program::read(&Source::load(file.as_ref())?).map_err(|all| all[0].clone())?;
    let area = || vec![0_u64; WORDS as usize].leak().as_mut_ptr().expose_provenance() as u64;
    let mut wam = Wam { top: area(), trail_top: area(), ..Wam::default() };
    let (limit, mut jit, mut entries) = (wam.top + 4 * WORDS, Jit::new()?, HashMap::new());
    let (mut shape, word) = (jit.module().make_signature(), ir::AbiParam::new(I64));
    (shape.params, shape.returns) = (vec![word; 3], vec![word]);

    for number in 0..program.definitions().len() {
        let source = &program.definitions()[number];
        let id = jit.module().declare_anonymous_function(&shape)?;
        let (arity, mut predicate) = (source.arity() + 1, Predicate::new(source.arity() + 1));
        for ((head, _), body) in source.clauses().zip(source.bodies()).collect::<Vec<_>>() {
            let known = &mut HashMap::new();
            let [head, body] = [head, body].map(|term| wam.build(&mut program, term, known));
            let arguments = [wam.arguments(head), vec![body]].concat();
            predicate.push_back(Head::new(&mut wam, &arguments)?, ())?;
            entries.insert(wam.key(head), id);
        }
        // A large predicate is indexed for the calls that we expect. A small one is ready for any.
        (0..arity - 1).for_each(|index| predicate.expect_mode(&[index]));
        Functions::new().define(jit.module(), id, |b, module, given| {
            let [call, retry, failure] = [(); 3].map(|()| b.create_block());
            let words = Words { wam: given[0], unify: b.import_signature(shape.clone()), failure };
            let arguments: Vec<_> = (0..arity).map(|_| b.declare_var(I64)).collect();
            for (index, &argument) in arguments.iter().enumerate() {
                let term = load(b, given[1], 8 * index);
                b.def_var(argument, term);
            }
            let zero = b.ins().iconst(I64, 0);
            b.append_block_param(retry, I64);
            b.ins().brif(given[2], retry, &[given[2].into()], call, &[]);
            b.switch_to_block(failure);
            b.ins().return_(&[zero]);
            b.switch_to_block(call);
            predicate.selector().emit(b, module, &words, &mut { words }, &arguments, retry)
        })?;
    }
    let (code, query) = (jit.finish()?, program.read_term(&Source::new("goal", query)?)?);
    let query = wam.build(&mut program, query, &mut HashMap::new());

    // A choice point has the goals to prove, last first, an alternative for the next, and two tops.
    let mut choices = vec![(vec![query], 0, wam.trail_top, wam.top)];
    'search: while let Some((mut goals, mut alternative, trail_top, top)) = choices.pop() {
        let bound = (trail_top..wam.trail_top).step_by(8).map(|entry| cell(entry).get());
        bound.for_each(|variable| cell(variable).set(variable));
        (wam.trail_top, wam.top) = (trail_top, top);
        while let Some(goal) = goals.pop().map(|goal| wam.dereference(goal)) {
            if matches!((wam.name(goal), wam.arity(goal)), (",", 2) | ("true", 0)) {
                goals.extend(wam.arguments(goal).iter().rev());
                continue;
            }
            let (trail_top, top, body) = (wam.trail_top, wam.top, wam.push(wam.top));
            let entry = entries.get(&wam.key(goal)).and_then(|&id| code.address(id));
            let entry = entry.ok_or_else(|| format!("cannot call {}", wam.show(goal)))?;
            (top < limit).then_some(()).ok_or("the heap is full")?;
            // SAFETY: it was compiled with this signature, `code` is alive, and the heap has room.
            let entry = unsafe { transmute::<*const u8, Entry>(entry) };
            let arguments = [wam.arguments(goal), vec![body]].concat();
            let unifies = entry(&mut wam, arguments.as_ptr(), take(&mut alternative));
            if let next @ 1.. = take(&mut wam.alternative) {
                choices.push(([&goals[..], &[goal]].concat(), next, trail_top, top));
            }
            if unifies == 0 {
                continue 'search;
            }
            goals.push(body);
        }
        println!("{}  % choice points left: {}", wam.show(query), choices.len());
    }
    Ok(())
}
