//! Paths and cross-validation: which λ to fit, and which to choose.

mod curve;
mod cv;
mod folds;
mod grid;
mod request;

pub use curve::Curve;
pub(crate) use folds::Division;
pub(crate) use grid::check_level;
pub use request::{Folds, Lambdas, Rule};
