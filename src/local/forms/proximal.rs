//! An agent's own loss with a proximal term: ½‖y − Xβ‖² + ½ βᵀDβ − tᵀβ, for a diagonal D ≥ 0.

use ndarray::Array2;

use super::{Curvature, LeastSquares, SparseRows, row};
use crate::matrix::kernels::{add_multiples, dot};

/// X by its columns. Each form has its own *image* of β, which is linear in it.
enum Columns {
    /// XᵀX, with the image XᵀXβ.
    Gram(Array2<f64>),
    /// Xᵀ, with the image Xβ.
    Dense(Array2<f64>),
    Sparse(SparseRows),
}

impl Columns {
    fn image_length(&self) -> usize {
        match self {
            Self::Gram(matrix) | Self::Dense(matrix) => matrix.ncols(),
            Self::Sparse(x) => x.image_length(),
        }
    }

    /// Updates an image for these columns and steps.
    fn shift(&self, steps: impl Iterator<Item = (usize, f64)>, image: &mut [f64]) {
        match self {
            Self::Gram(matrix) | Self::Dense(matrix) => {
                add_multiples(steps.map(|(j, step)| (step, row(matrix, j))), image)
            }
            Self::Sparse(x) => steps.for_each(|(j, step)| x.shift(j, step, image)),
        }
    }

    /// xⱼᵀXβ.
    fn explained(&self, j: usize, image: &[f64]) -> f64 {
        match self {
            Self::Gram(_) => image[j],
            Self::Dense(x) => dot(row(x, j), image),
            Self::Sparse(x) => x.explained(j, image),
        }
    }

    fn product(&self, i: usize, j: usize) -> f64 {
        match self {
            Self::Gram(gram) => gram[[i, j]],
            Self::Dense(x) => dot(row(x, i), row(x, j)),
            Self::Sparse(x) => x.product(i, j),
        }
    }

    fn costs(&self) -> (f64, f64) {
        let length = self.image_length().max(1) as f64;
        match self {
            Self::Gram(_) => (length, 1.0),
            Self::Dense(_) => (length, length),
            Self::Sparse(x) => [8.0 * (1.0 + x.entries_per_column()); 2].into(),
        }
    }
}

/// The state is β, followed by its image.
pub(crate) struct ProximalForm {
    columns: Columns,
    /// As in [`LeastSquares::costs`].
    costs: (f64, f64),
    /// Xᵀy and ‖y‖².
    correlations: Vec<f64>,
    response_squares: f64,
    diagonal: Vec<f64>,
    norms: Vec<f64>,
    /// Xᵀy + t, and ‖y‖² + tᵀD⁻¹t, which completes the square.
    target: Vec<f64>,
    target_squares: f64,
}

impl ProximalForm {
    /// With D and t zero.
    pub fn new(curvature: Curvature, correlations: Vec<f64>, response_squares: f64) -> Self {
        let columns = match curvature {
            Curvature::Gram(gram) => Columns::Gram(gram),
            Curvature::Rows(x) => Columns::Dense(x.t().as_standard_layout().into_owned()),
            Curvature::Sparse(x) => Columns::Sparse(x),
        };
        let zeros = vec![0.0; correlations.len()];
        let mut loss = Self {
            costs: columns.costs(),
            columns,
            target: correlations.clone(),
            correlations,
            response_squares,
            target_squares: response_squares,
            diagonal: zeros.clone(),
            norms: zeros,
        };
        loss.set_diagonal(|_| 0.0);
        loss
    }

    pub fn set_diagonal(&mut self, diagonal: impl Fn(usize) -> f64) {
        for j in 0..self.norms.len() {
            self.diagonal[j] = diagonal(j);
            self.norms[j] = self.product(j, j).max(0.0).sqrt();
        }
    }

    /// Sets t, which must be zero where D is.
    pub fn set_linear_term(&mut self, linear_term: &[f64]) {
        self.target_squares = self.response_squares;
        for (j, &term) in linear_term.iter().enumerate() {
            self.target[j] = self.correlations[j] + term;
            self.target_squares += if term == 0.0 { 0.0 } else { term * (term / self.diagonal[j]) };
        }
    }

    /// As `state`, without allocating.
    pub fn fill_state(&self, beta: &[f64], state: &mut [f64]) {
        let (copy, product) = state.split_at_mut(beta.len());
        copy.copy_from_slice(beta);
        product.fill(0.0);
        self.columns.shift(beta.iter().copied().enumerate(), product);
    }

    fn product(&self, i: usize, j: usize) -> f64 {
        let own = self.columns.product(i, j);
        if i == j { own + self.diagonal[j] } else { own }
    }

    fn correlation(&self, j: usize, state: &[f64]) -> f64 {
        let explained = self.columns.explained(j, &state[self.norms.len()..]);
        self.target[j] - explained - self.diagonal[j] * state[j]
    }
}

impl LeastSquares for ProximalForm {
    fn norms(&self) -> &[f64] {
        &self.norms
    }

    fn response_norm(&self) -> f64 {
        self.target_squares.sqrt()
    }

    fn state(&self, beta: &[f64]) -> Vec<f64> {
        let mut state = vec![0.0; beta.len() + self.columns.image_length()];
        self.fill_state(beta, &mut state);
        state
    }

    fn shift(&self, columns: &[usize], steps: &[f64], state: &mut [f64]) {
        let (beta, product) = state.split_at_mut(self.norms.len());
        columns.iter().zip(steps).for_each(|(&j, step)| beta[j] += step);
        if steps.iter().any(|&step| step != 0.0) {
            self.columns.shift(columns.iter().copied().zip(steps.iter().copied()), product);
        }
    }

    fn correlations(&self, columns: &[usize], state: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(columns).for_each(|(out, &j)| *out = self.correlation(j, state));
    }

    fn residual_squares(&self, beta: &[f64], state: &[f64]) -> f64 {
        let used = (0..beta.len()).filter(|&j| beta[j] != 0.0);
        let explained: f64 = used.map(|j| (self.target[j] + self.correlation(j, state)) * beta[j]).sum();
        (self.target_squares - explained).max(0.0)
    }

    fn products(&self, left: &[usize], right: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((left.len(), right.len()), |(i, j)| self.product(left[i], right[j]))
    }

    fn costs(&self) -> (f64, f64) {
        self.costs
    }

    fn is_sparse(&self) -> bool {
        matches!(self.columns, Columns::Sparse(_))
    }
}
