//! Test problems with a known answer.

mod generator;
mod sensors;

pub(crate) use generator::{Design, Generator};
pub(crate) use sensors::{SensorDesign, SensorProblem};
