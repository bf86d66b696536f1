//! Runs PDMM at one λ after another, and decides for all agents when it stops.

use super::iteration::Iteration;
use super::settings::Settings;
use super::{Splitting, definite};
use crate::error::Result;
use crate::matrix::kernels::norm;
use crate::methods::{Monitor, Solution, Solver, Status};
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, GroupPoint, QuadraticTerms, Spectrum};

/// The default limit on the iterations for one λ.
const ITERATIONS: u64 = 500_000;
/// The iterations without a better objective or gap after which the cycles first grow.
const PATIENCE: u64 = 200;
/// λmax is off by about the root of the tolerance to which the unpenalised nodes are solved.
const UNPENALIZED_TOL: f64 = 1e-16;

/// A point with its certificate. All but `x` and `residual` is the same on every agent.
#[derive(Clone)]
pub(crate) struct Answer {
    /// x and d − Rx on the variables of this agent's nodes.
    x: Vec<f64>,
    residual: Vec<f64>,
    pub terms: QuadraticTerms,
    pub status: Status,
    pub iterations: u64,
    pub disagreement: f64,
}

impl Answer {
    /// As an observer sees it.
    fn solution(&self) -> Solution {
        let &Self { terms, status, iterations, disagreement, .. } = self;
        let QuadraticTerms { penalty, gap, residual_squares, .. } = terms;
        let certificate =
            Certificate { objective: terms.objective(), penalty, gap, floor: 0.0, residual_squares };
        Solution {
            beta: Coefficients::default(),
            certificate,
            status,
            iterations,
            disagreement,
            stages: Vec::new(),
        }
    }
}

pub(crate) struct Pdmm<'a> {
    splitting: Splitting,
    iteration: Iteration,
    pub spectrum: Spectrum,
    solver: &'a Solver,
    /// u_g for every node.
    weights: &'a [f64],
}

