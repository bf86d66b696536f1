//! One agent's columns of the matrix A in the standard form.

use std::rc::Rc;

use sprs::CsMat;

use super::{Route, SharedRows};

/// A vector over the rows, such as the multipliers w, has the shared rows first and this agent's own after.
#[derive(Clone)]
pub(crate) struct System<'a> {
    pub shared: Rc<SharedRows<'a>>,
    /// The rows that touch only this agent's variables, stored by rows. Their multipliers never leave it.
    pub private: CsMat<f64>,
    /// Each variable's natural curvature, equal within a group. Steps go by its inverse.
    pub metric: Vec<f64>,
    /// Each row's squared norm in that metric, and 1 for the data's rows.
    pub row_scales: Vec<f64>,
    /// Whether this agent is the one that counts the shared rows in sums over all rows.
    pub leading: bool,
    pub route: Route,
    /// Whether steps may grow so long that they need twice the precision.
    pub allows_precision: bool,
}

impl System<'_> {
    pub fn variables(&self) -> usize {
        self.metric.len()
    }

    pub fn shared_rows(&self) -> usize {
        self.shared.rows()
    }

    pub fn rows(&self) -> usize {
        self.row_scales.len()
    }

    /// This agent's share of Ax. Its shared rows must still be summed over the agents.
    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.shared_rows()];
        self.shared.add_product(x.iter().copied().enumerate().filter(|entry| entry.1 != 0.0), &mut product);
        product.extend(
            self.private.outer_iterator().map(|row| row.iter().map(|(j, entry)| entry * x[j]).sum::<f64>()),
        );
        product
    }

    /// This agent's entries of Aᵀw. A w that ends after the shared rows is zero on the others.
    pub fn apply_transposed(&self, w: &[f64]) -> Vec<f64> {
        let (shared, private) = w.split_at(self.shared_rows());
        let mut product = vec![0.0; self.variables()];
        self.shared.add_transposed_product(shared, &mut product);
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
        let weights: Vec<f64> =
            self.row_scales[..self.shared_rows()].iter().map(|scale| 1.0 / scale).collect();
        let mut squares: Vec<f64> = (0..self.variables()).map(self.shared.squares_with(&weights)).collect();
        for (row, scale) in self.private.outer_iterator().zip(&self.row_scales[self.shared_rows()..]) {
            row.iter().for_each(|(j, entry)| squares[j] += entry * entry / scale);
        }
        squares.into_iter().map(f64::sqrt).collect()
    }
}
