//! What an observer is told during a solve.

use serde::Serialize;

use crate::methods::Solution;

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
    /// As in [`Fit::disagreement`](crate::Fit::disagreement).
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

/// The figures of an iterate, in the method's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub objective: f64,
    /// Infinite where there is no bound.
    pub gap: f64,
    pub disagreement: f64,
    /// Zero for a feasible point.
    pub infeasibility: f64,
}

impl From<&Solution> for Reading {
    fn from(solution: &Solution) -> Self {
        let certificate = solution.certificate();
        Self {
            objective: certificate.objective,
            gap: certificate.gap,
            disagreement: solution.disagreement,
            infeasibility: 0.0,
        }
    }
}
