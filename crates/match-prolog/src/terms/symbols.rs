//! Interned atoms, functors and numbers, so that equal symbols are equal words.

use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use crate::term::{Atom, Functor, Kind};
use crate::{Key, Term};

/// About what the two tables take for one symbol.
const ENTRY_BYTES: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    Small(i64),
    /// Never one that fits `Small`.
    Big(Arc<BigInt>),
    Float(u64),
}

impl From<BigInt> for Number {
    fn from(value: BigInt) -> Self {
        value.to_i64().map_or_else(|| Self::Big(Arc::new(value)), Self::Small)
    }
}

impl Number {
    pub(crate) fn float(value: f64) -> Self {
        Self::Float(value.to_bits())
    }

    pub(crate) fn to_float(&self) -> f64 {
        match self {
            Self::Small(value) => *value as f64,
            Self::Big(value) => value.to_f64().unwrap_or(f64::NAN),
            Self::Float(bits) => f64::from_bits(*bits),
        }
    }

    pub(crate) fn to_integer(&self) -> Option<BigInt> {
        match self {
            Self::Small(value) => Some((*value).into()),
            Self::Big(value) => Some(BigInt::clone(value)),
            Self::Float(_) => None,
        }
    }

    pub(crate) fn negated(&self) -> Self {
        self.to_integer().map_or_else(|| Self::float(-self.to_float()), |value| (-value).into())
    }

    fn bytes(&self) -> usize {
        ENTRY_BYTES + if let Self::Big(value) = self { value.bits() as usize / 8 } else { 0 }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Symbols {
    atoms: Vec<Arc<str>>,
    atom_numbers: FxHashMap<Arc<str>, Atom>,
    functors: Vec<(Atom, u32)>,
    functor_numbers: FxHashMap<(Atom, u32), Functor>,
    numbers: Vec<Number>,
    number_terms: FxHashMap<Number, Term>,
    /// Clauses may mention this many of the numbers, so backtracking leaves them.
    kept: usize,
    bytes: usize,
}

impl Symbols {
    pub(super) fn new() -> Self {
        let mut symbols = Self::default();
        for name in Atom::KNOWN {
            symbols.atom(name);
        }
        for &(name, arity) in Functor::KNOWN {
            let name = symbols.atom(name);
            symbols.functor(name, arity as usize);
        }
        symbols
    }

    pub(crate) fn atom(&mut self, name: &str) -> Atom {
        if let Some(&atom) = self.atom_numbers.get(name) {
            return atom;
        }
        let (atom, name) = (Atom(self.atoms.len() as u32), Arc::<str>::from(name));
        self.bytes += ENTRY_BYTES + name.len();
        self.atoms.push(Arc::clone(&name));
        self.atom_numbers.insert(name, atom);
        atom
    }

    pub(crate) fn text(&self, atom: Atom) -> &str {
        &self.atoms[atom.0 as usize]
    }

    pub(crate) fn functor(&mut self, name: Atom, arity: usize) -> Functor {
        *self.functor_numbers.entry((name, arity as u32)).or_insert_with(|| {
            self.bytes += ENTRY_BYTES;
            self.functors.push((name, arity as u32));
            Functor(self.functors.len() as u32 - 1)
        })
    }

    /// A term with this name and arity, whose arguments must not be read.
    pub(crate) fn skeleton(&mut self, name: Atom, arity: usize) -> Term {
        if arity == 0 { name.term() } else { Term::compound(self.functor(name, arity), 0) }
    }

    pub(crate) fn name(&self, functor: Functor) -> Atom {
        self.functors[functor.0 as usize].0
    }

    #[inline]
    pub(crate) fn arity(&self, functor: Functor) -> usize {
        self.functors[functor.0 as usize].1 as usize
    }

    pub(crate) fn number(&mut self, number: Number) -> Term {
        if let Number::Small(value) = number
            && let Some(term) = Term::small(value)
        {
            return term;
        }
        *self.number_terms.entry(number).or_insert_with_key(|number| {
            self.bytes += number.bytes();
            self.numbers.push(number.clone());
            Term::boxed(self.numbers.len() - 1)
        })
    }

    pub(crate) fn number_of(&self, term: Term) -> Option<Number> {
        match term.kind() {
            Kind::Small(value) => Some(Number::Small(value)),
            Kind::Boxed(index) => Some(self.numbers[index].clone()),
            _ => None,
        }
    }

    /// Whether `key` is that of some symbol here.
    pub(crate) fn has(&self, key: Key) -> bool {
        match Term::from_key(key).kind() {
            Kind::Variable(_) => false,
            Kind::Atom(atom) => (atom.0 as usize) < self.atoms.len(),
            Kind::Small(_) => true,
            Kind::Boxed(index) => index < self.numbers.len(),
            Kind::Compound(functor) => (functor.0 as usize) < self.functors.len(),
        }
    }

    pub(super) fn numbers(&self) -> usize {
        self.numbers.len()
    }

    pub(super) fn keep_numbers(&mut self, count: usize) {
        self.kept = self.kept.max(count);
    }

    /// Makes `term` outlive backtracking, if it is a number.
    pub(crate) fn keep(&mut self, term: Term) {
        if let Kind::Boxed(index) = term.kind() {
            self.keep_numbers(index + 1);
        }
    }

    #[inline]
    pub(super) fn free_numbers(&mut self, from: usize) {
        while self.numbers.len() > from.max(self.kept)
            && let Some(number) = self.numbers.pop()
        {
            self.bytes -= number.bytes();
            self.number_terms.remove(&number);
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}
