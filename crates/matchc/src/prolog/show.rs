//! The `show` command for .pl files.

use std::io::Write;

use match_codegen::Listing;
use match_core::Selection;
use match_prolog::Selector;
use match_prolog::reader::{Definition, diagnostic};

use crate::args::{Format, ShowArgs};
use crate::console::Console;
use crate::failure::Failure;
use crate::graphs;

pub(crate) fn show(args: &ShowArgs, console: &mut Console) -> Result<(), Failure> {
    let (source, mut program) = super::read(&args.input, console)?;
    let is_wanted = |definition: &Definition| {
        args.name
            .as_ref()
            .is_none_or(|name| name == definition.name() || *name == definition.indicator())
    };
    let wanted: Vec<_> = (program.definitions().iter().enumerate())
        .filter(|(_, definition)| is_wanted(definition))
        .map(|(number, definition)| (number, definition.indicator()))
        .collect();
    if let (Some(name), true) = (&args.name, wanted.is_empty()) {
        return Err(Failure::input(format!("{} has no predicate called {name}", source.name())));
    }
    let mut shown = String::new();
    for (number, name) in wanted {
        let heads =
            program.heads(number).map_err(|error| console.fail(&source, [diagnostic(&error)]))?;
        let selector = Selector::new(&heads, Selection::AllUntilOne)
            .map_err(|error| Failure::limit(format!("{name}: {error}")))?;
        match args.format(console.wants_json()) {
            Format::Clif => shown += &selector.listing(&name, Listing::Clif)?,
            Format::Asm => shown += &selector.listing(&name, Listing::Assembly)?,
            format => graphs::append(&mut shown, format, &name, selector.graph(), &program)?,
        }
    }
    Ok(console.out().write_all(shown.as_bytes())?)
}
