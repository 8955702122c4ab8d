//! Each operation of a plan, as a C expression.

use match_codegen::{CValue, Feature};
use match_core::vocabulary::{Encoding, Segment};
use match_core::{Shape, Step, TypeId, Types};
use match_plan::{Extent, Operation, Register, Units};

use super::{File, Function, Written};

/// A function that the code may need. Each comes after those that it calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Helper {
    FloatBits,
    Float,
    Single,
    Read,
    Reversed,
    Signed,
    CodePoint,
    Character,
    CompareBytes,
    CompareBits,
}

impl Helper {
    pub(super) fn source(self) -> &'static str {
        match self {
            Self::FloatBits => "static uint64_t matchc_float_bits(double number) {
    union { double number; uint64_t bits; } both;
    both.number = number;
    return both.bits;
}\n\n",
            Self::Float => "static double matchc_float(uint64_t bits) {
    union { double number; uint64_t bits; } both;
    both.bits = bits;
    return both.number;
}\n\n",
            Self::Single => "static double matchc_single(uint64_t bits) {
    union { float number; uint32_t bits; } both;
    both.bits = (uint32_t)bits;
    return both.number;
}\n\n",
            Self::Read => "/* Up to 64 bits, the first highest. */
static inline uint64_t matchc_read(struct matchc_span span, uint64_t offset, uint64_t width) {
    uint64_t number = 0, at = span.first + offset, end = at + width;
    while (at < end) {
        uint64_t before = at % 8, taken = end - at < 8 - before ? end - at : 8 - before;
        number = number << taken | ((uint64_t)span.bytes[at / 8] >> (8 - before - taken) & ((1u << taken) - 1));
        at += taken;
    }
    return number;
}\n\n",
            Self::Reversed => "/* A number as if its lowest byte came first. The bits beyond its whole bytes are then its highest. */
static inline uint64_t matchc_reversed(uint64_t number, uint64_t width) {
    uint64_t reversed = number & ((1u << width % 8) - 1);
    for (number >>= width % 8; width >= 8; width -= 8, number >>= 8) reversed = reversed << 8 | (number & 0xFF);
    return reversed;
}\n\n",
            Self::Signed => "static inline uint64_t matchc_signed(uint64_t number, uint64_t width) {
    uint64_t sign = width ? (uint64_t)1 << (width - 1) : 0;
    return (number ^ sign) - sign;
}\n\n",
            Self::CodePoint => "static uint64_t matchc_code_point(uint64_t utf8, uint64_t width) {
    uint64_t gathered = (utf8 & 0x3F) | (utf8 >> 2 & 0xFC0) | (utf8 >> 4 & 0x3F000) | (utf8 >> 6 & 0x1C0000);
    return width == 8 ? utf8 : width == 24 ? gathered & 0xFFFF : gathered;
}\n\n",
            Self::Character => "/* The bytes of the UTF-8 character at an offset, or 0. */
static uint64_t matchc_character(struct matchc_span span, uint64_t offset) {
    uint64_t left = (span.length - offset) / 8, lead = left ? matchc_read(span, offset, 8) : 0xFF, utf8;
    uint64_t bytes = lead < 0x80 ? 1 : lead < 0xC2 ? 0 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
    if (bytes < 2 || bytes > left) return bytes == 1;
    utf8 = matchc_read(span, offset, 8 * bytes);
    if (bytes == 2) return (utf8 & 0xC0) == 0x80 ? 2 : 0;
    if (bytes == 3) return (utf8 & 0xC0C0) == 0x8080 && utf8 >= 0xE0A080 && utf8 >> 13 != 0xEDA000 >> 13 ? 3 : 0;
    return (utf8 & 0xC0C0C0) == 0x808080 && utf8 >= 0xF0908080 && utf8 <= 0xF48FBFBF ? 4 : 0;
}\n\n",
            Self::CompareBytes => "static int matchc_compare_bytes(void const *a, size_t a_length, void const *b, size_t b_length) {
    uint8_t const *left = a, *right = b;
    size_t at;
    for (at = 0; at < a_length && at < b_length; at++)
        if (left[at] != right[at]) return left[at] < right[at] ? -1 : 1;
    return (a_length > b_length) - (a_length < b_length);
}\n\n",
            Self::CompareBits => "static int matchc_compare_bits(struct matchc_span a, struct matchc_span b) {
    uint64_t at, common = a.length < b.length ? a.length : b.length;
    for (at = 0; at < common; at += 64) {
        uint64_t width = common - at < 64 ? common - at : 64, left = matchc_read(a, at, width), right = matchc_read(b, at, width);
        if (left != right) return left < right ? -1 : 1;
    }
    return (a.length > b.length) - (a.length < b.length);
}\n\n",
        }
    }
}

