//! DQP-Lasso under the fused penalty, which is no sum over blocks: a round's problem is solved by accelerated
//! proximal gradient steps.

use super::agent::Agent;
use super::links::Links;
use super::multiplier::Round;
use crate::network::Network;

/// A round's problem is solved once a squared step is this share of the first, or round-off in the estimate.
const PROGRESS: f64 = 1e-10;
const ROUND_OFF: f64 = 1e-30;

/// The steps after which the next round takes the problem over.
const MOST_STEPS: usize = 2000;

pub(super) struct FusedDqp<'a> {
    agent: Agent<'a>,
    /// A diagonal bound on the agent's XᵀX.
    bound: Vec<f64>,
}

impl<'a> FusedDqp<'a> {
    pub fn new(mut agent: Agent<'a>) -> Self {
        let metric = agent.metric.clone();
        // The power method approaches from below, and an agent alone has no links to keep its steps finite.
        let lipschitz = (1.05 * agent.own_lipschitz(&metric)).max(1e-3);
        Self { bound: metric.iter().map(|metric| lipschitz * metric).collect(), agent }
    }
}

impl Round for FusedDqp<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, beta: &mut [f64]) {
        let Self { agent, bound } = self;
        let (mut linear_term, mut next, mut origin) = (agent.zeros(), agent.zeros(), beta.to_vec());
        let weight = links.linear_term(links.weights.len(), &mut linear_term);
        let step = |j: usize| 1.0 / (bound[j] + weight * links.penalty[j]);
        let inner = |term: &dyn Fn(usize) -> f64| (0..bound.len()).map(|j| term(j) / step(j)).sum::<f64>();
        let (mut first, mut streak) = (None, 0.0);
        for _ in 0..MOST_STEPS {
            agent.negative_gradient(&origin, &mut next);
            next.iter_mut()
                .enumerate()
                .for_each(|(j, next)| *next = step(j) * (*next + linear_term[j] + bound[j] * origin[j]));
            agent.shrinker.apply(agent.share * lambda, step, &mut next);
            let moved = inner(&|j| (next[j] - origin[j]).powi(2));
            streak = if inner(&|j| (origin[j] - next[j]) * (next[j] - beta[j])) > 0.0 {
                0.0
            } else {
                streak + 1.0
            };
            for ((origin, beta), &next) in origin.iter_mut().zip(beta.iter_mut()).zip(&next) {
                (*origin, *beta) = (next + streak / (streak + 3.0) * (next - *beta), next);
            }
            if moved <= PROGRESS * *first.get_or_insert(moved) + ROUND_OFF * inner(&|j| next[j] * next[j]) {
                break;
            }
        }
        links.exchange(network, beta);
    }
}
