//! Type-checks a match, and turns its syntax into patterns and conditions.

mod guards;
mod patterns;

use match_core::{Condition, Guard, OrGuards, TypeId, deep};
use match_source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::error::{Construct, ReadError, ReadErrorKind};
use super::infer::Inference;
use super::scope::Scope;
use super::syntax::{
    GuardRef, MatchSyntax, Name, Parameter, PatternRef, PatternSyntax, Trees, TypeRef,
};
use super::types::Head;
use super::{Binding, Checked, Externals};
use crate::{Arm, ErrorKind, PatternId, Patterns, Variable, variables};

type Typed<T> = Result<T, ReadError>;

/// The variables of one arm, or a function's parameters.
#[derive(Default)]
struct Locals<'s> {
    numbers: FxHashMap<&'s str, Variable>,
    /// By number: the name, the type, and whether only the guard knows of it.
    variables: Vec<(&'s str, TypeId, bool)>,
}

pub(super) struct Checker<'a, 's> {
    scope: &'a Scope,
    externals: &'a Externals,
    trees: &'a Trees<'s>,
    pub(super) inference: Inference<'a>,
    type_variables: FxHashMap<&'s str, TypeId>,
    pub(super) patterns: Patterns,
    /// By pattern.
    pub(super) spans: Vec<Span>,
    locals: Locals<'s>,
    /// Whether a pattern looks into an array or a mutable field.
    reads_mutable: bool,
    /// Whether this is a value, in which `nan` and `max_int` are numbers and variables are errors.
    pub(super) is_value: bool,
}

/// An arm whose guard is typed but not yet compiled: that needs the final types.
struct PendingArm<'s> {
    pattern: PatternId,
    span: Span,
    guard: Option<GuardRef<'s>>,
    locals: Locals<'s>,
    operand_types: FxHashMap<Span, TypeId>,
}

impl<'a, 's> Checker<'a, 's> {
    pub(super) fn new(scope: &'a Scope, externals: &'a Externals, trees: &'a Trees<'s>) -> Self {
        Self {
            scope,
            externals,
            trees,
            inference: Inference::new(&scope.store),
            type_variables: FxHashMap::default(),
            patterns: Patterns::new(),
            spans: vec![Span::default()],
            locals: Locals::default(),
            reads_mutable: false,
            is_value: false,
        }
    }

