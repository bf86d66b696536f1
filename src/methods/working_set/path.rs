//! `working-set`: solve a stretch of the path on a few columns, then check it against all in one pass.
//!
//! A pass is bound by memory, so checking twenty points costs little more than checking one. The points that
//! fail are solved again, with their violators, along with the next stretch.

use super::candidates::EntryForecast;
use super::subset::{Attempt, Form, SolveRequest, Subset};
use crate::error::Result;
use crate::local::{Anchor, Budget};
use crate::methods::certify::{Evaluation, PassCertifier};
use crate::methods::run::WarmStart;
use crate::methods::setup::Design;
use crate::methods::{Judged, Monitor, Path, PathSolver, Solution};
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Scaling};

/// The most points in one pass.
const LONGEST_STRETCH: usize = 24;

/// The fewest candidate columns beside the support. Groups get more, by the root of their mean size.
const LEAST_QUOTA: usize = 400;

/// The passes that may fail to lower a point's gap or objective before round-off is blamed.
const FRUITLESS_PASSES: usize = 4;

/// One λ of the path.
struct PathPoint {
    lambda: f64,
    /// Where to start instead of the last answer.
    start: Option<Coefficients>,
    iterations: u64,
    lowest_objective: f64,
    lowest_gap: f64,
    fruitless_passes: usize,
    solution: Option<Solution>,
}

/// Which points are still to be solved.
#[derive(Default)]
struct Queue {
    /// Those that failed the last pass, with their places in it.
    repeats: Vec<Repeat>,
    /// The first that no pass has seen.
    next: usize,
    /// Whether the oldest repeat failed again. The path then waits and the working set only grows, which ensures an end.
    is_stuck: bool,
}

#[derive(Clone, Copy)]
struct Repeat {
    point: usize,
    place_in_pass: usize,
}

pub(crate) struct WorkingSet<'a> {
    design: Design<'a>,
    certifier: PassCertifier,
    subset: Subset,
    /// The last pass.
    evaluation: Evaluation,
    /// Whether the workers must first move to the last point of that pass.
    restarts: bool,
}

impl<'a> WorkingSet<'a> {
    /// Starts from the fit of the free columns. Collective.
    pub fn new(network: &mut Network, design: Design<'a>) -> Self {
        let form = match &design.task.layout {
            layout if layout.is_sparse => Form::Sparse,
            layout if layout.is_wide() => Form::Columns,
            _ => Form::Products,
        };
        let mut method = Self::at(network, design, form, Coefficients::default());
        let free = method.design.task.penalty.free_blocks();
        if !free.is_empty() {
            method.change_subset(network, &free, 0);
            let request = SolveRequest { lambda: 0.0, start: None, budget: Budget::UNLIMITED };
            let fitted = method.subset.solve(network, &[request], 0.0).swap_remove(0).beta;
            method.evaluate(network, &[1.0], vec![fitted]);
        }
        method
    }

