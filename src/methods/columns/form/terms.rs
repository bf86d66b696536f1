//! The objective of the standard form, and the lower bound that multipliers give.

use std::ops::Range;
use std::rc::Rc;

use super::{ChainPenalty, System};
use crate::matrix::kernels::norm;
use crate::network::Network;
use crate::problem::{Block, Regularizer};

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
    /// It takes the place of `penalty` on its variables, in the prox alone.
    pub chain: Option<Rc<ChainPenalty>>,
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
        let chained = self.chain.as_ref().map(|chain| (chain, chain.prox(self.lambda, steps, u)));
        self.penalty.prox(|j| self.lambda * steps[j], u, scratch);
        if let Some((chain, values)) = chained {
            chain.variables.iter().zip(values).for_each(|(&j, value)| u[j] = value);
        }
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
        let mut correlations = system.apply_transposed(w);
        correlations
            .iter_mut()
            .zip(norms)
            .for_each(|(q, norm)| *q = (q.abs() - round_off * norm).max(0.0).copysign(-*q));

        // A distant bound makes the conjugate finite but large, so the scale that needs no bounds is tried too.
        let mut violations = [true, false].map(|uses_bounds| self.violation(&correlations, uses_bounds));
        network.max(&mut violations);
        let mut costs =
            violations.map(|violation| self.dual_cost(system, &correlations, w, 1.0 / violation.max(1.0)));
        network.sum(&mut costs);
        DualBound { value: -costs[0].min(costs[1]), in_cone: violations[0].is_finite() }
    }

    /// This agent's share of minus the dual value at `scale` × w.
    fn dual_cost(&self, system: &System, correlations: &[f64], w: &[f64], scale: f64) -> f64 {
        let singles = self.penalty.blocks().filter(|block| block.weight == 0.0).map(|block| block.columns[0]);
        let conjugate = |j: usize| {
            self.penalty.conjugate_on_interval(
                j,
                self.lambda,
                scale * correlations[j],
                (self.lower[j], self.upper[j]),
            )
        };
        let of_rows = system
            .share_of_sum(|i| scale * w[i] * (self.right_side[i] + 0.5 * self.curvature[i] * scale * w[i]));
        let of_ball = match &self.ball {
            Some((rows, radius)) if system.leading => scale * radius * norm(&w[rows.clone()]),
            _ => 0.0,
        };
        singles.map(conjugate).sum::<f64>() + of_rows + of_ball
    }

    /// The factor by which the correlations exceed what the penalty holds back, with or without bounds and ridges.
    fn violation(&self, correlations: &[f64], uses_bounds: bool) -> f64 {
        let of_block = |block: Block<'_>| {
            let j = block.columns[0];
            let bound = if correlations[j] > 0.0 { self.upper[j] } else { self.lower[j] };
            let is_held = bound.is_finite() || self.lambda * self.penalty.ridge[j] > 0.0;
            if block.weight == 0.0 && is_held && (uses_bounds || self.lambda * self.penalty.l1[j] == 0.0) {
                return 0.0;
            }
            let norm = self.penalty.dual_norm(block, |k| correlations[block.columns[k]]);
            if norm == 0.0 { 0.0 } else { norm / self.lambda }
        };
        self.penalty.blocks().map(of_block).fold(0.0, f64::max)
    }
}
