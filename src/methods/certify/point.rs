//! The certificate of one point that all agents of a row partition know.

use crate::local::{ActiveSet, Anchor, Budget, GramForm, Point, Subproblem};
use crate::methods::certify::{Evaluation, PassCertifier};
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Coordinate, Penalty, Regularizer, RoundOff};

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
    pub fn certificate(&mut self, network: &mut Network, lambda: f64, dense: &[f64]) -> Certificate {
        let (task, scaling, beta) = (self.design.task, &self.design.scaling, Coefficients::from_dense(dense));
        let evaluation = self.certifier.evaluate(network, &self.design, &[lambda], &[&beta]);
        let plain = evaluation.certificates[0];
        if task.model.penalty == Penalty::L0 {
            let penalty = lambda * beta.index.iter().map(|&j| task.penalty.l1[j]).sum::<f64>();
            return Certificate {
                objective: 0.5 * plain.residual_squares + penalty,
                penalty,
                gap: f64::INFINITY,
                ..plain
            };
        }
        if let Some(fused) = task.fused().filter(|_| lambda > 0.0) {
            let round_off = RoundOff::new(
                scaling.response_norm,
                scaling.norms.iter().copied().zip(dense.iter().copied()),
            );
            let terms = fused.dual_terms(lambda, |j| Coordinate {
                beta: dense[j],
                correlation: self.certifier.correlations(&evaluation, j)[0],
                slack: round_off.in_correlation(scaling.norms[j]),
            });
            return terms.certificate(plain.residual_squares, round_off);
        }
        let settled =
            plain.objective.is_finite().then(|| self.settled(network, &beta, &evaluation)).flatten();
        settled.map_or(plain, |settled| plain.tightened_by(&settled.certificates[0]))
    }

    /// The λ from which on zero is optimal or, for ℓ₀, no single column pays for itself. Collective.
    pub fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let (task, zero) = (self.design.task, Coefficients::default());
        let at_zero = self.certifier.evaluate(network, &self.design, &[1.0], &[&zero]);
        if let Some(fused) = task.fused() {
            return fused.dual_norm(|j| self.certifier.correlations(&at_zero, j)[0], |_| 0.0);
        }
        let evaluation = self.settled(network, &zero, &at_zero).unwrap_or(at_zero);
        if task.model.penalty != Penalty::L0 {
            return self.certifier.lambda_max(network, &self.design, &evaluation);
        }
        let gain = |j: usize| {
            let pull = task.penalty.pull(self.certifier.correlations(&evaluation, j)[0]);
            0.5 * (pull / self.design.scaling.norms[j]).powi(2) / task.penalty.l1[j]
        };
        (0..task.layout.columns).map(gain).filter(|gain| gain.is_finite()).fold(0.0, f64::max)
    }

    /// The evaluation at β with its unpenalised coefficients refitted, if it has any. Collective.
    fn settled(
        &mut self,
        network: &mut Network,
        beta: &Coefficients,
        at_beta: &Evaluation,
    ) -> Option<Evaluation> {
        let (penalty, lambda) = (&self.design.task.penalty, at_beta.lambdas[0]);
        let columns = if lambda == 0.0 {
            (0..penalty.columns()).collect()
        } else {
            penalty.columns_of(&penalty.free_blocks())
        };
        if columns.is_empty() {
            return None;
        }
        self.free.take_if(|free| free.columns != columns);
        let free = self.free.get_or_insert_with(|| FreeColumns::new(network, &self.design, columns));
        free.loss.anchor = Anchor {
            beta: beta.at(&free.columns),
            correlations: self.certifier.gather_correlations(
                network,
                &self.design,
                at_beta,
                0,
                &free.columns,
            ),
            residual_squares: at_beta.certificates[0].residual_squares,
        };
        let mut point = Point::new(&free.loss, free.loss.anchor.beta.clone());
        let problem = Subproblem { loss: &free.loss, penalty: &free.penalty, lambda };
        let all: Vec<usize> = (0..free.columns.len()).collect();
        free.solver.solve(problem, &all, &mut point, &mut Budget::UNLIMITED.clone(), |_| false);
        // Agents on different processors may round differently, and all must test the same point.
        network.max(&mut point.beta);
        let mut dense = beta.at(&(0..penalty.columns()).collect::<Vec<_>>());
        free.columns.iter().zip(point.beta).for_each(|(&j, value)| dense[j] = value);
        Some(self.certifier.evaluate(network, &self.design, &[lambda], &[&Coefficients::from_dense(&dense)]))
    }
}
