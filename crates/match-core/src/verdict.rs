//! Exhaustiveness, dead arms and dead alternatives. None of them builds the graph.

use bitvec::bitvec;

use crate::engine::{Branches, Engine, Flow, Goal, Keep, Row};
use crate::formula::{Connective, Formula, MARKS, Term};
use crate::{ArmId, Error, Fact, MarkId, OutOfBudget, Problem, Theory};

const MOST_WITNESSES: usize = 4;

/// Whether a match is exhaustive, and which arms can be reached. `None` means past the budget.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Verdicts {
    exhaustive: Option<bool>,
    missing: Vec<Vec<Fact>>,
    reachable: Vec<Option<bool>>,
    steps: u64,
}

impl Verdicts {
    /// Whether every value is matched by an arm without a guard.
    pub fn is_exhaustive(&self) -> Option<bool> {
        self.exhaustive
    }

    /// A few witnesses. No value that satisfies all the facts of one is matched.
    pub fn missing(&self) -> &[Vec<Fact>] {
        &self.missing
    }

    /// Whether some value reaches `arm`.
    pub fn is_reachable(&self, arm: ArmId) -> Option<bool> {
        self.reachable.get(arm.index()).copied().flatten()
    }

    /// The arms that are known to be dead, in order.
    pub fn unreachable(&self) -> impl Iterator<Item = ArmId> {
        (0..)
            .zip(&self.reachable)
            .filter(|(_, reachable)| **reachable == Some(false))
            .map(|(arm, _)| ArmId(arm))
    }

    /// Whether every arm is known to be either reachable or dead.
    pub fn knows_every_arm(&self) -> bool {
        self.reachable.iter().all(Option::is_some)
    }

    /// The steps that the search took.
    pub fn steps(&self) -> u64 {
        self.steps
    }
}

/// Wants each arm until it is reached, and a last row that stands for the missing values.
struct Coverage {
    reachable: Vec<Option<bool>>,
    missing: Vec<Vec<Fact>>,
    /// Other default classes, each with the fact that it can replace and that fact's place on the path.
    variants: Vec<(usize, Fact, Fact)>,
    wanted_witnesses: usize,
}

impl Goal for Coverage {
    #[inline]
    fn wants(&self, engine: &mut Engine<'_>, row: Row) -> bool {
        match self.reachable.get(engine.line(row).arm.index()) {
            Some(reachable) => reachable.is_none(),
            None => self.missing.len() < self.wanted_witnesses,
        }
    }

    #[inline]
    fn reached(&mut self, engine: &mut Engine<'_>, row: Row) -> Result<Flow, OutOfBudget> {
        match self.reachable.get_mut(engine.line(row).arm.index()) {
            Some(reachable) => *reachable = Some(true),
            None => self.record_missing(&engine.facts),
        }
        Ok(Flow::Continue)
    }

    fn entered_default(&mut self, engine: &Engine<'_>, branches: &Branches) {
        let is_missing_row =
            |row: &Row| row.relevant && row.line as usize >= engine.matrix.lines.len();
        if let Some((&taken, before)) = engine.facts.split_last()
            && engine.rows.last().is_some_and(is_missing_row)
        {
            while self.variants.last().is_some_and(|variant| variant.0 >= before.len()) {
                self.variants.pop();
            }
            let others = engine
                .classes(branches)
                .iter()
                .filter(|class| class.is_default())
                .skip(1)
                .take(MOST_WITNESSES - 1);
            self.variants.extend(others.map(|class| {
                (before.len(), taken, Fact::new(branches.test, class.first..=class.last))
            }));
        }
    }
}

impl Coverage {
    #[cold]
    fn record_missing(&mut self, facts: &[Fact]) {
        let on_path =
            self.variants.iter().filter(|(place, taken, _)| facts.get(*place) == Some(taken));
        for variant in [None].into_iter().chain(on_path.map(Some)).take(MOST_WITNESSES) {
            let mut witness = facts.to_vec();
            if let Some(&(place, _, other)) = variant {
                witness[place] = other;
            }
            if self.missing.len() < MOST_WITNESSES && !self.missing.contains(&witness) {
                self.missing.push(witness);
            }
        }
    }
}

fn verdicts(mut engine: Engine<'_>) -> Verdicts {
    let matrix = engine.matrix;
    let mut goal = Coverage {
        reachable: matrix.arms.iter().map(|arm| arm.doubtful.then_some(true)).collect(),
        missing: Vec::new(),
        variants: Vec::new(),
        wanted_witnesses: MOST_WITNESSES,
    };
    engine.push_lines(0);
    if matrix.has_values {
        engine.rows.push(Row::new(matrix.lines.len(), Formula::TRUE));
    }
    engine.budget.refill(matrix.steps / 2);
    let mut covers_all = engine.search(0, None, &mut goal).is_ok();
    if covers_all {
        goal.reachable.iter_mut().for_each(|reachable| *reachable = reachable.or(Some(false)));
    } else {
        covers_all = ask_one_by_one(&mut engine, &mut goal);
    }
    let exhaustive = if goal.missing.is_empty() { covers_all.then_some(true) } else { Some(false) };
    Verdicts {
        exhaustive,
        missing: goal.missing,
        reachable: goal.reachable,
        steps: engine.budget.spent(),
    }
}

