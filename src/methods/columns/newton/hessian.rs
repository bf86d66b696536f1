//! The matrix of a Newton step: (Δ + A S J Aᵀ) d = −g, where J is the prox's Jacobian and S the steps.
//!
//! Each agent eliminates its private rows P through B = (SJ)⁻¹ + PᵀΔ⁻¹P on its active variables, which is
//! banded where P is. What is left for the shared rows, Δ + Σᵢ AᵢBᵢ⁻¹Aᵢᵀ, takes one reduction.

use ndarray::ArrayView1;

use crate::methods::columns::form::{System, Terms};

const INACTIVE: usize = usize::MAX;

/// The ball's term in the Hessian: `scale` × (I − uuᵀ) on some rows, where u is a unit vector or zero.
pub(super) struct BallCurvature {
    pub first_row: usize,
    pub scale: f64,
    pub normal: Vec<f64>,
}

/// One agent's part of the matrix.
pub(super) struct Hessian<'a> {
    pub system: &'a System,
    /// Δ.
    pub diagonal: &'a [f64],
    pub ball: Option<BallCurvature>,
    pub active_count: usize,
    terms: &'a Terms,
    steps: &'a [f64],
    x: &'a [f64],
    /// Each variable's place among the active ones, which move with the prox's argument: those at no kink and no bound.
    place: Vec<usize>,
}

impl<'a> Hessian<'a> {
    /// `x` is the prox's value.
    pub fn new(
        system: &'a System,
        terms: &'a Terms,
        steps: &'a [f64],
        diagonal: &'a [f64],
        x: &'a [f64],
        ball: Option<BallCurvature>,
    ) -> Self {
        let mut place = vec![INACTIVE; x.len()];
        for block in terms.penalty.blocks() {
            for &j in block.columns {
                let at_kink = x[j] == 0.0 && terms.lambda * (block.weight + terms.penalty.l1[j]) > 0.0;
                let at_sign_bound = x[j] == 0.0 && terms.penalty.nonnegative;
                if !at_kink && !at_sign_bound && terms.lower[j] < x[j] && x[j] < terms.upper[j] {
                    place[j] = 0;
                }
            }
        }
        let mut active_count = 0;
        for place in place.iter_mut().filter(|place| **place != INACTIVE) {
            *place = active_count;
            active_count += 1;
        }
        Self { system, diagonal, ball, active_count, terms, steps, x, place }
    }

    /// The entries of active variables, by their places.
    pub fn active<'b>(
        &'b self,
        entries: impl Iterator<Item = (usize, &'b f64)> + 'b,
    ) -> impl Iterator<Item = (usize, f64)> + 'b {
        entries.map(|(j, &entry)| (self.place[j], entry)).filter(|&(place, _)| place != INACTIVE)
    }

    /// The active variables' columns of the shared rows, by their places.
    pub fn active_loads(&self) -> impl Iterator<Item = (usize, ArrayView1<'_, f64>)> {
        let places = self.system.loaded.iter().map(|&j| self.place[j]);
        places.zip(self.system.shared.rows()).filter(|&(place, _)| place != INACTIVE)
    }

    /// Each group's λu, and the places and values of its active members.
    fn groups(&self) -> impl Iterator<Item = (f64, Vec<(usize, f64)>)> {
        let groups = self.terms.penalty.blocks().filter(|block| self.terms.lambda * block.weight > 0.0);
        groups.map(|block| {
            let members = self.active(block.columns.iter().map(|&j| (j, &self.x[j])));
            (self.terms.lambda * block.weight, members.collect())
        })
    }

    /// The first column of each row of B.
    pub fn envelope(&self) -> Vec<usize> {
        let mut first: Vec<usize> = (0..self.active_count).collect();
        for (_, members) in self.groups() {
            let least = members.iter().map(|member| member.0).min().unwrap_or(0);
            members.iter().for_each(|&(k, _)| first[k] = first[k].min(least));
        }
        for row in self.system.private.outer_iterator() {
            let least = self.active(row.iter()).next().map_or(0, |entry| entry.0);
            self.active(row.iter()).for_each(|(k, _)| first[k] = first[k].min(least));
        }
        first
    }

    /// Calls `add(row, column, a, b, divisor)` for each term ab/divisor of B's lower triangle, so that the caller can
    /// form it in any precision. (SJ)⁻¹ is S⁻¹ plus the Hessian of λΩ at x.
    pub fn local_terms(&self, mut add: impl FnMut(usize, usize, f64, f64, f64)) {
        for (j, &k) in self.place.iter().enumerate().filter(|&(_, &k)| k != INACTIVE) {
            add(k, k, 1.0 / self.steps[j] + self.terms.lambda * self.terms.penalty.ridge[j], 1.0, 1.0);
        }
        for (threshold, members) in self.groups() {
            let squares: f64 = members.iter().map(|(_, x)| x * x).sum();
            let curvature = threshold / squares.sqrt();
            for &(k, a) in &members {
                // The diagonal is a sum over the others, since a difference would cancel.
                let others: f64 = members.iter().filter(|member| member.0 != k).map(|(_, x)| x * x).sum();
                add(k, k, curvature * (1.0 + 4.0 * f64::EPSILON), others, squares);
                members
                    .iter()
                    .filter(|&&(l, _)| l < k)
                    .for_each(|&(l, b)| add(k, l, -curvature * a, b, squares));
            }
        }
        let private_diagonal = &self.diagonal[self.system.shared_rows()..];
        for (row, &divisor) in self.system.private.outer_iterator().zip(private_diagonal) {
            for (k, a) in self.active(row.iter()) {
                self.active(row.iter())
                    .take_while(|&(l, _)| l <= k)
                    .for_each(|(l, b)| add(k, l, a, b, divisor));
            }
        }
    }
}
