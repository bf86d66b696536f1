//! `series`: total variation and trend filtering of a series, in linear time and memory.

use super::checkpoint::SavedBy;
use super::columns::NewtonPath;
use super::setup::Design;
use super::{Monitor, Path, PathSolver, Solution};
use crate::error::Result;
use crate::local::Knots;
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The leader solves. A pass over the series costs less than sending it would.
pub(super) struct Series {
    scaling: Scaling,
    knots: Option<Knots>,
}

impl Series {
    /// This method, or `newton` if a row has no weight, as in a fold. Collective.
    pub fn or_newton<'a>(network: &mut Network, design: Design<'a>) -> Result<Box<dyn PathSolver + 'a>> {
        let mut gaps = [f64::from(design.rows.len() < design.task.data.y.len())];
        network.max(&mut gaps);
        let Some(differences) = design.task.series_differences().filter(|_| gaps[0] == 0.0) else {
            return Ok(Box::new(NewtonPath::new(network, design)?));
        };
        let knots = design.gather_series(network).map(|(y, weights)| Knots::new(differences, &y, weights));
        Ok(Box::new(Self { scaling: design.scaling, knots }))
    }
}

impl PathSolver for Series {
    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        network.broadcast(self.knots.as_mut().map(Knots::lambda_max))
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        monitor.for_each_lambda(network, lambdas, |network, lambda, _, monitor| {
            let solution = network.broadcast(self.knots.as_mut().map(|knots| {
                let mut budget = monitor.local_budget();
                let (beta, certificate) = knots.solve(lambda, monitor.tol, &mut budget);
                Solution::judged(Coefficients::from_dense(&beta), certificate, monitor.tol, budget.spent)
            }));
            // A fit is quick from any start, so only the finished ones are saved.
            monitor.checkpoint_if_due(network, SavedBy::Leader, |_| {});
            solution
        })
    }
}
