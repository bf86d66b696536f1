//! The algorithms, each written from one agent's point of view, and the driver that stops them.

mod fit;
mod solver;

pub use fit::{Check, Fit, Status};
pub use solver::{Method, Solver};
