//! Methods for a row partition in which agents share only their estimates.

mod acceleration;
mod admm;
mod agent;
mod dcd;
mod dihta;
mod dista;
mod dlasso;
mod dqp;
mod dqp_fused;
mod dqp_wide;
mod iteration;
mod judge;
mod links;
mod mixing;
mod multiplier;
mod nids;
mod own_loss;
mod path;
mod schedule;
mod settings;
mod shrinker;
mod subgradient;
mod thresholding;

pub(super) use admm::ADMM;
pub(super) use dcd::DCD;
pub(super) use dihta::DIHTA;
pub(super) use dista::DISTA;
pub(super) use dlasso::DLASSO;
pub(super) use dqp::DQP;
pub(super) use mixing::check_mixing_weights;
pub(super) use nids::NIDS;
pub(super) use subgradient::SUBGRADIENT;

use std::rc::Rc;

use super::certify::PointCertifier;
use super::setup::{Design, LossProblem};
use super::{Method, PathSolver, Task};
use crate::error::Result;
use crate::network::Network;
use agent::Agent;
use judge::{Judge, LossJudge};

/// Sets up the task's method, which must be one of this module's. Collective.
pub(super) fn prepare<'a>(network: &mut Network, design: Design<'a>) -> Result<Box<dyn PathSolver + 'a>> {
    let agent = Agent::new(network, &design)?;
    let setup = set_up(network, agent);
    let judge = Judge::LeastSquares(Box::new(PointCertifier::new(network, design)));
    Ok(Box::new(path::RowPath::new(judge, setup)))
}

/// The same for a loss other than least squares, on rows with these weights. Collective.
pub(super) fn prepare_for_loss<'a>(
    network: &mut Network,
    task: &'a Task<'a>,
    weights: &[f64],
) -> Result<Box<dyn PathSolver + 'a>> {
    let problem = Rc::new(LossProblem::new(network, task, weights));
    let judge = LossJudge::new(network, Rc::clone(&problem))?;
    let agent = Agent::with_loss(network, problem, &judge.start)?;
    Ok(Box::new(path::RowPath::new(Judge::Loss(Box::new(judge)), set_up(network, agent))))
}

/// Collective.
fn set_up<'a>(network: &mut Network, agent: Agent<'a>) -> iteration::Setup<'a> {
    match agent.task.method {
        Method::Dqp => dqp::setup(network, agent),
        Method::Dcd => dcd::setup(network, agent),
        Method::Dlasso => dlasso::setup(network, agent),
        Method::Dista => dista::setup(network, agent),
        Method::Dihta => dihta::setup(network, agent),
        Method::Nids => nids::setup(network, agent),
        Method::Admm => admm::setup(network, agent),
        Method::Subgradient => subgradient::setup(network, agent),
        other => unreachable!("{other} is no row method"),
    }
}
