//! A ready arena of values, for hosts that have none of their own and for safe native calls.

use std::cmp::Ordering;

use crate::{
    ArmId, Constructor, Head, Integer, Outcome, PredicateId, Step, Stop, Subject, TypeId, ValueId,
};

/// The encoding, which `match-codegen` reads. It is no part of the stable API.
///
/// A value is a run of little-endian 64-bit words. The first has the kind in its low `KIND_BITS` bits,
/// a count in the rest of its low half, and the constructor in its high half. After it come the ids of
/// `count` children, `count` two's complement limbs (at least two), `count` bytes, or a float.
#[doc(hidden)]
pub mod encoding {
    pub const KIND_BITS: u32 = 3;
    pub const CONSTRUCTED: u64 = 0;
    pub const ARRAY: u64 = 1;
    pub const LAZY: u64 = 2;
    pub const INTEGER: u64 = 3;
    pub const FLOAT: u64 = 4;
    pub const TEXT: u64 = 5;
    pub const UNEVALUATED: u64 = 6;
    /// Zero bytes after the last value, so that a wide load near the end stays inside.
    pub const PADDING: usize = 32;
}
use encoding::{ARRAY, CONSTRUCTED, FLOAT, INTEGER, KIND_BITS, LAZY, PADDING, TEXT, UNEVALUATED};

/// A value in [`Values`], or the rest of a string there: what a variable can be bound to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Part {
    value: ValueId,
    skipped: u32,
}

impl Part {
    /// `value`, without its first `skipped` bytes if it is a string.
    pub fn new(value: ValueId, skipped: u32) -> Self {
        Self { value, skipped }
    }

    /// The whole value.
    pub fn value(self) -> ValueId {
        self.value
    }
}

impl From<ValueId> for Part {
    fn from(value: ValueId) -> Self {
        Self { value, skipped: 0 }
    }
}

/// The fields or elements of a value.
#[derive(Clone, Copy, Debug)]
pub struct Children<'a>(&'a [[u8; 8]]);

impl<'a> Children<'a> {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One of them.
    pub fn get(&self, index: usize) -> Option<ValueId> {
        self.0.get(index).map(id_in)
    }

    /// All of them, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = ValueId> + ExactSizeIterator + use<'a> {
        self.0.iter().map(id_in)
    }
}

fn id_in(word: &[u8; 8]) -> ValueId {
    ValueId(u64::from_le_bytes(*word) as u32)
}

