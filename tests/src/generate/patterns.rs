//! Random patterns.

use match_core::vocabulary::ViewId;
use match_core::{Constructor, PredicateId, Shape, TypeId, Types};
use match_ml::{PatternId, Variable, View};

use super::{ANIMAL, CAT, DOG, FLOATS, Palette, Sample, TEXTS, integer};
use crate::Dice;

fn tag(number: usize) -> Constructor {
    Constructor::new(number as u32)
}

impl Sample {
    /// Each type has two names, so that a variable is often repeated.
    fn name(dice: &mut Dice<'_>, ty: TypeId) -> Variable {
        Variable::new(2 * ty.number() as u32 + u32::from(dice.one_in(3)))
    }

    pub(super) fn variable(&mut self, dice: &mut Dice<'_>, ty: TypeId) -> PatternId {
        if self.palette == Palette::Plain && !dice.one_in(8) {
            return self.fresh_variable();
        }
        self.patterns.variable(Self::name(dice, ty))
    }

    pub(super) fn fresh_name(&mut self) -> Variable {
        self.fresh += 1;
        Variable::new(1000 + self.fresh)
    }

    fn all(
        &mut self,
        dice: &mut Dice<'_>,
        types: &[TypeId],
        depth: usize,
        binds: bool,
    ) -> Vec<PatternId> {
        types.iter().map(|&ty| self.pattern(dice, ty, depth.saturating_sub(1), binds)).collect()
    }

    pub(super) fn pattern(
        &mut self,
        dice: &mut Dice<'_>,
        ty: TypeId,
        depth: usize,
        binds: bool,
    ) -> PatternId {
        match dice.below(if depth >= 3 { 40 } else { 22 }) {
            0..3 => PatternId::ANY,
            3..=6 if binds => self.variable(dice, ty),
            _ if depth == 0 => PatternId::ANY,
            7 | 8 => {
                let alternatives: Vec<_> = (0..2 + dice.below(2))
                    .map(|_| self.pattern(dice, ty, depth - 1, false))
                    .collect();
                self.patterns.or(&alternatives)
            }
            9 if binds => {
                let both = [self.head(dice, ty, depth, binds), self.variable(dice, ty)];
                self.patterns.all(&both)
            }
            10 if self.palette == Palette::All => {
                self.patterns.predicate(PredicateId::new(dice.below(2) as u32))
            }
            11..14 if binds => self.binding_alternatives(dice, ty, depth),
            14 | 15 if self.palette == Palette::All => self.view(dice, ty, depth, binds),
            16 if let (Shape::Variant(count @ 2..), Palette::All | Palette::Finite) =
                (self.types.shape(ty), self.palette) =>
            {
                self.patterns.constructors(&[
                    tag(dice.below(count as usize)),
                    tag(dice.below(count as usize)),
                ])
            }
            _ => self.head(dice, ty, depth, binds),
        }
    }

    fn view(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize, binds: bool) -> PatternId {
        let (argument, two) = (Self::name(dice, ty), self.types.plain[0]);
        let arguments = [argument];
        let view = match dice.below(5) {
            0 => View::total(ViewId::new(0), two),
            1 => View::partial(ViewId::new(1), self.types.small),
            2 if binds => View::total(ViewId::new(2), two).with_arguments(&arguments),
            _ => View::partial(dice.pick(&[ANIMAL, DOG, CAT]), ty),
        };
        let result = self.pattern(dice, view.result(), depth - 1, binds);
        let call = self.patterns.view(view, result);
        if view.arguments().is_empty() {
            return call;
        }
        let mut bound = self.patterns.variable(argument);
        // The argument may be the result of another view of the same value, as with the keys of a map.
        if dice.below(2) == 0 {
            bound = self.patterns.view(View::partial(DOG, ty), bound);
        }
        self.patterns.all(&[bound, call])
    }

    /// Alternatives that bind one variable to different fields.
    fn binding_alternatives(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize) -> PatternId {
        let count =
            if let Shape::Variant(count) = self.types.shape(ty) { count as usize } else { 1 };
        let fields = |constructor| {
            self.types
                .fields_of(ty, constructor)
                .into_iter()
                .enumerate()
                .map(move |field| (constructor, field))
        };
        let places: Vec<_> =
            (0..count).flat_map(fields).filter(|_| ty != self.types.pack).collect();
        let Some(&(_, (_, bound))) = places.get(dice.below(places.len() + 1)) else {
            return self.head(dice, ty, depth, true);
        };
        let (variable, mut alternatives) = (self.variable(dice, bound), Vec::new());
        for &(constructor, (index, _)) in places.iter().filter(|place| place.1.1 == bound) {
            let depth = depth.saturating_sub(dice.below(4));
            let mut fields = self.all(dice, &self.types.fields_of(ty, constructor), depth, false);
            fields[index] = self.patterns.all(&[fields[index], variable]);
            alternatives.push(if self.types.shape(ty) == Shape::Product {
                self.patterns.product(&fields)
            } else {
                self.patterns.variant(tag(constructor), &fields)
            });
        }
        self.patterns.or(&alternatives)
    }

