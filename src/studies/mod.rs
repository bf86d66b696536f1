//! Test problems with a known answer, and studies of the methods on them.

mod coefficients;
mod comparison;
mod generator;
mod level;
mod outcomes;
pub(crate) mod papers;
pub(crate) mod scaling;
mod sensors;
mod sparse_generator;

pub(crate) use comparison::{Comparison, Entrant};
pub(crate) use generator::{Design, Generator};
pub(crate) use level::Level;
pub(crate) use sensors::{SensorDesign, SensorProblem};
pub(crate) use sparse_generator::SparseGenerator;
