//! Repeated ridge regressions on one agent's rows.

use ndarray::{Array2, Axis};

use crate::matrix::kernels::{add_multiples, dots};
use crate::matrix::{Cholesky, gram};

/// An agent's XᵀX, in the smaller of two forms.
pub(crate) enum Curvature {
    Gram(Array2<f64>),
    /// X itself in C order, where it has fewer rows than columns.
    Rows(Array2<f64>),
}

impl Curvature {
    /// Sets `image` to XᵀXβ. `fitted` has an entry for each row of X.
    pub fn apply(&self, beta: &[f64], image: &mut [f64], fitted: &mut [f64]) {
        let (matrix, factors) = match self {
            Self::Gram(gram) => (gram, beta),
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
            Curvature::Rows(x) => {
                let roots = ndarray::aview1(&diagonal).mapv(f64::sqrt).insert_axis(Axis(0));
                gram((x / &roots).t()) + Array2::<f64>::eye(x.nrows())
            }
        };
        let factor =
            Cholesky::new(matrix.view()).expect("a Gram matrix plus a positive diagonal is definite");
        Self { diagonal, factor, scratch: vec![0.0; matrix.nrows()] }
    }

    /// Replaces b by x.
    pub fn solve(&mut self, curvature: &Curvature, b: &mut [f64]) {
        let Curvature::Rows(x) = curvature else { return self.factor.solve(b) };
        b.iter_mut().zip(&self.diagonal).for_each(|(b, d)| *b /= d);
        dots(|i| row(x, i), &[b], &mut self.scratch);
        self.factor.solve(&mut self.scratch);
        b.iter_mut().zip(&self.diagonal).for_each(|(b, d)| *b *= d);
        add_multiples(self.scratch.iter().enumerate().map(|(i, weight)| (-weight, row(x, i))), b);
        b.iter_mut().zip(&self.diagonal).for_each(|(b, d)| *b /= d);
    }
}
