//! What a study solves on each number of ranks, and what it keeps of the answer.

use crate::api::{Quadratic, Regression};
use crate::error::Result;
use crate::heap;
use crate::methods::{Fit, Method, Solver, Status};
use crate::network::{Network, Traffic};
use crate::problem::{Dataset, Groups, Model, Partition, QuadraticForm};
use crate::select::{Folds, Lambdas, Rule};

pub(crate) struct Request {
    model: Model,
    solver: Solver,
    lambdas: Lambdas,
    validation: Option<(Folds, Rule)>,
}

pub(crate) struct Solved {
    pub status: Status,
    pub method: Method,
    /// The rows and columns of a regression, and how they were divided.
    pub layout: Option<(usize, usize, Partition)>,
    pub fits: Vec<Fit>,
    pub traffic: Traffic,
    pub seconds: f64,
}

impl Request {
    pub fn new(model: Model, solver: Solver, lambdas: Lambdas, validation: Option<(Folds, Rule)>) -> Self {
        // Each solve gets a copy of the model. A real run has no spare one, so this one is no part of a rank's peak.
        Self { model: heap::uncounted(|| model.clone()), solver, lambdas, validation }
    }

    /// Collective.
    pub fn regression(&self, network: &mut Network, data: &Dataset) -> Result<Solved> {
        let regression = Regression::new(data).model(self.model.clone()).solver(self.solver.clone());
        let outcome = match &self.validation {
            Some((folds, rule)) => regression.cross_validate(network, &self.lambdas, folds, *rule),
            None => regression.path(network, &self.lambdas),
        }?;
        Ok(Solved {
            status: outcome.status(),
            method: outcome.method,
            layout: Some((outcome.rows, outcome.columns, outcome.partition)),
            traffic: outcome.traffic,
            seconds: outcome.seconds.solve,
            fits: outcome.fits,
        })
    }

    /// Collective.
    pub(super) fn quadratic(
        &self,
        network: &mut Network,
        form: &QuadraticForm,
        groups: &Groups,
    ) -> Result<Solved> {
        let quadratic = Quadratic::new(form).groups(groups.clone()).solver(self.solver.clone());
        let outcome = quadratic.path(network, &self.lambdas)?;
        Ok(Solved {
            status: outcome.status(),
            method: Method::Pdmm,
            layout: None,
            traffic: outcome.traffic,
            seconds: outcome.seconds.solve,
            fits: outcome.fits.into_iter().map(|answer| answer.fit).collect(),
        })
    }
}
