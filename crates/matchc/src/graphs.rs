//! Search graphs as `show` prints them.

use match_core::{Graph, Names};

use crate::args::Format;
use crate::failure::Failure;

/// Appends a named graph as DOT or JSON, or in any other format as text.
pub(crate) fn append(
    shown: &mut String,
    format: Format,
    name: &str,
    graph: &Graph,
    names: &dyn Names,
) -> Result<(), Failure> {
    *shown += &match format {
        Format::Dot => graph.to_dot(name, names),
        Format::Json => {
            let mut record = serde_json::to_value(graph).map_err(Failure::input)?;
            if let Some(fields) = record.as_object_mut() {
                fields.shift_insert(0, "name".to_owned(), name.into());
            }
            format!("{record}\n")
        }
        _ => {
            format!("{}{name}:\n{}", if shown.is_empty() { "" } else { "\n" }, graph.to_text(names))
        }
    };
    Ok(())
}
