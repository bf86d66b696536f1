//! The certificate of one point that all agents of a row partition know.

use super::Solution;
use crate::local::{ActiveSet, Anchor, Budget, GramForm, Point, Subproblem};
use crate::methods::certify::{Evaluation, PassCertifier};
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Coordinate, DualTerms, Penalty, Regularizer, RoundOff};

/// A gap of this share of the fit's squared magnitude is no round-off of sums of products.
const CLEAR_GAP: f64 = 1e-10;

/// The unpenalised columns. No scaling of a residual is dual feasible until they are exact, so a bound comes
/// from the point at which they are.
struct FreeColumns {
    columns: Vec<usize>,
    penalty: Regularizer,
    loss: GramForm,
    solver: ActiveSet,
}

impl FreeColumns {
    /// Collective.
    fn new(network: &mut Network, design: &Design<'_>, columns: Vec<usize>) -> Self {
        let anchor = Anchor::at_zero(vec![0.0; columns.len()], 0.0);
        let loss =
            GramForm::new(design.products(network, &columns, &columns), anchor, design.scaling.response_norm);
        let penalty = Regularizer::zero(columns.len(), design.task.penalty.nonnegative);
        Self { columns, penalty, loss, solver: ActiveSet::default() }
    }
}

pub(crate) struct PointCertifier<'a> {
    pub design: Design<'a>,
    certifier: PassCertifier,
    free: Option<FreeColumns>,
}

impl<'a> PointCertifier<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: Design<'a>) -> Self {
        Self { certifier: PassCertifier::new(network, &design), design, free: None }
    }

    /// Collective.
    pub fn judge(&mut self, network: &mut Network, lambda: f64, beta: Coefficients, tol: f64) -> Solution {
        let evaluation = self.certifier.evaluate(network, &self.design, &[lambda], vec![beta]);
        let certificate = self.certificate(network, &evaluation);
        Solution::judged(evaluation.betas()[0].clone(), certificate, true, tol)
    }

    /// The verdict on a point that is clearly short of optimal by `products`, which are Xᵀr and then ‖r‖² from sums
    /// of products. They can spare a pass over the data, but never prove anything.
    pub fn rejection(&self, lambda: f64, beta: &[f64], products: &[f64], tol: f64) -> Option<Solution> {
        let (task, scaling) = (self.design.task, &self.design.scaling);
        let is_plain = task.model.penalty != Penalty::L0
            && task.fused().is_none()
            && task.penalty.free_blocks().is_empty();
        if !is_plain || lambda == 0.0 {
            return None;
        }
        let round_off =
            RoundOff::new(scaling.response_norm, scaling.norms.iter().copied().zip(beta.iter().copied()));
        let coordinate = |j: usize| Coordinate {
            beta: beta[j],
            correlation: products[j],
            slack: round_off.in_correlation(scaling.norms[j]),
        };
        let estimate =
            DualTerms::of(&task.penalty, lambda, coordinate).certificate(products[beta.len()], round_off);
        let is_clear = !estimate.holds(tol) && estimate.gap > CLEAR_GAP * round_off.magnitude().powi(2);
        is_clear.then(|| Solution::judged(Coefficients::from_dense(beta), estimate, true, tol))
    }

    /// Collective.
    fn certificate(&mut self, network: &mut Network, evaluation: &Evaluation) -> Certificate {
        let (task, scaling) = (self.design.task, &self.design.scaling);
        let (lambda, beta, plain) =
            (evaluation.lambdas()[0], &evaluation.betas()[0], evaluation.certificate(0));
        if task.model.penalty == Penalty::L0 {
            let penalty = lambda * beta.index.iter().map(|&j| task.penalty.l1[j]).sum::<f64>();
            return Certificate {
                objective: 0.5 * plain.residual_squares + penalty,
                penalty,
                gap: f64::INFINITY,
                ..plain
            };
        }
        if let Some(fused) = task.fused()
            && lambda > 0.0
        {
            let dense = beta.to_dense(task.layout.columns);
            let round_off = RoundOff::new(
                scaling.response_norm,
                scaling.norms.iter().copied().zip(dense.iter().copied()),
            );
            let terms = fused.dual_terms(lambda, |j| Coordinate {
                beta: dense[j],
                correlation: self.certifier.correlations(evaluation, j)[0],
                slack: round_off.in_correlation(scaling.norms[j]),
            });
            return terms.certificate(plain.residual_squares, round_off);
        }
        if !plain.objective.is_finite() {
            return plain;
        }
        let refitted = self.with_free_columns_refitted(network, evaluation);
        refitted.map_or(plain, |refitted| plain.tightened_by(&refitted.certificate(0)))
    }

    /// The λ from which on zero is optimal or, for ℓ₀, no single column pays for itself. Collective.
    pub fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let task = self.design.task;
        let at_zero = self.certifier.evaluate(network, &self.design, &[1.0], vec![Coefficients::default()]);
        if let Some(fused) = task.fused() {
            return fused.dual_norm(|j| self.certifier.correlations(&at_zero, j)[0], |_| 0.0);
        }
        let evaluation = self.with_free_columns_refitted(network, &at_zero).unwrap_or(at_zero);
        if task.model.penalty != Penalty::L0 {
            return self.certifier.lambda_max(network, &self.design.task.penalty, &evaluation);
        }
        let gain = |j: usize| {
            let magnitude = task.penalty.allowed_magnitude(self.certifier.correlations(&evaluation, j)[0]);
            0.5 * (magnitude / self.design.scaling.norms[j]).powi(2) / task.penalty.l1[j]
        };
        (0..task.layout.columns).map(gain).filter(|gain| gain.is_finite()).fold(0.0, f64::max)
    }

    /// The evaluation at β with its unpenalised coefficients refitted, if it has any. Collective.
    fn with_free_columns_refitted(
        &mut self,
        network: &mut Network,
        at_beta: &Evaluation,
    ) -> Option<Evaluation> {
        let (penalty, lambda, beta) = (&self.design.task.penalty, at_beta.lambdas()[0], &at_beta.betas()[0]);
        let columns = if lambda == 0.0 {
            (0..penalty.columns()).collect()
        } else {
            penalty.columns_of(&penalty.free_blocks())
        };
        if columns.is_empty() {
            return None;
        }
        let free = match self.free.take() {
            Some(free) if free.columns == columns => free,
            _ => FreeColumns::new(network, &self.design, columns),
        };
        let free = self.free.insert(free);
        free.loss.anchor = Anchor {
            beta: beta.at(&free.columns),
            correlations: self.certifier.gather_correlations(
                network,
                &self.design,
                at_beta,
                0,
                &free.columns,
            ),
            residual_squares: at_beta.certificate(0).residual_squares,
        };
        let mut point = Point::new(&free.loss, free.loss.anchor.beta.clone());
        let problem = Subproblem { loss: &free.loss, penalty: &free.penalty, lambda };
        let all: Vec<usize> = (0..free.columns.len()).collect();
        free.solver.solve(problem, &all, &mut point, &mut Budget::UNLIMITED.clone(), |_| false);
        // Agents on different processors may round differently, and all must test the same point.
        network.max(&mut point.beta);
        let mut dense = beta.to_dense(penalty.columns());
        free.columns.iter().zip(point.beta).for_each(|(&j, value)| dense[j] = value);
        Some(self.certifier.evaluate(
            network,
            &self.design,
            &[lambda],
            vec![Coefficients::from_dense(&dense)],
        ))
    }
}
