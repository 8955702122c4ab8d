//! A compiled match as blocks, loads and switches, for any code generator.
//!
//! A search graph says which tests to ask. A [`Plan`] also says where each load goes, what is passed at each
//! join, and whether a switch is compares, a bit test, a table or a hash. What is left for a backend is to
//! spell each [`Operation`] and each [`Exit`] for its own values. `match-codegen` does that for Cranelift.
//!
//! # One example
//!
//! ```text
//! (Some 3, _) | (_, Some 3) -> 0
//! (Some x, _) -> 1
//! ```
//!
//! | block | loads | exit |
//! |---|---|---|
//! | 0 | `r0` the scrutinee, `r1` field 0 of `r0` | on the tag of `r1`: `None` to 1, `Some` to 2 |
//! | 1 | `r2` field 1 of `r0` | on the tag of `r2`, and so on |
//! | 2 | `r3` the field of `r1`, `r4` its integer | on `r4`: 3 to arm 0, the rest to 3 |
//! | 3 | `r5` field 1 of `r0` | and so on, to arm 1 with `r3`, which is not loaded again |
//!
//! Each load comes as late as it can, so no path loads what it does not need, and none loads a part twice.
//! The exception is a match that forces a suspension, which may change the value: there each part is loaded
//! as soon as it is known to exist.
//!
//! ```
//! use std::sync::Arc;
//! use match_core::*;
//! use match_plan::{Branch, Exit, Plan};
//!
//! let mut types = TypeTable::new();
//! let mut vocabulary = Vocabulary::new(types.variant(&[&[][..]; 20]));
//! let test = vocabulary.add_test(Test::new(Question::Tag(20), &[OccurrenceId::ROOT]));
//! let mut constraints = Constraints::new();
//! let arms = (0..20).map(|tag| Arm::new(constraints.atom(test, tag..=tag))).collect();
//! let graph = Problem::new(Arc::new(vocabulary), constraints, arms)?.graph(Options::new());
//!
//! let plan = Plan::new(&graph, &types, &())?;
//! plan.check(&graph, &types, &())?;
//! let (_, entry) = plan.blocks().next().expect("a plan has an entry");
//! let Exit::Switch(switch) = entry.exit() else { unreachable!("the root is tested") };
//! assert!(matches!(switch.form().branches(), [Branch::Table { .. }]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod build;
mod check;
mod hints;
mod operation;
mod plan;
mod switch;

pub use build::Error;
pub use check::{Flaw, FlawKind};
pub use hints::Hints;
pub use operation::{Extent, Operation, Units};
pub use plan::{Block, BlockId, Exit, Kind, Plan, Register};
pub use switch::{
    Addressing, Branch, Condition, Form, Key, Lookup, PerfectHash, Run, Switch, Target,
};
