//! `working-set`: solve a stretch of the path on a few columns, then check it against all in one pass.
//!
//! A pass is bound by memory, so checking twenty points costs little more than checking one. The points that
//! fail are solved again, with their violators, along with the next stretch.

mod candidates;
mod subset;

use candidates::Outlook;
use serde::{Deserialize, Serialize};
use subset::{Form, Subset};

use super::certifier::{Certifier, Evaluation};
use super::design::Design;
use super::{Monitor, Path, PathSolver, Solution, Status};
use crate::local::{Anchor, Budget};
use crate::network::Network;
use crate::problem::{Coefficients, Scaling};

/// The most points in one pass.
const LONGEST_STRETCH: usize = 24;

/// The fewest candidate columns beside the support.
const LEAST_QUOTA: usize = 200;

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

/// The leader's answer for a slot, not yet checked.
#[derive(Serialize, Deserialize)]
struct Attempt {
    slot: usize,
    beta: Coefficients,
    iterations: u64,
    exhausted: bool,
}

pub(super) struct WorkingSet<'a> {
    design: Design<'a>,
    certifier: Certifier,
    subset: Subset,
    /// The last pass, and its coefficients.
    evaluation: Evaluation,
    evaluated: Vec<Coefficients>,
}

impl<'a> WorkingSet<'a> {
    /// Starts from the fit of the free columns. Collective.
    pub fn new(network: &mut Network, design: Design<'a>) -> Self {
        let form = if design.task.layout.is_wide() { Form::Columns } else { Form::Products };
        let mut method = Self::at(network, design, form, Coefficients::default());
        let free = method.design.task.penalty.free_blocks();
        if !free.is_empty() {
            method.change_subset(network, &free, 0);
            let fitted = (network.rank() == 0)
                .then(|| method.subset.solve(0.0, None, 0.0, &mut Budget::UNLIMITED.clone()));
            let fitted = network.broadcast(fitted);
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
        Self::at(network, design, Form::Products, first).fill(network, slots, monitor)
    }

    fn at(network: &mut Network, design: Design<'a>, form: Form, beta: Coefficients) -> Self {
        let (certifier, subset) = (Certifier::new(network, &design), Subset::new(network, &design, form));
        let evaluation = certifier.evaluate(network, &design, &[1.0], &[&beta]);
        Self { design, certifier, subset, evaluation, evaluated: vec![beta] }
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

    /// Chooses the working set for the next pass, and returns the number of candidate columns. Collective.
    fn choose_subset(
        &mut self,
        network: &mut Network,
        starts: &[&Coefficients],
        outlook: (&[(usize, f64)], f64),
        may_shrink: bool,
    ) -> usize {
        let (penalty, (failed, horizon)) = (&self.design.task.penalty, outlook);
        let anchor = failed.first().map_or(self.evaluated.len() - 1, |&(point, _)| point);
        let mut used = vec![false; penalty.columns()];
        let supports = starts.iter().copied().chain([&self.evaluated[anchor]]).chain(self.evaluated.last());
        supports.flat_map(|beta| &beta.index).for_each(|&j| used[j] = true);
        let mut taken: Vec<bool> = penalty
            .blocks()
            .map(|block| penalty.is_free(block) || block.columns.iter().any(|&j| used[j]))
            .collect();
        self.subset.blocks.iter().filter(|_| !may_shrink).for_each(|&block| taken[block] = true);

        let quota = used.iter().filter(|&&used| used).count().max(LEAST_QUOTA);
        let outlook = Outlook { certifier: &self.certifier, evaluation: &self.evaluation, failed, horizon };
        outlook.best(network, penalty, &taken, quota).into_iter().for_each(|block| taken[block] = true);
        self.change_subset(
            network,
            &(0..taken.len()).filter(|&block| taken[block]).collect::<Vec<_>>(),
            anchor,
        );
        quota
    }

    /// The leader's work between two passes: the slots to `repeat`, then as many `fresh` ones as the
    /// candidates are likely to last for.
    fn attempt(
        &mut self,
        slots: &[Slot],
        repeat: &[usize],
        fresh: std::ops::Range<usize>,
        quota: usize,
        budget: Budget,
    ) -> Vec<Attempt> {
        // A little to spare, because the pass rounds differently.
        let tol = 0.9 * self.design.task.solver.tol;
        let furthest = &self.evaluated[self.evaluated.len() - 1];
        let complete = self.subset.columns.len() == self.design.task.layout.columns;
        let mut attempts: Vec<Attempt> = Vec::new();
        for slot in repeat.iter().copied().chain(fresh.clone()) {
            let entered = |attempt: &Attempt| {
                attempt.beta.index.iter().filter(|j| furthest.index.binary_search(j).is_err()).count()
            };
            if slot > fresh.start
                && !complete
                && attempts.last().is_some_and(|attempt| 6 * entered(attempt) > quota)
            {
                break;
            }
            let resumed = slot == fresh.start && !repeat.contains(&slot.wrapping_sub(1));
            let start = slots[slot].start.as_ref().or(resumed.then_some(furthest));
            let mut budget = Budget { spent: slots[slot].iterations, ..budget };
            let beta = self.subset.solve(slots[slot].lambda, start, tol, &mut budget);
            attempts.push(Attempt { slot, beta, iterations: budget.spent, exhausted: budget.is_exhausted() });
        }
        attempts
    }

    /// Solves every slot. Collective.
    fn fill(
        &mut self,
        network: &mut Network,
        mut slots: Vec<Slot>,
        monitor: &mut Monitor<'_>,
    ) -> Vec<Solution> {
        let longest = LONGEST_STRETCH.min(self.design.task.residuals_at_once(network));
        let mut solutions: Vec<Option<Solution>> = vec![None; slots.len()];
        // The slots that failed the last pass, and their points in it.
        let (mut repeat, mut failed): (Vec<usize>, Vec<(usize, f64)>) = (Vec::new(), Vec::new());
        let (mut next, mut stretch, mut progressed) = (0, longest / 2, true);
        while next < slots.len() || !repeat.is_empty() {
            // While repeats keep failing, the path waits and the working set only grows, which ensures an end.
            let fresh = next..slots.len().min(next + if progressed { longest - repeat.len() } else { 0 });
            let horizon = slots[(next + stretch.min(fresh.len())).clamp(1, slots.len()) - 1].lambda;
            let starts: Vec<&Coefficients> = repeat
                .iter()
                .copied()
                .chain(fresh.clone())
                .filter_map(|slot| slots[slot].start.as_ref())
                .collect();
            let quota = self.choose_subset(network, &starts, (&failed, horizon), progressed);
            let attempts = (network.rank() == 0)
                .then(|| self.attempt(&slots, &repeat, fresh, quota, monitor.local_budget()));
            let attempts: Vec<Attempt> = network.broadcast(attempts);
            stretch = (attempts.len() - repeat.len()).max(1);
            next += attempts.len() - repeat.len();

            let lambdas: Vec<f64> = attempts.iter().map(|attempt| slots[attempt.slot].lambda).collect();
            self.evaluate(network, &lambdas, attempts.iter().map(|attempt| attempt.beta.clone()).collect());
            let oldest = repeat.first().copied();
            (repeat, failed) = (Vec::new(), Vec::new());
            for (point, attempt) in attempts.into_iter().enumerate() {
                let (slot, certificate) = (&mut slots[attempt.slot], self.evaluation.certificates[point]);
                let certified = certificate.holds(self.design.task.solver.tol);
                let status = if certified { Status::Optimal } else { Status::Limit };
                let solution = Solution {
                    beta: attempt.beta,
                    certificate,
                    status,
                    iterations: attempt.iterations,
                    disagreement: 0.0,
                };
                if certified || attempt.exhausted || !slot.deserves_another_pass(&solution) {
                    monitor.ended(network, slot.lambda, &solution);
                    solutions[attempt.slot] = Some(solution);
                } else {
                    monitor.checked(network, slot.lambda, &solution);
                    (slot.start, slot.iterations) = (Some(solution.beta), solution.iterations);
                    repeat.push(attempt.slot);
                    failed.push((point, slot.lambda));
                }
            }
            progressed = oldest.is_none() || oldest != repeat.first().copied();
        }
        solutions.into_iter().flatten().collect()
    }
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
        let slots = lambdas.iter().map(|&lambda| Slot::new(lambda, None, 0)).collect();
        Path { solutions: self.fill(network, slots, monitor), folds: Vec::new() }
    }
}
