//! One agent's term of the dual, Jᵢ(w) + hᵢ(w), and the step that a splitting takes on it.
//!
//! Jᵢ is the agent's share of bᵀw + Σ κw²/2 + σ‖w‖, and hᵢ(w) is the conjugate of its penalty at −Aᵢᵀw: in the
//! first stage the indicator of the paper's Wᵢ, and in the second the smooth part of its Gᵢ. The multiplier of
//! a step on hᵢ is the agent's x.

mod bounds;
mod point;
mod screen;
mod subproblem;
mod support;

use std::borrow::Cow;

use subproblem::Subproblem;
use support::Support;

use crate::matrix::kernels::norm;
use crate::matrix::power_method;
use crate::methods::columns::form::{Form, System, Terms};

const POWER_ITERATIONS: usize = 30;

/// Where a step uses the gradient rather than the prox.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Gradient {
    Nowhere,
    /// On Jᵢ.
    OnLoss,
    /// On both parts, which needs a ridge on every variable.
    Everywhere,
}

pub(super) struct Term<'a> {
    problem: Subproblem<'a>,
    support: Support,
    gradient: Gradient,
    /// This agent's share of each row's part of J. It is zero for a row that only others need.
    pub shares: Vec<f64>,
    /// The variables and the multipliers of the last step.
    pub x: Vec<f64>,
    pub w: Vec<f64>,
}

impl<'a> Term<'a> {
    /// `shares` are those of the shared rows. With `soft_bounds`, the bounds become private rows after the form's.
    pub fn new(
        form: &'a Form<'_>,
        mut terms: Terms,
        mut shares: Vec<f64>,
        gradient: Gradient,
        soft_bounds: bool,
    ) -> Self {
        let mut system = Cow::Borrowed(&form.system);
        if soft_bounds {
            bounds::move_to_rows(
                system.to_mut(),
                &mut terms,
                form.data_variables.iter().map(|&(variable, _)| variable),
            );
        }
        shares.resize(system.rows(), 1.0);
        let x = terms.nearest_to_zero();
        let w = vec![0.0; system.rows()];
        Self { problem: Subproblem::new(system, terms), support: Support::default(), gradient, shares, x, w }
    }

    pub fn system(&self) -> &System<'a> {
        &self.problem.system
    }

    /// Adds Σ ridgeⱼ (xⱼ − centreⱼ)² / 2 to the penalty. `set_steps` must follow.
    pub fn regularize(&mut self, ridge: Vec<f64>, centre: Vec<f64>) {
        (self.problem.ridge, self.problem.centre) = (ridge, centre);
    }

    /// Sets the length of the step on each row.
    pub fn set_steps(&mut self, steps: Vec<f64>) {
        let problem = &mut self.problem;
        if self.gradient == Gradient::Nowhere {
            for (i, damping) in problem.damping.iter_mut().enumerate() {
                *damping = 1.0 / (1.0 + steps[i] * self.shares[i] * problem.terms.curvature[i]);
            }
            let cut = |first: usize, radius: f64| steps[first] * self.shares[first] * radius;
            problem.ball =
                problem.terms.ball.clone().map(|(rows, radius)| (rows.clone(), cut(rows.start, radius)));
        }
        problem.steps = steps;
        problem.measure();
        self.support.forget_steps(problem);
    }

    /// The largest curvature of the loss's part of J, where w has this norm on the data's rows.
    pub fn loss_curvature(&self, size: f64) -> f64 {
        let Terms { curvature, ball, .. } = &self.problem.terms;
        curvature.first().unwrap_or(&0.0) + ball.as_ref().map_or(0.0, |(_, radius)| radius / size)
    }

    /// The Lipschitz constant of ∇hᵢ in the metric of these row weights, by the power method.
    pub fn lipschitz(&self, weights: &[f64]) -> f64 {
        let Subproblem { system, ridge, .. } = &self.problem;
        let start = (0..weights.len()).map(|i| ((i * i + 1) as f64).sin()).collect();
        let apply = |vector: &mut Vec<f64>, length: f64| {
            vector
                .iter_mut()
                .zip(weights)
                .for_each(|(entry, weight)| *entry = *entry / length * weight.sqrt());
            let mut x = system.apply_transposed(vector);
            x.iter_mut().zip(ridge).for_each(|(x, ridge)| *x /= ridge);
            *vector = system.apply(&x);
            vector.iter_mut().zip(weights).for_each(|(entry, weight)| *entry *= weight.sqrt());
        };
        power_method(start, 1.0, apply, |steps, _, _| steps == POWER_ITERATIONS)
    }

    /// Sets `w` to the end of a step from `argument`, with any gradient taken at `at`.
    pub fn step(&mut self, argument: &[f64], at: &[f64]) {
        let Subproblem { terms, origin, steps, .. } = &mut self.problem;
        let explicit = f64::from(self.gradient != Gradient::Nowhere);
        for (i, origin) in origin.iter_mut().enumerate() {
            let slope = terms.right_side[i] + explicit * terms.curvature[i] * at[i];
            *origin = argument[i] - steps[i] * self.shares[i] * slope;
        }
        if self.gradient != Gradient::Nowhere
            && let Some((rows, radius)) = terms.ball.clone()
        {
            let length = norm(&at[rows.clone()]);
            if length > 0.0 {
                rows.for_each(|i| origin[i] -= steps[i] * self.shares[i] * radius * at[i] / length);
            }
        }
        if self.gradient != Gradient::Everywhere {
            self.w = self.support.minimize(&self.problem, &mut self.x);
            return;
        }
        // (15) and (24).
        let Subproblem { system, terms, ridge, centre, origin, .. } = &self.problem;
        let lengths: Vec<f64> = ridge.iter().map(|ridge| 1.0 / ridge).collect();
        let mut gradient = system.apply_transposed(at);
        (0..gradient.len()).for_each(|j| self.x[j] = centre[j] - lengths[j] * gradient[j]);
        terms.prox(&lengths, &mut self.x, &mut gradient);
        self.w = self.problem.moved(origin, 1.0, &system.apply(&self.x));
    }
}
