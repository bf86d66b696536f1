//! Paths and cross-validation: which λ to fit, and which to choose.

mod adaptive;
mod curve;
mod cv;
mod folds;
mod grid;
mod request;

pub(crate) use adaptive::adapted;
pub use curve::Curve;
pub(crate) use folds::Division;
pub(crate) use grid::check_level;
pub use request::{Folds, Lambdas, Rule};
