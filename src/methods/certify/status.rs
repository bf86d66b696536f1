//! How a fit ended.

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
