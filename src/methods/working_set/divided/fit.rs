//! One λ on a divided working set: a forecast from the last two answers, then runs of sweeps between exact measures.

use super::{Divided, Ending, Precision};
use crate::local::{Budget, States};
use crate::methods::working_set::request::SolveRequest;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, DualTerms, RoundOff};

/// The estimated gap, in tolerances, at which the first run ends. Its last move lowers the gap further.
const FIRST_AIM: f64 = 1.2;

/// A forecast of a correlation may be wrong by this share of the path's step, and by this share of λ besides.
const MARGIN_PER_STEP: f64 = 0.7;
const LEAST_MARGIN: f64 = 0.01;

/// The measures that may fail to halve the gap or to lower the objective.
const FRUITLESS_MEASURES: usize = 4;

impl Divided {
    /// Makes the present point the base, with exact correlations, and returns its certificate. Collective.
    fn rebase(&mut self, network: &mut Network, lambda: f64) -> Certificate {
        let sizes =
            Self::each_share(&mut self.workers, lambda, |problem, share| share.contribute_exactly(problem));
        self.state = self.loss().state(&[]);
        let size = self.add_contributions(network, &sizes, Precision::Double);
        let round_off = RoundOff::from_sum(self.loss().response_norm(), size);
        self.base.clone_from(&self.state);
        self.is_base_exact = true;
        let terms = Self::each_share(&mut self.workers, lambda, |problem, share| {
            share.rebase(problem, &self.state, round_off)
        });
        let terms = terms.into_iter().fold(DualTerms::default(), DualTerms::merged);
        let mut sums = [terms.penalty, terms.alignment, terms.conjugate];
        network.sum(&mut sums);
        // Processors may round the norm differently, and all agents must decide alike.
        let mut maxima =
            [terms.violation, self.loss().residual_squares(&[], &self.state), round_off.magnitude()];
        network.max(&mut maxima);
        let ([penalty, alignment, conjugate], [violation, residual_squares, magnitude]) = (sums, maxima);
        DualTerms { penalty, alignment, conjugate, violation }
            .certificate(residual_squares, RoundOff::from_sum(0.0, magnitude))
    }

    /// As `rebase`, once the unpenalised columns are exact. Collective.
    fn measure(&mut self, network: &mut Network, lambda: f64) -> Certificate {
        let certificate = self.rebase(network, lambda);
        if !self.has_free_columns {
            return certificate;
        }
        let response_norm = self.loss().response_norm();
        Self::each_share(&mut self.workers, lambda, |problem, share| {
            share.settle_free_columns(problem, certificate.residual_squares, response_norm);
        });
        self.rebase(network, lambda)
    }

    /// Moves to where the fit starts, and returns the shares' part of the objective there. Collective.
    fn begin(&mut self, network: &mut Network, lambda: f64, start: Option<&Coefficients>) -> f64 {
        if let Some(start) = start {
            let own = self.division.of_agent(network.rank());
            self.workers
                .iter_mut()
                .zip(own)
                .for_each(|(worker, members)| worker.share.beta = start.at(&members.columns));
            (self.lambdas, self.is_base_exact) = ([None; 2], false);
        }
        if !self.is_base_exact {
            self.rebase(network, lambda);
        }
        let length = match self.lambdas {
            [Some(last), Some(earlier)] => {
                Some((lambda - last) / (last - earlier)).filter(|length| (0.0..=2.0).contains(length))
            }
            _ => None,
        };
        let length = length.unwrap_or(0.0);
        self.margin = match self.lambdas[0] {
            Some(last) if length > 0.0 => MARGIN_PER_STEP * (last / lambda - 1.0).abs() + LEAST_MARGIN,
            _ => 1.0,
        };
        self.lambdas = [Some(lambda), self.lambdas[0]];
        std::mem::swap(&mut self.base, &mut self.earlier);
        self.base
            .iter_mut()
            .zip(&self.earlier)
            .for_each(|(earlier, last)| *earlier = last + length * (last - *earlier));
        self.state.clone_from(&self.base);
        let states = States {
            present: &self.state,
            base: &self.base,
            response_norm: self.rows.loss().response_norm(),
        };
        let parts = Self::each_share(&mut self.workers, lambda, |problem, share| {
            share.follow_trend(problem, length, states)
        });
        self.add_contributions(network, &parts, self.precision)
    }

    /// Collective.
    pub(super) fn fit(
        &mut self,
        network: &mut Network,
        request: &SolveRequest<'_>,
        tol: f64,
        budget: &mut Budget<'_>,
    ) -> Ending {
        let (lambda, spent_before) = (request.lambda, budget.spent);
        let mut shares_objective = self.begin(network, lambda, request.start);
        let sweep_cost = self.size.parallel_sweep(network.agents(), self.workers.len());
        let (mut aim, mut fruitless) = (FIRST_AIM * tol, 0);
        let (mut lowest_gap, mut lowest_objective) = (f64::INFINITY, f64::INFINITY);
        loop {
            let (estimate, is_exhausted) = self.iterate(network, lambda, shares_objective, aim, budget);
            let certificate = self.measure(network, lambda);
            let debt =
                self.debt + (budget.spent - spent_before) as f64 * sweep_cost - self.size.gathered_fit();
            if certificate.holds(tol) || is_exhausted {
                self.debt = debt.max(0.0);
                return if is_exhausted { Ending::Exhausted } else { Ending::Solved };
            }
            let is_fruitful = certificate.gap < 0.5 * lowest_gap
                || certificate.objective < lowest_objective * (1.0 - 1e-13);
            fruitless = if is_fruitful { 0 } else { fruitless + 1 };
            (lowest_gap, lowest_objective) =
                (lowest_gap.min(certificate.gap), lowest_objective.min(certificate.objective));
            if fruitless == FRUITLESS_MEASURES || debt > self.size.factorization() {
                return Ending::GivenUp;
            }
            // An estimate that met its aim was too low.
            if estimate <= aim {
                aim = 0.5 * estimate * certificate.allowed(tol) / certificate.gap;
            }
            shares_objective = certificate.penalty;
        }
    }
}
