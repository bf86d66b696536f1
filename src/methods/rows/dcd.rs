//! DCD-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 2): DQP with one sweep of coordinate descent a round.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::iteration::Setup;
use super::links::Links;
use super::multiplier::{Multiplier, Round};
use super::settings::{ROW_METHOD, WITHOUT_FUSED};
use super::shrinker::shrink_block;
use crate::local::{LeastSquares, ProximalForm};
use crate::methods::setup::Entry;
use crate::network::Network;
use crate::problem::Regularizer;

pub(in crate::methods) const DCD: Entry = Entry {
    problems: WITHOUT_FUSED,
    source: "Mateos, Bazerque and Giannakis 2010, algorithm 2",
    alone: Some("cyclic coordinate descent"),
    ..ROW_METHOD
};

/// On collinear columns one sweep is stable only if the links' weight is about this share of the agent's largest
/// curvature. Unless the user gives c, a proximal term at the last estimate makes up what is missing.
const STABLE_SHARE: f64 = 0.5;

/// The agent's own link only holds the estimate from which a sweep starts.
struct Dcd<'a> {
    penalty: &'a Regularizer,
    share: f64,
    loss: ProximalForm,
    /// For each column, the least stiffness that is stable, and what the links lack of it.
    stable: Vec<f64>,
    damping: Vec<f64>,
    state: Vec<f64>,
    linear_term: Vec<f64>,
    scratch: Vec<f64>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, mut agent: Agent<'a>) -> Setup<'a> {
    let (beta, tunes, metric) = (agent.start(network), agent.given("c").is_none(), agent.metric.clone());
    let mut links = Links::of_consensus(network, &agent, &beta, true);
    links.relaxation = 1.0;
    let least = if tunes && network.agents() > 1 { STABLE_SHARE * agent.own_lipschitz(&metric) } else { 0.0 };
    let (acceleration, zeros) = (Acceleration::new(&agent, &links, tunes), agent.zeros());
    let loss = ProximalForm::new(agent.curvature, agent.correlations, agent.response_squares);
    let mut round = Dcd {
        penalty: &agent.task.penalty,
        share: agent.share,
        stable: metric.iter().map(|metric| least * metric).collect(),
        state: loss.state(&beta),
        loss,
        scratch: zeros.repeat(2),
        damping: zeros.clone(),
        linear_term: zeros,
    };
    round.rescaled(&links, &beta);
    Setup::new(
        Multiplier { round, links, acceleration, estimate: beta },
        "raise c, or leave it at its default",
    )
}

impl Round for Dcd<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, beta: &mut [f64]) {
        let Self { loss, state, linear_term, scratch, .. } = self;
        links.linear_term(network.neighbors().len(), linear_term);
        beta.copy_from_slice(links.own().0);
        linear_term
            .iter_mut()
            .zip(&self.damping)
            .zip(&*beta)
            .for_each(|((term, damping), beta)| *term += damping * beta);
        loss.set_linear_term(linear_term);
        loss.fill_state(beta, state);
        for block in self.penalty.blocks() {
            let (columns, moves) = (block.columns, &mut linear_term[..block.columns.len()]);
            // A group's curvature is at most its size times its diagonal.
            let step = |j: usize| 1.0 / (columns.len() as f64 * loss.norms()[j].powi(2)).max(1e-200);
            loss.correlations(columns, state, moves);
            columns.iter().zip(&*moves).for_each(|(&j, descent)| beta[j] += step(j) * descent);
            shrink_block(self.penalty, block, self.share * lambda, step, beta, scratch); // (13)
            columns.iter().zip(&mut *moves).for_each(|(&j, moved)| *moved = beta[j] - state[j]);
            loss.shift(columns, moves, state);
        }
        links.own().0.copy_from_slice(beta);
        links.exchange(network, beta); // (7)
    }

    fn rescaled(&mut self, links: &Links, _: &[f64]) {
        let weight: f64 = links.weights.iter().rev().skip(1).sum();
        for (j, damping) in self.damping.iter_mut().enumerate() {
            *damping = (self.stable[j] - weight * links.penalty[j]).max(0.0);
        }
        self.loss.set_diagonal(|j| weight * links.penalty[j] + self.damping[j]);
    }
}
