//! Holds the short cut for plain matches to the constraints.

use match_ml::refinement::Classes;
use match_ml::{Arm, Match, PatternId, Request};

use crate::{Dice, Palette, Sample};

/// Checks one random match, mostly a plain one, and tells whether its verdicts came by the short cut.
///
/// # Panics
/// If its error, its verdicts, its dead alternatives or its report are not those that lowering it gives.
pub fn check_short_cut(dice: &mut Dice<'_>) -> bool {
    let mut sample = Sample::new(dice, Palette::Plain);
    if dice.one_in(2) {
        sample.arms.push(Arm::new(PatternId::ANY));
        sample.guards.push(None);
    }
    if dice.one_in(8) {
        sample.add_stray_arm(dice);
    }
    let request = Request::new().max_missing(dice.pick(&[0, 1, 4, usize::MAX]));
    let Sample { types, ty, patterns, arms, .. } = &sample;
    // A refinement changes nothing here, except that a match with one is always lowered.
    let refinement = Classes::new();
    let answers = |checked: Match<'_>| {
        let (report, verdicts) = (checked.diagnose(request), checked.verdicts());
        let said =
            (report.is_exhaustive(), report.missing(), report.has_more_missing(), report.dead());
        let found = (format!("{said:?}"), checked.dead_alternatives(&verdicts));
        (found, checked.problem().verdicts(), verdicts)
    };
    let quick = Match::new(types, *ty, patterns, arms).map(answers);
    let lowered = Match::with_refinement(types, &refinement, *ty, patterns, arms).map(answers);
    assert_eq!(quick, lowered, "{patterns:?} {arms:?} in {types:?}");
    quick.is_ok_and(|(_, lowered, quick)| lowered.steps() != quick.steps())
}
