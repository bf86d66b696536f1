//! Block coordinate descent with Anderson extrapolation, for any penalty that is a sum over blocks.

use super::radial::{self, Rays};
use super::sweep::{QuantizedResidual, Sweeper};
use super::{Anderson, Budget, Point, Subproblem};

const MEMORY: usize = 8;

/// A zero block is swept if its dual norm is above this share of λ.
const NEARLY_ACTIVE: f64 = 0.97;

/// The share of a gap that sweeps on quantized columns can bring it down to.
const QUANTIZED_SHARE: f64 = 1e-4;

/// The least relative gap that quantized correlations can judge after a radial step.
const QUANTIZED_VERDICT: f64 = 5e-7;

/// The radial step follows once the relative gap is this share of the root of the one that is wanted.
const RADIAL_MARGIN: f64 = 0.7;

/// How a run's point came about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// From the path's trend, so its correlations are only a forecast.
    Forecast,
    /// From such a point, earlier in the same solve.
    Path,
    /// From a given start, which may be an answer that failed its check on the data.
    Given,
}

/// When sweeps end: at this estimate of the gap, or after this many.
#[derive(Clone, Copy)]
pub(super) struct SweepLimit {
    pub gap: f64,
    pub sweeps: u64,
}

/// What is kept from one solve to the next.
#[derive(Default)]
pub(super) struct Descent {
    sweeper: Sweeper,
    rays: Option<Rays>,
    anderson: Option<Anderson>,
    /// Whether quantized columns have raised the objective, as they can where columns are nearly dependent.
    quantization_failed: bool,
}

impl Descent {
    /// Follows the columns that stay, from these positions to the first ones.
    pub fn keep(&mut self, kept: &[usize]) {
        self.sweeper.keep(kept);
    }

    /// Sweeps the blocks that are or may soon be non-zero, up to the `limit`. Along a path the point's
    /// correlations may then be quantized, since the caller certifies on the data.
    pub fn run(
        &mut self,
        problem: Subproblem<'_>,
        point: &mut Point,
        origin: Origin,
        limit: SweepLimit,
        budget: &mut Budget,
    ) {
        let Subproblem { loss, penalty, .. } = problem;
        let live = live_blocks(problem, point);
        let quantized = if self.quantization_failed { None } else { loss.quantized() };
        let Some(columns) = quantized else {
            self.sweep_until(problem, None, &live, point, limit, budget);
            return point.refresh(loss);
        };
        let target = limit.gap;
        let (present, start, rows) = (problem.certificate(point), point.beta.clone(), point.state.len());
        let (mut residual, scale) = if origin == Origin::Forecast {
            (QuantizedResidual::from_zero(columns, loss, rows), present.objective)
        } else {
            let (state, correlations) = (point.state.clone(), point.correlations.clone());
            (QuantizedResidual::new(columns, state, correlations, loss.response_norm()), present.gap)
        };
        let near = match radial::applies(penalty, &live, rows) {
            true => RADIAL_MARGIN * (target * present.objective).sqrt(),
            false => 0.0,
        };
        let enough = target.max(QUANTIZED_SHARE * scale).max(near.min(0.25 * present.gap));
        let gap = self.sweep_until(
            problem,
            Some(&mut residual),
            &live,
            point,
            SweepLimit { gap: enough, ..limit },
            budget,
        );

        let accuracy = target / present.objective;
        let rescaled = (gap < near && !budget.is_exhausted()).then(|| {
            let rays = self.rays.get_or_insert_with(|| Rays::new(rows));
            rays.rescale(problem, &live, &self.sweeper.correlations, point, accuracy, budget.deadline)
        });
        match rescaled {
            Some(along) if origin != Origin::Given && accuracy >= QUANTIZED_VERDICT => {
                let mut residual = QuantizedResidual::from_zero(columns, loss, rows);
                residual.read(&point.state);
                point.set_quantized(loss, along.sharpened(residual.all_correlations()));
            }
            _ => point.refresh(loss),
        }
        // The objective errs by the square of what the gap does.
        let round_off = point.round_off.in_products() + 0.1 * target + QUANTIZED_SHARE.powi(2) * scale;
        if !problem.objective(&point.beta, &point.state).le(&(present.objective + round_off)) {
            *point = Point::new(loss, start);
            self.quantization_failed = true;
        }
    }

