//! Repeated variables as equality atoms: sections 4.3 and 4.4 of the paper.

use match_core::{Constraint, OccurrenceId, Question, Slot, Test};
use rustc_hash::FxHashMap;

use super::Lowering;
use crate::PatternId;

/// A place where a variable stands. Behind an array's rest, one use has a site for each of several lengths.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) line: u32,
    pub(super) slot: Slot,
    pub(super) pattern: PatternId,
    pub(super) at: OccurrenceId,
    /// Where in the results its binding is.
    pub(super) result: u32,
    /// Holds just when the value has this site.
    pub(super) gate: Constraint,
}

impl Lowering<'_> {
    /// For each line, that each later use of a repeated variable equals the first, which alone binds it.
    pub(super) fn equalities(&mut self) -> Vec<(u32, Constraint)> {
        let mut by_line = Vec::new();
        let Some(expansion) = self.input.expansion else { return by_line };
        let mut sites = std::mem::take(&mut self.sites);
        sites.retain(|site| expansion.repeated_uses.contains(&site.pattern));
        sites.sort_by_key(|site| (site.line, site.slot, site.pattern));
        let mut tests = FxHashMap::default();
        let out = &mut self.out;
        for line in sites.chunk_by(|a, b| a.line == b.line) {
            let mut equalities = Vec::new();
            for variable in line.chunk_by(|a, b| a.slot == b.slot) {
                let mut uses = variable.chunk_by(|a, b| a.pattern == b.pattern);
                let first = uses.next().unwrap_or_default();
                for later in uses {
                    later
                        .iter()
                        .for_each(|site| out.results[site.result as usize] = Constraint::TRUE);
                    let mut ways = Vec::new();
                    for (a, b) in first.iter().flat_map(|a| later.iter().map(move |b| (a, b))) {
                        let reads = [a.at.min(b.at), a.at.max(b.at)];
                        let equal = if a.at == b.at {
                            Constraint::TRUE
                        } else {
                            let test = *tests.entry(reads).or_insert_with(|| {
                                out.vocabulary.add_test(Test::new(Question::Equal, &reads))
                            });
                            out.constraints.atom(test, 1..=1)
                        };
                        let both_exist = out.constraints.and(&[a.gate, b.gate]);
                        ways.push(out.constraints.then(both_exist, equal));
                    }
                    equalities.push(out.constraints.first_of(&ways));
                }
            }
            by_line.push((line[0].line, out.constraints.and(&equalities)));
        }
        out.may_link |= !tests.is_empty();
        by_line
    }
}
