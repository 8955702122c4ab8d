//! The .trs format.

use std::sync::Arc;

use match_source::Source;

use super::lexer::{Lexer, Token};
use super::terms::{Declared, Notation};
use super::{Format, Program, ReadError, ReadErrorKind};

pub(super) const CONDITION_TYPE: &str =
    "this type of condition (both sides are always rewritten and compared)";

pub(super) fn read(program: &mut Program, source: &Arc<Source>) -> Result<(), ReadError> {
    let (mut lexer, mut declared, mut rules) =
        (Lexer::new(source, Format::Trs), Declared::default(), Vec::new());
    // The variables may be declared after the rules that use them.
    while !lexer.eat(Token::End)? {
        let open = lexer.expect(Token::Open, "`(`, to start a section such as VAR or RULES")?;
        match lexer.name("the name of a section")? {
            ("VAR", _) => {
                while !lexer.eat(Token::Close)? {
                    declared.insert(lexer.name("a variable or `)`")?.0, None);
                }
            }
            ("RULES", _) => {
                rules.push(lexer.clone());
                // Reading the rules will show better where a bracket is missing.
                if lexer.skip_bracket(open, false).is_err() || !is_between_sections(&lexer) {
                    break;
                }
            }
            ("SIG", _) => {
                while !lexer.eat(Token::Close)? {
                    lexer.expect(Token::Open, "`(` or `)`")?;
                    let (name, arity) = (lexer.name("a symbol")?, lexer.arity()?);
                    program.declare(&lexer, name, arity, None)?;
                    lexer.expect(Token::Close, "`)`")?;
                }
            }
            (section @ ("STRATEGY" | "CONDITIONTYPE"), _) => {
                let (value, span) = lexer.name("a keyword")?;
                let kind = match (section, value) {
                    (_, "CONTEXTSENSITIVE") => {
                        return Err(lexer.problem(
                            ReadErrorKind::Unsupported("context-sensitive rewriting".to_owned()),
                            span,
                        ));
                    }
                    (_, "JOIN" | "INNERMOST" | "FULL") => None,
                    ("STRATEGY", _) => Some("the file's own strategy"),
                    _ => Some(CONDITION_TYPE),
                };
                program
                    .warnings
                    .extend(kind.map(|what| lexer.problem(ReadErrorKind::Ignored(what), span)));
                lexer.expect(Token::Close, "`)`")?;
            }
            ("THEORY" | "EQUATIONS", span) => {
                return Err(lexer.problem(
                    ReadErrorKind::Unsupported("rewriting modulo equations".to_owned()),
                    span,
                ));
            }
            (section, span) => {
                if !matches!(section, "COMMENT" | "comment" | "from" | "FROM") {
                    program
                        .warnings
                        .push(lexer.problem(ReadErrorKind::Ignored("this unknown section"), span));
                }
                // The brackets of a closing comment need not pair up.
                let is_last = !rules.is_empty()
                    && lexer.rest().trim_end().ends_with(')')
                    && !lexer.rest().contains("(RULES");
                match lexer.skip_bracket(open, false) {
                    Ok(()) if is_between_sections(&lexer) => {}
                    _ if is_last => lexer.at = source.text().len(),
                    skipped => skipped?,
                }
            }
        }
    }
    for mut lexer in rules {
        while !lexer.eat(Token::Close)? {
            if let (Token::End, span) = lexer.peek()? {
                return Err(lexer.problem(ReadErrorKind::Expected("`)`, to end the rules"), span));
            }
            program.rule(
                &mut lexer,
                Notation::Prefix,
                &declared,
                |program, lexer, scope, so_far| {
                    let is_next = lexer.eat(if so_far == 0 { Token::Bar } else { Token::Comma })?;
                    is_next.then(|| program.infix_condition(lexer, scope)).transpose()
                },
            )?;
        }
        if !is_between_sections(&lexer) {
            lexer.expect(Token::Open, "`(`, to start a section: the rules have ended")?;
        }
    }
    Ok(())
}

fn is_between_sections(lexer: &Lexer<'_>) -> bool {
    matches!(lexer.peek(), Ok((Token::Open | Token::End, _)))
}
