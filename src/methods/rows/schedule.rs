//! When to test for stopping: seldom where a test is dear, and close to the round at which it will pass.

use serde::{Deserialize, Serialize};

use crate::methods::Task;
use crate::network::Network;

const FEWEST_ROUNDS: u64 = 10;

/// No more rounds than this, or ten times a test's cost, go by without a reading of the clock.
const MOST_ROUNDS: u64 = 1000;

#[derive(Serialize, Deserialize)]
pub(super) struct Schedule {
    /// The user's interval.
    fixed: Option<u64>,
    /// The cost of a test, in rounds.
    cost: u64,
    /// The round of the last test, and the logarithm of the gap over the tolerance then.
    last: Option<(u64, f64)>,
}

impl Schedule {
    /// Its figures are the same on all agents.
    pub fn new(network: &Network, task: &Task<'_>, screens: bool) -> Self {
        // Unless it `screens`, a test reads an agent's rows twice, whereas a round may need only the products of its columns.
        let passes = if screens { 2 } else { 2 * task.layout.largest_block / task.layout.columns.pow(2) };
        let cost = 2 * network.rounds_per_sum() + passes as u64;
        Self { fixed: task.tuning.number("check").map(|rounds| rounds as u64), cost, last: None }
    }

    /// The rounds until the next test, after one at `round` whose error was `gap_over_tolerance` times too large.
    pub fn interval(&mut self, round: u64, gap_over_tolerance: f64) -> u64 {
        // A quarter more rounds at most, unless tests would then cost more than the rounds that they save.
        let (shortest, balanced) = (self.cost.max(FEWEST_ROUNDS), (2 * round * self.cost).isqrt());
        let longest = (round / 4).min(MOST_ROUNDS).max(balanced.min(10 * self.cost)).max(2 * shortest);
        // A float's bits are nearly its logarithm, and unlike a library's they are the same on every agent.
        let distance = (gap_over_tolerance.max(1.0).to_bits() - 1.0_f64.to_bits()) as f64;
        let forecast = match self.last.replace((round, distance)) {
            Some((then, before)) if before > distance => {
                (round - then) as f64 * distance / (before - distance)
            }
            Some(_) => f64::INFINITY,
            None => 0.0,
        };
        self.fixed.unwrap_or((forecast as u64).clamp(shortest.max(balanced / 4).min(longest), longest))
    }
}
