//! `gram`: one pass over the rows and one allreduce, then whole paths on the p × p matrix.
//!
//! The same pass gives every fold's matrix, and the agents share the folds' paths among them. One more pass audits
//! them all. A Gram matrix squares the round-off, so a fit that it cannot vouch for is finished by `working-set`.

use serde::{Deserialize, Serialize};

use super::moments::{FoldMoments, Moments};
use crate::error::{Result, require};
use crate::local::{Budget, GramForm, LeastSquares, LocalSolver, Subproblem};
use crate::matrix::{RowFolds, in_parts};
use crate::methods::certify::{Audited, AuditedRows, ClaimedPath, audit};
use crate::methods::checkpoint::SavedBy;
use crate::methods::run::{Reading, WarmStart};
use crate::methods::setup::Design;
use crate::methods::working_set::WorkingSet;
use crate::methods::{FoldErrors, Judged, Monitor, Path, PathSolver, Solution, Task};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The widest matrix that `gram` takes on when asked by name: 20 GB for each copy.
const WIDEST: usize = 50_000;

/// The share of the tolerance that a solve may use. The rest is for the round-off that the audit finds.
const OWN_SHARE: f64 = 0.9;

pub(crate) struct Gram<'a> {
    task: &'a Task<'a>,
    weights: Vec<f64>,
    folds: RowFolds,
    moments: FoldMoments,
    scaling: Scaling,
    /// On the leader, the problem on all rows.
    leading: Option<MomentSolver>,
}

/// The loss of some rows, and the solver that follows its path.
struct MomentSolver {
    loss: GramForm,
    local: LocalSolver,
}

/// What a fold's path makes of its held-out rows, if the audit confirms it.
#[derive(Serialize, Deserialize)]
struct FoldReport {
    fold: usize,
    training_weight: f64,
    residual_squares: Vec<f64>,
}

