//! `two-stage` (Shen et al. 2021), and its baselines `dc-admm` and `pdc-admm`, which are first stages alone.
//!
//! Each scheme is a splitting, which brings the agents' copies of the multipliers to agree, crossed with a way
//! to step on the one agent term. Both act on the standard form, so every scheme takes every problem.

mod acceleration;
mod entries;
mod first;
mod iteration;
mod judge;
mod plan;
mod second;
mod splitting;
mod term;

use std::time::Instant;

pub(in crate::methods) use entries::{DC_ADMM, PDC_ADMM, TWO_STAGE};
use iteration::Saved;
use judge::Judge;
pub(in crate::methods) use plan::Plan;

use super::form::Form;
use super::{auxiliary, reshape};
use crate::error::Result;
use crate::methods::setup::Design;
use crate::methods::{Method, Monitor, Path, PathSolver, Solution, Stage, Status};
use crate::network::Network;
use crate::problem::Scaling;

/// The share of the tolerance that the first stage uses up where a second follows.
const FIRST_SHARE: f64 = 0.1;

pub(in crate::methods) struct TwoStage<'a> {
    form: Form<'a>,
    plan: Plan,
    /// The first stage's state at the last λ.
    saved: Option<Saved>,
}

/// The slowest agent's seconds since the start. Collective.
fn seconds_since(network: &mut Network, start: Instant) -> f64 {
    let mut seconds = [start.elapsed().as_secs_f64()];
    network.max(&mut seconds);
    seconds[0]
}

impl<'a> TwoStage<'a> {
    /// Every agent meets the same error, if any. Collective.
    pub fn new(network: &mut Network, design: &Design<'a>) -> Result<Self> {
        let (task, (starts, data)) = (design.task, reshape::by_columns(network, design));
        let plan = Plan::new(task)?;
        Ok(Self { form: Form::new(network, design, &starts, data)?, plan, saved: None })
    }

    /// Collective.
    fn solve_at(&mut self, network: &mut Network, level: f64, monitor: &mut Monitor<'_>) -> Solution {
        self.form.aim_at(network, level);
        let (Plan { first: scheme, second }, start) = (self.plan, Instant::now());
        let demanded = second.is_some_and(|second| second.demanded);
        let mut judge = Judge { form: &self.form, monitor, level, bound: 0.0, spent: 0 };
        let resumed = judge.monitor.resumed().unwrap_or_default();
        let first = resumed.get("first").unwrap_or_else(|| {
            let share = if demanded { FIRST_SHARE } else { 1.0 };
            first::solve(network, &mut judge, scheme, (self.saved.take(), &resumed), share)
        });
        let Solution { status, iterations, .. } = first.solution;
        judge.spent = iterations;
        let mut stages =
            vec![Stage { scheme: scheme.label(), iterations, seconds: seconds_since(network, start) }];

        let mut solution = None;
        if let Some(plan) = second {
            let start = Instant::now();
            let wanted =
                if status == Status::Optimal { demanded } else { status == Status::Limit && first.at_rest };
            if wanted && judge.remaining(0) > 0 {
                let is_late = judge.monitor.is_spent(network, iterations);
                // The first stage's answer must not pass for the finished fit.
                judge.monitor.agree_on_stop(network, is_late);
                solution = (!is_late)
                    .then(|| second::solve(network, &mut judge, plan, (&first, &resumed)))
                    .flatten();
            }
            let (iterations, seconds) = match &solution {
                Some(solution) => (solution.iterations - iterations, seconds_since(network, start)),
                None => (0, 0.0),
            };
            stages.push(Stage { scheme: plan.scheme.label(), iterations, seconds });
        }
        self.saved = matches!(status, Status::Optimal | Status::Limit).then_some(first.saved);
        stages.retain(|_| self.form.task.method == Method::TwoStage);
        Solution { stages, ..solution.unwrap_or(first.solution) }
    }
}

impl PathSolver for TwoStage<'_> {
    fn scaling(&self) -> &Scaling {
        &self.form.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let Form { task, system, terms, data_variables, data_rows, .. } = &self.form;
        if !task.penalty.free_blocks().is_empty() || task.coupling.operator.rows() > 0 {
            return auxiliary::lambda_max(network, &self.form);
        }
        let mut response = terms.right_side.clone();
        response[data_rows.end..].fill(0.0);
        let pulls = system.apply_transposed(&response);
        let own: Vec<f64> = data_variables.iter().map(|&(j, _)| pulls[j]).collect();
        let correlations = task.layout.join_columns(network, &own, 1);
        task.penalty.lambda_max(|j| correlations[j])
    }

    fn solve(&mut self, network: &mut Network, levels: &[f64], monitor: &mut Monitor<'_>) -> Path {
        monitor.for_each_lambda(network, levels, |network, level, _, monitor| {
            self.solve_at(network, level, monitor)
        })
    }
}
