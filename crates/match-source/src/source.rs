//! A decoded file, and places in it.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use crate::MAX_SOURCE_BYTES;
use crate::decode::decode;

/// A range of bytes in a [`Source`]'s text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// The span of these bytes.
    pub fn new(bytes: Range<usize>) -> Self {
        let offset = |offset: usize| u32::try_from(offset).unwrap_or(u32::MAX);
        Self { start: offset(bytes.start), end: offset(bytes.end.max(bytes.start)) }
    }

    /// The bytes.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The least span that covers both.
    #[must_use]
    pub fn to(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

/// Why a source could not be loaded. Each variant starts with the file's name.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The file is missing or unreadable.
    #[error("cannot read {0}: {1}")]
    Unreadable(String, #[source] io::Error),
    /// The path is a folder.
    #[error("{0} is a folder, not a file")]
    Folder(String),
    /// The source is over [`MAX_SOURCE_BYTES`].
    #[error("{0} is over the limit of 256 MB")]
    TooLarge(String),
    /// It has a UTF-16 byte-order mark, but is not UTF-16.
    #[error("{0} starts with a UTF-16 byte-order mark but is not valid UTF-16")]
    DamagedUtf16(String),
    /// It has a NUL among its first bytes.
    #[error("{0} is binary, or UTF-16 without a byte-order mark; save it as UTF-8")]
    NotText(String),
}

impl LoadError {
    /// Whether a stated limit was reached, rather than the input being wrong.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::TooLarge(_))
    }
}

/// A named text, in UTF-8 with `\n` line ends.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    guessed: Vec<u32>,
    lines_before: usize,
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    /// Reads and decodes a file.
    ///
    /// # Errors
    /// If it cannot be read, or as [`Source::from_bytes`].
    pub fn load(path: &Path) -> Result<Self, LoadError> {
        let name = path.display().to_string();
        if path.is_dir() {
            return Err(LoadError::Folder(name));
        }
        let read = File::open(path).and_then(|file| {
            let (size, mut bytes) = (file.metadata()?.len(), Vec::new());
            if size > MAX_SOURCE_BYTES as u64 {
                return Ok(None);
            }
            // A pipe or a device has no size, and may have no end.
            bytes.reserve(size as usize);
            file.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
            Ok(Some(bytes))
        });
        match read {
            Ok(Some(bytes)) => Self::from_bytes(name, bytes),
            Ok(None) => Err(LoadError::TooLarge(name)),
            Err(error) => Err(LoadError::Unreadable(name, error)),
        }
    }

    /// Decodes UTF-8, with or without a byte-order mark, or UTF-16 with one. A byte that is not UTF-8 is
    /// read as Latin-1: see [`Source::guessed_within`]. CRLF and CR become LF.
    ///
    /// # Errors
    /// If the bytes are too many, or not text.
    pub fn from_bytes(name: impl Into<String>, bytes: Vec<u8>) -> Result<Self, LoadError> {
        let name = name.into();
        if bytes.len() > MAX_SOURCE_BYTES {
            return Err(LoadError::TooLarge(name));
        }
        match decode(bytes) {
            None => Err(LoadError::DamagedUtf16(name)),
            Some(decoded) if decoded.text.bytes().take(4).any(|byte| byte == 0) => {
                Err(LoadError::NotText(name))
            }
            Some(decoded) => Ok(Self {
                name,
                text: decoded.text,
                guessed: decoded.guessed,
                lines_before: 0,
                line_starts: OnceLock::new(),
            }),
        }
    }

    /// A source that is text already.
    ///
    /// # Errors
    /// As [`Source::from_bytes`].
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Result<Self, LoadError> {
        Self::from_bytes(name, text.into().into_bytes())
    }

    /// Numbers the first line `line`, for a text that is a piece of a longer one.
    #[must_use]
    pub fn starting_at_line(mut self, line: usize) -> Self {
        self.lines_before = line.saturating_sub(1).min(usize::MAX / 2);
        self
    }

    /// The name that diagnostics show.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The decoded text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The first character in `span` that was not UTF-8.
    ///
    /// In a comment the guess of Latin-1 is harmless. In a name or a literal it would change the
    /// program, so readers refuse it there.
    pub fn guessed_within(&self, span: Span) -> Option<Span> {
        let at = *self.guessed.get(self.guessed.partition_point(|&at| at < span.start))?;
        (at < span.end).then_some(Span { start: at, end: at + 2 })
    }

    /// The line and the column, both from 1, at which `span` starts. Columns count characters.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let start = self.text.floor_char_boundary(span.start as usize);
        let (number, line) = self.line_at(start);
        (number, self.text[line.start..start].chars().count() + 1)
    }

    /// The number of the line that holds `offset`, and its bytes without the line end.
    pub(crate) fn line_at(&self, offset: usize) -> (usize, Range<usize>) {
        let starts = self.line_starts.get_or_init(|| {
            [0].into_iter()
                .chain(self.text.match_indices('\n').map(|(at, _)| at as u32 + 1))
                .collect()
        });
        let number = starts.partition_point(|&start| start as usize <= offset);
        (
            self.lines_before + number,
            starts[number - 1] as usize
                ..starts.get(number).map_or(self.text.len(), |&next| next as usize - 1),
        )
    }
}
