//! The flags that overrule a text file's dialect.

use std::path::Path;

use super::number::Decimal;
use crate::error::{Result, require};

/// The user's word on a text file's dialect. What is left open is found from the first records.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextOptions {
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    pub header: Option<bool>,
    pub skip_lines: usize,
}

impl TextOptions {
    /// Refuses the options that make no sense for other formats.
    pub fn refuse_layout(&self, path: &Path) -> Result<()> {
        require!(
            self.delimiter.is_none() && self.header != Some(true) && self.skip_lines == 0,
            "{} is not delimited text, so --delimiter, --header and --skip-lines do not apply",
            path.display()
        );
        Ok(())
    }
}
