//! ISO integer arithmetic of any size, and the basics on floats.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};
use smallvec::{SmallVec, smallvec};

use super::{Expected, Machine, RunErrorKind};
use crate::head::Cell;
use crate::reader::indicator;
use crate::term::Kind;
use crate::terms::Number;
use crate::{Host, Term, Terms};

const MOST_BITS: u64 = 1 << 24;
/// An expression that takes more work than this is checked for a cycle.
const UNCHECKED_STEPS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(super) enum Relation {
    Equal,
    Unequal,
    Less,
    Greater,
    AtMost,
    AtLeast,
}

impl Relation {
    #[inline]
    pub(super) fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::Greater => order.is_gt(),
            Self::AtMost => order.is_le(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

macro_rules! functions {
    ($($variant:ident = $($name:literal / $arity:literal)|+,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        enum Function { $($variant,)* }
        const FUNCTIONS: &[(&str, usize, Function)] = &[$($(($name, $arity, Function::$variant),)+)*];
    };
}

functions! {
    Add = "+" / 2, Subtract = "-" / 2, Multiply = "*" / 2, Divide = "/" / 2, Quotient = "//" / 2,
    Rem = "rem" / 2, Div = "div" / 2, Mod = "mod" / 2, Min = "min" / 2, Max = "max" / 2,
    Power = "^" / 2, RealPower = "**" / 2, ShiftLeft = "<<" / 2, ShiftRight = ">>" / 2,
    And = "/\\" / 2, Or = "\\/" / 2, Xor = "xor" / 2, Not = "\\" / 1, Negate = "-" / 1,
    Same = "+" / 1, Abs = "abs" / 1, Sign = "sign" / 1, Float = "float" / 1,
    Truncate = "truncate" / 1, Round = "round" / 1 | "integer" / 1, Floor = "floor" / 1,
    Ceiling = "ceiling" / 1,
}

impl Function {
    /// `None` on overflow, and for all that is not plain. A unary function gets its argument twice.
    #[inline]
    fn on_small(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Quotient => a.checked_div(b),
            Self::Rem => a.checked_rem(b),
            Self::Div if b > 0 => a.checked_div_euclid(b),
            Self::Mod if b > 0 => a.checked_rem_euclid(b),
            Self::Min => Some(a.min(b)),
            Self::Max => Some(a.max(b)),
            Self::ShiftLeft if (0..63).contains(&b) => a.checked_mul(1 << b),
            Self::ShiftRight if (0..64).contains(&b) => Some(a >> b),
            Self::And => Some(a & b),
            Self::Or => Some(a | b),
            Self::Xor => Some(a ^ b),
            Self::Negate => a.checked_neg(),
            Self::Abs => a.checked_abs(),
            _ => None,
        }
    }

    fn apply(self, a: Number, b: Number) -> Result<Number, RunErrorKind> {
        if let (Number::Small(a), Number::Small(b)) = (&a, &b)
            && let Some(value) = self.on_small(*a, *b)
        {
            return Ok(Number::Small(value));
        }
        match (self, a.to_integer(), b.to_integer()) {
            (Self::Min, ..) => Ok(if a.compare(&b).is_le() { a } else { b }),
            (Self::Max, ..) => Ok(if a.compare(&b).is_ge() { a } else { b }),
            (_, Some(x), Some(y)) => self
                .on_integers(x, y)?
                .map_or_else(|| self.on_floats(&a, &b), |value| Ok(value.into())),
            _ => self.on_floats(&a, &b),
        }
    }

    /// `None` if the result is a float.
    fn on_integers(self, a: BigInt, b: BigInt) -> Result<Option<BigInt>, RunErrorKind> {
        let fits = |bits: Option<u64>| {
            bits.filter(|&bits| bits <= MOST_BITS).ok_or(RunErrorKind::IntegerTooLarge)
        };
        Ok(Some(match self {
            Self::Divide | Self::Quotient | Self::Rem | Self::Div | Self::Mod if b.is_zero() => {
                return Err(RunErrorKind::ZeroDivisor);
            }
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => fits(Some(a.bits() + b.bits())).map(|_| a * b)?,
            Self::Divide if !(&a % &b).is_zero() => return Ok(None),
            Self::Divide | Self::Quotient => a / b,
            Self::Rem => a % b,
            Self::Div | Self::Mod => {
                let rest = &a % &b;
                let rest = if rest.is_zero() || rest.sign() == b.sign() { rest } else { rest + &b };
                if self == Self::Mod { rest } else { (a - rest) / b }
            }
            Self::Power | Self::RealPower if a.is_zero() && b.is_negative() => {
                return Err(RunErrorKind::ZeroDivisor);
            }
            Self::Power | Self::RealPower if a.bits() <= 1 => {
                a.pow(if b.is_zero() { 0 } else { 2 - u32::from(b.bit(0)) })
            }
            Self::RealPower if b.is_negative() => return Ok(None),
            Self::Power if b.is_negative() => return Err(RunErrorKind::Undefined),
            Self::Power | Self::RealPower => {
                let exponent = fits(b.to_u64())?;
                fits(exponent.checked_mul(a.bits() - 1)).map(|_| a.pow(exponent as u32))?
            }
            Self::ShiftLeft | Self::ShiftRight => {
                let places = b.magnitude().to_u64().unwrap_or(u64::MAX);
                if (self == Self::ShiftLeft) == b.is_negative() || a.is_zero() {
                    let places = places.min(a.bits());
                    a >> places
                } else {
                    fits(places.checked_add(a.bits())).map(|_| a << places)?
                }
            }
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
            Self::Not => !a,
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sign => a.signum(),
            Self::Float => return Ok(None),
            _ => a,
        }))
    }

    fn on_floats(self, first: &Number, second: &Number) -> Result<Number, RunErrorKind> {
        let (a, b) = (first.to_float(), second.to_float());
        let whole =
            |value| BigInt::from_f64(value).map(Number::from).ok_or(RunErrorKind::Undefined);
        let value = match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide if b == 0.0 => return Err(RunErrorKind::ZeroDivisor),
            Self::Divide => a / b,
            Self::Power | Self::RealPower => a.powf(b),
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sign if a != 0.0 => a.signum(),
            Self::Same | Self::Float | Self::Sign => a,
            Self::Truncate => return whole(a.trunc()),
            Self::Round => return whole(a.round()),
            Self::Floor => return whole(a.floor()),
            Self::Ceiling => return whole(a.ceil()),
            _ => {
                let found = if matches!(first, Number::Float(_)) { first } else { second };
                return Err(RunErrorKind::Type(Expected::Integer, found.to_string()));
            }
        };
        if value.is_finite() { Ok(Number::float(value)) } else { Err(RunErrorKind::Undefined) }
    }
}

/// The function of each functor, by its number.
pub(super) struct Functions(Vec<Option<Function>>);

impl Functions {
    pub(super) fn new(terms: &mut Terms) -> Self {
        let mut table = Vec::new();
        for &(name, arity, function) in FUNCTIONS {
            let name = terms.symbols.atom(name);
            let number = terms.symbols.functor(name, arity).0 as usize;
            table.resize(table.len().max(number + 1), None);
            table[number] = Some(function);
        }
        Self(table)
    }

