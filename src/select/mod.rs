//! Paths and cross-validation: which λ to fit, and which to choose.

mod outcome;
mod request;

pub use outcome::{Curve, Outcome, Seconds};
pub use request::{Folds, Lambdas, Rule};
