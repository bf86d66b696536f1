//! Methods in which each agent holds some columns and only its own coefficients.

mod auxiliary;
mod form;
mod newton;
mod reshape;

pub(super) use newton::NewtonPath;
