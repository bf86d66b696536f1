//! Paths and cross-validation: which λ to fit, and which to choose.

mod adaptive;
mod cv;
mod folds;
mod grid;
mod outcome;
mod quadratic;
mod regression;
mod request;

pub use outcome::{Curve, Outcome, Seconds};
pub use quadratic::{Quadratic, QuadraticFit, QuadraticOutcome};
pub use regression::Regression;
pub use request::{Folds, Lambdas, Rule};
