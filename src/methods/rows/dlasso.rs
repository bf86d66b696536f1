//! D-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 3), which with groups is DGLasso.
//!
//! The loss acts on a copy γ of the estimate β, so a round is one thresholding and one ridge regression.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::links::Links;
use super::settings::ROW_METHOD;
use crate::local::Ridge;
use crate::methods::catalogue::Entry;
use crate::methods::checkpoint::Snapshot;
use crate::methods::driver::{Iteration, Setup};
use crate::network::Network;

pub(in crate::methods) const DLASSO: Entry = Entry {
    source: "Mateos, Bazerque and Giannakis 2010, algorithm 3; with groups, their DGLasso",
    alone: Some("the centralised GLasso: --penalty group --set c=C,accelerate=off"),
    ..ROW_METHOD
};

struct Dlasso<'a> {
    agent: Agent<'a>,
    /// The agent's own link has the anchor γ and the price v.
    links: Links,
    acceleration: Acceleration,
    ridge: Ridge,
    beta: Vec<f64>,
    gamma: Vec<f64>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, agent: Agent<'a>) -> Setup<'a> {
    let beta = agent.start(network);
    let links = Links::of_consensus(network, &agent, &beta, true);
    let acceleration = Acceleration::new(&agent, &links, agent.given("c").is_none());
    let ridge = Ridge::new(&agent.curvature, links.penalty.clone());
    Setup::new(
        Dlasso { gamma: agent.zeros(), agent, links, acceleration, ridge, beta },
        "leave c at its default",
    )
}

impl Iteration for Dlasso<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        let Self { agent, links, ridge, beta, gamma, .. } = self;
        let weight = links.pull(links.weights.len(), beta);
        let step = |j: usize| 1.0 / (weight * links.penalty[j]);
        beta.iter_mut().enumerate().for_each(|(j, beta)| *beta *= step(j));
        agent.shrinker.apply(agent.share * lambda, step, beta); // (21)

        let relaxation = links.relaxation;
        let (anchor, price, c) = links.own();
        for j in 0..beta.len() {
            price[j] += c[j] * (anchor[j] + relaxation * (beta[j] - anchor[j]));
            gamma[j] = agent.correlations[j] + price[j];
        }
        ridge.solve(&agent.curvature, gamma); // (22), whose printed u is v
        price.iter_mut().zip(c).zip(&*gamma).for_each(|((price, c), gamma)| *price -= c * gamma); // (20)
        anchor.copy_from_slice(gamma);
        links.exchange(network, beta); // (19)
    }

    fn estimate(&self) -> &[f64] {
        &self.beta
    }

    fn save(&self, snapshot: &mut Snapshot) {
        self.acceleration.save(&self.links, &self.beta, snapshot);
    }

    fn restore(&mut self, snapshot: &Snapshot) {
        self.acceleration.restore(&mut self.links, &mut self.beta, snapshot);
        self.ridge = Ridge::new(&self.agent.curvature, self.links.penalty.clone());
    }

    fn review(&mut self, network: &mut Network, _: f64, round: u64) -> u64 {
        self.acceleration.review(network, &mut self.links, round, |links| {
            self.ridge = Ridge::new(&self.agent.curvature, links.penalty.clone());
        })
    }
}
