//! What one agent knows of the problem, and the scales that all defaults come from.

use std::rc::Rc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::own_loss::OwnLoss;
use super::shrinker::Shrinker;
use crate::error::{Result, require};
use crate::local::{Curvature, Ridge};
use crate::matrix::kernels::{dot, norm};
use crate::matrix::power_method;
use crate::methods::setup::{Design, LossProblem};
use crate::methods::{Method, Task};
use crate::network::Network;
use crate::problem::Coefficients;

/// The most entries of the dense factor that an agent makes of sparse rows.
const MOST_DENSE_ENTRIES: usize = 1 << 29;

/// The entries below which a pass over an agent's rows is quick.
const TALL_BLOCK: usize = 1 << 14;

const POWER_ITERATIONS: usize = 200;

pub(super) struct Agent<'a> {
    pub task: &'a Task<'a>,
    /// XᵀX, Xᵀy and ‖y‖² of this agent's rows.
    pub curvature: Curvature,
    pub correlations: Vec<f64>,
    pub response_squares: f64,
    /// ‖y‖ of all rows.
    pub response_norm: f64,
    /// ‖xⱼ‖²/J: the curvature along each column on an average agent. It preconditions every default.
    pub metric: Vec<f64>,
    pub shrinker: Shrinker<'a>,
    /// This agent's share 1/J of the penalty.
    pub share: f64,
    fitted: Vec<f64>,
    /// Another loss takes the place of the curvature and the correlations, and has a first estimate.
    pub loss: Option<(OwnLoss<'a>, Vec<f64>)>,
}

impl<'a> Agent<'a> {
    /// Collective.
    pub fn new(network: &mut Network, design: &Design<'a>) -> Result<Self> {
        let (task, share) = (design.task, 1.0 / network.agents() as f64);
        let (rows, columns) = (task.layout.rows.div_ceil(network.agents()), task.layout.columns);
        let (factored, size) = (matches!(task.method, Method::Dlasso | Method::Admm), rows.min(columns));
        require!(
            !factored || size * size <= MOST_DENSE_ENTRIES.max(task.layout.largest_block),
            "{} would factor a dense {size} × {size} matrix on each agent; use more agents, or nids or dcd",
            task.method
        );
        let curvature = design.curvature(network.cores(), factored);
        let mut metric: Vec<f64> = design.scaling.norms.iter().map(|norm| share * norm * norm).collect();
        let mean = metric.iter().sum::<f64>() / columns as f64;
        metric
            .iter_mut()
            .filter(|entry| **entry == 0.0)
            .for_each(|entry| *entry = if mean > 0.0 { mean } else { 1.0 });
        let response = design.response();
        Ok(Self {
            task,
            fitted: curvature.scratch(),
            curvature,
            correlations: design.own_correlations(&response, network.cores()),
            response_squares: dot(&response, &response),
            response_norm: design.scaling.response_norm,
            metric,
            shrinker: Shrinker::new(task),
            share,
            loss: None,
        })
    }

    /// For a loss other than least squares, whose metric is its curvature at the `start`. Collective.
    pub fn with_loss(
        network: &mut Network,
        problem: Rc<LossProblem<'a>>,
        start: &Coefficients,
    ) -> Result<Self> {
        let (task, size, share) =
            (problem.design.task, problem.layout.columns, 1.0 / network.agents() as f64);
        require!(
            task.method == Method::Nids || size * size <= MOST_DENSE_ENTRIES,
            "{} would factor a dense {size} × {size} matrix on each agent; use nids or working-set",
            task.method
        );
        let (start, mut loss) = (start.to_dense(size), OwnLoss::new(network, Rc::clone(&problem)));
        let mut metric = loss.diagonal(&start);
        network.sum(&mut metric);
        for block in problem.penalty.blocks() {
            let mean =
                share * block.columns.iter().map(|&v| metric[v]).sum::<f64>() / block.columns.len() as f64;
            block.columns.iter().for_each(|&v| metric[v] = if mean > 0.0 { mean } else { 1.0 });
        }
        Ok(Self {
            task,
            curvature: Curvature::Gram(ndarray::Array2::zeros((0, 0))),
            correlations: vec![0.0; size],
            response_squares: 0.0,
            response_norm: problem.design.scaling.weight.sqrt(),
            metric,
            shrinker: Shrinker::of_variables(problem.penalty.clone()),
            share,
            fitted: Vec::new(),
            loss: Some((loss, start)),
        })
    }

    /// Prepares [`minimise`](Self::minimise) for this penalty, near this point. Only least squares has a ridge.
    pub fn ridge(&mut self, penalty: &[f64], near: &[f64]) -> Option<Ridge> {
        let Some((loss, _)) = &mut self.loss else {
            return Some(Ridge::new(&self.curvature, penalty.to_vec()));
        };
        loss.set_penalty(penalty, near);
        None
    }

