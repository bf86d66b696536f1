//! Solvers that never communicate.

mod active_set;
mod anderson;
mod block_step;
mod budget;
mod column_loss;
mod descent;
mod knots;
mod least_squares;
mod point;
mod polish;
mod proximal;
mod radial;
mod ridge;
mod solver;
mod sparse_loss;
mod sparse_rows;
mod sweep;

pub(crate) use active_set::ActiveSet;
pub(crate) use anderson::Anderson;
pub(crate) use block_step::radius as group_radius;
pub(crate) use budget::{Budget, Deadline};
pub(crate) use column_loss::ColumnLoss;
pub(crate) use knots::{Differences, Knots};
pub(crate) use least_squares::{Anchor, GramLoss, LeastSquares};
pub(crate) use point::{Point, Subproblem};
pub(crate) use proximal::ProximalLoss;
pub(crate) use ridge::{Curvature, Ridge, row};
pub(crate) use solver::LocalSolver;
pub(crate) use sparse_loss::{SparseColumn, SparseLoss};
pub(crate) use sparse_rows::SparseRows;
