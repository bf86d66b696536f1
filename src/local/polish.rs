//! Newton's method on the non-zero coefficients, for collinear columns on which coordinate descent crawls.
//!
//! The objective is smooth until a group or an ℓ₁ coefficient reaches zero. One that a step carries past zero
//! is set to zero and leaves; only a sweep brings it back.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis};

use super::{Budget, Point, Subproblem};
use crate::matrix::Cholesky;
use crate::matrix::times;

const MOST_STEPS: usize = 200;

/// The most non-zeros whose Hessian is formed.
const LARGEST: usize = 6000;

/// The number of sweeps that cost about as much as a few Newton steps.
pub(super) fn worth_in_sweeps(problem: Subproblem<'_>, beta: &[f64]) -> u64 {
    let size = beta.iter().filter(|&&beta| beta != 0.0).count();
    if size > LARGEST {
        return u64::MAX;
    }
    let (size, (update, product)) = (size as f64, problem.loss.costs());
    // Matrix products run about ten times as fast as a sweep, which waits for memory.
    ((size * product + size * size) / (10.0 * update)).max(10.0) as u64
}

pub(super) fn polish(problem: Subproblem<'_>, point: &mut Point, budget: &mut Budget) {
    let Subproblem { loss, penalty, .. } = problem;
    let movable = |block: crate::problem::Block<'_>| -> Vec<(usize, f64)> {
        block.columns.iter().filter(|&&j| point.beta[j] != 0.0).map(|&j| (j, block.weight)).collect()
    };
    let mut face = Face { problem, columns: Vec::new(), groups: Vec::new(), gram: Array2::zeros((0, 0)) };
    for members in penalty.blocks().map(movable).filter(|members| !members.is_empty()) {
        if members[0].1 > 0.0 {
            face.groups.push((face.columns.len()..face.columns.len() + members.len(), members[0].1));
        }
        face.columns.extend(members.iter().map(|member| member.0));
    }
    face.gram = loss.products(&face.columns, &face.columns);
    let mut beta: Array1<f64> = face.columns.iter().map(|&j| point.beta[j]).collect();
    let mut q: Array1<f64> = face.columns.iter().map(|&j| point.correlations[j]).collect();
    for _ in 0..MOST_STEPS {
        let negative_gradient = face.negative_gradient(&beta, &q);
        let settled = negative_gradient
            .iter()
            .zip(&face.columns)
            .all(|(entry, &j)| entry.abs() <= 0.1 * problem.coordinate(point, j).slack);
        if settled || !budget.take() {
            break;
        }
        let Some(next) = face
            .direction(&beta, &negative_gradient)
            .and_then(|direction| face.search(&beta, &q, &direction))
        else {
            break;
        };
        q -= &times(&face.gram, &(&next - &beta));
        beta = next;
    }
    face.columns.iter().zip(beta).for_each(|(&j, beta)| point.beta[j] = beta);
    point.refresh(loss);
}

/// The coefficients that were non-zero at the start. Vectors are indexed like `columns`.
struct Face<'a> {
    problem: Subproblem<'a>,
    columns: Vec<usize>,
    /// Each group's positions and weight.
    groups: Vec<(Range<usize>, f64)>,
    gram: Array2<f64>,
}

fn inner(a: &Array1<f64>, b: &Array1<f64>, positions: &Range<usize>) -> f64 {
    positions.clone().map(|k| a[k] * b[k]).sum()
}

