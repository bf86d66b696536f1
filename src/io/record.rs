//! `result.json`: the outcome of a run, what reproduces it, and what predicting from it needs.

use serde::{Deserialize, Serialize};

use super::details::Details;
use super::factors::{Factor, Feature, features};
use super::roles::{Role, Roles};
use super::table::Table;
use crate::api::Outcome;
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
    pub features: Vec<String>,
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

/// Where the predictors lay in the training file, by which new data without names are matched.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// Whether the file named its columns.
    pub named: bool,
    /// The response's column or file.
    pub response: String,
    /// The columns of the file, without an unnamed index.
    pub width: usize,
    /// Among those, from 0.
    pub response_column: Option<usize>,
    /// Those that are not predictors, ascending.
    pub other_columns: Vec<usize>,
    /// What the indices counted from, if the file was LIBSVM. Its label is then the last column.
    #[serde(default)]
    pub index_base: Option<usize>,
    /// The categorical predictors, ascending.
    #[serde(default)]
    pub factors: Vec<Factor>,
    /// The rows that were left out for a missing value.
    #[serde(default)]
    pub dropped_rows: usize,
}

impl Layout {
    /// `joined` is the number of predictors in all column shards, which count as one file with the response last.
    pub(super) fn of(table: &Table, roles: &Roles, joined: Option<usize>) -> Self {
        let (header, index_base) = (table.header(), table.index_base());
        let named = header.names.is_some();
        let response = roles.origin(Role::Response).map(|origin| origin.name(header)).unwrap_or_default();
        let (in_file, columns) = (roles.column(Role::Response), header.data_columns());
        if let Some(predictors) = joined {
            let response_column = in_file.map(|_| predictors);
            let other_columns: Vec<usize> = response_column.into_iter().collect();
            return Self {
                named,
                response,
                width: predictors + other_columns.len(),
                response_column,
                other_columns,
                index_base,
                ..Self::default()
            };
        }
        let is_other = |&at: &usize| roles.predictors.binary_search(&columns[at]).is_err();
        Self {
            named,
            response,
            width: columns.len(),
            response_column: columns.iter().position(|&column| Some(column) == in_file),
            other_columns: (0..columns.len()).filter(is_other).collect(),
            index_base,
            ..Self::default()
        }
    }

    /// The file's predictors, among which a factor is one.
    pub(super) fn predictors(&self) -> usize {
        self.width - self.other_columns.len()
    }

    /// The columns of X.
    pub(super) fn columns(&self) -> usize {
        self.factors
            .iter()
            .fold(self.predictors(), |count, factor| count.saturating_add(factor.levels.len()) - 1)
    }

    /// Where each column of X comes from.
    pub(super) fn coding(&self) -> Vec<Feature<'_>> {
        features(&self.factors, self.predictors())
    }

    /// A label for each column of X, which a factor's indicators share.
    pub fn group_labels(&self) -> Vec<usize> {
        self.coding().iter().map(|feature| feature.predictor).collect()
    }

    /// The columns that held the predictors.
    pub(super) fn predictor_columns(&self) -> Vec<usize> {
        (0..self.width).filter(|at| self.other_columns.binary_search(at).is_err()).collect()
    }

    /// The features that a LIBSVM file for this model has, if its last ones are not all zero.
    pub(super) fn libsvm_features(&self) -> usize {
        match self.index_base {
            Some(_) => {
                self.width - usize::from(self.other_columns.last().is_some_and(|&at| at + 1 == self.width))
            }
            None => self.predictors(),
        }
    }
}

impl Record {
    pub fn new(
        command: &str,
        outcome: Outcome,
        (features, data): (Vec<String>, Layout),
        settings: Settings,
        details: Details,
    ) -> Self {
        let (command, version) = (command.into(), env!("CARGO_PKG_VERSION").into());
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
