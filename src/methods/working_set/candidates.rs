//! Which blocks outside the support should be in the next working set.

use serde::{Deserialize, Serialize};

use crate::methods::certify::{Evaluation, PassCertifier};
use crate::network::Network;
use crate::problem::Regularizer;

/// The share of a level's trend that is expected to go on.
const TRUST: f64 = 0.85;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Candidate {
    block: usize,
    /// Whether it violates optimality at a point that failed its check.
    violates: bool,
    /// The λ at which it is expected to enter the path.
    entry: f64,
}

/// The last pass, and what the next stretch of the path needs from it.
pub(in crate::methods) struct EntryForecast<'a> {
    pub certifier: &'a PassCertifier,
    pub evaluation: &'a Evaluation,
    /// The points of the pass that failed, each with the λ that it must be solved for.
    pub failed: &'a [(usize, f64)],
}

/// The chosen blocks, and the λ down to which no other block is expected to enter.
pub(in crate::methods) struct Nominees {
    pub blocks: Vec<usize>,
    pub good_until: f64,
    /// How many of them violate optimality.
    pub violators: usize,
}

impl EntryForecast<'_> {
    /// The best blocks that are not taken, about `quota` columns of them, on every agent. Collective.
    pub fn best(
        &self,
        network: &mut Network,
        penalty: &Regularizer,
        is_taken: impl Fn(usize) -> bool,
        quota: usize,
    ) -> Nominees {
        let lambdas = self.evaluation.lambdas();
        let last = lambdas.len() - 1;
        let earlier = last.saturating_sub(4);
        let candidate = |&index: &usize| {
            let block = penalty.block(index);
            let q = |k: usize| self.certifier.correlations(self.evaluation, block.columns[k]);
            let violates = self
                .failed
                .iter()
                .any(|&(point, lambda)| !penalty.rests_at_zero(block, lambda, |k| q(k)[point]));
            let level = penalty.entry(block, |k| q(k)[last]);
            // A block enters where its level meets λ. The level falls with λ too, by a slope that its recent
            // trend suggests but that is only partly believed.
            let trend =
                (penalty.entry(block, |k| q(k)[earlier]) - level) / (lambdas[earlier] - lambdas[last]);
            let slope = if trend.is_finite() { TRUST * trend.clamp(-1.0, 1.0) } else { 0.0 };
            Candidate { block: index, violates, entry: (level - slope * lambdas[last]) / (1.0 - slope) }
        };
        let own = self.certifier.blocks.iter().filter(|&&block| !is_taken(block)).map(candidate).collect();
        let mut best = strongest(own, penalty, quota);
        if !self.certifier.judges_all {
            best.truncate(own_share(network, &best, penalty, quota));
            best = strongest(network.gather_all(&best).concat(), penalty, quota);
        }
        let columns: usize = best.iter().map(|candidate| penalty.shape_of(candidate.block).0).sum();
        let good_until = match best.last() {
            Some(weakest) if columns >= quota && weakest.violates => f64::INFINITY,
            Some(weakest) if columns >= quota => weakest.entry,
            _ => 0.0,
        };
        let violators = best.iter().filter(|candidate| candidate.violates).count();
        Nominees { violators, blocks: best.iter().map(|candidate| candidate.block).collect(), good_until }
    }
}

impl Candidate {
    /// A number that grows with the candidate's strength, to about six digits.
    fn rank(&self) -> u32 {
        let bits = (self.entry as f32).to_bits();
        let ordered = if bits >> 31 == 1 { !bits } else { bits | 1 << 31 };
        u32::from(self.violates) << 31 | ordered >> 1
    }
}

/// How many of this agent's sorted candidates are among all agents' strongest `quota` columns. A threshold is found
/// byte by byte from summed histograms, so that no agent sees the others' candidates. Collective.
fn own_share(network: &mut Network, sorted: &[Candidate], penalty: &Regularizer, quota: usize) -> usize {
    let (mut undecided, mut missing) = (0..sorted.len(), quota as f64);
    for shift in [24, 16, 8, 0] {
        let byte = |candidate: &Candidate| (candidate.rank() >> shift & 0xff) as usize;
        let mut columns = [0.0; 256];
        sorted[undecided.clone()]
            .iter()
            .for_each(|candidate| columns[byte(candidate)] += penalty.shape_of(candidate.block).0 as f64);
        network.sum(&mut columns);
        let mut threshold = 255;
        while threshold > 0 && columns[threshold] < missing {
            missing -= columns[threshold];
            threshold -= 1;
        }
        let after = |is_above: &dyn Fn(&Candidate) -> bool| {
            undecided.start + sorted[undecided.clone()].partition_point(is_above)
        };
        undecided =
            after(&|candidate| byte(candidate) > threshold)..after(&|candidate| byte(candidate) >= threshold);
        if columns[threshold] <= missing + 0.25 * quota as f64 {
            return undecided.end;
        }
    }
    // The rest are tied.
    undecided.end.min(undecided.start + (missing as usize).div_ceil(network.agents()))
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
        columns += penalty.shape_of(candidate.block).0;
        has_room
    });
    candidates
}
