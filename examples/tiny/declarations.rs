//! A program's types and the signatures of its functions.
//!
//! `(data List Nil (Cons Int List))` declares a type, and `(def (name (x Int) ...) Result body)` a function.

use std::collections::HashMap;

use match_codegen::cranelift::codegen::ir::{AbiParam, types};
use match_codegen::cranelift::module::{FuncId, Linkage, Module};
use match_core::{Constructor, Names, TypeId};
use match_source::Span;

use crate::Error;
use crate::syntax::Form;

pub(crate) const INT: TypeId = TypeId::new(0);

pub(crate) struct Data<'s> {
    pub(crate) name: &'s str,
    pub(crate) constructors: Vec<(&'s str, Vec<TypeId>)>,
}

pub(crate) struct Function<'s> {
    pub(crate) id: FuncId,
    pub(crate) parameters: Vec<(&'s str, TypeId)>,
    pub(crate) result: TypeId,
    pub(crate) body: &'s Form<'s>,
}

pub(crate) struct Declarations<'s> {
    /// By type number; the first is `Int`.
    pub(crate) types: Vec<Data<'s>>,
    pub(crate) constructors: HashMap<&'s str, (TypeId, Constructor)>,
    pub(crate) functions: Vec<(&'s str, Function<'s>)>,
    pub(crate) malloc: FuncId,
}

/// Declares a function from words to a word.
fn declare(
    module: &mut dyn Module,
    import: Option<&str>,
    parameters: usize,
) -> Result<FuncId, match_codegen::Error> {
    let mut signature = module.make_signature();
    signature.params.resize(parameters, AbiParam::new(types::I64));
    signature.returns.push(AbiParam::new(types::I64));
    Ok(match import {
        Some(name) => module.declare_function(name, Linkage::Import, &signature)?,
        None => module.declare_anonymous_function(&signature)?,
    })
}

impl<'s> Declarations<'s> {
    pub(crate) fn read(forms: &'s [Form<'s>], module: &mut dyn Module) -> Result<Self, Error> {
        let types = vec![Data { name: "Int", constructors: Vec::new() }];
        let mut declarations = Self {
            types,
            constructors: HashMap::new(),
            functions: Vec::new(),
            malloc: declare(module, Some("malloc"), 1)?,
        };
        for form in forms {
            match form.call()? {
                ("data", [name, constructors @ ..]) => {
                    declarations.add_type(name.word()?, constructors)?
                }
                ("def", [header, result, body]) => {
                    let (name, parameters) = header.call()?;
                    let parameter = |form: &'s Form<'s>| match form.call()? {
                        (name, [ty]) => Ok((name, declarations.ty(ty)?)),
                        _ => Err(Error::Expected("(name Type)", form.span())),
                    };
                    let parameters =
                        parameters.iter().map(parameter).collect::<Result<Vec<_>, _>>()?;
                    let function = Function {
                        id: declare(module, None, parameters.len())?,
                        parameters,
                        result: declarations.ty(result)?,
                        body,
                    };
                    declarations.functions.push((name, function));
                }
                _ => return Err(Error::Expected("(data ...) or (def ...)", form.span())),
            }
        }
        Ok(declarations)
    }

    fn add_type(&mut self, name: &'s str, constructors: &'s [Form<'s>]) -> Result<(), Error> {
        let index = self.types.len();
        self.types.push(Data { name, constructors: Vec::new() });
        for (constructor, tag) in constructors.iter().zip((0..).map(Constructor::new)) {
            let (name, fields) = constructor.call()?;
            let fields = fields.iter().map(|field| self.ty(field)).collect::<Result<_, _>>()?;
            self.types[index].constructors.push((name, fields));
            self.constructors.insert(name, (TypeId::new(index as u64), tag));
        }
        Ok(())
    }

    fn ty(&self, form: &Form<'_>) -> Result<TypeId, Error> {
        let name = form.word()?;
        self.types
            .iter()
            .rposition(|data| data.name == name)
            .map(|index| TypeId::new(index as u64))
            .ok_or(Error::Unknown(form.span()))
    }

    pub(crate) fn data(&self, ty: TypeId) -> &Data<'s> {
        &self.types[ty.number() as usize]
    }

    pub(crate) fn fields(&self, ty: TypeId, constructor: Constructor) -> &Vec<TypeId> {
        &self.data(ty).constructors[constructor.index()].1
    }

    pub(crate) fn expect(&self, expected: TypeId, found: TypeId, span: Span) -> Result<(), Error> {
        if expected == found {
            Ok(())
        } else {
            Err(Error::Type(self.data(expected).name.to_owned(), span))
        }
    }

    pub(crate) fn function(&self, name: &str) -> Option<&Function<'s>> {
        self.functions.iter().rfind(|function| function.0 == name).map(|function| &function.1)
    }
}

impl Names for Declarations<'_> {
    fn constructor(&self, ty: TypeId, constructor: Constructor) -> String {
        self.data(ty).constructors[constructor.index()].0.to_owned()
    }
}
