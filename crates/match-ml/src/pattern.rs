//! Patterns, in an arena.

use std::ops::Range;

use match_core::{Constructor, Integer, PredicateId};

/// A pattern in a [`Patterns`] arena. A host maps these to its own spans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PatternId(pub(crate) u32);

impl PatternId {
    /// The wildcard, which every arena has.
    pub const ANY: Self = Self(0);

    /// The number as an index: patterns are numbered in the order in which they are made.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// The host's name for a variable. Using one twice in a pattern asks for equal parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable(u32);

impl Variable {
    /// Wraps any number that the host can turn back into a variable.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// The host's number.
    pub const fn number(self) -> u32 {
        self.0
    }
}

/// One level of a pattern. Each variant is made by the [`Patterns`] method of that name.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pattern<'a> {
    /// `_`
    Any,
    /// A pattern that failed to type-check.
    Error,
    /// `x`
    Variable(Variable),
    /// `C (p, q)`
    Variant(Constructor, &'a [PatternId]),
    /// `(p, q)`
    Product(&'a [PatternId]),
    /// `{ a = p; _ }`: the numbers of some fields, ascending, and their patterns.
    Record(&'a [u32], &'a [PatternId]),
    /// `7`
    Integer(&'a Integer),
    /// `1..9`, inclusive; `None` is no bound.
    Range(Option<&'a Integer>, Option<&'a Integer>),
    /// `1.5`
    Float(f64),
    /// `"abc"`
    Text(&'a [u8]),
    /// `"abc" ^ rest`
    Prefix(&'a [u8], PatternId),
    /// `[| p; q |]`
    Array(&'a [PatternId]),
    /// `[| p; ..; q |]`: the front and the back.
    ArrayWithRest(&'a [PatternId], &'a [PatternId]),
    /// `lazy p`
    Lazy(PatternId),
    /// `p | q`
    Or(&'a [PatternId]),
    /// `p as x`, or any patterns that must all match.
    All(&'a [PatternId]),
    /// A value of which the host's pure predicate holds.
    Predicate(PredicateId),
}

#[derive(Clone, Copy, Debug)]
struct Slice(u32, u32);

impl Slice {
    fn append<T: Clone>(to: &mut Vec<T>, items: &[T]) -> Self {
        to.extend_from_slice(items);
        Self((to.len() - items.len()) as u32, to.len() as u32)
    }

    fn range(self) -> Range<usize> {
        self.0 as usize..self.1 as usize
    }
}

#[derive(Clone, Debug)]
enum Node {
    Any,
    Error,
    Variable(Variable),
    Variant(Constructor, Slice),
    Product(Slice),
    /// Where its field numbers start, and its patterns.
    Record(u32, Slice),
    Integer(Integer),
    Range(Box<[Option<Integer>; 2]>),
    Float(f64),
    Text(Slice),
    Prefix(Slice, PatternId),
    Array(Slice),
    /// How many are in front of the rest, and all the patterns.
    ArrayWithRest(u32, Slice),
    Lazy(PatternId),
    Or(Slice),
    All(Slice),
    Predicate(PredicateId),
}

/// What lies somewhere inside a pattern, so that passes can skip the rest.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Contents {
    pub(crate) variables: bool,
    pub(crate) errors: bool,
    /// A part that is not of this arena.
    pub(crate) foreign: bool,
    /// The patterns inside, counted as in a tree.
    pub(crate) size: u32,
}

/// An arena of patterns. Nothing is checked here: [`Match::new`](crate::Match::new) does that.
#[derive(Clone, Debug)]
pub struct Patterns {
    nodes: Vec<Node>,
    contents: Vec<Contents>,
    children: Vec<PatternId>,
    field_numbers: Vec<u32>,
    bytes: Vec<u8>,
}

impl Default for Patterns {
    fn default() -> Self {
        Self {
            nodes: vec![Node::Any],
            contents: vec![Contents::default()],
            children: Vec::new(),
            field_numbers: Vec::new(),
            bytes: Vec::new(),
        }
    }
}

impl Patterns {
    /// An arena with only [`PatternId::ANY`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Stands for a pattern that failed to type-check. Its arm binds nothing and causes no further report.
    pub fn error(&mut self) -> PatternId {
        self.push(Node::Error, &[])
    }

    /// Matches anything, and binds it.
    pub fn variable(&mut self, variable: Variable) -> PatternId {
        self.push(Node::Variable(variable), &[])
    }

    /// A constructor, with a pattern for each of its fields.
    pub fn variant(&mut self, constructor: Constructor, fields: &[PatternId]) -> PatternId {
        self.parent(fields, |fields| Node::Variant(constructor, fields))
    }

    /// A tuple or record, with a pattern for each field.
    pub fn product(&mut self, fields: &[PatternId]) -> PatternId {
        self.parent(fields, Node::Product)
    }

    /// A tuple or record, with patterns for some fields by number, in any order.
    pub fn record(&mut self, fields: &[(u32, PatternId)]) -> PatternId {
        let mut fields = fields.to_vec();
        fields.sort_unstable();
        let (numbers, patterns): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
        let numbers = Slice::append(&mut self.field_numbers, &numbers);
        self.parent(&patterns, |patterns| Node::Record(numbers.0, patterns))
    }

    /// An integer or a character.
    pub fn integer(&mut self, integer: impl Into<Integer>) -> PatternId {
        self.push(Node::Integer(integer.into()), &[])
    }

    /// The integers or characters from `low` to `high`, inclusive; `None` is no bound.
    pub fn range(&mut self, low: Option<Integer>, high: Option<Integer>) -> PatternId {
        self.push(Node::Range(Box::new([low, high])), &[])
    }

    /// A float, by IEEE equality: `0.0` matches `-0.0`, and NaN matches nothing.
    pub fn float(&mut self, float: f64) -> PatternId {
        self.push(Node::Float(float), &[])
    }

    /// A string.
    pub fn text(&mut self, text: &[u8]) -> PatternId {
        let text = Slice::append(&mut self.bytes, text);
        self.push(Node::Text(text), &[])
    }

    /// A string that starts with `prefix`. `rest`, a variable or the wildcard, takes what follows.
    pub fn prefix(&mut self, prefix: &[u8], rest: PatternId) -> PatternId {
        let prefix = Slice::append(&mut self.bytes, prefix);
        self.push(Node::Prefix(prefix, rest), &[rest])
    }

    /// An array of just these elements.
    pub fn array(&mut self, elements: &[PatternId]) -> PatternId {
        self.parent(elements, Node::Array)
    }

    /// An array with any number of elements between `front` and `back`.
    pub fn array_with_rest(&mut self, front: &[PatternId], back: &[PatternId]) -> PatternId {
        self.parent(&[front, back].concat(), |all| Node::ArrayWithRest(front.len() as u32, all))
    }

    /// A suspension whose value matches. It is forced only if `value` tests or binds something.
    pub fn lazy(&mut self, value: PatternId) -> PatternId {
        self.push(Node::Lazy(value), &[value])
    }

    /// The first of `alternatives` that matches. All must bind the same variables.
    pub fn or(&mut self, alternatives: &[PatternId]) -> PatternId {
        self.parent(alternatives, Node::Or)
    }

    /// A value that matches all of `patterns`.
    pub fn all(&mut self, patterns: &[PatternId]) -> PatternId {
        self.parent(patterns, Node::All)
    }

    /// `pattern as variable`.
    pub fn alias(&mut self, pattern: PatternId, variable: Variable) -> PatternId {
        let variable = self.variable(variable);
        self.all(&[pattern, variable])
    }

    /// A value of which the host's predicate holds. It must be pure and total: unlike a guard, it is
    /// ordered among the other tests and asked at most once.
    pub fn predicate(&mut self, predicate: PredicateId) -> PatternId {
        self.push(Node::Predicate(predicate), &[])
    }

    fn parent(&mut self, children: &[PatternId], node: impl FnOnce(Slice) -> Node) -> PatternId {
        let slice = Slice::append(&mut self.children, children);
        self.push(node(slice), children)
    }

    fn push(&mut self, node: Node, children: &[PatternId]) -> PatternId {
        let own = Contents {
            variables: matches!(node, Node::Variable(_)),
            errors: matches!(node, Node::Error),
            foreign: false,
            size: 1,
        };
        let contents =
            children.iter().map(|&child| self.contents(child)).fold(own, |a, b| Contents {
                variables: a.variables | b.variables,
                errors: a.errors | b.errors,
                foreign: a.foreign | b.foreign,
                size: a.size.saturating_add(b.size),
            });
        // Dropping a foreign child keeps the arena free of cycles.
        self.nodes.push(if contents.foreign { Node::Error } else { node });
        self.contents.push(contents);
        PatternId(self.nodes.len() as u32 - 1)
    }

    #[inline]
    pub(crate) fn contents(&self, id: PatternId) -> Contents {
        self.contents
            .get(id.index())
            .copied()
            .unwrap_or(Contents { foreign: true, ..Contents::default() })
    }

    /// The top level of a pattern. One that is not of this arena is an error pattern.
    #[inline]
    pub fn get(&self, id: PatternId) -> Pattern<'_> {
        let children = |slice: &Slice| &self.children[slice.range()];
        match self.nodes.get(id.index()).unwrap_or(&Node::Error) {
            Node::Any => Pattern::Any,
            Node::Error => Pattern::Error,
            Node::Variable(variable) => Pattern::Variable(*variable),
            Node::Variant(constructor, fields) => Pattern::Variant(*constructor, children(fields)),
            Node::Product(fields) => Pattern::Product(children(fields)),
            Node::Record(numbers, fields) => Pattern::Record(
                &self.field_numbers[*numbers as usize..][..fields.range().len()],
                children(fields),
            ),
            Node::Integer(integer) => Pattern::Integer(integer),
            Node::Range(bounds) => Pattern::Range(bounds[0].as_ref(), bounds[1].as_ref()),
            Node::Float(float) => Pattern::Float(*float),
            Node::Text(text) => Pattern::Text(&self.bytes[text.range()]),
            Node::Prefix(prefix, rest) => Pattern::Prefix(&self.bytes[prefix.range()], *rest),
            Node::Array(elements) => Pattern::Array(children(elements)),
            Node::ArrayWithRest(front, all) => {
                let (front, back) = children(all).split_at(*front as usize);
                Pattern::ArrayWithRest(front, back)
            }
            Node::Lazy(value) => Pattern::Lazy(*value),
            Node::Or(alternatives) => Pattern::Or(children(alternatives)),
            Node::All(patterns) => Pattern::All(children(patterns)),
            Node::Predicate(predicate) => Pattern::Predicate(*predicate),
        }
    }

    /// The patterns directly inside a pattern, from the left.
    pub fn children(&self, id: PatternId) -> &[PatternId] {
        match self.nodes.get(id.index()) {
            Some(
                Node::Variant(_, slice)
                | Node::Product(slice)
                | Node::Record(_, slice)
                | Node::Array(slice)
                | Node::ArrayWithRest(_, slice)
                | Node::Or(slice)
                | Node::All(slice),
            ) => &self.children[slice.range()],
            Some(Node::Prefix(_, child) | Node::Lazy(child)) => std::slice::from_ref(child),
            _ => &[],
        }
    }

    /// Adds a pattern like `model`, of any arena, but with these children.
    pub(crate) fn like(&mut self, model: Pattern<'_>, children: &[PatternId]) -> PatternId {
        match model {
            Pattern::Any => PatternId::ANY,
            Pattern::Error => self.error(),
            Pattern::Variable(variable) => self.variable(variable),
            Pattern::Variant(constructor, _) => self.variant(constructor, children),
            Pattern::Product(_) => self.product(children),
            Pattern::Record(numbers, _) => self
                .record(&numbers.iter().copied().zip(children.iter().copied()).collect::<Vec<_>>()),
            Pattern::Integer(integer) => self.integer(integer.clone()),
            Pattern::Range(low, high) => self.range(low.cloned(), high.cloned()),
            Pattern::Float(float) => self.float(float),
            Pattern::Text(text) => self.text(text),
            Pattern::Prefix(prefix, _) => self.prefix(prefix, children[0]),
            Pattern::Array(_) => self.array(children),
            Pattern::ArrayWithRest(front, _) => {
                self.array_with_rest(&children[..front.len()], &children[front.len()..])
            }
            Pattern::Lazy(_) => self.lazy(children[0]),
            Pattern::Or(_) => self.or(children),
            Pattern::All(_) => self.all(children),
            Pattern::Predicate(predicate) => self.predicate(predicate),
        }
    }
}