    pub(super) fn annotation(&mut self, ty: TypeRef<'s>) -> Typed<TypeId> {
        let mut variable = |name: Name<'s>| {
            Ok(if name.text == "_" {
                self.inference.fresh()
            } else {
                *self.type_variables.entry(name.text).or_insert_with(|| self.inference.fresh())
            })
        };
        self.scope.resolve(self.trees, ty, &mut variable)
    }

    pub(super) fn check_match(mut self, syntax: &MatchSyntax<'s>) -> Typed<Checked> {
        let (ty, parameters) = self.signature(syntax)?;
        let mut pending = Vec::with_capacity(syntax.arms.len());
        for &(written, guard) in &syntax.arms {
            let mut pattern = self.pattern(written, ty)?;
            let mut operand_types = FxHashMap::default();
            if let Some(guard) = guard {
                pattern = self.bind_parameters(pattern, guard, syntax.scrutinee, &parameters)?;
                self.type_guard(guard, &mut operand_types)?;
            }
            pending.push(PendingArm {
                pattern,
                span: self.trees.patterns.span(written),
                guard,
                locals: std::mem::take(&mut self.locals),
                operand_types,
            });
        }
        let ty = self.inference.finish(ty);
        let mut checked = Checked {
            name: syntax.name.text.to_owned(),
            span: syntax.name.span,
            ty,
            ..Checked::default()
        };
        for arm in pending {
            self.finish_arm(arm, &mut checked)?;
        }
        Ok(Checked {
            parameters: self.inference.parameters,
            patterns: self.patterns,
            spans: self.spans,
            ..checked
        })
    }

    /// The matched type, and the function's parameters.
    fn signature(&mut self, syntax: &MatchSyntax<'s>) -> Typed<(TypeId, Locals<'s>)> {
        let mut rest = self.inference.fresh();
        let mut next_argument = |checker: &mut Self, annotation: Option<TypeId>, span| {
            if let Some(annotation) = annotation {
                return checker.inference.unify(rest, annotation, span).map(|()| annotation);
            }
            let function = checker.inference.expect(rest, Head::Function, 2, span)?.1;
            rest = function.arguments[1];
            Ok(function.arguments[0])
        };
        for parameter in &syntax.parameters {
            match *parameter {
                Parameter::Annotation(ty) => {
                    let annotation = self.annotation(ty)?;
                    next_argument(self, Some(annotation), self.trees.types.span(ty))?;
                }
                Parameter::Pattern(pattern) => {
                    let argument = next_argument(self, None, self.trees.patterns.span(pattern))?;
                    self.pattern(pattern, argument)?;
                }
            }
        }
        let parameters = std::mem::take(&mut self.locals);
        self.reads_mutable = false;
        let ty = match syntax.scrutinee {
            Some(scrutinee) => self.scrutinee_type(scrutinee, &parameters)?,
            None => next_argument(self, None, syntax.name.span)?,
        };
        Ok((ty, parameters))
    }

    fn scrutinee_type(
        &mut self,
        scrutinee: PatternRef<'s>,
        parameters: &Locals<'s>,
    ) -> Typed<TypeId> {
        let span = self.trees.patterns.span(scrutinee);
        deep(|| match &self.trees.patterns[scrutinee] {
            PatternSyntax::Variable(name) => parameters.type_of(name).ok_or_else(|| {
                ReadErrorKind::Unknown(Construct::Variable, (*name).to_owned()).at(span)
            }),
            PatternSyntax::Tuple(parts) => {
                let parts = parts
                    .iter()
                    .map(|&part| self.scrutinee_type(part, parameters))
                    .collect::<Typed<Vec<_>>>()?;
                Ok(self.scope.store.make(Head::Tuple, &parts))
            }
            PatternSyntax::Annotated(inner, ty) => {
                let (expected, found) =
                    (self.annotation(*ty)?, self.scrutinee_type(*inner, parameters)?);
                self.inference.unify(expected, found, span).map(|()| found)
            }
            _ => Err(ReadErrorKind::Unsupported(Construct::MatchOnExpression).at(span)),
        })
    }

    /// A guard may read the parameters that make up the matched value: the pattern binds them too, unseen.
    fn bind_parameters(
        &mut self,
        pattern: PatternId,
        guard: GuardRef<'s>,
        scrutinee: Option<PatternRef<'s>>,
        parameters: &Locals<'s>,
    ) -> Typed<PatternId> {
        let mut wanted = self.variables_of(guard);
        wanted.retain(|name| {
            !self.locals.numbers.contains_key(name.text)
                && parameters.numbers.contains_key(name.text)
        });
        let mut unbound: FxHashSet<_> = wanted.iter().map(|name| name.text).collect();
        let extra = scrutinee
            .filter(|_| !wanted.is_empty())
            .map(|scrutinee| self.hidden_pattern(scrutinee, &mut unbound, parameters));
        if let Some(name) = wanted.iter().find(|name| unbound.contains(name.text)) {
            return Err(ReadErrorKind::NotMatched(name.text.to_owned()).at(name.span));
        }
        let span = self.spans[pattern.index()];
        Ok(extra
            .map_or(pattern, |extra| self.add(span, |patterns| patterns.all(&[pattern, extra]))))
    }

    fn hidden_pattern(
        &mut self,
        scrutinee: PatternRef<'s>,
        unbound: &mut FxHashSet<&'s str>,
        parameters: &Locals<'s>,
    ) -> PatternId {
        let span = self.trees.patterns.span(scrutinee);
        deep(|| match &self.trees.patterns[scrutinee] {
            PatternSyntax::Variable(name)
                if let Some(ty) = parameters.type_of(name).filter(|_| unbound.remove(name)) =>
            {
                let variable = self.locals.declare(name, ty, true);
                self.add(span, |patterns| patterns.variable(variable))
            }
            PatternSyntax::Tuple(parts) => {
                let parts: Vec<_> = parts
                    .iter()
                    .map(|&part| self.hidden_pattern(part, unbound, parameters))
                    .collect();
                self.add(span, |patterns| patterns.product(&parts))
            }
            PatternSyntax::Annotated(inner, _) => self.hidden_pattern(*inner, unbound, parameters),
            _ => PatternId::ANY,
        })
    }

    fn add(&mut self, span: Span, make: impl FnOnce(&mut Patterns) -> PatternId) -> PatternId {
        let id = make(&mut self.patterns);
        self.spans.resize(id.index() + 1, span);
        id
    }

    fn finish_arm(&mut self, arm: PendingArm<'s>, checked: &mut Checked) -> Typed<()> {
        self.locals = arm.locals;
        let mut order = Vec::new();
        variables::collect(&self.patterns, arm.pattern, &mut order, &mut FxHashSet::default())
            .map_err(|error| {
                let kind = match error.kind {
                    ErrorKind::UnevenAlternatives(variable) => ReadErrorKind::UnevenAlternatives(
                        self.locals.variables[variable.number() as usize].0.to_owned(),
                    ),
                    other => ReadErrorKind::Pattern(other),
                };
                kind.at(self.spans[error.pattern.index()])
            })?;
        let mut seen = FxHashSet::default();
        order.retain(|&variable| seen.insert(variable));
        let binding = |&variable: &Variable| {
            let (name, _, hidden) = self.locals.variables[variable.number() as usize];
            Binding { variable, name: name.to_owned(), hidden }
        };
        checked.bindings.push(order.iter().map(binding).collect());
        let condition =
            arm.guard.map(|guard| self.condition(guard, &order, &arm.operand_types)).transpose()?;
        let calls_out = |condition: &Condition| {
            condition.checks().iter().any(|check| matches!(check.0, match_core::Check::Call(..)))
        };
        let guard = condition.as_ref().map(|condition| {
            if self.reads_mutable && calls_out(condition) { Guard::Mutating } else { Guard::Pure }
        });
        for (arms, or_guards) in
            [(&mut checked.committing, OrGuards::Commit), (&mut checked.retrying, OrGuards::Retry)]
        {
            arms.push(guard.map_or(Arm::new(arm.pattern), |guard| {
                Arm::new(arm.pattern).guard(guard, or_guards)
            }));
        }
        checked.conditions.push(condition.unwrap_or_default());
        checked.arm_spans.push(arm.span);
        Ok(())
    }
}

impl<'s> Locals<'s> {
    fn declare(&mut self, name: &'s str, ty: TypeId, hidden: bool) -> Variable {
        *self.numbers.entry(name).or_insert_with(|| {
            self.variables.push((name, ty, hidden));
            Variable::new(self.variables.len() as u32 - 1)
        })
    }

    fn type_of(&self, name: &str) -> Option<TypeId> {
        self.numbers.get(name).map(|variable| self.variables[variable.number() as usize].1)
    }
}
