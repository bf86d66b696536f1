//! The extrapolation of a splitting's state, which shares its one sum with the splitting's own.

use crate::matrix::kernels::dot;
use crate::methods::run::{Extrapolation, Safeguard};

/// A splitting on a polyhedral problem drifts for long stretches with a constant residual, and undamped weights
/// would then be huge.
const SAFEGUARD: Safeguard =
    Safeguard { memory: 40, tolerated_growth: 1.0, forgets: false, damping: [1e-10, 1e-4, 1e2] };

pub(super) fn extrapolation(state_length: usize, residual_length: usize) -> Extrapolation {
    Extrapolation::new(&SAFEGUARD, state_length, residual_length)
}

/// Replaces the image of a round by the next state, and says whether the round made progress. The image's last
/// `summed` entries are terms of a sum, which shares the one call of `sum` with the inner products.
pub(super) fn advance(
    extrapolation: &mut Extrapolation,
    image: &mut [f64],
    summed: usize,
    residual: &[f64],
    sum: impl FnOnce(&mut [f64]),
) -> bool {
    let first = image.len() - summed;
    let mut message =
        [&image[first..], extrapolation.record_residual(residual), &[dot(residual, residual)]].concat();
    sum(&mut message);
    let squares = message.pop().unwrap_or_default();
    let (sums, products) = message.split_at(summed);
    image[first..].copy_from_slice(sums);
    let stands = extrapolation.accept(&SAFEGUARD, image, products, squares);
    if stands {
        extrapolation.extrapolate(image, products, squares);
    }
    stands
}
