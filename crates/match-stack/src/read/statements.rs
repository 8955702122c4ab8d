//! The grammar of statements. Each is unravelled as soon as it is read.

use match_source::Span;

use super::unravel::{NodeId, Position};
use super::{Parsed, Parser, ReadErrorKind, Token};
use crate::expression::Operator;
use crate::{Expression, Misuse, Symbol};

impl Parser<'_> {
    pub(super) fn program(&mut self) -> Parsed<NodeId> {
        self.advance()?;
        if self.token == Token::Nothing {
            return Ok(self.chart.no_result());
        }
        let start = self.chart.start();
        let entry = start.here();
        self.sequence(start)?;
        self.expect(Token::Nothing, "the end of the program")?;
        self.chart.join_labels();
        Ok(entry)
    }

    fn since(&self, start: Span) -> Span {
        start.to(self.previous)
    }

    /// The paper's `stmnts`.
    fn sequence(&mut self, mut at: Position) -> Parsed<()> {
        loop {
            let start = self.span;
            self.uses.clear();
            match self.token {
                Token::If => {
                    self.advance()?;
                    let test = Symbol::Test(self.condition()?);
                    let then = self.chart.test(&mut at, test, self.since(start), &self.uses);
                    self.expect(Token::Then, "`then`")?;
                    self.statement(then)?;
                    self.expect(
                        Token::Semicolon,
                        "`;` and the statements for when the `if` is false",
                    )?;
                }
                Token::OpenAnnotation => {
                    self.advance()?;
                    let condition = self.condition()?;
                    self.expect(Token::CloseAnnotation, "`}}`")?;
                    let label = self.name("the name of a label")?;
                    self.chart.label(&mut at, condition, label, self.since(start), &self.uses);
                    self.expect(Token::Colon, "`:`")?;
                }
                Token::Result | Token::Failure | Token::Choose | Token::GoTo | Token::Begin => {
                    self.statement(at)?;
                    return match self.token {
                        Token::Semicolon => self.fail(ReadErrorKind::AfterLastStatement),
                        _ => Ok(()),
                    };
                }
                _ => {
                    let symbols = self.reversible()?;
                    self.chart.reversible(&mut at, symbols, self.since(start), &self.uses);
                    self.expect(
                        Token::Semicolon,
                        "`;` and more: a sequence ends in `result`, `failure`, `go_to` or `choose`",
                    )?;
                }
            }
        }
    }

    /// The paper's `stmnt`. A chain of alternatives is a loop, not nesting.
    fn statement(&mut self, mut at: Position) -> Parsed<()> {
        while self.token == Token::Choose {
            self.advance()?;
            let first = self.chart.choose(&mut at);
            match self.token {
                Token::Choose => self.nested(|parser| parser.statement(first))?,
                _ => self.statement(first)?,
            }
            self.expect(Token::Or, "`or`")?;
        }
        let start = self.span;
        self.uses.clear();
        match self.token {
            Token::Result => {
                self.advance()?;
                let value = self.expression()?;
                self.chart.result(at, value, self.since(start), &self.uses);
            }
            Token::Failure => {
                self.advance()?;
                self.chart.failure(&at);
            }
            Token::GoTo => {
                self.advance()?;
                let (label, _) = self.name("the name of a label")?;
                self.chart.go_to(at, label, self.since(start));
            }
            Token::Begin => {
                self.advance()?;
                self.nested(|parser| parser.sequence(at))?;
                self.expect(Token::End, "`end`")?;
            }
            _ => {
                return self.fail(ReadErrorKind::Expected(
                    "`result`, `failure`, `choose`, `go_to` or `begin`",
                ));
            }
        }
        Ok(())
    }

    /// The paper's `revbl`, as what it does and what undoes it (table 3).
    fn reversible(&mut self) -> Parsed<[Option<Symbol>; 2]> {
        let symbols = match self.token {
            Token::CutFore => return self.advance().map(|()| [Some(Symbol::Shortcut), None]),
            Token::CutBack => return self.advance().map(|()| [None, Some(Symbol::Shortcut)]),
            Token::Enter => {
                self.advance()?;
                let variable = self.variable()?;
                self.expect(Token::Becomes, "`:=`")?;
                [Symbol::Enter(variable, self.expression()?), Symbol::Exit(variable)]
            }
            Token::Exit => {
                self.advance()?;
                self.expect(
                    Token::OpenAnnotation,
                    "the variable's last value, as in `exit {{0}} i`",
                )?;
                let value = self.expression()?;
                self.expect(Token::CloseAnnotation, "`}}`")?;
                let variable = self.variable()?;
                [Symbol::ExitEqual(variable, value.clone()), Symbol::Enter(variable, value)]
            }
            Token::EnterPop => {
                self.advance()?;
                let variable = self.variable()?;
                [Symbol::EnterPop(variable), Symbol::PushExit(variable)]
            }
            Token::PushExit => {
                self.advance()?;
                let variable = self.variable()?;
                [Symbol::PushExit(variable), Symbol::EnterPop(variable)]
            }
            Token::Push => {
                self.advance()?;
                [Symbol::Push(self.expression()?), Symbol::Pop]
            }
            Token::Name => self.accumulation()?,
            _ => return self.fail(ReadErrorKind::Expected("a statement")),
        };
        Ok(symbols.map(Some))
    }

    fn accumulation(&mut self) -> Parsed<[Symbol; 2]> {
        let name = self.lexer.slice();
        let variable = self.variable()?;
        let operators = match self.token {
            Token::Increase => [Operator::Add, Operator::Subtract],
            Token::Decrease => [Operator::Subtract, Operator::Add],
            Token::Colon => {
                return self.fail(ReadErrorKind::Expected(
                    "an annotation before the label, as in `{{empty}} l:`",
                ));
            }
            _ => return self.fail(ReadErrorKind::Expected("`+:=` or `-:=`")),
        };
        self.advance()?;
        let amount = self.expression()?;
        if let Some(&(_, span)) = self.uses[1..].iter().find(|(used, _)| *used == variable) {
            self.chart
                .report(ReadErrorKind::Variable(Misuse::InOwnExpression(name.to_owned())), span);
        }
        Ok(operators.map(|operator| {
            Symbol::Assign(variable, Expression::from(variable).combine(operator, amount.clone()))
        }))
    }
}
