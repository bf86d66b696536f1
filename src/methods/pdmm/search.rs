//! Whether the solve at one λ has stalled, and the point to go back to if it has.

use serde::{Deserialize, Serialize};

use super::iteration::Nodes;
use crate::problem::{QuadraticTerms, Spectrum};

/// The iterations without a better objective or gap after which the cycles first grow.
const PATIENCE: u64 = 200;

/// The iteration's point at its lowest objective.
#[derive(Serialize, Deserialize)]
pub(super) struct RestartPoint {
    terms: QuadraticTerms,
    pub point: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Search {
    pub best: Option<RestartPoint>,
    least_gap: f64,
    to_beat: f64,
    improved_at: u64,
    patience: u64,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            best: None,
            least_gap: f64::INFINITY,
            to_beat: f64::INFINITY,
            improved_at: 0,
            patience: PATIENCE,
        }
    }
}

impl Search {
    /// Takes note of a check, and sends nodes that have stalled or blown up back to the best point. Says whether they
    /// can go on.
    pub fn review(
        &mut self,
        terms: QuadraticTerms,
        iterations: u64,
        nodes: &mut Nodes,
        spectrum: &Spectrum,
    ) -> bool {
        let (objective, gap) = (terms.objective(), terms.gap);
        self.best.take_if(|best| objective < best.terms.objective());
        let best = self.best.get_or_insert_with(|| RestartPoint { terms, point: nodes.state.point.clone() });
        if objective < self.to_beat {
            // A small share of what one gradient step would gain from here.
            let gain = 0.01 * gap * spectrum.lower_bound / spectrum.largest;
            (self.to_beat, self.improved_at) = (objective - gain, iterations);
        }
        if gap < 0.9 * self.least_gap {
            (self.least_gap, self.improved_at) = (gap, iterations);
        }
        let blown_up = terms.is_blown_up(spectrum);
        if !blown_up && iterations - self.improved_at <= self.patience {
            return true;
        }
        let went_back = nodes.lengthen_cycles(&best.point, self.patience);
        (self.improved_at, self.patience) = (iterations, self.patience.saturating_mul(2));
        went_back || !blown_up
    }
}
