//! The stack with Cook's bookkeeping: the operations of table 2.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::code::{Code, Site};
use super::dest::{Entry, Progress};
use super::stores::{Key, Stores};
use crate::expression::Word;
use crate::{Fault, Options, ShortcutStatistics, Value};

pub(super) struct Stack<'c> {
    shortcuts: Stores<'c>,
    pops: Stores<'c>,
    values: Vec<Word>,
    /// The lists of `dump` from the bottom up, and after them `trace`.
    traces: Vec<Key>,
    /// Where `trace` starts in `traces`.
    trace: u32,
    /// For each value, where the list that its push saved starts.
    dump: Vec<u32>,
    /// By a key of `shortcuts`.
    dest: Vec<Entry>,
    pub(super) statistics: Vec<ShortcutStatistics>,
    pub(super) solutions: Vec<Value>,
    /// Each index of `traces` at which the number of solutions found before the key changes, with that number.
    marks: Vec<(usize, usize)>,
    /// The solutions that a jump passes over, and so has to repeat.
    passed: FxHashMap<Key, Range<usize>>,
    max_memory: u64,
}

impl<'c> Stack<'c> {
    pub(super) fn new(code: &'c Code, options: Options) -> Self {
        let unvisited = |point| ShortcutStatistics { point, variability: 0, jumps: 0 };
        Self {
            shortcuts: Stores::new(&code.shortcuts),
            pops: Stores::new(&code.pops),
            values: Vec::new(),
            traces: Vec::new(),
            trace: 0,
            dump: Vec::new(),
            dest: Vec::new(),
            statistics: code
                .shortcuts
                .iter()
                .map(|site| unvisited(code.places[site.address].point))
                .collect(),
            solutions: Vec::new(),
            marks: Vec::new(),
            passed: FxHashMap::default(),
            max_memory: options.max_memory,
        }
    }

    #[inline]
    pub(super) fn height(&self) -> usize {
        self.values.len()
    }

    /// Fails unless there is room for this many more solutions.
    pub(super) fn check_memory(&self, more_solutions: usize) -> Result<(), Fault> {
        let bytes = size_of_val(&self.values[..])
            + size_of_val(&self.traces[..])
            + size_of_val(&self.dump[..])
            + size_of_val(&self.marks[..])
            + self.passed.capacity() * size_of::<(Key, Range<usize>)>()
            + (self.solutions.len() + more_solutions) * size_of::<Value>()
            + size_of_val(&self.dest[..])
            + self.shortcuts.bytes()
            + self.pops.bytes();
        if bytes as u64 > self.max_memory || self.shortcuts.is_full() || self.pops.is_full() {
            Err(Fault::MemoryLimit(self.max_memory))
        } else {
            Ok(())
        }
    }

    #[inline]
    pub(super) fn push(&mut self, value: Word) {
        self.values.push(value);
        self.dump.push(self.trace);
        self.trace = self.traces.len() as u32;
    }

    #[inline(always)]
    pub(super) fn pop(&mut self, pop: usize, registers: &[Word]) -> Option<Word> {
        let trace = self.trace as usize;
        self.trace = self.dump.pop()?;
        if trace < self.traces.len() {
            let destination = self.pops.key(pop, registers);
            for &key in &self.traces[trace..] {
                self.dest[key.0 as usize].set_destination(destination);
            }
            if !self.solutions.is_empty() {
                self.note_passed_solutions(trace);
            }
            self.traces.truncate(trace);
        }
        self.values.pop()
    }

    /// Gives the pop to jump to, with its store put in `registers`, or `None` to go straight on.
    #[inline(always)]
    pub(super) fn shortcut(
        &mut self,
        shortcut: usize,
        registers: &mut [Word],
    ) -> Result<Option<&'c Site>, Fault> {
        let key = self.shortcuts.key(shortcut, registers);
        if key.0 as usize >= self.dest.len() {
            self.dest.resize(self.shortcuts.key_limit(), Entry::NEW);
        }
        let (entry, statistics) = (&mut self.dest[key.0 as usize], &mut self.statistics[shortcut]);
        statistics.variability += u64::from(*entry == Entry::NEW);
        if self.values.is_empty() {
            return if entry.visit_empty() { Ok(None) } else { Err(Fault::Loop) };
        }
        match entry.progress() {
            Progress::Unseen => {
                entry.set_pending();
                if self.marks.last().map_or(0, |&(_, found)| found) != self.solutions.len() {
                    self.marks.push((self.traces.len(), self.solutions.len()));
                }
                self.traces.push(key);
                Ok(None)
            }
            Progress::Pending => Err(Fault::Loop),
            Progress::Known(destination) => {
                statistics.jumps += 1;
                let pop = self.pops.restore(destination, registers);
                if !self.passed.is_empty() {
                    self.repeat_passed_solutions(key)?;
                }
                Ok(Some(pop))
            }
        }
    }

    /// Notes, for each key from `trace` on, the solutions that were found since it was traced.
    fn note_passed_solutions(&mut self, trace: usize) {
        for index in (trace..self.traces.len()).rev() {
            let (start, before) = self.marks.last().copied().unwrap_or_default();
            if before < self.solutions.len() {
                self.passed.insert(self.traces[index], before..self.solutions.len());
            }
            if start == index {
                self.marks.pop();
            }
        }
    }

    fn repeat_passed_solutions(&mut self, key: Key) -> Result<(), Fault> {
        if let Some(passed) = self.passed.get(&key) {
            self.check_memory(passed.len())?;
            self.solutions.extend_from_within(passed.clone());
        }
        Ok(())
    }
}
