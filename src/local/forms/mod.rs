//! The forms in which the local solvers hold a squared loss.

mod curvature;
mod dense;
mod gram;
mod least_squares;
mod proximal;
mod sparse;
mod sparse_rows;

pub(crate) use curvature::{Curvature, row};
pub(crate) use dense::DenseForm;
pub(crate) use gram::{Anchor, GramForm};
pub(crate) use least_squares::LeastSquares;
pub(crate) use proximal::ProximalForm;
pub(crate) use sparse::{SparseColumn, SparseForm};
pub(crate) use sparse_rows::SparseRows;
