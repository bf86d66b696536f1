//! Runs a method in which every agent keeps its own estimate, and decides for all when it stops.

use serde::{Deserialize, Serialize};

use super::schedule::Schedule;
use crate::matrix::kernels::norm;
use crate::methods::certify::PointCertifier;
use crate::methods::checkpoint::{SavedBy, Snapshot};
use crate::methods::setup::Design;
use crate::methods::{IterateView, Monitor, Path, PathSolver, Solution, Status};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The default limit on the rounds for one λ.
const ROUNDS: u64 = 200_000;

/// An objective this many times that of β = 0 means that the iterates have blown up.
const BLOWN_UP: f64 = 1e12;

/// The tests that may pass with the mean certified, while it is not yet so without its dust.
const PATIENCE: u32 = 3;

/// One agent's state in an iteration over a row partition.
pub(super) trait RowIteration {
    /// One round. Collective.
    fn step(&mut self, network: &mut Network, lambda: f64);

    /// This agent's coefficients.
    fn estimate(&self) -> &[f64];

    /// Puts into a snapshot all that the next round depends on.
    fn save(&self, snapshot: &mut Snapshot);

    /// Goes on from what [`save`](Self::save) gave.
    fn restore(&mut self, snapshot: &Snapshot);

    /// Accelerates, by a sum over the agents, before the round with this number. The count starts at 0 for each
    /// λ. Returns the rounds until the next call. Collective.
    fn review(&mut self, _network: &mut Network, _lambda: f64, _round: u64) -> u64 {
        u64::MAX
    }

    /// For a method that promises only a fixed point: this agent's share of the squared force that is left,
    /// relative to that at the start. It is `None` on all agents or on none.
    fn unrest(&self) -> Option<f64> {
        None
    }

    /// Whatever follows the last round for one λ. Says whether the estimate has changed. Collective.
    fn finish(&mut self, _network: &mut Network, _tol: f64) -> bool {
        false
    }
}

/// A method as it is set up, and what the driver must know about it.
pub(super) struct Setup<'a> {
    pub method: Box<dyn RowIteration + 'a>,
    /// Whether its estimates reach exact zeros, so that the mean's entries that are zero on some agent are dust.
    pub finds_zeros: bool,
    /// What to change if it diverges.
    pub remedy: &'static str,
    pub warnings: Vec<String>,
}

impl<'a> Setup<'a> {
    pub fn new(method: impl RowIteration + 'a, remedy: &'static str) -> Self {
        Self { method: Box::new(method), finds_zeros: true, remedy, warnings: Vec::new() }
    }
}

/// What one test of the stopping rule finds.
struct Test {
    solution: Solution,
    /// The factor by which the gap, or the force, is too large.
    miss: f64,
    late: bool,
}

/// Where the driver stands at one λ. It is the same on all agents.
#[derive(Serialize, Deserialize)]
struct Run {
    rounds: u64,
    next_test: u64,
    next_review: u64,
    patience: u32,
    schedule: Schedule,
    best: Option<Solution>,
}

pub(super) struct RowPath<'a> {
    certifier: PointCertifier<'a>,
    setup: Setup<'a>,
}

