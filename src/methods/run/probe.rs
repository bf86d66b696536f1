//! A view of each agent's own iterates, for the studies that plot them or stop by a paper's rule.

use crate::network::Network;

/// Called on every agent: after each round of a row method or of PDMM, and at each check of a column scheme. It
/// may communicate. It returns whether to end the present fit or stage, and must answer alike on all agents.
pub(crate) type Probe<'a> = &'a mut dyn FnMut(&mut Network, &IterateView<'_>) -> bool;

/// All of it is in the scaled problem's units, which are the data's unless the model standardises.
pub(crate) struct IterateView<'a> {
    /// λ or σ.
    pub level: f64,
    /// The rounds at this level, or in this stage.
    pub round: u64,
    /// A row method's own estimate. For the others it is the whole vector, which PDMM orders by node.
    pub estimate: &'a [f64],
    pub dual: Option<DualView>,
}

/// What a column scheme adds, in the units of its paper.
pub(crate) struct DualView {
    pub is_second_stage: bool,
    /// The agents' mean of y.
    pub multipliers: Vec<f64>,
    /// The norm of the last round's change to the agents' stacked iterates.
    pub change: f64,
}
