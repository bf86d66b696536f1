//! The two stages in turn, at one λ after another.

use std::time::Instant;

use super::first::{FirstAnswer, FirstStage};
use super::iteration::Saved;
use super::plan::{Plan, Recovery};
use super::second::SecondStage;
use super::stage::{MAX_ROUNDS, StageProblem};
use crate::error::Result;
use crate::methods::certify::GeneralCertifier;
use crate::methods::columns::form::Form;
use crate::methods::columns::{auxiliary, reshape};
use crate::methods::run::FitStart;
use crate::methods::setup::Design;
use crate::methods::{Judged, Method, Monitor, Path, PathSolver, Solution, Stage, Status};
use crate::network::Network;
use crate::problem::Scaling;

/// The share of the tolerance that the first stage uses up where a second follows.
const FIRST_SHARE: f64 = 0.1;

pub(in crate::methods) struct TwoStage<'a> {
    form: Form<'a>,
    certifier: GeneralCertifier<'a>,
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
    pub fn new(network: &mut Network, design: Design<'a>) -> Result<Self> {
        let plan = Plan::new(design.task)?;
        let certifier = GeneralCertifier::new(network, design);
        let (starts, data) = reshape::by_columns(network, &certifier.design);
        let form = Form::new(network, &certifier.design, &starts, data)?;
        Ok(Self { form, certifier, plan, saved: None })
    }

    /// Collective.
    fn solve_at(&mut self, network: &mut Network, level: f64, monitor: &mut Monitor<'_>) -> Result<Solution> {
        self.form.aim_at(network, level);
        let problem = StageProblem { form: &self.form, certifier: &self.certifier, level };
        let (Plan { first: scheme, second }, began) = (self.plan, Instant::now());
        let checkpoint = monitor.resumed();
        let mut saved = checkpoint.as_ref();
        let finished_first = match saved {
            Some(saved) => saved.read_on_all(network, |saved| saved.get("first"))?,
            None => None,
        };
        let first: FirstAnswer = match finished_first {
            Some(first) => first,
            None => {
                let share = if second.is_some_and(|second| second.demanded) { FIRST_SHARE } else { 1.0 };
                let start = FitStart { level, spent: 0, saved: saved.take() };
                FirstStage::new(network, problem, scheme, self.saved.take(), share)
                    .solve(network, start, monitor)?
            }
        };
        let (status, spent) = (first.solution.status(), first.solution.iterations);
        let mut stages =
            vec![Stage { scheme: scheme.label(), iterations: spent, seconds: seconds_since(network, began) }];

        let mut recovered = None;
        if let Some(plan) = second {
            let began = Instant::now();
            recovered = recover(network, problem, plan, &first, FitStart { level, spent, saved }, monitor)?;
            let mut stage = Stage { scheme: plan.scheme.label(), iterations: 0, seconds: 0.0 };
            if let Some(solution) = &recovered {
                (stage.iterations, stage.seconds) =
                    (solution.iterations - spent, seconds_since(network, began));
            }
            stages.push(stage);
        }
        self.saved = (status <= Status::Limit).then_some(first.saved);
        let mut solution = recovered.unwrap_or(first.solution);
        if self.form.task.method == Method::TwoStage {
            solution.stages = stages;
        }
        Ok(solution)
    }
}

/// The second stage's answer, if it is wanted and has anything to do. Collective.
fn recover(
    network: &mut Network,
    problem: StageProblem<'_>,
    plan: Recovery,
    first: &FirstAnswer,
    start: FitStart<'_>,
    monitor: &mut Monitor<'_>,
) -> Result<Option<Solution>> {
    let is_wanted = match first.solution.is_optimal() {
        true => plan.demanded,
        false => first.solution.status() == Status::Limit && first.at_rest,
    };
    if !is_wanted || start.spent >= monitor.max_iter.unwrap_or(MAX_ROUNDS) {
        return Ok(None);
    }
    if monitor.is_out_of_time(network) {
        // The first stage's answer must not pass for the finished fit.
        monitor.stop_if_cut_off(network);
        return Ok(None);
    }
    let Some(stage) = SecondStage::new(network, problem, plan, first) else { return Ok(None) };
    stage.solve(network, start, monitor).map(Some)
}

impl PathSolver for TwoStage<'_> {
    fn scaling(&self) -> &Scaling {
        &self.form.design.scaling
    }

    fn lambda_max(&mut self, network: &mut Network) -> f64 {
        let GeneralCertifier { design, blocks, .. } = &self.certifier;
        let penalty = &design.task.penalty;
        let mut any_free = [0.0_f64];
        blocks.for_each(penalty, |block| any_free[0] += f64::from(penalty.is_free(block)));
        blocks.max(network, &mut any_free);
        if any_free[0] > 0.0 || design.task.coupling.operator.rows() > 0 {
            return auxiliary::lambda_max(network, &self.form);
        }
        let (correlations, first) =
            (blocks.correlations(network, design, &design.response()), blocks.columns.start);
        let mut largest = [0.0_f64];
        blocks.for_each(penalty, |block| {
            largest[0] = largest[0].max(penalty.entry(block, |k| correlations[block.columns[k] - first]));
        });
        blocks.max(network, &mut largest);
        largest[0]
    }

    fn solve(&mut self, network: &mut Network, levels: &[f64], monitor: &mut Monitor<'_>) -> Result<Path> {
        monitor.for_each_lambda(network, levels, |network, level, _, monitor| {
            self.solve_at(network, level, monitor)
        })
    }
}
