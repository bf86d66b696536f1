//! Methods in which each agent holds some columns and only its own coefficients.

mod auxiliary;
mod form;
mod newton;
mod reshape;
pub(super) mod two_stage;

pub(super) use newton::NewtonPath;
