//! What `emit` asks of a layout. That its code is right is tested on the machine, which runs it.

use std::cell::Cell;

use match_codegen::cranelift::codegen::ir::{AbiParam, Block, InstBuilder, Value, types::I64};
use match_codegen::cranelift::frontend::{FunctionBuilder, Variable};
use match_codegen::cranelift::module::Module;
use match_codegen::{Error, Functions, Jit};
use match_core::ArmId;
use match_prolog::emit::{Control, Layout};
use match_prolog::{Head, Key, Matching, Predicate, Term, Terms};

/// Emits code that means nothing, and counts the looks at a term's symbol.
#[derive(Default)]
struct Counter {
    keys: Cell<usize>,
}

impl Layout for Counter {
    fn dereference(&self, _: &mut FunctionBuilder<'_>, term: Value) -> Value {
        term
    }

    fn key(&self, _: &mut FunctionBuilder<'_>, term: Value) -> Value {
        self.keys.set(self.keys.get() + 1);
        term
    }

    fn argument(&self, _: &mut FunctionBuilder<'_>, term: Value, _: Key, _: usize) -> Value {
        term
    }

    fn variable(&self, builder: &mut FunctionBuilder<'_>) -> Value {
        builder.ins().iconst(I64, 0)
    }

    fn allocate(&self, builder: &mut FunctionBuilder<'_>, _: Key, _: &[Option<Value>]) -> Value {
        self.variable(builder)
    }

    fn bind(&self, _: &mut FunctionBuilder<'_>, _: Value, _: Value, _: Block) {}

    fn unify(&self, _: &mut FunctionBuilder<'_>, _: Value, _: Value, _: Block) {}
}

struct Facts(Block);

impl Control for Facts {
    fn failure(&self) -> Block {
        self.0
    }

    fn choice(&mut self, _: &mut FunctionBuilder<'_>, _: Option<ArmId>, _: Value) -> Block {
        self.0
    }

    fn body(&mut self, builder: &mut FunctionBuilder<'_>, _: Option<ArmId>, _: &[Variable]) {
        builder.ins().return_(&[]);
    }

    fn is_fact(&self, _: ArmId) -> bool {
        true
    }
}

/// How many looks at a symbol are in the code of these heads, for a call with `arity` arguments.
fn looks(heads: &[Head], arity: usize) -> Result<usize, Error> {
    let mut predicate = Predicate::new(heads[0].arity());
    heads.iter().for_each(|head| assert!(predicate.push_back(head.clone(), ()).is_ok()));
    predicate.expect_mode(&[0]);
    let (mut jit, counter) = (Jit::new()?, Counter::default());
    let mut signature = jit.module().make_signature();
    signature.params = vec![AbiParam::new(I64); 1 + arity];
    let function = jit.module().declare_anonymous_function(&signature)?;
    Functions::new().define(jit.module(), function, |builder, module, given| {
        let arguments: Vec<_> = (0..arity).map(|_| builder.declare_var(I64)).collect();
        arguments.iter().zip(&given[1..]).for_each(|(&to, &from)| builder.def_var(to, from));
        let [call, retry, failure] = [(); 3].map(|()| builder.create_block());
        builder.append_block_param(retry, I64);
        builder.ins().brif(given[0], retry, &[given[0].into()], call, &[]);
        builder.switch_to_block(failure);
        builder.ins().return_(&[]);
        builder.switch_to_block(call);
        predicate.selector().emit(builder, module, &counter, &mut Facts(failure), &arguments, retry)
    })?;
    Ok(counter.keys.get())
}

fn heads(count: usize, arguments: impl Fn(&mut Terms, usize) -> Vec<Term>) -> Vec<Head> {
    let mut terms = Terms::new();
    let head = |number| {
        let arguments = arguments(&mut terms, number);
        Head::new(&mut terms, &arguments).unwrap()
    };
    (0..count).map(head).collect()
}

#[test]
fn what_selection_has_tested_is_not_tested_again() {
    // One switch finds `f`, and one its argument. Neither unification nor a retry looks again.
    let wrapped = heads(20, |terms, number| {
        let inner = terms.integer(number as u64);
        vec![terms.compound("f", &[inner]), terms.variable()]
    });
    assert_eq!(looks(&wrapped, 2).unwrap(), 2);
}

#[test]
fn the_facts_of_a_large_table_share_their_code() {
    let table = |count| {
        heads(count, |terms, n| vec![terms.integer(n as u64), terms.atom(&format!("k{n}"))])
    };
    assert_eq!(looks(&table(100), 2).unwrap(), looks(&table(5000), 2).unwrap());
}

#[test]
fn misuse_is_an_error() {
    let twice = heads(1, |terms, _| vec![terms.variable(); 2]);
    assert!(looks(&twice, 2).is_ok() && looks(&twice, 1).is_err());
    assert!(looks(&[twice[0].clone().with_matching(Matching::OneSided)], 2).is_err());
}
