//! Patterns and values in OCaml's syntax.

use std::fmt::Write;

use match_core::{Constructor, Integer, TypeId, Types, deep};

use super::types::{CONS, DeclarationId, Head, NIL, Store};
use crate::{Pattern, PatternId, Patterns};

/// How tightly the surroundings bind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Free,
    /// Left of `::`.
    Element,
    Argument,
}

struct Printer<'a> {
    store: &'a Store,
    patterns: &'a Patterns,
    text: String,
}

/// Prints what a value or a witness can hold.
pub(super) fn pattern(store: &Store, patterns: &Patterns, id: PatternId, ty: TypeId) -> String {
    let mut printer = Printer { store, patterns, text: String::new() };
    printer.print(id, ty, Place::Free);
    printer.text
}

pub(super) fn integer(store: &Store, ty: TypeId, integer: &Integer) -> String {
    match integer.to_u128().and_then(|code| u8::try_from(code).ok()) {
        Some(byte) if store.get(ty).head == Head::Character => quoted(&[byte], '\''),
        _ => integer.to_string(),
    }
}

/// Text that is UTF-8 stays readable; any other byte is escaped.
pub(super) fn quoted(bytes: &[u8], quote: char) -> String {
    let mut text = String::from(quote);
    let escape = |text: &mut String, bytes: &[u8]| {
        bytes.iter().for_each(|byte| _ = write!(text, "\\{byte:03}"))
    };
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\n' => text.push_str("\\n"),
                '\t' => text.push_str("\\t"),
                '\r' => text.push_str("\\r"),
                '\x08' => text.push_str("\\b"),
                c if c == quote || c == '\\' => text.extend(['\\', c]),
                c if c.is_control() => escape(&mut text, c.to_string().as_bytes()),
                c => text.push(c),
            }
        }
        escape(&mut text, chunk.invalid());
    }
    text + quote.encode_utf8(&mut [0; 4])
}

fn float(float: f64) -> String {
    match format!("{float:?}").as_str() {
        "NaN" => "nan".to_owned(),
        "inf" => "infinity".to_owned(),
        "-inf" => "neg_infinity".to_owned(),
        digits => {
            digits.strip_suffix(".0").map_or_else(|| digits.to_owned(), |whole| format!("{whole}."))
        }
    }
}

impl Printer<'_> {
    fn print(&mut self, id: PatternId, ty: TypeId, place: Place) {
        let resolved = self.store.get(ty);
        let inner = resolved.arguments.first().copied().unwrap_or(ty);
        deep(|| match self.patterns.get(id) {
            Pattern::Variable(variable) => _ = write!(self.text, "x{}", variable.number() + 1),
            Pattern::Integer(number) => self.number(&integer(self.store, ty, number), place),
            Pattern::Float(number) => self.number(&float(number), place),
            Pattern::Text(text) => self.text.push_str(&quoted(text, '"')),
            Pattern::Variant(CONS, _) if resolved.head == Head::Declared(DeclarationId::LIST) => {
                self.list(id, ty, inner, place)
            }
            Pattern::Variant(constructor, fields) => {
                self.parenthesised(!fields.is_empty() && place == Place::Argument, |printer| {
                    let name = printer
                        .store
                        .alternative(ty, constructor)
                        .map_or("_", |alternative| &alternative.name);
                    printer
                        .text
                        .extend([name].into_iter().chain((!fields.is_empty()).then_some(" ")));
                    printer.fields(ty, constructor, fields);
                })
            }
            Pattern::Product(fields) => self.fields(ty, Constructor::new(0), fields),
            Pattern::Array(elements) => self.sequence(
                ["[|", "; ", "|]"],
                elements.iter().map(|&element| (None, element, inner)),
                Place::Free,
            ),
            Pattern::Lazy(value) => self.parenthesised(place == Place::Argument, |printer| {
                printer.text.push_str("lazy ");
                printer.print(value, inner, Place::Argument);
            }),
            _ => self.text.push('_'),
        });
    }

    fn parenthesised(&mut self, needed: bool, print: impl FnOnce(&mut Self)) {
        self.text.extend(needed.then_some('('));
        print(self);
        self.text.extend(needed.then_some(')'));
    }

    fn number(&mut self, digits: &str, place: Place) {
        self.parenthesised(place == Place::Argument && digits.starts_with('-'), |printer| {
            printer.text.push_str(digits)
        });
    }

    fn sequence<'l>(
        &mut self,
        [open, separator, close]: [&str; 3],
        parts: impl Iterator<Item = (Option<&'l str>, PatternId, TypeId)>,
        place: Place,
    ) {
        self.text.push_str(open);
        for (index, (label, part, ty)) in parts.enumerate() {
            self.text.extend(
                (index > 0)
                    .then_some(separator)
                    .into_iter()
                    .chain(label)
                    .chain(label.and(Some(" = "))),
            );
            self.print(part, ty, place);
        }
        self.text.push_str(close);
    }

    fn fields(&mut self, ty: TypeId, constructor: Constructor, fields: &[PatternId]) {
        let (mut types, declared) = (
            Vec::new(),
            self.store
                .alternative(ty, constructor)
                .map_or(&[][..], |alternative| &alternative.fields),
        );
        self.store.fields(ty, constructor, &mut types);
        let label = |index: usize| declared.get(index)?.label.as_deref();
        let parts = fields
            .iter()
            .zip(types)
            .enumerate()
            .map(|(index, (&field, ty))| (label(index), field, ty));
        match fields.len() {
            _ if label(0).is_some() => self.sequence(["{", "; ", "}"], parts, Place::Free),
            0 | 1 => self.sequence([""; 3], parts, Place::Argument),
            _ => self.sequence(["(", ", ", ")"], parts, Place::Free),
        }
    }

    fn list(&mut self, mut tail: PatternId, ty: TypeId, element: TypeId, place: Place) {
        let mut heads = Vec::new();
        while let Pattern::Variant(CONS, &[head, rest]) = self.patterns.get(tail) {
            heads.push((None, head, element));
            tail = rest;
        }
        if self.patterns.get(tail) == Pattern::Variant(NIL, &[]) {
            return self.sequence(["[", "; ", "]"], heads.into_iter(), Place::Free);
        }
        self.parenthesised(place > Place::Free, |printer| {
            printer.sequence(
                ["", " :: ", ""],
                heads.into_iter().chain([(None, tail, ty)]),
                Place::Element,
            )
        });
    }
}
