//! The C header that goes with an object.

use std::fmt::Write;
use std::hash::BuildHasher;

use match_codegen::CValue;
use match_core::{Constructor, Shape, TypeId, Types};
use match_source::Located;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Abi, Build, BuildError};
use crate::reader::Definition;
use crate::reader::types::{DeclarationId, Head};

/// A nested data type unfolds without end; this is how many instances one may have.
const MOST_INSTANCES: usize = 10_000;

/// The keywords of C and C++, and the names that the included headers or the compilers define.
const RESERVED: &str = "alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl concept const consteval constexpr \
    constinit const_cast continue co_await co_return co_yield decltype default delete do double dynamic_cast else enum explicit export extern false float for \
    friend goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register \
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch template this thread_local throw \
    true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile while xor xor_eq \
    linux unix i386 errno stdin stdout stderr offsetof unreachable NULL EOF \
    size_t ptrdiff_t wchar_t char8_t char16_t char32_t max_align_t nullptr_t";

/// Gives out C identifiers, each once.
#[derive(Default)]
struct Identifiers(FxHashMap<String, usize>);

impl Identifiers {
    fn fresh(&mut self, wish: &str) -> String {
        let mut name: String =
            wish.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        let is_limit_macro =
            name.ends_with("_MAX") || name.ends_with("_MIN") || name.ends_with("_WIDTH");
        let width = name
            .trim_start_matches('u')
            .strip_prefix("int")
            .and_then(|rest| rest.strip_suffix("_t"));
        let is_standard_type = width.is_some_and(|width| {
            width.ends_with(|c: char| c.is_ascii_digit()) || matches!(width, "ptr" | "max")
        });
        if name.starts_with("__") {
            name.insert(0, 'm');
        } else if is_limit_macro
            || is_standard_type
            || RESERVED.split_whitespace().any(|reserved| reserved == name)
        {
            name.push('_');
        }
        while let Some(uses) = self.0.get_mut(&name) {
            *uses += 1;
            name = format!("{name}_{uses}");
        }
        self.0.insert(name.clone(), 1);
        name
    }
}

struct Header<'a, 'p> {
    build: &'a Build<'p>,
    globals: Identifiers,
    tags: Identifiers,
    names: FxHashMap<TypeId, String>,
    /// The types that have been named, of which the first `defined` are written.
    named: Vec<TypeId>,
    defined: usize,
    /// Slices are stored in place, so their structs must come before the others.
    slices: String,
    structs: String,
    functions: String,
}

type Written<T> = Result<T, match_codegen::Error>;

impl Build<'_> {
    /// A C header for [`Build::object`]. With [`Abi::C`] it declares the types and the bindings too.
    ///
    /// # Errors
    /// If two names clash, or a type unfolds without end.
    pub fn header(&self) -> Result<String, BuildError> {
        self.check_symbols()?;
        let (globals, tags, names) = Default::default();
        let (slices, structs, functions) = Default::default();
        let mut header = Header {
            build: self,
            globals,
            tags,
            names,
            named: Vec::new(),
            defined: 0,
            slices,
            structs,
            functions,
        };
        let mut declared = FxHashSet::default();
        let identifiers: Vec<_> = self
            .matches
            .iter()
            .map(|(definition, _)| header.globals.fresh(definition.name()))
            .collect();
        for ((definition, graph), identifier) in self.matches.iter().zip(identifiers) {
            let mut externals = self
                .used_externals(*definition)
                .filter(|external| declared.insert(&external.symbol));
            let written = externals.try_for_each(|external| header.external(external));
            let written = written.and_then(|()| {
                header.function(*definition, &identifier, &self.exported_slots(*definition, graph))
            });
            written
                .and_then(|()| header.define_types())
                .map_err(|error| Located::new(error.into(), definition.span()))?;
        }
        Ok(header.finish())
    }
}

