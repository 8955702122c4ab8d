//! `(match (subject ...) ((pattern ...) [guard] body) ...)`: all of Tiny's glue for matching.

use match_codegen::cranelift::codegen::ir::{InstBuilder, types};
use match_codegen::{Emitter, Error as CodegenError, Operand, Scrutinee, WordLayout, lower};
use match_core::{ArmId, Constructor, Guard, IntegerType, Options, OrGuards, Shape, TypeId, Types};
use match_ml::{Arm, Match, PatternId, Patterns, Variable};
use match_source::Span;

use crate::Error;
use crate::compile::{Compiler, Scope, Typed};
use crate::declarations::{Declarations, INT};
use crate::syntax::Form;

/// Step 1: the types. The subjects of a match form a tuple, which exists only here.
struct MatchTypes<'a>(&'a Declarations<'a>, Vec<TypeId>);
const SUBJECTS: TypeId = TypeId::new(u64::MAX);

impl Types for MatchTypes<'_> {
    fn shape(&self, ty: TypeId) -> Shape {
        match ty {
            INT => Shape::Integer(IntegerType::I64),
            SUBJECTS => Shape::Product,
            _ => Shape::Variant(self.0.data(ty).constructors.len() as u32),
        }
    }

    fn fields(&self, ty: TypeId, constructor: Constructor, fields: &mut Vec<TypeId>) {
        fields.extend(if ty == SUBJECTS { &self.1 } else { self.0.fields(ty, constructor) });
    }
}

/// Step 2: the patterns. A variable's number is its place among the names.
struct Reader<'a, 's>(&'a Declarations<'s>, Patterns, Vec<&'s str>);

impl<'s> Reader<'_, 's> {
    fn all(&mut self, forms: &[Form<'s>], types: &[TypeId]) -> Result<Vec<PatternId>, Error> {
        // The library finds a wrong number of fields, so a surplus one may have any type.
        let types = types.iter().copied().chain(std::iter::repeat(INT));
        forms.iter().zip(types).map(|(form, ty)| self.pattern(form, ty)).collect()
    }

    fn pattern(&mut self, form: &Form<'s>, ty: TypeId) -> Result<PatternId, Error> {
        Ok(match form.call()? {
            ("_", []) => PatternId::ANY,
            (word, []) if let Ok(number) = word.parse::<i64>() => self.1.integer(number),
            ("or", parts) => self.all(parts, &vec![ty; parts.len()]).map(|all| self.1.or(&all))?,
            (name, parts) if let Some(&(owner, tag)) = self.0.constructors.get(name) => {
                self.0.expect(ty, owner, form.span())?;
                self.all(parts, self.0.fields(ty, tag)).map(|all| self.1.variant(tag, &all))?
            }
            (name, []) => {
                self.2.extend((!self.2.contains(&name)).then_some(name));
                let number = self.2.iter().take_while(|&&other| other != name).count();
                self.1.variable(Variable::new(number as u32))
            }
            _ => return Err(Error::Unknown(form.span())),
        })
    }
}

impl<'s> Compiler<'_, '_, 's> {
    pub(crate) fn match_expression(
        &mut self,
        span: Span,
        subjects: Vec<Typed>,
        forms: &[Form<'s>],
        scope: &Scope<'s>,
    ) -> Result<Typed, Error> {
        let declarations = self.declarations;
        let types = MatchTypes(declarations, subjects.iter().map(|subject| subject.1).collect());
        let mut reader = Reader(declarations, Patterns::new(), Vec::new());
        let (mut arms, mut code) = (Vec::new(), Vec::new());
        for form in forms {
            let (columns, guard, body) = form.arm()?;
            let arm = Arm::new(reader.all(columns, &types.1).map(|all| reader.1.product(&all))?);
            arms.push(guard.map_or(arm, |_| arm.guard(Guard::Pure, OrGuards::Commit)));
            code.push((guard.unwrap_or(body), body));
        }

        // Step 3: the verdicts.
        let Reader(_, patterns, names) = reader;
        let checked = Match::new(&types, SUBJECTS, &patterns, &arms);
        let checked = checked.map_err(|error| Error::Pattern(error, span))?;
        let verdicts = checked.verdicts();
        if let Some(witness) = checked.missing(&verdicts).first() {
            return Err(Error::Missing(witness.describe(&types, declarations), span));
        }
        if let Some(arm) = verdicts.unreachable().next() {
            return Err(Error::Unreachable(forms[arm.index()].span()));
        }

        // Step 4: the graph, lowered into this function with its guards.
        let graph = checked.graph(Options::new());
        let slot_types = graph.slot_types();
        let scope_of = |arm: ArmId, bindings: &[Operand]| -> Vec<_> {
            let named = checked.variables(arm).iter().map(|name| names[name.number() as usize]);
            let typed = bindings.iter().map(|value| value[0]).zip(slot_types[arm.index()].clone());
            scope.iter().copied().chain(named.zip(typed)).collect()
        };
        let guards = &mut |cx: &mut Emitter<'_, '_>, arm: ArmId, bindings: &[Operand]| {
            let (builder, module) = cx.builder_and_module();
            let mut compiler = Compiler { builder, module, declarations };
            let holds = compiler.typed(code[arm.index()].0, INT, &scope_of(arm, bindings));
            holds.map_err(CodegenError::host)
        };
        let fields = Scrutinee::Fields(subjects.iter().map(|subject| subject.0.into()).collect());
        let layout = &WordLayout::new();
        let exits = lower(self.builder, self.module, &graph, &types, layout, fields, guards)?;
        exits.trap_on_failure(self.builder);

        // Step 5: a body in each arm's block.
        let (done, mut result) = (self.builder.create_block(), None);
        for (arm, block, bindings) in exits.arms() {
            self.builder.switch_to_block(block);
            let body = code[arm.index()].1;
            let (value, ty) = self.expression(body, &scope_of(arm, bindings))?;
            declarations.expect(*result.get_or_insert(ty), ty, body.span())?;
            self.builder.ins().jump(done, &[value.into()]);
        }
        self.builder.switch_to_block(done);
        Ok((self.builder.append_block_param(done, types::I64), result.unwrap_or(INT)))
    }
}
