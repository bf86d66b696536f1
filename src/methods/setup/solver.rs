//! The choice of a method, and when it stops.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Method, Stage1, Stage2};
use crate::error::{Result, require};
use crate::network::Averaging;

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
    /// The first stage of [`Method::TwoStage`]. The default is `da-dr`, or `c-admm` under gossip.
    pub stage1: Option<Stage1>,
    /// Its second stage. By default it runs only where a setting asks for it, or the first leaves a gap.
    pub stage2: Option<Stage2>,
    /// How the agents form sums over all of them. Gossip needs a method that can talk to neighbours alone.
    pub averaging: Averaging,
    /// The weights with which `dista`, `dihta` and `subgradient` average: a row for each agent that adds up to 1,
    /// and is zero except for the agent and its neighbours. The default is Metropolis's.
    pub mixing_weights: Option<Vec<Vec<f64>>>,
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
            stage1: None,
            stage2: None,
            averaging: Averaging::Allreduce,
            mixing_weights: None,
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
