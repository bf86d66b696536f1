//! The clock, the limits and the observer of one solve.

use std::time::{Duration, Instant};

use super::checkpoint::Checkpointer;
use super::stopping::Stopping;
use super::{Check, Probe, Reading};
use crate::local::{Budget, Deadline};
use crate::methods::{Solution, Solver};
use crate::network::{Network, Traffic};

/// The default limit on the local solver's sweeps and steps for one λ.
const LOCAL_ITERATIONS: u64 = 100_000;

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Check);

pub(crate) struct Monitor<'a> {
    pub started: Instant,
    pub deadline: Deadline<'a>,
    /// Whether any agent has a deadline. Without one, they need not ask each other about it.
    pub(super) is_timed: bool,
    /// The tolerance and the limit for one fit.
    pub tol: f64,
    pub max_iter: Option<u64>,
    traffic_before: Traffic,
    observer: Option<Observer<'a>>,
    pub probe: Option<Probe<'a>>,
    /// The fold being solved.
    pub(super) fold: Option<usize>,
    /// The user's λ and objective are those of the methods divided by this.
    unit: f64,
    pub fits_total: usize,
    pub fits_done: usize,
    pub warnings: Vec<String>,
    /// Present where a signal or a cancellation can stop the job.
    pub(super) stopping: Option<Stopping>,
    pub(super) checkpointer: Option<Checkpointer<'a>>,
}

impl<'a> Monitor<'a> {
    pub fn new(network: &Network, solver: &Solver, observer: Option<Observer<'a>>) -> Self {
        let started = Instant::now();
        let limit = solver.max_seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        Self {
            started,
            deadline: Deadline { at: limit.and_then(|limit| started.checked_add(limit)), signal: None },
            is_timed: solver.max_seconds.is_some(),
            tol: solver.tol,
            max_iter: solver.max_iter,
            traffic_before: network.traffic(),
            observer: if network.rank() == 0 { observer } else { None },
            probe: None,
            fold: None,
            unit: 1.0,
            fits_total: 0,
            fits_done: 0,
            warnings: Vec::new(),
            stopping: None,
            checkpointer: None,
        }
    }

    /// A silent monitor for one of the solves that make up a fit, on which `spent` iterations have gone.
    pub fn inner(&self, tol: f64, spent: u64) -> Self {
        let max_iter = self.max_iter.map(|limit| limit.saturating_sub(spent));
        Monitor {
            tol,
            max_iter,
            observer: None,
            probe: None,
            warnings: Vec::new(),
            stopping: None,
            checkpointer: None,
            ..*self
        }
    }

    /// Whether any agent's time is up, or any has been told to stop. Collective.
    pub fn is_out_of_time(&self, network: &mut Network) -> bool {
        if !self.is_timed {
            return false;
        }
        let mut has_passed = [f64::from(self.deadline.has_passed())];
        network.max(&mut has_passed);
        has_passed[0] > 0.0
    }

    /// Whether these iterations or the time have reached their limit. Collective.
    pub fn is_spent(&self, network: &mut Network, iterations: u64) -> bool {
        let is_out_of_time = self.is_out_of_time(network);
        is_out_of_time || self.max_iter.is_some_and(|limit| iterations >= limit)
    }

    /// Starts a path on all rows, or on those outside a fold.
    pub fn begin(&mut self, fold: Option<usize>, unit: f64) {
        (self.fold, self.unit) = (fold, unit);
    }

    /// What [`begin`](Self::begin) was last given.
    pub fn present_path(&self) -> (Option<usize>, f64) {
        (self.fold, self.unit)
    }

    pub fn is_on_all_rows(&self) -> bool {
        self.fold.is_none()
    }

    /// The budget of the local solver for one λ.
    pub fn local_budget(&self) -> Budget<'a> {
        Budget {
            spent: 0,
            max_iterations: self.max_iter.unwrap_or(LOCAL_ITERATIONS),
            deadline: self.deadline,
        }
    }

    /// This agent's traffic since the solve began.
    pub fn traffic(&self, network: &Network) -> Traffic {
        network.traffic().since(&self.traffic_before)
    }

    pub fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Tells the observer of a fit's last check.
    pub fn ended(&mut self, network: &Network, lambda: f64, iterations: u64, reading: Reading) {
        self.fits_done = (self.fits_done + 1).min(self.fits_total);
        self.checked(network, lambda, iterations, reading);
    }

    pub fn ended_with(&mut self, network: &Network, lambda: f64, solution: &Solution) {
        self.ended(network, lambda, solution.iterations, solution.into());
    }

    /// Tells the observer of a check after which the fit goes on.
    pub fn checked(&mut self, network: &Network, lambda: f64, iterations: u64, reading: Reading) {
        let traffic = self.traffic(network);
        let Some(observer) = &mut self.observer else { return };
        observer(&Check {
            fold: self.fold,
            lambda: lambda / self.unit,
            iteration: iterations,
            objective: reading.objective / self.unit,
            gap: Some(reading.gap / self.unit).filter(|gap| gap.is_finite()),
            disagreement: reading.disagreement,
            neighbor_rounds: traffic.neighbor_rounds,
            collective_rounds: traffic.collective_rounds,
            bytes: traffic.neighbor_bytes + traffic.collective_bytes,
            seconds: self.started.elapsed().as_secs_f64(),
            fits_done: self.fits_done,
            fits_total: self.fits_total,
        });
    }
}
