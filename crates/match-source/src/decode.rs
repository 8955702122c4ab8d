//! Bytes to UTF-8 with `\n` line ends.

use encoding_rs::{Encoding, UTF_8};

pub(crate) struct Decoded {
    pub(crate) text: String,
    /// Where the characters stand that were not UTF-8 and were read as Latin-1.
    pub(crate) guessed: Vec<u32>,
}

/// `None` for damaged UTF-16.
pub(crate) fn decode(mut bytes: Vec<u8>) -> Option<Decoded> {
    match Encoding::for_bom(&bytes) {
        Some((encoding, mark)) if encoding == UTF_8 => drop(bytes.drain(..mark)),
        Some((encoding, mark)) => {
            bytes = encoding
                .decode_without_bom_handling_and_without_replacement(&bytes[mark..])?
                .into_owned()
                .into_bytes()
        }
        None => {}
    }
    unify_line_ends(&mut bytes);
    Some(match String::from_utf8(bytes) {
        Ok(text) => Decoded { text, guessed: Vec::new() },
        Err(error) => with_latin_1(error.as_bytes()),
    })
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    if !bytes.contains(&b'\r') {
        return;
    }
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let repeats_end = after_return && *byte == b'\n';
        after_return = *byte == b'\r';
        if after_return {
            *byte = b'\n';
        }
        !repeats_end
    });
}

fn with_latin_1(bytes: &[u8]) -> Decoded {
    let mut decoded = Decoded { text: String::with_capacity(bytes.len()), guessed: Vec::new() };
    for chunk in bytes.utf8_chunks() {
        decoded.text.push_str(chunk.valid());
        for &byte in chunk.invalid() {
            decoded.guessed.push(decoded.text.len() as u32);
            decoded.text.push(char::from(byte));
        }
    }
    decoded
}
