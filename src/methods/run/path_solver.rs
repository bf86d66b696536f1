//! What every method for regression offers.

use super::{Monitor, Path};
use crate::error::Result;
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// A method, set up on some weighting of the rows. Its functions are collective and agree on all agents.
pub(crate) trait PathSolver {
    fn scaling(&self) -> &Scaling;

    /// The smallest λ at which every penalised coefficient is zero.
    fn lambda_max(&mut self, network: &mut Network) -> f64;

    /// Solves at each of the descending `lambdas`, or at σ where that is the task's goal.
    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path>;

    /// For a loss other than least squares, the deviance of the model with only its intercepts and offsets.
    fn null_deviance(&self) -> Option<f64> {
        None
    }

    /// Makes the next solve start from these coefficients, if the method can.
    fn start_at(&mut self, _network: &mut Network, _beta: Coefficients) {}
}
