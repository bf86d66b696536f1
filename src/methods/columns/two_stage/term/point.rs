//! An iterate of the subproblem, and what happens at its kinks.

use super::screen::Screen;
use super::subproblem::Subproblem;
use crate::matrix::kernels::dot;
use crate::problem::Block;

/// The round-off in a gradient, relative to the terms that cancel in it.
const ROUND_OFF: f64 = 2e-15;

/// A variable, with the interval on which its ℓ₁ term has one slope.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub variable: usize,
    pub low: f64,
    pub high: f64,
    pub slope: f64,
    /// The number of its block, if that is a group.
    pub group: Option<usize>,
}

/// One call's iterate.
pub(super) struct Point<'a, 'b> {
    pub problem: &'a Subproblem<'b>,
    pub x: &'a mut [f64],
    pub u: Vec<f64>,
    /// The round-off in a gradient, per unit of stiffness.
    pub noise: f64,
}

impl Point<'_, '_> {
    pub fn measure_noise(&mut self) {
        let Subproblem { origin, steps, stiffness, .. } = self.problem;
        let rows: f64 = (0..steps.len()).map(|i| (origin[i].powi(2) + self.u[i].powi(2)) / steps[i]).sum();
        let variables: f64 = self.x.iter().zip(stiffness).map(|(x, stiffness)| (x * stiffness).powi(2)).sum();
        self.noise = ROUND_OFF * (rows + variables).sqrt();
    }

    /// The variable as a member, on the side of this direction if it is at the kink.
    pub fn member(&self, j: usize, direction: f64, group: Option<usize>) -> Member {
        let terms = &self.problem.terms;
        let side = if self.x[j] == 0.0 { direction } else { self.x[j] };
        let slope = (terms.lambda * terms.penalty.l1[j]).copysign(side);
        let low =
            if slope > 0.0 || terms.penalty.nonnegative { terms.lower[j].max(0.0) } else { terms.lower[j] };
        let high = if slope < 0.0 { terms.upper[j].min(0.0) } else { terms.upper[j] };
        Member { variable: j, low, high, slope, group }
    }

    /// Moves groups off zero, and if `all`, also onto it or across it. Says whether any moved.
    pub fn step_on_groups(&mut self, all: bool, screen: &mut Screen) -> bool {
        let problem = self.problem;
        let terms = &problem.terms;
        if terms.penalty.blocks().len() == self.x.len() {
            return false;
        }
        let mut w = problem.multipliers(&self.u);
        screen.move_to(&w, &problem.steps);
        let mut any_moved = false;
        for (index, block) in terms.penalty.blocks().enumerate() {
            if terms.lambda * block.weight == 0.0 || screen.rests(index) {
                continue;
            }
            let is_zero = block.columns.iter().all(|&j| self.x[j] == 0.0);
            if is_zero {
                screen.record(index, self.radius_of_rest(block, &w));
            }
            if (all || is_zero) && !screen.rests(index) && self.restart_group(block, is_zero) {
                w = problem.multipliers(&self.u);
                screen.move_to(&w, &problem.steps);
                any_moved = true;
            }
        }
        any_moved
    }

    /// How far the multipliers can move from w before a group leaves zero.
    fn radius_of_rest(&self, block: Block<'_>, w: &[f64]) -> f64 {
        let Subproblem { terms, stiffness, .. } = self.problem;
        let excess =
            |j: usize| terms.penalty.shrunk(j, terms.lambda, self.problem.negative_gradient(j, 0.0, w));
        let length = |entry: &dyn Fn(usize) -> f64| {
            block.columns.iter().map(|&j| entry(j).powi(2)).sum::<f64>().sqrt()
        };
        (terms.lambda * block.weight - length(&excess)) / length(&|j| stiffness[j])
    }

    /// Puts a group at the end of its steepest descent from zero, if that is lower than where it is.
    fn restart_group(&mut self, block: Block<'_>, is_zero: bool) -> bool {
        let (problem, columns) = (self.problem, block.columns);
        let (penalty, lambda) = (&problem.terms.penalty, problem.terms.lambda);
        let without = problem.moved(&self.u, -1.0, &problem.product(columns.iter().map(|&j| (j, self.x[j]))));
        let w = problem.multipliers(&without);
        let mut descent: Vec<f64> = columns.iter().map(|&j| problem.negative_gradient(j, 0.0, &w)).collect();
        penalty.block_prox(block, lambda, &mut descent);
        let squares = dot(&descent, &descent);
        let rests = squares <= columns.iter().map(|&j| (self.noise * problem.stiffness[j]).powi(2)).sum();
        if rests && is_zero {
            return false;
        }
        let product = problem.product(columns.iter().copied().zip(descent.iter().copied()));
        let curvature =
            (0..w.len()).map(|i| problem.steps[i] * problem.damping[i] * product[i].powi(2)).sum::<f64>()
                + columns.iter().zip(&descent).map(|(&j, step)| problem.ridge[j] * step * step).sum::<f64>();
        let length = if rests { 0.0 } else { squares / curvature };
        let ridge =
            columns.iter().map(|&j| problem.ridge[j] * self.x[j] * (0.5 * self.x[j] - problem.centre[j]));
        let present = problem.loss(&problem.multipliers(&self.u)) - problem.loss(&w)
            + lambda * penalty.block_value(block, |k| self.x[columns[k]])
            + ridge.sum::<f64>();
        // Near zero the comparison is all round-off, but then the group has gained at most a little.
        let is_tiny =
            columns.iter().map(|&j| self.x[j].powi(2)).sum::<f64>() <= 0.01 * length * length * squares;
        if !rests && !is_tiny && present <= -0.5 * length * squares {
            return false;
        }
        columns.iter().zip(descent).for_each(|(&j, step)| self.x[j] = length * step);
        self.u = problem.moved(&without, length, &product);
        true
    }
}