/// Every byte that is not a letter or a digit is escaped, so that no text can end the literal or make a trigraph.
pub(super) fn string_literal(bytes: &[u8]) -> String {
    let escaped: String = bytes
        .iter()
        .map(|&byte| {
            if byte.is_ascii_alphanumeric() {
                char::from(byte).to_string()
            } else {
                format!("\\{byte:03o}")
            }
        })
        .collect();
    format!("\"{escaped}\"")
}

pub(super) fn span_of_bits(bits: &str) -> String {
    format!("(struct matchc_span){{{bits}.bytes, {bits}.first, {bits}.length}}")
}

impl File<'_, '_> {
    pub(super) fn call(&mut self, helper: Helper, name: &str, arguments: &str) -> String {
        self.helpers.insert(helper);
        self.helpers.extend(
            matches!(helper, Helper::Character | Helper::CompareBits).then_some(Helper::Read),
        );
        format!("matchc_{name}({arguments})")
    }

    pub(super) fn representation(&self, ty: TypeId) -> Written<CValue> {
        self.header.build.c_layout.value(self.header.build.store(), ty)
    }

    /// The number of the constructor of `value`.
    pub(super) fn tag(&self, value: &str, ty: TypeId) -> Written<String> {
        Ok(match self.representation(ty)? {
            CValue::Nullable(null) => {
                format!("({value} {} 0)", if null.index() == 0 { "!=" } else { "==" })
            }
            CValue::Aggregate(_) => format!("{value}->tag"),
            _ => value.to_owned(),
        })
    }

    /// The value of the type `ty` that is stored in place at `address`.
    pub(super) fn stored_at(&self, address: &str, ty: TypeId) -> Written<String> {
        Ok(if matches!(self.representation(ty)?, CValue::Aggregate(_)) {
            format!("({address})")
        } else {
            format!("(*({address}))")
        })
    }
}

