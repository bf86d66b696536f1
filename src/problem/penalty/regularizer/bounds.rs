//! Bounds on the coefficients, as a part of the penalty.

use super::{Block, Regularizer};
use crate::problem::PerColumn;

impl Regularizer {
    pub fn within(self, lower: PerColumn, upper: PerColumn) -> Self {
        Self { bounds: Some([lower, upper]), ..self }
    }

    pub fn has_bounds(&self) -> bool {
        self.bounds.is_some()
    }

    /// The values that a coefficient may take.
    #[inline]
    pub fn interval(&self, j: usize) -> (f64, f64) {
        match &self.bounds {
            Some([lower, upper]) => (lower[j], upper[j]),
            None => (if self.nonnegative { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY),
        }
    }

    #[inline]
    pub fn clamped(&self, j: usize, beta: f64) -> f64 {
        let (lower, upper) = self.interval(j);
        beta.clamp(lower, upper)
    }

    /// Whether a coefficient is neither at zero nor at a bound.
    pub fn is_interior(&self, j: usize, beta: f64) -> bool {
        let (lower, upper) = self.interval(j);
        beta != 0.0 && lower < beta && beta < upper
    }

    #[inline]
    pub fn allows_zero(&self, block: Block<'_>) -> bool {
        self.bounds.is_none() || block.columns.iter().all(|&j| self.clamped(j, 0.0) == 0.0)
    }

    /// A correlation less what a bound bears of it, for a coefficient in a block of this norm. A bound's multiplier
    /// adds nothing to the gap where the coefficient lies on it.
    pub fn inward_correlation(
        &self,
        block: Block<'_>,
        j: usize,
        lambda: f64,
        beta: f64,
        norm: f64,
        q: f64,
    ) -> f64 {
        let (lower, upper) = self.interval(j);
        if lower < beta && beta < upper {
            return q;
        }
        let of_norms = if beta == 0.0 { 0.0 } else { self.l1[j].copysign(beta) + block.weight * beta / norm };
        let slope = lambda * (of_norms + self.ridge[j] * beta);
        if (beta >= upper && q > slope) || (beta <= lower && q < slope) { slope } else { q }
    }

    /// Completes the prox from the coefficients' own: x = clamp(z ρ/(ρ + t)) at the root of ρ = ‖x‖.
    pub(super) fn shrink_within_bounds(&self, block: Block<'_>, threshold: f64, z: &mut [f64]) {
        let mut kept = 1.0;
        if threshold > 0.0 {
            let entries = || z.iter().zip(block.columns);
            let length =
                |kept: f64| entries().map(|(z, &j)| self.clamped(j, z * kept).powi(2)).sum::<f64>().sqrt();
            let free_length = entries().map(|(&z, &j)| self.magnitude_of(j, z).powi(2)).sum::<f64>().sqrt();
            kept = (1.0 - threshold / free_length).max(0.0);
            let meets_bound = |(&z, &j): (&f64, &usize)| {
                let inward = if self.magnitude_of(j, z) > 0.0 { z * kept } else { 0.0 };
                self.clamped(j, inward) != inward
            };
            if entries().any(meets_bound) {
                // With k = ρ/(ρ + t), ‖x‖/ρ falls as k rises.
                let [low, high] = (0..60).fold([0.0, 1.0], |[low, high]: [f64; 2], _| {
                    let middle = low.midpoint(high);
                    if length(middle) * (1.0 - middle) > threshold * middle {
                        [middle, high]
                    } else {
                        [low, middle]
                    }
                });
                kept = low.midpoint(high);
            }
        }
        z.iter_mut().zip(block.columns).for_each(|(z, &j)| *z = self.clamped(j, *z * kept) + 0.0);
    }
}
