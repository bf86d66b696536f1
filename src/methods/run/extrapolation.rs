//! Anderson's extrapolation of a state that is spread over the agents, with the one safeguard that all methods use.
//!
//! In its own norm a splitting never lengthens its step. So an extrapolation after which the step is longer is taken
//! back, and the iteration goes on from the image that it replaced.

use serde::{Deserialize, Serialize};

use crate::local::Anderson;

/// The change of the damping after an extrapolation that held, and after one that was taken back.
const AFTER_SUCCESS: f64 = 0.5;
const AFTER_FAILURE: f64 = 10.0;

/// How bold a method's extrapolations are.
#[derive(Clone, Copy)]
pub(crate) struct Safeguard {
    /// The images that an extrapolation combines.
    pub memory: usize,
    /// An extrapolation is taken back if the squared step after it grows by more than this factor.
    pub tolerated_growth: f64,
    /// Whether a failure also clears the memory.
    pub forgets: bool,
    /// The damping of the weights as a share of the squared step: its least, first and largest value.
    pub damping: [f64; 3],
}

/// A round calls `record_residual`, sums what it returns, and then calls `accept` and perhaps `extrapolate`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Extrapolation {
    history: Anderson,
    /// The squared step before the last extrapolation, until a round has tested that.
    to_beat: Option<f64>,
    /// `None` stands for the first value.
    damping: Option<f64>,
}

impl Extrapolation {
    pub fn new(safeguard: &Safeguard, state_length: usize, residual_length: usize) -> Self {
        Self {
            history: Anderson::new(safeguard.memory, state_length, residual_length),
            to_beat: None,
            damping: None,
        }
    }

    /// Forgets the past, for an iteration that has changed.
    pub fn reset(&mut self) {
        self.history.reset();
        self.to_beat = None;
    }

    /// The state without its last extrapolation, where it has one that no round has tested.
    pub fn plain_state(&self) -> Option<&[f64]> {
        self.to_beat.map(|_| self.history.last_image())
    }

    /// This agent's share of the inner products.
    pub fn record_residual(&mut self, residual: &[f64]) -> &[f64] {
        self.history.record_residual(residual)
    }

    /// Says whether a round's image stands, given its squared step. If not, it is replaced by the fallback.
    pub fn accept(
        &mut self,
        safeguard: &Safeguard,
        image: &mut [f64],
        products: &[f64],
        squares: f64,
    ) -> bool {
        let has_failed = self
            .to_beat
            .take()
            .is_some_and(|before| squares.is_nan() || squares > safeguard.tolerated_growth * before);
        let [least, first, largest] = safeguard.damping;
        let change = if has_failed { AFTER_FAILURE } else { AFTER_SUCCESS };
        self.damping = Some((self.damping.unwrap_or(first) * change).clamp(least, largest));
        self.history.record_products(products);
        if !has_failed {
            self.history.record_image(image);
            return true;
        }
        // Where it is kept, a failed step is as good a secant as any.
        self.history.record_image_and_step_back(image);
        if safeguard.forgets {
            self.reset();
        }
        false
    }

    /// Moves an accepted image to the combination of recent ones with the least residual.
    pub fn extrapolate(&mut self, image: &mut [f64], products: &[f64], squares: f64) {
        let damping = self.damping.unwrap_or(0.0) * squares;
        let Some(terms) = self.history.combination(products, damping) else { return };
        // No fused multiply-add, so that the duals at the two ends of an edge cancel exactly on any processors.
        for (weight, step) in terms {
            image.iter_mut().zip(step).for_each(|(value, step)| *value += weight * step);
        }
        self.to_beat = Some(squares);
    }
}
