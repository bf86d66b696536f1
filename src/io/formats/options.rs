//! What the user says about how to read a file.

use std::path::Path;

use super::csv::TextOptions;
use super::format::Format;
use super::indices::IndexOptions;
use crate::error::{Result, require};

/// What the user says about a file, in place of what the reader would find out.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub format: Option<Format>,
    pub text: TextOptions,
    pub indices: IndexOptions,
}

impl ReadOptions {
    pub(super) fn refuse_unsuited(&self, format: Format, path: &Path) -> Result<()> {
        require!(
            format == Format::Libsvm || self.indices.features.is_none(),
            "--n-features applies to LIBSVM, and {} is not read as that; see --format",
            path.display()
        );
        if matches!(format, Format::Csv | Format::Tsv) { Ok(()) } else { self.text.refuse_layout(path) }
    }
}
