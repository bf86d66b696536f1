//! Minimising over the lengths of the groups, with their directions fixed: a small non-negative Lasso.
//!
//! Sweeps leave each group's correlations a little too long or too short, and the duality gap grows in proportion.
//! After this step they are wrong only across the group's direction, which lengthens them by the square of that
//! error. So a gap of 10⁻⁶ takes sweeps to only 10⁻³.

use ndarray::Array2;

use super::sweep::{QuantizedResidual, Residual};
use super::{ActiveSet, Anchor, Anderson, Budget, Deadline, GramForm, Point, Subproblem};
use crate::matrix::kernels::{add_multiples, dot, norm};
use crate::matrix::{QuantizedColumns, gram};
use crate::problem::Regularizer;

/// A group at zero takes part if its correlations are above this share of its threshold.
const NEARLY_ACTIVE: f64 = 0.99;

/// The rays for which factoring their Gram matrix costs one more sweep over them.
const RAYS_PER_SWEEP: usize = 6;

/// The sweeps that even well-conditioned rays need.
const LEAST_SWEEPS: usize = 8;

/// The share of the gap that the lengths may leave. The rest is for the directions.
const OWN_SHARE: f64 = 0.3;

/// Whether the penalty on these blocks is a sum of plain norms, and their rays can be independent.
pub(super) fn applies(penalty: &Regularizer, live: &[usize], rows: usize) -> bool {
    let is_norm = |&index: &usize| {
        let block = penalty.block(index);
        !penalty.is_free(block)
            && block.columns.iter().all(|&j| penalty.ridge[j] == 0.0 && block.weight * penalty.l1[j] == 0.0)
    };
    !penalty.nonnegative && !penalty.has_bounds() && live.len() <= rows && live.iter().all(is_norm)
}

/// Room for the *images*, X times each group's direction.
pub(super) struct Rays(QuantizedColumns);

/// The groups' directions, and the residual that gives the correlation along each.
pub(super) struct Along<'a> {
    directions: Vec<(&'a [usize], Vec<f64>)>,
    residual: QuantizedResidual<'a>,
}

impl Along<'_> {
    /// Corrects quantized correlations in these directions, the only ones in which their error counts.
    pub fn sharpened(&self, mut q: Vec<f64>) -> Vec<f64> {
        for ((columns, direction), exact) in self.directions.iter().zip(self.residual.all_correlations()) {
            let error = columns.iter().zip(direction).map(|(&j, entry)| q[j] * entry).sum::<f64>() - exact;
            columns.iter().zip(direction).for_each(|(&j, entry)| q[j] -= error * entry);
        }
        q
    }
}

impl Rays {
    pub fn new(rows: usize) -> Self {
        Self(QuantizedColumns::new(rows))
    }

    /// Takes the step on the `live` blocks, for a relative gap of `accuracy`. `q` are their recent correlations. The
    /// point's state must be about its residual, and becomes free of the sweeps' drift. Its correlations are left alone.
    pub fn rescale<'a>(
        &'a mut self,
        problem: Subproblem<'a>,
        live: &[usize],
        q: &[f64],
        point: &mut Point,
        accuracy: f64,
        deadline: Deadline,
    ) -> Along<'a> {
        let Subproblem { loss, penalty, lambda } = problem;
        let mut reduced =
            Lengths { start: Vec::new(), thresholds: Vec::new(), squares: Vec::new(), deadline };
        let (mut directions, mut correlations) = (Vec::new(), Vec::new());
        let (mut exact, mut image) = (loss.state(&vec![0.0; point.beta.len()]), point.state.clone());
        self.0.keep(&[]);
        for block in live.iter().map(|&index| penalty.block(index)) {
            let threshold = lambda * (block.weight + penalty.l1[block.columns[0]]);
            let mut direction: Vec<f64> = block.columns.iter().map(|&j| point.beta[j]).collect();
            let length = norm(&direction);
            if length == 0.0 {
                direction.iter_mut().zip(block.columns).for_each(|(entry, &j)| *entry = q[j]);
                if norm(&direction) <= NEARLY_ACTIVE * threshold {
                    continue;
                }
            }
            // A shift subtracts, so the negated direction gives the image.
            let factor = -1.0 / norm(&direction);
            direction.iter_mut().for_each(|entry| *entry *= factor);
            image.fill(0.0);
            loss.shift(block.columns, &direction, &mut image);
            direction.iter_mut().for_each(|entry| *entry = -*entry);
            directions.push((block.columns, direction));

            add_multiples([(-length, &image[..])], &mut exact);
            correlations.push(dot(&image, &point.state));
            self.0.push(&image);
            reduced.start.push(length);
            reduced.thresholds.push(threshold);
            reduced.squares.push(dot(&image, &image));
        }
        let mut residual =
            QuantizedResidual::new(&self.0, point.state.clone(), correlations, loss.response_norm());
        let lengths = reduced
            .by_sweeps(&mut residual, &exact, OWN_SHARE * accuracy)
            .unwrap_or_else(|| reduced.by_factor(&self.0, &mut residual, &exact, loss.response_norm()));
        residual.write(&mut point.state);
        for ((columns, direction), length) in directions.iter().zip(lengths) {
            columns.iter().zip(direction).for_each(|(&j, entry)| point.beta[j] = 0.0 + length * entry);
        }
        Along { directions, residual }
    }
}

