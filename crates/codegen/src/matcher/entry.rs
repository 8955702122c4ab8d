//! The call into a matcher's code, and its calls back. All of the matchers' `unsafe` is here.

#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use cranelift_module::FuncId;
use match_core::{ArmId, Callbacks, Part, PredicateId, ValueId, Values};
use smallvec::{SmallVec, smallvec};

use crate::Code;

type Callback = unsafe extern "C" fn(
    context: *mut Context<'_>,
    question: i64,
    parts: *const u64,
    count: usize,
) -> u64;
type Function = unsafe extern "C" fn(
    base: *const u8,
    last: usize,
    value: u64,
    out: *mut u64,
    callback: Callback,
    context: *mut Context<'_>,
) -> i64;

#[derive(Clone, Copy)]
pub(super) enum Question {
    Guard(ArmId),
    Predicate(PredicateId),
}

impl Question {
    pub(super) fn encode(self) -> i64 {
        match self {
            Self::Guard(arm) => arm.number().into(),
            Self::Predicate(predicate) => !i64::from(predicate.number()),
        }
    }

    fn decode(code: i64) -> Self {
        if code < 0 {
            Self::Predicate(PredicateId::new(!code as u32))
        } else {
            Self::Guard(ArmId::new(code as u32))
        }
    }
}

pub(super) fn part(word: u64) -> Part {
    Part::new(ValueId::new(word as u32), (word >> 32) as u32)
}

struct Context<'a> {
    values: &'a Values,
    callbacks: &'a mut dyn Callbacks,
    /// A panic cannot unwind through generated code, so it waits here until that has returned.
    panic: Option<Box<dyn Any + Send>>,
}

unsafe extern "C" fn answer(
    context: *mut Context<'_>,
    question: i64,
    parts: *const u64,
    count: usize,
) -> u64 {
    // SAFETY: generated code passes on the context that `Entry::call` gave it, which nothing else uses
    // meanwhile, and an aligned stack slot in which it has just stored `count` words.
    let (context, parts) = unsafe { (&mut *context, std::slice::from_raw_parts(parts, count)) };
    if context.panic.is_some() {
        return 0;
    }
    let parts: SmallVec<[Part; 8]> = parts.iter().copied().map(part).collect();
    let answered = catch_unwind(AssertUnwindSafe(|| match Question::decode(question) {
        Question::Guard(arm) => context.callbacks.guard(context.values, arm, &parts).into(),
        Question::Predicate(predicate) => {
            context.callbacks.ask(context.values, predicate, &parts).into()
        }
    }));
    answered.map_err(|panic| context.panic = Some(panic)).unwrap_or(0)
}

/// A function that [`Batch::add`](super::Batch::add) defined, with the code that it lives in.
#[derive(Clone, Debug)]
pub(super) struct Entry {
    function: Function,
    /// The most bindings that it stores.
    slots: usize,
    _code: Arc<Code>,
}

impl Entry {
    pub(super) fn new(code: &Arc<Code>, function: FuncId, slots: usize) -> Option<Self> {
        // SAFETY: the function was compiled with six word parameters and a word result, in the C convention.
        let function =
            unsafe { std::mem::transmute::<*const u8, Function>(code.address(function)?) };
        Some(Self { function, slots, _code: Arc::clone(code) })
    }

    /// The result, and the words of the bindings.
    pub(super) fn call(
        &self,
        values: &Values,
        value: ValueId,
        callbacks: &mut dyn Callbacks,
    ) -> (i64, SmallVec<[u64; 16]>) {
        let (arena, mut out) = (values.encoded(), smallvec![0; self.slots]);
        let mut context = Context { values, callbacks, panic: None };
        // SAFETY: `_code` keeps the function alive. It reads only words up to the last, which exists
        // since an arena is never empty (see `ValuesLayout`), and stores at most `slots` words.
        let result = unsafe {
            (self.function)(
                arena.as_ptr(),
                arena.len() / 8 - 1,
                value.number().into(),
                out.as_mut_ptr(),
                answer,
                &raw mut context,
            )
        };
        context.panic.map_or((result, out), |panic| resume_unwind(panic))
    }
}