/// One level of a value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A variant, or with constructor 0 a tuple or record.
    Constructed(Constructor, Children<'a>),
    /// An array.
    Array(Children<'a>),
    /// A suspension, with what it gives when forced.
    Lazy(ValueId),
    /// An integer or a character.
    Integer(Integer),
    /// A float.
    Float(f64),
    /// A string.
    Text(&'a [u8]),
    /// A part that is not evaluated.
    Unevaluated,
}

/// An arena of immutable values, each made after its parts.
///
/// An id from another arena gives a meaningless value and nothing worse.
/// Adding a value panics past 2^29 - 1 children or bytes in it, or 32 GB in all.
#[derive(Clone, Debug)]
pub struct Values {
    bytes: Vec<u8>,
}

impl Default for Values {
    fn default() -> Self {
        Self { bytes: vec![0; PADDING] }
    }
}

impl Values {
    /// An empty arena.
    pub fn new() -> Self {
        Self::default()
    }

    /// A variant with its fields.
    pub fn variant(&mut self, constructor: Constructor, fields: &[ValueId]) -> ValueId {
        self.parent(CONSTRUCTED, constructor, fields)
    }

    /// A tuple or record.
    pub fn product(&mut self, fields: &[ValueId]) -> ValueId {
        self.variant(Constructor(0), fields)
    }

    /// An array.
    pub fn array(&mut self, elements: &[ValueId]) -> ValueId {
        self.parent(ARRAY, Constructor(0), elements)
    }

    /// A suspension of `value`.
    pub fn lazy(&mut self, value: ValueId) -> ValueId {
        self.parent(LAZY, Constructor(0), &[value])
    }

    /// An integer or a character.
    pub fn integer(&mut self, integer: impl Into<Integer>) -> ValueId {
        let mut bytes = integer.into().to_signed_bytes_le();
        let sign = if bytes.last().is_some_and(|&top| top >= 0x80) { 0xFF } else { 0 };
        bytes.resize(bytes.len().next_multiple_of(8).max(16), sign);
        self.push(INTEGER, Constructor(0), bytes.len() / 8, bytes)
    }

    /// A float.
    pub fn float(&mut self, float: f64) -> ValueId {
        self.push(FLOAT, Constructor(0), 1, float.to_le_bytes())
    }

    /// A string.
    pub fn text(&mut self, text: &[u8]) -> ValueId {
        self.push(TEXT, Constructor(0), text.len(), text.iter().copied())
    }

    /// A part that is not evaluated. The interpreter stops with [`Unevaluated`] if it must look at it.
    pub fn unevaluated(&mut self) -> ValueId {
        self.push(UNEVALUATED, Constructor(0), 0, [])
    }

    fn parent(&mut self, kind: u64, constructor: Constructor, children: &[ValueId]) -> ValueId {
        // A child must precede its parent, or an id from another arena could make a cycle.
        let end = (self.bytes.len() - PADDING) / 8;
        if children.iter().any(|child| child.index() >= end) {
            return self.unevaluated();
        }
        self.push(
            kind,
            constructor,
            children.len(),
            children.iter().flat_map(|child| u64::from(child.0).to_le_bytes()),
        )
    }

    fn push(
        &mut self,
        kind: u64,
        constructor: Constructor,
        count: usize,
        payload: impl IntoIterator<Item = u8>,
    ) -> ValueId {
        let start = self.bytes.len() - PADDING;
        assert!(
            count >> (32 - KIND_BITS) == 0 && u32::try_from(start / 8).is_ok(),
            "the value arena is full"
        );
        self.bytes.truncate(start);
        self.bytes.extend(
            (u64::from(constructor.0) << 32 | (count as u64) << KIND_BITS | kind).to_le_bytes(),
        );
        self.bytes.extend(payload);
        self.bytes.resize(self.bytes.len().next_multiple_of(8) + PADDING, 0);
        ValueId((start / 8) as u32)
    }

    /// The top level of a value.
    pub fn get(&self, part: impl Into<Part>) -> Value<'_> {
        self.decode(part.into()).unwrap_or(Value::Unevaluated)
    }

    fn decode(&self, part: Part) -> Option<Value<'_>> {
        let (header, rest) =
            self.bytes.as_chunks::<8>().0.get(part.value.index()..)?.split_first()?;
        let header = u64::from_le_bytes(*header);
        let count = (header as u32 >> KIND_BITS) as usize;
        let children = || rest.get(..count).map(Children);
        Some(match header & ((1 << KIND_BITS) - 1) {
            CONSTRUCTED => Value::Constructed(Constructor((header >> 32) as u32), children()?),
            ARRAY => Value::Array(children()?),
            LAZY => Value::Lazy(children()?.get(0)?),
            INTEGER => Value::Integer(match rest.get(..count)?.as_flattened() {
                limbs if let Ok(narrow) = limbs.try_into() => i128::from_le_bytes(narrow).into(),
                limbs => Integer::from_signed_bytes_le(limbs),
            }),
            FLOAT => Value::Float(f64::from_le_bytes(*rest.first()?)),
            TEXT => Value::Text(rest.as_flattened().get(part.skipped as usize..count)?),
            _ => Value::Unevaluated,
        })
    }

    /// Structural equality, with IEEE equality on floats.
    ///
    /// # Errors
    /// If the evaluated parts do not differ and some part is not evaluated.
    pub fn equal(&self, a: Part, b: Part) -> Result<bool, Unevaluated> {
        let (mut pending, mut undecided) = (vec![(a, b)], None);
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some((a, b)) = pending.pop() {
            let (left, right) = match (self.get(a), self.get(b)) {
                (Value::Unevaluated, _) | (_, Value::Unevaluated) => {
                    let part = if matches!(self.get(a), Value::Unevaluated) { a } else { b };
                    undecided = undecided.or(Some(Unevaluated(part.value)));
                    continue;
                }
                (Value::Integer(a), Value::Integer(b)) if a == b => continue,
                (Value::Float(a), Value::Float(b)) if a == b => continue,
                (Value::Text(a), Value::Text(b)) if a == b => continue,
                // Shared parts would otherwise be compared once for each path to them.
                (Value::Constructed(..) | Value::Array(_) | Value::Lazy(_), _)
                    if !seen.insert((a, b)) =>
                {
                    continue;
                }
                (Value::Lazy(a), Value::Lazy(b)) => {
                    pending.push((a.into(), b.into()));
                    continue;
                }
                (Value::Constructed(a, left), Value::Constructed(b, right)) if a == b => {
                    (left, right)
                }
                (Value::Array(left), Value::Array(right)) => (left, right),
                _ => return Ok(false),
            };
            if left.len() != right.len() {
                return Ok(false);
            }
            pending.extend(left.iter().zip(right.iter()).rev().map(|(a, b)| (a.into(), b.into())));
        }
        undecided.map_or(Ok(true), Err)
    }

    /// OCaml's structural order: constructors without fields come first, and shorter arrays.
    /// `None` if the first difference is a NaN.
    ///
    /// # Errors
    /// If a part before the first difference is not evaluated.
    pub fn compare(&self, a: Part, b: Part) -> Result<Option<Ordering>, Unevaluated> {
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let mut by_children = |left: Children<'_>, right: Children<'_>| {
                pending
                    .extend(left.iter().zip(right.iter()).rev().map(|(a, b)| (a.into(), b.into())));
                left.len().cmp(&right.len())
            };
            let order = match (self.get(a), self.get(b)) {
                (Value::Unevaluated, _) => return Err(Unevaluated(a.value)),
                (_, Value::Unevaluated) => return Err(Unevaluated(b.value)),
                (Value::Integer(a), Value::Integer(b)) => Some(a.cmp(&b)),
                (Value::Float(a), Value::Float(b)) => a.partial_cmp(&b),
                (Value::Text(a), Value::Text(b)) => Some(a.cmp(b)),
                (Value::Constructed(a, left), Value::Constructed(b, right)) => Some(
                    (!left.is_empty(), a)
                        .cmp(&(!right.is_empty(), b))
                        .then_with(|| by_children(left, right)),
                ),
                (Value::Array(left), Value::Array(right)) => Some(by_children(left, right)),
                (Value::Lazy(a), Value::Lazy(b)) => {
                    pending.push((a.into(), b.into()));
                    continue;
                }
                _ => None,
            };
            if order != Some(Ordering::Equal) {
                return Ok(order);
            }
        }
        Ok(Some(Ordering::Equal))
    }

    /// These values as a [`Subject`], with `callbacks` for guards and predicates.
    pub fn subject<'a, C: Callbacks>(
        &'a self,
        callbacks: C,
    ) -> impl Subject<Value = Part, Error = Unevaluated> + use<'a, C> {
        ValueSubject { values: self, callbacks }
    }

    #[doc(hidden)]
    pub fn encoded(&self) -> &[u8] {
        &self.bytes
    }
}

