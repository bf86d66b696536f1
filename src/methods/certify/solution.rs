//! Coefficients with their proof.

use serde::{Deserialize, Serialize};

use super::{Stage, Status};
use crate::problem::{Certificate, Coefficients};

/// The answer at one λ, in the method's units and with the loss as a sum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Solution {
    pub beta: Coefficients,
    pub certificate: Certificate,
    pub status: Status,
    pub iterations: u64,
    pub disagreement: f64,
    pub stages: Vec<Stage>,
}

impl Solution {
    /// The answer of a method whose agents all hold the same coefficients.
    pub fn judged(beta: Coefficients, certificate: Certificate, tol: f64, iterations: u64) -> Self {
        let status = if certificate.holds(tol) { Status::Optimal } else { Status::Limit };
        Self { beta, certificate, status, iterations, disagreement: 0.0, stages: Vec::new() }
    }
}
