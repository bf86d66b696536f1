//! The choice between global collectives and gossip.

use serde::{Deserialize, Serialize};

/// How the agents form sums and means over all of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Averaging {
    /// One global collective
    #[default]
    Allreduce,
    /// Repeated exchanges between neighbours, with no global collective after set-up
    Gossip,
}
