//! The objective of the standard form, and the lower bound that multipliers give.

use std::ops::Range;

use super::System;
use crate::network::Network;
use crate::problem::Regularizer;

/// Minimise λ Ω(x) + Σ (Ax − b)ᵢ² / 2κᵢ over a box. A row with κᵢ = 0 is an equality, or part of the ball.
#[derive(Clone)]
pub(crate) struct Terms {
    pub lambda: f64,
    /// Ω on this agent's variables. Those in a group have no bound but the sign constraint.
    pub penalty: Regularizer,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// b.
    pub right_side: Vec<f64>,
    /// κ.
    pub curvature: Vec<f64>,
    /// Shared rows on which Ax − b need only have at most this norm.
    pub ball: Option<(Range<usize>, f64)>,
}

/// What some multipliers prove.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DualBound {
    /// A lower bound on the minimum.
    pub value: f64,
    /// Whether the multipliers are in the cone that the unpenalised variables demand, to round-off. No scaling
    /// brings them there, so otherwise the bound is that of w = 0.
    pub in_cone: bool,
}

impl Terms {
    /// Replaces u by the minimiser of Σ (xⱼ − uⱼ)² / 2 stepⱼ + λΩ(x) over the box.
    pub fn prox(&self, steps: &[f64], u: &mut [f64], scratch: &mut [f64]) {
        self.penalty.prox(|j| self.lambda * steps[j], u, scratch);
        for ((x, lower), upper) in u.iter_mut().zip(&self.lower).zip(&self.upper) {
            *x = x.max(*lower).min(*upper);
        }
    }

    /// The point of the box that is nearest to zero.
    pub fn nearest_to_zero(&self) -> Vec<f64> {
        self.lower.iter().zip(&self.upper).map(|(&lower, &upper)| 0.0_f64.clamp(lower, upper)).collect()
    }

    /// The same variables and rows with no penalty.
    pub fn unpenalised(&self) -> Self {
        Self { penalty: Regularizer::zero(self.lower.len(), false), ball: None, ..self.clone() }
    }

    /// Whether the variable is outside the reach of the penalty.
    pub fn unpenalised_variables(&self) -> Vec<bool> {
        let mut free = vec![self.lambda == 0.0; self.lower.len()];
        self.penalty.columns_of(&self.penalty.free_blocks()).into_iter().for_each(|j| free[j] = true);
        free
    }

    /// The dual value −bᵀw − ½ Σ κw² − σ‖w_ball‖ − (λΩ + box)*(−Aᵀw), with w shrunk until the conjugate is
    /// finite. `norms` are the system's column norms. Collective.
    pub fn dual_bound(&self, network: &mut Network, system: &System, norms: &[f64], w: &[f64]) -> DualBound {
        let mut size = [system.share_of_sum(|i| system.row_scales[i] * w[i] * w[i])];
        network.sum(&mut size);
        let round_off = 64.0 * f64::EPSILON * size[0].sqrt();
        let mut pulls = system.apply_transposed(w);
        pulls
            .iter_mut()
            .zip(norms)
            .for_each(|(pull, norm)| *pull = (pull.abs() - round_off * norm).max(0.0).copysign(-*pull));

        let mut violation = [self.violation(&pulls)];
        network.max(&mut violation);
        let scale = 1.0 / violation[0].max(1.0);
        let singles = self.penalty.blocks().filter(|block| block.weight == 0.0).map(|block| block.columns[0]);
        let mut cost = singles.map(|j| self.conjugate(j, scale * pulls[j])).sum::<f64>()
            + system.share_of_sum(|i| {
                scale * w[i] * (self.right_side[i] + 0.5 * self.curvature[i] * scale * w[i])
            });
        if let Some((rows, radius)) = self.ball.as_ref().filter(|_| system.leading) {
            cost += scale * radius * crate::matrix::kernels::norm(&w[rows.clone()]);
        }
        let mut cost = [cost];
        network.sum(&mut cost);
        DualBound { value: -cost[0], in_cone: violation[0].is_finite() }
    }

    /// The factor by which pulls towards an infinite bound exceed what the penalty holds back.
    fn violation(&self, pulls: &[f64]) -> f64 {
        let of_block = |block: crate::problem::Block<'_>| {
            let j = block.columns[0];
            let bound = if pulls[j] > 0.0 { self.upper[j] } else { self.lower[j] };
            if block.weight == 0.0 && (bound.is_finite() || self.lambda * self.penalty.ridge[j] > 0.0) {
                return 0.0;
            }
            let norm = self.penalty.dual_norm(block, |k| pulls[block.columns[k]]);
            if norm == 0.0 { 0.0 } else { norm / self.lambda }
        };
        self.penalty.blocks().map(of_block).fold(0.0, f64::max)
    }

    /// The largest value of q x − λΩ(x) over one variable's box, for a q that leaves it finite.
    fn conjugate(&self, j: usize, q: f64) -> f64 {
        let (l1, ridge) = (self.lambda * self.penalty.l1[j], self.lambda * self.penalty.ridge[j]);
        let unbounded = if q.abs() > l1 { ((q.abs() - l1) / ridge).copysign(q) } else { 0.0 };
        let x = unbounded.clamp(self.lower[j], self.upper[j]);
        // An infinite x means that scaling left |q| a rounding above the ℓ₁ weight, where the value is flat.
        let x = if x.is_finite() { x } else { 0.0_f64.clamp(self.lower[j], self.upper[j]) };
        q * x - l1 * x.abs() - 0.5 * ridge * x * x
    }
}
