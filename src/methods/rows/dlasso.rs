//! D-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 3), which with groups is DGLasso.
//!
//! The loss acts on a copy γ of the estimate β, so a round is one thresholding and one ridge regression.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::iteration::Setup;
use super::links::Links;
use super::multiplier::{Multiplier, Round};
use super::settings::ROW_METHOD;
use crate::local::{Ridge, RoughInverse};
use crate::methods::setup::Entry;
use crate::network::Network;

pub(in crate::methods) const DLASSO: Entry = Entry {
    source: "Mateos, Bazerque and Giannakis 2010, algorithm 3; with groups, their DGLasso",
    alone: Some("the centralised GLasso: --penalty group --set c=C,accelerate=off"),
    ..ROW_METHOD
};

const LONGEST_STRIDE: u64 = 4;

/// The agent's own link has the anchor γ and the dual v.
struct Dlasso<'a> {
    agent: Agent<'a>,
    ridge: Option<Ridge>,
    /// With acceleration, it serves all rounds of an epoch but the first, which undoes its errors.
    inverse: Option<RoughInverse>,
    /// With the rough inverse, the rounds from one ridge regression to the next.
    stride: u64,
    gamma: Vec<f64>,
}

fn rough_inverse(agent: &Agent<'_>, ridge: Option<&Ridge>) -> Option<RoughInverse> {
    agent.task.tuning.accelerates().then(|| ridge?.rough_inverse(&agent.curvature))?
}

/// On a graph that mixes slowly, the agent's own link settles long before the edges do. It may then rest for some
/// rounds, each of which costs p in place of p². A splitting still converges if its blocks take such turns.
fn stride(network: &Network) -> u64 {
    let connectivity = network.graph().algebraic_connectivity;
    if connectivity > 0.0 { ((0.5 / connectivity.sqrt()) as u64).clamp(1, LONGEST_STRIDE) } else { 1 }
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, mut agent: Agent<'a>) -> Setup<'a> {
    let beta = agent.start(network);
    let links = Links::of_consensus(network, &agent, &beta, true);
    let acceleration = Acceleration::new(&agent, &links, agent.given("c").is_none());
    let ridge = agent.ridge(&links.penalty, &beta);
    Setup::new(
        Multiplier {
            round: Dlasso {
                gamma: agent.zeros(),
                inverse: rough_inverse(&agent, ridge.as_ref()),
                stride: stride(network),
                agent,
                ridge,
            },
            links,
            acceleration,
            estimate: beta,
        },
        "leave c at its default",
    )
}

impl Round for Dlasso<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, beta: &mut [f64]) {
        let Self { agent, ridge, inverse, stride, gamma } = self;
        let (is_exact, rests) = (links.age == 0, inverse.is_some() && !links.age.is_multiple_of(*stride));
        links.age += 1;
        let weight = links.linear_term(links.weights.len(), beta);
        let step = |j: usize| 1.0 / (weight * links.penalty[j]);
        beta.iter_mut().enumerate().for_each(|(j, beta)| *beta *= step(j));
        agent.shrinker.apply(agent.share * lambda, step, beta); // (21)

        if rests {
            return links.exchange(network, beta);
        }

        let relaxation = links.relaxation;
        let (anchor, dual, c) = links.own();
        for j in 0..beta.len() {
            dual[j] += c[j] * (anchor[j] + relaxation * (beta[j] - anchor[j]));
            gamma[j] = agent.correlations[j] + dual[j];
        }
        if let Some(inverse) = inverse.as_ref().filter(|_| !is_exact) {
            // The anchor solved the last round's system, so only the change of the right side is left.
            gamma
                .iter_mut()
                .enumerate()
                .for_each(|(j, change)| *change = c[j] * relaxation * (beta[j] - anchor[j]));
            inverse.apply(gamma);
            gamma.iter_mut().zip(&*anchor).for_each(|(gamma, anchor)| *gamma += anchor);
        } else {
            agent.minimise(ridge.as_mut(), gamma); // (22), whose printed u is v
        }
        dual.iter_mut().zip(c).zip(&*gamma).for_each(|((dual, c), gamma)| *dual -= c * gamma); // (20)
        anchor.copy_from_slice(gamma);
        links.exchange(network, beta); // (19)
    }

    fn residual_products(&mut self, beta: &[f64]) -> Option<Vec<f64>> {
        self.agent.residual_products(beta)
    }

    fn rescaled(&mut self, links: &Links, beta: &[f64]) {
        self.ridge = self.agent.ridge(&links.penalty, beta);
        self.inverse = rough_inverse(&self.agent, self.ridge.as_ref());
    }

    fn reviewed(&mut self, _: f64, links: &mut Links, _: &mut [f64]) {
        links.age = 0;
    }
}
