//! All that one agent knows of the graph.

use serde::{Deserialize, Serialize};

use super::{Graph, GraphSummary};

#[derive(Serialize, Deserialize)]
pub(super) struct Neighborhood {
    pub neighbors: Vec<usize>,
    pub degrees: Vec<usize>,
    pub summary: GraphSummary,
}

impl Neighborhood {
    pub fn of_every_node(graph: &Graph) -> Vec<Self> {
        let summary = graph.summary();
        let of_node = |node| {
            let neighbors = graph.neighbors(node).to_vec();
            let degrees = neighbors.iter().map(|&neighbor| graph.degree(neighbor)).collect();
            Self { neighbors, degrees, summary }
        };
        (0..graph.nodes()).map(of_node).collect()
    }
}
