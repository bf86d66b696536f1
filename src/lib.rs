//! Certified sparse regression for data that is split across machines.

// Links the system's OpenBLAS.
extern crate openblas_src;

mod cli;
mod error;
mod io;
mod local;
mod matrix;
mod methods;
mod network;
mod problem;
mod select;
mod studies;

#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, Result};
pub use methods::{Check, Fit, Method, Solver, Status};
pub use network::{Averaging, Network, Topology, Traffic};
pub use problem::{Dataset, Groups, LambdaScale, Model, Partition, Penalty};
pub use select::{Curve, Folds, Lambdas, Outcome, Regression, Rule, Seconds};
// The versions that the API is built on.
pub use {mpi, ndarray};
