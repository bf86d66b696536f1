//! The losses, each with its share of the duality gap and its round-off.

mod quadratic;
mod squared;

pub use quadratic::QuadraticForm;
pub(crate) use quadratic::{GroupPoint, LARGEST_ENTRY, QuadraticTerms, Spectrum};
pub(crate) use squared::{MAX_ROUNDOFF_GAP, RoundOff};
