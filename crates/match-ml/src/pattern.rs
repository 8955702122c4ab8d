//! Patterns, in an arena.

mod segment;
mod view;

use std::ops::Range;

use match_core::vocabulary::Encoding;
use match_core::{Constructor, Integer, PredicateId, TypeId};

pub use self::segment::{BitSegment, SegmentSize};
pub use self::view::View;

/// A pattern in a [`Patterns`] arena. A host maps these to its own spans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PatternId(
    /// Twice its number, and one more for a wildcard. Most patterns are, and lowering skips them without a lookup.
    u32,
);

impl PatternId {
    /// The wildcard, which every arena has.
    pub const ANY: Self = Self(1);

    /// The number as an index: patterns are numbered in the order in which they are made.
    pub const fn index(self) -> usize {
        self.0 as usize / 2
    }

    pub(crate) const fn is_wildcard(self) -> bool {
        self.0 % 2 == 1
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
    /// `#round`: any of these constructors, ascending, with any fields.
    Constructors(&'a [Constructor]),
    /// `0.0..0.5`, inclusive; an infinity is no bound.
    FloatRange(f64, f64),
    /// `[| p; .. as rest; q |]`: the front, the rest and the back.
    ArrayWithBoundRest(&'a [PatternId], PatternId, &'a [PatternId]),
    /// A pattern at another type than that of its position.
    Cast(TypeId, PatternId),
    /// A view, and the pattern for its result.
    View(View<'a>, PatternId),
    /// `<< 1:4, n:12, rest/bits >>`: the segments, and a pattern for each.
    Bits(&'a [BitSegment], &'a [PatternId]),
}

/// An array pattern of any of the three forms.
#[derive(Clone, Copy)]
pub(crate) struct Elements<'a> {
    pub(crate) front: &'a [PatternId],
    /// `None` if there are no other elements.
    pub(crate) rest: Option<PatternId>,
    pub(crate) back: &'a [PatternId],
}

impl<'a> Pattern<'a> {
    pub(crate) fn elements(self) -> Option<Elements<'a>> {
        Some(match self {
            Self::Array(front) => Elements { front, rest: None, back: &[] },
            Self::ArrayWithRest(front, back) => {
                Elements { front, rest: Some(PatternId::ANY), back }
            }
            Self::ArrayWithBoundRest(front, rest, back) => {
                Elements { front, rest: Some(rest), back }
            }
            _ => return None,
        })
    }

    /// Whether it matches anything, whether or not it binds it.
    pub(crate) fn is_irrefutable(self) -> bool {
        matches!(self, Self::Any | Self::Error | Self::Variable(_) | Self::All([]))
    }
}

impl Elements<'_> {
    pub(crate) fn least_length(self) -> u32 {
        (self.front.len() + self.back.len()) as u32
    }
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
    Constructors(Box<[Constructor]>),
    FloatRange(f64, f64),
    /// How many are in front of the rest, and all the patterns with the rest among them.
    ArrayWithBoundRest(u32, Slice),
    Cast(TypeId, PatternId),
    View(Box<(View<'static>, Box<[Variable]>)>, PatternId),
    /// Where its segments start, and their patterns.
    Bits(u32, Slice),
}

/// What lies somewhere inside a pattern, so that passes can skip the rest.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Contents {
    pub(crate) variables: bool,
    pub(crate) errors: bool,
    /// A part that is not of this arena.
    pub(crate) foreign: bool,
    /// A cast, or a view with arguments: something that must wait for parts to its left.
    pub(crate) dependent: bool,
    /// A variable, a predicate, a view or a cast: something that needs the value itself.
    pub(crate) uses_value: bool,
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
    segments: Vec<BitSegment>,
}

impl Default for Patterns {
    fn default() -> Self {
        Self::with_capacity(0)
    }
}

impl Patterns {
    /// An arena with only [`PatternId::ANY`].
    pub fn new() -> Self {
        Self::default()
    }

