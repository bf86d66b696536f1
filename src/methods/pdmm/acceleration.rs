//! Anderson acceleration of the map from one cycle's start to the next, with its safeguards.

use serde::{Deserialize, Serialize};

use crate::local::Anderson;
use crate::matrix::kernels::dot;
use crate::network::Network;

const MEMORY: usize = 15;
/// An extrapolation is undone if the squared change over the next cycle grows by this factor. A strict bound
/// would discard the history too often on an ill-conditioned R.
const SETBACK: f64 = 20.0;
/// The share of its lowest value so far below which the squared change must fall within `MEMORY` cycles.
const PROGRESS: f64 = 0.99;

#[derive(Serialize, Deserialize)]
pub(super) struct Acceleration {
    anderson: Anderson,
    cycle_start: Vec<f64>,
    change: Vec<f64>,
    /// The squared change over the last cycle, if that ended in an extrapolation.
    to_beat: Option<f64>,
    /// The squared change at the last progress, and the cycles since.
    lowest: Option<f64>,
    stalled: usize,
    /// The cycles that are still to be left as they are.
    resting: u64,
}

impl Acceleration {
    pub fn new(length: usize) -> Self {
        Self {
            anderson: Anderson::new(MEMORY, length, length),
            cycle_start: vec![0.0; length],
            change: vec![0.0; length],
            to_beat: None,
            lowest: None,
            stalled: 0,
            resting: 0,
        }
    }

    /// Starts from this point with no history, after a rest of so many cycles.
    pub fn restart(&mut self, point: &[f64], rest: u64) {
        self.cycle_start.copy_from_slice(point);
        self.anderson.reset();
        (self.to_beat, self.lowest, self.stalled, self.resting) = (None, None, 0, rest);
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
        let mut size = [dot(&self.change, &self.change)];
        network.sum(&mut size);
        let [size] = size;
        if self.to_beat.take().is_some_and(|before| size > SETBACK * before || size.is_nan()) {
            point.copy_from_slice(self.anderson.last_image());
            return self.restart(point, 0);
        }
        self.stalled += 1;
        if self.lowest.is_none_or(|lowest| size < PROGRESS * lowest) {
            (self.lowest, self.stalled) = (Some(size), 0);
        }
        // Extrapolation can return to the same point for ever, and then learns nothing new.
        if self.stalled > MEMORY {
            return self.restart(point, 0);
        }
        if self.anderson.extrapolate(point, &self.change, |products| network.sum(products)) {
            self.to_beat = Some(size);
        }
        self.cycle_start.copy_from_slice(point);
    }
}
