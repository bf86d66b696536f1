//! How agents talk: graphs, the MPI and thread transports, and traffic counts.

mod averaging;
mod buffers;
mod collectives;
mod gossip;
mod graph;
mod handle;
#[cfg(feature = "cli")]
mod launcher;
mod metering;
mod neighborhood;
mod neighbors;
mod profile;
mod sparse;
mod sums;
#[cfg(test)]
mod tests;
mod traffic;
mod transport;

pub use averaging::Averaging;
pub use graph::Topology;
pub(crate) use graph::{Graph, GraphSummary};
pub use handle::Network;
#[cfg(feature = "cli")]
pub(crate) use launcher::{launch, launched_rank};
pub(crate) use profile::Link;
pub use traffic::Traffic;
pub(crate) use traffic::Usage;