impl Function<'_, '_, '_> {
    pub(super) fn operation(
        &mut self,
        register: Register,
        operation: &Operation,
    ) -> Written<String> {
        let of = operation.reads().first().map_or_else(String::new, |&of| self.name(of));
        let units = |function: &Self, Units { count: units, bits: unit, .. }| {
            format!("{} * {unit}", function.name(units))
        };
        Ok(match *operation {
            Operation::Part(whole, step) => {
                self.part(&of, self.type_of(whole), step, self.type_of(register))?
            }
            Operation::Integer(_) => format!("(uint64_t){of}"),
            Operation::HighHalf(_) => format!("(uint64_t)((__uint128_t){of} >> 64)"),
            Operation::FloatBits(_) => self.file.call(Helper::FloatBits, "float_bits", &of),
            Operation::Length(_) | Operation::SpanLength(_) => format!("{of}.length"),
            Operation::Equal(a, b) => {
                format!("{} == 0", self.file.order(&of, &self.name(b), self.type_of(a))?)
            }
            Operation::Mask(_, mask) => format!("{of} & {mask:#x}u"),
            Operation::Text(_) => {
                format!("(struct matchc_span){{(uint8_t const *){of}.bytes, 0, {of}.length}}")
            }
            Operation::Bits(_) => span_of_bits(&of),
            // A C compiler makes one load of these.
            Operation::TextWord { offset, size, .. } => (0..u32::from(size))
                .map(|at| format!("(uint64_t)({of}.bytes + {offset})[{at}] << {}", 8 * at))
                .collect::<Vec<_>>()
                .join(" | "),
            Operation::TextDiffers { offset, ref bytes, .. } => {
                let arguments = format!(
                    "{of}.bytes + {offset}, {0}, {1}, {0}",
                    bytes.len(),
                    string_literal(bytes)
                );
                format!(
                    "{} != 0",
                    self.file.call(Helper::CompareBytes, "compare_bytes", &arguments)
                )
            }
            Operation::Number(_, segment) => self.number(&of, segment),
            Operation::Fits(_, start, Units { count: size, bits: unit, .. }) => {
                format!("{} <= ({of}.length - {start}) / {unit}", self.name(size))
            }
            Operation::Character(_, start) => {
                self.file.call(Helper::Character, "character", &format!("{of}, {start}"))
            }
            Operation::Slice { start, skipped, extent, .. } => {
                let skipped = skipped.map_or_else(
                    || start.to_string(),
                    |skipped| format!("({start} + {})", units(self, skipped)),
                );
                let length = match extent {
                    Extent::Bits(bits) => bits.to_string(),
                    Extent::Units(length) => units(self, length),
                    _ => format!("{of}.length - {skipped}"),
                };
                format!("(struct matchc_span){{{of}.bytes, {of}.first + {skipped}, {length}}}")
            }
            Operation::FromNumber { high, is_signed, .. } => {
                match (self.file.header.c_type(self.type_of(register), false)?, high) {
                    (ty, Some(high)) => {
                        format!("({ty})((__uint128_t){} << 64 | {of})", self.name(high))
                    }
                    _ if self.file.header.build.store().shape(self.type_of(register))
                        == Shape::Float =>
                    {
                        self.file.call(Helper::Float, "float", &of)
                    }
                    (ty, None) => format!("({ty}){}{of}", if is_signed { "(int64_t)" } else { "" }),
                }
            }
            Operation::FromBits(_, span) => format!(
                "({0}){{{1}.bytes, {1}.first, {1}.length}}",
                self.file.header.c_type(self.type_of(register), false)?,
                self.name(span)
            ),
            _ => return Err(Feature::Unknown.into()),
        })
    }

    fn part(&mut self, of: &str, ty: TypeId, step: Step, own: TypeId) -> Written<String> {
        match step {
            Step::Field(constructor, index) => {
                let members = &self.file.header.members[&(ty, constructor)];
                Ok(format!("{of}->{}{}", members.path, members.fields[index as usize]))
            }
            Step::Element(index) => self.file.stored_at(&format!("{of}.items + {index}"), own),
            Step::ElementFromEnd(index) => {
                self.file.stored_at(&format!("{of}.items + ({of}.length - 1 - {index})"), own)
            }
            Step::Force => self.file.stored_at(&format!("{of}->force({of})"), own),
            Step::Suffix(skipped) => Ok(format!(
                "({}){{{of}.bytes + {skipped}, {of}.length - {skipped}}}",
                self.file.header.c_type(ty, false)?
            )),
            Step::Rest(front, back) => Ok(format!(
                "({}){{{of}.items + {front}, {of}.length - {front} - {back}}}",
                self.file.header.c_type(ty, false)?
            )),
            Step::Cast => Err(Feature::Casts.into()),
            _ => Err(Feature::Unknown.into()),
        }
    }

    fn number(&mut self, span: &str, segment: Segment) -> String {
        let width = segment.width().map_or_else(
            || format!("{span}.length - {}", segment.offset()),
            |width| width.to_string(),
        );
        let mut number =
            self.file.call(Helper::Read, "read", &format!("{span}, {}, {width}", segment.offset()));
        if segment.is_little_endian() {
            number = self.file.call(Helper::Reversed, "reversed", &format!("{number}, {width}"));
        }
        match (segment.encoding(), segment.width()) {
            (Encoding::Signed, _) => {
                self.file.call(Helper::Signed, "signed", &format!("{number}, {width}"))
            }
            (Encoding::Utf8, _) => {
                self.file.call(Helper::CodePoint, "code_point", &format!("{number}, {width}"))
            }
            (Encoding::Float, Some(32)) => {
                let float = self.file.call(Helper::Single, "single", &number);
                self.file.call(Helper::FloatBits, "float_bits", &float)
            }
            _ => number,
        }
    }
}
