//! What a row method offers.

use crate::error::Result;
use crate::methods::checkpoint::Snapshot;
use crate::network::Network;

/// One agent's state in an iteration over a row partition.
pub(super) trait RowIteration {
    /// One round. Collective.
    fn step(&mut self, network: &mut Network, lambda: f64);

    /// This agent's coefficients.
    fn estimate(&self) -> &[f64];

    /// Puts into a snapshot all that the next round depends on.
    fn save(&self, snapshot: &mut Snapshot);

    /// Goes on from what [`save`](Self::save) gave.
    fn restore(&mut self, snapshot: &Snapshot) -> Result<()>;

    /// Accelerates, by a sum over the agents, before the round with this number. The count starts at 0 for each
    /// λ. Returns the rounds until the next call. Collective.
    fn review(&mut self, _network: &mut Network, _lambda: f64, _round: u64) -> u64 {
        u64::MAX
    }

    /// For a method that promises only a fixed point: this agent's share of the squared fixed-point residual,
    /// relative to that at the start. It is `None` on all agents or on none.
    fn fixed_point_residual(&self) -> Option<f64> {
        None
    }

    /// Xᵀr and then ‖r‖² of this agent's rows at any β, for a method that keeps their sums of products.
    fn residual_products(&mut self, _beta: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Whatever follows the last round for one λ. Says whether the estimate has changed. Collective.
    fn finish(&mut self, _network: &mut Network, _tol: f64) -> bool {
        false
    }
}

/// A method as it is set up, and what the driver must know about it.
pub(super) struct Setup<'a> {
    pub method: Box<dyn RowIteration + 'a>,
    /// Whether its estimates reach exact zeros, so that the mean's entries that are zero on some agent count as zero.
    pub finds_zeros: bool,
    /// What to change if it diverges.
    pub remedy: &'static str,
    pub warnings: Vec<String>,
}

impl<'a> Setup<'a> {
    pub fn new(method: impl RowIteration + 'a, remedy: &'static str) -> Self {
        Self { method: Box::new(method), finds_zeros: true, remedy, warnings: Vec::new() }
    }
}
