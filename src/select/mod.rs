//! Paths and cross-validation: which λ to fit, and which to choose.

mod adaptive;
mod cv;
mod folds;
mod grid;
mod outcome;
mod regression;
mod request;

pub use outcome::{Curve, Outcome, Seconds};
pub use regression::Regression;
pub use request::{Folds, Lambdas, Rule};
