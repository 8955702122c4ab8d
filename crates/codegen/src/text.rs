//! String matchers as native code.
