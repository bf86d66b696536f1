//! Judging the variables of the standard form as an answer to the user's problem.

use super::Form;
use crate::matrix::kernels::dot;
use crate::methods::{Solution, Status};
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, RoundOff};

/// Coefficients within their bounds, and what they achieve. Slacks play no part in any of it.
pub(crate) struct Primal {
    pub beta: Vec<f64>,
    /// Ω(β), and the size of its round-off.
    penalty: (f64, f64),
    pub residual_squares: f64,
    /// The largest violation of Cβ ≤ d.
    pub violation: f64,
    pub meets_constraints: bool,
    pub within_ball: bool,
}

impl Primal {
    pub fn is_feasible(&self) -> bool {
        self.meets_constraints && self.within_ball
    }
}

impl Form<'_> {
    /// The largest residual norm that counts as feasible, where there is a bound on it.
    pub fn allowed_residual(&self, tol: f64) -> Option<f64> {
        let size = self.scaling.response_norm;
        self.sigma.map(|sigma| {
            (if sigma > 0.0 { sigma * (1.0 + tol) } else { tol * size })
                .max(sigma + 64.0 * f64::EPSILON * size)
        })
    }

    /// The coefficients that the agents' variables stand for, on every agent. Collective.
    pub fn primal(&self, network: &mut Network, x: &[f64], tol: f64) -> Primal {
        let (coupling, units) = (&self.task.coupling, &self.scaling.units);
        let columns = units.len();
        let mut beta = vec![0.0; columns + if coupling.is_chain { columns - 1 } else { 0 }];
        self.penalty_variables.iter().for_each(|&(index, j)| beta[j] = x[index]);
        self.jumps
            .iter()
            .filter(|_| coupling.is_chain)
            .for_each(|&(index, row)| beta[columns + row] = x[index]);
        network.sum(&mut beta);
        let jumps = beta.split_off(columns);
        self.level_runs(&mut beta, &jumps);
        for (j, beta) in beta.iter_mut().enumerate() {
            *beta = beta.max(coupling.lower[j] / units[j]).min(coupling.upper[j] / units[j]);
        }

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

        let (jumps, round_off) = coupling.operator_norm(&beta);
        let in_data_units: Vec<f64> = beta.iter().zip(units).map(|(beta, unit)| beta * unit).collect();
        let (violation, meets_constraints) = coupling.violation(&in_data_units, tol);
        Primal {
            penalty: (self.task.penalty.value(&beta) + jumps, round_off),
            within_ball: self.allowed_residual(tol).is_none_or(|allowed| residual_squares.sqrt() <= allowed),
            beta,
            residual_squares,
            violation,
            meets_constraints,
        }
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

    /// The answer, given a lower bound on the standard form's minimum. Coefficients that are feasible only
    /// within the tolerance can lie below the bound; unless `lenient`, they must be that close to it as well.
    pub fn solution(
        &self,
        primal: &Primal,
        bound: f64,
        tol: f64,
        lenient: bool,
        iterations: u64,
    ) -> Solution {
        let (lambda, (penalty, penalty_round_off)) = (self.terms.lambda, primal.penalty);
        let round_off = RoundOff::new(
            self.scaling.response_norm,
            self.scaling.norms.iter().copied().zip(primal.beta.iter().copied()),
        );
        let (penalty, objective, bound, floor) = match self.sigma {
            Some(_) => (
                penalty,
                penalty,
                bound / lambda,
                penalty_round_off.max(round_off.floor(lambda * penalty) / lambda),
            ),
            None => {
                let objective = 0.5 * primal.residual_squares + lambda * penalty;
                // An exact fit with no differences has an objective of nothing but their round-off.
                let vanishes = objective <= lambda * penalty_round_off + round_off.floor(0.0)
                    && primal.residual_squares <= 2.0 * round_off.floor(0.0);
                let floor = if vanishes { objective } else { round_off.floor(objective) };
                (lambda * penalty, objective, bound + 0.5 * self.offset, floor)
            }
        };
        let excess = objective - bound.max(0.0);
        let certificate = Certificate {
            objective,
            penalty,
            gap: excess.max(0.0),
            floor,
            residual_squares: primal.residual_squares,
        };
        let optimal = primal.is_feasible()
            && certificate.holds(tol)
            && (lenient || -excess <= certificate.allowed(tol));
        Solution {
            beta: Coefficients::from_dense(&primal.beta),
            certificate,
            status: if optimal { Status::Optimal } else { Status::Limit },
            iterations,
            disagreement: 0.0,
            stages: Vec::new(),
        }
    }
}
