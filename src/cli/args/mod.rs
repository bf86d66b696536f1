//! Groups of arguments that several commands share.
//!
//! To add a flag, give its group a field, and use it where the group builds the library's type.

mod constraints;
mod data;
mod folds;
mod lambdas;
mod loss;
mod model;
mod output;
mod problem;
mod solver;
mod strength;
mod values;

pub use data::{DataArgs, DivisionArgs};
pub use folds::{FoldArgs, Validation};
pub use lambdas::LambdaArgs;
pub use loss::LossName;
pub use model::{ModelArgs, read_groups};
pub use output::{OutputArgs, ResultArgs};
pub use problem::{Problem, ProblemArgs};
pub use solver::SolverArgs;
pub use strength::StrengthArgs;
pub use values::{number, one_of, positive, whole};
