//! The problem: data, penalty, scaling, and the certificate that judges every method.

mod certificate;
mod coefficients;
mod coupling;
mod dataset;
mod loss;
mod model;
mod observations;
mod penalty;
mod per_column;
mod range;
mod scaling;

pub(crate) use certificate::{Certificate, Coordinate, DualTerms};
pub(crate) use coefficients::Coefficients;
pub(crate) use coupling::{Coupling, Side};
pub use dataset::{Dataset, DatasetView, Partition};
pub(crate) use loss::{Cox, Huber, Likelihood, Logistic, LossSums, Multinomial, Poisson, Spell};
pub(crate) use loss::{GroupPoint, LARGEST_ENTRY, MAX_ROUNDOFF_GAP, QuadraticTerms, RoundOff, Spectrum};
pub use loss::{Loss, QuadraticForm, Ties};
pub use model::{Constraints, Groups, LambdaScale, Model, Penalty};
pub(crate) use observations::Observations;
pub(crate) use penalty::{Block, Chain, ColumnTerms, Fused, Regularizer, is_ridge};
pub(crate) use per_column::PerColumn;
use range::LARGEST;
pub(crate) use scaling::{ColumnSums, Scaling};