    /// Replaces b plus the `correlations` by the minimiser of the loss − bᵀγ + ½ Σ penaltyⱼ γⱼ².
    pub fn minimise(&mut self, ridge: Option<&mut Ridge>, linear: &mut [f64]) {
        match (ridge, &mut self.loss) {
            (Some(ridge), _) => ridge.solve(&self.curvature, linear),
            (None, loss) => loss.as_mut().expect("only another loss has no ridge").0.minimise(linear),
        }
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.metric.len()]
    }

    /// A step or a penalty of the user's, within the range in which its products stay finite.
    pub fn given(&self, name: &str) -> Option<f64> {
        self.task.tuning.number(name).map(|value| value.clamp(1e-100, 1e100))
    }

    /// The metric for a setting: the papers' plain one where the user gives its value.
    pub fn metric_for(&self, name: &str) -> Vec<f64> {
        if self.given(name).is_some() { vec![1.0; self.metric.len()] } else { self.metric.clone() }
    }

    /// The first estimate. A random one has fitted values about as large as the response.
    pub fn start(&self, network: &Network) -> Vec<f64> {
        if self.task.tuning.word("init") != Some("random") {
            return self.loss.as_ref().map_or_else(|| self.zeros(), |(_, start)| start.clone());
        }
        let mut random = ChaCha8Rng::seed_from_u64(self.task.solver.seed);
        random.set_stream(network.rank() as u64);
        let size = self.response_norm * (self.share / self.metric.len() as f64).sqrt();
        let draw = |metric: &f64| {
            let normal: f64 = StandardNormal.sample(&mut random);
            size / metric.sqrt() * if self.task.penalty.nonnegative { normal.abs() } else { normal }
        };
        self.metric.iter().map(draw).collect()
    }

    /// Sets `descent` to Xᵀ(y − Xβ) on this agent's rows.
    pub fn negative_gradient(&mut self, beta: &[f64], descent: &mut [f64]) {
        if let Some((loss, _)) = &mut self.loss {
            return loss.negative_gradient(beta, descent);
        }
        self.curvature.apply(beta, descent, &mut self.fitted);
        descent
            .iter_mut()
            .zip(&self.correlations)
            .for_each(|(entry, correlation)| *entry = correlation - *entry);
    }

    /// Xᵀr and then ‖r‖² of this agent's rows, where the curvature gives them far more cheaply than the rows.
    pub fn residual_products(&mut self, beta: &[f64]) -> Option<Vec<f64>> {
        if self.loss.is_some() || self.task.layout.largest_block < TALL_BLOCK.max(4 * beta.len().pow(2)) {
            return None;
        }
        let mut products = self.zeros();
        self.negative_gradient(beta, &mut products);
        products.push(self.response_squares - dot(beta, &self.correlations) - dot(beta, &products));
        Some(products)
    }

    /// The largest eigenvalue of this agent's XᵀX in a metric, by the power method.
    pub fn own_lipschitz(&mut self, metric: &[f64]) -> f64 {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let start: Vec<f64> = metric.iter().map(|_| StandardNormal.sample(&mut random)).collect();
        let length = norm(&start);
        let mut image = self.zeros();
        let apply = |vector: &mut Vec<f64>, length: f64| {
            vector.iter_mut().zip(metric).for_each(|(entry, metric)| *entry /= length * metric.sqrt());
            match &self.loss {
                Some((loss, _)) => loss.apply_bound(vector, &mut image),
                None => self.curvature.apply(vector, &mut image, &mut self.fitted),
            }
            image.iter_mut().zip(metric).for_each(|(entry, metric)| *entry /= metric.sqrt());
            std::mem::swap(vector, &mut image);
        };
        power_method(start, length, apply, |steps, previous, estimate| {
            steps == POWER_ITERATIONS || estimate <= previous * (1.0 + 1e-6)
        })
    }

    /// The largest such eigenvalue of any agent, or 1 if no column varies. Collective.
    pub fn lipschitz(&mut self, network: &mut Network, metric: &[f64]) -> f64 {
        let mut largest = [self.own_lipschitz(metric)];
        network.max(&mut largest);
        if largest[0] > 0.0 { largest[0] } else { 1.0 }
    }

    /// A warning if the user's step is not below the bound under which the method is known to converge.
    pub fn step_warning(&self, name: &str, bound: f64) -> Option<String> {
        let (step, method) = (self.given(name).filter(|&step| step >= bound)?, self.task.method);
        Some(format!(
            "{name} = {step:?} is above the bound {bound:.4e} under which {method} is sure to converge"
        ))
    }
}
