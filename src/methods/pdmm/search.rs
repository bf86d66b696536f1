//! The course of the solve at one λ: its best point, and whether it has stalled.

use serde::{Deserialize, Serialize};

use super::Answer;
use super::iteration::Iteration;
use crate::problem::Spectrum;

/// The iterations without a better objective or gap after which the cycles first grow.
const PATIENCE: u64 = 200;

#[derive(Serialize, Deserialize)]
pub(super) struct Search {
    pub done: u64,
    pub next_check: u64,
    /// The lowest answer, and the iteration's point there.
    pub best: Option<(Answer, Vec<f64>)>,
    least_gap: f64,
    to_beat: f64,
    improved_at: u64,
    patience: u64,
}

impl Default for Search {
    fn default() -> Self {
        let (least_gap, to_beat) = (f64::INFINITY, f64::INFINITY);
        Self { done: 0, next_check: 0, best: None, least_gap, to_beat, improved_at: 0, patience: PATIENCE }
    }
}

impl Search {
    /// Takes note of a check, and sends an iteration that has stalled or blown up back to the best point. Says
    /// whether it can go on.
    pub fn review(&mut self, now: &Answer, iteration: &mut Iteration, spectrum: &Spectrum) -> bool {
        let (objective, gap) = (now.terms.objective(), now.terms.gap);
        self.best.take_if(|(best, _)| objective < best.terms.objective());
        let (_, best_point) = self.best.get_or_insert_with(|| (now.clone(), iteration.state.point.clone()));
        if objective < self.to_beat {
            // A small share of what one gradient step would gain from here.
            let gain = 0.01 * gap * spectrum.lower_bound / spectrum.largest;
            (self.to_beat, self.improved_at) = (objective - gain, self.done);
        }
        if gap < 0.9 * self.least_gap {
            (self.least_gap, self.improved_at) = (gap, self.done);
        }
        let blown_up = now.terms.is_blown_up(spectrum);
        if !blown_up && self.done - self.improved_at <= self.patience {
            return true;
        }
        let went_back = iteration.lengthen_cycles(best_point, self.patience);
        (self.improved_at, self.patience) = (self.done, self.patience.saturating_mul(2));
        went_back || !blown_up
    }
}
