//! Undirected graphs: their kinds, their files and their figures.

mod adjacency;
mod file;
mod generate;
mod spectrum;
mod summary;
#[cfg(test)]
mod tests;
mod topology;

pub(crate) use adjacency::Graph;
pub(crate) use summary::GraphSummary;
pub use topology::Topology;