/// Gives each open question a budget of its own, so that a hard one does not cost the others.
/// Returns whether the search for missing values ended.
fn ask_one_by_one(engine: &mut Engine<'_>, goal: &mut Coverage) -> bool {
    let matrix = engine.matrix;
    let all = std::mem::take(&mut engine.rows);
    let ask = |engine: &mut Engine<'_>, goal: &mut Coverage, arm: ArmId, steps: u64| {
        engine.formulas = matrix.formulas.working_copy();
        engine.budget.refill(steps);
        engine.budget.charge(all.len() + matrix.formulas.nodes().len() / 8);
        engine.rows.clear();
        for &row in &all {
            engine.rows.push(Row { relevant: engine.line(row).arm == arm, ..row });
        }
        engine.search(0, None, goal).is_ok()
    };
    goal.wanted_witnesses = 1;
    let ended = ask(engine, goal, ArmId(u32::MAX), matrix.steps / 2);
    let limit = engine.budget.spent() + matrix.steps;
    for share in [matrix.steps / 2048, matrix.steps / 8] {
        for arm in 0..matrix.arms.len() {
            if goal.reachable[arm].is_none()
                && engine.budget.spent() < limit
                && ask(engine, goal, ArmId(arm as u32), share)
            {
                goal.reachable[arm].get_or_insert(false);
            }
        }
    }
    ended
}

/// Wants each row until it is reached.
struct EachRow(bitvec::vec::BitVec);

impl Goal for EachRow {
    fn wants(&self, _: &mut Engine<'_>, row: Row) -> bool {
        !self.0[row.line as usize]
    }

    fn reached(&mut self, _: &mut Engine<'_>, row: Row) -> Result<Flow, OutOfBudget> {
        self.0.set(row.line as usize, true);
        Ok(Flow::Continue)
    }
}

/// Wants the rows that hold a mark not yet found alive.
struct EachMark;

impl Goal for EachMark {
    fn wants(&self, engine: &mut Engine<'_>, row: Row) -> bool {
        let (mut all_live, mut visited) = (true, 0);
        engine.formulas.notes(row.formula, MARKS, |term| {
            all_live = !matches!(term, Term::Mark(mark) if !engine.live_marks[mark.index()]);
            visited += 1;
            all_live
        });
        engine.budget.charge(visited);
        !all_live
    }

    fn reached(&mut self, engine: &mut Engine<'_>, row: Row) -> Result<Flow, OutOfBudget> {
        engine.formulas.notes(row.formula, MARKS, |term| {
            if let Term::Mark(mark) = term {
                engine.live_marks.set(mark.index(), true);
            }
            true
        });
        Ok(Flow::Continue)
    }
}

impl<T: Theory> Problem<T> {
    /// Exhaustiveness, with witnesses, and the reachability of each arm.
    pub fn verdicts(&self) -> Verdicts {
        verdicts(self.engine())
    }

    /// The marked alternatives through which no value reaches an arm, in order.
    ///
    /// # Errors
    /// Past the budget.
    pub fn dead_alternatives(&self) -> Result<Vec<MarkId>, OutOfBudget> {
        if self.matrix.marks == 0 {
            return Ok(Vec::new());
        }
        let mut engine = self.engine();
        engine.keep = Keep::Marks;
        engine.live_marks = bitvec![0; self.matrix.marks as usize];
        engine.push_lines(0);
        engine.search(0, None, &mut EachMark)?;
        Ok(engine.live_marks.iter_zeros().map(|mark| MarkId(mark as u32)).collect())
    }

    /// The earlier arms that take values which `arm` would match. For a dead arm, they cover it.
    /// `None` means past the budget.
    ///
    /// # Errors
    /// If there is no such arm.
    pub fn covering_arms(&self, arm: ArmId) -> Result<Option<Vec<ArmId>>, Error> {
        let covered = self.matrix.arms.get(arm.index()).ok_or(Error::InvalidArm(arm))?.formula;
        let (mut engine, lines) = (self.engine(), &self.matrix.lines);
        for (index, line) in lines.iter().enumerate().take_while(|(_, line)| line.arm < arm) {
            let both = engine.formulas.join(Connective::And, covered, line.formula);
            if line.guard.is_none() && !line.doubtful && both != Formula::FALSE {
                engine.rows.push(Row::new(index, both));
            }
        }
        let mut goal = EachRow(bitvec![0; lines.len()]);
        Ok(engine
            .search(0, None, &mut goal)
            .ok()
            .map(|_| goal.0.iter_ones().map(|line| lines[line].arm).collect()))
    }
}