/// Matching had to look at this value, which is not evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the value is not evaluated")]
pub struct Unevaluated(pub ValueId);

/// The host's guards and predicates over [`Values`]. With `()`, all of them are false.
pub trait Callbacks {
    /// Whether the guard of `arm` holds, given its bindings by slot.
    fn guard(&mut self, values: &Values, arm: ArmId, bindings: &[Part]) -> bool {
        let _ = (values, arm, bindings);
        false
    }

    /// The outcome of a host's question on the values that it reads.
    fn ask(&mut self, values: &Values, predicate: PredicateId, arguments: &[Part]) -> Outcome {
        let _ = (values, predicate, arguments);
        0
    }
}

impl Callbacks for () {}

impl<C: Callbacks + ?Sized> Callbacks for &mut C {
    fn guard(&mut self, values: &Values, arm: ArmId, bindings: &[Part]) -> bool {
        (**self).guard(values, arm, bindings)
    }

    fn ask(&mut self, values: &Values, predicate: PredicateId, arguments: &[Part]) -> Outcome {
        (**self).ask(values, predicate, arguments)
    }
}

struct ValueSubject<'a, C> {
    values: &'a Values,
    callbacks: C,
}

impl<C: Callbacks> Subject for ValueSubject<'_, C> {
    type Value = Part;
    type Error = Unevaluated;

    fn project(&mut self, part: &Part, _: TypeId, step: Step) -> Result<Part, Stop<Unevaluated>> {
        let child = match (self.values.get(*part), step) {
            (Value::Unevaluated, _) => return Err(Unevaluated(part.value).into()),
            (Value::Constructed(tag, fields), Step::Field(expected, index)) if tag == expected => {
                fields.get(index as usize)
            }
            (Value::Array(elements), Step::Element(index)) => elements.get(index as usize),
            (Value::Array(elements), Step::ElementFromEnd(index)) => {
                elements.iter().nth_back(index as usize)
            }
            (Value::Lazy(value), Step::Force) => Some(value),
            (Value::Text(text), Step::Suffix(more)) if more as usize <= text.len() => {
                return Ok(Part::new(part.value, part.skipped + more));
            }
            _ => None,
        };
        child.map(Part::from).ok_or(Stop::WrongType)
    }

    fn head<'a>(&'a mut self, part: &'a Part, _: TypeId) -> Result<Head<'a>, Stop<Unevaluated>> {
        match self.values.get(*part) {
            Value::Constructed(tag, _) => Ok(Head::Tag(tag)),
            Value::Array(elements) => Ok(Head::Length(elements.len())),
            Value::Integer(integer) => Ok(Head::Integer(integer)),
            Value::Float(float) => Ok(Head::Float(float)),
            Value::Text(text) => Ok(Head::Text(text)),
            Value::Lazy(_) => Err(Stop::WrongType),
            Value::Unevaluated => Err(Unevaluated(part.value).into()),
        }
    }

    fn equal(&mut self, a: &Part, b: &Part, _: TypeId) -> Result<bool, Stop<Unevaluated>> {
        Ok(self.values.equal(*a, *b)?)
    }

    fn ask(
        &mut self,
        predicate: PredicateId,
        arguments: &[Part],
    ) -> Result<Outcome, Stop<Unevaluated>> {
        match arguments.iter().find(|&&part| matches!(self.values.get(part), Value::Unevaluated)) {
            Some(part) => Err(Unevaluated(part.value).into()),
            None => Ok(self.callbacks.ask(self.values, predicate, arguments)),
        }
    }

    fn guard(&mut self, arm: ArmId, bindings: &[Part]) -> Result<bool, Stop<Unevaluated>> {
        Ok(self.callbacks.guard(self.values, arm, bindings))
    }
}
