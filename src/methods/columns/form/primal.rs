//! The coefficients that the variables of the standard form stand for, and what the form expects of them.

use serde::{Deserialize, Serialize};

use super::Form;
use super::standard::Role;
use crate::matrix::kernels::dot;
use crate::methods::run::Reading;
use crate::methods::setup::{allowed_residual, gather_entries};
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, RoundOff};

/// Coefficients within their bounds, and what they achieve. Slacks play no part in any of it.
pub(crate) struct Primal {
    pub beta: Coefficients,
    /// Ω(β) without ‖Eβ‖₁.
    penalty_of_blocks: f64,
    pub residual_squares: f64,
    /// The largest violation of Cβ ≤ d.
    pub violation: f64,
    pub meets_constraints: bool,
    infeasibility: f64,
}

impl Primal {
    pub fn is_feasible(&self) -> bool {
        self.infeasibility == 0.0
    }
}

/// Coefficients with the certificate that the form forecasts for them. Only a certifier can prove it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub beta: Coefficients,
    pub forecast: Certificate,
    pub infeasibility: f64,
    pub disagreement: f64,
}

impl Candidate {
    pub fn is_promising(&self, tol: f64) -> bool {
        self.infeasibility == 0.0 && self.forecast.holds(tol)
    }

    pub fn reading(&self) -> Reading {
        let &Self { forecast: Certificate { objective, gap, .. }, infeasibility, disagreement, .. } = self;
        Reading { objective, gap, disagreement, infeasibility }
    }
}

