//! The products of one agent's own columns.

use ndarray::Array2;

use super::SparseRows;
use crate::matrix::kernels::{add_multiples, dots};

/// An agent's XᵀX, in the cheapest form.
pub(crate) enum Curvature {
    Gram(Array2<f64>),
    /// X itself in C order, where it has fewer rows than columns.
    Rows(Array2<f64>),
    Sparse(SparseRows),
}

impl Curvature {
    /// Room for the `fitted` of [`apply`](Self::apply).
    pub fn scratch(&self) -> Vec<f64> {
        match self {
            Self::Gram(_) => Vec::new(),
            Self::Rows(x) => vec![0.0; x.nrows()],
            Self::Sparse(x) => vec![0.0; x.image_length()],
        }
    }

    /// Sets `image` to XᵀXβ.
    pub fn apply(&self, beta: &[f64], image: &mut [f64], fitted: &mut [f64]) {
        let (matrix, factors) = match self {
            Self::Gram(gram) => (gram, beta),
            Self::Sparse(x) => {
                x.fill_image(beta, fitted);
                return image.iter_mut().enumerate().for_each(|(j, entry)| *entry = x.explained(j, fitted));
            }
            Self::Rows(x) => {
                dots(|i| row(x, i), &[beta], fitted);
                (x, &*fitted)
            }
        };
        image.fill(0.0);
        add_multiples(factors.iter().enumerate().map(|(i, &factor)| (factor, row(matrix, i))), image);
    }
}

pub(crate) fn row(matrix: &Array2<f64>, index: usize) -> &[f64] {
    matrix.row(index).to_slice().expect("the matrix is in C order")
}
