//! Scaling studies: generated problems timed on more and more ranks, and a projection to many more.

mod cost;
mod curve;
mod measure;
mod problem;
mod projection;
mod summary;

pub(crate) use measure::measure;
pub(crate) use problem::{METHODS, default_shape};
pub(crate) use projection::Assumed;
pub(crate) use summary::summarize;
