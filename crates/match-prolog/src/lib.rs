//! Prolog clause selection on any argument at any depth.
