//! Loops around a method: the search for σ, and the first estimate behind adaptive weights.

mod adaptive;
mod pareto;
mod pilot;

pub(crate) use adaptive::adapted;
pub(super) use pareto::{Pareto, out_of_reach};
