//! S-expressions. `;` starts a comment.

use match_source::Span;

use crate::Error;

/// The compiler recurses on forms.
const MOST_NESTING: usize = 200;

pub(crate) enum Form<'s> {
    Word(&'s str, Span),
    List(Vec<Form<'s>>, Span),
}

impl<'s> Form<'s> {
    pub(crate) fn span(&self) -> Span {
        let (Self::Word(_, span) | Self::List(_, span)) = self;
        *span
    }

    pub(crate) fn word(&self) -> Result<&'s str, Error> {
        if let Self::Word(word, _) = self {
            Ok(word)
        } else {
            Err(Error::Expected("a name", self.span()))
        }
    }

    pub(crate) fn items(&self) -> Result<&[Self], Error> {
        if let Self::List(items, _) = self {
            Ok(items)
        } else {
            Err(Error::Expected("a list", self.span()))
        }
    }

    /// The patterns, the guard and the body of an arm.
    pub(crate) fn arm(&self) -> Result<(&[Self], Option<&Self>, &Self), Error> {
        match self.items()? {
            [patterns, body] => Ok((patterns.items()?, None, body)),
            [patterns, guard, body] => Ok((patterns.items()?, Some(guard), body)),
            _ => Err(Error::Expected("((pattern ...) [guard] body)", self.span())),
        }
    }

    /// A list's first word and the rest, or a word and nothing.
    pub(crate) fn call(&self) -> Result<(&'s str, &[Self]), Error> {
        match self {
            Self::Word(word, _) => Ok((word, &[])),
            Self::List(items, span) => items
                .split_first()
                .ok_or(Error::Expected("a name", *span))
                .and_then(|(head, rest)| Ok((head.word()?, rest))),
        }
    }
}

pub(crate) fn parse(text: &str) -> Result<Vec<Form<'_>>, Error> {
    let (mut open, mut items, mut at) = (Vec::new(), Vec::new(), 0);
    while let Some(next) = text[at..].chars().next() {
        let length_until =
            |ends: fn(char) -> bool| text[at..].find(ends).unwrap_or(text.len() - at);
        let here = Span::new(at..at + 1);
        at += match next {
            ';' => length_until(|c| c == '\n'),
            '(' if open.len() == MOST_NESTING => return Err(Error::Expected("less nesting", here)),
            '(' => {
                open.push((std::mem::take(&mut items), here));
                1
            }
            ')' => {
                let (outer, start) = open.pop().ok_or(Error::Expected("no `)` here", here))?;
                let list = Form::List(std::mem::replace(&mut items, outer), start.to(here));
                items.push(list);
                1
            }
            space if space.is_whitespace() => space.len_utf8(),
            _ => {
                let length = length_until(|c| c.is_whitespace() || "();".contains(c));
                items.push(Form::Word(&text[at..at + length], Span::new(at..at + length)));
                length
            }
        };
    }
    open.pop().map_or(Ok(items), |(_, start)| Err(Error::Expected("a `)` for this `(`", start)))
}
