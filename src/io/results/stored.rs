//! Reading a `result.json` of any command.

use std::path::Path;

use serde::Deserialize;

use super::folder::RESULT_FILE;
use super::quadratic_record::QuadraticRecord;
use super::record::{FORMAT, FORMAT_WITH_LOSS, Record};
use super::study::Study;
use crate::error::{Error, Result, input_error, require};
use crate::io::formats::Readers;
use crate::io::text::{Source, Text};
use crate::network::Network;

pub(crate) enum Stored {
    Regression(Box<Record>),
    Quadratic(Box<QuadraticRecord>),
    Study(Study),
}

impl Stored {
    /// Reads a result folder, or the JSON file itself.
    pub fn read(path: &Path) -> Result<Self> {
        let (file, bytes) = contents(path)?;
        Self::parse(&file, &bytes)
    }

    pub(crate) fn parse(file: &str, bytes: &[u8]) -> Result<Self> {
        let command = check_format(file, bytes, FORMAT_WITH_LOSS)?;
        if !matches!(command.as_str(), "fit" | "path" | "cv") {
            check_format(file, bytes, FORMAT)?;
        }
        let stored = match command.as_str() {
            "quadratic" => serde_json::from_slice(bytes).map(Self::Quadratic),
            "compare" | "scale" | "reproduce" => serde_json::from_slice(bytes).map(Self::Study),
            _ => serde_json::from_slice(bytes).map(Self::Regression),
        };
        let stored = stored.map_err(|error| damaged(file, error))?;
        let inconsistency = match &stored {
            Self::Regression(record) => record.inconsistency(),
            Self::Quadratic(record) => record.inconsistency(),
            Self::Study(_) => None,
        };
        inconsistency.map_or(Ok(stored), |cause| Err(damaged(file, cause)))
    }
}

impl Record {
    /// Reads a regression's result, which only the leader needs to have. Collective.
    pub fn share(network: &mut Network, path: &Path) -> Result<Self> {
        let (file, bytes) = Readers::all(network).ask_leader(|| contents(path))?;
        let command = match Stored::parse(&file, &bytes)? {
            Stored::Regression(record) => return Ok(*record),
            Stored::Quadratic(_) => "quadratic".into(),
            Stored::Study(study) => study.command,
        };
        Err(input_error!("{file} is the result of `riata {command}`, not a regression model"))
    }
}

/// Refuses JSON of a format above the `newest` that is known, and returns the command that it names.
pub(super) fn check_format(file: &str, bytes: &[u8], newest: u64) -> Result<String> {
    #[derive(Deserialize)]
    struct Versioned {
        format: u64,
        #[serde(default)]
        command: String,
    }

    let Versioned { format, command } =
        serde_json::from_slice(bytes).map_err(|error| damaged(file, error))?;
    require!(
        format <= newest,
        "{file} is in format {format}, and this version reads up to format {newest}; use a newer riata"
    );
    Ok(command)
}

pub(super) fn damaged(file: &str, cause: impl std::fmt::Display) -> Error {
    input_error!("{file} is damaged, or not a result of riata: {cause}")
}

/// The file's name and bytes.
fn contents(path: &Path) -> Result<(String, Vec<u8>)> {
    let file = if path.is_dir() { path.join(RESULT_FILE) } else { path.into() };
    require!(
        !path.is_dir() || file.exists(),
        "{} holds no {RESULT_FILE}; write one with --out",
        path.display()
    );
    Ok((file.display().to_string(), Text::new(Source::open(&file, true)?)?.whole()?))
}
