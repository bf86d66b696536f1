//! The figures of a graph that govern how fast agents agree.

use serde::{Deserialize, Serialize};

use super::{Graph, spectrum};

/// The figures of a whole graph.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GraphSummary {
    pub nodes: usize,
    pub edges: usize,
    pub min_degree: usize,
    pub mean_degree: f64,
    pub max_degree: usize,
    /// The most hops between two nodes that can reach each other.
    pub diameter: usize,
    /// λ₂, the Laplacian's second-smallest eigenvalue: 0 for a single node or a disconnected graph.
    pub algebraic_connectivity: f64,
    /// λmax, the Laplacian's largest eigenvalue.
    pub largest_eigenvalue: f64,
}

impl GraphSummary {
    /// The share of the disagreement that one round of averaging removes at worst, with the best constant
    /// edge weight: 2λ₂/(λ₂ + λmax).
    pub fn spectral_gap(&self) -> f64 {
        match self.algebraic_connectivity {
            _ if self.nodes == 1 => 1.0,
            0.0 => 0.0,
            second => 2.0 * second / (second + self.largest_eigenvalue),
        }
    }
}

impl Graph {
    pub fn summary(&self) -> GraphSummary {
        let ends: usize = self.degrees().sum();
        let (second, largest) = spectrum::extremes(self);
        GraphSummary {
            nodes: self.nodes(),
            edges: ends / 2,
            min_degree: self.degrees().min().unwrap_or(0),
            mean_degree: ends as f64 / self.nodes().max(1) as f64,
            max_degree: self.degrees().max().unwrap_or(0),
            diameter: self.diameter(),
            algebraic_connectivity: if self.is_connected() { second } else { 0.0 },
            largest_eigenvalue: largest,
        }
    }
}
