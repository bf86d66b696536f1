//! A bound σ on the residual, by any method for λ: find the λ whose residual has that norm.
//!
//! The residual grows with λ, and for the Lasso ‖r‖² is piecewise linear in λ², so the secant method ends in
//! a few warm-started solves.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::methods::Judged;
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

impl Search {
    fn record(&mut self, solution: &Solution, sigma: f64) {
        let &Certificate { objective, penalty, residual_squares, .. } = solution.certificate();
        // The gap counts against the penalty alone, which may be a small part of the objective.
        self.share = if penalty > 0.0 { penalty / objective } else { 1.0 };
        self.spent = solution.iterations;
        self.samples.push((self.lambda * self.lambda, residual_squares - sigma * sigma));
    }

    /// Whether the residual has stopped falling above σ, far below the first λ.
    fn doubts_reach(&self, top: f64) -> bool {
        let is_stuck = matches!(self.samples[..], [.., (_, before), (_, now)] if now > 0.5 * before);
        let is_always_outside = self.samples.iter().all(|sample| sample.1 > 0.0);
        !self.reach_is_known && is_stuck && is_always_outside && self.lambda < SUSPICIOUS * top
    }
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

impl Pareto<'_> {
    /// One solve for λ to this tolerance, unseen by the observer. Collective.
    fn at(
        &mut self,
        network: &mut Network,
        lambda: f64,
        tol: f64,
        spent: u64,
        monitor: &mut Monitor<'_>,
    ) -> Result<Solution> {
        let mut inner = monitor.inner(tol, spent);
        let solution = self.method.solve(network, &[lambda], &mut inner)?.solutions.swap_remove(0);
        inner.warnings.into_iter().for_each(|warning| monitor.warn(warning));
        let iterations = solution.iterations + spent;
        Ok(solution.after(iterations))
    }

    /// The search that the checkpoint has, or else one from λmax. Collective.
    fn begin(&mut self, network: &mut Network, top: f64, monitor: &mut Monitor<'_>) -> Result<Search> {
        if let Some(saved) = monitor.resumed()
            && let (Some(search), Some(start)) =
                saved.read_on_all(network, |saved| Ok((saved.get("search")?, saved.get("start")?)))?
        {
            self.method.start_at(network, start);
            return Ok(search);
        }
        Ok(Search { samples: Vec::new(), lambda: top, spent: 0, share: 1.0, reach_is_known: false })
    }

    /// Collective.
    fn search(&mut self, network: &mut Network, sigma: f64, monitor: &mut Monitor<'_>) -> Result<Solution> {
        let (tol, lambda_max) = (monitor.tol, self.method.lambda_max(network));
        let top = if lambda_max > 0.0 { lambda_max } else { 1.0 };
        let mut search = self.begin(network, top, monitor)?;
        loop {
            let lambda = search.lambda;
            let solution = self.at(network, lambda, 0.1 * tol * search.share, search.spent, monitor)?;
            let mut must_end = monitor.checkpoint_if_due(network, SavedBy::Leader, |snapshot| {
                snapshot.put("search", &search);
                snapshot.put("iterations", &solution.iterations);
                snapshot.put("start", solution.beta());
            });
            if solution.status() == Status::Infeasible {
                return Ok(solution.outside_ball(network, self.task));
            }
            search.record(&solution, sigma);
            if !must_end && !solution.is_optimal() {
                must_end = monitor.is_spent(network, search.spent);
            }
            let solution = solution.within_ball(lambda, sigma, tol);
            if solution.is_optimal() || must_end || search.samples.len() == MOST_SOLVES {
                return Ok(solution);
            }
            monitor.checked(network, sigma, solution.iterations, (&solution).into());
            if search.doubts_reach(top) {
                let closest = self.at(network, 0.0, 0.1 * tol, search.spent, monitor)?;
                let &Certificate { objective, gap, residual_squares, .. } = closest.certificate();
                if 2.0 * (objective - gap) > (sigma * (1.0 + tol)).powi(2) {
                    monitor.warn(out_of_reach(sigma, residual_squares));
                    return Ok(closest.outside_ball(network, self.task));
                }
                search.reach_is_known = !monitor.is_out_of_time(network);
                search.spent = closest.iterations;
            }
            search.lambda = next_square(&search.samples).sqrt();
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

    fn solve(&mut self, network: &mut Network, sigmas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        monitor.for_each_lambda(network, sigmas, |network, sigma, _, monitor| {
            self.search(network, sigma, monitor)
        })
    }
}
