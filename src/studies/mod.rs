//! Test problems with a known answer, and studies of the methods on them.

mod comparison;
mod generator;
pub(crate) mod papers;
pub(crate) mod scaling;
mod sensors;

pub(crate) use comparison::{Comparison, Entrant, Level};
pub(crate) use generator::{Design, Generator};
pub(crate) use sensors::{SensorDesign, SensorProblem};

/// Every coefficient of a fit, zeros included.
pub(crate) fn dense(fit: &crate::methods::Fit, columns: usize) -> Vec<f64> {
    let mut beta = vec![0.0; columns];
    fit.index.iter().zip(&fit.value).for_each(|(&j, &value)| beta[j] = value);
    beta
}
