//! What a method returns, and what it tells an observer on the way.

use serde::{Deserialize, Serialize};

/// How a fit ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The duality gap is within the tolerance.
    Optimal,
    /// A fixed point of a method that promises no optimum. The gap, where one exists, says how good it is.
    Stationary,
    /// Iterations, time or floating-point precision ran out first. The fit is the best one found.
    Limit,
    /// The iterates blew up. The fit is the best one found before that.
    Diverged,
    /// No coefficients meet the constraints or the bound on the residual. The fit is the nearest miss.
    Infeasible,
    /// A signal stopped the job, which a checkpoint can resume. The fits after this one are left out.
    Interrupted,
}

impl Status {
    /// Whether the method delivered all that it promises.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Optimal | Self::Stationary)
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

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

/// One test of the stopping rule, as an observer sees it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// The fold that is held out, from 0, or `None` for a fit on all rows.
    pub fold: Option<usize>,
    /// The weight λ of the penalty, or the bound σ on the residual.
    pub lambda: f64,
    /// The iterations spent on this λ so far.
    pub iteration: u64,
    /// The objective so far.
    pub objective: f64,
    /// The duality gap so far, where one exists.
    pub gap: Option<f64>,
    /// As in [`Fit::disagreement`].
    pub disagreement: f64,
    /// The neighbour exchanges since the solve began.
    pub neighbor_rounds: u64,
    /// The global collectives since the solve began.
    pub collective_rounds: u64,
    /// The bytes that this agent has sent since the solve began.
    pub bytes: u64,
    /// The seconds since the solve began.
    pub seconds: f64,
    /// The fits that have ended, over all folds.
    pub fits_done: usize,
    /// The fits of the whole job, over all folds.
    pub fits_total: usize,
}

pub(crate) fn relative_gap(gap: f64, objective: f64) -> f64 {
    if gap == 0.0 { 0.0 } else { gap / objective.abs() }
}
