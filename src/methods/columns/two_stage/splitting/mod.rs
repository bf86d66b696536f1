//! The ways in which agents bring their copies of the multipliers to agree.
//!
//! An agent's state is one vector: an entry for each of its rows, and then some blocks over the shared rows.
//! Nobody else has a copy of a private row, so on those every splitting is the proximal method of multipliers.

mod admm;
mod distributed;
mod local;
mod scheme;

pub(super) use admm::ConsensusAdmm;
pub(super) use distributed::DistributedAveraging;
pub(super) use local::LocalAveraging;
pub(super) use scheme::{Splitting, Steps};
