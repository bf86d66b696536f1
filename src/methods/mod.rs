//! The algorithms, each written from one agent's point of view, and the driver that stops them.

mod catalogue;
mod certifier;
pub(crate) mod checkpoint;
mod choice;
mod columns;
mod design;
mod driver;
mod fit;
mod gram;
mod judge;
mod layout;
mod monitor;
mod pareto;
pub(crate) mod pdmm;
mod pilot;
mod probe;
mod resuming;
mod rows;
mod schedule;
mod series;
mod solver;
mod statistics;
mod task;
mod tuning;
mod working_set;

pub use columns::two_stage::{Stage1, Stage2};
pub(crate) use fit::relative_gap;
pub use fit::{Check, Fit, Stage, Status};
pub(crate) use layout::{Layout, fingerprint};
pub(crate) use monitor::{Monitor, Observer};
pub(crate) use pilot::pilot_estimate;
pub(crate) use probe::{DualView, IterateView, Probe};
pub use solver::{Method, Solver};
pub(crate) use statistics::scale_spread;
pub(crate) use task::{FoldErrors, Goal, Path, PathSolver, Solution, Task};
