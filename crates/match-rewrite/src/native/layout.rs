//! How the values of each sort are held in words.
//!
//! ```text
//! Nat   = z | s(Nat)                  a number:  s(s(z)) is 2
//! Pos   = one | dub(Bit, Pos)         a numeral: dub(b, p) is 2p + b, and one is 1
//! Int   = pos(Nat) | neg(Nat)         packed:    1 bit for the constructor, then the number
//! Octet = octet(Bit, ..., Bit)        packed:    8 bits, the first argument lowest
//! List  = nil | cons(Int, List)       boxed:     a tag and a cell, as in `word`
//! Maybe = none | some(List)           boxed:     its tags stand for none, some(nil) and some(cons(..))
//! ```
//!
//! A *wrapper* such as `some` thus takes no cell: it has a tag for each of its argument's, and adds an
//! offset to the word.
//!
//! A numeral has room for 28 digits, which is a bet: a run that needs more starts again with such sorts boxed.
//!
//! That is the *closed* layout, in which a sort has its constructors and nothing else. The *open* layout
//! has one boxed sort, in which each symbol is its own tag, so that it can hold stuck calls too.

use std::ops::Range;

use super::sorts::Inferred;
use super::word::RAW_BITS;
use crate::{Profile, Signature, Sort, Symbol};

/// A number has this many bits, so that a few constructors around one still fit a word.
pub(super) const NUMBER_BITS: u32 = 29;
/// The digits that a numeral has room for, under the bit that ends it.
pub(super) const MOST_DIGITS: u32 = NUMBER_BITS - 1;
/// Packed sorts nest at most this deep, so that unpacking may recurse.
const DEEPEST_PACKING: usize = 16;
/// Wrappers nest at most this deep. Each has at most this many tags, and none is made past the last.
const DEEPEST_WRAPPING: usize = 4;
const WIDEST_WRAPPER: usize = 32;
const LAST_WRAPPER_TAG: usize = 1 << 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Boxed,
    Number {
        zero: Symbol,
        successor: Symbol,
    },
    /// A list of bits, the first lowest, under a 1 that stands for its `end`.
    Numeral {
        end: Symbol,
        digit: Symbol,
    },
    /// The lowest `tag_bits` number the constructor, and its arguments follow.
    Packed {
        bits: u32,
        tag_bits: u32,
    },
}

/// What applying a constructor comes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Construction {
    /// This number, with each argument in its [`Field`]. Every constant is made so.
    Bits(u64),
    Successor,
    /// The argument's word, and this much more.
    Wrapper(u64),
    /// A new cell, with this tag.
    Cell(u64),
}

/// Where an argument lies in a packed word.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    pub(super) shift: u32,
    pub(super) bits: u32,
}

impl Field {
    pub(super) fn mask(self) -> u64 {
        (1 << self.bits) - 1
    }
}

#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) is_closed: bool,
    /// By sort.
    forms: Vec<Form>,
    constructors: Vec<Vec<Symbol>>,
    /// By symbol.
    profiles: Vec<Option<Profile>>,
    /// By constructor: its place among those of its sort.
    places: Vec<u32>,
    /// By boxed constructor.
    tags: Vec<Range<u32>>,
    /// By constructor: the offset, if it is a wrapper.
    wrappers: Vec<Option<u32>>,
    /// By tag: the outermost constructor, and the size of the cell.
    tagged: Vec<Symbol>,
    arities: Vec<u32>,
}

impl Layout {
    pub(super) fn open(signature: &Signature) -> Self {
        let (any, symbols) = (Sort(0), signature.symbols().collect::<Vec<_>>());
        let profile =
            |&symbol| Some(Profile::constructor(&vec![any; signature.arity(symbol)], any));
        Self {
            is_closed: false,
            forms: vec![Form::Boxed],
            profiles: symbols.iter().map(profile).collect(),
            places: symbols.iter().map(|symbol| symbol.0).collect(),
            constructors: vec![symbols.clone()],
            tags: symbols.iter().map(|symbol| symbol.0..symbol.0 + 1).collect(),
            wrappers: vec![None; symbols.len()],
            arities: symbols.iter().map(|&symbol| signature.arity(symbol) as u32).collect(),
            tagged: symbols,
        }
    }

