//! Which blocks outside the support should be in the next working set.

use serde::{Deserialize, Serialize};

use crate::methods::certifier::{Certifier, Evaluation};
use crate::network::Network;
use crate::problem::Regularizer;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Candidate {
    block: usize,
    /// Whether it violates optimality at a point that failed its check.
    violates: bool,
    /// The λ at which it is expected to enter the path.
    entry: f64,
}

/// The last pass, and what the next stretch of the path needs from it.
pub(super) struct Outlook<'a> {
    pub certifier: &'a Certifier,
    pub evaluation: &'a Evaluation,
    /// The points of the pass that failed, each with the λ that it must be solved for.
    pub failed: &'a [(usize, f64)],
    /// The λ that the next stretch should reach.
    pub horizon: f64,
}

impl Outlook<'_> {
    /// The best blocks that are not `taken`, about `quota` columns of them, on every agent. Collective.
    pub fn best(
        &self,
        network: &mut Network,
        penalty: &Regularizer,
        taken: &[bool],
        quota: usize,
    ) -> Vec<usize> {
        let lambdas = &self.evaluation.lambdas;
        // The correlations are piecewise linear in λ, so their trend says which columns are catching up.
        let last = lambdas.len() - 1;
        let earlier = last.saturating_sub(3);
        let reach = (lambdas[last] - self.horizon) / (lambdas[earlier] - lambdas[last]);
        let reach = if reach.is_finite() { reach.clamp(0.0, 4.0) } else { 0.0 };
        let candidate = |&index: &usize| {
            let block = penalty.block(index);
            let q = |k: usize| self.certifier.correlations(self.evaluation, block.columns[k]);
            let violates = self
                .failed
                .iter()
                .any(|&(point, lambda)| !penalty.rests_at_zero(block, lambda, |k| q(k)[point]));
            let entry = penalty.entry(block, |k| q(k)[last] + reach * (q(k)[last] - q(k)[earlier]));
            Candidate { block: index, violates, entry }
        };
        let own = self.certifier.blocks.iter().filter(|&&block| !taken[block]).map(candidate).collect();
        let own = strongest(own, penalty, quota);
        if self.certifier.judges_all {
            return own.iter().map(|candidate| candidate.block).collect();
        }
        strongest(network.gather_all(&own).concat(), penalty, quota)
            .iter()
            .map(|candidate| candidate.block)
            .collect()
    }
}

fn strongest(mut candidates: Vec<Candidate>, penalty: &Regularizer, quota: usize) -> Vec<Candidate> {
    let stronger = |a: &Candidate, b: &Candidate| {
        b.violates.cmp(&a.violates).then(b.entry.total_cmp(&a.entry)).then(a.block.cmp(&b.block))
    };
    if candidates.len() > quota {
        candidates.select_nth_unstable_by(quota, stronger);
        candidates.truncate(quota);
    }
    candidates.sort_unstable_by(stronger);
    let mut columns = 0;
    candidates.retain(|candidate| {
        let has_room = columns < quota;
        columns += penalty.block(candidate.block).columns.len();
        has_room
    });
    candidates
}
