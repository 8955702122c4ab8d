//! What names mean, and how declarations add to that.

use match_core::{Constructor, TypeId, deep};
use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{Construct, ReadError, ReadErrorKind};
use super::syntax::{BodySyntax, DeclarationSyntax, FieldSyntax, Name, Trees, TypeRef, TypeSyntax};
use super::types::{Alternative, BUILT_IN, Declaration, DeclarationId, Field, Head, Kind, Store};

/// The constructors that the syntax spells specially are renamed after this is read.
pub(super) const PRELUDE: &str = "
type bool = False | True
type unit = Unit
type 'a list = Nil | Cons of 'a * 'a list
type 'a option = None | Some of 'a
type ('a, 'b) result = Ok of 'a | Error of 'b
type 'a ref = { mutable contents : 'a }
type exn = ..
type bytes and int32 and int64 and nativeint";

const SPELLINGS: [(DeclarationId, &[&str]); 3] = [
    (DeclarationId::BOOL, &["false", "true"]),
    (DeclarationId::UNIT, &["()"]),
    (DeclarationId::LIST, &["[]", "::"]),
];

/// A type name stands for a template with this many parameters.
#[derive(Clone, Copy, Debug)]
struct Template {
    ty: TypeId,
    parameters: usize,
}

#[derive(Debug)]
pub(super) struct Scope {
    pub(super) store: Store,
    types: FxHashMap<String, Template>,
    /// The last declaration with each constructor, and all those with each field.
    pub(super) constructors: FxHashMap<String, DeclarationId>,
    pub(super) labels: FxHashMap<String, Vec<DeclarationId>>,
}

/// The names that a group of declarations defines, while their bodies are resolved.
#[derive(Default)]
struct Group<'a, 's> {
    declarations: FxHashMap<&'s str, &'a DeclarationSyntax<'s>>,
    /// `None` while an alias is being expanded.
    templates: FxHashMap<&'s str, Option<Template>>,
    recursive: bool,
}

