//! A row method under the driver: every agent keeps its own estimate, and their mean is the answer.

use serde::{Deserialize, Serialize};

use super::iteration::Setup;
use super::judge::Judge;
use super::schedule::Schedule;
use crate::error::Result;
use crate::local::Budget;
use crate::matrix::kernels::norm;
use crate::methods::certify::{Judged, Uncertified};
use crate::methods::checkpoint::Snapshot;
use crate::methods::losses::FreeFit;
use crate::methods::run::{Course, FitStart, IterateCheck, Iteration, Occasion, Reading, drive};
use crate::methods::{IterateView, Monitor, Path, PathSolver, Probe, Solution, Status};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// An objective this many times that of β = 0 means that the iterates have blown up.
const BLOWN_UP: f64 = 1e12;

/// The checks that may find the mean certified, while it is not yet so without its near zeros.
const PATIENCE: u32 = 3;

/// When to review and to check. It is the same on all agents.
#[derive(Serialize, Deserialize)]
struct Pacing {
    rounds: u64,
    next_review: u64,
    patience: u32,
    schedule: Schedule,
}

pub(super) struct RowPath<'a> {
    certifier: Judge<'a>,
    setup: Setup<'a>,
    /// Whether points are tried on the method's sums of products before they get a pass over the rows.
    screens: bool,
}

/// The method at one λ.
struct RowFit<'a, 'b> {
    path: &'b mut RowPath<'a>,
    lambda: f64,
    pacing: Pacing,
    has_diverged: bool,
}

impl<'a> RowPath<'a> {
    pub fn new(certifier: Judge<'a>, mut setup: Setup<'a>) -> Self {
        let screens = setup.method.residual_products(&vec![0.0; setup.method.estimate().len()]).is_some();
        Self { certifier, setup, screens }
    }

    /// Collective.
    fn judge(&mut self, network: &mut Network, lambda: f64, beta: &[f64], tol: f64) -> Solution {
        let rejection = self.setup.method.residual_products(beta).and_then(|mut products| {
            network.sum(&mut products);
            self.certifier.rejection(lambda, beta, &products, tol)
        });
        rejection
            .unwrap_or_else(|| self.certifier.judge(network, lambda, Coefficients::from_dense(beta), tol))
    }

    /// The same point with a verdict from the data, where it may have had one from sums of products. Collective.
    fn on_the_rows(&mut self, network: &mut Network, lambda: f64, point: &Solution, tol: f64) -> Solution {
        if !self.screens || point.is_optimal() {
            return point.clone();
        }
        let mut judged = self.certifier.judge(network, lambda, point.beta().clone(), tol);
        judged.disagreement = point.disagreement;
        judged
    }

    /// Judges the agents' mean. Also returns the norm of the fixed-point residual, if the method has one. Collective.
    fn judge_mean(&mut self, network: &mut Network, lambda: f64, tol: f64) -> (Solution, Option<f64>) {
        let (estimate, own_residual) =
            (self.setup.method.estimate(), self.setup.method.fixed_point_residual());
        let mut mean = [estimate, &[own_residual.unwrap_or(0.0)]].concat();
        network.sum(&mut mean);
        let residual = mean.pop().unwrap_or(0.0).sqrt();
        mean.iter_mut().for_each(|sum| *sum /= network.agents() as f64);
        let mut solution = self.judge(network, lambda, &mean, tol);

        let estimate = self.setup.method.estimate();
        let in_data_units = |entry: &dyn Fn(usize) -> f64| {
            norm(&(0..mean.len()).map(|j| entry(j) * self.certifier.unit(j)).collect::<Vec<_>>())
        };
        let (distance, size) = (in_data_units(&|j| estimate[j] - mean[j]), in_data_units(&|j| mean[j]));
        let mut disagreement = [if size > 0.0 { distance / size } else { distance }];
        network.max(&mut disagreement);
        solution.disagreement = disagreement[0];
        (solution, own_residual.map(|_| residual))
    }

    /// The mean without the entries that some agent has at zero. Collective.
    fn without_near_zeros(
        &mut self,
        network: &mut Network,
        lambda: f64,
        mean: &Solution,
        tol: f64,
    ) -> Solution {
        let estimate = self.setup.method.estimate();
        let mut is_zero: Vec<f64> =
            mean.beta().index.iter().map(|&j| f64::from(estimate[j] == 0.0)).collect();
        network.max(&mut is_zero);
        if !is_zero.contains(&1.0) {
            return mean.clone();
        }
        let kept =
            mean.beta().iter().zip(is_zero).filter(|&(_, is_zero)| is_zero == 0.0).map(|(entry, _)| entry);
        let kept = kept.collect::<Coefficients>().to_dense(estimate.len());
        let mut sparser = self.judge(network, lambda, &kept, tol);
        sparser.disagreement = mean.disagreement;
        sparser
    }
}

impl RowFit<'_, '_> {
    /// What to report of a certified mean, unless more rounds are likely to certify a sparser one. Collective.
    fn sparsest(
        &mut self,
        network: &mut Network,
        mean: &Solution,
        tol: f64,
        is_last: bool,
    ) -> Option<Solution> {
        self.pacing.patience = self.pacing.patience.saturating_sub(1);
        let mut sparser = self.path.without_near_zeros(network, self.lambda, mean, tol);
        if self.pacing.patience == 0 {
            sparser = self.path.on_the_rows(network, self.lambda, &sparser, tol);
            sparser = sparser.tightened_by(mean, tol);
        }
        if sparser.is_optimal() {
            return Some(sparser);
        }
        (is_last || self.pacing.patience == 0).then(|| mean.clone())
    }
}

