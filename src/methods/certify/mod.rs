//! The proof: what the user's data say about the coefficients that a method proposes.

mod fit;
mod pass;
mod point;
mod solution;
mod status;

pub(crate) use fit::relative_gap;
pub use fit::{Fit, Stage};
pub(crate) use pass::{Evaluation, PassCertifier};
pub(crate) use point::PointCertifier;
pub(crate) use solution::Solution;
pub use status::Status;