    /// The last field has a type only once the first has a constructor.
    fn pack(&mut self, dice: &mut Dice<'_>, depth: usize, binds: bool) -> PatternId {
        let [index, value] = [3, 4].map(|choices| dice.below(choices).checked_sub(1));
        let mut fields = [index, value, None].map(|field| {
            field.map_or(PatternId::ANY, |number| self.patterns.variant(tag(number), &[]))
        });
        if let Some(ty) = index.map(|index| self.types.plain[index]) {
            let contents = self.pattern(dice, ty, depth, binds);
            fields[2] = self.patterns.cast(ty, contents);
        }
        self.patterns.variant(tag(0), &fields)
    }

    fn rest(&mut self, dice: &mut Dice<'_>, ty: TypeId, binds: bool) -> PatternId {
        match self.palette {
            _ if !binds || !dice.one_in(2) => PatternId::ANY,
            Palette::Ocaml => PatternId::ANY,
            // No solver relates a rest to the array that it is of, so it is never compared there.
            Palette::Finite => self.fresh_variable(),
            _ if matches!(self.types.shape(ty), Shape::FixedArray(..)) => PatternId::ANY,
            _ => self.variable(dice, ty),
        }
    }

    pub(super) fn fresh_variable(&mut self) -> PatternId {
        let name = self.fresh_name();
        self.patterns.variable(name)
    }

    fn head(&mut self, dice: &mut Dice<'_>, ty: TypeId, depth: usize, binds: bool) -> PatternId {
        match self.types.shape(ty) {
            _ if ty == self.types.pack => self.pack(dice, depth, binds),
            Shape::Variant(count @ 1..) | Shape::OpenVariant(count) => {
                let constructor = dice.below(count as usize);
                let fields = self.all(dice, &self.types.fields_of(ty, constructor), depth, binds);
                self.patterns.variant(tag(constructor), &fields)
            }
            Shape::Product => {
                let mut fields = self.all(dice, &self.types.fields_of(ty, 0), depth, binds);
                if dice.one_in(4) && fields.len() > 1 {
                    return self
                        .patterns
                        .record(&(1..).zip(fields.split_off(1)).collect::<Vec<_>>());
                }
                self.patterns.product(&fields)
            }
            Shape::Integer(integers) => {
                let [a, b] = [(); 2].map(|()| integer(dice, integers, self.types.bounds(ty)));
                match dice.below(8) {
                    ..7 if self.palette == Palette::Plain => self.patterns.integer(a),
                    0..4 => self.patterns.integer(a),
                    kind => self.patterns.range(
                        (kind != 4).then(|| a.clone().min(b.clone())),
                        (kind != 5).then(|| a.max(b)),
                    ),
                }
            }
            Shape::Float => self.float(dice),
            Shape::Text if dice.one_in(2) || self.palette == Palette::Plain => {
                self.patterns.text(dice.pick(&TEXTS))
            }
            Shape::Text => {
                let rest = self.rest(dice, ty, binds);
                self.patterns.prefix(dice.pick(&TEXTS), rest)
            }
            shape @ (Shape::Array(element) | Shape::FixedArray(element, _)) => {
                let (has_rest, most) = (
                    !dice.one_in(3),
                    if let Shape::FixedArray(_, length) = shape { length as usize } else { 3 },
                );
                let count = if has_rest || shape == Shape::Array(element) {
                    dice.below(most + 1)
                } else {
                    most
                };
                let (elements, rest) = (
                    self.all(dice, &vec![element; count], depth, binds),
                    self.rest(dice, ty, binds),
                );
                let (front, back) = elements.split_at(dice.below(count + 1));
                match rest {
                    _ if !has_rest => self.patterns.array(&elements),
                    PatternId::ANY => self.patterns.array_with_rest(front, back),
                    _ => self.patterns.array_with_bound_rest(front, rest, back),
                }
            }
            Shape::Lazy(value) => {
                let value = self.pattern(dice, value, depth - 1, binds);
                self.patterns.lazy(value)
            }
            Shape::Bits => self.bit_pattern(dice, ty, binds),
            _ => PatternId::ANY,
        }
    }

    pub(super) fn float(&mut self, dice: &mut Dice<'_>) -> PatternId {
        // An .ml file has no literal for an infinity or for NaN.
        let listed = &FLOATS[..if self.palette == Palette::All { 7 } else { 5 }];
        let [a, b] = [(); 2].map(|()| dice.pick(listed));
        match dice.below(4) {
            0 | 1 => self.patterns.float(a),
            _ if a.is_nan() || b.is_nan() => self.patterns.float(f64::NAN),
            2 => self.patterns.float_range(a.min(b), a.max(b)),
            _ => self.patterns.float_range(f64::NEG_INFINITY, a),
        }
    }
}
