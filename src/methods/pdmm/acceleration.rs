//! Anderson acceleration of the map from one cycle's start to the next.

use serde::{Deserialize, Serialize};

use crate::matrix::kernels::dot;
use crate::methods::run::{Extrapolation, Safeguard};
use crate::network::Network;

/// A strict bound on the growth would discard the history too often on an ill-conditioned R.
const SAFEGUARD: Safeguard =
    Safeguard { memory: 15, tolerated_growth: 20.0, forgets: true, damping: [0.0; 3] };

/// The share of its lowest value so far below which the squared change must fall within the cycles that are remembered.
const PROGRESS: f64 = 0.99;

#[derive(Serialize, Deserialize)]
pub(super) struct Acceleration {
    extrapolation: Extrapolation,
    cycle_start: Vec<f64>,
    change: Vec<f64>,
    #[serde(skip)]
    sums: Vec<f64>,
    /// The squared change at the last progress, and the cycles since.
    lowest: Option<f64>,
    stalled: usize,
    /// The cycles that are still to be left as they are.
    resting: u64,
}

impl Acceleration {
    pub fn new(length: usize) -> Self {
        Self {
            extrapolation: Extrapolation::new(&SAFEGUARD, length, length),
            cycle_start: vec![0.0; length],
            change: vec![0.0; length],
            sums: Vec::with_capacity(2 * SAFEGUARD.memory + 1),
            lowest: None,
            stalled: 0,
            resting: 0,
        }
    }

    /// Starts from this point with no history, after a rest of so many cycles.
    pub fn restart(&mut self, point: &[f64], rest: u64) {
        self.cycle_start.copy_from_slice(point);
        self.extrapolation.reset();
        (self.lowest, self.stalled, self.resting) = (None, 0, rest);
    }

    /// Moves the point at which a cycle ended. `rho` weighs its first entries. Collective.
    pub fn extrapolate(&mut self, network: &mut Network, point: &mut [f64], rho: &[f64]) {
        if self.resting > 0 {
            return self.restart(point, self.resting - 1);
        }
        // The norm in which an iteration is non-expansive.
        for (i, change) in self.change.iter_mut().enumerate() {
            *change = (point[i] - self.cycle_start[i]) / rho.get(i).map_or(1.0, |rho| rho.sqrt());
        }
        self.sums.clear();
        self.sums.extend(self.extrapolation.record_residual(&self.change));
        self.sums.push(dot(&self.change, &self.change));
        network.sum(&mut self.sums);
        let size = self.sums.pop().unwrap_or_default();
        if !self.extrapolation.accept(&SAFEGUARD, point, &self.sums, size) {
            return self.restart(point, 0);
        }
        self.stalled += 1;
        if self.lowest.is_none_or(|lowest| size < PROGRESS * lowest) {
            (self.lowest, self.stalled) = (Some(size), 0);
        }
        // Extrapolation can return to the same point for ever, and then learns nothing new.
        if self.stalled > SAFEGUARD.memory {
            return self.restart(point, 0);
        }
        self.extrapolation.extrapolate(point, &self.sums, size);
        self.cycle_start.copy_from_slice(point);
    }
}
