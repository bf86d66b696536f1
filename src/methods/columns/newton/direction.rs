//! The Newton direction in double precision.

use ndarray::{Array1, Array2, aview1};

use super::hessian::{BallCurvature, Hessian};
use crate::local::row;
use crate::matrix::{Cholesky, Envelope, add_gram};

/// One agent's elimination of its private rows.
pub(super) struct Elimination<'a> {
    hessian: &'a Hessian<'a>,
    /// L, with LLᵀ = B.
    factor: Envelope,
    /// L⁻¹Aᵀ on the shared rows.
    loads: Array2<f64>,
    /// L⁻¹PᵀΔ⁻¹g.
    private_load: Array1<f64>,
}

impl<'a> Elimination<'a> {
    /// `gradient` is complete on the private rows.
    pub fn new(hessian: &'a Hessian<'a>, gradient: &[f64]) -> Self {
        let &Hessian { system, diagonal, active_count: count, .. } = hessian;
        let mut factor = Envelope::zeros(hessian.envelope());
        hessian.local_terms(|row, column, a, b, divisor| factor.add(row, column, a * b / divisor));
        factor.factor();

        let shared_rows = system.shared_rows();
        let mut loads = Array2::zeros((count, shared_rows));
        hessian.active_loads().for_each(|(k, column)| loads.row_mut(k).assign(&column));
        factor.forward_all(&mut loads);
        let mut private_load = vec![0.0; count];
        for (i, row) in (shared_rows..).zip(system.private.outer_iterator()) {
            hessian
                .active(row.iter())
                .for_each(|(k, entry)| private_load[k] += entry * gradient[i] / diagonal[i]);
        }
        factor.forward(&mut private_load);
        Self { hessian, factor, loads, private_load: private_load.into() }
    }

    /// This agent's terms of the shared system: its share of the right side, then its upper triangle by rows.
    pub fn contribution(&self) -> Vec<f64> {
        let mut message = self.loads.t().dot(&self.private_load).to_vec();
        let mut products = Array2::zeros((message.len(), message.len()));
        add_gram(self.loads.view(), products.view_mut());
        (0..products.nrows()).for_each(|i| message.extend_from_slice(&row(&products, i)[i..]));
        message
    }

    /// The direction on the shared rows, from the summed contributions and gradient. Only the leader has those,
    /// and the others get zeros.
    pub fn shared_direction(&self, summed: &[f64], gradient: &[f64]) -> Vec<f64> {
        let size = self.hessian.system.shared_rows();
        let mut direction = vec![0.0; size];
        if self.hessian.system.leading {
            let (load, packed) = summed.split_at(size);
            let mut hessian = Array2::from_shape_fn((size, size), |(i, j)| {
                packed[i.min(j) * (2 * size - i.min(j) - 1) / 2 + i.max(j)]
            });
            hessian
                .diag_mut()
                .zip_mut_with(&aview1(&self.hessian.diagonal[..size]), |entry, added| *entry += added);
            if let Some(BallCurvature { first_row, scale, normal }) = &self.hessian.ball {
                for (i, a) in normal.iter().enumerate() {
                    normal.iter().enumerate().for_each(|(j, b)| {
                        hessian[[first_row + i, first_row + j]] += scale * (f64::from(i == j) - a * b)
                    });
                }
            }
            if let Some(factor) = Cholesky::new(hessian.view()) {
                direction = load.iter().zip(gradient).map(|(load, gradient)| load - gradient).collect();
                factor.solve(&mut direction);
            }
        }
        direction
    }

    /// Extends the leader's direction to this agent's private rows.
    pub fn completed(mut self, mut direction: Vec<f64>, gradient: &[f64]) -> Vec<f64> {
        let size = direction.len();

        self.private_load = self.loads.dot(&aview1(&direction)) - &self.private_load;
        let response = self.private_load.as_slice_mut().expect("a new array is contiguous");
        self.factor.backward(response);
        for (i, row) in (size..).zip(self.hessian.system.private.outer_iterator()) {
            let moved: f64 = self.hessian.active(row.iter()).map(|(k, entry)| entry * response[k]).sum();
            direction.push(-(gradient[i] + moved) / self.hessian.diagonal[i]);
        }
        direction
    }
}
