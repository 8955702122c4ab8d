//! Type expressions and declarations.

use super::{Parsed, Parser};
use crate::reader::error::Construct;
use crate::reader::lexer::Token;
use crate::reader::syntax::{
    BodySyntax, ConstructorSyntax, DeclarationSyntax, FieldSyntax, Name, TypeRef, TypeSyntax,
};

impl<'s> Parser<'s> {
    pub(super) fn ty(&mut self) -> Parsed<TypeRef<'s>> {
        let tuple =
            |parser: &mut Self| parser.joined_types("*", Self::applied_type, TypeSyntax::Tuple);
        self.joined_types("->", tuple, TypeSyntax::Function)
    }

    /// A type after an optional `'a 'b.`
    pub(super) fn polymorphic_type(&mut self) -> Parsed<TypeRef<'s>> {
        if self.peek() == "type" {
            return Err(self.unsupported(Construct::Gadt));
        }
        let variables = (0..).take_while(|count| self.ahead(2 * count) == "'").count();
        if variables > 0 && self.ahead(2 * variables) == "." {
            self.next += 2 * variables + 1;
        }
        self.ty()
    }

    fn joined_types(
        &mut self,
        separator: &str,
        part: impl FnMut(&mut Self) -> Parsed<TypeRef<'s>>,
        join: fn(Vec<TypeRef<'s>>) -> TypeSyntax<'s>,
    ) -> Parsed<TypeRef<'s>> {
        let (start, parts) = (self.span(), self.separated(separator, part)?);
        Ok(if let [only] = parts[..] { only } else { self.add_type(join(parts), start) })
    }

    fn add_type(&mut self, ty: TypeSyntax<'s>, start: match_source::Span) -> TypeRef<'s> {
        let span = self.since(start);
        self.trees.types.add(ty, span)
    }

    fn applied_type(&mut self) -> Parsed<TypeRef<'s>> {
        let (start, headroom) = (self.span(), self.headroom);
        let mut arguments = match (self.peek(), self.ahead(1)) {
            ("(", _) => self.nested(|parser| {
                parser.advance();
                let types = parser.separated(",", Self::ty)?;
                parser.expect("`)`").map(|()| types)
            })?,
            ("'" | "_", _) => {
                let variable = self.type_variable()?;
                vec![self.add_type(
                    if variable.text == "_" {
                        TypeSyntax::Any
                    } else {
                        TypeSyntax::Variable(variable.text)
                    },
                    start,
                )]
            }
            ("[", _) => return Err(self.unsupported(Construct::PolymorphicVariant)),
            ("<", _) => return Err(self.unsupported(Construct::Class)),
            (_, ":") if self.token() == Token::Name => {
                return Err(self.unsupported(Construct::LabelledArgument));
            }
            _ => Vec::new(),
        };
        while let Some(name) = self.type_name() {
            if !arguments.is_empty() {
                self.deepen()?;
            }
            arguments = vec![self.add_type(TypeSyntax::Apply(name, arguments), start)];
        }
        self.headroom = headroom;
        match arguments[..] {
            [only] if self.ahead(1) != "." || self.token() != Token::Capitalised => Ok(only),
            _ => Err(self.unexpected("a type")),
        }
    }

    fn type_name(&mut self) -> Option<Name<'s>> {
        if [0, 1, 2].map(|distance| self.ahead(distance)) == ["Lazy", ".", "t"] {
            let start = self.span();
            self.next += 3;
            return Some(Name { text: "lazy_t", span: self.since(start) });
        }
        (self.token() == Token::Name).then(|| self.advance())
    }

    /// `'a` without its quote, or `_`.
    fn type_variable(&mut self) -> Parsed<Name<'s>> {
        let start = self.span();
        if self.peek() != "_" {
            self.expect("`'`")?;
            if !matches!(self.token(), Token::Name | Token::Capitalised) {
                return Err(self.unexpected("the name of a type variable"));
            }
        }
        Ok(Name { text: self.advance().text, span: self.since(start) })
    }

    pub(super) fn declaration(&mut self) -> Parsed<DeclarationSyntax<'s>> {
        let parameter = |parser: &mut Self| {
            let _variance = parser.eat("+") || parser.eat("-");
            parser.type_variable()
        };
        let parameters = match self.peek() {
            "'" | "_" | "+" | "-" => vec![parameter(self)?],
            "(" => {
                self.advance();
                let parameters = self.separated(",", parameter)?;
                self.expect("`)`").map(|()| parameters)?
            }
            _ => Vec::new(),
        };
        let name = self.take(Token::Name, "the name of a type")?;
        let body = if self.eat("+=") {
            self.eat("private");
            BodySyntax::Extension(self.constructor_declarations()?)
        } else if self.eat("=") {
            self.declaration_body()?
        } else {
            BodySyntax::Abstract
        };
        if self.peek() == "=" {
            return Err(self.unsupported(Construct::Reexport));
        }
        Ok(DeclarationSyntax { name, parameters, body })
    }

    fn declaration_body(&mut self) -> Parsed<BodySyntax<'s>> {
        self.eat("private");
        Ok(match self.peek() {
            ".." => {
                self.advance();
                BodySyntax::Open
            }
            "{" => BodySyntax::Record(self.labelled_fields()?),
            "|" if !self
                .tokens
                .get(self.next + 1)
                .is_some_and(|next| next.0 == Token::Capitalised) =>
            {
                self.advance();
                BodySyntax::Variant(Vec::new())
            }
            bar if bar == "|" || self.token() == Token::Capitalised && self.ahead(1) != "." => {
                BodySyntax::Variant(self.constructor_declarations()?)
            }
            _ => BodySyntax::Alias(self.ty()?),
        })
    }

    fn constructor_declarations(&mut self) -> Parsed<Vec<ConstructorSyntax<'s>>> {
        self.eat("|");
        self.separated("|", Self::constructor_declaration)
    }

    pub(super) fn constructor_declaration(&mut self) -> Parsed<ConstructorSyntax<'s>> {
        let name = self.take(Token::Capitalised, "a constructor")?;
        if self.peek() == ":" {
            return Err(self.unsupported(Construct::Gadt));
        }
        let fields = match self.eat("of") {
            false => Vec::new(),
            true if self.peek() == "{" => self.labelled_fields()?,
            true => self.separated("*", |parser| {
                Ok(FieldSyntax { label: None, mutable: false, ty: parser.applied_type()? })
            })?,
        };
        Ok((name, fields))
    }

    fn labelled_fields(&mut self) -> Parsed<Vec<FieldSyntax<'s>>> {
        self.advance();
        if self.peek() == "}" {
            return Err(self.unexpected("a field"));
        }
        self.listed("`}`", |parser| {
            let (mutable, label) = (parser.eat("mutable"), parser.take(Token::Name, "a field")?);
            parser.expect("`:`")?;
            Ok(FieldSyntax { label: Some(label), mutable, ty: parser.polymorphic_type()? })
        })
    }
}