/// Gives the meaning of a type variable, or with `_` of a wildcard.
pub(super) type TypeVariables<'a, 's> = dyn FnMut(Name<'s>) -> Result<TypeId, ReadError> + 'a;

impl Scope {
    pub(super) fn new() -> Self {
        let store = Store::default();
        let template = |head| {
            let parameters = usize::from(matches!(head, Head::Array | Head::Lazy));
            Template {
                ty: store.make(head, &[store.make(Head::Parameter(0), &[])][..parameters]),
                parameters,
            }
        };
        let types =
            BUILT_IN.iter().map(|&(name, head)| (name.to_owned(), template(head))).collect();
        Self { store, types, constructors: FxHashMap::default(), labels: FxHashMap::default() }
    }

    pub(super) fn respell_prelude(&mut self) {
        for (id, spellings) in SPELLINGS {
            let declaration = &mut self.store.declarations[id.0];
            declaration.by_name.clear();
            for ((alternative, &spelling), number) in
                declaration.alternatives.iter_mut().zip(spellings).zip(0..)
            {
                self.constructors
                    .remove(&std::mem::replace(&mut alternative.name, spelling.to_owned()));
                self.constructors.insert(spelling.to_owned(), id);
                declaration.by_name.insert(spelling.to_owned(), Constructor::new(number));
            }
        }
    }

    pub(super) fn resolve<'s>(
        &self,
        trees: &Trees<'s>,
        ty: TypeRef<'s>,
        variables: &mut TypeVariables<'_, 's>,
    ) -> Result<TypeId, ReadError> {
        self.resolve_in(trees, ty, variables, &mut Group::default())
    }

    fn resolve_in<'s>(
        &self,
        trees: &Trees<'s>,
        ty: TypeRef<'s>,
        variables: &mut TypeVariables<'_, 's>,
        group: &mut Group<'_, 's>,
    ) -> Result<TypeId, ReadError> {
        let span = trees.types.span(ty);
        let parts = match &trees.types[ty] {
            TypeSyntax::Any => return variables(Name { text: "_", span }),
            TypeSyntax::Variable(text) => return variables(Name { text, span }),
            TypeSyntax::Apply(_, parts)
            | TypeSyntax::Tuple(parts)
            | TypeSyntax::Function(parts) => parts,
        };
        let parts = deep(|| {
            parts
                .iter()
                .map(|&part| self.resolve_in(trees, part, variables, group))
                .collect::<Result<Vec<_>, _>>()
        })?;
        Ok(match &trees.types[ty] {
            TypeSyntax::Apply(name, _) => {
                let template = if group.recursive && group.declarations.contains_key(name.text) {
                    self.template_in(trees, *name, group)?
                } else {
                    self.template(*name)?
                };
                check_arity(*name, template.parameters, parts.len())?;
                self.store.substitute(template.ty, &parts)
            }
            TypeSyntax::Function(_) => parts[..parts.len() - 1]
                .iter()
                .rfold(parts[parts.len() - 1], |result, &argument| {
                    self.store.make(Head::Function, &[argument, result])
                }),
            _ => self.store.make(Head::Tuple, &parts),
        })
    }

    fn template(&self, name: Name<'_>) -> Result<Template, ReadError> {
        self.types.get(name.text).copied().ok_or_else(|| {
            ReadErrorKind::Unknown(Construct::Type, name.text.to_owned()).at(name.span)
        })
    }

    /// The template of one of the group's own names. An alias is expanded when it is first needed.
    fn template_in<'s>(
        &self,
        trees: &Trees<'s>,
        name: Name<'s>,
        group: &mut Group<'_, 's>,
    ) -> Result<Template, ReadError> {
        let cyclic = || ReadErrorKind::CyclicAlias(name.text.to_owned()).at(name.span);
        let declaration = group.declarations[name.text];
        let (None, &BodySyntax::Alias(body)) = (group.templates.get(name.text), &declaration.body)
        else {
            return group.templates.get(name.text).copied().flatten().ok_or_else(cyclic);
        };
        group.templates.insert(name.text, None);
        let ty =
            deep(|| self.resolve_in(trees, body, &mut self.parameters_of(declaration)?, group))?;
        let template = Template { ty, parameters: declaration.parameters.len() };
        group.templates.insert(name.text, Some(template));
        Ok(template)
    }

    fn parameters_of<'s>(
        &self,
        declaration: &DeclarationSyntax<'s>,
    ) -> Result<impl FnMut(Name<'s>) -> Result<TypeId, ReadError> + use<'s>, ReadError> {
        let mut parameters = FxHashMap::default();
        for (parameter, number) in
            declaration.parameters.iter().zip(0..).filter(|(parameter, _)| parameter.text != "_")
        {
            if parameters
                .insert(parameter.text, self.store.make(Head::Parameter(number), &[]))
                .is_some()
            {
                return Err(repeated(Construct::TypeParameter, *parameter));
            }
        }
        Ok(move |name: Name<'s>| {
            parameters.get(name.text).copied().ok_or_else(|| {
                ReadErrorKind::Unknown(Construct::TypeParameter, format!("'{}", name.text))
                    .at(name.span)
            })
        })
    }

    /// Adds the types of one `type ... and ...`.
    pub(super) fn declare<'s>(
        &mut self,
        trees: &Trees<'s>,
        declarations: &[DeclarationSyntax<'s>],
        recursive: bool,
    ) -> Result<(), ReadError> {
        let mut group = Group { recursive, ..Group::default() };
        let mut ids = Vec::new();
        for declaration in declarations {
            if !matches!(declaration.body, BodySyntax::Extension(_))
                && group.declarations.insert(declaration.name.text, declaration).is_some()
            {
                return Err(repeated(Construct::Type, declaration.name));
            }
            ids.push(self.start_declaration(declaration, &mut group)?);
        }
        for (declaration, id) in declarations.iter().zip(ids) {
            match (&declaration.body, id) {
                (BodySyntax::Record(fields), Some(id)) => {
                    let alternative =
                        self.alternative(trees, declaration, "", fields, &mut group)?;
                    alternative
                        .by_label
                        .keys()
                        .for_each(|label| self.labels.entry(label.clone()).or_default().push(id));
                    self.store.declarations[id.0].alternatives.push(alternative);
                }
                (
                    BodySyntax::Variant(constructors) | BodySyntax::Extension(constructors),
                    Some(id),
                ) => {
                    let mut seen = FxHashSet::default();
                    self.store.has_empty_type |= constructors.is_empty();
                    for (name, fields) in constructors {
                        if !seen.insert(name.text) {
                            return Err(repeated(Construct::Constructor, *name));
                        }
                        let alternative =
                            self.alternative(trees, declaration, name.text, fields, &mut group)?;
                        let declared = &mut self.store.declarations[id.0];
                        declared.by_name.insert(
                            name.text.to_owned(),
                            Constructor::new(declared.alternatives.len() as u32),
                        );
                        declared.alternatives.push(alternative);
                        self.constructors.insert(name.text.to_owned(), id);
                    }
                }
                (_, None) => drop(self.template_in(trees, declaration.name, &mut group)?),
                _ => {}
            }
        }
        self.types.extend(
            group
                .templates
                .into_iter()
                .filter_map(|(name, template)| Some((name.to_owned(), template?))),
        );
        Ok(())
    }

    /// The declaration that the body's constructors or fields go into; `None` for an alias.
    fn start_declaration<'s>(
        &mut self,
        syntax: &DeclarationSyntax<'s>,
        group: &mut Group<'_, 's>,
    ) -> Result<Option<DeclarationId>, ReadError> {
        let (name, parameters) = (syntax.name, syntax.parameters.len());
        let kind = match syntax.body {
            BodySyntax::Alias(_) => return Ok(None),
            BodySyntax::Abstract => Kind::Abstract,
            BodySyntax::Variant(_) => Kind::Variant,
            BodySyntax::Record(_) => Kind::Record,
            BodySyntax::Open => Kind::Open,
            BodySyntax::Extension(_) => {
                return match self.store.get(self.template(name)?.ty).head {
                    Head::Declared(id) if self.store.declaration(id).kind == Kind::Open => {
                        check_arity(name, self.store.declaration(id).parameters, parameters)
                            .map(|()| Some(id))
                    }
                    _ => Err(ReadErrorKind::NotOpen(name.text.to_owned()).at(name.span)),
                };
            }
        };
        let id = DeclarationId(self.store.declarations.len());
        self.store.declarations.push(Declaration {
            name: name.text.to_owned(),
            parameters,
            kind,
            alternatives: Vec::new(),
            by_name: FxHashMap::default(),
        });
        let arguments: Vec<_> = (0..parameters as u32)
            .map(|number| self.store.make(Head::Parameter(number), &[]))
            .collect();
        group.templates.insert(
            name.text,
            Some(Template { ty: self.store.make(Head::Declared(id), &arguments), parameters }),
        );
        Ok(Some(id))
    }

    fn alternative<'s>(
        &self,
        trees: &Trees<'s>,
        declaration: &DeclarationSyntax<'s>,
        name: &str,
        fields: &[FieldSyntax<'s>],
        group: &mut Group<'_, 's>,
    ) -> Result<Alternative, ReadError> {
        let (mut alternative, mut parameters) = (
            Alternative { name: name.to_owned(), ..Alternative::default() },
            self.parameters_of(declaration)?,
        );
        for (field, number) in fields.iter().zip(0..) {
            if let Some(label) = field.label.filter(|label| {
                alternative.by_label.insert(label.text.to_owned(), number).is_some()
            }) {
                return Err(repeated(Construct::Field, label));
            }
            let ty = self.resolve_in(trees, field.ty, &mut parameters, group)?;
            alternative.fields.push(Field {
                label: field.label.map(|label| label.text.to_owned()),
                mutable: field.mutable,
                ty,
            });
        }
        Ok(alternative)
    }
}

pub(super) fn repeated(construct: Construct, name: Name<'_>) -> ReadError {
    ReadErrorKind::Repeated(construct, name.text.to_owned()).at(name.span)
}

pub(super) fn check_arity(name: Name<'_>, expected: usize, found: usize) -> Result<(), ReadError> {
    if expected == found {
        Ok(())
    } else {
        Err(ReadErrorKind::WrongArity { name: name.text.to_owned(), expected, found }.at(name.span))
    }
}
