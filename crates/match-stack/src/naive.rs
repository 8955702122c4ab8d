//! The paper's semantics word for word, as a check on the other engines. It shares no code with them.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::chart::Arrow;
use crate::expression::{Atom, Operator, Term};
use crate::{
    Array, Chart, Condition, Expression, Fault, Options, PointId, Run, RunError,
    ShortcutStatistics, Symbol, Value, VariableId,
};

/// A point, and the values of its live variables in the order of their ids.
type Configuration = (PointId, Box<[Value]>);

/// Where a shortcut leads, and the solutions on the way.
type Destination = (Configuration, std::ops::Range<usize>);

/// The configurations at shortcuts since the present top was pushed, each with the solutions before it.
type Trace = Vec<(Configuration, usize)>;

struct Walk<'a, T> {
    chart: &'a Chart,
    arrays: [&'a [T]; 2],
    options: Options,
    point: PointId,
    store: BTreeMap<VariableId, Value>,
    /// Each value with the trace that its push saved: the paper's stack and `dump`.
    stack: Vec<(Value, Trace)>,
    trace: Trace,
    /// `None` while the configuration is in `trace` or `dump`.
    dest: HashMap<Configuration, Option<Destination>>,
    seen_empty: HashSet<Configuration>,
    statistics: BTreeMap<PointId, ShortcutStatistics>,
    solutions: Vec<Value>,
    steps: u64,
    table_bytes: usize,
}

impl Chart {
    /// As [`run`](Self::run), by walking the chart with plain hash tables. It is slow, and meant for checking.
    ///
    /// The run and its errors are the same, but that it needs more memory, and may notice a loop or a limit
    /// at another statement.
    ///
    /// # Errors
    /// At the first [`Fault`].
    pub fn run_naively<T: Copy + Into<u32>>(
        &self,
        x: &[T],
        y: &[T],
        options: Options,
    ) -> Result<Run, RunError> {
        let points = self.reached_from([self.entry.to], options.solutions).into_iter();
        let statistics = points
            .filter(|&point| options.shortcuts && *self.symbol(point) == Symbol::Shortcut)
            .map(|point| (point, ShortcutStatistics { point, variability: 0, jumps: 0 }));
        let mut walk = Walk {
            chart: self,
            arrays: [x, y],
            options,
            point: self.entry.to,
            store: BTreeMap::new(),
            stack: Vec::new(),
            trace: Vec::new(),
            dest: HashMap::new(),
            seen_empty: HashSet::new(),
            statistics: statistics.collect(),
            solutions: Vec::new(),
            steps: 0,
            table_bytes: 0,
        };
        walk.finish().map_err(|fault| self.error(fault, walk.point))?;
        let shortcuts = walk.statistics.into_values().collect();
        Ok(Run { solutions: walk.solutions, steps: walk.steps, shortcuts })
    }
}