impl<'a> RowPath<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: Design<'a>, setup: Setup<'a>) -> Self {
        Self { certifier: PointCertifier::new(network, design), setup }
    }

    /// Judges the agents' mean. Collective.
    fn test(&mut self, network: &mut Network, lambda: f64, iterations: u64, monitor: &Monitor<'_>) -> Test {
        let (estimate, unrest) = (self.setup.method.estimate(), self.setup.method.unrest());
        let mut mean = [estimate, &[unrest.unwrap_or(0.0)]].concat();
        network.sum(&mut mean);
        let force = mean.pop().unwrap_or(0.0).sqrt();
        mean.iter_mut().for_each(|sum| *sum /= network.agents() as f64);
        let certificate = self.certifier.certificate(network, lambda, &mean);

        let units = &self.certifier.design.scaling.units;
        let in_data_units = |entry: &dyn Fn(usize) -> f64| {
            norm(&(0..mean.len()).map(|j| entry(j) * units[j]).collect::<Vec<_>>())
        };
        let (distance, size) = (in_data_units(&|j| estimate[j] - mean[j]), in_data_units(&|j| mean[j]));

        let mut worst =
            [if size > 0.0 { distance / size } else { distance }, f64::from(monitor.deadline.has_passed())];
        network.max(&mut worst);
        let (status, miss) = match unrest {
            Some(_) if force <= monitor.tol => (Status::Stationary, 1.0),
            Some(_) => (Status::Limit, force / monitor.tol),
            None if certificate.holds(monitor.tol) => (Status::Optimal, 1.0),
            None => (Status::Limit, certificate.gap / certificate.allowed(monitor.tol)),
        };
        let beta = Coefficients::from_dense(&mean);
        Test {
            solution: Solution {
                beta,
                certificate,
                status,
                iterations,
                disagreement: worst[0],
                stages: Vec::new(),
            },
            miss,
            late: worst[1] > 0.0,
        }
    }

    /// A certified mean without the entries that some agent has at zero, if that is certified too: by its own
    /// residual or, as the `last` resort, by the mean's bound. Collective.
    fn dusted(
        &mut self,
        network: &mut Network,
        lambda: f64,
        mean: &Solution,
        tol: f64,
        last: bool,
    ) -> Option<Solution> {
        let estimate = self.setup.method.estimate();
        let mut zeros: Vec<f64> = mean.beta.index.iter().map(|&j| f64::from(estimate[j] == 0.0)).collect();
        network.max(&mut zeros);
        if !zeros.contains(&1.0) {
            return Some(mean.clone());
        }
        let mut dense = vec![0.0; estimate.len()];
        mean.beta
            .iter()
            .zip(zeros)
            .filter(|&(_, zero)| zero == 0.0)
            .for_each(|((j, value), _)| dense[j] = value);
        let own = self.certifier.certificate(network, lambda, &dense);
        let certificate = if last { own.tightened_by(&mean.certificate) } else { own };
        certificate.holds(tol).then(|| Solution {
            beta: Coefficients::from_dense(&dense),
            certificate,
            ..mean.clone()
        })
    }

    /// The run that a checkpoint has, or else a new one. Collective.
    fn begin(&mut self, network: &mut Network, lambda: f64, monitor: &mut Monitor<'_>) -> Run {
        if let Some((run, snapshot)) = monitor.resumed().and_then(|saved| Some((saved.get("run")?, saved))) {
            self.setup.method.restore(&snapshot);
            return run;
        }
        let (next_review, schedule) = (
            self.setup.method.review(network, lambda, 0),
            Schedule::new(network, self.certifier.design.task),
        );
        Run { rounds: 0, next_test: 0, next_review, patience: PATIENCE, schedule, best: None }
    }

    fn save(&self, run: &Run, snapshot: &mut Snapshot) {
        snapshot.put("run", run);
        self.setup.method.save(snapshot);
    }

    /// Iterates until the next test, or until the job must stop. Says whether a probe has ended the fit.
    /// Collective.
    fn advance(
        &mut self,
        network: &mut Network,
        lambda: f64,
        run: &mut Run,
        monitor: &mut Monitor<'_>,
    ) -> bool {
        while run.rounds < run.next_test {
            if run.rounds == run.next_review {
                run.next_review =
                    run.rounds.saturating_add(self.setup.method.review(network, lambda, run.rounds));
            }
            self.setup.method.step(network, lambda);
            run.rounds += 1;
            if let Some(probe) = &mut monitor.probe {
                let estimate = self.setup.method.estimate();
                if probe(network, &IterateView { level: lambda, round: run.rounds, estimate, dual: None }) {
                    return true;
                }
            }
            if monitor.tick(network, |snapshot| self.save(run, snapshot)) {
                break;
            }
        }
        false
    }

    /// Collective.
    fn run(&mut self, network: &mut Network, lambda: f64, monitor: &mut Monitor<'_>) -> Solution {
        let (task, limit) = (self.certifier.design.task, monitor.max_iter.unwrap_or(ROUNDS));
        let ceiling = BLOWN_UP * self.certifier.design.scaling.response_norm.powi(2);
        let reports_best = self.setup.finds_zeros && task.tuning.accelerates();
        let mut run = self.begin(network, lambda, monitor);
        loop {
            let is_ended = self.advance(network, lambda, &mut run, monitor);
            let rounds = run.rounds;
            let Test { solution: now, miss, late } = self.test(network, lambda, rounds, monitor);
            if late {
                monitor.checkpoint_if_due(network, SavedBy::Each, |snapshot| self.save(&run, snapshot));
            }
            let spent = late || is_ended || rounds >= limit;
            if now.status == Status::Optimal && self.setup.finds_zeros {
                run.patience -= 1;
                let last = spent || run.patience == 0;
                match self.dusted(network, lambda, &now, monitor.tol, last) {
                    Some(dusted) => return dusted,
                    None if last => return now,
                    None => {}
                }
            } else if now.status.is_success() {
                return self.finished(network, lambda, now, monitor);
            }
            let objective = now.certificate.objective;
            let blown_up = rounds > 0 && (objective > ceiling || !objective.is_finite());
            let lowest = run.best.take().filter(|best| blown_up || best.certificate.objective < objective);
            let lowest = lowest.unwrap_or_else(|| now.clone());
            if blown_up {
                monitor.warn(format!("{} diverged: {}", task.method, self.setup.remedy));
                return Solution { status: Status::Diverged, iterations: rounds, ..lowest };
            }
            if spent {
                let reported = if reports_best { Solution { iterations: rounds, ..lowest } } else { now };
                return self.finished(network, lambda, reported, monitor);
            }
            monitor.checked(network, lambda, &now);
            run.best = Some(lowest);
            run.next_test = rounds + run.schedule.interval(rounds, miss).min(limit - rounds);
        }
    }

    /// Collective.
    fn finished(
        &mut self,
        network: &mut Network,
        lambda: f64,
        last: Solution,
        monitor: &Monitor<'_>,
    ) -> Solution {
        if !self.setup.method.finish(network, monitor.tol) {
            return last;
        }
        Solution { status: last.status, ..self.test(network, lambda, last.iterations, monitor).solution }
    }
}

impl PathSolver for RowPath<'_> {
    fn scaling(&self) -> &Scaling {
        &self.certifier.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.certifier.lambda_max(network)
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        // Each fold would repeat them with slightly different figures.
        if monitor.is_on_all_rows() {
            self.setup.warnings.drain(..).for_each(|warning| monitor.warn(warning));
        }
        monitor.for_each_lambda(network, lambdas, |network, lambda, last, monitor| match last {
            // Nothing can start from iterates that have blown up, so the last answer is only judged anew.
            Some(last) if last.status == Status::Diverged => {
                let dense = last.beta.at(&(0..self.scaling().norms.len()).collect::<Vec<_>>());
                let certificate = self.certifier.certificate(network, lambda, &dense);
                Solution { certificate, iterations: 0, ..last.clone() }
            }
            _ => self.run(network, lambda, monitor),
        })
    }
}
