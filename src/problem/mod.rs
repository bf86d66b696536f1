//! The problem: data, penalty, scaling, and the certificate that judges every method.

mod certificate;
mod coefficients;
mod coupling;
mod dataset;
mod fused;
mod model;
mod quadratic;
mod regularizer;
mod scaling;

pub(crate) use certificate::{Certificate, Coordinate, DualTerms, RoundOff};
pub(crate) use coefficients::Coefficients;
pub(crate) use coupling::Coupling;
pub use dataset::{Dataset, DatasetView, Partition};
pub(crate) use fused::{Chain, Fused};
pub use model::{Constraints, Groups, LambdaScale, Model, Penalty};
pub use quadratic::QuadraticForm;
pub(crate) use quadratic::{GroupPoint, LARGEST_ENTRY, QuadraticTerms, Spectrum};
pub(crate) use regularizer::{Block, Regularizer};
pub(crate) use scaling::{ColumnSums, Scaling};

/// The largest size of a number in a problem. Sums of weighted squares of larger ones could overflow.
const LARGEST: f64 = 1e75;
