//! Anderson acceleration with a safeguard, for a state that is spread over the agents.

use crate::local::Anderson;
use crate::matrix::kernels::{add_multiples, dot};

const MEMORY: usize = 40;

/// The damping of the weights, as a share of the squared residual: its range and first value, and its change after a success
/// and a failure. A splitting on a polyhedral problem drifts for long stretches with a constant residual, and
/// undamped weights would then be huge.
const DAMPING: (f64, f64) = (1e-10, 1e2);
const FIRST_DAMPING: f64 = 1e-4;
const AFTER_SUCCESS: f64 = 0.5;
const AFTER_FAILURE: f64 = 10.0;

pub(super) struct Acceleration {
    anderson: Anderson,
    damping: f64,
    /// The image that the last extrapolation replaced, and its squared residual.
    fallback: Option<(Vec<f64>, f64)>,
}

impl Acceleration {
    pub fn new(state_length: usize, residual_length: usize) -> Self {
        Self {
            anderson: Anderson::new(MEMORY, state_length, residual_length),
            damping: FIRST_DAMPING,
            fallback: None,
        }
    }

    /// Forgets the past, for an iteration that has changed.
    pub fn reset(&mut self) {
        self.anderson.reset();
        self.fallback = None;
    }

    /// The state without its last extrapolation, where it has one that no round has tested.
    pub fn plain_state(&self) -> Option<&[f64]> {
        self.fallback.as_ref().map(|(state, _)| &state[..])
    }

    /// Replaces the image of a round by the next state, and says whether the round made progress. The image's
    /// last `summed` entries are terms of a sum, which shares the one call of `sum` with the inner products.
    pub fn advance(
        &mut self,
        image: &mut [f64],
        summed: usize,
        residual: &[f64],
        sum: impl FnOnce(&mut [f64]),
    ) -> bool {
        let first = image.len() - summed;
        let mut message =
            [&image[first..], self.anderson.record_residual(residual), &[dot(residual, residual)]].concat();
        sum(&mut message);
        let squares = message.pop().unwrap_or_default();
        image[first..].copy_from_slice(&message[..summed]);
        self.anderson.record_image(image);

        let failed = self.fallback.take().filter(|&(_, before)| squares.is_nan() || squares > before);
        let change = if failed.is_some() { AFTER_FAILURE } else { AFTER_SUCCESS };
        self.damping = (self.damping * change).clamp(DAMPING.0, DAMPING.1);
        // A failed step stays in the memory, where it is as good a secant as any.
        let terms = self.anderson.combination(&message[summed..], self.damping * squares);
        if let Some((state, _)) = &failed {
            image.copy_from_slice(state);
        } else if let Some(terms) = terms {
            self.fallback = Some((image.to_vec(), squares));
            add_multiples(terms, image);
        }
        failed.is_none()
    }
}
