//! One column's constructors, literals or lengths, as outcomes of one test.

use match_core::{
    Constraint, Constructor, Float, Integer, IntegerType, OccurrenceId, Outcome, Question, Shape,
    Step, Test, TestId, TextCase, TypeId,
};

use super::{Item, Join, Lowering};
use crate::{Error, ErrorKind, Pattern, PatternId};

impl Lowering<'_> {
    pub(super) fn lower_heads(
        &mut self,
        heads: &[Item],
        at: OccurrenceId,
        ty: TypeId,
    ) -> Result<(), Error> {
        match self.input.types.shape(ty) {
            Shape::Variant(count) => self.variants(heads, at, ty, Question::Tag(count), count),
            Shape::OpenVariant(count) => {
                self.variants(heads, at, ty, Question::OpenTag(count), count)
            }
            Shape::Product => self.products(heads, ty),
            Shape::Integer(integers) => self.integers(heads, at, ty, integers),
            Shape::Float => self.floats(heads, at, ty),
            Shape::Text => self.texts(heads, at, ty),
            Shape::Array(element) => self.arrays(heads, at, ty, element),
            Shape::Lazy(value) => heads.iter().try_for_each(|&item| {
                let Pattern::Lazy(pattern) = self.input.patterns.get(item.pattern) else {
                    return Err(wrong_type(item, ty));
                };
                self.under(item, Constraint::TRUE, [(Step::Force, value, pattern)].into_iter());
                Ok(())
            }),
            _ => Err(wrong_type(heads[0], ty)),
        }
    }

    /// The id that the next test will get, so that its atoms can be made while its table is still in use.
    fn next_test(&self) -> TestId {
        TestId::new(self.out.vocabulary.tests().len() as u32)
    }

    fn set_atom(&mut self, item: Item, test: TestId, first: usize, last: usize) {
        self.out.results[item.result as usize] =
            self.out.constraints.atom(test, first as Outcome..=last as Outcome);
    }

    fn variants(
        &mut self,
        heads: &[Item],
        at: OccurrenceId,
        ty: TypeId,
        question: Question,
        count: u32,
    ) -> Result<(), Error> {
        let empty = self.input.types.empty_constructors(ty);
        if count >= u32::MAX - 1 || empty.iter().any(|constructor| constructor.number() >= count) {
            return Err(ErrorKind::InconsistentTypes(ty).at(heads[0].pattern));
        }
        let test = self.out.vocabulary.add_test(
            Test::new(question, &[at]).excluding(empty.into_iter().map(Constructor::number)),
        );
        let (mut fields, mut loaded) = (std::mem::take(&mut self.fields), None);
        for &item in heads {
            let Pattern::Variant(constructor, patterns) = self.input.patterns.get(item.pattern)
            else {
                return Err(wrong_type(item, ty));
            };
            if constructor.number() >= count {
                return Err(ErrorKind::UnknownConstructor.at(item.pattern));
            }
            if loaded.replace(constructor) != Some(constructor) {
                fields.clear();
                self.input.types.fields(ty, constructor, &mut fields);
            }
            let atom = self.out.constraints.atom(test, constructor.number()..=constructor.number());
            self.all_fields(item, atom, constructor, &fields, patterns)?;
        }
        self.fields = fields;
        Ok(())
    }

    #[inline]
    fn all_fields(
        &mut self,
        item: Item,
        atom: Constraint,
        constructor: Constructor,
        types: &[TypeId],
        patterns: &[PatternId],
    ) -> Result<(), Error> {
        if types.len() != patterns.len() {
            return Err(ErrorKind::WrongArity { expected: types.len(), found: patterns.len() }
                .at(item.pattern));
        }
        let tested = patterns.iter().enumerate().filter(|&(_, &pattern)| pattern != PatternId::ANY);
        self.under(
            item,
            atom,
            tested.map(|(field, &pattern)| {
                (Step::Field(constructor, field as u32), types[field], pattern)
            }),
        );
        Ok(())
    }

    fn products(&mut self, heads: &[Item], ty: TypeId) -> Result<(), Error> {
        let (mut fields, only) = (std::mem::take(&mut self.fields), Constructor::new(0));
        fields.clear();
        self.input.types.fields(ty, only, &mut fields);
        for &item in heads {
            match self.input.patterns.get(item.pattern) {
                Pattern::Product(patterns) => {
                    self.all_fields(item, Constraint::TRUE, only, &fields, patterns)?
                }
                Pattern::Record(numbers, patterns) => {
                    let twice =
                        numbers.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| &pair[0]);
                    if let Some(&number) =
                        twice.or(numbers.last().filter(|&&number| number as usize >= fields.len()))
                    {
                        return Err(ErrorKind::WrongField(number).at(item.pattern));
                    }
                    let parts = numbers.iter().zip(patterns).map(|(&field, &pattern)| {
                        (Step::Field(only, field), fields[field as usize], pattern)
                    });
                    self.under(item, Constraint::TRUE, parts);
                }
                _ => return Err(wrong_type(item, ty)),
            }
        }
        self.fields = fields;
        Ok(())
    }

    fn integers(
        &mut self,
        heads: &[Item],
        at: OccurrenceId,
        ty: TypeId,
        integers: IntegerType,
    ) -> Result<(), Error> {
        let patterns = self.input.patterns;
        let bounds = |item: Item| match patterns.get(item.pattern) {
            Pattern::Integer(integer) => Ok((Some(integer), Some(integer))),
            Pattern::Range(low, high) => Ok((low, high)),
            _ => Err(wrong_type(item, ty)),
        };
        let (mut cuts, least) = (Vec::<Integer>::with_capacity(2 * heads.len()), integers.least());
        for &item in heads {
            let (low, high) = bounds(item)?;
            if !low.iter().chain(&high).all(|bound| integers.contains(bound)) {
                return Err(ErrorKind::OutOfRange(ty).at(item.pattern));
            }
            if high.is_some() && low > high {
                return Err(ErrorKind::EmptyRange.at(item.pattern));
            }
            cuts.extend(low.filter(|_| low != least.as_ref()).cloned());
            cuts.extend(high.and_then(|high| integers.neighbour(high, true)));
        }
        cuts.sort_unstable();
        cuts.dedup();
        let (test, mut previous) = (self.next_test(), 0);
        for &item in heads {
            let (low, high) = bounds(item)?;
            let first = low.map_or(0, |low| outcome_near(&cuts, low, previous));
            previous = if low == high && low.is_some() {
                first
            } else {
                high.map_or(cuts.len(), |high| outcome_near(&cuts, high, first))
            };
            self.set_atom(item, test, first, previous);
        }
        self.out.vocabulary.add_test(Test::new(Question::Integer(integers, cuts), &[at]));
        Ok(())
    }

    fn floats(&mut self, heads: &[Item], at: OccurrenceId, ty: TypeId) -> Result<(), Error> {
        let literal = |item: &Item| match self.input.patterns.get(item.pattern) {
            Pattern::Float(float) => Ok(Float::new(float)),
            _ => Err(wrong_type(*item, ty)),
        };
        let literals = heads.iter().map(literal).collect::<Result<Vec<_>, _>>()?;
        let mut floats: Vec<_> = literals.iter().flatten().copied().collect();
        floats.sort_unstable();
        floats.dedup();
        for (&item, literal) in heads.iter().zip(literals) {
            match literal.and_then(|literal| floats.binary_search(&literal).ok()) {
                Some(outcome) => self.set_atom(item, self.next_test(), outcome, outcome),
                None => self.out.results[item.result as usize] = Constraint::FALSE,
            }
        }
        self.out.vocabulary.add_test(Test::new(Question::Float(floats), &[at]));
        Ok(())
    }

    fn texts(&mut self, heads: &[Item], at: OccurrenceId, ty: TypeId) -> Result<(), Error> {
        let patterns = self.input.patterns;
        let case = |item: &Item| match patterns.get(item.pattern) {
            Pattern::Text(text) => Ok((text, true)),
            Pattern::Prefix(prefix, rest)
                if matches!(
                    patterns.get(rest),
                    Pattern::Any | Pattern::Error | Pattern::Variable(_)
                ) =>
            {
                Ok((prefix, false))
            }
            Pattern::Prefix(_, rest) => Err(ErrorKind::WrongRest.at(rest)),
            _ => Err(wrong_type(*item, ty)),
        };
        let mut cases =
            heads.iter().map(case).chain([Ok((&[][..], false))]).collect::<Result<Vec<_>, _>>()?;
        cases.sort_unstable();
        cases.dedup();
        for &item in heads {
            let (bytes, whole) = case(&item)?;
            let first = cases.partition_point(|&case| case < (bytes, whole));
            let covered = if whole {
                1
            } else {
                cases[first..].partition_point(|case| case.0.starts_with(bytes))
            };
            let atom = self
                .out
                .constraints
                .atom(self.next_test(), first as Outcome..=(first + covered - 1) as Outcome);
            self.under(
                item,
                atom,
                patterns
                    .children(item.pattern)
                    .iter()
                    .map(|&rest| (Step::Suffix(bytes.len() as u32), ty, rest)),
            );
        }
        // A prefix has no string of its own only if it is listed whole, and every byte that can follow is too.
        let may_be_empty = |&outcome: &usize| {
            cases.len() > 256
                && !cases[outcome].1
                && cases.get(outcome + 1) == Some(&(cases[outcome].0, true))
        };
        let question = Question::Text(
            cases
                .iter()
                .map(
                    |&(bytes, whole)| {
                        if whole { TextCase::whole(bytes) } else { TextCase::prefix(bytes) }
                    },
                )
                .collect(),
        );
        let empty: Vec<_> = (0..cases.len())
            .filter(may_be_empty)
            .map(|outcome| outcome as Outcome)
            .filter(|&outcome| question.texts(outcome, 1).is_empty())
            .collect();
        self.out.vocabulary.add_test(Test::new(question, &[at]).excluding(empty));
        Ok(())
    }

    /// An element counted from the back can be one that another pattern counts from the front. At each
    /// length where that can happen it is counted from the front, so that one position has one name.
    fn arrays(
        &mut self,
        heads: &[Item],
        at: OccurrenceId,
        ty: TypeId,
        element: TypeId,
    ) -> Result<(), Error> {
        let patterns = self.input.patterns;
        let (mut exact, mut cuts, mut most_front, mut most_back) = (Vec::new(), Vec::new(), 0, 0);
        for &item in heads {
            match patterns.get(item.pattern) {
                Pattern::Array(elements) => exact.push(elements.len() as u32),
                Pattern::ArrayWithRest(front, back) => {
                    cuts.push((front.len() + back.len()) as u32);
                    most_front = most_front.max(front.len() as u32);
                    most_back = most_back
                        .max(back.iter().skip_while(|&&pattern| pattern == PatternId::ANY).count()
                            as u32);
                }
                _ => return Err(wrong_type(item, ty)),
            }
        }
        exact.extend(
            (most_front.min(1)..most_front + most_back).filter(|_| most_back > 0 && most_front > 0),
        );
        exact.sort_unstable();
        exact.dedup();
        let has_elements = self.input.types.is_inhabited(element);
        cuts.extend(
            exact
                .iter()
                .flat_map(|&length| [length, length + 1])
                .chain((!has_elements).then_some(1)),
        );
        cuts.retain(|&cut| cut > 0);
        cuts.sort_unstable();
        cuts.dedup();
        let (test, longest) = (self.next_test(), cuts.len() as Outcome);
        let outcome = |length: u32| cuts.partition_point(|&cut| cut <= length) as Outcome;
        let from_front = |offset: u32, elements: &'_ [PatternId]| {
            (offset..)
                .zip(elements.to_vec())
                .map(|(index, pattern)| (Step::Element(index), element, pattern))
        };
        for &item in heads {
            let (front, back) = match patterns.get(item.pattern) {
                Pattern::ArrayWithRest(front, back) => (front, back),
                _ => {
                    let elements = patterns.children(item.pattern);
                    let atom = self.out.constraints.atom(
                        test,
                        outcome(elements.len() as u32)..=outcome(elements.len() as u32),
                    );
                    self.under(item, atom, from_front(0, elements));
                    continue;
                }
            };
            let least = (front.len() + back.len()) as u32;
            let tests_back = back.iter().any(|&pattern| pattern != PatternId::ANY);
            let aliased = if tests_back {
                &exact[exact.partition_point(|&length| length < least)..]
            } else {
                &[]
            };
            if self.out.results.len() + aliased.len() * least as usize
                > (4 << 20) + 8 * self.input.size
            {
                return Err(ErrorKind::TooLarge.at(item.pattern));
            }
            let first = self.join(item, Join::FirstOf, aliased.len() + 1);
            let (mut others, mut from) = (Vec::new(), outcome(least));
            for (result, &length) in (first..).zip(aliased) {
                let atom = self.out.constraints.atom(test, outcome(length)..=outcome(length));
                self.under(
                    Item { result, ..item },
                    atom,
                    from_front(0, front).chain(from_front(length - back.len() as u32, back)),
                );
                others.extend(
                    (from < outcome(length))
                        .then(|| self.out.constraints.atom(test, from..=outcome(length) - 1)),
                );
                from = outcome(length) + 1;
            }
            others.push(self.out.constraints.atom(test, from..=longest));
            let atom = self.out.constraints.or(&others);
            let from_back = back.iter().enumerate().map(|(index, &pattern)| {
                (Step::ElementFromEnd((back.len() - 1 - index) as u32), element, pattern)
            });
            self.under(
                Item { result: first + aliased.len() as u32, ..item },
                atom,
                from_front(0, front).chain(from_back),
            );
        }
        self.out.vocabulary.add_test(
            Test::new(Question::Length(cuts), &[at])
                .excluding((1..=longest).filter(|_| !has_elements)),
        );
        Ok(())
    }
}

fn wrong_type(item: Item, ty: TypeId) -> Error {
    ErrorKind::WrongType(ty).at(item.pattern)
}

/// The outcome of `value`. Arms tend to ascend, so it is usually just after the last one found.
#[inline]
fn outcome_near(cuts: &[Integer], value: &Integer, previous: usize) -> usize {
    let is_outcome = |&outcome: &usize| {
        cuts.get(outcome.wrapping_sub(1)).is_some_and(|cut| cut <= value)
            && cuts.get(outcome).is_none_or(|cut| value < cut)
    };
    (previous + 1..previous + 3)
        .find(is_outcome)
        .unwrap_or_else(|| cuts.partition_point(|cut| cut <= value))
}
