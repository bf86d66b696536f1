//! Consensus ADMM (Ravazzi, Fosson and Magli 2015, eq. 17), with the duals inside the mean and the threshold
//! λ/(ρJ). It is the one row method with a sum over all agents in every round.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::iteration::Setup;
use super::links::Links;
use super::multiplier::{Multiplier, Round};
use super::settings::{ACCELERATE, CHECK, INIT, ROW_METHOD};
use crate::local::Ridge;
use crate::methods::setup::{Entry, Talk};
use crate::methods::setup::{Setting, Values};
use crate::network::Network;

const RHO: Setting = Setting {
    name: "rho",
    values: Values::Positive,
    meaning: "the penalty on disagreement",
    default: "‖xⱼ‖²/J for column j, then adapted",
};

pub(in crate::methods) const ADMM: Entry = Entry {
    talk: Talk::Sums,
    source: "Ravazzi, Fosson and Magli 2015, eq. 17, with the threshold λ/(ρJ)",
    sends: "its estimate plus its scaled dual, into a sum over all agents",
    settings: &[RHO, ACCELERATE, INIT, CHECK],
    ..ROW_METHOD
};

/// The one link has the anchor z and the dual ω.
struct Admm<'a> {
    agent: Agent<'a>,
    ridge: Option<Ridge>,
    x: Vec<f64>,
}

pub(super) fn setup<'a>(network: &Network, mut agent: Agent<'a>) -> Setup<'a> {
    let (z, given) = (agent.start(network), agent.given("rho"));
    let rho = given.map_or_else(|| agent.metric.clone(), |rho| vec![rho; z.len()]);
    let ridge = agent.ridge(&rho, &z);
    let links = Links::new(vec![1.0], rho, &z, agent.task.tuning.accelerates());
    let acceleration = Acceleration::new(&agent, &links, given.is_none());
    Setup::new(
        Multiplier { round: Admm { x: agent.zeros(), agent, ridge }, links, acceleration, estimate: z },
        "leave rho at its default",
    )
}

impl Round for Admm<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, z: &mut [f64]) {
        let Self { agent, ridge, x } = self;
        links.linear_term(1, x);
        x.iter_mut().zip(&agent.correlations).for_each(|(x, correlation)| *x += correlation);
        agent.minimise(ridge.as_mut(), x);

        let relaxation = links.relaxation;
        let (anchor, dual, rho) = links.own();
        for j in 0..x.len() {
            dual[j] += rho[j] * (anchor[j] + relaxation * (x[j] - anchor[j]));
            z[j] = agent.share * dual[j] / rho[j];
        }
        network.sum(z);
        agent.shrinker.apply(agent.share * lambda, |j| 1.0 / rho[j], z);
        dual.iter_mut().zip(rho).zip(&*z).for_each(|((dual, rho), z)| *dual -= rho * z);
        anchor.copy_from_slice(z);
    }

    fn rescaled(&mut self, links: &Links, z: &[f64]) {
        self.ridge = self.agent.ridge(&links.penalty, z);
    }
}
