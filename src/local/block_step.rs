//! Minimising over one block while the others stay fixed.

use ndarray::Array2;
use ndarray_linalg::{Eigh, UPLO};

use super::LeastSquares;
use crate::matrix::kernels::{add_multiples, dots};
use crate::problem::{Block, Regularizer};

/// The proximal gradient steps on a group that has no closed form.
const INNER_STEPS: usize = 8;

/// A group's Gram matrix as V diag(e) Vᵀ.
pub(super) struct GroupCurvature {
    values: Vec<f64>,
    /// The eigenvectors, one to a row.
    vectors: Vec<f64>,
}

impl GroupCurvature {
    pub fn new(loss: &dyn LeastSquares, columns: &[usize]) -> Self {
        let gram = loss.products(columns, columns);
        // The trace bounds every eigenvalue, so steps remain safe should LAPACK fail.
        let bound =
            |_| (ndarray::Array1::from_elem(columns.len(), gram.diag().sum()), Array2::eye(columns.len()));
        let (values, vectors) = gram.eigh(UPLO::Lower).unwrap_or_else(bound);
        Self {
            values: values.iter().map(|value| value.max(0.0)).collect(),
            vectors: vectors.t().iter().copied().collect(),
        }
    }

    fn vector(&self, k: usize) -> &[f64] {
        &self.vectors[k * self.values.len()..][..self.values.len()]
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
        let size = beta.len();
        scratch.resize(2 * size, 0.0);
        let rotated = &mut scratch[..2 * size];
        let add_curved = |rotated: &mut [f64], x: &[f64], sign: f64, sum: &mut [f64]| {
            dots(|k| self.vector(k), &[x], &mut rotated[..size]);
            add_multiples((0..size).map(|k| (sign * self.values[k] * rotated[k], self.vector(k))), sum);
        };
        if !penalty.nonnegative && block.columns.iter().all(|&j| penalty.l1[j] == 0.0) {
            dots(|k| self.vector(k), &[q, beta], rotated);
            for (k, z) in q.iter_mut().enumerate() {
                *z = rotated[2 * k] + self.values[k] * rotated[2 * k + 1];
            }
            return self.minimize_norm(lambda * block.weight, q, beta);
        }
        // From here q holds the correlations at b = 0.
        add_curved(rotated, beta, 1.0, q);
        if penalty.rests_at_zero(block, lambda, |k| q[k]) {
            return beta.fill(0.0);
        }
        let step = 1.0 / self.values.iter().copied().fold(0.0, f64::max);
        let (rotated, force) = rotated.split_at_mut(size);
        for _ in 0..INNER_STEPS {
            force.copy_from_slice(q);
            add_curved(rotated, beta, -1.0, force);
            beta.iter_mut().zip(&*force).for_each(|(beta, force)| *beta += step * force);
            penalty.block_prox(block, step * lambda, beta);
        }
    }

    /// The minimiser of ½ bᵀHb − (Vz)ᵀb + t‖b‖. Its norm r solves Σ zₖ² / (eₖ r + t)² = 1.
    fn minimize_norm(&self, threshold: f64, z: &[f64], beta: &mut [f64]) {
        let mut radius = 0.0;
        // The sum to the power −½ is concave and nearly linear in r, so Newton's method rises fast to the root.
        for _ in 0..50 {
            let (mut sum, mut slope) = (0.0, 0.0);
            for (z, value) in z.iter().zip(&self.values) {
                let inverse = 1.0 / (value * radius + threshold);
                sum += (z * inverse).powi(2);
                slope += (z * inverse).powi(2) * value * inverse;
            }
            let step = sum * (sum.sqrt() - 1.0) / slope;
            if !(step.is_finite() && step > 0.0) {
                break;
            }
            radius += step;
            if step <= 1e-9 * radius {
                break;
            }
        }
        beta.fill(0.0);
        add_multiples(
            (0..z.len()).map(|k| (z[k] * radius / (self.values[k] * radius + threshold), self.vector(k))),
            beta,
        );
    }
}
