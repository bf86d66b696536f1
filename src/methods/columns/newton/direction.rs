//! The Newton direction in double precision.

use ndarray::{Array2, aview1};

use super::hessian::{BallCurvature, Hessian};
use crate::matrix::times;
use crate::matrix::{Cholesky, Envelope, add_gram};

/// What the steps of an outer step reuse, since fresh memory of this size costs as much as the arithmetic.
#[derive(Default)]
pub(super) struct Buffers {
    /// In the space of the shared rows.
    pub matrix: Array2<f64>,
    pub message: Vec<f64>,
}

/// One agent's elimination of its private rows.
pub(super) struct Elimination<'a> {
    pub hessian: &'a Hessian<'a>,
    /// L, with LLᵀ = B.
    pub factor: Envelope,
    /// L⁻¹PᵀΔ⁻¹g.
    private_load: Vec<f64>,
}

impl<'a> Elimination<'a> {
    /// `gradient` is complete on the private rows.
    pub fn new(hessian: &'a Hessian<'a>, gradient: &[f64]) -> Self {
        let &Hessian { system, diagonal, active_count: count, .. } = hessian;
        let mut factor = hessian.local_matrix();
        factor.factor();

        let shared_rows = system.shared_rows();
        let mut private_load = vec![0.0; count];
        for (i, row) in (shared_rows..).zip(system.private.outer_iterator()) {
            hessian
                .active(row.iter())
                .for_each(|(k, entry)| private_load[k] += entry * gradient[i] / diagonal[i]);
        }
        factor.forward(&mut private_load);
        Self { hessian, factor, private_load }
    }

    /// L⁻¹Aᵀ on the shared rows.
    pub fn loads(&self) -> Array2<f64> {
        let shared = &self.hessian.system.shared;
        let mut loads = Array2::zeros((self.hessian.active_count, shared.rows()));
        for (j, k) in self.hessian.active_variables() {
            shared.add_product(
                [(j, 1.0)].into_iter(),
                loads.row_mut(k).into_slice().expect("it is in C order"),
            );
        }
        self.factor.forward_all(&mut loads);
        loads
    }

    /// This agent's share of what the private rows add to the shared system's right side.
    pub fn right_side(&self) -> Vec<f64> {
        let mut response = self.private_load.clone();
        self.factor.backward(&mut response);
        self.hessian.active_image(&response)
    }

    /// Appends this agent's terms of the shared system: its share of the right side, then its upper triangle by rows.
    pub fn contribute(&self, loads: &Array2<f64>, Buffers { matrix, message }: &mut Buffers) {
        let size = loads.ncols();
        message.reserve_exact(size * (size + 3) / 2);
        message.extend(times(&loads.t(), &aview1(&self.private_load)));
        if matrix.nrows() == size {
            (0..size).for_each(|i| upper_row(matrix, i).fill(0.0));
        } else {
            *matrix = Array2::zeros((size, size));
        }
        add_gram(loads.view(), matrix.view_mut());
        (0..size).for_each(|i| message.extend_from_slice(upper_row(matrix, i)));
    }

    /// The direction on the shared rows, from the summed contributions and gradient. Only the leader has those,
    /// and the others get zeros. `hessian` is room for the matrix.
    pub fn shared_direction(&self, summed: &[f64], gradient: &[f64], hessian: &mut Array2<f64>) -> Vec<f64> {
        let size = self.hessian.system.shared_rows();
        let mut direction = vec![0.0; size];
        if self.hessian.system.leading {
            let (load, mut packed) = summed.split_at(size);
            // A factor reads only the upper triangle.
            for i in 0..size {
                upper_row(hessian, i)
                    .copy_from_slice(packed.split_off(..size - i).expect("the triangle is whole"));
            }
            hessian
                .diag_mut()
                .zip_mut_with(&aview1(&self.hessian.diagonal[..size]), |entry, added| *entry += added);
            if let Some(BallCurvature { first_row, scale, normal }) = &self.hessian.ball {
                for (i, a) in normal.iter().enumerate() {
                    normal.iter().enumerate().skip(i).for_each(|(j, b)| {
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

    /// Extends a direction d on the shared rows to this agent's private ones. `response` is L⁻¹Aᵀd.
    pub fn completed(&self, mut direction: Vec<f64>, mut response: Vec<f64>, gradient: &[f64]) -> Vec<f64> {
        let size = direction.len();
        response.iter_mut().zip(&self.private_load).for_each(|(response, load)| *response -= load);
        self.factor.backward(&mut response);
        for (i, row) in (size..).zip(self.hessian.system.private.outer_iterator()) {
            let moved: f64 = self.hessian.active(row.iter()).map(|(k, entry)| entry * response[k]).sum();
            direction.push(-(gradient[i] + moved) / self.hessian.diagonal[i]);
        }
        direction
    }
}

/// A row from the diagonal on.
fn upper_row(matrix: &mut Array2<f64>, i: usize) -> &mut [f64] {
    &mut matrix.row_mut(i).into_slice().expect("the matrix is in C order")[i..]
}
