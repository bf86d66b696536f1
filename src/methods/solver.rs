//! The choice of a method, and when it stops.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::tuning::Setting;
use crate::error::{Result, require};
use crate::network::Averaging;
use crate::problem::Partition;

/// An algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// The fastest method that certifies the problem
    Auto,
    /// One allreduce of XᵀX, then the whole path on that matrix; for tall data
    Gram,
    /// Stretches of the path on a few columns, checked against all; for wide data
    WorkingSet,
    /// Semismooth Newton steps in the space of the rows; for any penalty, constraints and σ
    Newton,
    /// An active-set method in linear time, for tv and trend on a series
    Series,
    /// D-Lasso and DGLasso: agents send only their estimates, to their neighbours
    #[value(alias = "dglasso")]
    Dlasso,
}

impl Method {
    /// The partition that the method needs, or `None` if it takes either.
    pub(crate) fn partition(self) -> Option<Partition> {
        match self {
            Self::Auto | Self::WorkingSet | Self::Newton | Self::Series => None,
            Self::Gram | Self::Dlasso => Some(Partition::Rows),
        }
    }

    pub(crate) fn settings(self) -> &'static [Setting] {
        match self {
            Self::Dlasso => super::rows::DLASSO_SETTINGS,
            _ => &[],
        }
    }

    /// Whether the method exchanges along the graph.
    pub(crate) fn uses_neighbors(self) -> bool {
        self == Self::Dlasso
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).ok_or(std::fmt::Error)?;
        formatter.pad(value.get_name())
    }
}

/// How to solve. Every agent must pass the same settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Solver {
    /// The algorithm. The default is [`Method::Auto`].
    pub method: Method,
    /// A fit is optimal once its duality gap is at most this share of its objective. The default is 1e-6.
    pub tol: f64,
    /// The most iterations for one λ. The default depends on the method.
    pub max_iter: Option<u64>,
    /// The most seconds for the whole solve.
    pub max_seconds: Option<f64>,
    /// Overrides of the method's own settings, by the papers' symbols, such as `c` = `6`.
    pub set: BTreeMap<String, String>,
    /// How the agents form sums over all of them. Gossip needs a method that can talk to neighbours alone.
    pub averaging: Averaging,
    /// Fixes the folds and any other randomness in the solve.
    pub seed: u64,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            tol: 1e-6,
            max_iter: None,
            max_seconds: None,
            set: BTreeMap::new(),
            averaging: Averaging::Allreduce,
            seed: 0,
        }
    }
}

impl Solver {
    pub(crate) fn validate(&self) -> Result<()> {
        require!(
            (0.0..1.0).contains(&self.tol),
            "the tolerance must be at least 0 and below 1, not {}",
            self.tol
        );
        let seconds = self.max_seconds.unwrap_or(0.0);
        require!(seconds >= 0.0, "the time limit must be at least 0 seconds, not {seconds}");
        Ok(())
    }
}
