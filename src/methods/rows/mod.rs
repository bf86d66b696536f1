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
mod links;
mod mixing;
mod multiplier;
mod nids;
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

use super::setup::Design;
use super::{Method, PathSolver};
use crate::error::Result;
use crate::network::Network;

/// Sets up the task's method, which must be one of this module's. Collective.
pub(super) fn prepare<'a>(network: &mut Network, design: Design<'a>) -> Result<Box<dyn PathSolver + 'a>> {
    let agent = agent::Agent::new(network, &design)?;
    let setup = match design.task.method {
        Method::Dqp => dqp::setup(network, agent),
        Method::Dcd => dcd::setup(network, agent),
        Method::Dlasso => dlasso::setup(network, agent),
        Method::Dista => dista::setup(network, agent),
        Method::Dihta => dihta::setup(network, agent),
        Method::Nids => nids::setup(network, agent),
        Method::Admm => admm::setup(network, agent),
        Method::Subgradient => subgradient::setup(network, agent),
        other => unreachable!("{other} is no row method"),
    };
    Ok(Box::new(path::RowPath::new(network, design, setup)))
}