impl Face<'_> {
    fn moves(&self, beta: &Array1<f64>, k: usize) -> bool {
        self.problem.penalty.is_interior(self.columns[k], beta[k])
    }

    /// Minus the gradient, and zero for the coefficients that have left.
    fn negative_gradient(&self, beta: &Array1<f64>, q: &Array1<f64>) -> Array1<f64> {
        let Subproblem { penalty, lambda, .. } = self.problem;
        let separable = |(k, &j): (usize, &usize)| match self.moves(beta, k) {
            false => 0.0,
            true => q[k] - lambda * (penalty.l1[j] * beta[k].signum() + penalty.ridge[j] * beta[k]),
        };
        let mut negative_gradient: Array1<f64> = self.columns.iter().enumerate().map(separable).collect();
        for (positions, weight) in &self.groups {
            let length = inner(beta, beta, positions).sqrt();
            positions
                .clone()
                .filter(|&k| self.moves(beta, k))
                .for_each(|k| negative_gradient[k] -= lambda * weight * beta[k] / length);
        }
        negative_gradient
    }

    fn direction(&self, beta: &Array1<f64>, negative_gradient: &Array1<f64>) -> Option<Array1<f64>> {
        let Subproblem { penalty, lambda, .. } = self.problem;
        let mut hessian = self.gram.clone();
        for (k, &j) in self.columns.iter().enumerate() {
            hessian[[k, k]] += lambda * penalty.ridge[j];
        }
        // A norm curves by u/‖β‖ across β and not at all along it.
        for (positions, weight) in &self.groups {
            let squares = inner(beta, beta, positions);
            if squares > 0.0 {
                for k in positions.clone() {
                    for l in positions.clone() {
                        hessian[[k, l]] += lambda * weight / squares.sqrt()
                            * (f64::from(k == l) - beta[k] * beta[l] / squares);
                    }
                }
            }
        }
        let moving: Vec<usize> = (0..beta.len()).filter(|&k| self.moves(beta, k)).collect();
        let hessian =
            Array2::from_shape_fn((moving.len(), moving.len()), |(a, b)| hessian[[moving[a], moving[b]]]);
        let mut steps = negative_gradient.select(Axis(0), &moving).to_vec();
        Cholesky::new(hessian.view())?.solve(&mut steps);
        let mut direction = Array1::zeros(beta.len());
        moving.iter().zip(steps).for_each(|(&k, step)| direction[k] = step);
        Some(direction)
    }

    /// For each coefficient, the step length at which it or its group reaches zero.
    fn reaches(&self, beta: &Array1<f64>, direction: &Array1<f64>) -> Vec<f64> {
        let penalty = self.problem.penalty;
        let reach = |squares: f64, along: f64| if along < 0.0 { -squares / along } else { f64::INFINITY };
        let alone = |(k, &j): (usize, &usize)| match penalty.nonnegative || penalty.l1[j] > 0.0 {
            true => reach(beta[k] * beta[k], beta[k] * direction[k]),
            false => f64::INFINITY,
        };
        let mut reaches: Vec<f64> = self.columns.iter().enumerate().map(alone).collect();
        for (positions, _) in &self.groups {
            let together = reach(inner(beta, beta, positions), inner(beta, direction, positions));
            reaches[positions.clone()].iter_mut().for_each(|reach| *reach = reach.min(together));
        }
        reaches
    }

    /// The first point that lowers the objective: a few long steps, on which many may leave at once, then
    /// the step to the first zero and ever shorter ones.
    fn search(&self, beta: &Array1<f64>, q: &Array1<f64>, direction: &Array1<f64>) -> Option<Array1<f64>> {
        let reaches = self.reaches(beta, direction);
        let penalty = self.problem.penalty;
        // A little beyond a bound, so that rounding cannot leave the coefficient just short of it.
        let to_bound = |k: usize| {
            let (lower, upper) = penalty.interval(self.columns[k]);
            (1.0 + 1e-12) * (if direction[k] > 0.0 { upper } else { lower } - beta[k]) / direction[k]
        };
        let to_bounds =
            (0..beta.len()).filter(|&k| penalty.has_bounds() && direction[k] != 0.0).map(to_bound);
        let first_zero = reaches.iter().copied().chain(to_bounds).fold(1.0, f64::min);
        let long = [1.0, 0.5, 0.25, 0.125].into_iter().filter(|&length| length > first_zero);
        let short = (0..30).map(|halvings| first_zero * 0.5_f64.powi(halvings));
        let at = |length: f64| {
            Array1::from_shape_fn(beta.len(), |k| {
                penalty.clamped(
                    self.columns[k],
                    if reaches[k] <= length { 0.0 } else { beta[k] + length * direction[k] },
                )
            })
        };
        long.chain(short).map(at).find(|next| self.change(beta, q, next) < 0.0)
    }

    /// The change of the objective, without the cancellation of subtracting two values of it.
    fn change(&self, beta: &Array1<f64>, q: &Array1<f64>, next: &Array1<f64>) -> f64 {
        let Subproblem { penalty, lambda, .. } = self.problem;
        let (step, sum) = (next - beta, next + beta);
        let separable = |(k, &j): (usize, &usize)| {
            penalty.l1[j] * (next[k].abs() - beta[k].abs()) + 0.5 * penalty.ridge[j] * step[k] * sum[k]
        };
        let grouped = |(positions, weight): &(Range<usize>, f64)| {
            let lengths = inner(beta, beta, positions).sqrt() + inner(next, next, positions).sqrt();
            if lengths > 0.0 { weight * inner(&step, &sum, positions) / lengths } else { 0.0 }
        };
        let penalty_change = self.columns.iter().enumerate().map(separable).sum::<f64>()
            + self.groups.iter().map(grouped).sum::<f64>();
        0.5 * step.dot(&times(&self.gram, &step)) - q.dot(&step) + lambda * penalty_change
    }
}
