//! LA-DR and LA-OS (Shen et al. 2021, algorithm 4): each agent's multipliers are averaged with its neighbours'
//! copies of them.
//!
//! The state is the agent's own u, and its copy of each neighbour's. A round takes two exchanges.

use super::super::term::Term;
use super::scheme::{Splitting, Steps, add_blocks, relax};
use crate::network::Network;

pub(in super::super) struct LocalAveraging {
    rows: usize,
    shared_rows: usize,
    /// The length of the block for each neighbour.
    lengths: Vec<usize>,
}

impl LocalAveraging {
    pub fn new(rows: usize, shared_rows: usize, degree: usize) -> Self {
        Self { rows, shared_rows, lengths: vec![shared_rows; degree] }
    }

    /// Replaces `own` by its mean with the blocks, on the shared rows.
    fn average(&self, own: &mut [f64], blocks: &[f64]) {
        let (shared, share) = (&mut own[..self.shared_rows], 1.0 / (self.blocks() + 1) as f64);
        shared.iter_mut().for_each(|entry| *entry *= share);
        add_blocks(shared, share, blocks);
    }
}

impl Splitting for LocalAveraging {
    fn blocks(&self) -> usize {
        self.lengths.len()
    }

    fn term_step(&self, steps: Steps) -> f64 {
        steps.length / (self.blocks() + 1) as f64
    }

    fn round(&mut self, network: &mut Network, term: &mut Term<'_>, steps: Steps, state: &mut [f64]) {
        let agreed = self.agreed(network, state);
        let mut reflected: Vec<f64> = agreed.iter().zip(&*state).map(|(x, u)| 2.0 * x - u).collect();
        let (argument, reflected_copies) = reflected.split_at_mut(self.rows);
        self.average(argument, reflected_copies);
        term.step(argument, &agreed[..self.rows]);
        let (own, copies) = state.split_at_mut(self.rows);
        relax(own, steps.relaxation, &term.w, &agreed);
        for (copy, agreed) in
            copies.chunks_mut(self.shared_rows).zip(agreed[self.rows..].chunks(self.shared_rows))
        {
            relax(copy, steps.relaxation, &term.w, agreed);
        }
    }

    fn agreed(&mut self, network: &mut Network, state: &[f64]) -> Vec<f64> {
        let mut agreed = state.to_vec();
        let (own, copies) = agreed.split_at_mut(self.rows);
        network.exchange_each(&state[self.rows..], &self.lengths, copies);
        self.average(own, copies);
        network.exchange(&own[..self.shared_rows], copies);
        agreed
    }
}
