//! Joining the agents in a graph, and exchanges along its edges.

use super::handle::LEADER;
use super::neighborhood::Neighborhood;
use super::{Graph, GraphSummary, Network, Topology};
use crate::error::Result;

impl Network {
    /// Joins the agents in a graph, for the methods that talk only to neighbours. Without this call they
    /// form a ring. The leader alone builds the graph or reads its file, and `seed` fixes a random one.
    /// Collective.
    ///
    /// # Errors
    /// On every agent, if the graph cannot be built or is disconnected. An earlier graph then stays.
    pub fn connect(&mut self, topology: &Topology, seed: u64) -> Result<()> {
        let neighborhoods = match self.rank {
            LEADER => topology.connected(self.agents, seed).map(|graph| Neighborhood::of_every_node(&graph)),
            _ => Ok(Vec::new()),
        };
        let neighborhoods = self.agree(neighborhoods)?;
        let own = self.scatter(&neighborhoods);
        self.adopt(Some(own));
        Ok(())
    }

    /// Runs `work` with the agents joined in another graph, which may be disconnected. The leader builds it
    /// from the number of agents. Collective.
    pub(crate) fn while_joined<T>(
        &mut self,
        graph: impl FnOnce(usize) -> Graph,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let all =
            if self.rank == LEADER { Neighborhood::of_every_node(&graph(self.agents)) } else { Vec::new() };
        let own = self.scatter(&all);
        let earlier = self.adopt(Some(own));
        let result = work(self);
        self.adopt(earlier);
        result
    }

    /// Returns the neighbourhood that this one replaces. Collective.
    fn adopt(&mut self, neighborhood: Option<Neighborhood>) -> Option<Neighborhood> {
        if let Some(own) = &neighborhood {
            self.transport.connect(&own.neighbors);
        }
        std::mem::replace(&mut self.neighborhood, neighborhood)
    }

    /// Joins the agents in a ring unless they are joined already. Collective.
    pub(crate) fn ensure_connected(&mut self) -> Result<()> {
        if self.has_graph() { Ok(()) } else { self.connect(&Topology::Ring, 0) }
    }

    pub(crate) fn has_graph(&self) -> bool {
        self.neighborhood.is_some()
    }

    /// The ranks of this agent's neighbours, ascending.
    #[doc(hidden)]
    pub fn neighbors(&self) -> &[usize] {
        &self.neighborhood().neighbors
    }

    /// Every edge, on the leader. Collective.
    pub(crate) fn gather_edges(&mut self) -> Vec<(usize, usize)> {
        let later = self.neighbors().iter().filter(|&&other| other > self.rank);
        let own: Vec<(usize, usize)> = later.map(|&other| (self.rank, other)).collect();
        self.gather(&own).concat()
    }

    /// The degree of each neighbour.
    pub(crate) fn neighbor_degrees(&self) -> &[usize] {
        &self.neighborhood().degrees
    }

    /// The figures of the whole graph, the same on every agent.
    pub(crate) fn graph(&self) -> &GraphSummary {
        &self.neighborhood().summary
    }

    /// Sends a vector, of the same length on every agent, to all neighbours. `receive` gets theirs, one
    /// after another in the order of [`neighbors`](Self::neighbors). Allocates nothing once warm. Collective.
    #[doc(hidden)]
    pub fn exchange(&mut self, send: &[f64], receive: &mut [f64]) {
        self.assert_room(send.len(), receive);
        self.meter.neighbor_round(size_of_val(receive), || self.transport.exchange(send, receive));
    }

    /// Swaps a different block with each neighbour. `send` and `receive` both hold blocks of these `lengths`
    /// in the order of [`neighbors`](Self::neighbors), and the two ends of an edge give it the same length.
    /// Allocates nothing once warm. Collective.
    pub(crate) fn exchange_each(&mut self, send: &[f64], lengths: &[usize], receive: &mut [f64]) {
        assert_eq!(lengths.len(), self.neighbors().len(), "there must be a length for each neighbour");
        let total: usize = lengths.iter().sum();
        assert!(send.len() == total && receive.len() == total, "the lengths must add up to both buffers");
        self.meter.neighbor_round(size_of_val(send), || self.transport.exchange_each(send, lengths, receive));
    }

    pub(super) fn assert_room(&self, length: usize, receive: &[f64]) {
        assert_eq!(
            receive.len(),
            length * self.neighbors().len(),
            "there must be a block for each neighbour"
        );
    }

    fn neighborhood(&self) -> &Neighborhood {
        self.neighborhood.as_ref().expect("the agents are connected before they talk to neighbours")
    }
}
