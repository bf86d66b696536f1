//! Minimising over the lengths of the groups, with their directions fixed: a small non-negative Lasso.
//!
//! Sweeps leave each group's correlations a little too long or too short, and the duality gap grows in proportion.
//! After this step they are wrong only across the group's direction, which lengthens them by the square of that
//! error. So a gap of 10⁻⁶ takes sweeps to only 10⁻³.

use ndarray::Array2;

use super::{ActiveSet, Anchor, Budget, GramLoss, Point, Subproblem, Sweep, row};
use crate::matrix::gram;
use crate::matrix::kernels::{add_multiples, dot, dots, norm};
use crate::problem::Regularizer;

/// A group at zero takes part if its correlations are above this share of its threshold.
const NEARLY_ACTIVE: f64 = 0.99;

/// The step's cost in sweeps, if the penalty on these blocks is a sum of plain norms and the step can pay.
pub(super) fn cost_in_sweeps(penalty: &Regularizer, live: &[usize], rows: usize) -> Option<u64> {
    let columns = penalty.columns_of(live);
    let is_norm = |&index: &usize| {
        let block = penalty.block(index);
        !penalty.is_free(block)
            && block.columns.iter().all(|&j| penalty.ridge[j] == 0.0 && block.weight * penalty.l1[j] == 0.0)
    };
    // Matrix products run about twenty times as fast as a sweep.
    (!penalty.nonnegative && live.len() <= rows && live.iter().all(is_norm))
        .then(|| 1 + (live.len().pow(2) / (20 * columns.len()).max(1)) as u64)
}

/// Takes the step on the `live` blocks. The state of `data` must be the residual.
pub(super) fn rescale(
    problem: Subproblem<'_>,
    data: &dyn Sweep,
    live: &[usize],
    beta: &mut [f64],
    residual: &mut [f64],
) {
    let Subproblem { loss, penalty, lambda } = problem;
    let (mut rays, mut lengths, mut weights, mut images) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    images.reserve(live.len() * residual.len());
    for block in live.iter().map(|&index| penalty.block(index)) {
        let weight = block.weight + penalty.l1[block.columns[0]];
        let mut direction: Vec<f64> = block.columns.iter().map(|&j| beta[j]).collect();
        let length = norm(&direction);
        if length == 0.0 {
            data.correlations(block.columns, residual, &mut direction);
            if norm(&direction) <= NEARLY_ACTIVE * lambda * weight {
                continue;
            }
        }
        // A shift subtracts, so the negated direction gives X times the direction.
        let factor = -1.0 / norm(&direction);
        direction.iter_mut().for_each(|entry| *entry *= factor);
        let start = images.len();
        images.resize(start + residual.len(), 0.0);
        data.shift(block.columns, &direction, &mut images[start..]);
        rays.push((block.columns, direction));
        lengths.push(length);
        weights.push(weight);
    }
    let images = Array2::from_shape_vec((rays.len(), residual.len()), images).expect("an image for each ray");
    let mut correlations = vec![0.0; rays.len()];
    dots(|k| row(&images, k), &[residual], &mut correlations);

    let anchor = Anchor { beta: lengths.clone(), correlations, residual_squares: dot(residual, residual) };
    let reduced = GramLoss::new(gram(images.t()), anchor, loss.response_norm());
    let on_lengths = Regularizer::from_parts(weights, vec![0.0; rays.len()], Vec::new(), true);
    let (mut point, all) = (Point::new(&reduced, lengths.clone()), Vec::from_iter(0..rays.len()));
    let problem = Subproblem { loss: &reduced, penalty: &on_lengths, lambda };
    ActiveSet::default().solve(problem, &all, &mut point, &mut Budget::UNLIMITED.clone(), |_| true);

    add_multiples(all.iter().map(|&k| (lengths[k] - point.beta[k], row(&images, k))), residual);
    for ((columns, negated), length) in rays.into_iter().zip(point.beta) {
        columns.iter().zip(negated).for_each(|(&j, entry)| beta[j] = 0.0 - length * entry);
    }
}