impl<'a> Pdmm<'a> {
    /// Refuses an R that is not positive definite. Collective.
    pub fn new(
        network: &mut Network,
        mut splitting: Splitting,
        weights: &'a [f64],
        (solver, settings): (&'a Solver, Settings),
        monitor: &mut Monitor<'_>,
    ) -> Result<Self> {
        let spectrum = definite::spectrum(network, &mut splitting, solver.seed, monitor)?;
        if spectrum.lower_bound == 0.0 {
            monitor.warn("the test that R is positive definite did not finish, so no fit has a gap".into());
        }
        let iteration = Iteration::new(network, &mut splitting, settings, &spectrum, solver.seed)?;
        Ok(Self { splitting, iteration, spectrum, solver, weights })
    }

    /// The smallest λ at which every penalised node is zero. Collective.
    pub fn lambda_max(&mut self, network: &mut Network, monitor: &mut Monitor<'_>) -> f64 {
        let residual = if self.weights.contains(&0.0) {
            let answer = self.run(network, f64::INFINITY, UNPENALIZED_TOL, monitor.deadline, |_, _| ());
            if answer.status != Status::Optimal {
                monitor.warn(
                    "the unpenalised nodes were not solved exactly, so lambda max is an estimate".into(),
                );
            }
            answer.residual
        } else {
            self.splitting.linear.clone()
        };
        let penalized = self.splitting.shares.iter().filter(|share| self.weights[share.node] > 0.0);
        let ratios = penalized.map(|share| norm(&residual[share.own.clone()]) / self.weights[share.node]);
        let mut largest = [ratios.fold(0.0, f64::max)];
        network.max(&mut largest);
        largest[0]
    }

    /// Solves from where the last solve ended. Collective.
    pub fn solve(&mut self, network: &mut Network, lambda: f64, monitor: &mut Monitor<'_>) -> Answer {
        let answer = self.run(network, lambda, self.solver.tol, monitor.deadline, |network, now| {
            monitor.checked(network, lambda, &now.solution());
        });
        monitor.ended(network, lambda, &answer.solution());
        answer
    }

    /// Every node that is not zero in an answer, ascending, with its values. Collective.
    pub fn gather(&self, network: &mut Network, answer: &Answer) -> Vec<(usize, Vec<f64>)> {
        let own =
            self.splitting.shares.iter().map(|share| (share.node, answer.x[share.own.clone()].to_vec()));
        let kept: Vec<_> = own.filter(|(_, x)| x.iter().any(|&value| value != 0.0)).collect();
        let mut all = network.gather_all(&kept).concat();
        all.sort_unstable_by_key(|&(node, _)| node);
        all
    }

    /// Collective.
    fn run(
        &mut self,
        network: &mut Network,
        lambda: f64,
        tol: f64,
        deadline: Option<std::time::Instant>,
        mut observe: impl FnMut(&Network, &Answer),
    ) -> Answer {
        let thresholds: Vec<f64> =
            self.weights.iter().map(|&u| if u == 0.0 { 0.0 } else { lambda * u }).collect();
        let limit = self.solver.max_iter.unwrap_or(ITERATIONS);
        self.iteration.restart(0);
        let (mut now, mut late) = self.check(network, &thresholds, deadline, 0);
        let (mut best, mut best_point) = (now.clone(), self.iteration.state.point.clone());
        let (mut least_gap, mut improved_at, mut patience) = (now.terms.gap, 0, PATIENCE);
        let mut to_beat = f64::INFINITY;
        loop {
            let done = now.iterations;
            if now.terms.holds(tol, &self.spectrum) {
                return Answer { status: Status::Optimal, ..now };
            }
            if now.terms.objective() < best.terms.objective() {
                best = now.clone();
                best_point.clone_from(&self.iteration.state.point);
            }
            if now.terms.objective() < to_beat {
                // A small share of what one gradient step would gain from here.
                let gain = 0.01 * now.terms.gap * self.spectrum.lower_bound / self.spectrum.largest;
                (to_beat, improved_at) = (now.terms.objective() - gain, done);
            }
            if now.terms.gap < 0.9 * least_gap {
                (least_gap, improved_at) = (now.terms.gap, done);
            }
            let blown_up = now.terms.is_blown_up(&self.spectrum);
            let mut diverged = false;
            if blown_up || done - improved_at > patience {
                diverged = !self.iteration.lengthen_cycles(&best_point, patience) && blown_up;
                (improved_at, patience) = (done, patience.saturating_mul(2));
            }
            if diverged {
                // The next λ must not start from the wreck.
                self.iteration.state.point = best_point;
                self.iteration.state.estimate.clone_from(&best.x);
                return Answer { status: Status::Diverged, iterations: done, ..best };
            }
            if late || done >= limit {
                return Answer { iterations: done, ..best };
            }
            observe(network, &now);
            // A check costs two rounds and two collectives, so checks thin out.
            let interval = (done / 25).clamp(8, 200).min(limit - done);
            (0..interval).for_each(|_| self.iteration.step(network, &mut self.splitting, &thresholds));
            (now, late) = self.check(network, &thresholds, deadline, done + interval);
        }
    }

    /// Certifies the virtual nodes' x, and says whether any agent's time is up. Collective.
    fn check(
        &mut self,
        network: &mut Network,
        thresholds: &[f64],
        deadline: Option<std::time::Instant>,
        iterations: u64,
    ) -> (Answer, bool) {
        let state = &self.iteration.state;
        let (x, mut residual) = (state.estimate.clone(), vec![0.0; state.estimate.len()]);
        let agreed = self.splitting.multiply(network, &x, &mut residual);
        let differences: Vec<f64> = agreed.iter().zip(&state.copies).map(|(x, copy)| x - copy).collect();
        let Splitting { shares, linear, diagonal, .. } = &self.splitting;
        residual.iter_mut().zip(linear).for_each(|(product, d)| *product = d - *product);

        let late = deadline.is_some_and(|deadline| std::time::Instant::now() >= deadline);
        let (mut terms, mut worst) = (QuadraticTerms::default(), [0.0, f64::from(late)]);
        for share in shares {
            let [x, residual, linear, diagonal] =
                [&x, &residual, linear, diagonal].map(|all| &all[share.own.clone()]);
            terms.add(
                &GroupPoint { x, residual, linear, diagonal, threshold: thresholds[share.node] },
                &self.spectrum,
            );
            worst[0] = norm(&differences[share.copies.clone()]).max(worst[0]);
        }
        terms.merge(|values| network.sum(values));
        network.max(&mut worst);
        let disagreement = if terms.squares > 0.0 { worst[0] / terms.squares.sqrt() } else { worst[0] };
        (Answer { x, residual, terms, status: Status::Limit, iterations, disagreement }, worst[1] > 0.0)
    }
}
