//! String matchers staged from their pattern: Morris-Pratt, KMP and beyond.
