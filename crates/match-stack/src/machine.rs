//! The interpreter, and its watch for loops.

mod code;
mod dest;
mod stack;
mod stores;

use self::code::{Code, Instruction, Jump};
use self::stack::Stack;
use crate::expression::{Operator, UNDEFINED, Word};
use crate::{Array, Chart, Fault, Options, Run, RunError, Symbol, Value};

/// The steps between two looks at the limits.
const BURST: u64 = 4096;
/// One step in this many is watched for loops.
const WATCHED_SHARE: u64 = 128;

#[derive(PartialEq)]
enum State {
    Running,
    Halted,
}

struct Machine<'a, T> {
    chart: &'a Chart,
    code: &'a Code,
    arrays: [&'a [T]; 2],
    registers: Vec<Word>,
    stack: Stack<'a>,
    /// The next instruction, or the one at which the run ended.
    address: usize,
    /// The steps so far, less those from the start of the present straight run.
    base: i64,
}

pub(crate) fn run<T: Copy + Into<u32>>(
    chart: &Chart,
    arrays: [&[T]; 2],
    options: Options,
) -> Result<Run, RunError> {
    let code = &code::compile(chart, arrays.map(<[T]>::len), options);
    let (registers, stack) = (code.registers.clone(), Stack::new(code, options));
    let mut machine = Machine { chart, code, arrays, registers, stack, address: 0, base: 0 };
    if let Err(fault) = machine.finish(options.max_steps) {
        let point = code.places[machine.address].point;
        return Err(RunError { fault, point, origin: chart.origin(point) });
    }
    let steps = machine.steps();
    let mut shortcuts = machine.stack.statistics;
    shortcuts.sort_by_key(|shortcut| shortcut.point);
    Ok(Run { solutions: machine.stack.solutions, steps, shortcuts })
}

