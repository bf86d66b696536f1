//! The losses, each with its share of the duality gap and its round-off.

mod cox;
mod family;
mod likelihood;
mod quadratic;
mod rowwise;
mod squared;

pub(crate) use cox::{Cox, Spell};
pub use family::{Loss, Ties};
pub(crate) use likelihood::{Likelihood, LossSums};
pub use quadratic::QuadraticForm;
pub(crate) use quadratic::{GroupPoint, LARGEST_ENTRY, QuadraticTerms, Spectrum};
pub(crate) use rowwise::{Huber, Logistic, Multinomial, Poisson};
pub(crate) use squared::{MAX_ROUNDOFF_GAP, RoundOff};
