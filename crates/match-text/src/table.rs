//! Data specialisation: the backtracking of a pattern, as tables built in linear time.

/// For each `j` up to and including the pattern's length, the length of the longest proper prefix of
/// `pattern[..j]` that is also its suffix; `None` for the empty prefix. This is Morris and Pratt's table.
pub fn border_table<T: Eq>(pattern: &[T]) -> Vec<Option<usize>> {
    let mut borders: Vec<Option<usize>> = Vec::with_capacity(pattern.len() + 1);
    borders.push(None);
    for (position, symbol) in pattern.iter().enumerate() {
        let mut border = borders[position];
        while let Some(length) = border.filter(|&length| pattern[length] != *symbol) {
            border = borders[length];
        }
        borders.push(Some(border.map_or(0, |length| length + 1)));
    }
    borders
}

/// KMP's `next` table: the position to compare after a mismatch at each position of the pattern.
/// `None`, the paper's -1, means to go on to the next symbol of the text.
pub fn next_table<T: Eq>(pattern: &[T]) -> Vec<Option<usize>> {
    next_from_borders(pattern, &border_table(pattern))
}

pub(crate) fn next_from_borders<T: Eq>(
    pattern: &[T],
    borders: &[Option<usize>],
) -> Vec<Option<usize>> {
    let mut next = Vec::with_capacity(pattern.len());
    for (symbol, &border) in pattern.iter().zip(borders) {
        next.push(match border {
            Some(length) if pattern[length] == *symbol => next[length],
            _ => border,
        });
    }
    next
}