impl Form<'_> {
    /// The largest residual norm that counts as feasible, where there is a bound on it.
    pub fn allowed_residual(&self, tol: f64) -> Option<f64> {
        self.sigma.map(|sigma| allowed_residual(sigma, self.design.scaling.response_norm, tol))
    }

    /// The coefficients that the agents' variables stand for, on every agent. Collective.
    pub fn primal(&self, network: &mut Network, x: &[f64], tol: f64) -> Primal {
        let mut beta =
            gather_entries(network, self.penalty_variables.iter().map(|&(index, j)| (j, x[index])));
        if self.task.coupling.is_chain {
            let jumps = gather_entries(network, self.jumps.iter().map(|&(index, row)| (row, x[index])));
            beta = self.with_level_runs(&beta, &jumps.index);
        }
        let beta = self.design.clamped(&self.without_near_zeros(beta), &self.forced);

        let mut fitted = self.system.apply(&self.spread(&beta, &self.data_variables));
        let penalty = self.terms.penalty.value(&self.spread(&beta, &self.penalty_variables));
        let shared_rows = self.system.shared_rows();
        let mut sums = [&fitted[..shared_rows], &[penalty]].concat();
        network.sum(&mut sums);
        fitted[..shared_rows].copy_from_slice(&sums[..shared_rows]);
        let mut residual: Vec<f64> =
            self.data_rows.clone().map(|i| self.terms.right_side[i] - fitted[i]).collect();
        if let Some(constant) = &self.intercept {
            let intercept = dot(constant, &residual) / dot(constant, constant);
            residual
                .iter_mut()
                .zip(constant)
                .for_each(|(residual, constant)| *residual -= intercept * constant);
        }
        let residual_squares = residual.iter().map(|residual| residual * residual).sum::<f64>() + self.offset;

        let (violation, meets_constraints) = self.design.violation(&beta, tol);
        let infeasibility = self.design.infeasibility(&beta, self.sigma, residual_squares, tol);
        let penalty_of_blocks = sums[shared_rows];
        Primal { beta, penalty_of_blocks, residual_squares, violation, meets_constraints, infeasibility }
    }

    /// This agent's variables at these coefficients, and the multipliers of the data's rows there. Collective.
    pub fn point_at(&self, network: &mut Network, beta: &Coefficients) -> (Vec<f64>, Vec<f64>) {
        let mut x = self.spread(beta, &self.data_variables);
        let mut w = self.system.apply(&x);
        network.sum(&mut w[..self.system.shared_rows()]);
        // A slack takes up what the coefficients leave of its row.
        for link in &self.links {
            let rest = w[link.row] - self.terms.right_side[link.row];
            x[link.slack] = if matches!(link.role, Role::Room(_)) { -rest } else { rest };
        }
        for (j, x) in x.iter_mut().enumerate() {
            *x = x.clamp(self.terms.lower[j], self.terms.upper[j]);
        }
        for (i, w) in w.iter_mut().enumerate() {
            *w = if self.data_rows.contains(&i) { *w - self.terms.right_side[i] } else { 0.0 };
        }
        (x, w)
    }

    /// This agent's variables, zero but for these pairs of a variable and a column, by ascending column.
    fn spread(&self, beta: &Coefficients, pairs: &[(usize, usize)]) -> Vec<f64> {
        let (mut x, mut entries) = (vec![0.0; self.system.variables()], beta.iter().peekable());
        for &(index, j) in pairs {
            while let Some((column, value)) = entries.next_if(|entry| entry.0 <= j) {
                x[index] = if column == j { value } else { 0.0 };
            }
        }
        x
    }

    /// Without the penalised coefficients that are round-off, both in the fit and beside the other coefficients.
    fn without_near_zeros(&self, beta: Coefficients) -> Coefficients {
        let (scaling, round_off) = (&self.design.scaling, self.round_off(&beta));
        let largest = beta.value.iter().fold(0.0_f64, |largest, beta| largest.max(beta.abs()));
        // Constraints that leave only zero are approached for ever, and their tolerance shrinks with the coefficients.
        if largest * self.largest_metric.sqrt() <= f64::EPSILON * scaling.response_norm {
            return Coefficients::default();
        }
        let is_round_off = |&(j, value): &(usize, f64)| {
            let is_tiny = value.abs() <= 64.0 * f64::EPSILON * largest;
            is_tiny && self.task.penalty.l1[j] > 0.0 && round_off.hides(scaling.norms[j], value)
        };
        beta.iter().filter(|entry| !is_round_off(entry)).collect()
    }

    fn round_off(&self, beta: &Coefficients) -> RoundOff {
        let scaling = &self.design.scaling;
        RoundOff::new(scaling.response_norm, beta.iter().map(|(j, value)| (scaling.norms[j], value)))
    }

    /// Makes each run of coefficients between two `jumps` exactly equal, and zero if the ℓ₁ term zeroed any.
    fn with_level_runs(&self, beta: &Coefficients, jumps: &[usize]) -> Coefficients {
        let (mut level, mut start, mut taken) = (Vec::new(), 0, 0);
        for end in jumps.iter().map(|row| row + 1).chain([self.task.layout.columns]) {
            let stored = beta.index[taken..].partition_point(|&j| j < end);
            let (values, zeros) = (&beta.value[taken..][..stored], end - start - stored);
            if stored > 0 && (zeros == 0 || self.task.penalty.l1[start] == 0.0) {
                let origin = if zeros == 0 { values[0] } else { 0.0 };
                let mean =
                    origin + values.iter().map(|value| value - origin).sum::<f64>() / (end - start) as f64;
                level.extend((start..end).map(|j| (j, mean)));
            }
            (start, taken) = (end, taken + stored);
        }
        level.into_iter().collect()
    }

    /// `bound` is a lower bound on the standard form's minimum. Coefficients that are feasible only within the
    /// tolerance can lie below it, and must be that close to it as well.
    pub fn candidate(&self, primal: &Primal, bound: f64) -> Candidate {
        let lambda = self.terms.lambda;
        let bound = if self.sigma.is_some() { bound / lambda } else { bound + 0.5 * self.offset };
        let forecast = self.design.certificate_of(
            &primal.beta,
            primal.penalty_of_blocks,
            lambda,
            primal.residual_squares,
            self.round_off(&primal.beta),
            |objective| (objective - bound.max(0.0)).abs(),
        );
        let beta = primal.beta.clone();
        Candidate { beta, forecast, infeasibility: primal.infeasibility, disagreement: 0.0 }
    }
}