impl Iteration for RowFit<'_, '_> {
    type Iterate = Solution;
    type Answer = Solution;
    const MAX_ITERATIONS: u64 = 200_000;

    fn start(&mut self, network: &mut Network, is_resumed: bool) -> u64 {
        if !is_resumed {
            self.pacing.next_review = self.path.setup.method.review(network, self.lambda, 0);
        }
        0
    }

    fn step(&mut self, network: &mut Network, budget: &mut Budget<'_>) {
        let (method, Pacing { rounds, next_review, .. }) = (&mut self.path.setup.method, &mut self.pacing);
        if rounds == next_review {
            *next_review = rounds.saturating_add(method.review(network, self.lambda, *rounds));
        }
        method.step(network, self.lambda);
        *rounds += 1;
        budget.spent += 1;
    }

    fn show(&mut self, network: &mut Network, probe: &mut Probe<'_>, round: u64) -> bool {
        let estimate = self.path.setup.method.estimate();
        probe(network, &IterateView { level: self.lambda, round, estimate, dual: None })
    }

    fn check(
        &mut self,
        network: &mut Network,
        occasion: Occasion,
        monitor: &mut Monitor<'_>,
    ) -> IterateCheck<Solution> {
        let tol = monitor.tol;
        let (mean, fixed_point_residual) = self.path.judge_mean(network, self.lambda, tol);
        let certificate = *mean.certificate();
        let (answer, gap_over_tolerance) = match fixed_point_residual {
            Some(residual) => {
                ((residual <= tol).then(|| mean.clone().ended_as(Uncertified::Stationary)), residual / tol)
            }
            None if !mean.is_optimal() => (None, certificate.gap / certificate.allowed(tol)),
            None if self.path.setup.finds_zeros => {
                (self.sparsest(network, &mean, tol, occasion.is_last), 1.0)
            }
            None => (Some(mean.clone()), 1.0),
        };
        let ceiling = BLOWN_UP * self.path.certifier.null_deviance();
        self.has_diverged = occasion.iterations > 0
            && (certificate.objective > ceiling || !certificate.objective.is_finite());
        let course = if self.has_diverged {
            Course::Diverged
        } else {
            Course::Continue(self.pacing.schedule.interval(occasion.iterations, gap_over_tolerance))
        };
        IterateCheck { is_promising: answer.is_some(), iterate: answer.unwrap_or(mean), course }
    }

    fn reading(iterate: &Solution) -> Reading {
        iterate.into()
    }

    /// A check has judged the iterate already. A method that ends by averaging moves the mean, which is judged anew.
    fn certify(&mut self, network: &mut Network, iterate: &Solution, tol: f64) -> Solution {
        if self.has_diverged {
            return iterate.clone();
        }
        let has_moved = self.path.setup.method.finish(network, tol);
        if !has_moved {
            return self.path.on_the_rows(network, self.lambda, iterate, tol);
        }
        let (averaged, _) = self.path.judge_mean(network, self.lambda, tol);
        // `stationary` speaks of the iteration and promises nothing of the coefficients.
        if iterate.status() == Status::Stationary {
            averaged.ended_as(Uncertified::Stationary)
        } else {
            averaged
        }
    }

    fn reports_best(&self) -> bool {
        self.path.setup.finds_zeros && self.path.certifier.design().task.tuning.accelerates()
    }

    fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("pacing", &self.pacing);
        self.path.setup.method.save(snapshot);
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<()> {
        self.pacing = snapshot.require("pacing")?;
        self.path.setup.method.restore(snapshot)
    }
}

impl PathSolver for RowPath<'_> {
    fn scaling(&self) -> &Scaling {
        &self.certifier.design().scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.certifier.lambda_max(network)
    }

    fn null_deviance(&self) -> Option<f64> {
        matches!(self.certifier, Judge::Loss(_)).then(|| self.certifier.null_deviance())
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        // Each fold would repeat them with slightly different figures.
        if monitor.is_on_all_rows() {
            self.setup.warnings.drain(..).for_each(|warning| monitor.warn(warning));
        }
        let (task, remedy) = (self.certifier.design().task, self.setup.remedy);
        let mut has_diverged = false;
        monitor.for_each_lambda(network, lambdas, |network, lambda, last, monitor| {
            // With no penalty, only Newton's method on all variables can give a certificate.
            if let (Judge::Loss(judge), 0.0) = (&self.certifier, lambda) {
                let start = last.map_or(&judge.start, Solution::beta);
                return FreeFit::unpenalised(network, &judge.problem, &judge.certifier, start, monitor);
            }
            // Nothing can start from iterates that have blown up, so the last answer is only judged anew.
            if let Some(last) = last
                && (has_diverged || last.status() == Status::Diverged)
            {
                let mut solution = self.certifier.judge(network, lambda, last.beta().clone(), monitor.tol);
                solution.disagreement = last.disagreement;
                return Ok(solution.ended_as(Uncertified::Diverged));
            }
            let schedule = Schedule::new(network, task, self.screens);
            let pacing = Pacing { rounds: 0, next_review: 0, patience: PATIENCE, schedule };
            let saved = monitor.resumed();
            let start = FitStart { level: lambda, spent: 0, saved: saved.as_ref() };
            let mut fit = RowFit { path: self, lambda, pacing, has_diverged: false };
            let ending = drive(network, &mut fit, start, monitor)?;
            has_diverged = ending.course == Course::Diverged;
            if has_diverged {
                monitor.warn(format!("{} diverged: {remedy}", task.method));
            }
            Ok(ending.answer)
        })
    }
}
