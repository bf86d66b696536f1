//! Test problems with a known answer, and studies of the methods on them.

mod coefficients;
mod comparison;
mod generator;
pub(crate) mod papers;
pub(crate) mod scaling;
mod sensors;

pub(crate) use comparison::{Comparison, Entrant, Level};
pub(crate) use generator::{Design, Generator};
pub(crate) use sensors::{SensorDesign, SensorProblem};
