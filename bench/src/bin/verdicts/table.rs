//! A program's types in a flat table, so that a lookup costs all three checkers the same.

use match_core::{Constructor, Shape, TypeId, Types};
use match_ml::reader::Program;

/// By type number: the shape, and each constructor's fields.
#[derive(Debug, Default)]
pub(crate) struct Table(Vec<Option<(Shape, Vec<Vec<TypeId>>)>>);

impl Table {
    pub(crate) fn of(program: &Program) -> Self {
        let (mut table, mut pending) = (
            Self::default(),
            program.definitions().map(|definition| definition.ty()).collect::<Vec<_>>(),
        );
        while let Some(ty) = pending.pop() {
            let (index, shape) = (ty.number() as usize, program.types().shape(ty));
            table.0.resize(table.0.len().max(index + 1), None);
            if table.0[index].is_none() {
                let mut constructors =
                    vec![
                        Vec::new();
                        if let Shape::Variant(count) = shape { count as usize } else { 1 }
                    ];
                (0..).zip(&mut constructors).for_each(|(number, fields)| {
                    program.types().fields(ty, Constructor::new(number), fields)
                });
                pending.extend(constructors.iter().flatten());
                table.0[index] = Some((shape, constructors));
            }
        }
        table
    }

    pub(crate) fn fields_of(&self, ty: TypeId, constructor: usize) -> &[TypeId] {
        self.0[ty.number() as usize].as_ref().map_or(&[], |entry| &entry.1[constructor])
    }
}

/// As the peers are told, no type is empty.
impl Types for Table {
    fn shape(&self, ty: TypeId) -> Shape {
        self.0[ty.number() as usize].as_ref().map_or(Shape::Opaque, |entry| entry.0)
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        fields.extend_from_slice(self.fields_of(ty, constructor.index()));
    }

    fn is_inhabited(&self, _: TypeId) -> bool {
        true
    }

    fn empty_constructors(&self, _: TypeId) -> Vec<Constructor> {
        Vec::new()
    }
}
