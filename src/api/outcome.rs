//! What a solve returns.

use serde::{Deserialize, Serialize};

use crate::methods::{Fit, Method, Status};
use crate::network::Traffic;
use crate::problem::Partition;
use crate::select::Curve;

/// The answer of a solve, the same on every agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The method that ran, never [`Method::Auto`].
    pub method: Method,
    /// The number of agents.
    pub agents: usize,
    /// How the data were divided.
    pub partition: Partition,
    /// The rows of the whole matrix.
    pub rows: usize,
    /// The columns of the whole matrix.
    pub columns: usize,
    /// The smallest λ at which every penalised coefficient is zero.
    pub lambda_max: Option<f64>,
    /// For a loss other than plain least squares, the deviance with only the intercepts and the offsets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub null_deviance: Option<f64>,
    /// The models on all rows, from the largest λ to the smallest.
    pub fits: Vec<Fit>,
    /// The cross-validation curve, if one was asked for.
    pub cv: Option<Curve>,
    /// What the agents sent during the solve.
    pub traffic: Traffic,
    /// What the user should know about the run, such as the setting to change after it diverged.
    pub warnings: Vec<String>,
    /// The slowest agent's times.
    pub seconds: Seconds,
}

impl Outcome {
    /// The worst status of any fit, those of the folds included.
    pub fn status(&self) -> Status {
        let folds = self.cv.iter().flat_map(|curve| curve.status.iter().copied());
        Status::worst(self.fits.iter().map(|fit| fit.status).chain(folds))
    }
}

/// Wall-clock times in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Reading files, which only the command line does.
    pub read: f64,
    /// From data in memory to the answer, with all scaling, factoring and communication.
    pub solve: f64,
    /// The part of `solve` spent communicating or waiting.
    pub communicate: f64,
    /// The whole job.
    pub total: f64,
}
