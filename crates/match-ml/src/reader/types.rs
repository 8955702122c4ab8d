//! A program's types: its declarations, and every type expression, each stored once.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use match_core::{Constructor, IntegerType, Shape, TypeId, Types, deep};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct DeclarationId(pub(super) usize);

/// The prelude declares these first.
impl DeclarationId {
    pub(super) const BOOL: Self = Self(0);
    pub(super) const UNIT: Self = Self(1);
    pub(super) const LIST: Self = Self(2);
}

pub(super) const NIL: Constructor = Constructor::new(0);
pub(super) const CONS: Constructor = Constructor::new(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Head {
    Declared(DeclarationId),
    Tuple,
    /// One argument and the result.
    Function,
    Array,
    Lazy,
    Integer(IntegerType),
    Character,
    Float,
    Text,
    /// A declaration's parameter, or what inference left open in a match's type.
    Parameter(u32),
    /// A variable of the inference under way.
    Unknown(u32),
}

#[derive(Clone, Debug)]
pub(super) struct Type {
    pub(super) head: Head,
    pub(super) arguments: Arc<[TypeId]>,
    pub(super) has_parameters: bool,
    pub(super) has_unknowns: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    pub(super) label: Option<String>,
    pub(super) mutable: bool,
    pub(super) ty: TypeId,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Alternative {
    pub(super) name: String,
    pub(super) fields: Vec<Field>,
    pub(super) by_label: FxHashMap<String, u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Abstract,
    Variant,
    Open,
    /// Its fields are those of its only alternative.
    Record,
}

#[derive(Clone, Debug)]
pub(super) struct Declaration {
    pub(super) name: String,
    pub(super) parameters: usize,
    pub(super) kind: Kind,
    pub(super) alternatives: Vec<Alternative>,
    pub(super) by_name: FxHashMap<String, Constructor>,
}

#[derive(Debug, Default)]
struct Interned {
    types: Vec<Type>,
    ids: FxHashMap<(Head, Arc<[TypeId]>), TypeId>,
}

#[derive(Debug, Default)]
pub(super) struct Store {
    pub(super) declarations: Vec<Declaration>,
    pub(super) has_empty_type: bool,
    /// Behind a lock because a nested data type has endless instances, made as they are asked for.
    interned: Mutex<Interned>,
}

impl Store {
    fn interned(&self) -> MutexGuard<'_, Interned> {
        self.interned.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn make(&self, head: Head, arguments: &[TypeId]) -> TypeId {
        let Interned { types, ids } = &mut *self.interned();
        *ids.entry((head, arguments.into())).or_insert_with_key(|(_, arguments)| {
            let any = |has: fn(&Type) -> bool| {
                arguments.iter().any(|argument| has(&types[argument.number() as usize]))
            };
            let has_parameters = matches!(head, Head::Parameter(_)) || any(|ty| ty.has_parameters);
            let has_unknowns = matches!(head, Head::Unknown(_)) || any(|ty| ty.has_unknowns);
            types.push(Type { head, arguments: arguments.clone(), has_parameters, has_unknowns });
            TypeId::new(types.len() as u64 - 1)
        })
    }

    /// A type that is not of this store is an unknown parameter, and so opaque.
    pub(super) fn get(&self, ty: TypeId) -> Type {
        let foreign = || Type {
            head: Head::Parameter(u32::MAX),
            arguments: Arc::new([]),
            has_parameters: false,
            has_unknowns: false,
        };
        self.interned().types.get(ty.number() as usize).cloned().unwrap_or_else(foreign)
    }

    pub(super) fn declaration(&self, id: DeclarationId) -> &Declaration {
        &self.declarations[id.0]
    }

    pub(super) fn declaration_of(&self, ty: TypeId) -> Option<&Declaration> {
        if let Head::Declared(id) = self.get(ty).head { Some(self.declaration(id)) } else { None }
    }

    pub(super) fn alternative(&self, ty: TypeId, constructor: Constructor) -> Option<&Alternative> {
        self.declaration_of(ty)?.alternatives.get(constructor.index())
    }

    /// `template` with each parameter replaced by that argument.
    pub(super) fn substitute(&self, template: TypeId, arguments: &[TypeId]) -> TypeId {
        if arguments.is_empty() {
            template
        } else {
            self.substitute_shared(template, arguments, &mut FxHashMap::default())
        }
    }

    fn substitute_shared(
        &self,
        template: TypeId,
        arguments: &[TypeId],
        done: &mut FxHashMap<TypeId, TypeId>,
    ) -> TypeId {
        match self.get(template) {
            Type { has_parameters: false, .. } => template,
            Type { head: Head::Parameter(number), .. } => {
                arguments.get(number as usize).copied().unwrap_or(template)
            }
            _ if done.contains_key(&template) => done[&template],
            ty => {
                let parts: Vec<_> = deep(|| {
                    ty.arguments
                        .iter()
                        .map(|&part| self.substitute_shared(part, arguments, done))
                        .collect()
                });
                *done.entry(template).or_insert(self.make(ty.head, &parts))
            }
        }
    }

    /// A type as OCaml writes it, cut short if it is long.
    pub(super) fn describe(&self, ty: TypeId) -> String {
        let mut text = String::new();
        self.write(ty, 0, &mut 60, &mut text);
        text
    }

    /// `binding` is 0 at the top, 1 left of an arrow, and 2 in a tuple or an argument.
    fn write(&self, ty: TypeId, binding: u8, fuel: &mut usize, text: &mut String) {
        let ty = self.get(ty);
        let mut list = |separator: &str, binding: u8, parenthesised: bool, text: &mut String| {
            text.extend(parenthesised.then_some('('));
            for (index, &argument) in ty.arguments.iter().enumerate() {
                text.extend((index > 0).then_some(separator));
                let Some(left) = fuel.checked_sub(1) else {
                    text.push_str("...");
                    break;
                };
                *fuel = left;
                self.write(
                    argument,
                    if ty.head == Head::Function && index == 1 { 0 } else { binding },
                    fuel,
                    text,
                );
            }
            text.extend(parenthesised.then_some(')'));
        };
        let name = match ty.head {
            Head::Tuple => return list(" * ", 2, binding > 1, text),
            Head::Function => return list(" -> ", 1, binding > 0, text),
            Head::Parameter(number @ 0..26) => format!("'{}", char::from(b'a' + number as u8)),
            Head::Parameter(number) => format!("'t{number}"),
            Head::Unknown(_) => "_".to_owned(),
            Head::Declared(id) => self.declaration(id).name.clone(),
            builtin => BUILT_IN
                .iter()
                .find(|entry| entry.1 == builtin)
                .map_or("?", |entry| entry.0)
                .to_owned(),
        };
        let several = ty.arguments.len() > 1;
        list(", ", if several { 0 } else { 2 }, several, text);
        text.extend((!ty.arguments.is_empty()).then_some(" ").into_iter().chain([name.as_str()]));
    }
}

pub(super) const BUILT_IN: [(&str, Head); 16] = [
    ("int", Head::Integer(IntegerType::I64)),
    ("char", Head::Character),
    ("float", Head::Float),
    ("string", Head::Text),
    ("array", Head::Array),
    ("lazy_t", Head::Lazy),
    ("i8", Head::Integer(IntegerType::I8)),
    ("i16", Head::Integer(IntegerType::I16)),
    ("i32", Head::Integer(IntegerType::I32)),
    ("i64", Head::Integer(IntegerType::I64)),
    ("i128", Head::Integer(IntegerType::I128)),
    ("u8", Head::Integer(IntegerType::U8)),
    ("u16", Head::Integer(IntegerType::U16)),
    ("u32", Head::Integer(IntegerType::U32)),
    ("u64", Head::Integer(IntegerType::U64)),
    ("u128", Head::Integer(IntegerType::U128)),
];

/// The store without its shortcuts, so that the trait's own search for empty types runs.
struct Searching<'a>(&'a Store);

impl Types for Searching<'_> {
    fn shape(&self, ty: TypeId) -> Shape {
        self.0.shape(ty)
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        self.0.fields(ty, constructor, fields);
    }
}

