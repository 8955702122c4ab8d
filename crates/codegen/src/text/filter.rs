//! Which bytes of a pattern the skip loop tests.

use match_text::border_table;

/// The skip loop looks at no more than this prefix of the pattern, its *window*.
const LONGEST_WINDOW: usize = 256;
/// The most bytes in a filter that has learnt from the text.
const WIDEST: usize = 8;
/// The most bytes in a filter that is chosen from the pattern alone.
const WIDEST_GUESS: usize = 4;
/// Below this share of offsets passed, a further byte costs more than the false candidates it saves.
const RARE_ENOUGH: f64 = 1.0 / 1000.0;

pub(super) fn window(pattern: &[u8]) -> &[u8] {
    &pattern[..pattern.len().min(LONGEST_WINDOW)]
}

/// Offsets into a window; at least one unless the window is empty.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Filter {
    offsets: [u8; WIDEST],
    width: u8,
    /// How often it has been changed to suit the text, wrapping.
    #[cfg(target_arch = "x86_64")]
    lessons: u16,
}

impl Filter {
    /// The fewest bytes that ordinary text is unlikely to hold together.
    pub(super) fn choose(window: &[u8]) -> Self {
        let chances = chances(window);
        let mut filter = Self::default();
        period_break(window).into_iter().flatten().for_each(|offset| filter.push(offset));
        let chance = |offset: usize| chances[usize::from(window[offset])];
        while filter.offsets().len() < WIDEST_GUESS {
            let chosen = || filter.offsets().iter().map(|&offset| usize::from(offset));
            if chosen().len() >= 2 && chosen().map(chance).product::<f64>() < RARE_ENOUGH {
                break;
            }
            // Neighbours and repeats of a chosen byte tend to come with it, so they tell less.
            let cost = |offset: usize| {
                let related =
                    |other: usize| other.abs_diff(offset) == 1 || window[other] == window[offset];
                chance(offset) * if chosen().any(related) { 3.0 } else { 1.0 }
            };
            let unused = (0..window.len()).filter(|&offset| chosen().all(|other| other != offset));
            let Some(best) = unused.min_by(|&a, &b| cost(a).total_cmp(&cost(b))) else { break };
            filter.push(best);
        }
        filter
    }

    #[inline]
    pub(super) fn offsets(&self) -> &[u8] {
        &self.offsets[..usize::from(self.width).min(WIDEST)]
    }

    fn push(&mut self, offset: usize) {
        self.offsets[usize::from(self.width)] = offset as u8;
        self.width += 1;
    }

    /// Takes in an offset of the window that would have rejected a false candidate, and tells whether
    /// there was room for it. A first guess that has proved `useless` is dropped.
    #[cfg(target_arch = "x86_64")]
    pub(super) fn learn(&mut self, offset: usize, useless: bool) -> bool {
        if useless && self.lessons == 0 {
            self.width = 1;
        }
        self.lessons = self.lessons.wrapping_add(1);
        let has_room = self.offsets().len() < WIDEST;
        if has_room {
            self.push(offset);
        } else {
            self.offsets[usize::from(self.lessons) % WIDEST] = offset as u8;
        }
        has_room
    }
}

/// Where the longest periodic prefix ends, and the offset one period before. No text with that period
/// has both bytes.
fn period_break(window: &[u8]) -> Option<[usize; 2]> {
    let borders = border_table(window);
    (2..window.len()).rev().find_map(|end| {
        let border = borders[end]?;
        (2 * border >= end && window[border] != window[end]).then_some([end, border])
    })
}

/// For each byte, a guess at its share of a text in which someone looks for this window.
fn chances(window: &[u8]) -> [f64; 256] {
    let is_within = |alphabet: &[u8]| window.iter().all(|byte| alphabet.contains(byte));
    if is_within(b"ACGTUN") || is_within(b"acgt") {
        return [0.25; 256];
    }
    let mut counts = [0_u16; 256];
    window.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    std::array::from_fn(|byte| {
        let repeats = f64::from(counts[byte].saturating_sub(1)) / window.len().max(1) as f64;
        repeats.max(f64::from(per_thousand(byte as u8)) / 1000.0)
    })
}

/// Roughly how common a byte is in prose, source code or binary data, whichever has most of it.
fn per_thousand(byte: u8) -> u8 {
    const LETTERS: [u8; 26] = [
        64, 12, 26, 32, 100, 18, 15, 40, 58, 1, 5, 32, 20, 56, 62, 17, 1, 50, 52, 74, 23, 8, 15, 2,
        15, 1,
    ];
    match byte {
        b'a'..=b'z' => LETTERS[usize::from(byte - b'a')],
        b'A'..=b'Z' => 1 + LETTERS[usize::from(byte - b'A')] / 16,
        b' ' | 0 => 160,
        // The first byte of a UTF-8 sequence is shared by a whole script.
        0xc2..=0xef | 0xff => 80,
        b'\n' | b'\r' | b'\t' | b'0'..=b'9' | 0x80..=0xbf => 20,
        b',' | b'.' | b'"' | b'_' | b'(' | b')' | b'-' | b'/' | b':' => 10,
        _ => 3,
    }
}
