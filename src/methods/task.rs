//! A checked problem, and the method that will solve it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::columns::NewtonPath;
use super::columns::two_stage::{Plan, TwoStage};
use super::design::Design;
use super::gram::Gram;
use super::pareto::Pareto;
use super::series::Series;
use super::tuning::Tuning;
use super::working_set::WorkingSet;
use super::{Layout, Method, Monitor, Solver, Stage, Status, rows};
use crate::error::{Result, require};
use crate::matrix::RowFolds;
use crate::network::{Averaging, Network};
use crate::problem::{
    Certificate, Coefficients, Coupling, Dataset, Fused, Model, Partition, Regularizer, Scaling,
};

/// The most entries of residuals that an agent holds at a time.
const RESIDUAL_ENTRIES: usize = 1 << 22;

/// What the levels along a path are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) enum Goal {
    /// Weights of the penalty.
    Lambda,
    /// This one bound on the residual's norm.
    Sigma(f64),
}

/// All that the agents have agreed on before they solve.
#[derive(Clone)]
pub(crate) struct Task<'a> {
    pub data: &'a Dataset,
    pub model: Model,
    pub solver: &'a Solver,
    pub layout: Layout,
    pub penalty: Regularizer,
    /// The columns whose sign is changed before a method sees them.
    pub flipped: Vec<usize>,
    pub coupling: Coupling,
    pub method: Method,
    /// The goal as the method sees it.
    pub goal: Goal,
    /// Whether the user's goal is a σ that is met by searching over λ.
    searches: bool,
    pub tuning: Tuning,
}

/// The answer at one λ, in the method's units and with the loss as a sum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Solution {
    pub beta: Coefficients,
    pub certificate: Certificate,
    pub status: Status,
    pub iterations: u64,
    pub disagreement: f64,
    pub stages: Vec<Stage>,
}

impl Solution {
    /// The answer of a method whose agents all hold the same coefficients.
    pub fn judged(beta: Coefficients, certificate: Certificate, tol: f64, iterations: u64) -> Self {
        let status = if certificate.holds(tol) { Status::Optimal } else { Status::Limit };
        Self { beta, certificate, status, iterations, disagreement: 0.0, stages: Vec::new() }
    }
}

/// What the models of one fold's training rows make of its held-out rows, at each λ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FoldErrors {
    /// Σ w r².
    pub squares: Vec<f64>,
    /// Σ w r⁴. Empty where the errors come from moments.
    pub fourth_powers: Vec<f64>,
    pub status: Vec<Status>,
}

/// A method's answers along a path.
pub(crate) struct Path {
    pub solutions: Vec<Solution>,
    /// By fold, the errors that the method got along the way. The caller solves the folds that are missing.
    pub folds: Vec<Option<FoldErrors>>,
}

/// A method, set up on some weighting of the rows. Its functions are collective and agree on all agents.
pub(crate) trait PathSolver {
    fn scaling(&self) -> &Scaling;

    /// The smallest λ at which every penalised coefficient is zero.
    fn lambda_max(&mut self, network: &mut Network) -> f64;

    /// Solves at each of the descending `lambdas`, or at σ where that is the task's goal.
    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path;

    /// Makes the next solve start from these coefficients, if the method can.
    fn start_at(&mut self, _network: &mut Network, _beta: Coefficients) {}
}

impl<'a> Task<'a> {
    /// Checks the settings against the data, and chooses the method. Collective.
    pub fn new(
        network: &mut Network,
        data: &'a Dataset,
        model: &Model,
        solver: &'a Solver,
        goal: Goal,
        request: &impl Serialize,
    ) -> Result<Self> {
        let layout = Layout::agree(network, data, &(model, solver, goal, request, data.is_identity))?;
        solver.validate()?;
        require!(
            solver.method != Method::Pdmm,
            "pdmm solves quadratic problems, not regressions; use `riata quadratic`"
        );
        let (penalty, coupling) =
            (Regularizer::new(model, layout.columns)?, Coupling::new(model, layout.columns)?);
        let (model, tuning) = (model.clone(), Tuning::default());
        let mut task = Self {
            data,
            model,
            solver,
            layout,
            penalty,
            flipped: Vec::new(),
            coupling,
            method: solver.method,
            goal,
            searches: false,
            tuning,
        };
        // The coefficients of such a series hold its level at no cost, which leaves nothing to an intercept.
        task.model.intercept &= Series::differences(&task).is_none();
        task.method = task.choose(goal)?;
        require!(
            solver.averaging == Averaging::Allreduce || task.method.can_gossip(),
            "{} needs allreduce; gossip is for the methods that talk to neighbours",
            task.method
        );
        task.tuning = Tuning::parse(task.method, &solver.set)?;
        Plan::check(&task)?;
        // A ball ties all rows together, which would make the identity's Newton matrix dense.
        task.searches = matches!(goal, Goal::Sigma(sigma) if sigma > 0.0)
            && (!task.method.is_general() || (data.is_identity && task.method == Method::Newton));
        task.goal = if task.searches { Goal::Lambda } else { goal };
        if task.method.uses_neighbors() {
            network.ensure_connected()?;
        }
        rows::check_mixing_weights(network, &task)?;
        Ok(task)
    }

