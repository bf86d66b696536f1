//! `working-set`: solve a stretch of the path on a few columns, then check it against all in one pass.
//!
//! A pass is bound by memory, so checking twenty points costs little more than checking one. The points that
//! fail are solved again, with their violators, along with the next stretch.

use super::candidates::EntryForecast;
use super::subset::{Form, Order, Subset};
use crate::local::{Anchor, Budget};
use crate::methods::certify::{Evaluation, PassCertifier};
use crate::methods::checkpoint::SavedBy;
use crate::methods::setup::Design;
use crate::methods::{Monitor, Path, PathSolver, Solution, Status};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The most points in one pass.
const LONGEST_STRETCH: usize = 24;

/// The fewest candidate columns beside the support. Groups get more, by the root of their mean size.
const LEAST_QUOTA: usize = 400;

/// The passes that may fail to lower a point's gap or objective before round-off is blamed.
const FRUITLESS_PASSES: usize = 4;

/// One λ of the path.
struct Slot {
    lambda: f64,
    /// Where to start instead of the last answer.
    start: Option<Coefficients>,
    iterations: u64,
    lowest: (f64, f64),
    fruitless_passes: usize,
}

pub(crate) struct WorkingSet<'a> {
    design: Design<'a>,
    certifier: PassCertifier,
    subset: Subset,
    /// The last pass, and its coefficients.
    evaluation: Evaluation,
    evaluated: Vec<Coefficients>,
    /// Whether the lanes must first move to the last point of that pass.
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
            let order = Order { lambda: 0.0, start: None, budget: Budget::UNLIMITED };
            let fitted = method.subset.solve(network, &[order], 0.0).swap_remove(0).beta;
            method.evaluate(network, &[1.0], vec![fitted]);
        }
        method
    }

    /// Finishes solutions that another method began, sharing only products of columns. Collective.
    pub fn finish(
        network: &mut Network,
        design: Design<'a>,
        starts: impl Iterator<Item = (f64, Solution)>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Solution> {
        let slots: Vec<Slot> =
            starts.map(|(lambda, start)| Slot::new(lambda, Some(start.beta), start.iterations)).collect();
        let first = slots.first().and_then(|slot| slot.start.clone()).unwrap_or_default();
        Self::at(network, design, Form::Products, first).fill(network, slots, monitor, false)
    }

    fn at(network: &mut Network, design: Design<'a>, form: Form, beta: Coefficients) -> Self {
        let (certifier, subset) = (PassCertifier::new(network, &design), Subset::new(network, &design, form));
        let evaluation = certifier.evaluate(network, &design, &[1.0], &[&beta]);
        Self { design, certifier, subset, evaluation, evaluated: vec![beta], restarts: false }
    }

    fn evaluate(&mut self, network: &mut Network, lambdas: &[f64], betas: Vec<Coefficients>) {
        self.evaluation =
            self.certifier.evaluate(network, &self.design, lambdas, &betas.iter().collect::<Vec<_>>());
        self.evaluated = betas;
    }

    /// Changes the working set, which must hold the support of the last pass's point `anchor`. Collective.
    fn change_subset(&mut self, network: &mut Network, blocks: &[usize], anchor: usize) {
        self.subset.change_to(network, &self.design, blocks, |network, columns| Anchor {
            beta: self.evaluated[anchor].at(columns),
            correlations: self.certifier.gather_correlations(
                network,
                &self.design,
                &self.evaluation,
                anchor,
                columns,
            ),
            residual_squares: self.evaluation.certificates[anchor].residual_squares,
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
        let anchor = failed.first().map_or(self.evaluated.len() - 1, |&(point, _)| point);
        let mut used = vec![false; penalty.columns()];
        let supports = starts
            .iter()
            .copied()
            .chain([&self.evaluated[anchor]])
            .chain(self.evaluated.iter().rev().take(self.subset.lane_count));
        supports.flat_map(|beta| &beta.index).for_each(|&j| used[j] = true);
        let mut taken: Vec<bool> = penalty
            .blocks()
            .map(|block| penalty.is_free(block) || block.columns.iter().any(|&j| used[j]))
            .collect();
        self.subset.blocks.iter().filter(|_| !may_shrink).for_each(|&block| taken[block] = true);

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

    /// Solves every slot, or the first few if the job is interrupted. Only slots that are `the_rest` of the
    /// monitor's path are saved. Collective.
    fn fill(
        &mut self,
        network: &mut Network,
        mut slots: Vec<Slot>,
        monitor: &mut Monitor<'_>,
        the_rest: bool,
    ) -> Vec<Solution> {
        let (longest, lanes) =
            (LONGEST_STRETCH.min(self.design.task.residuals_at_once(network)), self.subset.lane_count);
        let mut solutions: Vec<Option<Solution>> = vec![None; slots.len()];
        // The slots that failed the last pass, and their points in it.
        let (mut repeat, mut failed): (Vec<usize>, Vec<(usize, f64)>) = (Vec::new(), Vec::new());
        let (mut next, mut progressed, mut settled) = (0, true, 0);
        while next < slots.len() || !repeat.is_empty() {
            let furthest = self.evaluated[self.evaluated.len() - 1].clone();
            // While repeats keep failing, the path waits and the working set only grows, which ensures an end.
            let room = if progressed { (longest - repeat.len()).min(slots.len() - next) } else { 0 };
            let starts: Vec<&Coefficients> = repeat
                .iter()
                .copied()
                .chain(next..next + room)
                .filter_map(|slot| slots[slot].start.as_ref())
                .collect();
            let good_until = self.choose_subset(network, &starts, &failed, progressed);
            let reached =
                slots[next..next + room].iter().take_while(|slot| slot.lambda >= good_until).count();
            let fresh =
                next..next + room.min((repeat.len() + reached).max(1).next_multiple_of(lanes) - repeat.len());
            let due: Vec<usize> = repeat.iter().copied().chain(fresh.clone()).collect();
            next = fresh.end;

            let order = |(position, &slot): (usize, &usize)| {
                let resumes = position >= repeat.len() && (lanes..repeat.len() + lanes).contains(&position);
                let budget = Budget { spent: slots[slot].iterations, ..monitor.local_budget() };
                Order {
                    lambda: slots[slot].lambda,
                    start: slots[slot].start.as_ref().or(resumes.then_some(&furthest)),
                    budget,
                }
            };
            let orders: Vec<Order<'_>> = due.iter().enumerate().map(order).collect();
            // A little to spare, because the pass rounds differently.
            let attempts = self.subset.solve(network, &orders, 0.9 * monitor.tol);
            let lambdas: Vec<f64> = due.iter().map(|&slot| slots[slot].lambda).collect();
            self.evaluate(network, &lambdas, attempts.iter().map(|attempt| attempt.beta.clone()).collect());
            let oldest = repeat.first().copied();
            (repeat, failed) = (Vec::new(), Vec::new());
            for (point, (index, attempt)) in due.into_iter().zip(attempts).enumerate() {
                let (slot, certificate) = (&mut slots[index], self.evaluation.certificates[point]);
                let solution = Solution::judged(attempt.beta, certificate, monitor.tol, attempt.iterations);
                if solution.status == Status::Optimal
                    || attempt.exhausted
                    || !slot.deserves_another_pass(&solution)
                {
                    monitor.ended(network, slot.lambda, &solution);
                    solutions[index] = Some(solution);
                } else {
                    monitor.checked(network, slot.lambda, &solution);
                    (slot.start, slot.iterations) = (Some(solution.beta), solution.iterations);
                    repeat.push(index);
                    failed.push((point, slot.lambda));
                }
            }
            progressed = oldest.is_none() || oldest != repeat.first().copied();
            if the_rest {
                settled += pause(network, &slots[settled..], &solutions[settled..], monitor);
            }
            if monitor.is_interrupted() && solutions[0].is_some() {
                break;
            }
        }
        solutions.into_iter().map_while(|solution| solution).collect()
    }
}

/// Settles the leading solutions, and returns their number. One that fell short may have been cut off, so it
/// waits until the pause has shown otherwise. Collective.
fn pause(
    network: &mut Network,
    slots: &[Slot],
    solutions: &[Option<Solution>],
    monitor: &mut Monitor<'_>,
) -> usize {
    let ended: Vec<&Solution> = solutions.iter().map_while(Option::as_ref).collect();
    let (certified, doubtful) =
        ended.split_at(ended.iter().take_while(|fit| fit.status.is_success()).count());
    certified.iter().for_each(|solution| monitor.record_fit(solution));
    let under_way = doubtful.first().map(|solution| (&solution.beta, solution.iterations)).or_else(|| {
        slots.get(certified.len()).and_then(|slot| Some((slot.start.as_ref()?, slot.iterations)))
    });
    monitor.checkpoint_if_due(network, SavedBy::Leader, |snapshot| {
        if let Some((start, iterations)) = under_way {
            snapshot.put("start", start);
            snapshot.put("iterations", &iterations);
        }
    });
    doubtful.iter().for_each(|solution| monitor.record_fit(solution));
    ended.len()
}

impl Slot {
    fn new(lambda: f64, start: Option<Coefficients>, iterations: u64) -> Self {
        Self { lambda, start, iterations, lowest: (f64::INFINITY, f64::INFINITY), fruitless_passes: 0 }
    }

    fn deserves_another_pass(&mut self, solution: &Solution) -> bool {
        let (objective, gap) = (solution.certificate.objective, solution.certificate.gap);
        let fruitful = objective < self.lowest.0 * (1.0 - 1e-13) || gap < 0.9 * self.lowest.1;
        self.fruitless_passes = if fruitful { 0 } else { self.fruitless_passes + 1 };
        self.lowest = (self.lowest.0.min(objective), self.lowest.1.min(gap));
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

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        let mut solutions = monitor.recall();
        let mut slots: Vec<Slot> =
            lambdas.iter().skip(solutions.len()).map(|&lambda| Slot::new(lambda, None, 0)).collect();
        if let (Some((start, iterations)), Some(first)) =
            (monitor.resumed_start(&solutions), slots.first_mut())
        {
            first.iterations = iterations;
            self.start_at(network, start);
        }
        if std::mem::take(&mut self.restarts) {
            slots
                .iter_mut()
                .take(self.subset.lane_count)
                .for_each(|slot| slot.start = self.evaluated.last().cloned());
        }
        solutions.extend(self.fill(network, slots, monitor, true));
        Path { solutions, folds: Vec::new() }
    }

    fn start_at(&mut self, network: &mut Network, beta: Coefficients) {
        self.evaluate(network, &[1.0], vec![beta]);
        self.restarts = true;
    }
}
