//! DA-OS and DA-DR (Shen et al. 2021, algorithms 2, 5, 6 and 7, and eq. 41): all copies are averaged at once.
//!
//! The state is z and its mean. A row that few agents touch is averaged among those alone, as in algorithm 6.

use super::super::term::Term;
use super::scheme::{Splitting, Steps, relax};
use crate::network::Network;

pub(in super::super) struct DistributedAveraging {
    pub rows: usize,
}

impl DistributedAveraging {
    fn mean(&self, state: &[f64]) -> Vec<f64> {
        let (z, mean) = state.split_at(self.rows);
        [mean, &z[mean.len()..]].concat()
    }
}

impl Splitting for DistributedAveraging {
    fn blocks(&self) -> usize {
        1
    }

    fn ends_in_sum(&self) -> bool {
        true
    }

    fn term_step(&self, steps: Steps) -> f64 {
        steps.length
    }

    fn round(&mut self, _: &mut Network, term: &mut Term<'_>, steps: Steps, state: &mut [f64]) {
        let mean = self.mean(state);
        let (z, share_of_mean) = state.split_at_mut(self.rows);
        let reflected: Vec<f64> = mean.iter().zip(&*z).map(|(mean, z)| 2.0 * mean - z).collect();
        term.step(&reflected, &mean);
        relax(z, steps.relaxation, &term.w, &mean);
        for (i, share) in share_of_mean.iter_mut().enumerate() {
            z[i] = if term.shares[i] > 0.0 { z[i] } else { mean[i] };
            *share = term.shares[i] * z[i];
        }
    }

    fn agreed(&mut self, _: &mut Network, state: &[f64]) -> Vec<f64> {
        [&self.mean(state), &state[self.rows..]].concat()
    }
}
