//! The coefficients that the variables of the standard form stand for, and what the form expects of them.

use serde::{Deserialize, Serialize};

use super::Form;
use crate::matrix::kernels::dot;
use crate::methods::run::Reading;
use crate::methods::setup::allowed_residual;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, RoundOff};

/// Coefficients within their bounds, and what they achieve. Slacks play no part in any of it.
pub(crate) struct Primal {
    pub beta: Vec<f64>,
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
        self.sigma.map(|sigma| allowed_residual(sigma, self.scaling.response_norm, tol))
    }

    /// The coefficients that the agents' variables stand for, on every agent. Collective.
    pub fn primal(&self, network: &mut Network, x: &[f64], tol: f64) -> Primal {
        let (coupling, units) = (&self.task.coupling, &self.scaling.units);
        let columns = units.len();
        let own_jumps = if coupling.is_chain { &self.jumps[..] } else { &[] };
        let mut beta = vec![0.0; columns + if coupling.is_chain { columns - 1 } else { 0 }];
        self.penalty_variables.iter().for_each(|&(index, j)| beta[j] = x[index]);
        own_jumps.iter().for_each(|&(index, row)| beta[columns + row] = x[index]);
        network.sum(&mut beta);
        let jumps = beta.split_off(columns);
        self.level_runs(&mut beta, &jumps);
        self.drop_near_zeros(&mut beta);
        coupling.clamp(&mut beta, units);

        let mut own = vec![0.0; x.len()];
        self.data_variables.iter().for_each(|&(index, j)| own[index] = beta[j]);
        let mut fitted = self.system.apply(&own);
        network.sum(&mut fitted[..self.system.shared_rows()]);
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

        let (violation, meets_constraints) = self.task.violation(&self.scaling, &beta, tol);
        let infeasibility = self.task.infeasibility(&self.scaling, &beta, self.sigma, residual_squares, tol);
        Primal { beta, residual_squares, violation, meets_constraints, infeasibility }
    }

    /// Zeroes the penalised coefficients that are round-off, both in the fit and beside the other coefficients.
    fn drop_near_zeros(&self, beta: &mut [f64]) {
        let round_off = self.round_off(beta);
        let largest = beta.iter().fold(0.0_f64, |largest, beta| largest.max(beta.abs()));
        // Constraints that leave only zero are approached for ever, and their tolerance shrinks with the coefficients.
        if largest * self.largest_metric.sqrt() <= f64::EPSILON * self.scaling.response_norm {
            return beta.fill(0.0);
        }
        for (j, beta) in beta.iter_mut().enumerate().filter(|(_, beta)| **beta != 0.0) {
            let is_tiny = beta.abs() <= 64.0 * f64::EPSILON * largest;
            if is_tiny && self.task.penalty.l1[j] > 0.0 && round_off.hides(self.scaling.norms[j], *beta) {
                *beta = 0.0;
            }
        }
    }

    fn round_off(&self, beta: &[f64]) -> RoundOff {
        RoundOff::new(
            self.scaling.response_norm,
            self.scaling.norms.iter().copied().zip(beta.iter().copied()),
        )
    }

    /// Makes each run of coefficients with no jump in it exactly equal, and zero if the ℓ₁ term zeroed any.
    fn level_runs(&self, beta: &mut [f64], jumps: &[f64]) {
        let mut start = 0;
        for end in (1..=jumps.len() + 1).filter(|&end| jumps.get(end - 1) != Some(&0.0)) {
            let run = &mut beta[start..end];
            let zeroed = self.task.penalty.l1[start] > 0.0 && run.contains(&0.0);
            let mean = run[0] + run.iter().map(|beta| beta - run[0]).sum::<f64>() / run.len() as f64;
            run.fill(if zeroed { 0.0 } else { mean });
            start = end;
        }
    }

    /// `bound` is a lower bound on the standard form's minimum. Coefficients that are feasible only within the
    /// tolerance can lie below it, and must be that close to it as well.
    pub fn candidate(&self, primal: &Primal, bound: f64) -> Candidate {
        let lambda = self.terms.lambda;
        let bound = if self.sigma.is_some() { bound / lambda } else { bound + 0.5 * self.offset };
        let forecast = self.task.certificate_of(
            &primal.beta,
            lambda,
            primal.residual_squares,
            self.round_off(&primal.beta),
            |objective| (objective - bound.max(0.0)).abs(),
        );
        let beta = Coefficients::from_dense(&primal.beta);
        Candidate { beta, forecast, infeasibility: primal.infeasibility, disagreement: 0.0 }
    }
}
