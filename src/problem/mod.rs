//! The problem: data, penalty, scaling, and the certificate that judges every method.

mod dataset;
mod model;

pub use dataset::{Dataset, Partition};
pub use model::{Groups, LambdaScale, Model, Penalty};