    pub(super) fn closed(inferred: &Inferred, with_numerals: bool) -> Self {
        let mut layout = Self {
            is_closed: true,
            forms: vec![Form::Boxed; inferred.sorts],
            constructors: vec![Vec::new(); inferred.sorts],
            profiles: inferred.profiles.clone(),
            places: vec![0; inferred.profiles.len()],
            tags: vec![0..0; inferred.profiles.len()],
            wrappers: vec![None; inferred.profiles.len()],
            tagged: Vec::new(),
            arities: Vec::new(),
        };
        for (symbol, profile) in (0..).map(Symbol).zip(&inferred.profiles) {
            if let Some(profile) = profile.as_ref().filter(|profile| !profile.is_operation) {
                let siblings = &mut layout.constructors[profile.result.index()];
                layout.places[symbol.index()] = siblings.len() as u32;
                siblings.push(symbol);
            }
        }
        // Each round unboxes the sorts whose arguments were unboxed in the rounds before.
        let sorts = || (0..inferred.sorts as u32).map(Sort);
        for _ in 0..DEEPEST_PACKING {
            let boxed = sorts().filter(|&sort| layout.bits(sort).is_none());
            let form = |sort| {
                layout.unboxed(sort).or_else(|| layout.numeral(sort).filter(|_| with_numerals))
            };
            let found: Vec<_> = boxed.filter_map(|sort| Some((sort, form(sort)?))).collect();
            found.into_iter().for_each(|(sort, form)| layout.forms[sort.index()] = form);
        }
        layout.allot_tags(sorts().filter(|&sort| layout.form(sort) == Form::Boxed).collect());
        layout
    }

    /// A sort waits for those that it could wrap, unless they wait for it in turn.
    fn allot_tags(&mut self, mut waiting: Vec<Sort>) {
        // By sort: its tags, once a round has given it any.
        let mut allotted = vec![None; self.forms.len()];
        for round in 0..=DEEPEST_WRAPPING {
            let is_ready = |&sort: &Sort| {
                self.constructors(sort).iter().all(|&constructor| {
                    match *self.arguments(constructor) {
                        [inner] => {
                            inner == sort
                                || self.form(inner) != Form::Boxed
                                || allotted[inner.index()].is_some()
                        }
                        _ => true,
                    }
                })
            };
            let ready: Vec<_>;
            (ready, waiting) =
                waiting.into_iter().partition(|sort| round == DEEPEST_WRAPPING || is_ready(sort));
            let tags: Vec<_> =
                ready.iter().map(|&sort| self.allot_tags_of(sort, &allotted)).collect();
            ready.iter().zip(tags).for_each(|(sort, tags)| allotted[sort.index()] = Some(tags));
        }
    }

    fn allot_tags_of(&mut self, sort: Sort, allotted: &[Option<Range<usize>>]) -> Range<usize> {
        let start = self.tagged.len();
        for constructor in self.constructors(sort).to_vec() {
            let (first, arguments) = (self.tagged.len(), self.arguments(constructor));
            let wrapped =
                if let [inner] = arguments { allotted[inner.index()].clone() } else { None };
            match wrapped.filter(|tags| tags.len() <= WIDEST_WRAPPER && first <= LAST_WRAPPER_TAG) {
                Some(tags) => {
                    self.wrappers[constructor.index()] = Some((first - tags.start) as u32);
                    self.arities.extend_from_within(tags);
                }
                None => self.arities.push(arguments.len() as u32),
            }
            self.tagged.resize(self.arities.len(), constructor);
            self.tags[constructor.index()] = first as u32..self.tagged.len() as u32;
        }
        start..self.tagged.len()
    }

    fn unboxed(&self, sort: Sort) -> Option<Form> {
        let constructors = self.constructors(sort);
        if let &[a, b] = constructors {
            for (zero, successor) in [(a, b), (b, a)] {
                if self.arguments(zero).is_empty() && self.arguments(successor) == [sort] {
                    return Some(Form::Number { zero, successor });
                }
            }
        }
        let (tag_bits, mut widest) = (constructors.len().next_power_of_two().ilog2(), 0);
        for &constructor in constructors {
            let bits =
                self.arguments(constructor).iter().map(|&sort| self.bits(sort).map(u64::from));
            widest = widest.max(bits.sum::<Option<u64>>()?);
        }
        let bits = u32::try_from(widest + u64::from(tag_bits)).ok()?;
        (bits <= RAW_BITS).then_some(Form::Packed { bits, tag_bits })
    }

    fn numeral(&self, sort: Sort) -> Option<Form> {
        let &[a, b] = self.constructors(sort) else { return None };
        let (end, digit) = if self.arguments(a).is_empty() { (a, b) } else { (b, a) };
        let (&[], &[x, y]) = (self.arguments(end), self.arguments(digit)) else { return None };
        let is_list = |rest, bit| rest == sort && self.bits(bit) == Some(1);
        (is_list(x, y) || is_list(y, x)).then_some(Form::Numeral { end, digit })
    }

