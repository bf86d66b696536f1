//! Runs a method in which every agent keeps its own estimate, and decides for all when it stops.

use super::certifier::{Certifier, Evaluation};
use super::design::Design;
use super::{Monitor, Path, PathSolver, Solution, Status};
use crate::local::{ActiveSet, Anchor, Budget, GramLoss, Point, Subproblem};
use crate::matrix::kernels::norm;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Regularizer, Scaling};

/// The default limit on the rounds for one λ.
const ROUNDS: u64 = 200_000;

/// An objective this many times that of β = 0 means that the iterates have blown up.
const BLOWN_UP: f64 = 1e12;

/// One agent's state in an iteration over a row partition.
pub(super) trait Iteration {
    /// One round. Collective.
    fn step(&mut self, network: &mut Network, lambda: f64);

    /// This agent's coefficients.
    fn estimate(&self) -> &[f64];
}

/// The unpenalised columns. No scaling of a residual is dual feasible until they are exact, so a bound comes
/// from the point at which they are.
struct FreeColumns {
    columns: Vec<usize>,
    penalty: Regularizer,
    loss: GramLoss,
    solver: ActiveSet,
}

impl FreeColumns {
    /// Collective.
    fn new(network: &mut Network, design: &Design<'_>, columns: Vec<usize>) -> Self {
        let anchor = Anchor::at_zero(vec![0.0; columns.len()], 0.0);
        let loss =
            GramLoss::new(design.products(network, &columns, &columns), anchor, design.scaling.response_norm);
        let penalty = Regularizer::zero(columns.len(), design.task.penalty.nonnegative);
        Self { columns, penalty, loss, solver: ActiveSet::default() }
    }
}

pub(super) struct Driver<'a> {
    design: Design<'a>,
    certifier: Certifier,
    method: Box<dyn Iteration + 'a>,
    free: Option<FreeColumns>,
}

impl<'a> Driver<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: Design<'a>, method: Box<dyn Iteration + 'a>) -> Self {
        Self { certifier: Certifier::new(network, &design), design, method, free: None }
    }

    /// The evaluation at β with its unpenalised coefficients refitted, if it has any. Collective.
    fn settled(
        &mut self,
        network: &mut Network,
        beta: &Coefficients,
        at_beta: &Evaluation,
    ) -> Option<Evaluation> {
        let (penalty, lambda) = (&self.design.task.penalty, at_beta.lambdas[0]);
        let columns = if lambda == 0.0 {
            (0..penalty.columns()).collect()
        } else {
            penalty.columns_of(&penalty.free_blocks())
        };
        if columns.is_empty() {
            return None;
        }
        self.free.take_if(|free| free.columns != columns);
        let free = self.free.get_or_insert_with(|| FreeColumns::new(network, &self.design, columns));
        free.loss.anchor = Anchor {
            beta: beta.at(&free.columns),
            correlations: self.certifier.gather_correlations(
                network,
                &self.design,
                at_beta,
                0,
                &free.columns,
            ),
            residual_squares: at_beta.certificates[0].residual_squares,
        };
        let mut point = Point::new(&free.loss, free.loss.anchor.beta.clone());
        let problem = Subproblem { loss: &free.loss, penalty: &free.penalty, lambda };
        let all: Vec<usize> = (0..free.columns.len()).collect();
        free.solver.solve(problem, &all, &mut point, &mut Budget::UNLIMITED.clone(), |_| false);
        // Agents on different processors may round differently, and all must test the same point.
        network.max(&mut point.beta);
        let mut dense = beta.at(&(0..penalty.columns()).collect::<Vec<_>>());
        free.columns.iter().zip(point.beta).for_each(|(&j, value)| dense[j] = value);
        Some(self.certifier.evaluate(network, &self.design, &[lambda], &[&Coefficients::from_dense(&dense)]))
    }

    /// Collective.
    fn certificate(&mut self, network: &mut Network, lambda: f64, beta: &Coefficients) -> Certificate {
        let evaluation = self.certifier.evaluate(network, &self.design, &[lambda], &[beta]);
        let (plain, settled) = (evaluation.certificates[0], self.settled(network, beta, &evaluation));
        settled.map_or(plain, |settled| plain.tightened_by(&settled.certificates[0]))
    }

    /// Certifies the agents' mean, and says whether any agent's time is up. Collective.
    fn check(
        &mut self,
        network: &mut Network,
        lambda: f64,
        iterations: u64,
        monitor: &Monitor<'_>,
    ) -> (Solution, bool) {
        let mut mean = self.method.estimate().to_vec();
        network.sum(&mut mean);
        mean.iter_mut().for_each(|sum| *sum /= network.agents() as f64);
        let beta = Coefficients::from_dense(&mean);
        let certificate = self.certificate(network, lambda, &beta);

        let factors = &self.design.scaling.factors;
        let in_data_units = |entry: &dyn Fn(usize) -> f64| {
            norm(&(0..mean.len()).map(|j| entry(j) * factors[j]).collect::<Vec<_>>())
        };
        let (distance, size) =
            (in_data_units(&|j| self.method.estimate()[j] - mean[j]), in_data_units(&|j| mean[j]));
        let late = monitor.deadline.is_some_and(|deadline| std::time::Instant::now() >= deadline);
        let mut worst = [if size > 0.0 { distance / size } else { distance }, f64::from(late)];
        network.max(&mut worst);
        let status = if certificate.holds(monitor.tol) { Status::Optimal } else { Status::Limit };
        (Solution { beta, certificate, status, iterations, disagreement: worst[0] }, worst[1] > 0.0)
    }

    /// Collective.
    fn run(&mut self, network: &mut Network, lambda: f64, monitor: &mut Monitor<'_>) -> Solution {
        let limit = monitor.max_iter.unwrap_or(ROUNDS);
        let ceiling = BLOWN_UP * self.design.scaling.response_norm.powi(2);
        let (mut rounds, mut best): (u64, Option<Solution>) = (0, None);
        loop {
            let (now, late) = self.check(network, lambda, rounds, monitor);
            if now.status == Status::Optimal {
                return now;
            }
            let blown_up = now.certificate.objective > ceiling || now.certificate.objective.is_nan();
            let lowest = best
                .take()
                .filter(|best| blown_up || best.certificate.objective < now.certificate.objective)
                .unwrap_or_else(|| now.clone());
            if blown_up || late || rounds >= limit {
                return Solution {
                    status: if blown_up { Status::Diverged } else { Status::Limit },
                    iterations: rounds,
                    ..lowest
                };
            }
            monitor.checked(network, lambda, &now);
            best = Some(lowest);
            // A check costs a few global rounds, so checks thin out, yet overshoot by only a few percent.
            let interval = (rounds / 25).clamp(10, 1000).min(limit - rounds);
            (0..interval).for_each(|_| self.method.step(network, lambda));
            rounds += interval;
        }
    }
}

impl PathSolver for Driver<'_> {
    fn scaling(&self) -> &Scaling {
        &self.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let zero = Coefficients::default();
        let at_zero = self.certifier.evaluate(network, &self.design, &[1.0], &[&zero]);
        let evaluation = self.settled(network, &zero, &at_zero).unwrap_or(at_zero);
        self.certifier.lambda_max(network, &self.design, &evaluation)
    }

    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path {
        let solve = |&lambda: &f64| {
            let solution = self.run(network, lambda, monitor);
            monitor.ended(network, lambda, &solution);
            solution
        };
        Path { solutions: lambdas.iter().map(solve).collect(), folds: Vec::new() }
    }
}
