//! The course of a solve: the driver, its limits, its observer and its checkpoints.

mod answers;
mod check;
pub(crate) mod checkpoint;
mod driver;
mod extrapolation;
mod monitor;
mod path_solver;
mod probe;
mod resuming;
mod stopping;

pub(crate) use answers::{FoldErrors, Path};
pub use check::Check;
pub(crate) use check::Reading;
pub(crate) use driver::{Course, Ending, FitStart, IterateCheck, Iteration, Occasion, drive};
pub(crate) use extrapolation::{Extrapolation, Safeguard};
pub(crate) use monitor::{Monitor, Observer};
pub(crate) use path_solver::PathSolver;
pub(crate) use probe::{DualView, IterateView, Probe};
pub(crate) use resuming::{PathProgress, WarmStart};
