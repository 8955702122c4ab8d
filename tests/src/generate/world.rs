//! Random types, beside a fixed GADT:
//!
//! ```text
//! type _ index = Two : two index | Three : three index
//! type _ value = Yes : two value | No : two value | Third : three value
//! type pack = Pack : 'a index * 'a value * 'a -> pack
//! ```

use match_core::vocabulary::ViewId;
use match_core::{Constructor, Integer, IntegerType, Shape, TypeId, TypeTable, Types};
use match_ml::refinement::{Signatures, TypeForm};

use super::Palette;
use crate::Dice;

/// Downcasts. A dog is an animal, and no cat.
pub(crate) const ANIMAL: ViewId = ViewId::new(10);
pub(crate) const DOG: ViewId = ViewId::new(11);
pub(crate) const CAT: ViewId = ViewId::new(12);

/// A finite type may have this many values.
const MOST_VALUES: usize = 1500;

/// A sample's types.
#[derive(Debug)]
pub struct World {
    table: TypeTable,
    is_forcing_pure: bool,
    /// Variants of two and of three constructors without fields.
    pub(crate) plain: [TypeId; 2],
    /// The integers from 0 to 3.
    pub(crate) small: TypeId,
    pub(crate) pack: TypeId,
    variable: TypeId,
    /// Each at the type variable, at `two` and at `three`.
    index: [TypeId; 3],
    value: [TypeId; 3],
    /// For the segments of bit strings.
    pub(crate) numbers: [TypeId; 4],
}

impl World {
    /// The types, and a tuple of some of them.
    pub(super) fn new(dice: &mut Dice<'_>, palette: Palette) -> (Self, TypeId) {
        use IntegerType::*;
        let mut table = TypeTable::new();
        let (plain, small, variable) = (
            [table.variant(&[&[], &[]]), table.variant(&[&[], &[], &[]])],
            table.add(Shape::Integer(U8)),
            table.add(Shape::Opaque),
        );
        let (index, value) = (
            [(); 3].map(|()| table.variant(&[&[], &[]])),
            [(); 3].map(|()| table.variant(&[&[], &[], &[]])),
        );
        let (pack, void) = (table.variant(&[&[index[0], value[0], variable]]), table.variant(&[]));
        let numbers =
            [Shape::Integer(I64), Shape::Integer(U64), Shape::Integer(I128), Shape::Float]
                .map(|shape| table.add(shape));
        let mut world = Self {
            table,
            is_forcing_pure: dice.one_in(3),
            plain,
            small,
            pack,
            variable,
            index,
            value,
            numbers,
        };
        let (kinds, integers): (&[u8], &[IntegerType]) = match palette {
            Palette::All => (
                &[0, 1, 2, 3, 4, 5, 6, 7, 8, 8, 9, 10, 11, 11, 12, 13, 14, 14],
                &[
                    I8, I16, I32, I64, I128, U8, U16, U32, U64, U128, Unicode, Unbounded, Usize,
                    Isize,
                ],
            ),
            Palette::Finite => (&[0, 1, 2, 3, 4, 5, 6, 7, 15], &[]),
            Palette::C => (
                &[0, 1, 2, 3, 4, 8, 8, 9, 10, 11, 12, 13, 14],
                &[I8, I16, I32, I64, I64, I128, U8, U16, U32, U64, U128],
            ),
            Palette::Ocaml => (&[0, 2, 4, 8, 9, 10, 11, 12], &[I32, U8]),
            Palette::Words => (&[0, 2, 4, 8, 12], &[I64]),
            Palette::Compared => (
                &[0, 2, 3, 5, 7, 8, 8, 9, 9, 10, 10, 10, 11, 11, 12, 13, 14],
                &[I8, U64, I128, Unicode, Unbounded, Usize],
            ),
            Palette::Long => (&[0, 8, 8, 11, 15], &[I64]),
            Palette::Plain => (
                &[0, 0, 1, 2, 2, 4, 4, 4, 5, 8, 8, 9, 12, 12, 13],
                &[I8, U8, I64, U128, Unicode, Usize],
            ),
        };
        let mut pool = plain.to_vec();
        for _ in 0..dice.below(7) {
            let (a, b, table) = (dice.pick(&pool), dice.pick(&pool), &mut world.table);
            pool.push(match dice.pick(kinds) {
                0 => table.variant(&[&[], &[a]]),
                1 => table.variant(&[&[plain[0]], &[void, b], &[]]),
                2 => table.product(&[plain[0], a]),
                3 => table.add(Shape::Lazy(a)),
                4 => table.variant(&[&[a], &[], &[b, a], &[]]),
                5 => small,
                6 => pack,
                7 => table.add(Shape::FixedArray(a, 2)),
                8 => table.add(Shape::Integer(dice.pick(integers))),
                9 => table.add(Shape::Text),
                10 => numbers[3],
                11 => table.add(Shape::Array(a)),
                14 => table.add(Shape::Bits),
                15 => table.add(Shape::Array(plain[0])),
                kind => {
                    let recursive = table.add(if kind == 12 {
                        Shape::Variant(3)
                    } else {
                        Shape::OpenVariant(3)
                    });
                    table.define(recursive, &[&[], &[a, recursive], &[recursive, recursive]]);
                    recursive
                }
            });
        }
        let mut columns = Vec::new();
        for _ in 0..1 + dice.below(3) {
            columns.push(dice.pick(&pool[pool.len().saturating_sub(3)..]));
            if palette == Palette::Finite && world.count_all(&columns) > MOST_VALUES {
                columns.pop();
            }
        }
        columns.resize(columns.len().max(1), plain[1]);
        if palette == Palette::Compared {
            columns = vec![pool[pool.len() - 1]; columns.len().max(2)];
        }
        let ty = world.table.product(&columns);
        (world, ty)
    }

