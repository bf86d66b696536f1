//! A bound σ on the residual, by any method for λ: find the λ whose residual has that norm.
//!
//! The residual grows with λ, and for the Lasso ‖r‖² is piecewise linear in λ², so the secant method ends in
//! a few warm-started solves. The certificate carries over: every β in the ball has
//! ½σ² + λΩ(β) ≥ objective − gap.

use serde::{Deserialize, Serialize};

use crate::methods::checkpoint::SavedBy;
use crate::methods::{Monitor, Path, PathSolver, Solution, Status, Task};
use crate::network::Network;
use crate::problem::{Certificate, Scaling};

const MOST_SOLVES: usize = 100;

/// The most that λ changes in one step while σ is not bracketed. Solves far from the last are slow.
const STRIDE: f64 = 6.0;

/// Below this share of λmax, a residual that has stopped falling raises the question whether σ is in reach.
const SUSPICIOUS: f64 = 1e-3;

pub(crate) struct Pareto<'a> {
    pub task: &'a Task<'a>,
    pub method: Box<dyn PathSolver + 'a>,
}

pub(crate) fn out_of_reach(sigma: f64, residual_squares: f64) -> String {
    format!(
        "no coefficients reach sigma = {sigma}: the smallest residual found has the norm {}",
        residual_squares.sqrt()
    )
}

/// λ², and ‖r‖² − σ² there.
type Sample = (f64, f64);

/// Where the search stands before a solve.
#[derive(Serialize, Deserialize)]
struct Search {
    samples: Vec<Sample>,
    lambda: f64,
    spent: u64,
    /// The penalty's share of the last objective.
    share: f64,
    reach_is_known: bool,
}

/// The next λ² to try, between the nearest samples on either side of σ, if there are any.
fn next_square(samples: &[Sample]) -> f64 {
    let nearest = |above: bool, pick: fn(f64, f64) -> f64| {
        samples.iter().filter(|sample| (sample.1 > 0.0) == above).map(|sample| sample.0).reduce(pick)
    };
    let (high, low, stride) = (nearest(true, f64::min), nearest(false, f64::max), STRIDE * STRIDE);
    let (secant, halved) = match *samples {
        [.., (a, f), (b, g)] => (
            b - g * (b - a) / (g - f),
            samples.len() < 4 || g.abs() < 0.5 * samples[samples.len() - 3].1.abs(),
        ),
        _ => (f64::NAN, true),
    };
    match (low, high) {
        (Some(low), Some(high)) if halved && low < secant && secant < high => secant,
        (Some(low), Some(high)) => (low * high).sqrt(),
        (None, Some(high)) if high / stride < secant && secant < high => secant,
        (None, Some(high)) => high / stride,
        (Some(low), None) if low < secant && secant < low * stride => secant,
        (low, None) => low.unwrap_or(1.0) * stride,
    }
}

/// A solution for λ, as one for σ. It is optimal only if its residual is not needlessly far from σ either.
fn within_ball(solution: Solution, lambda: f64, sigma: f64, tol: f64) -> Solution {
    let Certificate { penalty, gap, floor, residual_squares, .. } = solution.certificate;
    let (objective, room) = (penalty / lambda, 0.5 * (sigma * sigma - residual_squares));
    let gap = ((gap + room.abs()) / lambda).min(objective);
    let certificate = Certificate {
        objective,
        penalty: objective,
        gap,
        floor: floor.min(1e-6 * penalty) / lambda,
        residual_squares,
    };
    let optimal = residual_squares.sqrt() <= sigma * (1.0 + 0.5 * tol).max(1.0 + 8.0 * f64::EPSILON)
        && certificate.holds(tol);
    Solution { certificate, status: if optimal { Status::Optimal } else { Status::Limit }, ..solution }
}

impl Pareto<'_> {
    /// One solve for λ to this tolerance, unseen by the observer. Collective.
    fn at(
        &mut self,
        network: &mut Network,
        lambda: f64,
        tol: f64,
        spent: u64,
        monitor: &mut Monitor<'_>,
    ) -> Solution {
        let mut inner = monitor.inner(tol, spent);
        let mut solution = self.method.solve(network, &[lambda], &mut inner).solutions.swap_remove(0);
        inner.warnings.into_iter().for_each(|warning| monitor.warn(warning));
        solution.iterations += spent;
        solution
    }

    /// Collective.
    fn search(&mut self, network: &mut Network, sigma: f64, monitor: &mut Monitor<'_>) -> Solution {
        let (tol, top) =
            (monitor.tol, Some(self.method.lambda_max(network)).filter(|&top| top > 0.0).unwrap_or(1.0));
        let mut search =
            Search { samples: Vec::new(), lambda: top, spent: 0, share: 1.0, reach_is_known: false };
        if let Some(saved) = monitor.resumed() {
            saved.restore("search", &mut search);
            self.method.start_at(network, saved.get("start").unwrap_or_default());
        }
        loop {
            let lambda = search.lambda;
            let solution = self.at(network, lambda, 0.1 * tol * search.share, search.spent, monitor);
            let stopped = monitor.checkpoint_if_due(network, SavedBy::Leader, |snapshot| {
                snapshot.put("search", &search);
                snapshot.put("start", &solution.beta);
            });
            let Certificate { objective, penalty, residual_squares, .. } = solution.certificate;
            if solution.status == Status::Infeasible {
                return solution;
            }
            let Search { samples, spent, share, reach_is_known, .. } = &mut search;
            // The gap counts against the penalty alone, which may be a small part of the objective.
            *share = if penalty > 0.0 { penalty / objective } else { 1.0 };
            *spent = solution.iterations;
            samples.push((lambda * lambda, residual_squares - sigma * sigma));
            let gave_up =
                stopped || (solution.status != Status::Optimal && monitor.is_spent(network, *spent));
            let solution = within_ball(solution, lambda, sigma, tol);
            if solution.status == Status::Optimal || gave_up || samples.len() == MOST_SOLVES {
                return solution;
            }
            monitor.checked(network, sigma, &solution);
            let stuck = matches!(samples[..], [.., (_, before), (_, now)] if now > 0.5 * before && now > 0.0);
            if !*reach_is_known
                && stuck
                && lambda < SUSPICIOUS * top
                && samples.iter().all(|sample| sample.1 > 0.0)
            {
                let mut closest = self.at(network, 0.0, 0.1 * tol, *spent, monitor);
                let Certificate { objective, gap, residual_squares, .. } = closest.certificate;
                if 2.0 * (objective - gap) > (sigma * (1.0 + tol)).powi(2) {
                    monitor.warn(out_of_reach(sigma, residual_squares));
                    closest.certificate = Certificate {
                        objective: self.task.penalty_of(&closest.beta),
                        gap: f64::INFINITY,
                        ..closest.certificate
                    };
                    return Solution { status: Status::Infeasible, ..closest };
                }
                (*reach_is_known, *spent) = (!monitor.is_spent(network, 0), closest.iterations);
            }
            search.lambda = next_square(samples).sqrt();
        }
    }
}

impl PathSolver for Pareto<'_> {
    fn scaling(&self) -> &Scaling {
        self.method.scaling()
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.method.lambda_max(network)
    }

    fn solve(&mut self, network: &mut Network, sigmas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        monitor.for_each_lambda(network, sigmas, |network, sigma, _, monitor| {
            self.search(network, sigma, monitor)
        })
    }
}
