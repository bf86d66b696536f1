//! DQP-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 1): each round solves a Lasso on the agent's rows.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::dqp_fused::FusedDqp;
use super::dqp_wide::WideDqp;
use super::links::Links;
use super::settings::ROW_METHOD;
use crate::local::{Budget, Curvature, LocalSolver, ProximalLoss, Subproblem};
use crate::methods::catalogue::Entry;
use crate::methods::checkpoint::Snapshot;
use crate::methods::driver::{Iteration, Setup};
use crate::network::Network;
use crate::problem::Regularizer;

pub(in crate::methods) const DQP: Entry = Entry {
    source: "Mateos, Bazerque and Giannakis 2010, algorithm 1",
    alone: Some("one exact solve"),
    ..ROW_METHOD
};

/// The relative gap of a round's problem, and the effort after which the next round takes it over.
const LOCAL_TOLERANCE: f64 = 1e-14;
const LOCAL_BUDGET: Budget = Budget { max_iterations: 1000, ..Budget::UNLIMITED };

struct Dqp<'a> {
    penalty: &'a Regularizer,
    share: f64,
    links: Links,
    acceleration: Acceleration,
    loss: ProximalLoss,
    /// Its factor lasts as long as the penalty c.
    solver: LocalSolver,
    beta: Vec<f64>,
    pull: Vec<f64>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, agent: Agent<'a>) -> Setup<'a> {
    let (beta, pull) = (agent.start(network), agent.zeros());
    let links = Links::of_consensus(network, &agent, &beta, false);
    let acceleration = Acceleration::new(&agent, &links, agent.given("c").is_none());
    let remedy = "leave c at its default";
    if agent.task.fused().is_some() {
        return Setup::new(FusedDqp::new(agent, links, acceleration, beta), remedy);
    }
    let (penalty, share, correlations) = (&agent.task.penalty, agent.share, agent.correlations);
    let separable = penalty.blocks().len() == penalty.columns() && !links.weights.is_empty();
    let mut loss = match agent.curvature {
        Curvature::Rows(x) if separable && x.nrows() > 0 => {
            return Setup::new(
                WideDqp { penalty, share, x, correlations, links, acceleration, beta },
                remedy,
            );
        }
        curvature => ProximalLoss::new(curvature, correlations, agent.response_squares),
    };
    let solver = solver_for(&mut loss, &links);
    Setup::new(Dqp { penalty, share, links, acceleration, loss, solver, beta, pull }, remedy)
}

fn solver_for(loss: &mut ProximalLoss, links: &Links) -> LocalSolver {
    let weight: f64 = links.weights.iter().sum();
    loss.set_diagonal(|j| weight * links.penalty[j]);
    LocalSolver::new(loss)
}

impl Iteration for Dqp<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64) {
        self.links.pull(self.links.weights.len(), &mut self.pull);
        self.loss.set_pull(&self.pull);
        let problem = Subproblem { loss: &self.loss, penalty: self.penalty, lambda: self.share * lambda };
        self.solver.restart(&self.loss, self.solver.point().beta.clone());
        self.solver.solve(problem, LOCAL_TOLERANCE, &mut LOCAL_BUDGET.clone()); // (8)
        self.beta.copy_from_slice(&self.solver.point().beta);
        self.links.exchange(network, &self.beta); // (7)
    }

    fn estimate(&self) -> &[f64] {
        &self.beta
    }

    fn save(&self, snapshot: &mut Snapshot) {
        self.acceleration.save(&self.links, &self.beta, snapshot);
    }

    fn restore(&mut self, snapshot: &Snapshot) {
        self.acceleration.restore(&mut self.links, &mut self.beta, snapshot);
        self.solver = solver_for(&mut self.loss, &self.links);
        self.solver.restart(&self.loss, self.beta.clone());
    }

    fn review(&mut self, network: &mut Network, _: f64, round: u64) -> u64 {
        self.acceleration.review(network, &mut self.links, round, |links| {
            self.solver = solver_for(&mut self.loss, links);
            self.solver.restart(&self.loss, self.beta.clone());
        })
    }
}
