//! A model as the user gets it.

use serde::{Deserialize, Serialize};

use super::Status;

/// One model in the data's own units, with its certificate on all the data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// The weight of the penalty, where the problem has one.
    pub lambda: Option<f64>,
    /// The bound on the residual's norm, where the problem has one.
    pub sigma: Option<f64>,
    /// How the fit ended.
    pub status: Status,
    /// β₀.
    pub intercept: f64,
    /// The columns with a non-zero coefficient, counted from 0, ascending.
    pub index: Vec<usize>,
    /// Their coefficients.
    pub value: Vec<f64>,
    /// The objective at these coefficients.
    pub objective: f64,
    /// A bound on how far the objective is above its minimum, where one exists.
    pub gap: Option<f64>,
    /// √Σ wᵢ rᵢ².
    pub residual_norm: f64,
    /// The largest distance of an agent's estimate from the agents' mean, relative to the mean's norm.
    pub disagreement: f64,
    /// The iterations spent on this λ.
    pub iterations: u64,
    /// How they divide between the stages of `two-stage`. Other methods have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Stage>,
}

/// One stage's part in a fit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    /// The name of its scheme, such as `da-dr`.
    pub scheme: String,
    /// Its rounds, which are 0 for a stage that had nothing to do.
    pub iterations: u64,
    /// The slowest agent's time in it.
    pub seconds: f64,
}

impl Fit {
    /// The prediction for one row with every column.
    ///
    /// # Panics
    /// If the row lacks a column that the model uses.
    pub fn predict(&self, row: ndarray::ArrayView1<'_, f64>) -> f64 {
        self.intercept + self.index.iter().zip(&self.value).map(|(&j, value)| row[j] * value).sum::<f64>()
    }
}

pub(crate) fn relative_gap(gap: f64, objective: f64) -> f64 {
    if gap == 0.0 { 0.0 } else { gap / objective.abs() }
}
