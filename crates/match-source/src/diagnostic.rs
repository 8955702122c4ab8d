//! Messages with the source underlined.

use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::{Source, Span};

/// Of a long line, this many bytes are shown on each side of the place.
const CONTEXT: usize = 100;

/// A reader's typed error or warning, with its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Located<K> {
    kind: K,
    span: Span,
}

impl<K> Located<K> {
    /// `kind`, found at `span`.
    pub fn new(kind: K, span: Span) -> Self {
        Self { kind, span }
    }

    /// What is wrong.
    pub fn kind(&self) -> &K {
        &self.kind
    }

    /// Where.
    pub fn span(&self) -> Span {
        self.span
    }
}

impl<K: fmt::Display> fmt::Display for Located<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)
    }
}

impl<K: std::error::Error> std::error::Error for Located<K> {}

/// How much a diagnostic matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// The input is usable.
    Warning,
    /// The input is wrong.
    Error,
    /// The input is past a stated limit.
    Limit,
}

/// A message for people, about a place in a [`Source`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    span: Span,
    related: Vec<(String, Span)>,
    notes: Vec<String>,
}

impl Diagnostic {
    /// A message of any severity.
    pub fn new(severity: Severity, message: impl fmt::Display, span: Span) -> Self {
        Self {
            severity,
            message: message.to_string(),
            span,
            related: Vec::new(),
            notes: Vec::new(),
        }
    }

    /// An error.
    pub fn error(message: impl fmt::Display, span: Span) -> Self {
        Self::new(Severity::Error, message, span)
    }

    /// A warning.
    pub fn warning(message: impl fmt::Display, span: Span) -> Self {
        Self::new(Severity::Warning, message, span)
    }

    /// Points at another place in the same source too.
    #[must_use]
    pub fn related(mut self, label: impl fmt::Display, span: Span) -> Self {
        self.related.push((label.to_string(), span));
        self
    }

    /// Adds a closing note.
    #[must_use]
    pub fn note(mut self, note: impl fmt::Display) -> Self {
        self.notes.push(note.to_string());
        self
    }

    /// How much it matters.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// The message alone.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The main place.
    pub fn span(&self) -> Span {
        self.span
    }

    /// The message with file, line, column and the source underlined, ending in a newline.
    /// With `colour` it has ANSI escapes.
    pub fn render(&self, source: &Source, colour: bool) -> String {
        let level = if self.severity == Severity::Warning { Level::WARNING } else { Level::ERROR };
        let (line, column) = source.position(self.span);
        let group =
            Group::with_title(level.primary_title(&self.message))
                .element(Origin::path(source.name()).line(line).char_column(column))
                .element(excerpt(source, self.span, AnnotationKind::Primary, None))
                .elements(self.related.iter().map(|(label, span)| {
                    excerpt(source, *span, AnnotationKind::Context, Some(label))
                }))
                .elements(self.notes.iter().map(|note| Level::NOTE.message(note)));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        // An excerpt names no file, since its columns may be shifted; the renderer leaves an empty heading for it.
        let rendered = renderer.term_width(8 * CONTEXT).render(&[group]);
        rendered
            .lines()
            .filter(|line| without_colour(line).trim() != ":::")
            .flat_map(|line| [line, "\n"])
            .collect()
    }
}

fn without_colour(line: &str) -> String {
    let mut pieces = line.split('\x1b');
    pieces
        .next()
        .into_iter()
        .chain(pieces.map(|piece| piece.split_once('m').map_or(piece, |(_, text)| text)))
        .collect()
}

/// The first line of `span`, cut down so that the cost does not depend on the line's length.
fn excerpt<'a>(
    source: &'a Source,
    span: Span,
    kind: AnnotationKind,
    label: Option<&'a String>,
) -> Snippet<'a, annotate_snippets::Annotation<'a>> {
    let text = source.text();
    let start = text.floor_char_boundary(span.range().start);
    let (number, line) = source.line_at(start);
    let end = text.floor_char_boundary(span.range().end.min(line.end).min(start + CONTEXT));
    let from = text.floor_char_boundary(start.saturating_sub(CONTEXT).max(line.start));
    let to = text.floor_char_boundary((end + CONTEXT).min(line.end));
    let (before, after) =
        (if from > line.start { "..." } else { "" }, if to < line.end { "..." } else { "" });
    let underlined = before.len() + start - from..before.len() + end - from;
    Snippet::source(format!("{before}{}{after}", &text[from..to]))
        .line_start(number)
        .annotation(kind.span(underlined).label(label))
}
