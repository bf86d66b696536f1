//! `riata graph`

use clap::Args;
use serde::Serialize;

use super::args::{positive, whole};
use super::console::print;
use super::run::{Run, SUCCESS, on_leader};
use crate::error::{Error, Result, input_error};
use crate::io::short;
use crate::network::{GraphSummary, Network, Topology};

/// Describe a graph of agents: its degrees, diameter and spectral gap
///
/// The spectral gap is 2λ₂/(λ₂ + λmax) in the Laplacian's eigenvalues: the share of the agents' disagreement that
/// one round of averaging is sure to remove. Neighbour methods need fewer rounds where it is larger.
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata graph grid --agents 40
  riata graph links.txt --json")]
pub struct GraphCommand {
    /// ring, path, star, grid, complete, regular:D, random:P, geometric:R, or a file with an edge list of ranks
    /// from 0 or an adjacency matrix [default: ring]
    #[arg(value_name = "GRAPH")]
    topology: Option<Topology>,
    /// The same as GRAPH, spelled as in the other commands
    #[arg(long, conflicts_with = "topology")]
    graph: Option<Topology>,
    /// The number of agents [default: the file's, or the number of ranks]
    #[arg(long, value_name = "N", value_parser = positive)]
    agents: Option<usize>,
    /// Fixes a random graph
    #[arg(long, value_name = "N", value_parser = whole, default_value = "0")]
    seed: usize,
    /// Print JSON, with every degree and edge
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Description {
    format: u64,
    graph: String,
    agents: usize,
    #[serde(flatten)]
    summary: GraphSummary,
    spectral_gap: f64,
    degrees: Vec<usize>,
    edge_list: Vec<(usize, usize)>,
}

impl Run for GraphCommand {
    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        let ranks = Some(network.agents()).filter(|&ranks| ranks > 1);
        on_leader(network, || self.describe(ranks).and_then(|text| print(&text))).map(|()| SUCCESS)
    }
}

impl GraphCommand {
    fn describe(&self, ranks: Option<usize>) -> Result<String> {
        let topology = self.topology.clone().or(self.graph.clone()).unwrap_or_default();
        let agents = match self.agents.or(ranks) {
            Some(agents) => agents,
            None => topology
                .implied_nodes()?
                .ok_or_else(|| input_error!("give the size of the graph {topology} with --agents"))?,
        };
        let graph = topology.connected(agents, self.seed as u64)?;
        let summary = graph.summary();
        let name = topology.to_string();
        let spectral_gap = summary.spectral_gap();
        if self.json {
            let (degrees, edge_list) = (graph.degrees().collect(), graph.edges().collect());
            let description =
                Description { format: 1, graph: name, agents, summary, spectral_gap, degrees, edge_list };
            return serde_json::to_string(&description).map_err(|error| Error::System(error.to_string()));
        }
        let GraphSummary { edges, min_degree, max_degree, diameter, .. } = summary;
        let lines = [
            format!("Graph         {name}"),
            format!("Agents        {agents}"),
            format!("Edges         {edges}"),
            format!("Degrees       {min_degree} to {max_degree}, mean {}", short(summary.mean_degree)),
            format!("Diameter      {diameter}"),
            format!("Spectral gap  {}", short(spectral_gap)),
            format!(
                "Laplacian     λ₂ = {}, λmax = {}",
                short(summary.algebraic_connectivity),
                short(summary.largest_eigenvalue)
            ),
        ];
        Ok(lines.join("\n"))
    }
}
