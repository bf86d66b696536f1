//! NIDS (Li, Shi and Yan 2019): proximal gradient steps with duals that remove DISTA's bias.
//!
//! This is its primal-dual form, for the mixing matrix (I + P)/2 with Metropolis weights P.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::iteration::Setup;
use super::links::Links;
use super::mixing::metropolis;
use super::multiplier::{Multiplier, Round};
use super::settings::{ACCELERATE, CHECK, INIT, ROW_METHOD};
use crate::methods::setup::Entry;
use crate::methods::setup::{Setting, Values};
use crate::network::Network;

const ALPHA: Setting = Setting {
    name: "alpha",
    values: Values::Positive,
    meaning: "the step, which converges below 2/max‖Xᵥ‖²",
    default: "1/max‖Xᵥ‖², on columns of equal norm",
};

pub(in crate::methods) const NIDS: Entry = Entry {
    source: "Li, Shi and Yan 2019",
    sends: "its estimate after a gradient step, to its neighbours",
    alone: Some("ISTA with the step alpha"),
    settings: &[ALPHA, ACCELERATE, INIT, CHECK],
    ..ROW_METHOD
};

/// The penalty is 1/α. An edge has only a dual, and the agent's own link only the anchor z, with x = prox(z).
struct Nids<'a> {
    agent: Agent<'a>,
    descended: Vec<f64>,
    message: Vec<f64>,
    received: Vec<f64>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, mut agent: Agent<'a>) -> Setup<'a> {
    let (x, metric) = (agent.start(network), agent.metric_for("alpha"));
    let lipschitz = agent.lipschitz(network, &metric);
    let step = agent.given("alpha").unwrap_or(1.0 / lipschitz);
    let weights = metropolis(network).iter().map(|weight| 0.5 * weight).chain([1.0]).collect();
    let links = Links::new(weights, metric.iter().map(|metric| metric / step).collect(), &x, false);
    let warnings = Vec::from_iter(agent.step_warning("alpha", 2.0 / lipschitz));
    let (acceleration, received) =
        (Acceleration::new(&agent, &links, false), agent.zeros().repeat(network.neighbors().len()));
    let round = Nids { descended: agent.zeros(), message: agent.zeros(), agent, received };
    let method = Multiplier { round, links, acceleration, estimate: x };
    Setup { warnings, ..Setup::new(method, "lower alpha, or leave it at its default") }
}

impl Round for Nids<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, x: &mut [f64]) {
        let Self { agent, descended, message, received } = self;
        let columns = x.len();
        let (edges, own) = links.values.split_at_mut(2 * received.len());
        let (z, inverse_step) = (&mut own[..columns], &links.penalty);
        agent.negative_gradient(x, descended);
        for link in edges.chunks_exact(2 * columns) {
            descended.iter_mut().zip(&link[columns..]).for_each(|(entry, dual)| *entry -= dual);
        }
        for j in 0..columns {
            descended[j] = x[j] + descended[j] / inverse_step[j];
            message[j] = descended[j] + x[j] - z[j];
        }
        network.exchange(message, received);
        z.copy_from_slice(descended);
        for ((link, weight), theirs) in
            edges.chunks_exact_mut(2 * columns).zip(&links.weights).zip(received.chunks_exact(columns))
        {
            for (j, dual) in link[columns..].iter_mut().enumerate() {
                let correction = weight * (message[j] - theirs[j]);
                *dual += inverse_step[j] * correction;
                z[j] -= correction;
            }
        }
        self.reviewed(lambda, links, x);
    }

    /// x = prox(z).
    fn reviewed(&mut self, lambda: f64, links: &mut Links, x: &mut [f64]) {
        let (z, _, inverse_step) = links.own();
        x.copy_from_slice(z);
        self.agent.shrinker.apply(self.agent.share * lambda, |j| 1.0 / inverse_step[j], x);
    }
}
