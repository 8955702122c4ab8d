//! Values that show a verdict, as a pattern.

use match_core::{Constructor, Names, Shape, TypeId, Types, deep};

use crate::{Pattern, PatternId, Patterns};

/// Values written as a pattern, in an arena of its own. It has no ranges and no alternatives.
#[derive(Clone, Debug)]
pub struct Witness {
    pub(crate) patterns: Patterns,
    pub(crate) root: PatternId,
    pub(crate) ty: TypeId,
}

impl Witness {
    /// The arena.
    pub fn patterns(&self) -> &Patterns {
        &self.patterns
    }

    /// The whole pattern.
    pub fn root(&self) -> PatternId {
        self.root
    }

    /// The pattern in a neutral syntax, such as `(Some(3), [_, _])`, for hosts that do not print their own.
    pub fn describe(&self, types: &dyn Types, names: &dyn Names) -> String {
        let mut text = String::new();
        self.write(self.root, self.ty, (types, names), &mut text);
        text
    }

    fn write(
        &self,
        id: PatternId,
        ty: TypeId,
        host @ (types, names): (&dyn Types, &dyn Names),
        text: &mut String,
    ) {
        let (parts, mut part_types) = (self.patterns.children(id), Vec::new());
        let (head, brackets) = match self.patterns.get(id) {
            Pattern::Variant(constructor, _) => {
                types.fields(ty, constructor, &mut part_types);
                (names.constructor(ty, constructor), (!parts.is_empty()).then_some(['(', ')']))
            }
            Pattern::Product(_) => {
                types.fields(ty, Constructor::new(0), &mut part_types);
                (String::new(), Some(['(', ')']))
            }
            Pattern::Array(_) => (String::new(), Some(['[', ']'])),
            Pattern::Lazy(_) => ("lazy".to_owned(), Some(['(', ')'])),
            Pattern::Integer(integer) => (names.integer(ty, integer), None),
            Pattern::Float(float) => (format!("{float:?}"), None),
            Pattern::Text(bytes) => (format!("\"{}\"", bytes.escape_ascii()), None),
            Pattern::Variable(variable) => (format!("x{}", variable.number() + 1), None),
            _ => ("_".to_owned(), None),
        };
        if let Shape::Array(part) | Shape::Lazy(part) = types.shape(ty) {
            part_types.resize(parts.len(), part);
        }
        text.push_str(&head);
        text.extend(brackets.map(|[open, _]| open));
        for (index, (&part, ty)) in parts.iter().zip(part_types).enumerate() {
            text.extend((index > 0).then_some(", "));
            deep(|| self.write(part, ty, host, text));
        }
        text.extend(brackets.map(|[_, close]| close));
    }
}
