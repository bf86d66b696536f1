//! A run of parallel sweeps.
//!
//! A sweep takes two sums: one of a few inner products, for Anderson's extrapolation of the coefficients, and one of the
//! residual's change. A move that raises the objective is taken back, and if it was no extrapolation, the shares' steps
//! are damped more.

use bytemuck::{cast_slice, cast_slice_mut};

use super::{Divided, Precision};
use crate::local::{Budget, Move, States};
use crate::matrix::kernels::add_multiples;
use crate::matrix::{for_each_mut, useful_cores};
use crate::methods::working_set::parcel::Form;
use crate::network::Network;
use crate::problem::{DualTerms, RoundOff};

/// Quantized columns and sums in single precision can bring a gap down to this share, and so many sweeps may pass, before the point is measured anew.
const QUANTIZED_SHARE: f64 = 1e-5;
const SWEEPS_PER_MEASURE: u64 = 100;

/// The growth of the damping after a plain sweep that raised the objective.
const DAMPING_GROWTH: f64 = 1.4;

/// A sum of this power of the shares' violations stands in for their maximum, which would take a collective of its own.
const POWER: i32 = 16;

impl Divided {
    /// Sweeps from the base until the relative gap seems to be within `aim`, and leaves the shares one move further.
    /// Returns that estimate, and whether any agent's budget has run out. Collective.
    pub(super) fn iterate(
        &mut self,
        network: &mut Network,
        lambda: f64,
        mut shares_objective: f64,
        aim: f64,
        budget: &mut Budget<'_>,
    ) -> (f64, bool) {
        let (response_norm, margin) = (self.loss().response_norm(), self.margin);
        Self::each_share(&mut self.workers, lambda, |problem, share| {
            share.choose_live_blocks(problem, margin)
        });
        let is_rough = self.form == Form::Columns || self.precision == Precision::Single;
        // The estimates need only its rough size.
        let squares = if network.rank() == 0 { self.loss().residual_squares(&[], &self.state) } else { 0.0 };
        let (mut first_estimate, mut since_reset) = (None, 0);
        let mut objective = shares_objective + self.half_squared_change();
        for sweep in 1.. {
            let states = States { present: &self.state, base: &self.base, response_norm };
            let damping = self.damping;
            let swept = Self::each_share(&mut self.workers, lambda, |problem, share| {
                share.sweep(problem, states, damping)
            });
            let terms = swept.iter().map(|(terms, _)| *terms).fold(DualTerms::default(), DualTerms::merged);
            let excess = ((terms.violation - 1.0).max(0.0) / aim.max(f64::EPSILON)).min(1e15);

            let mut sums = vec![
                terms.penalty,
                terms.alignment,
                terms.conjugate,
                excess.powi(POWER),
                squares,
                f64::from(budget.is_exhausted()),
            ];
            sums.extend(
                (0..swept[0].1.len()).map(|k| swept.iter().map(|(_, products)| products[k]).sum::<f64>()),
            );
            network.sum(&mut sums);
            let (&[penalty, alignment, conjugate, excess, squares, exhausted], products) =
                sums.split_first_chunk().expect("the tallies come first");
            let violation =
                1.0 + aim.max(f64::EPSILON) * (0..POWER.ilog2()).fold(excess, |root, _| root.sqrt());
            let estimate = DualTerms { penalty, alignment, conjugate, violation }
                .certificate(squares, RoundOff::from_sum(0.0, 0.0));
            let relative = if estimate.gap == 0.0 { 0.0 } else { estimate.gap / estimate.objective };
            if exhausted > 0.0 {
                return (relative, true);
            }
            budget.spent += 1;
            since_reset += 1;
            let first = *first_estimate.get_or_insert(relative);
            let mut kind = if since_reset > 1 { Move::Extrapolate } else { Move::Plain };
            if relative <= aim
                || (relative <= QUANTIZED_SHARE * first && is_rough)
                || sweep == SWEEPS_PER_MEASURE
            {
                Self::each_share(&mut self.workers, lambda, |problem, share| {
                    share.beta = share.destination(problem, kind, products)
                });
                return (relative, false);
            }
            loop {
                let states = States { present: &self.state, base: &self.base, response_norm };
                let parts = Self::each_share(&mut self.workers, lambda, |problem, share| {
                    let target = share.destination(problem, kind, products);
                    share.move_to(problem, target, states)
                });
                shares_objective = self.add_contributions(network, &parts, self.precision);
                let reached = shares_objective + self.half_squared_change();
                if kind == Move::Back || reached <= objective + 16.0 * f64::EPSILON * estimate.objective {
                    objective = reached;
                    break;
                }
                if kind == Move::Plain {
                    self.damping *= DAMPING_GROWTH;
                }
                kind = if kind == Move::Plain { Move::Back } else { Move::Plain };
                self.workers.iter_mut().for_each(|worker| worker.share.forget_sweeps());
                since_reset = 0;
            }
        }
        unreachable!("the sweeps end by returning")
    }

    /// ½‖r − r₀‖², in scalar code, so that agents on different processors decide alike.
    fn half_squared_change(&self) -> f64 {
        let length = self.state.len() - usize::from(self.form == Form::Sparse);
        let (state, level) = self.state.split_at(length);
        let mut sums = [0.0; 8];
        for (state, base) in state.chunks(8).zip(self.base.chunks(8)) {
            sums.iter_mut()
                .zip(state.iter().zip(base))
                .for_each(|(sum, (state, base))| *sum += (state - base).powi(2));
        }
        let of_level = level.first().map_or(0.0, |level| (level - self.base[length]).powi(2) * self.weight);
        0.5 * (sums.iter().sum::<f64>() - of_level)
    }

    /// Adds all shares' contributions to the state, and returns the sum of their `numbers`. Collective.
    pub(super) fn add_contributions(
        &mut self,
        network: &mut Network,
        numbers: &[f64],
        precision: Precision,
    ) -> f64 {
        let (first, others) = self.workers.split_first_mut().expect("an agent has a share");
        let sum = &mut first.share.contribution;
        if !others.is_empty() {
            let cores = useful_cores(others.len() + 1, 8 * sum.len() * others.len());
            let length = sum.len().div_ceil(cores);
            let contributions: Vec<&[f64]> =
                others.iter().map(|worker| &worker.share.contribution[..]).collect();
            for_each_mut(cores, &mut sum.chunks_mut(length).collect::<Vec<_>>(), |part, sum| {
                let rows = part * length..part * length + sum.len();
                add_multiples(contributions.iter().map(|other| (1.0, &other[rows.clone()])), sum);
            });
        }
        let mut number = [numbers.iter().sum()];
        if precision == Precision::Double {
            sum.extend(number);
            network.sum(sum);
            self.state.iter_mut().zip(&*sum).for_each(|(state, change)| *state += change);
            return sum.pop().unwrap_or_default();
        }
        let unit = self.rows.loss().response_norm().max(f64::MIN_POSITIVE);
        self.singles.resize(sum.len().div_ceil(2), 0.0);
        let singles: &mut [f32] = cast_slice_mut(&mut self.singles);
        singles.iter_mut().zip(&*sum).for_each(|(single, change)| *single = (change * unit.recip()) as f32);
        network.sum_singles(&mut self.singles);
        let singles: &[f32] = cast_slice(&self.singles);
        self.state.iter_mut().zip(singles).for_each(|(state, &change)| *state += f64::from(change) * unit);
        network.sum(&mut number);
        number[0]
    }
}
