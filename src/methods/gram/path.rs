//! `gram`: one pass over the rows and one allreduce, then whole paths on the p × p matrix.
//!
//! The same pass gives every fold's matrix, and the agents share the folds' paths among them. A Gram matrix
//! squares the round-off, so a fit that it cannot vouch for is finished on the data by `working-set`.

use serde::{Deserialize, Serialize};

use super::moments::{FoldMoments, Moments};
use crate::error::{Result, require};
use crate::local::{Budget, GramForm, LocalSolver, Subproblem};
use crate::matrix::{RowFolds, in_parts};
use crate::methods::checkpoint::SavedBy;
use crate::methods::setup::Design;
use crate::methods::working_set::WorkingSet;
use crate::methods::{FoldErrors, Monitor, Path, PathSolver, Solution, Status, Task};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The widest matrix that `gram` takes on when asked by name: 20 GB for each copy.
const WIDEST: usize = 50_000;

pub(crate) struct Gram<'a> {
    task: &'a Task<'a>,
    weights: Vec<f64>,
    moments: FoldMoments,
    scaling: Scaling,
    /// The loss of all rows, on the leader.
    loss: Option<GramForm>,
    /// Where the next solve starts.
    start: Option<Coefficients>,
}

/// The tolerance and the budget for each λ.
type Effort = (f64, Budget);

/// A solution, and whether the Gram matrix's round-off is too small to have changed its certificate.
#[derive(Serialize, Deserialize)]
struct Answer {
    solution: Solution,
    trusted: bool,
}

/// A fold's errors, and its checks without their coefficients.
#[derive(Serialize, Deserialize)]
struct FoldReport {
    fold: usize,
    training_weight: f64,
    errors: FoldErrors,
    checks: Vec<(f64, Solution)>,
}

impl<'a> Gram<'a> {
    /// Collective.
    pub fn new(
        network: &mut Network,
        task: &'a Task<'a>,
        weights: Vec<f64>,
        folds: &RowFolds,
    ) -> Result<Self> {
        let columns = task.layout.columns;
        require!(
            columns <= WIDEST,
            "gram would need a {columns} × {columns} matrix; use auto or working-set"
        );
        let folds = if task.layout.has_room_for_moments(folds.count) { folds } else { &RowFolds::SINGLE };
        let moments = FoldMoments::gather(network, task, &weights, folds);
        let all = moments.of(|_| true);
        let scaling = all.scaling(&task.model).flipping(&task.flipped);
        let loss = (network.rank() == 0).then(|| all.loss(&scaling));
        Ok(Self { task, weights, moments, scaling, loss, start: None })
    }

