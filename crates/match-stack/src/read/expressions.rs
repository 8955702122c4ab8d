//! The grammar of expressions and conditions.

use super::{Parsed, Parser, ReadErrorKind, Token};
use crate::expression::{Term, UNDEFINED};
use crate::{Condition, Expression};

/// A `(` that starts a condition may hold either.
enum Phrase {
    Condition(Condition),
    Expression(Vec<Term>),
}

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        let mut terms = Vec::new();
        self.operation(&mut terms, 0)?;
        Ok(Expression { terms })
    }

    pub(super) fn condition(&mut self) -> Parsed<Condition> {
        match self.phrase()? {
            Phrase::Condition(condition) => Ok(condition),
            Phrase::Expression(_) => self
                .fail(ReadErrorKind::Expected("a comparison: `=`, `<>`, `<`, `<=`, `>` or `>=`")),
        }
    }

    fn phrase(&mut self) -> Parsed<Phrase> {
        let mut terms = Vec::new();
        match self.token {
            Token::Truth(truth) => {
                return self.advance().map(|()| Phrase::Condition(Condition::constant(truth)));
            }
            Token::Empty => return self.advance().map(|()| Phrase::Condition(Condition::empty())),
            Token::Not => {
                self.advance()?;
                return Ok(Phrase::Condition(!self.nested(Self::condition)?));
            }
            Token::Open => {
                self.advance()?;
                let inner = self.nested(Self::phrase)?;
                self.expect(Token::Close, "`)`")?;
                match inner {
                    Phrase::Condition(_) => return Ok(inner),
                    Phrase::Expression(operand) => terms = operand,
                }
            }
            _ => self.operand(&mut terms)?,
        }
        self.operators(&mut terms, 0)?;
        let Token::Relation(relation) = self.token else { return Ok(Phrase::Expression(terms)) };
        self.advance()?;
        Ok(Phrase::Condition(Condition::compare(
            Expression { terms },
            relation,
            self.expression()?,
        )))
    }

    fn operation(&mut self, terms: &mut Vec<Term>, above: u8) -> Parsed<()> {
        self.operand(terms)?;
        self.operators(terms, above)
    }

    /// Extends an operand by the operators whose precedence is over `above`.
    fn operators(&mut self, terms: &mut Vec<Term>, above: u8) -> Parsed<()> {
        while let Token::Operator(operator) = self.token
            && operator.precedence() > above
        {
            self.advance()?;
            self.operation(terms, operator.precedence())?;
            terms.push(Term::Apply(operator));
        }
        Ok(())
    }

    fn operand(&mut self, terms: &mut Vec<Term>) -> Parsed<()> {
        let term = match self.token {
            Token::Name => {
                terms.push(Term::Variable(self.variable()?));
                return Ok(());
            }
            Token::Open => {
                self.advance()?;
                self.nested(|parser| parser.operation(terms, 0))?;
                return self.expect(Token::Close, "`)`");
            }
            Token::Array(array) => {
                self.advance()?;
                self.expect(Token::OpenIndex, "`[` and an index")?;
                self.nested(|parser| parser.operation(terms, 0))?;
                terms.push(Term::Element(array));
                return self.expect(Token::CloseIndex, "`]`");
            }
            Token::Number => match self.lexer.slice().parse() {
                Ok(number) => Term::Constant(number),
                Err(_) => return self.fail(ReadErrorKind::NumberTooLarge),
            },
            Token::Undefined => Term::Constant(UNDEFINED),
            Token::Length(array) => Term::Length(array),
            Token::Operator(_) => {
                return self
                    .fail(ReadErrorKind::Expected("an operand (minus one is written `0 - 1`)"));
            }
            _ => return self.fail(ReadErrorKind::Expected("an expression")),
        };
        terms.push(term);
        self.advance()
    }
}