impl Header<'_, '_> {
    fn name(&mut self, ty: TypeId) -> String {
        let name = self.names.entry(ty).or_insert_with(|| {
            self.named.push(ty);
            let described = self.build.store().describe(ty).replace('*', "x");
            let words: Vec<_> = described
                .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty())
                .take(12)
                .collect();
            self.tags.fresh(&if words.is_empty() { "unnamed".to_owned() } else { words.join("_") })
        });
        name.clone()
    }

    /// The C type in which a value is stored: in place, or in a field, where a struct is behind a pointer.
    fn c_type(&mut self, ty: TypeId, in_place: bool) -> Written<String> {
        let store = self.build.store();
        Ok(match (self.build.c_layout.value(store, ty)?, store.shape(ty)) {
            _ if store.get(ty).head == Head::Declared(DeclarationId::BOOL) => "bool ".to_owned(),
            (_, Shape::Float) => "double ".to_owned(),
            (CValue::Scalar(scalar), Shape::Integer(integers)) => {
                match (scalar.bits(), integers.is_signed()) {
                    (128, signed) => format!("__{}int128_t ", if signed { "" } else { "u" }),
                    (bits, signed) => format!("{}int{bits}_t ", if signed { "" } else { "u" }),
                }
            }
            (CValue::Scalar(tag), _) => format!("uint{}_t /* {} */ ", tag.bits(), self.name(ty)),
            (CValue::Pointer, Shape::Lazy(_)) => format!("struct {} *", self.name(ty)),
            (CValue::Pointer, _) => "void const *".to_owned(),
            (CValue::Slice, _) => format!("struct {} ", self.name(ty)),
            (CValue::Aggregate(_), _) if in_place => format!("struct {} ", self.name(ty)),
            _ => format!("struct {} const *", self.name(ty)),
        })
    }

    /// A slice is passed as two parameters.
    fn parameters(&mut self, ty: TypeId, name: &str) -> Written<String> {
        Ok(match self.build.store().shape(ty) {
            _ if self.build.abi != Abi::C => format!("intptr_t {name}"),
            Shape::Text => format!("char const *{name}, size_t {name}_length"),
            Shape::Array(element) => {
                format!("{}const *{name}, size_t {name}_length", self.c_type(element, true)?)
            }
            _ => format!("{}{name}", self.c_type(ty, false)?),
        })
    }

    fn declare(&mut self, result: &str, identifier: &str, symbol: &str, parameters: &[String]) {
        let label = if identifier == symbol {
            String::new()
        } else {
            format!(" MATCHC_SYMBOL(\"{symbol}\")")
        };
        let parameters =
            if parameters.is_empty() { "void".to_owned() } else { parameters.join(", ") };
        let _ = writeln!(
            self.functions,
            "{} {identifier}({parameters}){label};\n",
            if self.build.abi == Abi::C { result } else { "intptr_t" }
        );
    }

    fn external(&mut self, external: &crate::reader::External) -> Written<()> {
        let Some(symbol) = external.symbol() else {
            return Err(match_codegen::Feature::Guards.into());
        };
        let mut arguments = external.arguments(self.build.store());
        arguments.retain(|&(_, in_c)| in_c || self.build.abi != Abi::C);
        let parameters = arguments
            .into_iter()
            .zip(1..)
            .map(|((ty, _), number)| self.parameters(ty, &format!("argument{number}")))
            .collect::<Written<Vec<_>>>()?;
        let identifier = self.globals.fresh(&if symbol.starts_with(|c: char| c.is_ascii_digit()) {
            format!("guard_{symbol}")
        } else {
            symbol.to_owned()
        });
        self.functions.push_str(
            "/* A guard that you define. It may change only arrays and mutable fields. */\n",
        );
        self.declare("bool", &identifier, symbol, &parameters);
        Ok(())
    }

    fn function(
        &mut self,
        definition: Definition<'_>,
        identifier: &str,
        exported: &[Vec<(usize, TypeId)>],
    ) -> Written<()> {
        let (mut parameters, mut arms) =
            (vec![self.parameters(definition.ty(), "value")?], String::new());
        for ((slots, bindings), number) in exported
            .iter()
            .zip(&definition.checked.bindings)
            .zip(1..)
            .filter(|((slots, _), _)| !slots.is_empty())
        {
            let members =
                self.members(slots.iter().map(|&(slot, ty)| (bindings[slot].name.clone(), ty)))?;
            let _ = writeln!(arms, "    struct {{ {} }} arm{number};", members.join(" "));
        }
        if !arms.is_empty() {
            let union = self.tags.fresh(&format!("{identifier}_bindings"));
            let _ = write!(self.functions, "union {union} {{\n{arms}}};\n");
            parameters.push(format!("union {union} *bindings"));
        }
        self.declare("int32_t", identifier, definition.name(), &parameters);
        Ok(())
    }

    fn members(&mut self, members: impl Iterator<Item = (String, TypeId)>) -> Written<Vec<String>> {
        let mut names = Identifiers::default();
        members
            .map(|(name, ty)| Ok(format!("{}{};", self.c_type(ty, false)?, names.fresh(&name))))
            .collect()
    }

    fn fields(&mut self, ty: TypeId, constructor: Constructor) -> Written<Vec<String>> {
        let (store, mut types) = (self.build.store(), Vec::new());
        store.fields(ty, constructor, &mut types);
        let label = |index: usize| match store
            .alternative(ty, constructor)
            .and_then(|alternative| alternative.fields[index].label.clone())
        {
            None if store.get(ty).head == Head::Declared(DeclarationId::LIST) => {
                ["head", "tail"][index].to_owned()
            }
            label => label.unwrap_or_else(|| format!("_{}", index + 1)),
        };
        self.members(types.into_iter().enumerate().map(|(index, ty)| (label(index), ty)))
    }

    fn define_types(&mut self) -> Written<()> {
        let store = self.build.store();
        while let Some(&ty) = self.named.get(self.defined) {
            if self.defined
                > MOST_INSTANCES + 4 * (store.declarations.len() + self.build.matches.len())
            {
                return Err(match_codegen::Error::TypeTooLarge(ty));
            }
            self.defined += 1;
            let (name, value) = (self.name(ty), self.build.c_layout.value(store, ty)?);
            let members = match (value, store.shape(ty)) {
                (_, Shape::Text) => {
                    vec!["char const *bytes;".to_owned(), "size_t length;".to_owned()]
                }
                (_, Shape::Array(element)) => vec![
                    format!("{}const *items;", self.c_type(element, true)?),
                    "size_t length;".to_owned(),
                ],
                (_, Shape::Lazy(forced)) => vec![format!(
                    "{}const *(*force)(struct {name} *self);",
                    self.c_type(forced, true)?
                )],
                (_, Shape::Product) => self.fields(ty, Constructor::new(0))?,
                (CValue::Nullable(null), _) => {
                    let spelling =
                        store.alternative(ty, null).map_or("", |alternative| &alternative.name);
                    [
                        vec![format!("/* A null pointer is {spelling} */")],
                        self.fields(ty, Constructor::new(1 - null.number()))?,
                    ]
                    .concat()
                }
                _ => self.tagged(ty, &name, value)?,
            };
            if !members.is_empty() {
                let text =
                    if value == CValue::Slice { &mut self.slices } else { &mut self.structs };
                let _ = write!(text, "struct {name} {{\n    {}\n}};\n\n", members.join("\n    "));
            }
        }
        Ok(())
    }

    /// Writes a variant's tags, and gives the members of its struct, if it has one.
    fn tagged(&mut self, ty: TypeId, name: &str, value: CValue) -> Written<Vec<String>> {
        let alternatives = self
            .build
            .store()
            .declaration_of(ty)
            .map_or(&[][..], |declaration| &declaration.alternatives);
        let tags: Vec<_> = alternatives
            .iter()
            .map(|alternative| {
                self.globals.fresh(&format!("{name}_{}", alternative.name.replace("()", "value")))
            })
            .collect();
        if !tags.is_empty() {
            let _ = write!(self.structs, "enum {{ {} }};\n\n", tags.join(", "));
        }
        let CValue::Aggregate(Some(tag)) = value else { return Ok(Vec::new()) };
        let (mut names, mut payloads) = (Identifiers::default(), Vec::new());
        for (alternative, number) in
            alternatives.iter().zip(0..).filter(|(alternative, _)| !alternative.fields.is_empty())
        {
            payloads.push(format!(
                "    struct {{ {} }} {};",
                self.fields(ty, Constructor::new(number))?.join(" "),
                names.fresh(&alternative.name)
            ));
        }
        let union = (!payloads.is_empty())
            .then(|| [vec!["union {".to_owned()], payloads, vec!["} as;".to_owned()]].concat());
        Ok([format!("uint{}_t tag;", tag.bits())]
            .into_iter()
            .chain(union.into_iter().flatten())
            .collect())
    }

    fn finish(self) -> String {
        let has_struct = |ty: &&TypeId| {
            !matches!(self.build.c_layout.value(self.build.store(), **ty), Ok(CValue::Scalar(_)))
        };
        let forward: String = self
            .named
            .iter()
            .filter(has_struct)
            .map(|ty| format!("struct {};\n", self.names[ty]))
            .collect();
        let body = [forward, "\n".to_owned(), self.slices, self.structs, self.functions].concat();
        let guard = format!("MATCHC_{:016X}_H", FxBuildHasher.hash_one(&body));
        let labels = if body.contains("MATCHC_SYMBOL(") { SYMBOL_MACRO } else { "" };
        format!(
            "{INTRODUCTION}#ifndef {guard}\n#define {guard}\n{INCLUDES}{labels}{body}#ifdef __cplusplus\n}}\n#endif\n#endif\n"
        )
    }
}

const INTRODUCTION: &str = "\
/* Generated by matchc. Each function returns the arm that its value matches, from 1, or 0 for none.
   If it takes `bindings` and that is not null, it fills the member for that arm. */
";

const INCLUDES: &str = "
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern \"C\" {
#endif

";

const SYMBOL_MACRO: &str = r#"/* Links a function whose symbol is no C identifier. */
#if defined(__APPLE__)
#define MATCHC_SYMBOL(name) __asm__("_" name)
#elif defined(__clang__)
#define MATCHC_SYMBOL(name) __asm__(name)
#else
#define MATCHC_SYMBOL(name) __asm__("\"" name "\"")
#endif

"#;
