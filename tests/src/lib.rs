//! Random matches, and the check that holds every engine to the naive one. The fuzzer uses them too.

mod differential;
pub mod fuzzing;
mod generate;

pub use differential::{Host, check_engines};
pub use generate::{Dice, Sample};
