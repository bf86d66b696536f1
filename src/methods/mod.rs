//! The algorithms, each written from one agent's point of view, with what sets them up, runs them and judges them.

mod agreement;
mod catalogue;
mod certify;
mod columns;
mod dispatch;
mod gram;
mod losses;
mod outer;
pub(crate) mod pdmm;
mod rows;
mod run;
mod series;
mod setup;
mod working_set;

pub use certify::{Fit, Output, Stage, Status};
pub(crate) use certify::{Judged, QuadraticSolution, Solution, relative_gap, reported};
pub(crate) use outer::adapted;
pub use run::Check;
pub(crate) use run::{
    DualView, FoldErrors, IterateView, Monitor, Observer, Path, PathSolver, Probe, checkpoint,
};
pub(crate) use setup::{BlockShape, Demand, Goal, Layout, LossRows, Task, settings_hash};
pub use setup::{Method, Solver, Stage1, Stage2};