    /// As [`Patterns::new`], with room for a tree of `size` patterns.
    pub(crate) fn with_capacity(size: usize) -> Self {
        let mut patterns = Self {
            nodes: Vec::with_capacity(size + 1),
            contents: Vec::with_capacity(size + 1),
            children: Vec::with_capacity(size.saturating_sub(1)),
            field_numbers: Vec::new(),
            bytes: Vec::new(),
            segments: Vec::new(),
        };
        patterns.nodes.push(Node::Any);
        patterns.contents.push(Contents::default());
        patterns
    }

    /// A wildcard with an id of its own, so that a diagnostic can point at it. Otherwise it is [`PatternId::ANY`].
    pub fn wildcard(&mut self) -> PatternId {
        self.push(Node::Any, &[])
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

    /// Any of some constructors, whatever their fields: a subtype, or a sealed class with its subclasses.
    /// Unlike an or-pattern it has no alternatives to be reported dead.
    pub fn constructors(&mut self, constructors: &[Constructor]) -> PatternId {
        let mut constructors = constructors.to_vec();
        constructors.sort_unstable();
        constructors.dedup();
        self.push(Node::Constructors(constructors.into()), &[])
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

    /// The floats from `low` to `high`, inclusive. An infinity is no bound, and NaN is in no range.
    pub fn float_range(&mut self, low: f64, high: f64) -> PatternId {
        self.push(Node::FloatRange(low, high), &[])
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

    /// As [`Patterns::array_with_rest`], with a variable for the elements between.
    pub fn array_with_bound_rest(
        &mut self,
        front: &[PatternId],
        rest: PatternId,
        back: &[PatternId],
    ) -> PatternId {
        self.parent(&[front, &[rest], back].concat(), |all| {
            Node::ArrayWithBoundRest(front.len() as u32, all)
        })
    }

    /// A bit string made of just these segments.
    ///
    /// A segment of [implied](SegmentSize::Implied) size whose pattern is a string or one character is
    /// stored as constant integers of its bytes.
    pub fn bits(&mut self, segments: &[(BitSegment, PatternId)]) -> PatternId {
        let (first, mut patterns) = (self.segments.len() as u32, Vec::new());
        for &(segment, pattern) in segments {
            let literal = match (segment.size(), segment.encoding(), self.get(pattern)) {
                (SegmentSize::Implied, _, Pattern::Text(text)) => Some(text.to_vec()),
                (SegmentSize::Implied, Encoding::Utf8, Pattern::Integer(code)) => {
                    let character =
                        code.to_u128().and_then(|code| char::from_u32(code.try_into().ok()?));
                    character.map(|character| character.to_string().into_bytes())
                }
                _ => None,
            };
            let Some(bytes) = literal else {
                self.segments.push(segment);
                patterns.push(pattern);
                continue;
            };
            for word in bytes.chunks(8) {
                self.segments.push(BitSegment::constant(8 * word.len() as u32));
                patterns.push(
                    self.integer(
                        word.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)),
                    ),
                );
            }
        }
        self.parent(&patterns, |patterns| Node::Bits(first, patterns))
    }

    /// A value whose `view` matches `result`. The view runs only where the constructors above this
    /// position are known, and at most once however many arms use it. The verdicts assume nothing
    /// about its result but its type, and what a [`Refinement`](crate::Refinement) says.
    pub fn view(&mut self, view: View<'_>, result: PatternId) -> PatternId {
        self.push(
            Node::View(Box::new((view.with_arguments(&[]), view.arguments().into())), result),
            &[result],
        )
    }

    /// A value that matches `pattern` at the type `ty`, which the host knows it to have here.
    ///
    /// That may be by the equations of GADT constructors to its left, which are then tested first, or
    /// by subtyping: alternatives may bind a variable at different types if each casts it to a common one.
    pub fn cast(&mut self, ty: TypeId, pattern: PatternId) -> PatternId {
        self.push(Node::Cast(ty, pattern), &[pattern])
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
            dependent: matches!(&node, Node::View(view, _) if !view.1.is_empty())
                || matches!(node, Node::Cast(..)),
            uses_value: matches!(
                node,
                Node::Variable(_) | Node::Predicate(_) | Node::View(..) | Node::Cast(..)
            ),
            size: 1,
        };
        let contents =
            children.iter().map(|&child| self.contents(child)).fold(own, |a, b| Contents {
                variables: a.variables | b.variables,
                errors: a.errors | b.errors,
                foreign: a.foreign | b.foreign,
                dependent: a.dependent | b.dependent,
                uses_value: a.uses_value | b.uses_value,
                size: a.size.saturating_add(b.size),
            });
        // Dropping a foreign child keeps the arena free of cycles.
        let id = PatternId(2 * self.nodes.len() as u32 + u32::from(matches!(node, Node::Any)));
        self.nodes.push(if contents.foreign { Node::Error } else { node });
        self.contents.push(contents);
        id
    }

