//! A theory from outside the library: atoms that say whether a number is divisible by a constant.
//!
//! The theory knows that a multiple of 3 and of 5 is a multiple of 15, and the reverse. With that the
//! core finds a dead arm, proves the match exhaustive, and leaves out the tests whose answers follow.

use std::convert::Infallible;
use std::sync::Arc;

use match_core::*;

/// Test `i` asks whether the number is a multiple of `divisors[i]`.
struct Divisibility {
    vocabulary: Arc<Vocabulary>,
    divisors: Vec<u32>,
}

impl Divisibility {
    fn new(divisors: &[u32]) -> Self {
        let mut vocabulary = Vocabulary::new(TypeId::default());
        for &divisor in divisors {
            vocabulary.add_test(Test::new(
                Question::Host(PredicateId::new(divisor), 2),
                &[OccurrenceId::ROOT],
            ));
        }
        Self { vocabulary: Arc::new(vocabulary), divisors: divisors.to_vec() }
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Theory for Divisibility {
    fn vocabulary(&self) -> Arc<Vocabulary> {
        Arc::clone(&self.vocabulary)
    }

    fn is_linked(&self, _: TestId) -> bool {
        true
    }

    fn looks_inside(&self, _: TestId) -> bool {
        false
    }

    /// The best candidate is the least common multiple of the divisors that are said to divide.
    fn admits(&self, facts: &[Fact], budget: &mut Budget) -> Result<bool, OutOfBudget> {
        budget.spend(facts.len())?;
        let answering = |answer| {
            facts
                .iter()
                .filter(move |fact| fact.outcomes() == (answer..=answer))
                .map(|fact| u64::from(self.divisors[fact.test().index()]))
        };
        let least =
            answering(1).fold(1, |multiple, divisor| multiple / gcd(multiple, divisor) * divisor);
        Ok(answering(0).all(|divisor| least % divisor != 0))
    }
}

/// The host's values are plain numbers.
struct Numbers;

impl Subject for Numbers {
    type Value = u32;
    type Error = Infallible;

    fn project(&mut self, _: &u32, _: TypeId, _: Step) -> Result<u32, Stop<Infallible>> {
        Err(Stop::WrongType)
    }

    fn head<'a>(&'a mut self, number: &'a u32, _: TypeId) -> Result<Head<'a>, Stop<Infallible>> {
        Ok(Head::Integer((*number).into()))
    }

    fn ask(&mut self, divisor: PredicateId, numbers: &[u32]) -> Result<Outcome, Stop<Infallible>> {
        Ok(numbers[0].is_multiple_of(divisor.number()).into())
    }
}

impl Names for Numbers {
    fn predicate(&self, divisor: PredicateId) -> String {
        format!("multiple_of_{}", divisor.number())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut constraints = Constraints::new();
    let [by_3, by_5, by_15] = [0, 1, 2].map(|test| constraints.atom(TestId::new(test), 1..=1));
    let rows = [
        (constraints.and(&[by_3, by_5]), "FizzBuzz"),
        (by_3, "Fizz"),
        (by_5, "Buzz"),
        (by_15, "Fifteen"),
        (constraints.not(by_15), "plain"),
    ];
    let problem = Problem::new(
        Divisibility::new(&[3, 5, 15]),
        constraints,
        rows.iter().map(|row| Arm::new(row.0)).collect(),
    )?;

    let (verdicts, graph) = (problem.verdicts(), problem.graph(Options::new()));
    println!("exhaustive: {:?}", verdicts.is_exhaustive());
    println!(
        "dead: {:?}",
        verdicts.unreachable().map(|arm| rows[arm.index()].1).collect::<Vec<_>>()
    );
    println!("sequential: {:?}", problem.sequentiality().is_sequential());
    println!("verified: {:?}", problem.verify(&graph)?);
    print!("{}", graph.to_text(&Numbers));
    for number in [7, 9, 10, 30] {
        println!(
            "{number}: {}",
            graph
                .run(&mut Numbers, number)?
                .map_or("no arm", |matched| rows[matched.arm().index()].1)
        );
    }
    Ok(())
}
