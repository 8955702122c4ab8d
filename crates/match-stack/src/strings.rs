//! Ready string functions, each a backtracking program.

use match_source::Source;

use crate::{Chart, Options, RunError, Value};

fn first_result<T: Copy + Into<u32>>(
    program: &str,
    x: &[T],
    y: &[T],
) -> Result<Option<usize>, RunError> {
    let source = Source::new("<built in>", program).expect("a built-in program is text");
    let chart = Chart::read(&source).expect("a built-in program is correct");
    let run = chart.run(x, y, Options::new().max_steps(u64::MAX).max_memory(u64::MAX))?;
    Ok(run.result().and_then(|value| match value {
        Value::Integer(integer) => usize::try_from(integer).ok(),
        Value::Undefined => None,
    }))
}

/// The length of the longest suffix of `x` that is a prefix of `y`.
///
/// ```
/// assert_eq!(match_stack::longest_overlap(b"abcab", b"abd"), Ok(2));
/// ```
///
/// # Errors
/// If the tables would pass 8 GiB.
pub fn longest_overlap<T: Copy + Into<u32>>(x: &[T], y: &[T]) -> Result<usize, RunError> {
    first_result(include_str!("../programs/overlap.stk"), x, y).map(Option::unwrap_or_default)
}

/// The offset at which `pattern` first occurs in `text`.
///
/// ```
/// assert_eq!(match_stack::find_substring(b"nan", b"banana"), Ok(Some(2)));
/// ```
///
/// # Errors
/// If the tables would pass 8 GiB.
pub fn find_substring<T: Copy + Into<u32>>(
    pattern: &[T],
    text: &[T],
) -> Result<Option<usize>, RunError> {
    first_result(include_str!("../programs/substring.stk"), text, pattern)
}

/// The length of the longest prefix of `text` that is a palindrome.
///
/// ```
/// assert_eq!(match_stack::longest_palindromic_prefix(b"abacabad"), Ok(7));
/// ```
///
/// # Errors
/// If the tables would pass 8 GiB.
pub fn longest_palindromic_prefix<T: Copy + Into<u32>>(text: &[T]) -> Result<usize, RunError> {
    first_result(include_str!("../programs/palindrome.stk"), text, &[])
        .map(Option::unwrap_or_default)
}
