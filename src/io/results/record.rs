//! `result.json`: the outcome of a run, what reproduces it, and what predicting from it needs.

use serde::{Deserialize, Serialize};

use super::details::Details;
use crate::api::Outcome;
use crate::io::formats::Names;
use crate::io::load::Layout;
use crate::methods::{Fit, Solver};
use crate::problem::Model;
use crate::select::{Lambdas, Rule};

/// Raised by any change that an older reader would misread. Adding a field is not one.
pub(super) const FORMAT: u64 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    format: u64,
    pub command: String,
    /// Of the program that wrote it.
    pub version: String,
    pub seed: u64,
    #[serde(flatten)]
    pub outcome: Outcome,
    pub features: Names,
    pub data: Layout,
    pub settings: Settings,
    #[serde(default)]
    pub details: Details,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// The command line after the program's name.
    pub arguments: Vec<String>,
    pub model: Model,
    pub solver: Solver,
    pub graph: String,
    pub lambdas: Lambdas,
    pub rule: Option<Rule>,
}

impl Record {
    pub fn new(
        command: &str,
        outcome: Outcome,
        features: Names,
        data: Layout,
        settings: Settings,
        details: Details,
    ) -> Self {
        let command = command.into();
        let version = env!("CARGO_PKG_VERSION").into();
        Self {
            format: FORMAT,
            command,
            version,
            seed: settings.solver.seed,
            outcome,
            features,
            data,
            settings,
            details,
        }
    }

    /// What would make indexing by the record's own numbers unsafe.
    pub(super) fn inconsistency(&self) -> Option<&'static str> {
        let Outcome { columns, fits, cv, .. } = &self.outcome;
        let Layout { width, response_column, other_columns, index_base, factors, .. } = &self.data;
        let coded: Vec<usize> = factors.iter().map(|factor| factor.predictor).collect();
        let checks = [
            (!fits.is_empty(), "it has no fits"),
            (index_base.is_none_or(|base| base <= 1), "the index base is neither 0 nor 1"),
            (self.features.len() == *columns, "the features do not match the columns"),
            (
                cv.as_ref().is_none_or(|cv| {
                    cv.chosen < fits.len() && [cv.mean.len(), cv.se.len()] == [fits.len(); 2]
                }),
                "the cross-validation curve does not match the fits",
            ),
            (
                ascending_below(other_columns, *width)
                    && ascending_below(&coded, self.data.predictors())
                    && factors.iter().all(|factor| !factor.levels.is_empty())
                    && self.data.columns() == *columns
                    && response_column.is_none_or(|column| other_columns.contains(&column)),
                "the layout of the data does not match the columns",
            ),
        ];
        let fault = checks.into_iter().find(|(holds, _)| !holds).map(|(_, cause)| cause);
        fault.or_else(|| fits.iter().find_map(|fit| fault_in(fit, *columns)))
    }

    /// The columns that any of the run's answers uses, ascending.
    pub fn used_columns(&self) -> Vec<usize> {
        let answers = &self.outcome.fits[self.answers()];
        let mut used: Vec<usize> = answers.iter().flat_map(|fit| fit.index.iter().copied()).collect();
        used.sort_unstable();
        used.dedup();
        used
    }

    /// The positions in `fits` of the run's answer: the model that cross-validation chose, or else all.
    pub fn answers(&self) -> std::ops::Range<usize> {
        self.outcome.cv.as_ref().map_or(0..self.outcome.fits.len(), |cv| cv.chosen..cv.chosen + 1)
    }
}

fn ascending_below(indices: &[usize], end: usize) -> bool {
    indices.is_sorted_by(|a, b| a < b) && indices.last().is_none_or(|&last| last < end)
}

pub(super) fn fault_in(fit: &Fit, columns: usize) -> Option<&'static str> {
    if fit.index.len() != fit.value.len() {
        return Some("a fit's index and value differ in length");
    }
    (!ascending_below(&fit.index, columns)).then_some("a fit's index is out of order or range")
}

/// This process's command line after the program's name.
pub(crate) fn arguments() -> Vec<String> {
    std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect()
}
