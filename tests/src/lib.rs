//! Random matches, and the checks that hold every engine and query to the naive matcher. The fuzzer uses them too.

mod brute_force;
mod dice;
mod differential;
mod equalities;
pub mod fuzzing;
mod generate;
mod host;
mod mutation;
mod partial;
mod short_cut;

pub use brute_force::{Tally, check_queries};
pub use dice::Dice;
pub use differential::{check_engines, check_size};
pub use equalities::check_equalities;
pub use generate::{Palette, Sample, World};
pub use host::Host;
pub use mutation::check_mutation;
pub use short_cut::check_short_cut;
