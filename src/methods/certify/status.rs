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
    /// No coefficients meet the constraints or the bound on the residual. The fit is the least infeasible point.
    Infeasible,
    /// A signal or a [`Cancel`](crate::Cancel) stopped the job. The fits after this one are left out.
    Interrupted,
}

impl Status {
    /// Whether the method delivered all that it promises.
    pub fn is_success(self) -> bool {
        matches!(self, Self::Optimal | Self::Stationary)
    }

    /// The one place that grants `optimal`.
    pub(super) fn by_proof(holds: bool) -> Self {
        if holds { Self::Optimal } else { Self::Limit }
    }

    /// The status of several fits together.
    pub(crate) fn worst(statuses: impl IntoIterator<Item = Self>) -> Self {
        statuses.into_iter().max().unwrap_or(Self::Optimal)
    }

    pub(super) fn ended_as(self, cause: Uncertified) -> Self {
        match cause {
            Uncertified::Stationary => Self::Stationary,
            _ if self == Self::Optimal => self,
            Uncertified::Diverged => Self::Diverged,
            Uncertified::Infeasible => Self::Infeasible,
        }
    }
}

/// The statuses that a method may give its own answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Uncertified {
    Stationary,
    Diverged,
    Infeasible,
}

/// An answer that has been through a certifier.
pub(crate) trait Judged {
    fn status(&self) -> Status;

    /// Notes how the method ended. A certified answer stays certified even if later iterates blew up.
    fn ended_as(self, cause: Uncertified) -> Self;

    fn after(self, iterations: u64) -> Self;
}

impl std::fmt::Display for Status {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}
