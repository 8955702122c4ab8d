//! Random values, and all the values of a finite type.

use match_core::{Constructor, Shape, TypeId, Types, ValueId, Values};

use super::{FLOATS, Sample, TEXTS, integer};
use crate::Dice;

/// No pattern sees more than three elements from each end.
const LONGEST_ARRAY: usize = 6;

fn packs(values: &mut Values) -> Vec<ValueId> {
    let [zero, one, two] = [0, 1, 2].map(|tag| values.variant(Constructor::new(tag), &[]));
    let rows = [
        [zero, zero, zero],
        [zero, zero, one],
        [zero, one, zero],
        [zero, one, one],
        [one, two, zero],
        [one, two, one],
        [one, two, two],
    ];
    rows.map(|fields| values.variant(Constructor::new(0), &fields)).into()
}

impl Sample {
    /// A random value of `ty`.
    pub fn value(
        &self,
        dice: &mut Dice<'_>,
        values: &mut Values,
        ty: TypeId,
        depth: usize,
    ) -> ValueId {
        let mut parts = |dice: &mut Dice<'_>, types: &[TypeId]| {
            types
                .iter()
                .map(|&ty| self.value(dice, values, ty, depth.saturating_sub(1)))
                .collect::<Vec<_>>()
        };
        match self.types.shape(ty) {
            _ if ty == self.types.pack => dice.pick(&packs(values)),
            Shape::Integer(integers) => {
                values.integer(integer(dice, integers, self.types.bounds(ty)))
            }
            Shape::Float => values.float(dice.pick(&FLOATS)),
            Shape::Text => values.text(
                &[dice.pick(&TEXTS), if dice.one_in(3) { dice.pick(&TEXTS) } else { b"" }].concat(),
            ),
            Shape::Bits => values.bits(self.bits(dice)),
            shape @ (Shape::Array(element) | Shape::FixedArray(element, _)) => {
                let count = if let Shape::FixedArray(_, length) = shape {
                    length as usize
                } else {
                    dice.below(2 + 2 * depth.min(2))
                };
                let elements = parts(dice, &vec![element; count]);
                values.array(&elements)
            }
            Shape::Lazy(value) => {
                let value = parts(dice, &[value])[0];
                values.lazy(value)
            }
            shape => {
                let count = match shape {
                    Shape::Variant(count) if depth > 0 => count,
                    Shape::OpenVariant(count) if depth > 0 => count + 2,
                    _ => 1,
                };
                let is_possible = |&tag: &usize| {
                    !self.types.empty_constructors(ty).contains(&Constructor::new(tag as u32))
                };
                let constructor = Some(dice.below(count as usize)).filter(is_possible).unwrap_or(0);
                let fields = parts(dice, &self.types.fields_of(ty, constructor));
                values.variant(Constructor::new(constructor as u32), &fields)
            }
        }
    }

    fn all_rows(&self, values: &mut Values, types: &[TypeId]) -> Vec<Vec<ValueId>> {
        types.iter().fold(vec![Vec::new()], |rows, &ty| {
            // A type after an empty one is not counted as part of the whole, and may be vast.
            let options = if rows.is_empty() { Vec::new() } else { self.all_values(values, ty) };
            rows.iter()
                .flat_map(|row| options.iter().map(move |&option| [&row[..], &[option]].concat()))
                .collect()
        })
    }

    /// Every value of a type of [`Palette::Finite`](super::Palette), as far as a pattern can tell them apart.
    pub fn all_values(&self, values: &mut Values, ty: TypeId) -> Vec<ValueId> {
        let (lengths, element) = match self.types.shape(ty) {
            _ if ty == self.types.pack => return packs(values),
            Shape::Integer(_) => return (0..4).map(|number| values.integer(number)).collect(),
            Shape::Lazy(value) => {
                return self
                    .all_values(values, value)
                    .into_iter()
                    .map(|value| values.lazy(value))
                    .collect();
            }
            Shape::Array(element) => (0..=LONGEST_ARRAY, element),
            Shape::FixedArray(element, length) => (length as usize..=length as usize, element),
            shape => {
                let tags = 0..if let Shape::Variant(count) = shape { count } else { 1 };
                let rows: Vec<_> = tags
                    .flat_map(|tag| {
                        self.all_rows(values, &self.types.fields_of(ty, tag as usize))
                            .into_iter()
                            .map(move |row| (tag, row))
                    })
                    .collect();
                return rows
                    .iter()
                    .map(|(tag, row)| values.variant(Constructor::new(*tag), row))
                    .collect();
            }
        };
        let rows: Vec<_> =
            lengths.flat_map(|length| self.all_rows(values, &vec![element; length])).collect();
        rows.iter().map(|row| values.array(row)).collect()
    }
}
