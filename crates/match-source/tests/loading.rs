//! Every way of saving a file gives the same text, and every place can be shown.

use match_source::{Diagnostic, LoadError, MAX_SOURCE_BYTES, Source, Span};

const TEXT: &str = "(* caf\u{e9} *)\nlet\tf\n";

fn decoded(bytes: impl IntoIterator<Item = u8>) -> Source {
    Source::from_bytes("f", bytes.into_iter().collect()).unwrap()
}

#[test]
fn encodings_and_line_ends_agree() {
    for end in ["\n", "\r\n", "\r"] {
        let text = TEXT.replace('\n', end);
        let marked = format!("\u{feff}{text}");
        assert_eq!(decoded(text.bytes()).text(), TEXT);
        assert_eq!(decoded(marked.bytes()).text(), TEXT);
        assert_eq!(decoded(marked.encode_utf16().flat_map(u16::to_le_bytes)).text(), TEXT);
        assert_eq!(decoded(marked.encode_utf16().flat_map(u16::to_be_bytes)).text(), TEXT);
        let latin = decoded(text.chars().map(|c| c as u8));
        assert_eq!(latin.text(), TEXT);
        assert_eq!(latin.guessed_within(Span::new(0..11)), Some(Span::new(6..8)));
        assert_eq!(latin.guessed_within(Span::new(8..15)), None);
    }
}

#[test]
fn what_cannot_be_read_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (missing, large) = (folder.path().join("missing.ml"), folder.path().join("large.ml"));
    assert!(Source::load(&missing).unwrap_err().to_string().contains("missing.ml"));
    assert!(matches!(Source::load(folder.path()), Err(LoadError::Folder(_))));
    std::fs::File::create(&large).unwrap().set_len(MAX_SOURCE_BYTES as u64 + 1).unwrap();
    assert!(Source::load(&large).unwrap_err().is_limit());
    assert!(matches!(Source::from_bytes("f", b"l\0e\0t\0".to_vec()), Err(LoadError::NotText(_))));
    assert!(matches!(
        Source::from_bytes("f", b"\xFF\xFEl\0\0\xD8".to_vec()),
        Err(LoadError::DamagedUtf16(_))
    ));
}

#[test]
fn every_span_renders() {
    for text in ["", "\n", "a\u{e9}\t\u{1F600}\n\nb\u{1b}c"] {
        let source = Source::new("f", text).unwrap();
        for (start, end) in (0..16).flat_map(|start| (start..16).map(move |end| (start, end))) {
            let report = Diagnostic::error("wrong", Span::new(start..end)).render(&source, false);
            assert!(
                report.starts_with("error: wrong\n --> f:") && !report.contains('\u{1b}'),
                "{report}"
            );
        }
    }
}

#[test]
fn a_long_line_is_cut_and_keeps_its_column() {
    let source = Source::new("f", "x".repeat(100_000)).unwrap();
    let report = Diagnostic::warning("w", Span::new(50_000..50_002))
        .related("here", Span::new(3..4))
        .note("n")
        .render(&source, false);
    assert!(
        report.contains("f:1:50001")
            && report.contains(" ^^\n")
            && report.len() < 600
            && !report.contains(":::"),
        "{report}"
    );
}
