//! Certificates for the losses other than least squares, from the data themselves.
//!
//! The dual point is the scaled negative gradient. It is feasible only if it is orthogonal to the unpenalised columns
//! and the intercepts, so a method must have fitted those to round-off, or the gap is the whole objective.

use super::pass::{Evaluation, PassCertifier, Unknowns};
use crate::methods::setup::LossProblem;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, LossSums, MAX_ROUNDOFF_GAP, Partition, RoundOff};

impl PassCertifier {
    /// As [`evaluate`](Self::evaluate), for a problem's variables. Collective.
    pub fn evaluate_loss(
        &self,
        network: &mut Network,
        problem: &LossProblem<'_>,
        lambdas: &[f64],
        points: Vec<Coefficients>,
    ) -> Evaluation {
        let eta = problem.predictors(network, &points.iter().collect::<Vec<_>>());
        let (residuals, own_sums) = problem.rows.evaluate(network, eta.view());
        let curvature = problem.rows.curvature(network, eta.view());
        let mut numbers = problem.curvature_squares(curvature.view());
        drop((eta, curvature));
        numbers.extend(own_sums.into_iter().flat_map(LossSums::to_array));
        network.sum(&mut numbers);
        let (curvature_squares, sums) = numbers.split_at(points.len());
        let sums: Vec<LossSums> = sums.as_chunks().0.iter().copied().map(LossSums::from_array).collect();
        let mut correlations = problem.correlations(network, residuals);
        if problem.layout.partition == Partition::Rows {
            network.sum(&mut correlations);
        }

        let sizes: Vec<f64> = points.iter().map(|point| problem.size_of(point.iter())).collect();
        let round_off =
            |k: usize| problem.round_off(sums[k].residual_squares, curvature_squares[k], sizes[k]);
        let round_offs: Vec<RoundOff> = (0..points.len()).map(round_off).collect();
        let unknowns = Unknowns { layout: &problem.layout, penalty: &problem.penalty, norms: &problem.norms };
        self.certified(
            network,
            unknowns,
            Evaluation::new(lambdas, points, correlations),
            &round_offs,
            |k, terms| {
                let (loss, objective) = (sums[k].value, sums[k].value + terms.penalty);
                // A slack that has overflowed would excuse any correlation.
                let is_sound = round_offs[k].magnitude().is_finite();
                Certificate {
                    objective,
                    penalty: terms.penalty,
                    gap: if is_sound { terms.gap(loss, |scale| sums[k].gap_share(scale)) } else { objective },
                    floor: (4.0 * round_offs[k].in_correlation(sizes[k])).min(MAX_ROUNDOFF_GAP * objective),
                    residual_squares: 2.0 * loss,
                }
            },
        )
    }
}
