//! Notices when round-off has ended a fit's progress.

use crate::problem::Certificate;

/// The certificates in a row that may fail to lower the gap or the objective.
const FRUITLESS: usize = 4;

pub(super) struct Progress {
    pub lowest_objective: f64,
    pub lowest_gap: f64,
    fruitless: usize,
}

impl Progress {
    pub fn new() -> Self {
        Self { lowest_objective: f64::INFINITY, lowest_gap: f64::INFINITY, fruitless: 0 }
    }

    /// Takes note of a certificate, and says whether to try again. A gap counts as lower from this `share` on.
    pub fn goes_on(&mut self, &Certificate { objective, gap, .. }: &Certificate, share: f64) -> bool {
        let is_fruitful = objective < self.lowest_objective * (1.0 - 1e-13) || gap < share * self.lowest_gap;
        self.fruitless = if is_fruitful { 0 } else { self.fruitless + 1 };
        self.lowest_objective = self.lowest_objective.min(objective);
        self.lowest_gap = self.lowest_gap.min(gap);
        self.fruitless < FRUITLESS
    }
}
