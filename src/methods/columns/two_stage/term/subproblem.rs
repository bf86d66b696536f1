//! The penalised least-squares problem behind an agent's proximal step:
//!
//! ```text
//! minimise λΩ(x) + Σ αⱼ (xⱼ − cⱼ)² / 2 + φ(u₀ + TAx)   over the box,
//! ```
//!
//! where T holds each row's step. The multipliers w = T∇φ(u) are u damped by the squared loss, or shrunk by
//! the ball.

use std::borrow::Cow;
use std::ops::Range;

use ndarray::{Array2, aview1};
use sprs::CsMat;

use crate::matrix::gram;
use crate::matrix::kernels::{dot, norm};
use crate::methods::columns::form::{System, Terms};

/// Inside the ball φ is flat. Newton's method is given this share of the curvature there.
const LEAST_CURVATURE: f64 = 1e-4;

pub(super) struct Subproblem<'a> {
    pub system: Cow<'a, System<'a>>,
    pub terms: Terms,
    /// α and c.
    pub ridge: Vec<f64>,
    pub centre: Vec<f64>,
    /// T, u₀, and the share of each entry of u that w keeps.
    pub steps: Vec<f64>,
    pub origin: Vec<f64>,
    pub damping: Vec<f64>,
    /// Rows on which w is u with its norm cut by this much.
    pub ball: Option<(Range<usize>, f64)>,
    /// The root of each variable's diagonal entry in AᵀTA + α.
    pub stiffness: Vec<f64>,
    private_columns: CsMat<f64>,
}

impl<'a> Subproblem<'a> {
    pub fn new(system: Cow<'a, System<'a>>, terms: Terms) -> Self {
        let (variables, rows) = (system.variables(), system.rows());
        Self {
            ridge: vec![0.0; variables],
            centre: vec![0.0; variables],
            steps: vec![1.0; rows],
            origin: vec![0.0; rows],
            damping: vec![1.0; rows],
            ball: None,
            stiffness: Vec::new(),
            private_columns: system.private.to_csc(),
            system,
            terms,
        }
    }

    /// Pairs of a private row, numbered among all rows, and the variable's entry in it.
    fn private_column(&self, j: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, first) = (&self.private_columns, self.system.shared_rows());
        let range = columns.indptr().outer_inds_sz(j);
        range.map(move |k| (first + columns.indices()[k], columns.data()[k]))
    }

    /// Brings `stiffness` up to date with the steps and the ridge.
    pub fn measure(&mut self) {
        let of_shared = self.system.shared.squares_with(&self.steps);
        let stiffness = |j: usize| {
            let of_private: f64 =
                self.private_column(j).map(|(i, entry)| self.steps[i] * entry * entry).sum();
            (of_shared(j) + of_private + self.diagonal(j)).sqrt()
        };
        self.stiffness = (0..self.ridge.len()).map(stiffness).collect();
    }

    /// The curvature of one variable's own terms.
    pub fn diagonal(&self, j: usize) -> f64 {
        self.ridge[j] + self.terms.lambda * self.terms.penalty.ridge[j]
    }

    /// A times the vector with these entries.
    pub fn product(&self, entries: impl Iterator<Item = (usize, f64)> + Clone) -> Vec<f64> {
        let mut product = vec![0.0; self.steps.len()];
        self.system.shared.add_product(entries.clone(), &mut product);
        if self.private_columns.nnz() > 0 {
            for (j, value) in entries {
                self.private_column(j).for_each(|(i, entry)| product[i] += entry * value);
            }
        }
        product
    }

    /// u + length × T × product.
    pub fn moved(&self, u: &[f64], length: f64, product: &[f64]) -> Vec<f64> {
        u.iter()
            .zip(product)
            .zip(&self.steps)
            .map(|((u, product), step)| u + length * step * product)
            .collect()
    }

    /// The ball's rows, and the share of u that w keeps on them.
    fn kept_by_ball(&self, u: &[f64]) -> Option<(Range<usize>, f64)> {
        self.ball.clone().map(|(rows, cut)| (rows.clone(), (1.0 - cut / norm(&u[rows])).max(0.0)))
    }

    pub fn multipliers(&self, u: &[f64]) -> Vec<f64> {
        let mut w: Vec<f64> = u.iter().zip(&self.damping).map(|(u, damping)| u * damping).collect();
        if let Some((rows, kept)) = self.kept_by_ball(u) {
            w[rows].iter_mut().for_each(|w| *w *= kept);
        }
        w
    }

    /// φ, at the point with these multipliers.
    pub fn loss(&self, w: &[f64]) -> f64 {
        (0..w.len()).map(|i| 0.5 * w[i] * w[i] / (self.steps[i] * self.damping[i])).sum()
    }

    /// Minus the slope of the smooth terms along one variable.
    pub fn negative_gradient(&self, j: usize, x: f64, w: &[f64]) -> f64 {
        let shared = self.system.shared.products_with(w)(j);
        let private: f64 = self.private_column(j).map(|(i, entry)| entry * w[i]).sum();
        self.ridge[j] * self.centre[j] - self.diagonal(j) * x - shared - private
    }

    /// The Hessian of the smooth terms in some variables.
    pub fn hessian(&self, variables: &[usize], u: &[f64]) -> Array2<f64> {
        let shared_rows = self.system.shared_rows();
        let mut weights: Vec<f64> = self.steps.iter().zip(&self.damping).map(|(t, kept)| t * kept).collect();
        // The ball's shrinking leaves the direction of u its whole curvature.
        let mut normal = vec![0.0; shared_rows];
        if let Some((rows, kept)) = self.kept_by_ball(u) {
            let length = norm(&u[rows.clone()]);
            for i in rows {
                normal[i] = if kept > 0.0 { u[i] / length * (weights[i] * (1.0 - kept)).sqrt() } else { 0.0 };
                weights[i] *= kept.max(LEAST_CURVATURE);
            }
        }
        let roots: Vec<f64> = weights[..shared_rows].iter().map(|weight| weight.sqrt()).collect();
        let mut loads = Array2::zeros((variables.len(), shared_rows + 1));
        let mut by_row = Vec::new();
        for (k, (&j, mut load)) in variables.iter().zip(loads.rows_mut()).enumerate() {
            let column = self.system.shared.column(j);
            load.iter_mut().zip(column.iter().zip(&roots)).for_each(|(load, (a, root))| *load = a * root);
            load[shared_rows] = dot(&column, &normal);
            by_row.extend(self.private_column(j).map(|(i, entry)| (i, k, entry)));
        }
        let mut hessian = gram(loads.t());
        by_row.sort_by_key(|entry| entry.0);
        for entries in by_row.chunk_by(|a, b| a.0 == b.0) {
            for &(i, k, a) in entries {
                entries.iter().for_each(|&(_, l, b)| hessian[[k, l]] += weights[i] * a * b);
            }
        }
        let own: Vec<f64> = variables.iter().map(|&j| self.diagonal(j)).collect();
        hessian.diag_mut().zip_mut_with(&aview1(&own), |entry, own| *entry += own);
        hessian
    }
}
