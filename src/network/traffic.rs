//! Counts of what the agents send.

use serde::{Deserialize, Serialize};

/// Rounds, in which every agent takes part, and bytes of payload, summed over the agents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Exchanges with graph neighbours.
    pub neighbor_rounds: u64,
    /// Their bytes, counted once for each neighbour that receives them.
    pub neighbor_bytes: u64,
    /// Global collectives, such as allreduce.
    pub collective_rounds: u64,
    /// The bytes that the agents put into them.
    pub collective_bytes: u64,
}
