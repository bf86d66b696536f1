//! The course of a solve: its limits, its observer and its checkpoints.

mod answers;
mod check;
pub(crate) mod checkpoint;
mod monitor;
mod path_solver;
mod probe;
mod resuming;

pub(crate) use answers::{FoldErrors, Path};
pub use check::Check;
pub(crate) use monitor::{Monitor, Observer};
pub(crate) use path_solver::PathSolver;
pub(crate) use probe::{DualView, IterateView, Probe};