    #[inline]
    fn of(&self, term: Term) -> Option<Function> {
        let Kind::Compound(functor) = term.kind() else { return None };
        *self.0.get(functor.0 as usize)?
    }

    /// The value of the expression that starts `cells`, if it is short and small integers are all it takes.
    #[inline]
    pub(super) fn quickly(&self, terms: &mut Terms, cells: &[Cell], slots: &[Term]) -> Option<i64> {
        let term = match cells[0].key {
            Some(key) => Term::from_key(key),
            None if cells[0].is_first_occurrence() => return None,
            None => terms.dereference(slots[cells[0].variable()]),
        };
        match term.kind() {
            Kind::Small(value) => Some(value),
            _ if (2..64).contains(&cells[0].size()) => {
                self.apply_quickly(term, terms, cells, slots)
            }
            _ => None,
        }
    }

    fn apply_quickly(
        &self,
        term: Term,
        terms: &mut Terms,
        cells: &[Cell],
        slots: &[Term],
    ) -> Option<i64> {
        let (function, a) = (self.of(term)?, self.quickly(terms, &cells[1..], slots)?);
        let is_unary = cells[0].arity() == 1;
        let b =
            if is_unary { a } else { self.quickly(terms, &cells[1 + cells[1].size()..], slots)? };
        function.on_small(a, b)
    }
}

impl Machine {
    pub(super) fn evaluate(&mut self, expression: Term) -> Result<Number, RunErrorKind> {
        // A term comes up twice: first to have its arguments evaluated, and then with its function.
        let mut pending: SmallVec<[_; 16]> = smallvec![(expression, None::<Function>)];
        let (mut values, mut steps) = (SmallVec::<[Number; 8]>::new(), 0);
        while let Some((term, function)) = pending.pop() {
            steps += 1;
            if steps == UNCHECKED_STEPS {
                self.expect_finite(expression)?;
            }
            let terms = &mut self.program.terms;
            let term = terms.dereference(term);
            if let Some(function) = function {
                let first = values.len() - terms.arity(term);
                let value =
                    function.apply(values[first].clone(), values[values.len() - 1].clone())?;
                values.truncate(first);
                values.push(value);
            } else if let Some(number) = terms.symbols.number_of(term) {
                values.push(number);
            } else if let Some(function) = self.functions.of(term) {
                pending.push((term, Some(function)));
                pending.extend(terms.arguments(term).iter().rev().map(|&operand| (operand, None)));
            } else if let Some([code, Term::NIL]) = terms.parts(term, crate::term::Functor::LIST) {
                pending.push((code, None));
            } else {
                let unknown = |key| RunErrorKind::NotEvaluable(indicator(terms, key));
                return Err(term.key().map_or(RunErrorKind::Instantiation, unknown));
            }
        }
        values.pop().ok_or(RunErrorKind::Undefined)
    }
}
