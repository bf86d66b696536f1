//! The power method.

use super::kernels::norm;

/// Estimates the largest eigenvalue of a positive semidefinite operator, from `vector` divided by `length`.
///
/// `apply` replaces a vector by the image of that vector over a divisor, which it can fold into a scaling of its
/// own. `is_done` takes the number of steps so far, the previous estimate and the present one.
pub(crate) fn power_method(
    mut vector: Vec<f64>,
    mut length: f64,
    mut apply: impl FnMut(&mut Vec<f64>, f64),
    is_done: impl Fn(usize, f64, f64) -> bool,
) -> f64 {
    let (mut steps, mut previous) = (0, 0.0);
    loop {
        apply(&mut vector, length);
        steps += 1;
        let estimate = norm(&vector);
        if is_done(steps, previous, estimate) {
            return estimate;
        }
        previous = estimate;
        length = estimate.max(f64::MIN_POSITIVE);
    }
}
