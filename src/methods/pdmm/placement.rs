//! The nodes, their graph, and the agent that runs each.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::network::{Graph, Network, Topology};
use crate::problem::{Groups, QuadraticForm};

/// The same on every agent. Variables are those of the real problem.
pub(crate) struct Placement {
    pub graph: Graph,
    /// The graph as a message names it.
    pub(super) graph_name: String,
    /// The real numbers in one of the user's variables.
    pub width: usize,
    pub(super) node_of: Vec<usize>,
    /// Each node's variables, ascending.
    pub variables: Vec<Vec<usize>>,
    pub(super) agent_of: Vec<usize>,
}

impl Placement {
    /// Without a topology, two nodes are joined where R couples them. Collective.
    pub fn new(
        network: &mut Network,
        form: &QuadraticForm,
        groups: &Groups,
        topology: Option<&Topology>,
        seed: u64,
    ) -> Result<Self> {
        let (nodes, width) = (groups.weights.len(), form.width());
        let node_of: Vec<usize> = (0..form.size() * width).map(|i| groups.of_column[i / width]).collect();
        let mut variables = vec![Vec::new(); nodes];
        node_of.iter().enumerate().for_each(|(i, &node)| variables[node].push(i));
        let own_edges = match topology {
            Some(_) if network.rank() > 0 => Ok(BTreeSet::new()),
            Some(topology) => topology.over_nodes(nodes, seed).map(|graph| graph.edges().collect()),
            None => Ok(form.real_entries().map(|(i, j, _)| (node_of[i], node_of[j])).collect()),
        };
        let own_edges = network.agree(own_edges)?;
        let graph = Graph::from_edges(nodes, network.gather_all(&own_edges).into_iter().flatten());
        let mut agent_of = vec![0; nodes];
        for (place, node) in breadth_first(&graph).into_iter().enumerate() {
            agent_of[node] = if network.agents() >= nodes { node } else { place * network.agents() / nodes };
        }
        let graph_name = topology.map_or("the graph of R's pattern".into(), |kind| format!("`graph` {kind}"));
        Ok(Self { graph, graph_name, width, node_of, variables, agent_of })
    }

    /// Two agents are neighbours where their nodes are.
    pub fn graph_of_agents(&self, agents: usize) -> Graph {
        Graph::from_edges(agents, self.graph.edges().map(|(a, b)| (self.agent_of[a], self.agent_of[b])))
    }

    pub(super) fn nodes_on(&self, agent: usize) -> impl Iterator<Item = usize> {
        (0..self.graph.nodes()).filter(move |&node| self.agent_of[node] == agent)
    }

    /// The nodes that have both a and b in their neighbourhoods. Their number is the entry of C² in (7).
    pub(super) fn sharers(&self, a: usize, b: usize) -> Vec<usize> {
        let (fewer, more) = if self.graph.degree(a) <= self.graph.degree(b) { (a, b) } else { (b, a) };
        let mut sharers = self.graph.closed_neighborhood(fewer);
        sharers.retain(|node| *node == more || self.graph.neighbors(more).binary_search(node).is_ok());
        sharers
    }

    /// An entry of the real problem as the user knows it.
    pub(super) fn describe(&self, row: usize, column: usize) -> String {
        format!("row {}, column {}", row / self.width + 1, column / self.width + 1)
    }
}

/// An order in which neighbours lie close, so that cutting it into runs cuts few edges.
fn breadth_first(graph: &Graph) -> Vec<usize> {
    let (mut order, mut seen, mut visited) = (Vec::new(), vec![false; graph.nodes()], 0);
    for start in 0..graph.nodes() {
        order.extend((!std::mem::replace(&mut seen[start], true)).then_some(start));
        while let Some(&node) = order.get(visited) {
            order.extend(
                graph.neighbors(node).iter().filter(|&&next| !std::mem::replace(&mut seen[next], true)),
            );
            visited += 1;
        }
    }
    order
}
