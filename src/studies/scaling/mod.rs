//! Scaling studies: a problem timed on more and more ranks, real or simulated, and a projection a little beyond them.

mod curve;
mod generated;
mod measure;
mod projection;
mod request;
mod runs;
mod summary;
mod trend;

pub(crate) use generated::{Block, METHODS, Recipe, default_shape};
pub(crate) use measure::Bench;
pub(crate) use projection::Assumed;
pub(crate) use request::Request;
pub(crate) use summary::summarize;
