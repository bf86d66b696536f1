//! A local problem, and an iterate of it.

use super::{LeastSquares, Sweep};
use crate::problem::{Certificate, Coordinate, DualTerms, Regularizer, RoundOff};

/// Minimise `loss` + λ × `penalty`.
#[derive(Clone, Copy)]
pub(crate) struct Subproblem<'a> {
    pub loss: &'a dyn LeastSquares,
    pub penalty: &'a Regularizer,
    pub lambda: f64,
}

/// Coefficients, and what the loss says at them. None of it depends on λ.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub beta: Vec<f64>,
    pub state: Vec<f64>,
    pub correlations: Vec<f64>,
    pub round_off: RoundOff,
}

impl Point {
    pub fn new(loss: &dyn LeastSquares, beta: Vec<f64>) -> Self {
        let state = loss.state(&beta);
        Self::at(loss, loss, beta, state)
    }

    /// The point with a state that is known, and the correlations that `data` gives.
    pub fn at(loss: &dyn LeastSquares, data: &dyn Sweep, beta: Vec<f64>, state: Vec<f64>) -> Self {
        let mut correlations = vec![0.0; beta.len()];
        data.correlations(&(0..beta.len()).collect::<Vec<_>>(), &state, &mut correlations);
        let round_off =
            RoundOff::new(loss.response_norm(), loss.norms().iter().copied().zip(beta.iter().copied()));
        Self { beta, state, correlations, round_off }
    }

    /// Brings the rest up to date with `beta`.
    pub fn refresh(&mut self, loss: &dyn LeastSquares) {
        *self = Self::new(loss, std::mem::take(&mut self.beta));
    }
}

impl Subproblem<'_> {
    pub fn coordinate(&self, point: &Point, j: usize) -> Coordinate {
        let slack = point.round_off.in_correlation(self.loss.norms()[j]);
        Coordinate { beta: point.beta[j], correlation: point.correlations[j], slack }
    }

    pub fn objective(&self, beta: &[f64], state: &[f64]) -> f64 {
        0.5 * self.loss.residual_squares(beta, state) + self.lambda * self.penalty.value(beta)
    }

    pub fn certificate(&self, point: &Point) -> Certificate {
        DualTerms::of(self.penalty, self.lambda, |j| self.coordinate(point, j))
            .certificate(self.loss.residual_squares(&point.beta, &point.state), point.round_off)
    }
}

/// Notices when round-off has ended the progress of a quantity that should fall.
pub(super) struct Stall {
    best: f64,
    rounds_since_best: usize,
}

impl Stall {
    pub fn new() -> Self {
        Self { best: f64::INFINITY, rounds_since_best: 0 }
    }

    /// Records a value, and returns the number of rounds since the lowest.
    pub fn rounds(&mut self, value: f64) -> usize {
        self.rounds_since_best = if value < self.best { 0 } else { self.rounds_since_best + 1 };
        self.best = self.best.min(value);
        self.rounds_since_best
    }
}
