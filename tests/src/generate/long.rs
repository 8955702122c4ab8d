//! Matches that are long enough to strain the size budget.

use match_core::{Constructor, Guard, Shape, TypeId, Types};
use match_ml::{Arm, PatternId};

use super::{Palette, Sample};
use crate::Dice;

const ARMS: usize = 1000;
const LONGEST_ARRAY: usize = 40;

impl Sample {
    /// Many arms that each test little, so that most are copied into every branch of the others' tests.
    pub(crate) fn long(dice: &mut Dice<'_>) -> Self {
        let mut sample = Self::new(dice, Palette::Long);
        let (columns, guard_share) = (sample.types.fields_of(sample.ty, 0), 2 + dice.below(8));
        let dice = &mut Dice::new(&[], dice.below(256) as u64);
        (sample.arms, sample.guards) = Default::default();
        for _ in 0..ARMS {
            let (mut row, column) =
                (vec![PatternId::ANY; columns.len()], dice.below(columns.len()));
            let guard = dice.one_in(guard_share).then_some(Guard::Pure);
            if guard.is_none() || dice.one_in(4) {
                row[column] = sample.narrow(dice, columns[column]);
            }
            let arm = Arm::new(sample.patterns.product(&row));
            sample.arms.push(guard.map_or(arm, |guard| arm.guard(guard, sample.or_guards)));
            sample.guards.push(guard);
        }
        sample
    }

    /// A pattern that tests one leaf of the value.
    fn narrow(&mut self, dice: &mut Dice<'_>, ty: TypeId) -> PatternId {
        match self.types.shape(ty) {
            Shape::Integer(_) => self.patterns.integer(256 * dice.below(256) + dice.below(256)),
            Shape::Array(element) => {
                let mut elements = vec![PatternId::ANY; 1 + dice.below(LONGEST_ARRAY)];
                elements[0] = self.narrow(dice, element);
                if dice.one_in(2) {
                    return self.patterns.array_with_rest(&[], &elements);
                }
                elements.reverse();
                self.patterns.array_with_rest(&elements, &[])
            }
            Shape::Variant(count) => {
                let tag = dice.below(count as usize);
                let fields = self.types.fields_of(ty, tag);
                let fields: Vec<_> = fields.into_iter().map(|ty| self.narrow(dice, ty)).collect();
                self.patterns.variant(Constructor::new(tag as u32), &fields)
            }
            other => unreachable!("a long match has no {other:?}"),
        }
    }
}
