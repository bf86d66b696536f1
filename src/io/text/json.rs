//! JSON output.

use std::io::{self, Write};

/// One line of JSON.
pub(crate) fn write_json(writer: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *writer, value)?;
    writeln!(writer)
}
