//! What makes the multiplier methods fast without tuning. Once in an *epoch* of rounds, one small sum serves two ends.
//!
//! Anderson's extrapolation acts on the map of a whole epoch, in which only the few slow modes survive.
//!
//! The penalty is scaled so that anchors and duals have about equally far to go, as judged by how far they came.

use serde::{Deserialize, Serialize};

use super::agent::Agent;
use super::links::Links;
use crate::methods::run::{Extrapolation, Safeguard};
use crate::network::Network;

/// The damping bounds a jump to about 10⁴ epochs' worth.
const SAFEGUARD: Safeguard =
    Safeguard { memory: 10, tolerated_growth: 1.0, forgets: true, damping: [1e-8; 3] };

/// An epoch has at least this many rounds, and otherwise this share of all so far: harder problems have slower modes.
const SHORTEST_EPOCH: u64 = 10;
const EPOCHS_SO_FAR: u64 = 50;

/// A smaller change of the penalty is not worth a new factor and the loss of the earlier epochs.
const SMALLEST_CHANGE: f64 = 2.0;

/// The penalty stays within this factor of its start.
const WIDEST_SCALE: f64 = 1e6;

#[derive(Serialize, Deserialize)]
pub(super) struct Acceleration {
    enabled: bool,
    balances: bool,
    extrapolation: Extrapolation,
    epoch: u64,
    /// The links at the start of the epoch, and at the last balancing.
    start: Vec<f64>,
    mark: Vec<f64>,
    next_balance: u64,
    scale: f64,
}

/// Replaces earlier values of the links by the move since, in the links' norm. Returns the squares of the anchors'
/// and the duals' part.
fn measure(links: &Links, earlier: &mut [f64]) -> [f64; 2] {
    let mut squares = [0.0; 2];
    for ((weight, anchor, dual), link) in links.iter().zip(earlier.chunks_exact_mut(2 * links.penalty.len()))
    {
        let (anchor_moves, dual_moves) = link.split_at_mut(anchor.len());
        for (j, penalty) in links.penalty.iter().enumerate() {
            let root = (weight * penalty).sqrt();
            (anchor_moves[j], dual_moves[j]) =
                ((anchor[j] - anchor_moves[j]) * root, (dual[j] - dual_moves[j]) / root);
            squares = [squares[0] + anchor_moves[j].powi(2), squares[1] + dual_moves[j].powi(2)];
        }
    }
    squares
}

impl Acceleration {
    /// With `balances`, it may scale the penalty.
    pub fn new(agent: &Agent<'_>, links: &Links, balances: bool) -> Self {
        let enabled = agent.task.tuning.accelerates();
        let length = if enabled { links.values.len() } else { 0 };
        Self {
            enabled,
            balances,
            extrapolation: Extrapolation::new(&SAFEGUARD, length, length),
            epoch: 0,
            start: vec![0.0; length],
            mark: vec![0.0; length],
            next_balance: 0,
            scale: 1.0,
        }
    }

    /// Ends an epoch, or at round 0 begins the first, and returns the rounds of the next. It calls `rescaled` if the
    /// penalty has changed. Collective.
    pub fn review(
        &mut self,
        network: &mut Network,
        links: &mut Links,
        round: u64,
        rescaled: impl FnOnce(&Links),
    ) -> u64 {
        if !self.enabled {
            return u64::MAX;
        }
        let is_due = round == 0 || round >= self.next_balance;
        let factor = if round > 0 { self.end_epoch(network, links, is_due) } else { 1.0 };
        if is_due {
            let epoch = (round / EPOCHS_SO_FAR).max(SHORTEST_EPOCH).max(network.rounds_per_sum() / 2);
            if round == 0 || factor != 1.0 || 2 * epoch > 3 * self.epoch {
                self.restart(epoch);
            }
            self.next_balance = round + round / 3 + 2 * self.epoch;
            self.mark.copy_from_slice(&links.values);
        }
        if factor != 1.0 {
            self.scale *= factor;
            links.penalty.iter_mut().for_each(|penalty| *penalty *= factor);
            rescaled(links);
        }
        self.start.copy_from_slice(&links.values);
        self.epoch
    }

    /// Forgets the earlier epochs, whose map was another.
    fn restart(&mut self, epoch: u64) {
        self.extrapolation.reset();
        self.epoch = epoch;
    }

    /// Extrapolates or takes the last extrapolation back, and returns the factor for the penalty. Collective.
    fn end_epoch(&mut self, network: &mut Network, links: &mut Links, is_due: bool) -> f64 {
        let [anchors, duals] =
            if is_due && self.balances { measure(links, &mut self.mark) } else { [0.0; 2] };
        let step: f64 = measure(links, &mut self.start).iter().sum();
        let mut sums = [&[step, anchors, duals], self.extrapolation.record_residual(&self.start)].concat();
        network.sum(&mut sums);
        let (&[step, anchors, duals], products) = sums.split_first_chunk().expect("three sums come first");

        if !self.extrapolation.accept(&SAFEGUARD, &mut links.values, products, step) {
            return 1.0;
        }
        // Half the correction, in the logarithm. The 2 favours the duals, on which the duality gap hangs.
        let factor = (2.0 * duals / anchors).sqrt().sqrt().clamp(0.25, 4.0);
        let is_worth_it =
            duals > 0.0 && anchors > 0.0 && !(1.0 / SMALLEST_CHANGE..=SMALLEST_CHANGE).contains(&factor);
        if is_worth_it && (1.0 / WIDEST_SCALE..=WIDEST_SCALE).contains(&(self.scale * factor)) {
            return factor;
        }
        // An extrapolation is never the last act before a restart, which would leave it unchecked.
        if !is_due {
            self.extrapolation.extrapolate(&mut links.values, products, step);
        }
        1.0
    }
}