    /// The same task with other weights in its penalty.
    pub fn with_penalty(&self, penalty: Regularizer, flipped: Vec<usize>) -> Self {
        Self { penalty, flipped, ..self.clone() }
    }

    /// The whole penalty, if it is a fused one.
    pub fn fused(&self) -> Option<Fused<'_>> {
        Fused::of(&self.model, &self.penalty)
    }

    /// Ω(β), for coefficients in the method's units.
    pub fn penalty_of(&self, beta: &Coefficients) -> f64 {
        let beta = beta.at(&(0..self.layout.columns).collect::<Vec<_>>());
        self.penalty.value(&beta) + self.coupling.operator_norm(&beta).0
    }

    /// The weights of this agent's rows.
    pub fn weights(&self) -> Vec<f64> {
        self.data.weights.clone().unwrap_or_else(|| vec![1.0; self.data.y.len()])
    }

    /// Sets the method up on rows with these weights, of which some must be positive. A method that can share
    /// its work among `folds` does so. Collective.
    pub fn prepare(
        &self,
        network: &mut Network,
        weights: Vec<f64>,
        folds: &RowFolds,
    ) -> Result<Box<dyn PathSolver + '_>> {
        let method = self.method_on(network, weights, folds)?;
        Ok(if self.searches { Box::new(Pareto { task: self, method }) } else { method })
    }

    fn method_on(
        &self,
        network: &mut Network,
        weights: Vec<f64>,
        folds: &RowFolds,
    ) -> Result<Box<dyn PathSolver + '_>> {
        if self.method == Method::Gram {
            return Ok(Box::new(Gram::new(network, self, weights, folds)?));
        }
        let design = Design::new(network, self, &weights);
        Ok(match self.method {
            Method::Auto | Method::Gram | Method::WorkingSet => Box::new(WorkingSet::new(network, design)),
            Method::Series => Series::or_newton(network, design)?,
            Method::Newton => Box::new(NewtonPath::new(network, design)?),
            Method::TwoStage | Method::DcAdmm | Method::PdcAdmm => Box::new(TwoStage::new(network, &design)?),
            _ => rows::prepare(network, design)?,
        })
    }

    /// How many residuals an agent may hold at a time.
    pub fn residuals_at_once(&self, network: &Network) -> usize {
        let sharing = if self.layout.partition == Partition::Rows { network.agents() } else { 1 };
        (RESIDUAL_ENTRIES / self.layout.rows.div_ceil(sharing)).max(1)
    }

    /// The unweighted residuals of some of this agent's rows, one row of the result for each β. Collective.
    pub fn residuals(
        &self,
        network: &mut Network,
        scaling: &Scaling,
        rows: &[usize],
        betas: &[&Coefficients],
    ) -> Array2<f64> {
        let mut residuals = self.negated_fits(network, scaling, rows, betas);
        for mut residual in residuals.rows_mut() {
            residual
                .iter_mut()
                .zip(rows)
                .for_each(|(residual, &i)| *residual += scaling.centred_response(self.data.y[i]));
        }
        residuals
    }

    /// The same without the response. Collective.
    pub fn negated_fits(
        &self,
        network: &mut Network,
        scaling: &Scaling,
        rows: &[usize],
        betas: &[&Coefficients],
    ) -> Array2<f64> {
        let own = &self.layout.own_columns;
        let (columns, mut table) = Coefficients::table(betas, |j| own.contains(&j));
        for (mut coefficients, &j) in table.columns_mut().into_iter().zip(&columns) {
            coefficients *= -scaling.units[j];
        }
        let center = Some(&scaling.centers[own.clone()]);
        let mut residuals =
            self.data.x.products(rows, &self.layout.held(&columns).1, center, table.view(), network.cores());
        self.layout.sum_over_columns(network, residuals.as_slice_mut().expect("products are in C order"));
        residuals
    }
}