    /// The field types of a constructor.
    pub fn fields_of(&self, ty: TypeId, constructor: usize) -> Vec<TypeId> {
        let mut fields = Vec::new();
        self.fields(ty, Constructor::new(constructor as u32), &mut fields);
        fields
    }

    fn count_all(&self, types: &[TypeId]) -> usize {
        let count = |&ty: &TypeId| match self.shape(ty) {
            _ if ty == self.pack => 7,
            Shape::Variant(count) => {
                (0..count as usize).map(|tag| self.count_all(&self.fields_of(ty, tag))).sum()
            }
            Shape::Product => self.count_all(&self.fields_of(ty, 0)),
            Shape::Lazy(part) => self.count_all(&[part]),
            Shape::FixedArray(part, _) => self.count_all(&[part, part]),
            Shape::Array(_) => 127,
            _ => 4,
        };
        types.iter().map(count).fold(1, |product, count: usize| (product * count).min(1 << 20))
    }
}

impl Types for World {
    fn shape(&self, ty: TypeId) -> Shape {
        self.table.shape(ty)
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        self.table.fields(ty, constructor, fields);
    }

    fn bounds(&self, ty: TypeId) -> (Option<Integer>, Option<Integer>) {
        (None, (ty == self.small).then(|| 3.into()))
    }

    fn is_forcing_pure(&self, _: TypeId) -> bool {
        self.is_forcing_pure
    }
}

impl Signatures for World {
    fn form(&self, ty: TypeId, arguments: &mut Vec<TypeId>) -> TypeForm {
        let instance = |family: [TypeId; 3]| {
            family.iter().position(|&instance| instance == ty).map(|place| (family[0], place))
        };
        match instance(self.index).or(instance(self.value)) {
            _ if ty == self.variable => TypeForm::Variable,
            Some((generic, place)) => {
                arguments.push([self.variable, self.plain[0], self.plain[1]][place]);
                TypeForm::Applied(generic.number())
            }
            None => TypeForm::Applied(ty.number()),
        }
    }

    fn signature(
        &self,
        ty: TypeId,
        constructor: Constructor,
        fields: &mut Vec<TypeId>,
    ) -> Option<TypeId> {
        if ty == self.pack {
            self.fields(ty, constructor, fields);
            return Some(ty);
        }
        let of_index = self.index.contains(&ty).then(|| self.index[1 + constructor.index()]);
        of_index
            .or_else(|| self.value.contains(&ty).then(|| self.value[1 + constructor.index() / 2]))
    }
}
