//! Branching on a string: by length, and then by words.

use std::collections::BTreeMap;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Type, Value, types};
use match_core::deep;

use super::{Destination, Switch};
use crate::{Emitter, Error};

/// A single string of more words than this is compared in a loop.
const MOST_UNROLLED: usize = 8;

type Case<'a> = (&'a [u8], Destination);

/// The loads that cover a string of `length` bytes without leaving it: whole words, the last of which
/// may overlap, or for a short string two halves that make one word.
fn word_offsets(length: usize) -> Vec<usize> {
    (0..length).step_by(8).map(|offset| offset.min(length.saturating_sub(8))).collect()
}

/// The word at `offset`, as [`Emitter::word`] loads it.
fn word_of(bytes: &[u8], offset: usize) -> u64 {
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
    let width = 1 << bytes.len().min(8).ilog2();
    let second = if width < bytes.len().min(8) {
        number(&bytes[bytes.len() - width..]) << (8 * width)
    } else {
        0
    };
    number(&bytes[offset..offset + width]) | second
}

fn by_length<'a>(cases: &[Case<'a>]) -> BTreeMap<usize, Vec<Case<'a>>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    cases.iter().for_each(|case| groups.entry(case.0.len()).or_default().push(*case));
    groups
}

impl Emitter<'_, '_> {
    /// Goes to the whole string that fits, or else the longest prefix, or else `default`.
    pub(crate) fn switch_on_text(
        &mut self,
        (address, length): (Value, Value),
        wholes: &[Case<'_>],
        prefixes: &[Case<'_>],
        default: Destination,
    ) -> Result<(), Error> {
        let (length, prefixes) = (self.widen(length), by_length(prefixes));
        let attempts: Vec<_> = prefixes.keys().map(|_| self.block()).collect();
        // Where to go for the prefixes shorter than the one with each number.
        let shorter = |number: usize| {
            number.checked_sub(1).map_or(default, |shorter| attempts[shorter].into())
        };
        let (mut lengths, mut groups) =
            (Switch::new(0..=i128::MAX, shorter(attempts.len())), Vec::new());
        for (size, cases) in by_length(wholes) {
            let block = self.block();
            lengths.case(size as i128..=size as i128, block.into());
            groups.push((block, cases));
        }
        self.switch(length, &lengths)?;
        for (block, cases) in groups {
            self.builder.switch_to_block(block);
            self.switch_on_words(
                address,
                &cases,
                &word_offsets(cases[0].0.len()),
                shorter(attempts.len()),
            )?;
        }
        for (number, (size, cases)) in prefixes.into_iter().enumerate().rev() {
            self.builder.switch_to_block(attempts[number]);
            let (is_short, next) = (
                self.ins().icmp_imm_u(IntCC::UnsignedLessThan, length, size as i64),
                self.block_for(shorter(number)),
            );
            self.leave_if(is_short, true, next, &[]);
            self.switch_on_words(address, &cases, &word_offsets(size), shorter(number))?;
        }
        Ok(())
    }

    /// Tells apart strings of one length by the words at `offsets`; the others are known to fit.
    fn switch_on_words(
        &mut self,
        address: Value,
        cases: &[Case<'_>],
        offsets: &[usize],
        default: Destination,
    ) -> Result<(), Error> {
        let (first, to) = cases[0];
        let differs = |&offset: &usize| {
            cases.iter().any(|case| word_of(case.0, offset) != word_of(first, offset))
        };
        let Some(offset) = offsets.iter().copied().find(differs) else {
            let difference = self.difference_from(address, first, offsets)?;
            self.branch(difference, default, to);
            return Ok(());
        };
        let rest: Vec<_> = offsets.iter().copied().filter(|&other| other != offset).collect();
        let mut by_word = BTreeMap::<_, Vec<_>>::new();
        cases
            .iter()
            .for_each(|case| by_word.entry(word_of(case.0, offset)).or_default().push(*case));
        let (mut switch, mut groups) = (Switch::new(0..=i128::MAX, default), Vec::new());
        for (word, cases) in by_word {
            let block = (!rest.is_empty()).then(|| self.block());
            switch.case(word.into()..=word.into(), block.map_or(cases[0].1, Destination::from));
            groups.extend(block.map(|block| (block, cases)));
        }
        let word = self.word(address, first.len(), offset);
        self.switch(word, &switch)?;
        groups.into_iter().try_for_each(|(block, cases)| {
            self.builder.switch_to_block(block);
            deep(|| self.switch_on_words(address, &cases, &rest, default))
        })
    }

    /// Zero if the words at `offsets` are those of `bytes`.
    fn difference_from(
        &mut self,
        address: Value,
        bytes: &[u8],
        offsets: &[usize],
    ) -> Result<Value, Error> {
        if offsets.len() > MOST_UNROLLED {
            let (expected, length) = (self.data(bytes.to_vec())?, self.int(bytes.len() as i64));
            return Ok(self.compare_bytes((address, length), (expected, length)));
        }
        let none = self.int(0);
        Ok(offsets.iter().fold(none, |so_far, &offset| {
            let (word, expected) =
                (self.word(address, bytes.len(), offset), self.int(word_of(bytes, offset) as i64));
            let difference = self.ins().bxor(word, expected);
            if so_far == none { difference } else { self.ins().bor(so_far, difference) }
        }))
    }

    fn word(&mut self, address: Value, length: usize, offset: usize) -> Value {
        let width = 1_usize << length.min(8).ilog2();
        let ty = Type::int_with_byte_size(width as u16).unwrap_or(types::I64);
        let mut load = |offset: usize| self.load_wide(ty, false, address, offset as i32);
        let first = load(offset);
        if width == length.min(8) {
            return first;
        }
        let second = load(length - width);
        let second = self.ins().ishl_imm_u(second, 8 * width as i64);
        self.ins().bor(first, second)
    }
}