/// The problem on the lengths. Its solvers go from the residual `exact`, and leave the answer's in `residual`.
struct Lengths<'a> {
    start: Vec<f64>,
    thresholds: Vec<f64>,
    /// The images' squared norms.
    squares: Vec<f64>,
    deadline: Deadline<'a>,
}

impl Lengths<'_> {
    /// Coordinate descent until each correlation is within this share of its threshold, unless a factor is cheaper.
    fn by_sweeps(&self, residual: &mut QuantizedResidual<'_>, exact: &[f64], share: f64) -> Option<Vec<f64>> {
        let count = self.start.len();
        let sweeps = count / RAYS_PER_SWEEP;
        if sweeps < LEAST_SWEEPS {
            return None;
        }
        let (mut iterate, mut moves) = ([&self.start, exact].concat(), vec![0.0; count]);
        let mut anderson = Anderson::new(8, iterate.len(), count);
        for _ in 0..sweeps {
            let (lengths, state) = iterate.split_at_mut(count);
            let mut settled = true;
            residual.read(state);
            for (k, length) in lengths.iter_mut().enumerate() {
                let (mut q, next) = ([0.0], [(k + 2) % count]);
                residual.correlations(&[k], &next, &mut q);
                let step = ((q[0] - self.thresholds[k]) / self.squares[k]).max(-*length);
                residual.shift(&[k], &next, &[step]);
                *length += step;
                moves[k] = step * self.squares[k].sqrt();
                settled &= step.abs() * self.squares[k] <= share * self.thresholds[k];
            }
            if settled || self.deadline.has_passed() {
                return Some(lengths.to_vec());
            }
            residual.write(state);
            anderson.extrapolate(&mut iterate, &moves);
        }
        None
    }

    /// The active-set method, which nearly dependent images do not slow.
    fn by_factor(
        &self,
        images: &QuantizedColumns,
        residual: &mut QuantizedResidual<'_>,
        exact: &[f64],
        size: f64,
    ) -> Vec<f64> {
        let (count, all) = (self.start.len(), Vec::from_iter(0..self.start.len()));
        let entries = all.iter().flat_map(|&k| images.entries(k).take(exact.len())).collect();
        let images = Array2::from_shape_vec((count, exact.len()), entries).expect("an image for each ray");
        residual.read(exact);
        let correlations = residual.all_correlations();
        let anchor = Anchor { beta: self.start.clone(), correlations, residual_squares: dot(exact, exact) };
        let loss = GramForm::new(gram(images.t()), anchor, size);
        let penalty = Regularizer::from_parts(self.thresholds.clone(), vec![0.0; count], Vec::new(), true);
        let mut point = Point::new(&loss, self.start.clone());
        let problem = Subproblem { loss: &loss, penalty: &penalty, lambda: 1.0 };
        ActiveSet::default().solve(
            problem,
            &all,
            &mut point,
            &mut Budget { deadline: self.deadline, ..Budget::UNLIMITED },
            |_| true,
        );
        let steps: Vec<f64> = point.beta.iter().zip(&self.start).map(|(end, start)| end - start).collect();
        residual.shift(&all, &[], &steps);
        point.beta
    }
}
