//! The Newton direction: (Δ + A S J Aᵀ) d = −g, where J is the prox's Jacobian and S the steps.
//!
//! Each agent eliminates its private rows P through B = (SJ)⁻¹ + PᵀΔ⁻¹P on its active variables, which is
//! banded where P is. What is left for the shared rows, Δ + Σᵢ AᵢBᵢ⁻¹Aᵢᵀ, takes one reduction.

use ndarray::{Array1, Array2, aview1};

use crate::local::row;
use crate::matrix::{Cholesky, Envelope, add_gram};
use crate::methods::columns::form::{System, Terms};

const INACTIVE: usize = usize::MAX;

/// The ball's term in the Hessian: `scale` × (I − uuᵀ) on some rows, where u is a unit vector or zero.
pub(super) struct BallCurvature {
    pub first_row: usize,
    pub scale: f64,
    pub normal: Vec<f64>,
}

/// One agent's elimination of its private rows.
pub(super) struct Elimination<'a> {
    system: &'a System,
    /// Δ.
    diagonal: &'a [f64],
    /// Each variable's place among the active ones.
    place: Vec<usize>,
    /// L, with LLᵀ = B.
    factor: Envelope,
    /// L⁻¹Aᵀ on the shared rows.
    loads: Array2<f64>,
    /// L⁻¹PᵀΔ⁻¹g.
    private_load: Array1<f64>,
}

impl<'a> Elimination<'a> {
    /// `x` is the prox's value, and `gradient` is complete on the private rows.
    pub fn new(
        system: &'a System,
        terms: &Terms,
        steps: &[f64],
        diagonal: &'a [f64],
        x: &[f64],
        gradient: &[f64],
    ) -> Self {
        let place = places(terms, x);
        let count = place.iter().filter(|&&place| place != INACTIVE).count();
        let mut factor = local_matrix(system, terms, steps, diagonal, x, &place, count);
        factor.factor();

        let shared_rows = system.shared_rows();
        let mut loads = Array2::zeros((count, shared_rows));
        for (&j, column) in
            system.loaded.iter().zip(system.shared.rows()).filter(|&(&j, _)| place[j] != INACTIVE)
        {
            loads.row_mut(place[j]).assign(&column);
        }
        factor.forward_all(&mut loads);
        let mut private_load = vec![0.0; count];
        for (i, row) in (shared_rows..).zip(system.private.outer_iterator()) {
            active(&place, row.iter())
                .for_each(|(k, entry)| private_load[k] += entry * gradient[i] / diagonal[i]);
        }
        factor.forward(&mut private_load);
        Self { system, diagonal, place, factor, loads, private_load: private_load.into() }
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
    pub fn shared_direction(
        &self,
        summed: &[f64],
        gradient: &[f64],
        ball: Option<BallCurvature>,
    ) -> Vec<f64> {
        let size = self.system.shared_rows();
        let mut direction = vec![0.0; size];
        if self.system.leading {
            let (load, packed) = summed.split_at(size);
            let mut hessian = Array2::from_shape_fn((size, size), |(i, j)| {
                packed[i.min(j) * (2 * size - i.min(j) - 1) / 2 + i.max(j)]
            });
            hessian.diag_mut().zip_mut_with(&aview1(&self.diagonal[..size]), |entry, added| *entry += added);
            if let Some(BallCurvature { first_row, scale, normal }) = ball {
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
        for (i, row) in (size..).zip(self.system.private.outer_iterator()) {
            let moved: f64 = active(&self.place, row.iter()).map(|(k, entry)| entry * response[k]).sum();
            direction.push(-(gradient[i] + moved) / self.diagonal[i]);
        }
        direction
    }
}

fn active<'a>(
    place: &'a [usize],
    entries: impl Iterator<Item = (usize, &'a f64)> + 'a,
) -> impl Iterator<Item = (usize, f64)> + 'a {
    entries.map(|(j, &entry)| (place[j], entry)).filter(|&(place, _)| place != INACTIVE)
}

/// Numbers the variables that move with the prox's argument: those at no kink and no bound.
fn places(terms: &Terms, x: &[f64]) -> Vec<usize> {
    let mut place = vec![INACTIVE; x.len()];
    for block in terms.penalty.blocks() {
        for &j in block.columns {
            let at_kink = x[j] == 0.0 && terms.lambda * (block.weight + terms.penalty.l1[j]) > 0.0;
            if !at_kink && terms.lower[j] < x[j] && x[j] < terms.upper[j] {
                place[j] = 0;
            }
        }
    }
    (0..).zip(place.iter_mut().filter(|place| **place != INACTIVE)).for_each(|(next, place)| *place = next);
    place
}

/// B, in which (SJ)⁻¹ is S⁻¹ plus the Hessian of λΩ at x.
fn local_matrix(
    system: &System,
    terms: &Terms,
    steps: &[f64],
    diagonal: &[f64],
    x: &[f64],
    place: &[usize],
    count: usize,
) -> Envelope {
    let members = |columns: &[usize]| active(place, columns.iter().map(|&j| (j, &x[j]))).collect::<Vec<_>>();
    let groups = terms.penalty.blocks().filter(|block| terms.lambda * block.weight > 0.0);
    let groups: Vec<(f64, Vec<(usize, f64)>)> =
        groups.map(|block| (block.weight, members(block.columns))).collect();
    let mut first: Vec<usize> = (0..count).collect();
    for (_, members) in &groups {
        let least = members.iter().map(|member| member.0).min().unwrap_or(0);
        members.iter().for_each(|&(k, _)| first[k] = first[k].min(least));
    }
    for row in system.private.outer_iterator() {
        let least = active(place, row.iter()).next().map_or(0, |entry| entry.0);
        active(place, row.iter()).for_each(|(k, _)| first[k] = first[k].min(least));
    }

    let mut matrix = Envelope::zeros(first);
    for (j, &k) in place.iter().enumerate().filter(|&(_, &k)| k != INACTIVE) {
        matrix.add(k, k, 1.0 / steps[j] + terms.lambda * terms.penalty.ridge[j]);
    }
    for (weight, members) in &groups {
        let squares: f64 = members.iter().map(|(_, x)| x * x).sum();
        let curvature = terms.lambda * weight / squares.sqrt();
        for &(k, a) in members {
            members
                .iter()
                .filter(|&&(l, _)| l <= k)
                .for_each(|&(l, b)| matrix.add(k, l, curvature * (f64::from(k == l) - a * b / squares)));
        }
    }
    for (row, diagonal) in system.private.outer_iterator().zip(&diagonal[system.shared_rows()..]) {
        for (k, a) in active(place, row.iter()) {
            active(place, row.iter())
                .take_while(|&(l, _)| l <= k)
                .for_each(|(l, b)| matrix.add(k, l, a * b / diagonal));
        }
    }
    matrix
}
