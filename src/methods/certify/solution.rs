//! Coefficients with their proof.

use serde::{Deserialize, Serialize};

use super::{Judged, Stage, Status, Uncertified};
use crate::methods::Task;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, MAX_ROUNDOFF_GAP};

/// The answer at one λ or σ, in the method's units and with the loss as a sum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Solution {
    beta: Coefficients,
    certificate: Certificate,
    status: Status,
    /// Whether it breaks a constraint by more than the tolerance.
    #[serde(default)]
    is_infeasible: bool,
    pub iterations: u64,
    pub disagreement: f64,
    pub stages: Vec<Stage>,
}

impl Solution {
    /// `certificate` must be that of `beta` on the user's data.
    pub(super) fn judged(beta: Coefficients, certificate: Certificate, is_feasible: bool, tol: f64) -> Self {
        Self {
            beta,
            certificate,
            status: Status::by_proof(is_feasible && certificate.holds(tol)),
            is_infeasible: !is_feasible,
            iterations: 0,
            disagreement: 0.0,
            stages: Vec::new(),
        }
    }

    pub fn beta(&self) -> &Coefficients {
        &self.beta
    }

    pub fn into_beta(self) -> Coefficients {
        self.beta
    }

    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    pub fn is_optimal(&self) -> bool {
        self.status == Status::Optimal
    }

    /// The same coefficients under another true certificate.
    fn rejudged(self, certificate: Certificate, is_feasible: bool, tol: f64) -> Self {
        let Self { beta, iterations, disagreement, stages, .. } = self;
        Self { iterations, disagreement, stages, ..Self::judged(beta, certificate, is_feasible, tol) }
    }

    /// The same point of a problem that has no minimum, so that no gap can be had.
    pub fn without_minimum(self) -> Self {
        let certificate = Certificate { gap: f64::INFINITY, ..self.certificate };
        self.rejudged(certificate, true, 0.0)
    }

    /// With the lower bound of another solution of the same problem, if that is higher.
    pub fn tightened_by(self, other: &Self, tol: f64) -> Self {
        let certificate = self.certificate.tightened_by(&other.certificate);
        let is_feasible = !self.is_infeasible;
        self.rejudged(certificate, is_feasible, tol)
    }

    /// A solution for λ, as one for σ: every β in the ball has ½σ² + λΩ(β) ≥ objective − gap. It is optimal only if
    /// its residual is not needlessly far from σ either.
    pub fn within_ball(self, lambda: f64, sigma: f64, tol: f64) -> Self {
        let Certificate { penalty, gap, floor, residual_squares, .. } = self.certificate;
        let objective = penalty / lambda;
        let room = 0.5 * (sigma * sigma - residual_squares);
        let certificate = Certificate {
            objective,
            penalty: objective,
            gap: ((gap + room.abs()) / lambda).min(objective),
            floor: floor.min(MAX_ROUNDOFF_GAP * penalty) / lambda,
            residual_squares,
        };
        let is_inside = residual_squares.sqrt() <= sigma * (1.0 + 0.5 * tol).max(1.0 + 8.0 * f64::EPSILON);
        let is_feasible = is_inside && !self.is_infeasible;
        self.rejudged(certificate, is_feasible, tol)
    }

    /// A solution for λ, as the nearest fit to a σ that is out of reach. Collective.
    pub fn outside_ball(self, network: &mut Network, task: &Task<'_>) -> Self {
        let objective = task.penalty_of(network, &self.beta);
        let certificate = Certificate { objective, penalty: objective, ..self.certificate };
        self.rejudged(certificate, false, 0.0).ended_as(Uncertified::Infeasible)
    }
}

impl Judged for Solution {
    fn status(&self) -> Status {
        self.status
    }

    fn ended_as(mut self, cause: Uncertified) -> Self {
        self.status = self.status.ended_as(cause);
        if self.status == Status::Infeasible {
            self.certificate.gap = f64::INFINITY;
        }
        self
    }

    fn after(self, iterations: u64) -> Self {
        Self { iterations, ..self }
    }
}
