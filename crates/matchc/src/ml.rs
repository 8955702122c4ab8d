//! The commands for .ml files.

use crate::console::Console;
use crate::failure::Failure;

#[derive(clap::Args)]
pub(crate) struct Policy {}

pub(crate) fn check(_: &crate::args::CheckArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}

pub(crate) fn show(_: &crate::args::ShowArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}

#[derive(clap::Args)]
pub(crate) struct RunArgs {}

pub(crate) fn run(_: &RunArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}

#[derive(clap::Args)]
pub(crate) struct BuildArgs {}

pub(crate) fn build(_: &BuildArgs, _: &mut Console) -> Result<(), Failure> {
    Err(Failure::input("this command is not available yet"))
}
