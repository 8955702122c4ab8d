//! The words of the language.

use logos::{FilterResult, Lexer, Logos};

use crate::expression::Operator;
use crate::{Array, Relation};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum BadToken {
    #[default]
    Character,
    OpenComment,
}

#[derive(Clone, Copy, Debug, PartialEq, Logos)]
#[logos(error = BadToken)]
#[logos(skip r"\s+")]
pub(super) enum Token {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*", priority = 1)]
    Name,
    #[regex("[0-9]+")]
    Number,
    #[token("?")]
    Undefined,
    #[token("M", |_| Array::X)]
    #[token("N", |_| Array::Y)]
    Length(Array),
    #[token("X", |_| Array::X)]
    #[token("Y", |_| Array::Y)]
    Array(Array),
    #[token("\\/", |_| Operator::Max)]
    #[token("/\\", |_| Operator::Min)]
    #[token("+", |_| Operator::Add)]
    #[token("-", |_| Operator::Subtract)]
    #[token("*", |_| Operator::Multiply)]
    Operator(Operator),
    #[token("=", |_| Relation::Equal)]
    #[token("<>", |_| Relation::NotEqual)]
    #[token("<", |_| Relation::Less)]
    #[token("<=", |_| Relation::LessOrEqual)]
    #[token(">", |_| Relation::Greater)]
    #[token(">=", |_| Relation::GreaterOrEqual)]
    Relation(Relation),
    #[token("true", |_| true)]
    #[token("false", |_| false)]
    Truth(bool),
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenIndex,
    #[token("]")]
    CloseIndex,
    #[token("{{")]
    OpenAnnotation,
    #[token("}}")]
    CloseAnnotation,
    #[token(":=")]
    Becomes,
    #[token("+:=")]
    Increase,
    #[token("-:=")]
    Decrease,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    #[token("empty")]
    Empty,
    #[token("not")]
    Not,
    #[token("enter")]
    Enter,
    #[token("exit")]
    Exit,
    #[token("enterpop")]
    EnterPop,
    #[token("push")]
    Push,
    #[token("pushexit")]
    PushExit,
    #[token("cutfore")]
    CutFore,
    #[token("cutback")]
    CutBack,
    #[token("result")]
    Result,
    #[token("failure")]
    Failure,
    #[token("choose")]
    Choose,
    #[token("or")]
    Or,
    #[token("go_to")]
    GoTo,
    #[token("begin")]
    Begin,
    #[token("end")]
    End,
    #[token("if")]
    If,
    #[token("then")]
    Then,
    /// Comments are skipped, so this is only ever the parser's mark for the end of the text.
    #[token("#", line_comment)]
    #[token("//", line_comment)]
    #[token("/*", |lexer| block_comment(lexer, "*/"))]
    #[token("(*", |lexer| block_comment(lexer, "*)"))]
    Nothing,
}

fn line_comment(lexer: &mut Lexer<'_, Token>) -> logos::Skip {
    lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
    logos::Skip
}

fn block_comment(lexer: &mut Lexer<'_, Token>, close: &str) -> FilterResult<(), BadToken> {
    let Some(length) = lexer.remainder().find(close) else {
        return FilterResult::Error(BadToken::OpenComment);
    };
    lexer.bump(length + close.len());
    FilterResult::Skip
}
