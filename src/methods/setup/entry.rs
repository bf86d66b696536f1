//! What the catalogue says of a method.

use super::Setting;
use crate::problem::Partition;

/// The ways in which a method's agents can talk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Talk {
    /// By global collectives, for which gossip cannot stand in.
    Collectives,
    /// By sums over all agents, which may be gossip.
    Sums,
    /// Along the graph, and by a sum now and then.
    Neighbors,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    /// The partition that the method needs, or `None` if it takes either.
    pub partition: Option<Partition>,
    pub talk: Talk,
    pub problems: &'static str,
    pub source: &'static str,
    /// What leaves an agent in an iteration.
    pub sends: &'static str,
    /// What the method becomes on one agent, where that has a name.
    pub alone: Option<&'static str>,
    pub settings: &'static [Setting],
}
