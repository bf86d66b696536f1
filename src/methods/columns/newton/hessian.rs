//! The matrix of a Newton step: (Δ + A S J Aᵀ) d = −g, where J is the prox's Jacobian and S the steps.
//!
//! Each agent eliminates its private rows P through B = (SJ)⁻¹ + PᵀΔ⁻¹P on its active variables, which is
//! banded where P is. What is left for the shared rows, Δ + Σᵢ AᵢBᵢ⁻¹Aᵢᵀ, takes one reduction.

use crate::matrix::Envelope;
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
    pub system: &'a System<'a>,
    /// Δ.
    pub diagonal: &'a [f64],
    pub ball: Option<BallCurvature>,
    pub active_count: usize,
    terms: &'a Terms,
    steps: &'a [f64],
    x: &'a [f64],
    /// Each variable's place among the active ones, which move with the prox's argument: those at no kink and no bound.
    /// A run of a chain moves as one, and has one place.
    place: Vec<usize>,
    /// Pairs of an active variable and its place.
    moving: Vec<(usize, usize)>,
}

impl<'a> Hessian<'a> {
    /// `x` is the prox's value.
    pub fn new(
        system: &'a System<'a>,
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
                    place[j] = j;
                }
            }
        }
        // For now, an active variable's entry names the first of those that it moves with.
        for run in terms.chain.iter().flat_map(|chain| chain.runs(x)) {
            let is_active = run.iter().all(|&j| place[j] != INACTIVE);
            run.iter().for_each(|&j| place[j] = if is_active { run[0] } else { INACTIVE });
        }
        let (mut active_count, mut moving) = (0, Vec::new());
        for j in 0..x.len() {
            match place[j] {
                INACTIVE => continue,
                first if first < j => place[j] = place[first],
                _ => (place[j], active_count) = (active_count, active_count + 1),
            }
            moving.push((j, place[j]));
        }
        Self { system, diagonal, ball, active_count, terms, steps, x, place, moving }
    }

    /// The entries of active variables, by their places.
    pub fn active<'b>(
        &'b self,
        entries: impl Iterator<Item = (usize, &'b f64)> + 'b,
    ) -> impl Iterator<Item = (usize, f64)> + 'b {
        entries.map(|(j, &entry)| (self.place[j], entry)).filter(|&(place, _)| place != INACTIVE)
    }

    /// Pairs of an active variable and its place.
    pub fn active_variables(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.moving.iter().copied()
    }

    /// This agent's share of At on the shared rows, for a t by places.
    pub fn active_image(&self, t: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.system.shared_rows()];
        self.system.shared.add_product(self.active_variables().map(|(j, k)| (j, t[k])), &mut image);
        image
    }

    /// Aᵀw by places, for a w on the shared rows.
    pub fn active_products(&self, w: &[f64]) -> Vec<f64> {
        let (mut products, product) = (vec![0.0; self.active_count], self.system.shared.products_with(w));
        self.active_variables().for_each(|(j, k)| products[k] += product(j));
        products
    }

    /// B, in doubles.
    pub fn local_matrix(&self) -> Envelope {
        let mut matrix = Envelope::zeros(self.envelope());
        self.local_terms(|row, column, a, b, divisor| matrix.add(row, column, a * b / divisor));
        matrix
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
        for (j, k) in self.active_variables() {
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
