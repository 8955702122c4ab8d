//! Backtracking stack programs that run in linear time.
