//! The stack with Cook's bookkeeping: the operations of table 2.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::code::{Code, PopSite};
use super::dest::{Dest, Entry, Key, Progress};
use crate::expression::Word;
use crate::{Fault, Options, ShortcutStatistics, Value};

pub(super) struct Stack<'c> {
    code: &'c Code,
    values: Vec<Word>,
    /// The lists of `dump` from the bottom up, and after them `trace`.
    traces: Vec<Key>,
    /// Where `trace` starts in `traces`.
    trace: u32,
    /// For each value, where the list that its push saved starts.
    dump: Vec<u32>,
    dest: Dest,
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
            code,
            values: Vec::new(),
            traces: Vec::new(),
            trace: 0,
            dump: Vec::new(),
            dest: Dest::new(code.shortcuts.len()),
            statistics: code.shortcuts.iter().map(|site| unvisited(site.point)).collect(),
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
            + self.dest.bytes();
        if bytes as u64 > self.max_memory {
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

    #[inline]
    pub(super) fn pop(&mut self, pop: usize, registers: &[Word]) -> Option<Word> {
        let trace = self.trace as usize;
        self.trace = self.dump.pop()?;
        if trace < self.traces.len() {
            let destination = self.dest.save(pop, &self.code.pops[pop].store, registers);
            for &key in &self.traces[trace..] {
                self.dest.entry(key).set_destination(destination);
            }
            if !self.solutions.is_empty() {
                self.note_passed_solutions(trace);
            }
            self.traces.truncate(trace);
        }
        self.values.pop()
    }

    /// Gives the pop to jump to, with its store put in `registers`, or `None` to go straight on.
    #[inline]
    pub(super) fn shortcut(
        &mut self,
        shortcut: usize,
        registers: &mut [Word],
    ) -> Result<Option<&'c PopSite>, Fault> {
        let key = self.dest.key(shortcut, &self.code.shortcuts[shortcut], registers);
        let (entry, statistics) = (self.dest.entry(key), &mut self.statistics[shortcut]);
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
                let (pop, words) = self.dest.load(destination);
                let pop = &self.code.pops[pop];
                pop.store.iter().zip(words).for_each(|(at, &word)| registers[at.index()] = word);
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
