//! The problem: data, penalty, scaling, and the certificate that judges every method.

mod certificate;
mod coefficients;
mod dataset;
mod model;
mod regularizer;
mod scaling;

pub(crate) use certificate::{Certificate, Coordinate, DualTerms, RoundOff};
pub(crate) use coefficients::Coefficients;
pub use dataset::{Dataset, Partition};
pub use model::{Groups, LambdaScale, Model, Penalty};
pub(crate) use regularizer::{Block, Regularizer};
pub(crate) use scaling::{ColumnSums, Scaling};
