//! Terms as text.

use std::fmt;

use super::{Head, Term, TermId};
use crate::Signature;

/// Text is handed on in pieces of this size.
const PIECE: usize = 1 << 16;

/// A term that prints in prefix form without spaces, as in `plus(s(0),0)`.
///
/// A name with a space, a bracket or a comma in it stands between bars. A variable without a name is `_`.
#[derive(Clone, Copy, Debug)]
pub struct Printed<'a> {
    term: &'a Term,
    signature: &'a Signature,
    variables: &'a [String],
}

impl Term {
    /// The term with its symbols' names, for `Display`. That panics on a symbol of another signature.
    pub fn display<'a>(&'a self, signature: &'a Signature) -> Printed<'a> {
        Printed { term: self, signature, variables: &[] }
    }
}

impl<'a> Printed<'a> {
    /// Names the variables, by number.
    #[must_use]
    pub fn variables(self, variables: &'a [String]) -> Self {
        Self { variables, ..self }
    }

    /// The head of a subterm, with an opening bracket if it has arguments.
    fn opening(&self, id: TermId) -> String {
        let name = match self.term.head(id) {
            Head::Symbol(symbol) => self.signature.name(symbol),
            Head::Variable(variable) => {
                self.variables.get(variable.number() as usize).map_or("_", String::as_str)
            }
        };
        let is_plain = !name.is_empty()
            && !name.contains(|c: char| c.is_whitespace() || matches!(c, '(' | ')' | ','));
        let bar = if is_plain { "" } else { "|" };
        [bar, name, bar, if self.term.arguments(id).is_empty() { "" } else { "(" }].concat()
    }
}

impl fmt::Display for Printed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Only a large term pays for a table of all the symbols.
        let symbols = self.signature.symbols().len();
        let mut openings = vec![None; if self.term.dag.len() * 16 > symbols { symbols } else { 0 }];
        let mut text = String::new();
        // For each symbol with arguments to come: those, and the brackets that follow its own.
        let mut open = Vec::<(&[TermId], usize)>::new();
        let (mut id, mut brackets) = (self.term.root(), 0);
        loop {
            match self.term.head(id).symbol().and_then(|symbol| openings.get_mut(symbol.index())) {
                Some(opening) => text += opening.get_or_insert_with(|| self.opening(id)).as_str(),
                None => text += &self.opening(id),
            }
            if text.len() >= PIECE {
                f.write_str(&text)?;
                text.clear();
            }
            let mut arguments = self.term.arguments(id);
            if arguments.is_empty() {
                (0..brackets).for_each(|_| text.push(')'));
                let Some(waiting) = open.pop() else { return f.write_str(&text) };
                (arguments, brackets) = waiting;
                text.push(',');
            }
            id = arguments[0];
            if arguments.len() == 1 {
                brackets += 1;
            } else {
                open.push((&arguments[1..], std::mem::take(&mut brackets)));
            }
        }
    }
}
