//! The `show` command for .pl files.

use std::io::Write;

use match_codegen::Listing;
use match_core::Selection;
use match_prolog::Selector;
use match_prolog::reader::{Definition, diagnostic};

use crate::args::{Format, ShowArgs};
use crate::console::Console;
use crate::failure::Failure;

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
        let graph = selector.graph();
        shown += &match args.format(console.wants_json()) {
            Format::Clif => selector.listing(&name, Listing::Clif)?,
            Format::Asm => selector.listing(&name, Listing::Assembly)?,
            Format::Dot => graph.to_dot(&name, &program),
            Format::Json => {
                let mut record = serde_json::to_value(graph).map_err(Failure::input)?;
                record
                    .as_object_mut()
                    .map(|fields| fields.shift_insert(0, "name".to_owned(), name.into()));
                format!("{record}\n")
            }
            Format::Text => {
                let gap = if shown.is_empty() { "" } else { "\n" };
                format!("{gap}{name}:\n{}", graph.to_text(&program))
            }
        };
    }
    Ok(console.out().write_all(shown.as_bytes())?)
}
