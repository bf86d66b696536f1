//! What is asked of the solvers on the working set, and what they answer.

use serde::{Deserialize, Serialize};

use crate::local::Budget;
use crate::problem::Coefficients;

/// A λ to solve on the working set.
#[derive(Clone, Copy)]
pub(in crate::methods) struct SolveRequest<'a> {
    pub lambda: f64,
    /// Where to start instead of the solver's last answer.
    pub start: Option<&'a Coefficients>,
    pub budget: Budget<'a>,
}

/// An answer on the working set, not yet checked against the other columns.
#[derive(Serialize, Deserialize)]
pub(in crate::methods) struct Attempt {
    pub beta: Coefficients,
    pub iterations: u64,
    pub exhausted: bool,
}
