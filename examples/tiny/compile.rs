//! Type-checks and compiles expressions. A value is one word: an integer, or the address of a tag and its fields.

use match_codegen::cranelift::codegen::ir::condcodes::IntCC;
use match_codegen::cranelift::codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use match_codegen::cranelift::frontend::FunctionBuilder;
use match_codegen::cranelift::module::{FuncId, Module};
use match_codegen::{Code, Functions, Jit};
use match_core::TypeId;
use match_source::Span;

use crate::Error;
use crate::declarations::{Declarations, INT};
use crate::syntax::Form;

pub(crate) type Typed = (Value, TypeId);

/// The variables in scope, the innermost last.
pub(crate) type Scope<'s> = [(&'s str, Typed)];

pub(crate) struct Compiler<'a, 'f, 's> {
    pub(crate) builder: &'a mut FunctionBuilder<'f>,
    pub(crate) module: &'a mut dyn Module,
    pub(crate) declarations: &'a Declarations<'s>,
}

/// The code, and its `main`.
pub(crate) fn program(forms: &[Form<'_>]) -> Result<(Code, FuncId), Error> {
    let (mut jit, mut functions) = (Jit::new()?, Functions::new());
    let declarations = &Declarations::read(forms, jit.module())?;
    for (_, function) in &declarations.functions {
        functions.define(jit.module(), function.id, |builder, module, arguments| {
            let scope: Vec<_> = function
                .parameters
                .iter()
                .zip(arguments)
                .map(|(&(name, ty), &value)| (name, (value, ty)))
                .collect();
            let result = Compiler { builder, module, declarations }.typed(
                function.body,
                function.result,
                &scope,
            )?;
            builder.ins().return_(&[result]);
            Ok::<_, Error>(())
        })?;
    }
    let main = declarations
        .function("main")
        .filter(|main| main.parameters.is_empty() && main.result == INT);
    Ok((jit.finish()?, main.ok_or(Error::Expected("(def (main) Int ...)", Span::default()))?.id))
}

impl<'s> Compiler<'_, '_, 's> {
    pub(crate) fn typed(
        &mut self,
        form: &Form<'s>,
        expected: TypeId,
        scope: &Scope<'s>,
    ) -> Result<Value, Error> {
        let (value, ty) = self.expression(form, scope)?;
        self.declarations.expect(expected, ty, form.span()).map(|()| value)
    }

    pub(crate) fn expression(
        &mut self,
        form: &Form<'s>,
        scope: &Scope<'s>,
    ) -> Result<Typed, Error> {
        let declarations = self.declarations;
        Ok(match form.call()? {
            (word, []) if let Ok(number) = word.parse::<i64>() => {
                (self.builder.ins().iconst(types::I64, number), INT)
            }
            (name, [])
                if let Some(variable) = scope.iter().rfind(|variable| variable.0 == name) =>
            {
                variable.1
            }
            ("match", [subjects, arms @ ..]) => {
                let subjects = subjects
                    .items()?
                    .iter()
                    .map(|subject| self.expression(subject, scope))
                    .collect::<Result<_, _>>()?;
                self.match_expression(form.span(), subjects, arms, scope)?
            }
            (operator @ ("+" | "-" | "*" | "&" | "<" | "="), [a, b]) => {
                let (a, b) = (self.typed(a, INT, scope)?, self.typed(b, INT, scope)?);
                (self.arithmetic(operator, a, b), INT)
            }
            (name, arguments) if let Some(&(ty, tag)) = declarations.constructors.get(name) => {
                let fields =
                    self.arguments(form, arguments, declarations.fields(ty, tag), scope)?;
                let [size, tag] = [8 + 8 * fields.len() as i64, tag.number().into()]
                    .map(|number| self.builder.ins().iconst(types::I64, number));
                let block = self.call(declarations.malloc, &[size]);
                for (offset, word) in (0..).step_by(8).zip([tag].into_iter().chain(fields)) {
                    self.builder.ins().store(MemFlagsData::trusted(), word, block, offset);
                }
                (block, ty)
            }
            (name, arguments) => {
                let function = declarations.function(name).ok_or(Error::Unknown(form.span()))?;
                let arguments = self.arguments(
                    form,
                    arguments,
                    &function.parameters.iter().map(|parameter| parameter.1).collect::<Vec<_>>(),
                    scope,
                )?;
                (self.call(function.id, &arguments), function.result)
            }
        })
    }

    fn arithmetic(&mut self, operator: &str, a: Value, b: Value) -> Value {
        let relation = match operator {
            "+" => return self.builder.ins().iadd(a, b),
            "-" => return self.builder.ins().isub(a, b),
            "*" => return self.builder.ins().imul(a, b),
            "&" => return self.builder.ins().band(a, b),
            "<" => IntCC::SignedLessThan,
            _ => IntCC::Equal,
        };
        let holds = self.builder.ins().icmp(relation, a, b);
        self.builder.ins().uextend(types::I64, holds)
    }

    fn arguments(
        &mut self,
        call: &Form<'s>,
        arguments: &[Form<'s>],
        types: &[TypeId],
        scope: &Scope<'s>,
    ) -> Result<Vec<Value>, Error> {
        if arguments.len() != types.len() {
            return Err(Error::Expected("another number of arguments", call.span()));
        }
        arguments.iter().zip(types).map(|(argument, &ty)| self.typed(argument, ty, scope)).collect()
    }

    fn call(&mut self, function: FuncId, arguments: &[Value]) -> Value {
        let function = self.module.declare_func_in_func(function, self.builder.func);
        let call = self.builder.ins().call(function, arguments);
        self.builder.inst_results(call)[0]
    }
}
