//! The iteration that DISTA and DIHTA share (Ravazzi, Fosson and Magli 2015, algorithms 1 and 2):
//!
//! ```text
//! x ← threshold((1 − q) P²x + q (x + τ Xᵀ(y − Xx))),   at α = qτλ/J.
//! ```
//!
//! It is a proximal gradient step on the paper's eq. 9, so for τ within the paper's bound momentum applies.

use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::links::flushed;
use super::mixing::Mixing;
use crate::network::Network;

/// The share of `--tol` to which a fixed point's residual must fall, since the distance to the point is larger.
const STATIONARY_SHARE: f64 = 0.1;

const SHORTEST_EPOCH: u64 = 25;

/// The paper's q, and its τ for a column of metric 1.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Steps {
    pub q: f64,
    pub tau: f64,
}

impl Steps {
    /// Steps within the paper's bound τ < 1/L. The limit's bias is about q/4.
    pub fn careful(q: f64, lipschitz: f64) -> Self {
        Self { q, tau: 0.5 / lipschitz }
    }

    /// The whole gradient step, qτ = 1/L.
    pub fn bold(q: f64, lipschitz: f64) -> Self {
        Self { q, tau: 1.0 / (q * lipschitz) }
    }
}

/// All that is carried from one round to the next.
#[derive(Serialize, Deserialize)]
pub(super) struct State {
    pub steps: Steps,
    pub x: Vec<f64>,
    previous: Vec<f64>,
    /// The point from which the last step was taken.
    origin: Vec<f64>,
    /// The rounds since the momentum was reset, if it is in use.
    pub momentum: Option<u64>,
    /// Whether the last step was at the present λ and steps.
    pub measured: bool,
}

pub(super) struct Thresholding<'a> {
    pub agent: Agent<'a>,
    pub mixing: Mixing,
    pub metric: Vec<f64>,
    pub lipschitz: f64,
    pub state: State,
    negative_gradient: Vec<f64>,
}

impl<'a> Thresholding<'a> {
    /// `default` gives the steps from the largest curvature, and the user's τ overrides them. Collective.
    pub fn new(network: &mut Network, mut agent: Agent<'a>, default: impl FnOnce(f64) -> Steps) -> Self {
        let (x, metric) = (agent.start(network), agent.metric_for("tau"));
        let lipschitz = agent.lipschitz(network, &metric);
        let default = default(lipschitz);
        let steps = Steps { tau: agent.given("tau").unwrap_or(default.tau), ..default };
        let state =
            State { steps, previous: x.clone(), origin: x.clone(), x, momentum: None, measured: false };
        Self {
            mixing: Mixing::new(network, agent.task),
            negative_gradient: agent.zeros(),
            agent,
            metric,
            lipschitz,
            state,
        }
    }

    /// The bound on τ of the paper's theorems. One agent has only the step qτ.
    pub fn bound(&self, network: &Network) -> f64 {
        1.0 / (self.lipschitz * if network.agents() > 1 { 1.0 } else { self.state.steps.q })
    }

    /// Starts the momentum afresh, where it is wanted and safe.
    pub fn use_momentum(&mut self, network: &Network) {
        let safe = self.mixing.is_symmetric && self.state.steps.tau <= self.bound(network) * (1.0 + 1e-9);
        self.state.momentum = (safe && self.agent.task.tuning.accelerates()).then_some(0);
    }

    /// One iteration, which takes two exchanges. Collective.
    pub fn step(&mut self, network: &mut Network, lambda: f64) {
        let State { steps: Steps { q, tau }, x, previous, origin, momentum, measured } = &mut self.state;
        let inertia = momentum.map_or(0.0, |rounds| rounds as f64 / (rounds + 3) as f64);
        origin
            .iter_mut()
            .zip(&*x)
            .zip(&*previous)
            .for_each(|((origin, x), last)| *origin = x + inertia * (x - last));
        previous.copy_from_slice(x);
        x.copy_from_slice(origin);
        self.mixing.mix(network, x);
        self.mixing.mix(network, x);
        self.agent.negative_gradient(origin, &mut self.negative_gradient);
        let step = |j: usize| *q * *tau / self.metric[j];
        for (j, x) in x.iter_mut().enumerate() {
            *x = flushed((1.0 - *q) * *x + *q * origin[j] + step(j) * self.negative_gradient[j]);
        }
        self.agent.shrinker.apply(self.agent.share * lambda, step, x);
        (*momentum, *measured) = (momentum.map(|rounds| rounds + 1), true);
    }

    /// Resets the momentum if it has begun to run uphill (O'Donoghue and Candès 2015), and returns the rounds
    /// until the next review. Collective.
    pub fn review_momentum(&mut self, network: &mut Network) -> u64 {
        let State { x, previous, origin, momentum, .. } = &mut self.state;
        if momentum.is_some_and(|rounds| rounds > 0) {
            let mut slope =
                [(0..x.len()).map(|j| self.metric[j] * (origin[j] - x[j]) * (x[j] - previous[j])).sum()];
            network.sum(&mut slope);
            *momentum = momentum.map(|rounds| if slope[0] > 0.0 { 0 } else { rounds });
        }
        SHORTEST_EPOCH.max(network.rounds_per_sum()).max(momentum.unwrap_or(0) / 8)
    }

    /// This agent's share of the squared gradient mapping of the last step, relative to ‖y‖².
    pub fn fixed_point_residual(&self) -> f64 {
        let State { steps, x, origin, measured, .. } = &self.state;
        let squared_mapping = |j: usize| {
            let moved = ((x[j] - origin[j]).abs() - 16.0 * f64::EPSILON * x[j].abs()).max(0.0);
            (moved * self.metric[j] / (steps.q * steps.tau)).powi(2) / self.agent.metric[j]
        };
        match (0..x.len()).map(squared_mapping).sum::<f64>() {
            _ if !measured || x.iter().any(|x| !x.is_finite()) => f64::INFINITY,
            0.0 => 0.0,
            squares => squares / (STATIONARY_SHARE * self.agent.response_norm).powi(2),
        }
    }
}
