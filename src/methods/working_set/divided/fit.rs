//! One λ on a divided working set: a forecast from the last two answers, then runs of sweeps between exact measures.

use super::lane::{Lane, Precision};
use crate::local::{Budget, ahead};
use crate::methods::working_set::progress::Progress;
use crate::problem::{Certificate, DualTerms, RoundOff};

/// The estimated gap, in tolerances, at which the first run ends. Its last move lowers the gap further.
const FIRST_AIM: f64 = 1.2;

/// A forecast of a correlation may be wrong by this share of the path's step, and by this share of λ besides.
const MARGIN_PER_STEP: f64 = 0.7;
const LEAST_MARGIN: f64 = 0.01;

/// The exact correlations at a given start are expected to move by at most this share of λ.
const MARGIN_OF_START: f64 = 0.1;

/// A run is fruitful if it brings the gap down to this share.
const FRUITFUL: f64 = 0.5;

/// A λ that has been solved, and the exact state there.
pub(super) struct Answer {
    pub lambda: f64,
    pub state: Vec<f64>,
}

pub(super) enum Start<'a> {
    /// The coefficients that the shares' points have been given.
    Given,
    /// The last answers, of which the later comes last.
    Trend(&'a [Answer]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    Solved,
    Exhausted,
    GivenUp,
}

impl Lane<'_> {
    /// Makes the present point the base, with exact correlations, and returns its certificate. Collective.
    async fn rebase(&mut self) -> Certificate {
        let sizes = self.each_share(|point, _, problem| point.contribute_exactly(problem));
        let loss = self.shares.loss();
        self.state = loss.state(&[]);
        let size = self.add_contributions(&sizes, Precision::Double).await;
        let round_off = RoundOff::from_sum(loss.response_norm(), size);
        self.base.clone_from(&self.state);
        let terms =
            self.each_share(|point, share, problem| point.rebase(share, problem, &self.state, round_off));
        let terms = terms.into_iter().fold(DualTerms::default(), DualTerms::merged);
        let sums = self.line.sum(vec![terms.penalty, terms.alignment, terms.conjugate]).await;
        // Processors may round the norm differently, and all agents must decide alike.
        let own = vec![terms.violation, loss.residual_squares(&[], &self.state), round_off.magnitude()];
        let maxima = self.line.max(own).await;
        let (&[penalty, alignment, conjugate], &[violation, residual_squares, magnitude]) =
            (&sums[..], &maxima[..])
        else {
            unreachable!("a reduction keeps its length")
        };
        DualTerms { penalty, alignment, conjugate, violation }
            .certificate(residual_squares, RoundOff::from_sum(0.0, magnitude))
    }

    /// As `rebase`, once the unpenalised columns are exact. Collective.
    async fn measure(&mut self) -> Certificate {
        // The columns in double precision then come from memory once for all lanes.
        self.line.meet().await;
        let certificate = self.rebase().await;
        if !self.shares.has_free_columns {
            return certificate;
        }
        let response_norm = self.shares.loss().response_norm();
        self.each_share(|point, share, problem| {
            point.settle_free_columns(share, problem, certificate.residual_squares, response_norm);
        });
        self.rebase().await
    }

    /// Moves to where the fit starts, and returns the shares' part of the objective there. Collective.
    async fn begin(&mut self, start: Start<'_>) -> f64 {
        let Start::Trend(answers) = start else {
            self.margin = MARGIN_OF_START;
            return self.rebase().await.penalty;
        };
        let (earlier, last) = (&answers[0], &answers[answers.len() - 1]);
        let mut length = (self.lambda - last.lambda) / (last.lambda - earlier.lambda);
        if length > 0.0 && length <= 2.0 * (self.number + 1) as f64 {
            self.margin = MARGIN_PER_STEP * (last.lambda / self.lambda - 1.0).abs() + LEAST_MARGIN;
        } else {
            length = 0.0;
        }
        self.base = ahead(&last.state, &earlier.state, length);
        self.state.clone_from(&self.base);
        let states = self.states();
        let parts =
            self.each_share(|point, share, problem| point.follow_trend(share, problem, length, states));
        self.add_contributions(&parts, self.shares.precision).await
    }

    /// It gives up once it has spent more than `affordable` sweeps. Collective.
    pub async fn fit(
        &mut self,
        start: Start<'_>,
        tol: f64,
        budget: &mut Budget<'_>,
        affordable: f64,
    ) -> Ending {
        let mut shares_objective = self.begin(start).await;
        let (spent_before, mut aim, mut progress) = (budget.spent, FIRST_AIM * tol, Progress::new());
        loop {
            let (estimate, is_exhausted) = self.iterate(shares_objective, aim, budget).await;
            let certificate = self.measure().await;
            if is_exhausted {
                return Ending::Exhausted;
            }
            if certificate.holds(tol) {
                return Ending::Solved;
            }
            if !progress.goes_on(&certificate, FRUITFUL) || (budget.spent - spent_before) as f64 > affordable
            {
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