    /// Whether a constructor adds a digit to a numeral, which may then be too long.
    pub(super) fn is_digit(&self, constructor: Symbol) -> bool {
        matches!(self.form(self.result(constructor)), Form::Numeral { digit, .. } if digit == constructor)
    }

    pub(super) fn form(&self, sort: Sort) -> Form {
        self.forms[sort.index()]
    }

    /// The width of a sort's values, unless they are boxed.
    pub(super) fn bits(&self, sort: Sort) -> Option<u32> {
        match self.form(sort) {
            Form::Boxed => None,
            Form::Number { .. } | Form::Numeral { .. } => Some(NUMBER_BITS),
            Form::Packed { bits, .. } => Some(bits),
        }
    }

    pub(super) fn constructors(&self, sort: Sort) -> &[Symbol] {
        &self.constructors[sort.index()]
    }

    /// The sorts of a symbol, if code for this layout can meet it.
    pub(super) fn profile(&self, symbol: Symbol) -> Option<&Profile> {
        self.profiles[symbol.index()].as_ref()
    }

    pub(super) fn arguments(&self, symbol: Symbol) -> &[Sort] {
        self.profile(symbol).expect("a symbol in use has sorts").arguments()
    }

    pub(super) fn result(&self, symbol: Symbol) -> Sort {
        self.profile(symbol).expect("a symbol in use has sorts").result()
    }

    /// A constructor's place among those of its sort.
    pub(super) fn place(&self, constructor: Symbol) -> u32 {
        self.places[constructor.index()]
    }

    /// The symbols of boxed words, by tag.
    pub(super) fn tagged(&self) -> &[Symbol] {
        &self.tagged
    }

    /// The sizes of the cells of boxed words, by tag.
    pub(super) fn arities(&self) -> &[u32] {
        &self.arities
    }

    /// The tags of a boxed constructor: one, unless it is a wrapper. Those of a sort follow one another.
    pub(super) fn tags(&self, constructor: Symbol) -> Range<u32> {
        self.tags[constructor.index()].clone()
    }

    pub(super) fn construction(&self, constructor: Symbol) -> Construction {
        let (place, tag) = (self.place(constructor), self.tags(constructor).start);
        match (self.form(self.result(constructor)), self.arguments(constructor)) {
            _ if let Some(offset) = self.wrappers[constructor.index()] => {
                Construction::Wrapper(offset.into())
            }
            (Form::Boxed, []) => Construction::Bits(tag.into()),
            (Form::Boxed, _) => Construction::Cell(tag.into()),
            (Form::Number { .. }, []) => Construction::Bits(0),
            (Form::Number { .. }, _) => Construction::Successor,
            (Form::Numeral { end, .. }, _) => Construction::Bits((constructor == end).into()),
            (Form::Packed { .. }, _) => Construction::Bits(place.into()),
        }
    }

    /// The fields of the arguments of a packed constructor or a digit. Any other has none.
    pub(super) fn fields(&self, constructor: Symbol) -> impl Iterator<Item = Field> {
        let (own, arguments) = (self.result(constructor), self.arguments(constructor));
        let (first, sorts) = match self.form(own) {
            Form::Packed { tag_bits, .. } => (tag_bits, arguments),
            Form::Numeral { .. } => (0, arguments),
            _ => (0, &[][..]),
        };
        sorts.iter().scan(first, move |next, &sort| {
            // Only a digit has an argument of its own sort.
            if sort == own {
                return Some(Field { shift: 1, bits: MOST_DIGITS });
            }
            let field = Field { shift: *next, bits: self.bits(sort)? };
            *next += field.bits;
            Some(field)
        })
    }

    /// A constructor over its arguments. `allocate` is given the tag if it takes a cell.
    pub(super) fn apply(
        &self,
        constructor: Symbol,
        arguments: &[u64],
        allocate: impl FnOnce(u64) -> u64,
    ) -> u64 {
        match self.construction(constructor) {
            Construction::Bits(bits) => (self.fields(constructor).zip(arguments))
                .fold(bits, |word, (field, argument)| word | argument << field.shift),
            Construction::Successor => arguments[0] + 1,
            Construction::Wrapper(offset) => arguments[0] + offset,
            Construction::Cell(tag) => allocate(tag),
        }
    }
}