impl MomentSolver {
    fn new(loss: GramForm) -> Self {
        Self { local: LocalSolver::new(&loss), loss }
    }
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
        let folds =
            if task.layout.has_room_for_moments(folds.count) { folds.clone() } else { RowFolds::SINGLE };
        let moments = FoldMoments::gather(network, task, &weights, &folds);
        let all = moments.of(|_| true);
        let scaling = all.scaling(task);
        let leading = (network.rank() == 0).then(|| MomentSolver::new(all.loss(&scaling)));
        Ok(Self { task, weights, folds, moments, scaling, leading })
    }

    /// Solves at one λ on rows with this scaling, and adds the answer to their claims.
    fn claim(
        &self,
        MomentSolver { loss, local }: &mut MomentSolver,
        scaling: &Scaling,
        lambda: f64,
        tol: f64,
        mut budget: Budget<'_>,
        path: &mut ClaimedPath,
    ) -> (u64, Reading) {
        local.solve(Subproblem { loss, penalty: &self.task.penalty, lambda }, OWN_SHARE * tol, &mut budget);
        let point = local.point();
        let squares = loss.residual_squares(&point.beta, &point.state);
        let claimed = path.claim(self.task, [scaling, &self.scaling], lambda, point, squares, budget.spent);
        (
            budget.spent,
            Reading { objective: claimed.objective, gap: claimed.gap, disagreement: 0.0, infeasibility: 0.0 },
        )
    }

    /// The leader's path on all rows, as far as it gets before the agents must meet.
    fn lead(&mut self, network: &Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Option<ClaimedPath> {
        let mut solver = self.leading.take()?;
        let mut path = ClaimedPath::new(None, self.task.layout.columns);
        for &lambda in lambdas {
            let (iterations, reading) = self.claim(
                &mut solver,
                &self.scaling,
                lambda,
                monitor.tol,
                monitor.local_budget(),
                &mut path,
            );
            monitor.ended(network, lambda, iterations, reading);
            if monitor.wants_to_meet() {
                break;
            }
        }
        self.leading = Some(solver);
        Some(path)
    }

    /// One fold from the moments alone, if they are precise enough.
    fn fold(
        &self,
        fold: usize,
        all: &Moments<'_>,
        lambdas: &[f64],
        tol: f64,
        budget: Budget<'_>,
    ) -> Option<(ClaimedPath, FoldReport)> {
        let training = self.moments.of(|other| other != fold);
        if !training.are_precise(&self.task.model, all) {
            return None;
        }
        let scaling = training.scaling(self.task);
        let mut solver = MomentSolver::new(training.loss(&scaling));
        let mut path = ClaimedPath::new(Some(fold), self.task.layout.columns);
        for lambda in lambdas {
            self.claim(
                &mut solver,
                &scaling,
                lambda * (scaling.weight / self.scaling.weight),
                tol,
                budget,
                &mut path,
            );
        }
        let residual_squares =
            self.moments.of(|other| other == fold).residual_squares(&scaling, &path.betas());
        path.forget_betas();
        Some((path, FoldReport { fold, training_weight: scaling.weight, residual_squares }))
    }

    /// This agent's share of some folds. The leader, which has the path on all rows, comes last.
    fn own_folds(
        &self,
        network: &Network,
        folds: &[usize],
        lambdas: &[f64],
        monitor: &Monitor<'_>,
    ) -> Vec<(ClaimedPath, FoldReport)> {
        let first = (network.rank() + network.agents() - 1) % network.agents();
        let own: Vec<usize> = folds.iter().copied().skip(first).step_by(network.agents()).collect();
        if own.is_empty() {
            return Vec::new();
        }
        let all = self.moments.of(|_| true);
        let (tol, budget) = (monitor.tol, monitor.local_budget());
        let solve = |part: std::ops::Range<usize>| {
            own[part]
                .iter()
                .filter_map(|&fold| self.fold(fold, &all, lambdas, tol, budget))
                .collect::<Vec<_>>()
        };
        in_parts(network.cores(), own.len(), solve).into_iter().flatten().collect()
    }

    /// Finishes on the data the fits on all rows that the audit doubts. Collective.
    fn finished(
        &self,
        network: &mut Network,
        lambdas: &[f64],
        audited: Vec<Audited>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Solution> {
        let mut starts = Vec::new();
        let mut confirmed: Vec<Option<Solution>> = Vec::new();
        for (audited, &lambda) in audited.into_iter().zip(lambdas) {
            let start = match audited {
                Audited::Confirmed(solution) if solution.is_optimal() => {
                    confirmed.push(Some(solution));
                    continue;
                }
                Audited::Confirmed(solution) => {
                    WarmStart { beta: solution.beta().clone(), iterations: solution.iterations }
                }
                Audited::Doubtful { beta, iterations } => WarmStart { beta, iterations },
            };
            starts.push((lambda, start));
            confirmed.push(None);
        }
        let mut finished = Vec::new().into_iter();
        if !starts.is_empty() {
            monitor.fits_done = monitor.fits_done.saturating_sub(starts.len());
            let design = Design::with_scaling(self.task, &self.weights, self.scaling.clone());
            finished = WorkingSet::finish(network, design, starts.into_iter(), monitor).into_iter();
        }
        confirmed.into_iter().map_while(|solution| solution.or_else(|| finished.next())).collect()
    }

    /// A fold's errors, if all its fits are certified. The caller solves any other fold on its own rows.
    fn fold_errors(
        &self,
        network: &Network,
        report: FoldReport,
        audited: Vec<Audited>,
        lambdas: &[f64],
        monitor: &mut Monitor<'_>,
    ) -> Option<FoldErrors> {
        let certified = |audited: Audited| match audited {
            Audited::Confirmed(solution) if solution.is_optimal() => Some(solution),
            _ => None,
        };
        let solutions: Vec<Solution> = audited.into_iter().map(certified).collect::<Option<_>>()?;
        let share = report.training_weight / self.scaling.weight;
        monitor.begin(Some(report.fold), self.task.model.lambda_scale.unit(report.training_weight));
        lambdas
            .iter()
            .zip(&solutions)
            .for_each(|(lambda, solution)| monitor.ended_with(network, lambda * share, solution));
        let status = solutions.iter().map(Judged::status).collect();
        Some(FoldErrors { squares: report.residual_squares, fourth_powers: Vec::new(), status })
    }

    /// Solves more of the path on all rows and these folds, and audits them together. Collective.
    fn extend(
        &mut self,
        network: &mut Network,
        path: &mut Path,
        lambdas: &[f64],
        folds: &[usize],
        monitor: &mut Monitor<'_>,
    ) {
        let rest = &lambdas[path.solutions.len()..];
        let led = if rest.is_empty() { None } else { self.lead(network, rest, monitor) };
        let (own_paths, own_reports): (Vec<_>, Vec<_>) =
            self.own_folds(network, folds, lambdas, monitor).into_iter().unzip();
        let own_paths: Vec<ClaimedPath> = led.into_iter().chain(own_paths).collect();
        let (paths, reports): (Vec<_>, Vec<_>) =
            network.gather_all(&(own_paths, own_reports)).into_iter().unzip();
        let paths = paths.into_iter().flatten().collect();
        let rows = AuditedRows { weights: &self.weights, scaling: &self.scaling, folds: &self.folds };
        let mut audited = audit(network, self.task, rows, paths, monitor.tol).into_iter();

        if !rest.is_empty() {
            let solutions = self.finished(network, rest, audited.next().unwrap_or_default(), monitor);
            monitor.record_fits(network, &solutions.iter().collect::<Vec<_>>(), None);
            path.solutions.extend(solutions);
        }
        let mut wave: Vec<(FoldReport, Vec<Audited>)> = reports.into_iter().flatten().zip(audited).collect();
        wave.sort_by_key(|(report, _)| report.fold);
        for (report, audited) in wave {
            let fold = report.fold;
            path.folds[fold] = self.fold_errors(network, report, audited, lambdas, monitor);
            path.folds[fold].iter().for_each(|errors| monitor.close_fold(network, fold, errors));
        }
        if !folds.is_empty() {
            monitor.checkpoint_if_due(network, SavedBy::Leader, |_| {});
        }
    }
}

impl PathSolver for Gram<'_> {
    fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let penalty = &self.task.penalty;
        network.broadcast(self.leading.as_ref().map(|MomentSolver { loss, .. }| {
            let mut local = LocalSolver::new(loss);
            local.settle_free_columns(Subproblem { loss, penalty, lambda: 1.0 });
            let point = local.point();
            penalty.lambda_max(|j| point.correlations[j])
        }))
    }

    fn start_at(&mut self, _: &mut Network, beta: Coefficients) {
        if let Some(MomentSolver { loss, local }) = &mut self.leading {
            local.restart(loss, beta.to_dense(self.task.layout.columns));
        }
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        let shared = if self.folds.count > 1 { self.folds.count } else { 0 };
        let mut path = Path { solutions: monitor.recall(), folds: vec![None; shared] };
        if let Some(start) = monitor.resumed_start(network, &path.solutions)? {
            self.start_at(network, start.beta);
        }
        let mut missing: Vec<usize> =
            (0..shared).filter(|&fold| monitor.fold_errors(fold).is_none()).collect();
        // A save needs all agents. So with checkpoints the path comes first, and they meet after each fold of theirs.
        let workers = if network.agents() == 1 { network.cores() } else { network.agents() };
        while (path.solutions.len() < lambdas.len() || !missing.is_empty()) && !monitor.is_interrupted() {
            let wave = match (monitor.keeps_checkpoints(), path.solutions.len() < lambdas.len()) {
                (false, _) => missing.len(),
                (true, true) => 0,
                (true, false) => workers.min(missing.len()),
            };
            let folds: Vec<usize> = missing.drain(..wave).collect();
            self.extend(network, &mut path, lambdas, &folds, monitor);
        }
        Ok(path)
    }
}
