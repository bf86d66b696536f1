//! The objective and the feasibility of a point, once its residual is known.

use super::{Goal, Task};
use crate::problem::{Certificate, RoundOff, Scaling};

/// The largest residual norm that counts as within σ.
pub(crate) fn allowed_residual(sigma: f64, response_norm: f64, tol: f64) -> f64 {
    let allowed = if sigma > 0.0 { sigma * (1.0 + tol) } else { tol * response_norm };
    allowed.max(sigma + 64.0 * f64::EPSILON * response_norm)
}

impl Task<'_> {
    /// The objective at this λ or σ, with the gap that `gap_of` gives for it.
    pub fn certificate_of(
        &self,
        beta: &[f64],
        level: f64,
        residual_squares: f64,
        round_off: RoundOff,
        gap_of: impl FnOnce(f64) -> f64,
    ) -> Certificate {
        let (jumps, jumps_round_off) = self.coupling.operator_norm(beta);
        let omega = self.penalty.value(beta) + jumps;
        let (penalty, objective, floor) = if self.goal == Goal::Lambda {
            let objective = 0.5 * residual_squares + level * omega;
            // An exact fit with no differences has an objective of nothing but their round-off.
            let vanishes = objective <= level * jumps_round_off + round_off.of_exact_fit()
                && residual_squares <= 2.0 * round_off.of_exact_fit();
            (level * omega, objective, if vanishes { objective } else { round_off.floor(objective) })
        } else {
            (omega, omega, jumps_round_off.max(round_off.relative_floor() * omega))
        };
        // The dual point 0 bounds the gap by the objective.
        Certificate { objective, penalty, gap: gap_of(objective).min(objective), floor, residual_squares }
    }

    /// Zero if the constraints and the bound σ hold to the tolerance, and otherwise a measure of how far they do not.
    pub fn infeasibility(
        &self,
        scaling: &Scaling,
        beta: &[f64],
        sigma: Option<f64>,
        residual_squares: f64,
        tol: f64,
    ) -> f64 {
        let (violation, meets_constraints) = self.violation(scaling, beta, tol);
        let outside = sigma.map_or(0.0, |sigma| {
            residual_squares.sqrt() - allowed_residual(sigma, scaling.response_norm, tol)
        });
        let of_ball = if outside <= 0.0 { 0.0 } else { outside / scaling.response_norm };
        of_ball + if meets_constraints { 0.0 } else { violation.max(f64::MIN_POSITIVE) }
    }

    /// The largest violation of Cβ ≤ d, and whether it is within the tolerance.
    pub fn violation(&self, scaling: &Scaling, beta: &[f64], tol: f64) -> (f64, bool) {
        if self.coupling.limits.is_empty() {
            return (0.0, true);
        }
        let in_data_units: Vec<f64> =
            beta.iter().zip(&scaling.units).map(|(beta, unit)| beta * unit).collect();
        self.coupling.violation(&in_data_units, tol)
    }
}
