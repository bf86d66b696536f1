//! The squared loss from XᵀX.

use ndarray::{ArcArray2, Array2, ArrayView2};

use super::LeastSquares;
use crate::matrix::kernels::add_multiples;

/// What the data say at one β. A Gram matrix extends it to any other, with round-off that grows with the distance.
#[derive(Clone, Debug)]
pub(crate) struct Anchor {
    pub beta: Vec<f64>,
    pub correlations: Vec<f64>,
    pub residual_squares: f64,
}

impl Anchor {
    /// From Xᵀy and ‖y‖².
    pub fn at_zero(correlations: Vec<f64>, residual_squares: f64) -> Self {
        Self { beta: vec![0.0; correlations.len()], correlations, residual_squares }
    }
}

/// The loss from XᵀX. The state is Xᵀ(y − Xβ).
pub(crate) struct GramForm {
    gram: ArcArray2<f64>,
    norms: Vec<f64>,
    response_norm: f64,
    pub anchor: Anchor,
}

impl GramForm {
    pub fn new(gram: impl Into<ArcArray2<f64>>, anchor: Anchor, response_norm: f64) -> Self {
        let gram = gram.into();
        assert!(gram.is_standard_layout());
        Self {
            norms: gram.diag().iter().map(|squares| squares.max(0.0).sqrt()).collect(),
            gram,
            response_norm,
            anchor,
        }
    }

    /// Keeps the columns at these positions, and puts new ones after them. `new` has a row for every
    /// column of the result.
    pub fn replace(&mut self, kept: &[usize], new: ArrayView2<'_, f64>, anchor: Anchor) {
        let entry = |(i, j): (usize, usize)| match i.max(j).checked_sub(kept.len()) {
            None => self.gram[[kept[i], kept[j]]],
            Some(added) => new[[i.min(j), added]],
        };
        let gram = Array2::from_shape_fn((new.nrows(), new.nrows()), entry);
        *self = Self::new(gram, anchor, self.response_norm);
    }

    fn row(&self, j: usize) -> &[f64] {
        let size = self.norms.len();
        &self.gram.as_slice().expect("the matrix is in C order")[j * size..][..size]
    }
}

impl LeastSquares for GramForm {
    fn norms(&self) -> &[f64] {
        &self.norms
    }

    fn response_norm(&self) -> f64 {
        self.response_norm
    }

    fn state(&self, beta: &[f64]) -> Vec<f64> {
        let mut correlations = self.anchor.correlations.clone();
        add_multiples(
            (0..beta.len()).map(|j| (self.anchor.beta[j] - beta[j], self.row(j))),
            &mut correlations,
        );
        correlations
    }

    fn shift(&self, columns: &[usize], steps: &[f64], state: &mut [f64]) {
        add_multiples(columns.iter().zip(steps).map(|(&j, step)| (-step, self.row(j))), state);
    }

    fn correlations(&self, columns: &[usize], state: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(columns).for_each(|(out, &j)| *out = state[j]);
    }

    fn residual_squares(&self, beta: &[f64], state: &[f64]) -> f64 {
        let anchor = &self.anchor;
        let explained: f64 =
            (0..beta.len()).map(|j| (anchor.correlations[j] + state[j]) * (beta[j] - anchor.beta[j])).sum();
        (anchor.residual_squares - explained).max(0.0)
    }

    fn products(&self, left: &[usize], right: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((left.len(), right.len()), |(i, j)| self.gram[[left[i], right[j]]])
    }

    fn costs(&self) -> (f64, f64) {
        (self.norms.len() as f64, 1.0)
    }
}
