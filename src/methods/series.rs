//! `series`: total variation and trend filtering of a series, in linear time and memory.

use super::certify::{DataDual, GeneralCertifier, Multipliers};
use super::checkpoint::SavedBy;
use super::columns::NewtonPath;
use super::setup::Design;
use super::{Judged, Monitor, Path, PathSolver};
use crate::error::Result;
use crate::local::{Knots, Spline};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The leader solves. A pass over the series costs less than sending it would.
pub(super) struct Series<'a> {
    certifier: GeneralCertifier<'a>,
    knots: Option<Knots>,
}

impl<'a> Series<'a> {
    /// This method, or `newton` if a row has no weight, as in a fold. Collective.
    pub fn or_newton(network: &mut Network, design: Design<'a>) -> Result<Box<dyn PathSolver + 'a>> {
        let mut gaps = [f64::from(design.rows.len() < design.task.data.y.len())];
        network.max(&mut gaps);
        let (Some(differences), false) = (design.task.series_differences(), gaps[0] > 0.0) else {
            return Ok(Box::new(NewtonPath::new(network, design)?));
        };
        let knots = design.gather_series(network).map(|(y, weights)| Knots::new(differences, &y, weights));
        Ok(Box::new(Self { certifier: GeneralCertifier::new(network, design), knots }))
    }
}

impl PathSolver for Series<'_> {
    fn scaling(&self) -> &Scaling {
        &self.certifier.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        network.broadcast(self.knots.as_mut().map(Knots::lambda_max))
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        monitor.for_each_lambda(network, lambdas, |network, lambda, _, monitor| {
            let (spline, iterations) = network.broadcast(self.knots.as_mut().map(|knots| {
                let mut budget = monitor.local_budget();
                (knots.solve(lambda, monitor.tol, &mut budget), budget.spent)
            }));
            let Spline { values, multipliers, residual_dual } = spline;
            let multipliers = Multipliers {
                data: DataDual::Rows(residual_dual),
                operator: multipliers,
                constraints: Vec::new(),
                groups: Vec::new(),
            };
            let beta = Coefficients::from_dense(&values);
            let solution = self.certifier.judge(network, lambda, &beta, &multipliers, monitor.tol);
            // A fit is quick from any start, so only the finished ones are saved.
            monitor.checkpoint_if_due(network, SavedBy::Leader, |_| {});
            Ok(solution.after(iterations))
        })
    }
}
