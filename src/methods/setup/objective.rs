//! The objective and the feasibility of a point, once its residual is known.

use super::{Design, Goal};
use crate::problem::{Certificate, Coefficients, RoundOff};

/// The largest residual norm that counts as within σ.
pub(crate) fn allowed_residual(sigma: f64, response_norm: f64, tol: f64) -> f64 {
    let allowed = if sigma > 0.0 { sigma * (1.0 + tol) } else { tol * response_norm };
    allowed.max(sigma + 64.0 * f64::EPSILON * response_norm)
}

impl Design<'_> {
    /// The objective at this λ or σ, with the gap that `gap_of` gives for it. `of_blocks` is Ω(β) without ‖Eβ‖₁.
    pub fn certificate_of(
        &self,
        beta: &Coefficients,
        of_blocks: f64,
        level: f64,
        residual_squares: f64,
        round_off: RoundOff,
        gap_of: impl FnOnce(f64) -> f64,
    ) -> Certificate {
        let (jumps, jumps_round_off) = self.operator_norm(beta);
        let omega = of_blocks + jumps;
        let (penalty, objective, floor) = if self.task.goal == Goal::Lambda {
            let objective = 0.5 * residual_squares + level * omega;
            let forced = self.forced_magnitude(beta);
            let exact_fit = if forced > self.scaling.response_norm {
                RoundOff::new(forced, [(1.0, round_off.magnitude())].into_iter()).of_exact_fit()
            } else {
                round_off.of_exact_fit()
            };
            // An exact fit with no differences has an objective of nothing but their round-off.
            let vanishes =
                objective <= level * jumps_round_off + exact_fit && residual_squares <= 2.0 * exact_fit;
            (level * omega, objective, if vanishes { objective } else { round_off.floor(objective) })
        } else {
            (omega, omega, jumps_round_off.max(round_off.relative_floor() * omega))
        };
        // The dual point 0 bounds the gap by the objective.
        Certificate { objective, penalty, gap: gap_of(objective).min(objective), floor, residual_squares }
    }

    /// A lower bound on Σ ‖xⱼ‖|βⱼ| over all feasible points. Terms of that size cancel in an exact fit, however
    /// small the response. `beta` is within the bounds.
    fn forced_magnitude(&self, beta: &Coefficients) -> f64 {
        let (coupling, scaling) = (&self.task.coupling, &self.scaling);
        let norm = |j: usize| scaling.norms[j] / scaling.units[j].abs();
        let of_bound = |&j: &usize| norm(j) * coupling.lower[j].max(-coupling.upper[j]).max(0.0);
        let rows = coupling.constraints.outer_iterator().zip(&coupling.limits);
        let of_rows = rows.filter(|&(_, &limit)| limit < 0.0).filter_map(|(row, limit)| {
            row.iter().map(|(j, entry)| norm(j) * (limit / entry).abs()).reduce(f64::min)
        });
        of_rows.fold(beta.index.iter().map(of_bound).sum(), f64::max)
    }

    /// ‖Eβ‖₁, and the size of its round-off. First differences cost only the non-zeros.
    fn operator_norm(&self, beta: &Coefficients) -> (f64, f64) {
        let (coupling, columns) = (&self.task.coupling, self.task.layout.columns);
        if coupling.operator.rows() == 0 {
            return (0.0, 0.0);
        } else if !coupling.is_chain {
            return coupling.operator_norm(&beta.to_dense(columns));
        }
        let (weight, mut norm, mut magnitude) = (coupling.chain_weight(), 0.0, 0.0);
        let mut add = |before: f64, after: f64| {
            norm += (weight * after - weight * before).abs();
            magnitude += (weight * before).abs() + (weight * after).abs();
        };
        for (k, (j, value)) in beta.iter().enumerate() {
            if j > 0 {
                add(if k > 0 && beta.index[k - 1] == j - 1 { beta.value[k - 1] } else { 0.0 }, value);
            }
            if j + 1 < columns && beta.index.get(k + 1) != Some(&(j + 1)) {
                add(value, 0.0);
            }
        }
        (norm, 16.0 * f64::EPSILON * magnitude)
    }

    /// The columns whose bounds exclude zero.
    pub fn forced_columns(&self) -> Vec<usize> {
        let (model, coupling) = (&self.task.model, &self.task.coupling);
        if model.lower.is_none() && model.upper.is_none() {
            return Vec::new();
        }
        (0..self.task.layout.columns)
            .filter(|&j| coupling.lower[j] > 0.0 || coupling.upper[j] < 0.0)
            .collect()
    }

    /// The nearest point within the bounds, given the `forced_columns`.
    pub fn clamped(&self, beta: &Coefficients, forced: &[usize]) -> Coefficients {
        let (coupling, units) = (&self.task.coupling, &self.scaling.units);
        let absent = forced.iter().filter(|j| beta.index.binary_search(j).is_err()).map(|&j| (j, 0.0));
        let clamp = |(j, value): (usize, f64)| {
            (j, value.clamp(coupling.lower[j] / units[j], coupling.upper[j] / units[j]))
        };
        beta.iter().chain(absent).map(clamp).collect()
    }

    /// Zero if the constraints and the bound σ hold to the tolerance, and otherwise a measure of how far they do not.
    pub fn infeasibility(
        &self,
        beta: &Coefficients,
        sigma: Option<f64>,
        residual_squares: f64,
        tol: f64,
    ) -> f64 {
        let ((violation, meets_constraints), response_norm) =
            (self.violation(beta, tol), self.scaling.response_norm);
        let outside =
            sigma.map_or(0.0, |sigma| residual_squares.sqrt() - allowed_residual(sigma, response_norm, tol));
        let of_ball = if outside <= 0.0 { 0.0 } else { outside / response_norm };
        of_ball + if meets_constraints { 0.0 } else { violation.max(f64::MIN_POSITIVE) }
    }

    /// The largest violation of Cβ ≤ d, and whether it is within the tolerance.
    pub fn violation(&self, beta: &Coefficients, tol: f64) -> (f64, bool) {
        if self.task.coupling.limits.is_empty() {
            return (0.0, true);
        }
        let mut in_data_units = vec![0.0; self.task.layout.columns];
        beta.iter().for_each(|(j, value)| in_data_units[j] = value * self.scaling.units[j]);
        self.task.coupling.violation(&in_data_units, tol)
    }
}
