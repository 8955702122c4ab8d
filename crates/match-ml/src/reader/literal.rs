//! The values of OCaml's literals.

use match_core::Integer;
use match_source::Span;

use super::error::{Construct, ReadError, ReadErrorKind};

/// No type holds more digits, and reading many takes quadratic time.
const MOST_DIGITS: usize = 160;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Literal {
    Integer(Integer),
    Float(f64),
    Character(u8),
    Text(Vec<u8>),
}

pub(super) fn number(text: &str, negative: bool, span: Span) -> Result<Literal, ReadError> {
    let lower = text.replace('_', "").to_ascii_lowercase();
    let (radix, digits) = [("0x", 16), ("0o", 8), ("0b", 2)]
        .into_iter()
        .find_map(|(mark, radix)| Some((radix, lower.strip_prefix(mark)?)))
        .unwrap_or((10, &lower));
    let is_integer =
        |digits: &str| !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
    let malformed = || ReadErrorKind::Malformed(Construct::Number).at(span);
    if is_integer(digits) {
        let significant = digits.trim_start_matches('0');
        let signed = format!(
            "{}0{}",
            if negative { "-" } else { "" },
            &significant[..significant.len().min(MOST_DIGITS)]
        );
        return Integer::parse(&signed, radix).map(Literal::Integer).ok_or_else(malformed);
    }
    if digits.strip_suffix(['l', 'n']).is_some_and(is_integer) {
        return Err(ReadErrorKind::Unsupported(Construct::BoxedInteger).at(span));
    }
    let float = match radix {
        10 => digits.parse().ok(),
        16 => hexadecimal_float(digits),
        _ => None,
    };
    float.map(|float| Literal::Float(if negative { -float } else { float })).ok_or_else(malformed)
}

fn hexadecimal_float(digits: &str) -> Option<f64> {
    let (mantissa, exponent) = digits.split_once('p').unwrap_or((digits, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let bits = u128::from_str_radix(&format!("{whole}{fraction}"), 16)
        .ok()
        .filter(|_| !whole.is_empty())?;
    let exponent = (i64::from(exponent.parse::<i32>().ok()?) - 4 * fraction.len() as i64)
        .clamp(-2000, 2000) as i32;
    // In two halves, so that neither power overflows on the way to a subnormal.
    Some(bits as f64 * 2_f64.powi(exponent / 2) * 2_f64.powi(exponent - exponent / 2))
}

pub(super) fn character(text: &str, span: Span) -> Result<Literal, ReadError> {
    match unescape(&text[1..text.len() - 1], span.range().start + 1)?[..] {
        [byte] => Ok(Literal::Character(byte)),
        _ => Err(ReadErrorKind::Malformed(Construct::Character).at(span)),
    }
}

pub(super) fn string(text: &str, span: Span) -> Result<Vec<u8>, ReadError> {
    match text.find('|').filter(|_| text.starts_with('{')) {
        Some(bar) => Ok(text.as_bytes()[bar + 1..text.len() - bar - 1].to_vec()),
        None => unescape(&text[1..text.len() - 1], span.range().start + 1),
    }
}

fn unescape(text: &str, offset: usize) -> Result<Vec<u8>, ReadError> {
    let (mut bytes, mut rest) = (Vec::new(), text);
    while let Some((plain, escaped)) = rest.split_once('\\') {
        bytes.extend(plain.as_bytes());
        let at = offset + text.len() - escaped.len();
        let length = escape(escaped, &mut bytes).ok_or_else(|| {
            ReadErrorKind::Malformed(Construct::Escape).at(Span::new(at - 1..at + 1))
        })?;
        rest = &escaped[length..];
    }
    bytes.extend(rest.as_bytes());
    Ok(bytes)
}

/// Appends what the escape at the start of `text` stands for, and returns its length.
fn escape(text: &str, bytes: &mut Vec<u8>) -> Option<usize> {
    let code = |digits: &str, radix| {
        u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
    };
    let byte = |range: std::ops::Range<usize>, radix| {
        Some((u8::try_from(code(text.get(range.clone())?, radix)?).ok()?, range.end))
    };
    let (byte, length) = match text.bytes().next()? {
        same @ (b'\\' | b'"' | b'\'' | b' ') => (same, 1),
        b'n' => (b'\n', 1),
        b't' => (b'\t', 1),
        b'r' => (b'\r', 1),
        b'b' => (8, 1),
        b'x' => byte(1..3, 16)?,
        b'o' => byte(1..4, 8)?,
        b'0'..=b'9' => byte(0..3, 10)?,
        b'\n' => return Some(text.len() - text[1..].trim_start_matches([' ', '\t']).len()),
        b'u' => {
            let digits = text.strip_prefix("u{")?.split_once('}')?.0;
            bytes.extend(char::from_u32(code(digits, 16)?)?.to_string().as_bytes());
            return Some(digits.len() + 3);
        }
        _ => return None,
    };
    bytes.push(byte);
    Some(length)
}