impl<T: Copy + Into<u32>> Machine<'_, T> {
    fn steps(&self) -> u64 {
        (self.base + self.code.places[self.address].steps) as u64
    }

    fn check_limits(&self, max_steps: u64) -> Result<(), Fault> {
        if self.steps() > max_steps {
            return Err(Fault::StepLimit(max_steps));
        }
        self.stack.check_memory(0)
    }

    fn finish(&mut self, max_steps: u64) -> Result<(), Fault> {
        let mut next_watch = BURST;
        loop {
            let mut state = self.advance::<false>()?;
            if state == State::Running && self.steps() >= next_watch {
                next_watch = self.steps().saturating_mul(2);
                state = self.watch(self.steps() / WATCHED_SHARE, max_steps)?;
            }
            self.check_limits(max_steps)?;
            if state == State::Halted {
                return Ok(());
            }
        }
    }

    /// Runs this many instructions in search of a loop, which need not pass any shortcut.
    ///
    /// A run loops if it comes back to a surface state without having popped what was then on the stack.
    /// As in Brent's method, one state is remembered for ever longer stretches.
    fn watch(&mut self, instructions: u64, max_steps: u64) -> Result<State, Fault> {
        let variables = self.chart.names.len();
        let (mut address, mut height) = (self.address, self.stack.height());
        let mut registers = self.registers.clone();
        for _ in 0..instructions {
            if self.advance::<true>()? == State::Halted {
                return Ok(State::Halted);
            }
            self.check_limits(max_steps)?;
            if self.stack.height() < height {
                (address, height) = (self.address, self.stack.height());
                registers[..variables].copy_from_slice(&self.registers[..variables]);
            } else if self.address == address
                && (height == 0) == (self.stack.height() == 0)
                // A state is only remembered between symbols, where no intermediate value matters.
                && registers[..variables] == self.registers[..variables]
            {
                return Err(Fault::Loop);
            }
        }
        Ok(State::Running)
    }

    /// Runs one instruction, or else up to the first jump after a burst of steps.
    #[inline(never)]
    fn advance<const ONE: bool>(&mut self) -> Result<State, Fault> {
        let (instructions, places) = (&self.code.instructions[..], &self.code.places[..]);
        let (registers, stack, [x, y]) = (&mut self.registers[..], &mut self.stack, self.arrays);
        let (mut address, mut base) = (self.address, self.base);
        let pause = base + BURST as i64;

        let outcome = loop {
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(fault) => break Err(fault),
                    }
                };
            }
            macro_rules! apply {
                ($operator:expr, $into:ident, $left:ident, $right:ident) => {{
                    let word = $operator.apply(registers[$left.index()], registers[$right.index()]);
                    registers[$into.index()] = attempt!(word.ok_or(Fault::Overflow));
                }};
            }
            macro_rules! jump_if {
                ($taken:expr, $jump:expr) => {
                    if $taken {
                        let jump = $jump;
                        (address, base) = (jump.to, base + jump.steps);
                        if ONE || base >= pause {
                            break Ok(State::Running);
                        }
                        continue;
                    }
                };
            }
            match instructions[address] {
                Instruction::Copy(into, from) => registers[into.index()] = registers[from.index()],
                Instruction::Add(into, left, right) => apply!(Operator::Add, into, left, right),
                Instruction::Subtract(into, left, right) => {
                    apply!(Operator::Subtract, into, left, right)
                }
                Instruction::Apply(operator, into, left, right) => {
                    apply!(operator, into, left, right)
                }
                Instruction::ElementOfX(into, index) => {
                    registers[into.index()] =
                        attempt!(element(Array::X, x, registers[index.index()]));
                }
                Instruction::ElementOfY(into, index) => {
                    registers[into.index()] =
                        attempt!(element(Array::Y, y, registers[index.index()]));
                }
                Instruction::Push(value) => stack.push(registers[value.index()]),
                Instruction::Pop(into, pop) => {
                    let popped = stack.pop(pop as usize, registers);
                    registers[into.index()] = attempt!(popped.ok_or(Fault::EmptyStack));
                }
                Instruction::Shortcut(shortcut) => {
                    if let Some(pop) = attempt!(stack.shortcut(shortcut as usize, registers)) {
                        let steps = places[address].steps - (places[pop.address].steps - 1);
                        jump_if!(true, Jump { to: pop.address, steps });
                    }
                }
                Instruction::Jump(jump) => jump_if!(true, jump),
                Instruction::JumpIf(outcomes, left, right, jump) => {
                    jump_if!(
                        outcomes.include(registers[left.index()], registers[right.index()]),
                        jump
                    );
                }
                Instruction::JumpIfEmpty(empty, jump) => {
                    jump_if!((stack.height() == 0) == empty, jump)
                }
                Instruction::Expect(outcomes, left, right) => {
                    let (left, right) = (registers[left.index()], registers[right.index()]);
                    if !outcomes.include(left, right) {
                        break Err(false_annotation(
                            self.chart.symbol(places[address].point),
                            left,
                            right,
                        ));
                    }
                }
                Instruction::ExpectEmpty(empty) => {
                    if (stack.height() == 0) != empty {
                        break Err(false_annotation(
                            self.chart.symbol(places[address].point),
                            0,
                            0,
                        ));
                    }
                }
                Instruction::Record(value) => {
                    stack.solutions.push(Value::unpack(registers[value.index()]))
                }
                Instruction::Halt => break Ok(State::Halted),
            }
            address += 1;
            if ONE {
                break Ok(State::Running);
            }
        };
        (self.address, self.base) = (address, base);
        outcome
    }
}

#[inline(always)]
fn element<T: Copy + Into<u32>>(array: Array, elements: &[T], index: Word) -> Result<Word, Fault> {
    match usize::try_from(index.wrapping_sub(1) as u64).ok().and_then(|index| elements.get(index)) {
        Some(&element) => Ok(element.into().into()),
        None if index == UNDEFINED => Ok(UNDEFINED),
        None => Err(Fault::OutOfRange { array, index, length: elements.len() }),
    }
}

#[cold]
fn false_annotation(symbol: &Symbol, claimed: Word, actual: Word) -> Fault {
    match symbol {
        Symbol::Expect(_, true) => Fault::FalseAtLabel,
        Symbol::Expect(_, false) => Fault::TrueAtGoTo,
        _ => Fault::FalseExit { claimed: Value::unpack(claimed), actual: Value::unpack(actual) },
    }
}
