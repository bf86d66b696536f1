//! Solvers that never communicate.

mod active_set;
mod anderson;
mod block_step;
mod descent;
mod least_squares;
mod point;
mod polish;
mod ridge;
mod solver;

pub(crate) use active_set::ActiveSet;
pub(crate) use anderson::Anderson;
pub(crate) use least_squares::{Anchor, ColumnLoss, GramLoss, LeastSquares};
pub(crate) use point::{Budget, Point, Subproblem};
pub(crate) use ridge::{Curvature, Ridge};
pub(crate) use solver::LocalSolver;
