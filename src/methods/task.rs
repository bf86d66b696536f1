//! A checked problem, and the method that will solve it.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::design::Design;
use super::driver::Driver;
use super::gram::Gram;
use super::rows::{Dlasso, Tuning};
use super::working_set::WorkingSet;
use super::{Layout, Method, Monitor, Solver, Status};
use crate::error::{Result, require};
use crate::matrix::RowFolds;
use crate::network::Network;
use crate::problem::{Certificate, Coefficients, Dataset, Model, Partition, Regularizer, Scaling};

/// The most entries of residuals that an agent holds at a time.
const RESIDUAL_ENTRIES: usize = 1 << 22;

/// All that the agents have agreed on before they solve.
pub(crate) struct Task<'a> {
    pub data: &'a Dataset,
    pub model: &'a Model,
    pub solver: &'a Solver,
    pub layout: Layout,
    pub penalty: Regularizer,
    pub method: Method,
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

    /// Solves for each of the descending `lambdas`.
    fn solve(&mut self, network: &mut Network, lambdas: &[f64], monitor: &mut Monitor<'_>) -> Path;
}

impl<'a> Task<'a> {
    /// Checks the settings against the data, and chooses the method. Collective.
    pub fn new(
        network: &mut Network,
        data: &'a Dataset,
        model: &'a Model,
        solver: &'a Solver,
        request: &impl Serialize,
    ) -> Result<Self> {
        let layout = Layout::agree(network, data, &(model, solver, request))?;
        solver.validate()?;
        let penalty = Regularizer::new(model, layout.columns)?;
        let method = match solver.method {
            Method::Auto
                if layout.partition == Partition::Rows && !layout.is_wide() && Gram::fits(&layout, 1) =>
            {
                Method::Gram
            }
            Method::Auto => Method::WorkingSet,
            chosen => chosen,
        };
        require!(
            method.partition().is_none_or(|needed| needed == layout.partition),
            "{method} needs the data divided by rows; on columns use auto or working-set"
        );
        let tuning = Tuning::parse(method, &solver.set)?;
        if method.uses_neighbors() {
            network.ensure_connected()?;
        }
        Ok(Self { data, model, solver, layout, penalty, method, tuning })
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
        Ok(match self.method {
            Method::Gram => Box::new(Gram::new(network, self, weights, folds)?),
            Method::Auto | Method::WorkingSet => {
                let design = Design::new(network, self, &weights);
                Box::new(WorkingSet::new(network, design))
            }
            Method::Dlasso => {
                let design = Design::new(network, self, &weights);
                let method = Dlasso::new(network, &design);
                Box::new(Driver::new(network, design, Box::new(method)))
            }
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
        let own = &self.layout.own_columns;
        let (columns, mut table) = Coefficients::table(betas, |j| own.contains(&j));
        for (mut coefficients, &j) in table.columns_mut().into_iter().zip(&columns) {
            coefficients *= -scaling.factors[j];
        }
        let center = Some(&scaling.centers[own.clone()]);
        let mut residuals =
            self.data.x.products(rows, &self.layout.held(&columns).1, center, table.view(), network.cores());
        self.layout.sum_over_columns(network, residuals.as_slice_mut().expect("products are in C order"));
        for mut residual in residuals.rows_mut() {
            residual
                .iter_mut()
                .zip(rows)
                .for_each(|(residual, &i)| *residual += scaling.centred_response(self.data.y[i]));
        }
        residuals
    }
}
