//! What a block can load or compute.

use match_core::vocabulary::{Segment, ViewId};
use match_core::{Integer, PredicateId, Step};

use crate::Register;

/// A number of bits that is known only at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Units {
    /// An unsigned word.
    pub count: Register,
    /// The bits in each unit.
    pub bits: u8,
}

/// How long a [slice](Operation::Slice) is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Extent {
    /// So many bits.
    Bits(u32),
    /// So many, by a word.
    Units(Units),
    /// All that are left.
    Rest,
}

/// One step of a block. Each is used only where it is known to be possible, so none needs a check.
///
/// A backend needs only those for the patterns of its language: `Part` and `Integer` serve for plain data types.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// The value one step below a value. The step [is stored](Step::is_stored), or is `Force` or `Cast`.
    Part(Register, Step),
    /// The result of a view.
    View {
        /// The host's function.
        view: ViewId,
        /// The value.
        of: Register,
        /// Its other arguments.
        arguments: Vec<Register>,
        /// For a partial view, a word that is set too: to 1 if there is a result, and else to 0.
        found: Option<Register>,
    },
    /// The word `high << shift | low` of two values' tags. It occurs only if the host [has plain tags](crate::Hints::has_plain_tags).
    Tags {
        /// The value whose tag is shifted.
        high: Register,
        /// The other, whose tag is below `1 << shift`.
        low: Register,
        /// The bits to shift by.
        shift: u32,
    },
    /// An integer or a character as a word, extended by its sign; of a 128-bit one, the low half.
    Integer(Register),
    /// The high half of a 128-bit integer.
    HighHalf(Register),
    /// The word 1 if an unbounded integer is below a constant, and else 0.
    IsBelow(Register, Integer),
    /// The bits of a float, as a word.
    FloatBits(Register),
    /// The length of an array, as a word.
    Length(Register),
    /// The word 1 if two values are structurally equal, and else 0.
    Equal(Register, Register),
    /// The outcome of a host's question, as a word.
    Ask(PredicateId, Vec<Register>),
    /// The word 1.
    One,
    /// A word with only some of its bits.
    Mask(Register, u64),
    /// The span of a string's bytes.
    Text(Register),
    /// The span of a bit string's bits.
    Bits(Register),
    /// The length of a span, in bytes or in bits, as a word.
    SpanLength(Register),
    /// One to eight bytes of a string as a word, the first lowest.
    TextWord {
        /// The span.
        of: Register,
        /// The number of the first.
        offset: u32,
        /// How many.
        size: u8,
    },
    /// A word that is 0 just if a string has these bytes at an offset.
    TextDiffers {
        /// The span.
        of: Register,
        /// The number of the first.
        offset: u32,
        /// The bytes.
        bytes: Box<[u8]>,
    },
    /// A segment of up to 64 bits of a span as a word: an integer extended by its sign, a code point, or
    /// the bits of a 64-bit float.
    Number(Register, Segment),
    /// The word 1 if a span has so many bits from a bit on, and else 0. The product may not fit a word.
    Fits(Register, u32, Units),
    /// The bytes of the UTF-8 character that starts at a bit of a span, as a word: 1 to 4, or 0 if there is none.
    Character(Register, u32),
    /// A piece of a span of bits.
    Slice {
        /// The span.
        of: Register,
        /// It starts after this many bits,
        start: u32,
        /// and this many more.
        skipped: Option<Units>,
        /// Its length.
        extent: Extent,
    },
    /// The host's integer or float for a `Number`, or for the low and the high half of a wider integer.
    FromNumber {
        /// The word.
        low: Register,
        /// The high half, if there is one.
        high: Option<Register>,
        /// Whether the highest bit is a sign.
        is_signed: bool,
    },
    /// The host's bit string for a span, given the value whose `Bits` it is a piece of.
    FromBits(Register, Register),
}

impl Operation {
    /// Whether it runs code of the host's or makes a value, so that a collector may move objects.
    pub fn may_allocate(&self) -> bool {
        match self {
            Self::Part(_, step) => {
                !matches!(step, Step::Field(..) | Step::Element(_) | Step::ElementFromEnd(_))
            }
            _ => matches!(
                self,
                Self::View { .. }
                    | Self::Equal(..)
                    | Self::Ask(..)
                    | Self::FromNumber { .. }
                    | Self::FromBits(..)
            ),
        }
    }

    /// The registers that it reads, the main one first.
    pub fn reads(&self) -> Vec<Register> {
        match self {
            Self::One => Vec::new(),
            Self::Part(of, _)
            | Self::Integer(of)
            | Self::HighHalf(of)
            | Self::IsBelow(of, _)
            | Self::FloatBits(of)
            | Self::Length(of)
            | Self::Mask(of, _)
            | Self::Text(of)
            | Self::Bits(of)
            | Self::SpanLength(of)
            | Self::TextWord { of, .. }
            | Self::TextDiffers { of, .. }
            | Self::Number(of, _)
            | Self::Character(of, _) => vec![*of],
            Self::Equal(a, b)
            | Self::FromBits(a, b)
            | Self::Fits(a, _, Units { count: b, .. })
            | Self::Tags { high: a, low: b, .. } => {
                vec![*a, *b]
            }
            Self::View { of, arguments, .. } => [&[*of], &arguments[..]].concat(),
            Self::Ask(_, arguments) => arguments.clone(),
            Self::FromNumber { low, high, .. } => [*low].into_iter().chain(*high).collect(),
            Self::Slice { of, skipped, extent, .. } => {
                let length = if let Extent::Units(units) = extent { Some(units) } else { None };
                [*of]
                    .into_iter()
                    .chain(skipped.iter().chain(length).map(|units| units.count))
                    .collect()
            }
        }
    }
}
