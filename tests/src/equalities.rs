//! Holds the solver of equalities, which the verifier has to trust, to values whose parts are often equal.

use match_core::{ArmId, Constructor, Selection, Values};
use match_ml::{Match, match_naively};

use crate::{Dice, Host, Palette, Sample};

/// Checks that no arm which a value fits has been ruled out, and returns how many fits there were.
///
/// # Panics
/// If one has.
pub fn check_equalities(dice: &mut Dice<'_>) -> usize {
    let mut sample = Sample::new(dice, Palette::Compared);
    sample.add_equal_arm(dice);
    let (columns, dice, mut values) =
        (sample.types.fields_of(sample.ty, 0), &mut Dice::new(&[], 3), Values::new());
    let mut root = |_| {
        let pool = [(); 2].map(|()| sample.value(dice, &mut values, columns[0], 3));
        let row: Vec<_> = columns.iter().map(|_| pool[usize::from(dice.one_in(4))]).collect();
        values.variant(Constructor::new(0), &row)
    };
    let roots: Vec<_> = (0..60).map(&mut root).collect();
    let host = Host { values: &values, guards: Some(true) };
    let check = |checked: &Match<'_>| {
        let (graph, mut fits) = (checked.graph(sample.options.selection(Selection::All)), 0);
        for &root in &roots {
            let candidates = graph.candidates(&mut values.subject(host), root.into());
            let candidates = candidates.expect("the value is of the type");
            for (id, arm) in (0..).map(ArmId::new).zip(&sample.arms) {
                if match_naively(&sample.patterns, &[*arm], &values, root, &mut { host }).is_some()
                {
                    assert!(
                        candidates.contains(&id),
                        "{id:?} of {}\n{}",
                        sample.describe(),
                        graph.to_text(&())
                    );
                    fits += 1;
                }
            }
        }
        fits
    };
    sample.with_match(&sample.patterns, &sample.arms, check).unwrap_or(0)
}
