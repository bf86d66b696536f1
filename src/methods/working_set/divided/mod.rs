//! The working set divided by columns among all agents and their threads, which sweep at the same time.

mod fit;
mod lane;
mod set;
mod sweeps;

pub(super) use set::Divided;
