//! The result of `riata quadratic`, as JSON and as a table of coefficients.

use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::details::Details;
use super::folder::{COEFFICIENTS_FILE, ResultFolder, lambda_title, write_coefficients};
use super::record::{FORMAT, fault_in};
use crate::api::QuadraticOutcome;
use crate::error::Result;
use crate::io::formats::Names;
use crate::io::text::{Output, write_json};
use crate::methods::Solver;
use crate::problem::Groups;
use crate::select::Lambdas;

/// It has every field of a regression's result that applies, so that one script reads both.
#[derive(Serialize, Deserialize)]
pub(crate) struct QuadraticRecord {
    format: u64,
    command: String,
    pub version: String,
    seed: u64,
    partition: String,
    rows: usize,
    pub features: Names,
    #[serde(flatten)]
    pub outcome: QuadraticOutcome,
    cv: (),
    pub settings: QuadraticSettings,
    #[serde(default)]
    pub details: Details,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct QuadraticSettings {
    /// The command line after the program's name.
    pub arguments: Vec<String>,
    pub groups: Groups,
    pub solver: Solver,
    /// Absent where it came from R's pattern.
    pub graph: Option<String>,
    pub lambdas: Lambdas,
}

impl QuadraticRecord {
    pub fn new(outcome: QuadraticOutcome, settings: QuadraticSettings, details: Details) -> Self {
        Self {
            format: FORMAT,
            command: "quadratic".into(),
            version: env!("CARGO_PKG_VERSION").into(),
            seed: settings.solver.seed,
            partition: "nodes".into(),
            rows: outcome.columns,
            features: Names::numbered(outcome.columns),
            outcome,
            cv: (),
            settings,
            details,
        }
    }

    /// What would make indexing by the record's own numbers unsafe.
    pub(super) fn inconsistency(&self) -> Option<&'static str> {
        match &self.outcome.fits[..] {
            [] => Some("it has no fits"),
            fits => fits.iter().find_map(|answer| fault_in(&answer.fit, self.features.len())),
        }
    }

    /// Replaces neither file until both are written.
    pub fn save(&self, folder: &Path) -> Result<()> {
        let [result, coefficients, ..] = ResultFolder(folder).files();
        let coefficients = Output::prepared(&coefficients, |writer| self.write_table(writer))?;
        let result = Output::prepared(&result, |writer| write_json(writer, self))?;
        [coefficients, result].into_iter().try_for_each(|file| file.put_in_place())?;
        ResultFolder(folder).remove_outdated(&[COEFFICIENTS_FILE])
    }

    /// A column for each λ, followed by one for its imaginary parts if it has any.
    fn write_table(&self, writer: &mut dyn Write) -> io::Result<()> {
        let fits = &self.outcome.fits;
        let mut titles = Vec::new();
        let mut columns = Vec::new();
        for selection in fits {
            let fit = &selection.fit;
            let title = if fits.len() == 1 { "coefficient".into() } else { lambda_title(fit) };
            for (suffix, values) in [("", Some(&fit.value)), ("_imag", selection.value_imag.as_ref())] {
                titles.extend(values.map(|_| format!("{title}{suffix}")));
                columns.extend(values.map(|values| (&fit.index, values)));
            }
        }
        let rows = self.features.iter().enumerate().map(|(j, name)| {
            let values =
                columns.iter().map(|(index, values)| index.binary_search(&j).map_or(0.0, |at| values[at]));
            (name, values.collect())
        });
        write_coefficients(writer, titles, rows)
    }
}
