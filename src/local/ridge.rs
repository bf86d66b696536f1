//! Repeated ridge regressions on one agent's rows.

use ndarray::{Array2, Axis};

use super::{Curvature, RoughInverse, row};
use crate::matrix::kernels::{add_multiples, dots};
use crate::matrix::{Cholesky, gram};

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

    /// A faster and rougher way to solve, where there is one.
    pub fn rough_inverse(&self, curvature: &Curvature) -> Option<RoughInverse> {
        let Curvature::Gram(gram) = curvature else { return None };
        let diagonal: Vec<f64> =
            gram.diag().iter().zip(&self.diagonal).map(|(own, added)| own + added).collect();
        RoughInverse::new(&self.factor, &diagonal)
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