impl Types for Store {
    fn shape(&self, ty: TypeId) -> Shape {
        let ty = self.get(ty);
        match ty.head {
            Head::Declared(id) => {
                match (self.declaration(id).kind, self.declaration(id).alternatives.len() as u32) {
                    (Kind::Abstract, _) => Shape::Opaque,
                    (Kind::Variant, count) => Shape::Variant(count),
                    (Kind::Open, count) => Shape::OpenVariant(count),
                    (Kind::Record, _) => Shape::Product,
                }
            }
            Head::Tuple => Shape::Product,
            Head::Array => Shape::Array(ty.arguments[0]),
            Head::Lazy => Shape::Lazy(ty.arguments[0]),
            Head::Integer(integers) => Shape::Integer(integers),
            Head::Character => Shape::Integer(IntegerType::U8),
            Head::Float => Shape::Float,
            Head::Text => Shape::Text,
            Head::Function | Head::Parameter(_) | Head::Unknown(_) => Shape::Opaque,
        }
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        let ty = self.get(ty);
        match ty.head {
            Head::Tuple => fields.extend_from_slice(&ty.arguments),
            Head::Declared(id) => {
                let declared = self
                    .declaration(id)
                    .alternatives
                    .get(constructor.index())
                    .into_iter()
                    .flat_map(|alternative| &alternative.fields);
                fields.extend(declared.map(|field| self.substitute(field.ty, &ty.arguments)));
            }
            _ => {}
        }
    }

    fn is_inhabited(&self, ty: TypeId) -> bool {
        !self.has_empty_type || Searching(self).is_inhabited(ty)
    }

    fn empty_constructors(&self, ty: TypeId) -> Vec<Constructor> {
        if self.has_empty_type { Searching(self).empty_constructors(ty) } else { Vec::new() }
    }
}
