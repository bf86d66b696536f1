//! What a result keeps beyond the answer, for its report.

use serde::{Deserialize, Serialize};

use crate::methods::{Check, relative_gap};
use crate::network::Usage;

/// A larger graph makes no legible picture, and is not kept.
pub(crate) const MOST_EDGES: usize = 20_000;

const MOST_SAMPLES: usize = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Details {
    /// Each agent's time and bytes in the solve.
    pub by_agent: Vec<Usage>,
    /// Evenly thinned tests of the stopping rule on all rows, and the last.
    pub convergence: Vec<Sample>,
    /// The agents' graph if they talked along it, or that of a quadratic problem's nodes.
    pub edges: Vec<(usize, usize)>,
    /// The response of `--identity`.
    pub series: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Sample {
    /// Neighbour exchanges and collectives so far.
    pub rounds: u64,
    /// Over all fits so far.
    pub iterations: u64,
    pub relative_gap: Option<f64>,
    pub disagreement: f64,
}

/// Keeps a bounded number of a solve's checks.
#[derive(Default)]
pub(crate) struct Sampler {
    samples: Vec<Sample>,
    last: Option<Sample>,
    seen: usize,
    halvings: u32,
    fits_ended: usize,
    /// The iterations of those fits.
    iterations_ended: u64,
}

impl Sampler {
    pub fn record(&mut self, check: &Check) {
        if check.fold.is_some() {
            return;
        }
        let iterations = self.iterations_ended + check.iteration;
        // A resumed job's first check follows fits that it has not seen.
        if check.fits_done > self.fits_ended {
            let has_ended = self.seen > 0 || check.fits_done == 1;
            self.fits_ended = check.fits_done;
            self.iterations_ended = if has_ended { iterations } else { 0 };
        }
        let sample = Sample {
            rounds: check.neighbor_rounds + check.collective_rounds,
            iterations,
            relative_gap: check
                .gap
                .map(|gap| relative_gap(gap, check.objective))
                .filter(|gap| gap.is_finite()),
            // JSON has no number for the distance between iterates that have blown up.
            disagreement: check.disagreement.min(f64::MAX),
        };
        let is_kept = self.seen.is_multiple_of(1 << self.halvings);
        self.last = (!is_kept).then_some(sample);
        self.seen += 1;
        self.samples.extend(is_kept.then_some(sample));
        if self.samples.len() > MOST_SAMPLES {
            self.samples = self.samples.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
    }

    pub fn finish(mut self) -> Vec<Sample> {
        self.samples.extend(self.last);
        self.samples
    }
}
