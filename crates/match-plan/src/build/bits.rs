//! The parts of a bit string, as spans and words. They become values of the host's only to be bound.

use match_core::vocabulary::{Encoding, Segment, Split};
use match_core::{Edge, Node, NodeId, OccurrenceId, Question, Shape, Step, deep};

use super::held::Aspect;
use super::{Builder, Error};
use crate::{Extent, Key, Kind, Operation, Register, Run, Units};

/// A switch that only asks whether some bits are a constant.
#[derive(Clone, Copy)]
struct Constant {
    run: OccurrenceId,
    offset: u32,
    width: u32,
    bits: u64,
    holds: NodeId,
    fails: NodeId,
}

/// The least and the greatest word that a segment can give.
pub(super) fn range_of(segment: Segment) -> (i128, i128) {
    match (segment.encoding(), segment.width().unwrap_or(64)) {
        (Encoding::Signed, width @ 1..) => (-1 << (width - 1), (1 << (width - 1)) - 1),
        (_, width) => (0, (1 << width) - 1),
    }
}

impl Builder<'_> {
    pub(super) fn is_in_bits(&self, at: OccurrenceId) -> bool {
        let vocabulary = self.graph.vocabulary();
        match vocabulary.occurrence(at).parent() {
            Some((parent, Step::Payload)) => {
                matches!(vocabulary.occurrence(parent).step(), Some(Step::Split(..)))
            }
            place => matches!(place, Some((_, Step::Segment(_) | Step::Split(..) | Step::After))),
        }
    }

    /// The run of bits and the segment, if `at` is an integer that fits a word.
    pub(super) fn narrow_integer(&self, at: OccurrenceId) -> Option<(OccurrenceId, Segment)> {
        let (run, Step::Segment(segment)) = self.graph.vocabulary().occurrence(at).parent()? else {
            return None;
        };
        (matches!(segment.encoding(), Encoding::Unsigned | Encoding::Signed | Encoding::Utf8)
            && segment.width() <= Some(64))
        .then_some((run, segment))
    }

    pub(super) fn number(
        &mut self,
        at: OccurrenceId,
        run: OccurrenceId,
        segment: Segment,
    ) -> Result<Register, Error> {
        if let Some(word) = self.held.get(at, Aspect::Word) {
            return Ok(word);
        }
        let span = self.span(run)?;
        let word = self.emit(Kind::Word, at, Operation::Number(span, segment));
        Ok(self.held.set(at, Aspect::Word, word))
    }

    pub(super) fn span(&mut self, at: OccurrenceId) -> Result<Register, Error> {
        if let Some(span) = self.held.get(at, Aspect::Span) {
            return Ok(span);
        }
        let operation = deep(|| {
            match self.graph.vocabulary().occurrence(at).parent().filter(|_| self.is_in_bits(at)) {
                None => Ok(Operation::Bits(self.value(at)?)),
                Some((run, Step::Segment(segment))) if segment.encoding() == Encoding::Bits => {
                    let extent = segment.width().map_or(Extent::Rest, Extent::Bits);
                    Ok(Operation::Slice {
                        of: self.span(run)?,
                        start: segment.offset(),
                        skipped: None,
                        extent,
                    })
                }
                Some((split, step @ (Step::Payload | Step::After))) => {
                    let (of, start, size) = self.split(split)?;
                    let (skipped, extent) = if step == Step::After {
                        (Some(size), Extent::Rest)
                    } else {
                        (None, Extent::Units(size))
                    };
                    Ok(Operation::Slice { of, start, skipped, extent })
                }
                Some(_) => Err(Error::Unreadable(at)),
            }
        })?;
        let span = self.emit(Kind::Span, at, operation);
        Ok(self.held.set(at, Aspect::Span, span))
    }

    /// The span that is split, where the run starts, and its size.
    fn split(&mut self, at: OccurrenceId) -> Result<(Register, u32, Units), Error> {
        let vocabulary = self.graph.vocabulary();
        let Some((run, Step::Split(start, split))) = vocabulary.occurrence(at).parent() else {
            return Err(Error::Unreadable(at));
        };
        let size = match (split, vocabulary.arguments(at)) {
            (Split::Units(bits), &[size]) => Units { count: self.size(size)?, bits },
            (Split::Character, _) if let Some(bytes) = self.held.get(at, Aspect::Word) => {
                Units { count: bytes, bits: 8 }
            }
            (Split::Character, _) => {
                let span = self.span(run)?;
                let bytes = self.emit(Kind::Word, at, Operation::Character(span, start));
                Units { count: self.held.set(at, Aspect::Word, bytes), bits: 8 }
            }
            _ => return Err(Error::Unreadable(at)),
        };
        Ok((self.span(run)?, start, size))
    }

    /// A negative size is a huge word, which never fits.
    fn size(&mut self, at: OccurrenceId) -> Result<Register, Error> {
        match (
            self.narrow_integer(at),
            self.types.shape(self.graph.vocabulary().occurrence(at).ty()),
        ) {
            (Some((run, segment)), _) => self.number(at, run, segment),
            (None, Shape::Integer(integers))
                if matches!(integers.at_run_time().bits(), Some(..=64)) =>
            {
                let value = self.value(at)?;
                Ok(self.emit(Kind::Word, at, Operation::Integer(value)))
            }
            _ => Err(Error::Unreadable(at)),
        }
    }

    /// A word that is 0 just if the split at `at` does not fit, and the most that it can be.
    pub(super) fn fits(&mut self, at: OccurrenceId) -> Result<(Register, i128), Error> {
        let (span, start, size) = self.split(at)?;
        Ok(match self.graph.vocabulary().occurrence(at).step() {
            Some(Step::Split(_, Split::Character)) => (size.count, 4),
            _ => (self.emit(Kind::Word, at, Operation::Fits(span, start, size)), 1),
        })
    }

    pub(super) fn value_from_bits(&mut self, at: OccurrenceId) -> Result<Register, Error> {
        let vocabulary = self.graph.vocabulary();
        let operation = match vocabulary.occurrence(at).parent() {
            Some((run, Step::Segment(segment))) if segment.encoding() != Encoding::Bits => {
                let is_signed = segment.encoding() == Encoding::Signed;
                match segment.width().filter(|&width| width > 64) {
                    None => Operation::FromNumber {
                        low: self.number(at, run, segment)?,
                        high: None,
                        is_signed,
                    },
                    Some(width) => {
                        let (span, is_little) = (self.span(run)?, segment.is_little_endian());
                        let (low, high) = if is_little { (0, 64) } else { (width - 64, 0) };
                        let [low, high] =
                            [(low, 64, Encoding::Unsigned), (high, width - 64, segment.encoding())]
                                .map(|(offset, width, encoding)| {
                                    let half = Segment::new(
                                        segment.offset() + offset,
                                        Some(width),
                                        encoding,
                                    )
                                    .little_endian(is_little);
                                    self.emit(Kind::Word, at, Operation::Number(span, half))
                                });
                        Operation::FromNumber { low, high: Some(high), is_signed }
                    }
                }
            }
            _ => {
                let mut upwards = std::iter::successors(Some(at), |&at| {
                    Some(vocabulary.occurrence(at).parent()?.0)
                });
                let whole =
                    upwards.find(|&at| !self.is_in_bits(at)).expect("the root is in no bit string");
                Operation::FromBits(self.value(whole)?, self.span(at)?)
            }
        };
        Ok(self.emit(Kind::Value(vocabulary.occurrence(at).ty()), at, operation))
    }

    fn constant_at(&self, id: NodeId) -> Option<Constant> {
        let Node::Switch { test, edges } = self.graph.node(id) else { return None };
        let test = self.graph.vocabulary().test(*test);
        let (run, segment) = self
            .narrow_integer(*test.reads().first()?)
            .filter(|_| matches!(test.question(), Question::Integer(..)))?;
        let width = segment
            .width()
            .filter(|_| segment.encoding() == Encoding::Unsigned && !segment.is_little_endian())?;
        let keys = |edge: &Edge| {
            let (low, high) = test.question().bounds(edge.outcomes());
            let (low, high) = (low?.to_i128()?.max(0), high?.to_i128()?.min(range_of(segment).1));
            (low <= high).then_some((low, high, self.outlook.forward(edge.target())))
        };
        let runs: Vec<_> = edges.iter().filter_map(keys).take(4).collect();
        let is_odd_one = |one: &&(i128, i128, NodeId)| {
            one.0 == one.1 && runs.iter().filter(|run| run.2 != one.2).count() + 1 == runs.len()
        };
        // Of the two values of a single bit, the one that leads to another test may start a run of constants.
        let candidates = runs
            .iter()
            .filter(is_odd_one)
            .filter(|_| matches!(runs[..], [_, _]) || matches!(runs[..], [a, _, b] if a.2 == b.2));
        let one = candidates.max_by_key(|one| one.2)?;
        let fails = runs.iter().find(|run| run.2 != one.2)?.2;
        Some(Constant {
            run,
            offset: segment.offset(),
            width,
            bits: one.0 as u64,
            holds: one.2,
            fails,
        })
    }

    /// If `id` starts a chain of tests for constants within 64 bits, which all fail alike, plans them as one.
    pub(super) fn fuse_constants(&mut self, id: NodeId) -> Result<bool, Error> {
        let Some(first) = self.constant_at(id) else { return Ok(false) };
        let (mut chain, mut start, mut end) =
            (vec![first], first.offset, first.offset + first.width);
        while let Some(next) = self.constant_at(chain[chain.len() - 1].holds)
            && (next.run, next.fails) == (first.run, first.fails)
            && end.max(next.offset + next.width) - start.min(next.offset) <= 64
            && chain.iter().all(|other| {
                other.offset + other.width <= next.offset
                    || next.offset + next.width <= other.offset
            })
        {
            (start, end) = (start.min(next.offset), end.max(next.offset + next.width));
            chain.push(next);
        }
        let [_, .., last] = chain[..] else { return Ok(false) };
        let placed =
            |constant: &Constant, bits: u64| bits << (end - constant.offset - constant.width);
        let mask = chain
            .iter()
            .fold(0, |mask, constant| mask | placed(constant, u64::MAX >> (64 - constant.width)));
        let bits = i128::from(
            chain.iter().fold(0, |bits, constant| bits | placed(constant, constant.bits)),
        );
        let span = self.span(first.run)?;
        let mut word = self.emit(
            Kind::Word,
            first.run,
            Operation::Number(span, Segment::new(start, Some(end - start), Encoding::Unsigned)),
        );
        if mask.count_ones() < end - start {
            word = self.emit(Kind::Word, first.run, Operation::Mask(word, mask));
        }
        let [holds, fails] = [last.holds, first.fails]
            .map(|node| (self.edge(node, |_, _| {}), Some(self.outlook.weight(node))));
        let runs =
            [(0..=bits - 1, fails), (bits..=bits, holds), (bits + 1..=u64::MAX.into(), fails)];
        self.end_with_switch(
            Key::Word(word),
            runs.map(|(keys, (target, weight))| Run::new(keys, target, weight)),
        );
        Ok(true)
    }
}
