//! DQP-Lasso (Mateos, Bazerque and Giannakis 2010, algorithm 1): each round solves a Lasso on the agent's rows.

use super::acceleration::Acceleration;
use super::agent::Agent;
use super::dqp_fused::FusedDqp;
use super::dqp_wide::WideDqp;
use super::iteration::Setup;
use super::links::Links;
use super::multiplier::{Multiplier, Round};
use super::settings::ROW_METHOD;
use crate::local::{Budget, Curvature, LocalSolver, ProximalForm, Subproblem};
use crate::methods::setup::Entry;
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
    loss: ProximalForm,
    /// Its factor lasts as long as the penalty c.
    solver: LocalSolver,
    linear_term: Vec<f64>,
}

/// Collective.
pub(super) fn setup<'a>(network: &mut Network, agent: Agent<'a>) -> Setup<'a> {
    let (estimate, linear_term) = (agent.start(network), agent.zeros());
    let links = Links::of_consensus(network, &agent, &estimate, false);
    let acceleration = Acceleration::new(&agent, &links, agent.given("c").is_none());
    let remedy = "leave c at its default";
    if agent.task.fused().is_some() {
        return Setup::new(Multiplier { round: FusedDqp::new(agent), links, acceleration, estimate }, remedy);
    }
    let (penalty, share, correlations) = (&agent.task.penalty, agent.share, agent.correlations);
    let separable = penalty.blocks().len() == penalty.columns() && !links.weights.is_empty();
    let mut loss = match agent.curvature {
        Curvature::Rows(x) if separable && x.nrows() > 0 => {
            return Setup::new(
                Multiplier {
                    round: WideDqp { penalty, share, x, correlations },
                    links,
                    acceleration,
                    estimate,
                },
                remedy,
            );
        }
        curvature => ProximalForm::new(curvature, correlations, agent.response_squares),
    };
    let solver = solver_for(&mut loss, &links);
    Setup::new(
        Multiplier {
            round: Dqp { penalty, share, loss, solver, linear_term },
            links,
            acceleration,
            estimate,
        },
        remedy,
    )
}

fn solver_for(loss: &mut ProximalForm, links: &Links) -> LocalSolver {
    let weight: f64 = links.weights.iter().sum();
    loss.set_diagonal(|j| weight * links.penalty[j]);
    LocalSolver::new(loss)
}

impl Round for Dqp<'_> {
    fn step(&mut self, network: &mut Network, lambda: f64, links: &mut Links, beta: &mut [f64]) {
        links.linear_term(links.weights.len(), &mut self.linear_term);
        self.loss.set_linear_term(&self.linear_term);
        let problem = Subproblem { loss: &self.loss, penalty: self.penalty, lambda: self.share * lambda };
        self.solver.restart(&self.loss, self.solver.point().beta.clone());
        self.solver.solve(problem, LOCAL_TOLERANCE, &mut LOCAL_BUDGET.clone()); // (8)
        beta.copy_from_slice(&self.solver.point().beta);
        links.exchange(network, beta); // (7)
    }

    fn rescaled(&mut self, links: &Links, beta: &[f64]) {
        self.solver = solver_for(&mut self.loss, links);
        self.solver.restart(&self.loss, beta.to_vec());
    }
}