    #[inline]
    pub(crate) fn contents(&self, id: PatternId) -> Contents {
        self.contents
            .get(id.index())
            .copied()
            .unwrap_or(Contents { foreign: true, ..Contents::default() })
    }

    /// The top level of a pattern. One that is not of this arena is an error pattern.
    #[inline(always)]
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
            Node::Constructors(constructors) => Pattern::Constructors(constructors),
            Node::FloatRange(low, high) => Pattern::FloatRange(*low, *high),
            Node::ArrayWithBoundRest(front, all) => {
                let (front, others) = children(all).split_at(*front as usize);
                Pattern::ArrayWithBoundRest(front, others[0], &others[1..])
            }
            Node::Cast(ty, pattern) => Pattern::Cast(*ty, *pattern),
            Node::View(view, result) => Pattern::View(view.0.with_arguments(&view.1), *result),
            Node::Bits(first, patterns) => Pattern::Bits(
                &self.segments[*first as usize..][..patterns.range().len()],
                children(patterns),
            ),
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
                | Node::ArrayWithBoundRest(_, slice)
                | Node::Bits(_, slice)
                | Node::Or(slice)
                | Node::All(slice),
            ) => &self.children[slice.range()],
            Some(
                Node::Prefix(_, child)
                | Node::Lazy(child)
                | Node::Cast(_, child)
                | Node::View(_, child),
            ) => std::slice::from_ref(child),
            _ => &[],
        }
    }

    /// Adds a pattern like `model`, but with these children.
    #[cfg(feature = "reader")]
    pub(crate) fn with_children(&mut self, model: PatternId, children: &[PatternId]) -> PatternId {
        let mut node = self.nodes[model.index()].clone();
        match &mut node {
            Node::Variant(_, slice)
            | Node::Product(slice)
            | Node::Record(_, slice)
            | Node::Array(slice)
            | Node::ArrayWithRest(_, slice)
            | Node::ArrayWithBoundRest(_, slice)
            | Node::Bits(_, slice)
            | Node::Or(slice)
            | Node::All(slice) => {
                *slice = Slice::append(&mut self.children, children);
            }
            Node::Prefix(_, child)
            | Node::Lazy(child)
            | Node::Cast(_, child)
            | Node::View(_, child) => *child = children[0],
            _ => {}
        }
        self.push(node, children)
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
            Pattern::Constructors(constructors) => self.constructors(constructors),
            Pattern::FloatRange(low, high) => self.float_range(low, high),
            Pattern::ArrayWithBoundRest(front, ..) => {
                self.parent(children, |all| Node::ArrayWithBoundRest(front.len() as u32, all))
            }
            Pattern::Cast(ty, _) => self.cast(ty, children[0]),
            Pattern::View(view, _) => self.view(view, children[0]),
            Pattern::Bits(segments, _) => {
                let first = Slice::append(&mut self.segments, segments).0;
                self.parent(children, |patterns| Node::Bits(first, patterns))
            }
        }
    }
}
