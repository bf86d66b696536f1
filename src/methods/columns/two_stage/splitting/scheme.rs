//! What all splittings share.

use super::super::term::Term;
use crate::network::Network;

/// The constants of a round.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Steps {
    /// The step for one copy of the multipliers: ρ of Douglas-Rachford, η of operator splitting, or 1/2η of ADMM.
    pub length: f64,
    /// The share of each update that is taken: 2η of Douglas-Rachford, or ϱ of operator splitting.
    pub relaxation: f64,
    /// The weight β of a proximal term on the agent's last multipliers.
    pub inertia: f64,
}

pub(in super::super) trait Splitting {
    /// The blocks of the state.
    fn blocks(&self) -> usize;

    /// Whether the one block is a term of a sum over all agents, which the caller completes after each round.
    fn ends_in_sum(&self) -> bool {
        false
    }

    /// The step that the agent's term takes on the shared rows.
    fn term_step(&self, steps: Steps) -> f64;

    /// The weight of the state's first shared rows in the norm that the iteration contracts.
    fn own_weight(&self, _steps: Steps) -> f64 {
        1.0
    }

    /// One round. Collective.
    fn round(&mut self, network: &mut Network, term: &mut Term<'_>, steps: Steps, state: &mut [f64]);

    /// The nearest state whose copies agree. The rest, over the step, is the flow of Ax between them. Collective.
    fn agreed(&mut self, network: &mut Network, state: &[f64]) -> Vec<f64>;
}

/// Adds `relaxation` × (new − old) to some entries of the state.
pub(super) fn relax(state: &mut [f64], relaxation: f64, new: &[f64], old: &[f64]) {
    state.iter_mut().zip(new.iter().zip(old)).for_each(|(z, (new, old))| *z += relaxation * (new - old));
}

/// Adds `factor` times each of the blocks to `sum`.
pub(super) fn add_blocks(sum: &mut [f64], factor: f64, blocks: &[f64]) {
    for block in blocks.chunks_exact(sum.len()) {
        sum.iter_mut().zip(block).for_each(|(sum, entry)| *sum += factor * entry);
    }
}
