//! The `find` command.

use crate::console::Console;
use crate::failure::Failure;

#[derive(clap::Args)]
pub(crate) struct FindArgs {}

pub(crate) fn find(_: &FindArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}