    /// Moves the point's coefficients and state, and returns the last estimate of its gap.
    fn sweep_until(
        &mut self,
        problem: Subproblem<'_>,
        mut quantized: Option<&mut QuantizedResidual<'_>>,
        live: &[usize],
        point: &mut Point,
        limit: SweepLimit,
        budget: &mut Budget,
    ) -> f64 {
        let Subproblem { loss, penalty, .. } = problem;
        let Point { beta, state, round_off, .. } = point;
        let columns = penalty.columns_of(live);
        // The state is affine in β, so it is extrapolated along with it.
        let mut iterate = vec![0.0; columns.len() + state.len()];
        let anderson = self.anderson.get_or_insert_with(|| Anderson::new(MEMORY, 0, 0));
        anderson.reset_to(iterate.len(), columns.len());
        let adopt = |iterate: &[f64], beta: &mut [f64], state: &mut [f64]| {
            columns.iter().zip(iterate).for_each(|(&j, &value)| beta[j] = value);
            state.copy_from_slice(&iterate[columns.len()..]);
        };
        let mut gap = f64::INFINITY;
        for sweep in 0..limit.sweeps {
            if gap <= limit.gap || !budget.take() {
                break;
            }
            // An extrapolated point has no exact zeros, so a sweep always follows it.
            if sweep > 0 {
                columns.iter().zip(&mut iterate).for_each(|(&j, entry)| *entry = beta[j]);
                iterate[columns.len()..].copy_from_slice(state);
                if anderson.extrapolate(&mut iterate, &self.sweeper.moves) {
                    let swept = problem.objective(beta, state);
                    adopt(&iterate, beta, state);
                    let feasible = columns.iter().all(|&j| penalty.clamped(j, beta[j]) == beta[j]);
                    if !(feasible && problem.objective(beta, state) <= swept + round_off.in_products()) {
                        adopt(anderson.last_image(), beta, state);
                        anderson.reset();
                    }
                }
            }
            let terms = if let Some(residual) = quantized.as_deref_mut() {
                residual.read(state);
                let terms = self.sweeper.sweep(problem, residual, live, beta);
                residual.write(state);
                terms
            } else {
                self.sweeper.sweep(problem, &mut (loss, &mut state[..]), live, beta)
            };
            gap = terms.certificate(loss.residual_squares(beta, state), *round_off).gap;
        }
        gap
    }
}

fn live_blocks(Subproblem { penalty, lambda, .. }: Subproblem<'_>, point: &Point) -> Vec<usize> {
    let is_live = |&index: &usize| {
        let block = penalty.block(index);
        block.columns.iter().any(|&j| point.beta[j] != 0.0)
            || !penalty.rests_at_zero(block, NEARLY_ACTIVE * lambda, |k| point.correlations[block.columns[k]])
    };
    (0..penalty.blocks().len()).filter(is_live).collect()
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::super::DenseForm;
    use super::*;
    use crate::problem::Regularizer;

    /// Solves a problem of 200 groups. Returns the sweeps and the non-zero groups.
    fn solve(lambda: f64, quantized: bool) -> (u64, usize) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut vector = || -> Vec<f64> { StandardNormal.sample_iter(&mut random).take(300).collect() };
        let (mut loss, columns) =
            (DenseForm::new(vector(), quantized), Vec::from_iter((0..800).map(|_| vector())));
        loss.replace(&[], columns.iter().map(|column| std::iter::once(&column[..])));
        let groups = (0..200).map(|group| (Vec::from_iter(4 * group..4 * group + 4), 1.0)).collect();
        let penalty = Regularizer::from_parts(vec![0.0; 800], vec![0.0; 800], groups, false);
        let problem = Subproblem { loss: &loss, penalty: &penalty, lambda };

        let (mut descent, mut point, mut budget) =
            (Descent::default(), Point::new(&loss, vec![0.0; 800]), Budget::UNLIMITED);
        descent.run(problem, &mut point, Origin::Given, SweepLimit { gap: 0.0, sweeps: 2 }, &mut budget);
        let target = 1e-6 * problem.objective(&point.beta, &point.state);
        // A group that was not yet live needs another run.
        for origin in [Origin::Forecast, Origin::Path, Origin::Path] {
            if problem.certificate(&point).gap > target {
                descent.run(problem, &mut point, origin, SweepLimit { gap: target, sweeps: 50 }, &mut budget);
            }
        }
        let (claimed, exact) =
            (problem.certificate(&point), problem.certificate(&Point::new(&loss, point.beta.clone())));
        assert!(
            exact.gap <= target && (claimed.gap - exact.gap).abs() <= 0.1 * target,
            "{claimed:?}, {exact:?}"
        );
        assert!(point.is_quantized == quantized && !descent.quantization_failed);
        (budget.spent, point.beta.iter().filter(|&&beta| beta != 0.0).count() / 4)
    }

    /// A fault in the quantized columns or the radial step would only cost time, so no answer would show it.
    #[test]
    fn a_radial_step_saves_sweeps_and_its_quantized_verdict_is_right() {
        // The lengths of a few groups are found by a factor, and those of many by sweeps.
        for (lambda, expected) in [(48.0, 5..48), (22.0, 80..200)] {
            let ((sweeps, groups), (plain_sweeps, _)) = (solve(lambda, true), solve(lambda, false));
            assert!(
                expected.contains(&groups) && sweeps < plain_sweeps,
                "{groups} groups: {sweeps}, {plain_sweeps}"
            );
        }
    }
}
