//! C-ADMM (Shen et al. 2021, algorithm 3 and eq. 40), and IC-ADMM, DC-ADMM and PDC-ADMM, which vary its term.
//!
//! The state is the agent's last w, and for each edge zᵢⱼ = (wᵢ + wⱼ)/2 + aᵢⱼ, where 2η Σⱼ aᵢⱼ is the paper's
//! dual pᵢ. The duals then sum to zero by construction, so extrapolating the state cannot bias the answer.

use super::super::term::Term;
use super::scheme::{Splitting, Steps, add_blocks, relax};
use crate::network::Network;

pub(in super::super) struct ConsensusAdmm {
    rows: usize,
    shared_rows: usize,
    /// The length of the block for each neighbour.
    lengths: Vec<usize>,
}

impl ConsensusAdmm {
    pub fn new(rows: usize, shared_rows: usize, degree: usize) -> Self {
        Self { rows, shared_rows, lengths: vec![shared_rows; degree] }
    }

    /// The neighbours' ends of the edges, and the agreed state. Collective.
    fn swap(&self, network: &mut Network, state: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut theirs, mut agreed) = (vec![0.0; state.len() - self.rows], state.to_vec());
        network.exchange_each(&state[self.rows..], &self.lengths, &mut theirs);
        agreed[self.rows..].iter_mut().zip(&theirs).for_each(|(own, theirs)| *own = 0.5 * (*own + theirs));
        (theirs, agreed)
    }
}

impl Splitting for ConsensusAdmm {
    fn blocks(&self) -> usize {
        self.lengths.len()
    }

    /// 1/(β + 2ηd).
    fn term_step(&self, steps: Steps) -> f64 {
        steps.length / (self.own_weight(steps) + self.blocks() as f64)
    }

    /// An agent on its own is its own neighbour.
    fn own_weight(&self, steps: Steps) -> f64 {
        steps.inertia * steps.length + f64::from(self.lengths.is_empty())
    }

    fn round(&mut self, network: &mut Network, term: &mut Term<'_>, steps: Steps, state: &mut [f64]) {
        let ((theirs, agreed), share) = (self.swap(network, state), self.term_step(steps) / steps.length);
        let (last, edges) = state.split_at_mut(self.rows);
        let mut argument = last.to_vec();
        argument[..self.shared_rows].iter_mut().for_each(|entry| *entry *= share * self.own_weight(steps));
        add_blocks(&mut argument[..self.shared_rows], share, &theirs);
        term.step(&argument, last);
        last.copy_from_slice(&term.w);
        for (edge, agreed) in
            edges.chunks_mut(self.shared_rows).zip(agreed[self.rows..].chunks(self.shared_rows))
        {
            relax(edge, steps.relaxation, &term.w, agreed);
        }
    }

    fn agreed(&mut self, network: &mut Network, state: &[f64]) -> Vec<f64> {
        self.swap(network, state).1
    }
}