    fn path<'s>(
        &'s self,
        loss: &'s GramForm,
        lambdas: &'s [f64],
        start: Option<Coefficients>,
        (tol, budget): Effort,
    ) -> impl Iterator<Item = Answer> + 's {
        let mut local = LocalSolver::new(loss);
        if let Some(start) = start {
            local.restart(loss, start.at(&(0..self.task.layout.columns).collect::<Vec<_>>()));
        }
        lambdas.iter().map(move |&lambda| {
            let mut budget = budget;
            let certificate =
                local.solve(Subproblem { loss, penalty: &self.task.penalty, lambda }, tol, &mut budget);
            let round_off = local.point().round_off.in_products();
            let precise =
                round_off <= 0.1 * tol.min(1e-6) * certificate.objective.min(certificate.residual_squares);
            let solution = Solution::judged(
                Coefficients::from_dense(&local.point().beta),
                certificate,
                tol,
                budget.spent,
            );
            Answer {
                trusted: precise && (solution.status == Status::Optimal || budget.is_exhausted()),
                solution,
            }
        })
    }

    /// One fold from the moments alone, if they are precise enough.
    fn fold(&self, fold: usize, all: &Moments<'_>, lambdas: &[f64], effort: Effort) -> Option<FoldReport> {
        let training = self.moments.of(|other| other != fold);
        if !training.are_precise(&self.task.model, all) {
            return None;
        }
        let scaling = training.scaling(&self.task.model);
        let lambdas: Vec<f64> =
            lambdas.iter().map(|lambda| lambda * (scaling.weight / self.scaling.weight)).collect();
        let loss = training.loss(&scaling);
        let solutions: Vec<Solution> = self
            .path(&loss, &lambdas, None, effort)
            .map(|answer| answer.trusted.then_some(answer.solution))
            .collect::<Option<_>>()?;
        let betas: Vec<&Coefficients> = solutions.iter().map(|solution| &solution.beta).collect();
        let errors = FoldErrors {
            squares: self.moments.of(|other| other == fold).residual_squares(&scaling, &betas),
            fourth_powers: Vec::new(),
            status: solutions.iter().map(|solution| solution.status).collect(),
        };
        let checks =
            solutions.into_iter().map(|solution| Solution { beta: Coefficients::default(), ..solution });
        Some(FoldReport {
            fold,
            training_weight: scaling.weight,
            errors,
            checks: lambdas.into_iter().zip(checks).collect(),
        })
    }

    /// The leader's path on all rows, during which it saves on its own.
    fn lead(
        &self,
        network: &Network,
        (loss, lambdas): (&GramForm, &[f64]),
        start: Option<Coefficients>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Answer> {
        let (mut alone, mut answers, mut all_trusted) = (network.detached(), Vec::new(), true);
        let effort = (monitor.tol, monitor.local_budget());
        for (answer, &lambda) in self.path(loss, lambdas, start, effort).zip(lambdas) {
            monitor.checkpoint_if_due(&mut alone, SavedBy::Leader, |snapshot| {
                snapshot.put("start", &answer.solution.beta)
            });
            all_trusted &= answer.trusted;
            if all_trusted {
                monitor.record_fit(&answer.solution);
            }
            if answer.trusted {
                monitor.ended(network, lambda, &answer.solution);
            }
            answers.push(answer);
            if monitor.is_interrupted() {
                break;
            }
        }
        answers
    }

    /// This agent's share of some folds. The leader, which has the path on all rows, comes last.
    fn own_folds(
        &self,
        network: &Network,
        folds: &[usize],
        lambdas: &[f64],
        effort: Effort,
    ) -> Vec<FoldReport> {
        let first = (network.rank() + network.agents() - 1) % network.agents();
        let own: Vec<usize> = folds.iter().copied().skip(first).step_by(network.agents()).collect();
        if own.is_empty() {
            return Vec::new();
        }
        let all = self.moments.of(|_| true);
        let solve = |part: std::ops::Range<usize>| {
            own[part].iter().filter_map(|&fold| self.fold(fold, &all, lambdas, effort)).collect::<Vec<_>>()
        };
        in_parts(network.cores(), own.len(), solve).into_iter().flatten().collect()
    }

    /// Finishes on the data the answers that are not trusted. Collective.
    fn verified(
        &self,
        network: &mut Network,
        lambdas: &[f64],
        answers: Vec<Answer>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Solution> {
        let doubtful: Vec<usize> = (0..answers.len()).filter(|&k| !answers[k].trusted).collect();
        let mut solutions: Vec<Solution> = answers.into_iter().map(|answer| answer.solution).collect();
        if !doubtful.is_empty() && !monitor.is_interrupted() {
            let starts = doubtful.iter().map(|&k| (lambdas[k], solutions[k].clone()));
            let design = Design::with_scaling(self.task, &self.weights, self.scaling.clone());
            let finished = WorkingSet::finish(network, design, starts, monitor);
            doubtful.iter().zip(finished).for_each(|(&k, solution)| solutions[k] = solution);
        }
        solutions
    }
}

impl PathSolver for Gram<'_> {
    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let penalty = &self.task.penalty;
        network.broadcast(self.loss.as_ref().map(|loss| {
            let mut local = LocalSolver::new(loss);
            local.settle_free_columns(Subproblem { loss, penalty, lambda: 1.0 });
            let point = local.point();
            penalty.lambda_max(|j| point.correlations[j])
        }))
    }

    fn start_at(&mut self, _: &mut Network, beta: Coefficients) {
        self.start = Some(beta);
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        let (mut solutions, effort) = (monitor.recall(), (monitor.tol, monitor.local_budget()));
        let rest = &lambdas[solutions.len()..];
        let start = monitor.resumed_start(&solutions).map(|(start, _)| start).or(self.start.take());
        let answers = self.loss.as_ref().map(|loss| self.lead(network, (loss, rest), start, monitor));

        let shared = if self.moments.folds > 1 { self.moments.folds } else { 0 };
        let missing: Vec<usize> = (0..shared).filter(|&fold| monitor.fold_errors(fold).is_none()).collect();
        // A save needs all agents, so with checkpoints they meet after each fold of theirs.
        let workers = if network.agents() == 1 { network.cores() } else { network.agents() };
        let mut waves = missing.chunks(if monitor.keeps_checkpoints() { workers } else { shared.max(1) });
        let mut reports = waves.next().map(|wave| self.own_folds(network, wave, lambdas, effort));

        let answers = network.broadcast(answers);
        monitor.agree_on_stop(network, false);
        solutions.extend(self.verified(network, rest, answers, monitor));
        let mut folds = vec![None; shared];
        if shared > 0 {
            monitor.close_path(network, &solutions);
        }
        while let Some(own) = reports.filter(|_| !monitor.is_interrupted()) {
            // A fold that was cut off ends the record, so the finished ones come first.
            let mut wave: Vec<FoldReport> = network.gather_all(&own).into_iter().flatten().collect();
            wave.sort_by_key(|report| (report.errors.status.iter().copied().max(), report.fold));
            for report in wave {
                monitor.begin(Some(report.fold), self.task.model.lambda_scale.unit(report.training_weight));
                report.checks.iter().for_each(|(lambda, solution)| monitor.ended(network, *lambda, solution));
                monitor.close_fold(network, report.fold, &report.errors);
                folds[report.fold] = Some(report.errors);
            }
            monitor.checkpoint_if_due(network, SavedBy::Leader, |_| {});
            let effort = (monitor.tol, monitor.local_budget());
            reports = waves.next().map(|wave| self.own_folds(network, wave, lambdas, effort));
        }
        Path { solutions, folds }
    }
}
