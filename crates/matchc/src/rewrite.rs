//! The commands for rule files.

use crate::console::Console;
use crate::failure::Failure;

pub(crate) fn check(_: &crate::args::CheckArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}

pub(crate) fn show(_: &crate::args::ShowArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}

#[derive(clap::Args)]
pub(crate) struct RewriteArgs {}

pub(crate) fn rewrite(_: &RewriteArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}