impl<T: Copy + Into<u32>> Walk<'_, T> {
    fn finish(&mut self) -> Result<(), Fault> {
        let mut next = Some(self.chart.entry);
        // Brent's method: the run loops if it comes back to this state and has not popped its stack.
        let (mut remembered, mut height, mut until) = (None, 0, 0);
        while let Some(Arrow { to, silent }) = next {
            self.point = to;
            self.steps += u64::from(silent) + u64::from(*self.chart.symbol(to) != Symbol::NoResult);
            if self.steps > self.options.max_steps {
                return Err(Fault::StepLimit(self.options.max_steps));
            }
            if self.steps >= until || self.stack.len() < height {
                until = if self.steps >= until { 2 * self.steps } else { until };
                (remembered, height) = (Some(self.configuration()), self.stack.len());
            } else if (height == 0) == self.stack.is_empty()
                && remembered.as_ref().is_some_and(|it| it.0 == to && *it == self.configuration())
            {
                return Err(Fault::Loop);
            }
            next = self.step()?;
            self.check_memory(0)?;
        }
        Ok(())
    }

    fn check_memory(&self, more_solutions: usize) -> Result<(), Fault> {
        let solutions = (self.solutions.len() + more_solutions) * size_of::<Value>();
        let bytes = size_of_val(&self.stack[..]) + self.table_bytes + solutions;
        let limit = self.options.max_memory;
        if bytes as u64 > limit { Err(Fault::MemoryLimit(limit)) } else { Ok(()) }
    }

    fn configuration(&self) -> Configuration {
        (self.point, self.store.values().copied().collect())
    }

    /// Executes the symbol at the point, and gives the arrow to follow.
    fn step(&mut self) -> Result<Option<Arrow>, Fault> {
        let (symbol, mut arrow) = (self.chart.symbol(self.point), 0);
        match symbol {
            Symbol::Enter(variable, value) | Symbol::Assign(variable, value) => {
                self.store.insert(*variable, self.value(value)?);
            }
            Symbol::Exit(variable) => _ = self.exit(*variable),
            Symbol::ExitEqual(variable, value) => {
                let (claimed, actual) = (self.value(value)?, self.exit(*variable));
                if claimed != actual && ![claimed, actual].contains(&Value::Undefined) {
                    return Err(Fault::FalseExit { claimed, actual });
                }
            }
            Symbol::Push(value) => self.push(self.value(value)?),
            Symbol::PushExit(variable) => {
                let value = self.exit(*variable);
                self.push(value);
            }
            Symbol::Pop | Symbol::EnterPop(_) => {
                let value = self.pop()?;
                self.store.extend(symbol.subject().map(|variable| (variable, value)));
            }
            Symbol::Test(condition) => arrow = usize::from(!self.holds(condition)?),
            Symbol::Expect(condition, truth) if self.holds(condition)? != *truth => {
                return Err(if *truth { Fault::FalseAtLabel } else { Fault::TrueAtGoTo });
            }
            Symbol::Shortcut if self.options.shortcuts => {
                if let Some(pop) = self.shortcut()? {
                    return Ok(Some(Arrow { to: pop, silent: 0 }));
                }
            }
            Symbol::Result(value) => self.solutions.push(self.value(value)?),
            Symbol::Expect(..) | Symbol::Shortcut | Symbol::NoResult => {}
        }
        Ok(self.chart.point(self.point).arrows(self.options.solutions).get(arrow).copied())
    }

    fn exit(&mut self, variable: VariableId) -> Value {
        self.store.remove(&variable).expect("only a live variable is exited")
    }

    fn push(&mut self, value: Value) {
        self.stack.push((value, std::mem::take(&mut self.trace)));
    }

    fn pop(&mut self) -> Result<Value, Fault> {
        let (value, saved) = self.stack.pop().ok_or(Fault::EmptyStack)?;
        for (traced, found) in std::mem::replace(&mut self.trace, saved) {
            self.dest.insert(traced, Some((self.configuration(), found..self.solutions.len())));
        }
        Ok(value)
    }

    /// Gives the pop to jump to, if there is one.
    fn shortcut(&mut self) -> Result<Option<PointId>, Fault> {
        let here = self.configuration();
        let statistics = self.statistics.get_mut(&self.point).expect("it can be reached");
        if !self.dest.contains_key(&here) && !self.seen_empty.contains(&here) {
            statistics.variability += 1;
            // A hash table is about half full at worst, and there are two stores in an entry.
            self.table_bytes +=
                2 * (size_of::<(Configuration, Destination)>() + size_of_val(&*here.1));
        }
        if self.stack.is_empty() {
            return if self.seen_empty.insert(here) { Ok(None) } else { Err(Fault::Loop) };
        }
        let Some(known) = self.dest.get(&here) else {
            self.dest.insert(here.clone(), None);
            self.trace.push((here, self.solutions.len()));
            return Ok(None);
        };
        let ((pop, values), passed) = known.clone().ok_or(Fault::Loop)?;
        statistics.jumps += 1;
        self.check_memory(passed.len())?;
        self.solutions.extend_from_within(passed);
        self.store = self.chart.live(pop).zip(values).collect();
        Ok(Some(pop))
    }

    fn holds(&self, condition: &Condition) -> Result<bool, Fault> {
        let holds = match &condition.atom {
            Atom::True => true,
            Atom::Empty => self.stack.is_empty(),
            Atom::Compare(relation, sides) => {
                match (self.value(&sides[0])?, self.value(&sides[1])?) {
                    (Value::Integer(left), Value::Integer(right)) => {
                        relation.holds(Some(left.cmp(&right)))
                    }
                    _ => true,
                }
            }
        };
        Ok(holds != condition.negated)
    }

    fn value(&self, expression: &Expression) -> Result<Value, Fault> {
        let mut operands = Vec::new();
        let pop =
            |operands: &mut Vec<_>| operands.pop().expect("postfix order puts operands first");
        for &term in &expression.terms {
            let operand = match term {
                Term::Constant(word) => Value::unpack(word),
                Term::Variable(variable) => self.store[&variable],
                Term::Length(array) => Value::Integer(self.arrays[array as usize].len() as i64),
                Term::Element(array) => self.element(array, pop(&mut operands))?,
                Term::Apply(operator) => {
                    let (right, left) = (pop(&mut operands), pop(&mut operands));
                    arithmetic(operator, left, right)?
                }
            };
            operands.push(operand);
        }
        Ok(pop(&mut operands))
    }

    fn element(&self, array: Array, index: Value) -> Result<Value, Fault> {
        let Value::Integer(index) = index else { return Ok(Value::Undefined) };
        let elements = self.arrays[array as usize];
        let element = usize::try_from(index - 1).ok().and_then(|index| elements.get(index));
        let &element = element.ok_or(Fault::OutOfRange { array, index, length: elements.len() })?;
        Ok(Value::Integer(element.into().into()))
    }
}

fn arithmetic(operator: Operator, left: Value, right: Value) -> Result<Value, Fault> {
    let (Value::Integer(left), Value::Integer(right)) = (left, right) else {
        return Ok(Value::Undefined);
    };
    let result = match operator {
        Operator::Max => Some(left.max(right)),
        Operator::Min => Some(left.min(right)),
        Operator::Add => left.checked_add(right),
        Operator::Subtract => left.checked_sub(right),
        Operator::Multiply => left.checked_mul(right),
    };
    result.filter(|&result| result != i64::MIN).map(Value::Integer).ok_or(Fault::Overflow)
}
