//! Term rewriting on matching tables, with a native engine.
