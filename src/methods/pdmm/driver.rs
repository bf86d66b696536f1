//! Runs PDMM at one λ after another, and decides for all agents when it stops.

use serde::{Deserialize, Serialize};

use super::iteration::Iteration;
use super::search::Search;
use super::settings::Settings;
use super::{Splitting, definite};
use crate::error::Result;
use crate::local::Deadline;
use crate::matrix::kernels::norm;
use crate::methods::checkpoint::{SavedBy, Snapshot};
use crate::methods::{IterateView, Monitor, Solution, Solver, Status};
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, GroupPoint, QuadraticTerms, Spectrum};

/// The default limit on the iterations for one λ.
const ITERATIONS: u64 = 500_000;
/// λmax is off by about the root of the tolerance to which the unpenalised nodes are solved.
const UNPENALIZED_TOL: f64 = 1e-16;

/// A point with its certificate. All but `x` and `residual` is the same on every agent.
#[derive(Clone, Serialize, Deserialize)]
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

    /// u_g for every node.
    weights: &'a [f64],
    /// Those of the path so far.
    answers: Vec<Answer>,
}

impl<'a> Pdmm<'a> {
    /// Refuses an R that is not positive definite. Collective.
    pub fn new(
        network: &mut Network,
        mut splitting: Splitting,
        weights: &'a [f64],
        (solver, settings): (&Solver, Settings),
        monitor: &mut Monitor<'_>,
    ) -> Result<Self> {
        let spectrum = definite::spectrum(network, &mut splitting, solver.seed, monitor)?;
        if spectrum.lower_bound == 0.0 {
            monitor.warn("the test that R is positive definite did not finish, so no fit has a gap".into());
        }
        let iteration = Iteration::new(network, &mut splitting, settings, &spectrum, solver.seed)?;
        Ok(Self { splitting, iteration, spectrum, weights, answers: Vec::new() })
    }

    /// The smallest λ at which every penalised node is zero. Collective.
    pub fn lambda_max(&mut self, network: &mut Network, monitor: &mut Monitor<'_>) -> f64 {
        let residual = if self.weights.contains(&0.0) {
            let answer = self.run(network, f64::INFINITY, None, &mut monitor.inner(UNPENALIZED_TOL, 0));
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

    /// Solves at each λ from where the last solve ended, or at the first few if the job is interrupted. Collective.
    pub fn path(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Vec<Answer> {
        let saved = monitor.resumed().unwrap_or_default();
        saved.restore("answers", &mut self.answers);
        if let Some(state) = saved.get("state") {
            self.iteration.restore(state, &self.splitting);
        }
        let mut search = saved.get("search");
        monitor.fits_done = self.answers.len();
        for &lambda in lambdas.iter().skip(self.answers.len()) {
            let answer = self.run(network, lambda, search.take(), monitor);
            monitor.ended(network, lambda, &answer.solution());
            self.answers.push(answer);
            if monitor.is_interrupted() {
                break;
            }
        }
        monitor.conclude(network, SavedBy::Each, |snapshot| snapshot.put("answers", &self.answers));
        std::mem::take(&mut self.answers)
    }

    fn save(&self, search: &Search, snapshot: &mut Snapshot) {
        snapshot.put("answers", &self.answers);
        snapshot.put("state", &self.iteration.state);
        snapshot.put("search", search);
    }

    /// Every node that is not zero in an answer, ascending, with its values. Collective.
    pub fn gather(&self, network: &mut Network, answer: &Answer) -> Vec<(usize, Vec<f64>)> {
        self.gather_nodes(network, &answer.x, |x| x.iter().any(|&value| value != 0.0))
    }

    /// Collective.
    fn gather_nodes(
        &self,
        network: &mut Network,
        x: &[f64],
        wanted: fn(&[f64]) -> bool,
    ) -> Vec<(usize, Vec<f64>)> {
        let own = self.splitting.shares.iter().map(|share| (share.node, x[share.own.clone()].to_vec()));
        let kept: Vec<_> = own.filter(|(_, x)| wanted(x)).collect();
        let mut all = network.gather_all(&kept).concat();
        all.sort_unstable_by_key(|&(node, _)| node);
        all
    }

    /// Goes on with a `resumed` search, or starts one. Collective.
    fn run(
        &mut self,
        network: &mut Network,
        lambda: f64,
        resumed: Option<Search>,
        monitor: &mut Monitor<'_>,
    ) -> Answer {
        let thresholds: Vec<f64> =
            self.weights.iter().map(|&u| if u == 0.0 { 0.0 } else { lambda * u }).collect();
        let mut limit = monitor.max_iter.unwrap_or(ITERATIONS);
        let mut search = resumed.unwrap_or_else(|| {
            self.iteration.restart(0);
            Search::default()
        });
        loop {
            let mut stopped = false;
            while search.done < search.next_check && !stopped {
                self.iteration.step(network, &mut self.splitting, &thresholds);
                search.done += 1;
                if let Some(probe) = &mut monitor.probe {
                    let kept = self.gather_nodes(network, &self.iteration.state.estimate, |_| true);
                    let estimate = &kept.into_iter().flat_map(|(_, x)| x).collect::<Vec<_>>();
                    if probe(
                        network,
                        &IterateView { level: lambda, round: search.done, estimate, dual: None },
                    ) {
                        limit = search.done;
                        break;
                    }
                }
                stopped = monitor.tick(network, |snapshot| self.save(&search, snapshot));
            }
            let done = search.done;
            let (now, late) = self.check(network, &thresholds, monitor.deadline, done);
            if late {
                monitor.checkpoint_if_due(network, SavedBy::Each, |snapshot| self.save(&search, snapshot));
            }
            if now.terms.holds(monitor.tol, &self.spectrum) {
                return Answer { status: Status::Optimal, ..now };
            }
            let diverged = !search.review(&now, &mut self.iteration, &self.spectrum);
            if diverged || late || done >= limit {
                let (best, point) = search.best.expect("a review keeps a best point");
                if diverged {
                    // The next λ must not start from the wreck.
                    self.iteration.state.point = point;
                    self.iteration.state.estimate.clone_from(&best.x);
                }
                let status = if diverged { Status::Diverged } else { Status::Limit };
                return Answer { status, iterations: done, ..best };
            }
            monitor.checked(network, lambda, &now.solution());
            // A check costs two rounds and two collectives, so checks thin out.
            search.next_check = done + (done / 25).clamp(8, 200).min(limit - done);
        }
    }

    /// Certifies the virtual nodes' x, and says whether any agent's time is up. Collective.
    fn check(
        &mut self,
        network: &mut Network,
        thresholds: &[f64],
        deadline: Deadline,
        iterations: u64,
    ) -> (Answer, bool) {
        let state = &self.iteration.state;
        let (x, mut residual) = (state.estimate.clone(), vec![0.0; state.estimate.len()]);
        let agreed = self.splitting.multiply(network, &x, &mut residual);
        let differences: Vec<f64> = agreed.iter().zip(&state.copies).map(|(x, copy)| x - copy).collect();
        let Splitting { shares, linear, diagonal, .. } = &self.splitting;
        residual.iter_mut().zip(linear).for_each(|(product, d)| *product = d - *product);

        let (mut terms, mut worst) = (QuadraticTerms::default(), [0.0, f64::from(deadline.has_passed())]);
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
