//! What a message costs.

use serde::{Deserialize, Serialize};

/// The latency and the bandwidth between two agents.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub latency_seconds: f64,
    pub bytes_per_second: f64,
}

/// The messages that follow one another in a collective: the depth of a binary tree over the agents.
pub(crate) fn tree_depth(agents: usize) -> f64 {
    (agents as f64).log2().ceil()
}
