//! One agent's columns of the matrix A in the standard form.

use ndarray::Array2;
use sprs::CsMat;

use crate::local::row;
use crate::matrix::kernels::{add_multiples, dots};

/// A vector over the rows, such as the multipliers w, has the shared rows first and this agent's own after.
#[derive(Clone)]
pub(crate) struct System {
    /// The variables that have entries in the shared rows, ascending.
    pub loaded: Vec<usize>,
    /// Their columns of the shared rows, one to a row.
    pub shared: Array2<f64>,
    /// The rows that touch only this agent's variables, stored by rows. Their multipliers never leave it.
    pub private: CsMat<f64>,
    /// Each variable's natural curvature, equal within a group. Steps go by its inverse.
    pub metric: Vec<f64>,
    /// Each row's squared norm in that metric, and 1 for the data's rows.
    pub row_scales: Vec<f64>,
    /// Whether this agent is the one that counts the shared rows in sums over all rows.
    pub leading: bool,
}

impl System {
    pub fn variables(&self) -> usize {
        self.metric.len()
    }

    pub fn shared_rows(&self) -> usize {
        self.shared.ncols()
    }

    pub fn rows(&self) -> usize {
        self.row_scales.len()
    }

    /// This agent's share of Ax. Its shared rows must still be summed over the agents.
    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.shared_rows()];
        add_multiples(
            self.loaded.iter().enumerate().map(|(k, &j)| (x[j], row(&self.shared, k))),
            &mut product,
        );
        product.extend(
            self.private.outer_iterator().map(|row| row.iter().map(|(j, entry)| entry * x[j]).sum::<f64>()),
        );
        product
    }

    /// This agent's entries of Aᵀw. A w that ends after the shared rows is zero on the others.
    pub fn apply_transposed(&self, w: &[f64]) -> Vec<f64> {
        let (shared, private) = w.split_at(self.shared_rows());
        let (mut loads, mut product) = (vec![0.0; self.loaded.len()], vec![0.0; self.variables()]);
        dots(|k| row(&self.shared, k), &[shared], &mut loads);
        self.loaded.iter().zip(loads).for_each(|(&j, load)| product[j] = load);
        for (row, w) in self.private.outer_iterator().zip(private) {
            row.iter().for_each(|(j, entry)| product[j] += entry * w);
        }
        product
    }

    /// This agent's share of a sum over all rows.
    pub fn share_of_sum(&self, term: impl Fn(usize) -> f64) -> f64 {
        (if self.leading { 0 } else { self.shared_rows() }..self.rows()).map(term).sum()
    }

    /// Each variable's column norm, with the rows scaled alike.
    pub fn column_norms(&self) -> Vec<f64> {
        let mut squares = vec![0.0; self.variables()];
        for (&j, column) in self.loaded.iter().zip(self.shared.rows()) {
            squares[j] =
                column.iter().zip(&self.row_scales).map(|(entry, scale)| entry * entry / scale).sum();
        }
        for (row, scale) in self.private.outer_iterator().zip(&self.row_scales[self.shared_rows()..]) {
            row.iter().for_each(|(j, entry)| squares[j] += entry * entry / scale);
        }
        squares.into_iter().map(f64::sqrt).collect()
    }
}
