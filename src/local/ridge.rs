//! Repeated ridge regressions on one agent's rows.

use ndarray::{Array2, Axis};

use super::SparseRows;
use crate::matrix::kernels::{add_multiples, dots};
use crate::matrix::{Cholesky, gram};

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

/// Solves (XᵀX + D) x = b for a positive diagonal D, without allocating.
pub(crate) struct Ridge {
    diagonal: Vec<f64>,
    /// Of XᵀX + D, or of I + X D⁻¹Xᵀ for the matrix inversion lemma.
    factor: Cholesky,
    scratch: Vec<f64>,
}

impl Ridge {
    pub fn new(curvature: &Curvature, diagonal: Vec<f64>) -> Self {
        let matrix = match curvature {
            Curvature::Gram(gram) => gram + &Array2::from_diag(&ndarray::aview1(&diagonal)),
            Curvature::Sparse(x) => x.outer_products(&diagonal) + Array2::<f64>::eye(x.rows()),
            Curvature::Rows(x) => {
                let roots = ndarray::aview1(&diagonal).mapv(f64::sqrt).insert_axis(Axis(0));
                gram((x / &roots).t()) + Array2::<f64>::eye(x.nrows())
            }
        };
        let factor =
            Cholesky::new(matrix.view()).expect("a Gram matrix plus a positive diagonal is definite");
        Self { diagonal, factor, scratch: curvature.scratch() }
    }

    /// Replaces b by x.
    pub fn solve(&mut self, curvature: &Curvature, b: &mut [f64]) {
        let Self { diagonal, factor, scratch } = self;
        let divide = |b: &mut [f64]| b.iter_mut().zip(&*diagonal).for_each(|(b, d)| *b /= d);
        match curvature {
            Curvature::Gram(_) => factor.solve(b),
            Curvature::Rows(x) => {
                divide(b);
                dots(|i| row(x, i), &[b], scratch);
                factor.solve(scratch);
                b.iter_mut().zip(&*diagonal).for_each(|(b, d)| *b *= d);
                add_multiples(scratch.iter().enumerate().map(|(i, weight)| (-weight, row(x, i))), b);
                divide(b);
            }
            Curvature::Sparse(x) => {
                divide(b);
                x.fill_image(b, scratch);
                x.change_fit(scratch, |fit| factor.solve(fit));
                b.iter_mut().enumerate().for_each(|(j, b)| *b -= x.explained(j, scratch) / diagonal[j]);
            }
        }
    }
}
