//! Block coordinate descent with Anderson extrapolation, for any penalty that is a sum over blocks.

use std::collections::HashMap;
use std::mem::take;

use super::block_step::GroupCurvature;
use super::{Anderson, Budget, Point, Subproblem, Sweep, radial};
use crate::problem::{Coordinate, DualTerms};

const MEMORY: usize = 8;

/// A zero block is swept if its dual norm is above this share of λ.
const NEARLY_ACTIVE: f64 = 0.97;

/// The relative gap that sweeps in single precision can reach.
const ROUGH_GAP: f64 = 2e-7;

/// The radial step follows once the relative gap is this share of the root of the one that is wanted.
const RADIAL_MARGIN: f64 = 0.7;

/// The groups' curvatures by their first column, kept from one solve to the next.
#[derive(Default)]
pub(super) struct Descent {
    curvatures: HashMap<usize, GroupCurvature>,
}

impl Descent {
    pub fn renumber(&mut self, new_number: &[Option<usize>]) {
        self.curvatures =
            self.curvatures.drain().filter_map(|(j, curvature)| Some((new_number[j]?, curvature))).collect();
    }

    /// Sweeps the blocks that are or may soon be non-zero, at most `sweeps` times, until their gap seems to be
    /// within `target`.
    pub fn run(
        &mut self,
        problem: Subproblem<'_>,
        point: &mut Point,
        target: f64,
        sweeps: u64,
        budget: &mut Budget,
    ) {
        let Subproblem { loss, penalty, lambda } = problem;
        let is_live = |&index: &usize| {
            let block = penalty.block(index);
            block.columns.iter().any(|&j| point.beta[j] != 0.0)
                || !penalty
                    .rests_at_zero(block, NEARLY_ACTIVE * lambda, |k| point.correlations[block.columns[k]])
        };
        let live: Vec<usize> = (0..penalty.blocks().len()).filter(is_live).collect();
        let present = problem.certificate(point);
        let rough = loss.rough().filter(|_| present.gap > 10.0 * ROUGH_GAP * present.objective);
        // Single precision is then enough to judge by, since the caller certifies on the data.
        let stays_rough = rough.filter(|_| target >= 4.0 * ROUGH_GAP * present.objective);
        let target = if rough.is_some() { target.max(ROUGH_GAP * present.objective) } else { target };
        let radial = rough.zip(radial::cost_in_sweeps(penalty, &live, point.state.len()));
        let near = (RADIAL_MARGIN * (target * present.objective).sqrt()).min(0.25 * present.gap);
        let size = point.beta.len();
        // The state is affine in β, so it is extrapolated along with it.
        let mut iterate = [&point.beta[..], &point.state[..]].concat();
        let mut moves = vec![0.0; size];
        let mut anderson = Anderson::new(MEMORY, iterate.len(), size);
        for sweep in 1..=sweeps {
            if !budget.take() {
                break;
            }
            let (beta, state) = iterate.split_at_mut(size);
            let terms = self.sweep(problem, rough.unwrap_or(loss), &live, beta, state, &mut moves);
            let gap = terms.certificate(loss.residual_squares(beta, state), point.round_off).gap;
            // About as many sweeps again, and then some, would be needed without it.
            let radial = radial.filter(|&(_, cost)| gap > target && gap <= near && cost < sweep);
            if let Some((data, _)) = radial {
                radial::rescale(problem, data, &live, beta, state);
            }
            // An extrapolated point has no exact zeros, so it is never the result.
            point.beta.copy_from_slice(beta);
            point.state.copy_from_slice(state);
            if sweep == sweeps || gap <= target || radial.is_some() {
                break;
            }
            let swept = problem.objective(beta, state);
            if anderson.extrapolate(&mut iterate, &moves, |_| {}) {
                let (beta, state) = iterate.split_at(size);
                let feasible = !penalty.nonnegative || beta.iter().all(|&beta| beta >= 0.0);
                if !(feasible && problem.objective(beta, state) <= swept + point.round_off.in_products()) {
                    iterate.copy_from_slice(anderson.last_image());
                    anderson.reset();
                }
            }
        }
        match stays_rough {
            Some(data) => *point = Point::at(loss, data, take(&mut point.beta), take(&mut point.state)),
            None => point.refresh(loss),
        }
    }

    /// One pass. Sets `moves` to each step times its column's norm. The terms returned use each block's
    /// correlations from just before its step, so they estimate the gap at no cost.
    fn sweep(
        &mut self,
        problem: Subproblem<'_>,
        data: &dyn Sweep,
        live: &[usize],
        beta: &mut [f64],
        state: &mut [f64],
        moves: &mut [f64],
    ) -> DualTerms {
        let Subproblem { loss, penalty, lambda } = problem;
        let norms = loss.norms();
        let mut terms = DualTerms::default();
        let (mut q, mut next, mut scratch) = (Vec::new(), Vec::new(), Vec::new());
        for block in live.iter().map(|&index| penalty.block(index)) {
            let (columns, first) = (block.columns, block.columns[0]);
            q.resize(columns.len(), 0.0);
            data.correlations(columns, state, &mut q);
            next.clear();
            next.extend(columns.iter().map(|&j| beta[j]));
            if !penalty.is_free(block) {
                terms.add(penalty, lambda, block, |k| Coordinate {
                    beta: next[k],
                    correlation: q[k],
                    slack: 0.0,
                });
            }
            if block.weight > 0.0 {
                let curvature = self
                    .curvatures
                    .entry(first)
                    .or_insert_with(|| GroupCurvature::new(loss, penalty, columns));
                curvature.minimize(penalty, block, lambda, &mut next, &mut q, &mut scratch);
            } else {
                let step = norms[first].powi(-2);
                next[0] += step * q[0];
                penalty.block_prox(block, step * lambda, &mut next);
            }
            for (next, &j) in next.iter_mut().zip(columns) {
                let value = if norms[j] > 0.0 { *next } else { 0.0 };
                (*next, beta[j]) = (value - beta[j], value);
                moves[j] = *next * norms[j];
            }
            data.shift(columns, &next, state);
        }
        terms
    }
}
