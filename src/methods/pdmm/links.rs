//! Messages along the nodes' edges, within an agent and between agents.
//!
//! Edge (k, l) ties the two nodes' copies of the variables of k and of l. Each end has a slot for each such
//! variable, the lower node's first. An agent's slots run by node, and then by neighbour.

use std::ops::Range;

use super::placement::Placement;
use crate::network::Network;

/// One of this agent's nodes' end of an edge.
struct End {
    node: usize,
    neighbor: usize,
    slots: Range<usize>,
}

pub(super) struct Links {
    /// The ends whose other end is on this agent, with the first slot of that one.
    local: Vec<(End, usize)>,
    /// By neighbouring agent, the other ends, in an order on which both agents agree.
    remote: Vec<Vec<End>>,
    /// What each slot is about to send.
    pub outbox: Vec<f64>,
    lengths: Vec<usize>,
    sent: Vec<f64>,
    received: Vec<f64>,
}

impl Links {
    pub fn new(network: &Network, placement: &Placement) -> Self {
        let (mut ends, mut slots) = (Vec::new(), 0);
        for node in placement.nodes_on(network.rank()) {
            for &neighbor in placement.graph.neighbors(node) {
                let first = slots;
                slots += placement.variables[node].len() + placement.variables[neighbor].len();
                ends.push(End { node, neighbor, slots: first..slots });
            }
        }
        let other_end = |end: &End| {
            let found = ends.binary_search_by_key(&(end.neighbor, end.node), |end| (end.node, end.neighbor));
            found.ok().map(|at| ends[at].slots.start)
        };
        let other_ends: Vec<Option<usize>> = ends.iter().map(other_end).collect();
        let (mut local, peers) = (Vec::new(), network.neighbors());
        let mut remote: Vec<Vec<End>> = peers.iter().map(|_| Vec::new()).collect();
        for (end, other_end) in ends.into_iter().zip(other_ends) {
            match other_end {
                Some(start) => local.push((end, start)),
                None => {
                    remote[peers.partition_point(|&peer| peer < placement.agent_of[end.neighbor])].push(end)
                }
            }
        }
        for ends in &mut remote {
            ends.sort_unstable_by_key(|end| (end.node.min(end.neighbor), end.node.max(end.neighbor)));
        }
        let (outbox, lengths) = (vec![0.0; slots], vec![0; peers.len()]);
        Self { local, remote, outbox, lengths, sent: Vec::new(), received: Vec::new() }
    }

    /// Sends the outbox wherever `delivers(from, to)` holds, and passes each message that arrives to `take`,
    /// with its slots. Allocates nothing once warm. Collective.
    pub fn swap(
        &mut self,
        network: &mut Network,
        delivers: impl Fn(usize, usize) -> bool,
        mut take: impl FnMut(Range<usize>, &[f64]),
    ) {
        // Both directions of an exchange have the same length, so an edge travels both ways or not at all.
        let travels = |end: &&End| delivers(end.node, end.neighbor) || delivers(end.neighbor, end.node);
        self.sent.clear();
        for (ends, length) in self.remote.iter().zip(&mut self.lengths) {
            let before = self.sent.len();
            ends.iter().filter(travels).for_each(|end| self.sent.extend(&self.outbox[end.slots.clone()]));
            *length = self.sent.len() - before;
        }
        self.received.resize(self.sent.len(), 0.0);
        network.exchange_each(&self.sent, &self.lengths, &mut self.received);
        let mut unread = &self.received[..];
        for end in self.remote.iter().flatten().filter(travels) {
            let message = unread.split_off(..end.slots.len()).expect("as long as what was sent");
            if delivers(end.neighbor, end.node) {
                take(end.slots.clone(), message);
            }
        }
        for (end, start) in self.local.iter().filter(|(end, _)| delivers(end.neighbor, end.node)) {
            take(end.slots.clone(), &self.outbox[*start..][..end.slots.len()]);
        }
    }
}
