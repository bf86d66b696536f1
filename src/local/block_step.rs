//! Minimising over one group while the others stay fixed.

use ndarray::Array2;

use super::LeastSquares;
use super::row;
use crate::matrix::kernels::{add_multiples, announce, dots, norm};
use crate::matrix::symmetric_eigen;
use crate::problem::{Block, Regularizer};

/// The proximal gradient steps on a group that has no closed form.
const INNER_STEPS: usize = 8;

/// The largest group, and the widest ratio of column norms within it, whose eigenvalues are cheap and accurate.
const LARGEST_EXACT: usize = 500;
const WIDEST_EXACT: f64 = 1e4;

/// The largest group whose products are faster in plain loops than in vector kernels.
const LARGEST_SHORT: usize = 16;

/// A group's Gram matrix H, in the form that its penalty can use.
pub(super) enum GroupCurvature {
    /// H = Vᵀ diag(values) V, for a penalty that is a plain norm.
    Spectral { values: Vec<f64>, vectors: Array2<f64> },
    /// H, and a step that is safe on it.
    Plain { gram: Array2<f64>, step: f64 },
}

impl GroupCurvature {
    pub fn new(loss: &dyn LeastSquares, penalty: &Regularizer, columns: &[usize]) -> Self {
        let gram = loss.products(columns, columns);
        let norms = || columns.iter().map(|&j| loss.norms()[j]).filter(|&norm| norm > 0.0);
        let exact = !penalty.nonnegative
            && !penalty.has_bounds()
            && columns.iter().all(|&j| penalty.l1[j] == 0.0)
            && columns.len() <= LARGEST_EXACT
            && norms().fold(0.0, f64::max) <= WIDEST_EXACT * norms().fold(f64::INFINITY, f64::min);
        if let Some(Ok((values, vectors))) = exact.then(|| symmetric_eigen(&gram)) {
            let values = values.iter().map(|value| value.max(0.0)).collect();
            return Self::Spectral { values, vectors: vectors.t().as_standard_layout().into_owned() };
        }
        // Both the largest row sum and the Frobenius norm bound the largest eigenvalue.
        let row_sum = gram.rows().into_iter().map(|row| row.abs().sum()).fold(0.0, f64::max);
        Self::Plain { step: 1.0 / row_sum.min(gram.pow2().sum().sqrt()), gram }
    }

    /// Asks for what `minimize` reads, which the columns of a sweep have pushed out of the cache.
    pub fn announce(&self) {
        if let Self::Spectral { values, vectors } = self
            && values.len() <= LARGEST_SHORT
        {
            announce(values);
            announce(vectors.as_slice().unwrap_or_default());
        }
    }

    /// Lowers ½ (b − β)ᵀH(b − β) − qᵀ(b − β) + λΩ(b) over b, which replaces `beta`. `q` is used up.
    pub fn minimize(
        &self,
        penalty: &Regularizer,
        block: Block<'_>,
        lambda: f64,
        beta: &mut [f64],
        q: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        scratch.resize(2 * beta.len(), 0.0);
        match self {
            Self::Spectral { values, vectors } if values.len() <= LARGEST_SHORT => {
                let vectors =
                    vectors.as_slice().expect("the vectors are in C order").chunks_exact(values.len());
                let z = &mut scratch[..values.len()];
                for ((z, value), vector) in z.iter_mut().zip(values).zip(vectors.clone()) {
                    let entries = vector.iter().zip(&*q).zip(&*beta);
                    *z = entries.map(|((entry, q), beta)| entry * (q + value * beta)).sum();
                }
                let threshold = lambda * block.weight;
                let radius =
                    radius(values, z, threshold, beta.iter().map(|beta| beta * beta).sum::<f64>().sqrt());
                beta.fill(0.0);
                if radius > 0.0 {
                    for ((z, value), vector) in z.iter().zip(values).zip(vectors) {
                        let factor = z * radius / (value * radius + threshold);
                        beta.iter_mut().zip(vector).for_each(|(beta, entry)| *beta += factor * entry);
                    }
                }
            }
            Self::Spectral { values, vectors } => {
                dots(|k| row(vectors, k), &[q, beta], scratch);
                for ((z, value), [q, beta]) in q.iter_mut().zip(values).zip(scratch.as_chunks().0) {
                    *z = q + value * beta;
                }
                let threshold = lambda * block.weight;
                let radius = radius(values, q, threshold, norm(beta));
                beta.fill(0.0);
                add_multiples(
                    (0..q.len()).map(|k| (q[k] * radius / (values[k] * radius + threshold), row(vectors, k))),
                    beta,
                );
            }
            Self::Plain { gram, step } => {
                // From here q holds the correlations at b = 0.
                add_multiples((0..beta.len()).map(|k| (beta[k], row(gram, k))), q);
                if penalty.rests_at_zero(block, lambda, |k| q[k]) {
                    return beta.fill(0.0);
                }
                let negative_gradient = &mut scratch[..beta.len()];
                for _ in 0..INNER_STEPS {
                    negative_gradient.copy_from_slice(q);
                    add_multiples((0..beta.len()).map(|k| (-beta[k], row(gram, k))), negative_gradient);
                    beta.iter_mut().zip(&*negative_gradient).for_each(|(beta, entry)| *beta += step * entry);
                    penalty.block_prox(block, step * lambda, beta);
                }
            }
        }
    }
}

/// The norm r of the minimiser of Σ (eₖ bₖ²/2 − zₖ bₖ) + t‖b‖: zero, or the root of Σ zₖ² / (eₖ r + t)² = 1.
pub(crate) fn radius(values: &[f64], z: &[f64], threshold: f64, guess: f64) -> f64 {
    if z.iter().map(|z| z * z).sum::<f64>().sqrt() <= threshold {
        return 0.0;
    }
    let mut radius = guess;
    // The sum to the power −½ is concave and nearly linear in r, so Newton's method is fast from anywhere.
    for _ in 0..50 {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (z, value) in z.iter().zip(values) {
            let inverse = 1.0 / (value * radius + threshold);
            sum += (z * inverse).powi(2);
            slope += (z * inverse).powi(2) * value * inverse;
        }
        let step = sum * (sum.sqrt() - 1.0) / slope;
        if !step.is_finite() {
            break;
        }
        radius = (radius + step).max(0.0);
        if step.abs() <= 1e-8 * radius {
            break;
        }
    }
    radius
}
