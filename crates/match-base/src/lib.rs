//! The few helpers that all of matchc's crates share, so that none depends on another for them.
//! A host has no need to name this crate: what it may use is exported again where it is needed.

#![forbid(unsafe_code)]

mod deferred;
mod relation;

pub use deferred::Deferred;
pub use relation::Relation;

/// Runs a step of a recursion whose depth follows the input, on a stack that grows as needed.
#[inline]
pub fn deep<R>(step: impl FnOnce() -> R) -> R {
    // The margin must hold the largest frame of a build without optimisation, which is a generated lexer's.
    stacker::maybe_grow(256 << 10, 2 << 20, step)
}

/// `text` as a quoted DOT string that shows just as it is.
pub fn dot_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '&' => quoted.push_str("&amp;"),
            '\n' => quoted.push_str("\\n"),
            c if c.is_control() => {
                quoted.push_str(&c.escape_unicode().to_string().replace('\\', "\\\\"))
            }
            c => quoted.push(c),
        }
    }
    quoted + "\""
}