    /// Finishes solutions that another method began, sharing only products of columns. Collective.
    pub fn finish(
        network: &mut Network,
        design: Design<'a>,
        starts: impl Iterator<Item = (f64, WarmStart)>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Solution> {
        let points: Vec<PathPoint> = starts
            .map(|(lambda, start)| PathPoint::new(lambda, Some(start.beta), start.iterations))
            .collect();
        let first = points.first().and_then(|point| point.start.clone()).unwrap_or_default();
        Self::at(network, design, Form::Products, first).solve_path(network, points, monitor, false)
    }

    fn at(network: &mut Network, design: Design<'a>, form: Form, beta: Coefficients) -> Self {
        let (certifier, subset) = (PassCertifier::new(network, &design), Subset::new(network, &design, form));
        let evaluation = certifier.evaluate(network, &design, &[1.0], vec![beta]);
        Self { design, certifier, subset, evaluation, restarts: false }
    }

    fn evaluate(&mut self, network: &mut Network, lambdas: &[f64], betas: Vec<Coefficients>) {
        self.evaluation = self.certifier.evaluate(network, &self.design, lambdas, betas);
    }

    /// Changes the working set, which must hold the support of the last pass's point `anchor`. Collective.
    fn change_subset(&mut self, network: &mut Network, blocks: &[usize], anchor: usize) {
        self.subset.change_to(network, &self.design, blocks, |network, columns| Anchor {
            beta: self.evaluation.betas()[anchor].at(columns),
            correlations: self.certifier.gather_correlations(
                network,
                &self.design,
                &self.evaluation,
                anchor,
                columns,
            ),
            residual_squares: self.evaluation.certificate(anchor).residual_squares,
        });
    }

    /// Chooses the working set for the next pass, and returns the λ that it should be good until. Collective.
    fn choose_subset(
        &mut self,
        network: &mut Network,
        starts: &[&Coefficients],
        failed: &[(usize, f64)],
        may_shrink: bool,
    ) -> f64 {
        let penalty = &self.design.task.penalty;
        let evaluated = self.evaluation.betas();
        let anchor = failed.first().map_or(evaluated.len() - 1, |&(point, _)| point);
        let mut used = vec![false; penalty.columns()];
        let supports = starts
            .iter()
            .copied()
            .chain([&evaluated[anchor]])
            .chain(evaluated.iter().rev().take(self.subset.worker_count));
        supports.flat_map(|beta| &beta.index).for_each(|&j| used[j] = true);
        let mut taken: Vec<bool> = penalty
            .blocks()
            .map(|block| penalty.is_free(block) || block.columns.iter().any(|&j| used[j]))
            .collect();
        if !may_shrink {
            self.subset.blocks.iter().for_each(|&block| taken[block] = true);
        }

        let support = used.iter().filter(|&&used| used).count();
        let mean_size = penalty.columns() as f64 / taken.len().max(1) as f64;
        let least = (LEAST_QUOTA as f64 * mean_size.sqrt()) as usize;
        let quota = (if may_shrink { support / 2 } else { support }).max(least);
        let nominees = EntryForecast { certifier: &self.certifier, evaluation: &self.evaluation, failed }
            .best(network, penalty, &taken, quota);
        nominees.blocks.into_iter().for_each(|block| taken[block] = true);
        self.change_subset(
            network,
            &(0..taken.len()).filter(|&block| taken[block]).collect::<Vec<_>>(),
            anchor,
        );
        nominees.good_until
    }

    /// Solves every point, or the first few if the job is interrupted. They are recorded only if they are the rest
    /// of the monitor's path. Collective.
    fn solve_path(
        &mut self,
        network: &mut Network,
        mut points: Vec<PathPoint>,
        monitor: &mut Monitor<'_>,
        is_recorded: bool,
    ) -> Vec<Solution> {
        let mut queue = Queue::default();
        let mut recorded = 0;
        while queue.next < points.len() || !queue.repeats.is_empty() {
            let furthest = self.evaluation.betas().last().cloned().unwrap_or_default();
            let stretch = self.plan_stretch(network, &points, &mut queue);
            let attempts = self.attempt(network, &points, &stretch, queue.repeats.len(), &furthest, monitor);
            let repeats = self.judge(network, &mut points, &stretch, attempts, monitor);
            let oldest = |repeats: &[Repeat]| repeats.first().map(|repeat| repeat.point);
            queue.is_stuck = !repeats.is_empty() && oldest(&repeats) == oldest(&queue.repeats);
            queue.repeats = repeats;

            if is_recorded {
                let ended: Vec<&Solution> =
                    points[recorded..].iter().map_while(|point| point.solution.as_ref()).collect();
                recorded += ended.len();
                let next =
                    points.get(recorded).and_then(|point| Some((point.start.as_ref()?, point.iterations)));
                monitor.record_fits(network, &ended, next);
            }
            if monitor.is_interrupted() && points[0].solution.is_some() {
                break;
            }
        }
        points.into_iter().map_while(|point| point.solution).collect()
    }

    /// Chooses the working set, and the points for the next pass: the repeats, and the new ones that it should be good
    /// for. Collective.
    fn plan_stretch(&mut self, network: &mut Network, points: &[PathPoint], queue: &mut Queue) -> Vec<usize> {
        let longest = LONGEST_STRETCH.min(self.design.task.residuals_at_once(network));
        let mut stretch: Vec<usize> = queue.repeats.iter().map(|repeat| repeat.point).collect();
        let room = if queue.is_stuck { 0 } else { longest - stretch.len() };
        let upcoming = queue.next..points.len().min(queue.next + room);

        let eligible = stretch.iter().copied().chain(upcoming.clone());
        let starts: Vec<&Coefficients> = eligible.filter_map(|point| points[point].start.as_ref()).collect();
        let failed: Vec<(usize, f64)> =
            queue.repeats.iter().map(|repeat| (repeat.place_in_pass, points[repeat.point].lambda)).collect();
        let good_until = self.choose_subset(network, &starts, &failed, !queue.is_stuck);

        let covered = upcoming.clone().take_while(|&point| points[point].lambda >= good_until).count();
        // No worker is left idle.
        let length = (stretch.len() + covered).max(1).next_multiple_of(self.subset.worker_count);
        let fresh = upcoming.take(length - stretch.len());
        queue.next += fresh.len();
        stretch.extend(fresh);
        stretch
    }

    /// Solves a stretch, which begins with so many `repeats`, on the working set. Collective.
    fn attempt(
        &mut self,
        network: &mut Network,
        points: &[PathPoint],
        stretch: &[usize],
        repeats: usize,
        furthest: &Coefficients,
        monitor: &Monitor<'_>,
    ) -> Vec<Attempt> {
        let workers = self.subset.worker_count;
        let request = |(place, &point): (usize, &usize)| {
            let PathPoint { lambda, ref start, iterations, .. } = points[point];
            // A worker that went back for a repeat must catch up with the path.
            let follows_repeat =
                place >= repeats && place.checked_sub(workers).is_some_and(|before| before < repeats);
            let start = start.as_ref().or(follows_repeat.then_some(furthest));
            SolveRequest { lambda, start, budget: Budget { spent: iterations, ..monitor.local_budget() } }
        };
        let requests: Vec<SolveRequest<'_>> = stretch.iter().enumerate().map(request).collect();
        // A little to spare, because the pass rounds differently.
        self.subset.solve(network, &requests, 0.9 * monitor.tol)
    }

    /// Judges a stretch's attempts in one pass, and returns those that must be repeated. Collective.
    fn judge(
        &mut self,
        network: &mut Network,
        points: &mut [PathPoint],
        stretch: &[usize],
        attempts: Vec<Attempt>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Repeat> {
        let lambdas: Vec<f64> = stretch.iter().map(|&point| points[point].lambda).collect();
        self.evaluate(network, &lambdas, attempts.iter().map(|attempt| attempt.beta.clone()).collect());
        let mut repeats = Vec::new();
        for (place_in_pass, (&index, attempt)) in stretch.iter().zip(attempts).enumerate() {
            let point = &mut points[index];
            let solution = self.evaluation.solution(place_in_pass, monitor.tol).after(attempt.iterations);
            if solution.is_optimal() || attempt.exhausted || !point.deserves_another_pass(&solution) {
                monitor.ended_with(network, point.lambda, &solution);
                point.solution = Some(solution);
            } else {
                monitor.checked(network, point.lambda, solution.iterations, (&solution).into());
                (point.start, point.iterations) = (Some(attempt.beta), attempt.iterations);
                repeats.push(Repeat { point: index, place_in_pass });
            }
        }
        repeats
    }
}

impl PathPoint {
    fn new(lambda: f64, start: Option<Coefficients>, iterations: u64) -> Self {
        Self {
            lambda,
            start,
            iterations,
            lowest_objective: f64::INFINITY,
            lowest_gap: f64::INFINITY,
            fruitless_passes: 0,
            solution: None,
        }
    }

    fn deserves_another_pass(&mut self, solution: &Solution) -> bool {
        let &Certificate { objective, gap, .. } = solution.certificate();
        let is_fruitful = objective < self.lowest_objective * (1.0 - 1e-13) || gap < 0.9 * self.lowest_gap;
        self.fruitless_passes = if is_fruitful { 0 } else { self.fruitless_passes + 1 };
        self.lowest_objective = self.lowest_objective.min(objective);
        self.lowest_gap = self.lowest_gap.min(gap);
        self.fruitless_passes < FRUITLESS_PASSES
    }
}

impl PathSolver for WorkingSet<'_> {
    fn scaling(&self) -> &Scaling {
        &self.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        self.certifier.lambda_max(network, &self.design, &self.evaluation)
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        let mut solutions = monitor.recall();
        let mut points: Vec<PathPoint> =
            lambdas.iter().skip(solutions.len()).map(|&lambda| PathPoint::new(lambda, None, 0)).collect();
        if let (Some(start), Some(first)) = (monitor.resumed_start(network, &solutions)?, points.first_mut())
        {
            first.iterations = start.iterations;
            self.start_at(network, start.beta);
        }
        if std::mem::take(&mut self.restarts) {
            let start = self.evaluation.betas().last();
            points.iter_mut().take(self.subset.worker_count).for_each(|point| point.start = start.cloned());
        }
        solutions.extend(self.solve_path(network, points, monitor, true));
        Ok(Path { solutions, folds: Vec::new() })
    }

    fn start_at(&mut self, network: &mut Network, beta: Coefficients) {
        self.evaluate(network, &[1.0], vec![beta]);
        self.restarts = true;
    }
}
