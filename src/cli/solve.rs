//! What `fit`, `path` and `cv` share: check, read, solve, report.

use std::cell::Cell;
use std::time::Instant;

use clap::Args;

use super::args::{OutputArgs, Problem, ProblemArgs, ResultArgs, Validation};
use super::console::{print, tell, tell_notes};
use super::flags::name_flags_in;
use super::run::{exit_code, on_leader};
use super::watch::{Watched, watched};
use super::{shortfall, summary};
use crate::api::Regression;
use crate::error::Result;
use crate::io::{
    Loaded, MOST_EDGES, Output, Record, ResultFolder, SavedDivision, Settings, Sizing, arguments, short,
    write_json,
};
use crate::network::Network;
use crate::problem::{Dataset, Partition};
use crate::select::{Folds, Lambdas};

/// The ratio of column deviations above which an unstandardised penalty earns a hint.
const WIDE_SPREAD: f64 = 10.0;

#[derive(Args)]
pub struct SolveArgs {
    #[command(flatten)]
    pub problem: ProblemArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

pub struct Job<'a> {
    pub command: &'a str,
    pub lambdas: Lambdas,
    /// A bound on the residual, in place of `lambdas`.
    pub sigma: Option<f64>,
    pub validation: Option<Validation<'a>>,
}

impl SolveArgs {
    /// Returns the exit code. Collective.
    pub fn solve(&self, network: &mut Network, definition: &clap::Command, job: &Job) -> Result<u8> {
        let started = Instant::now();
        let Self { problem, output } = self;
        let spec = problem.spec(job.validation.as_ref().and_then(|validation| validation.fold_ids))?;
        let by_agents = job.validation.as_ref().is_some_and(Validation::is_by_agents);
        let mut division = problem.division(problem.solver.solver().method, by_agents)?;
        output.check(network, &problem.inputs(&spec, network.agents()))?;
        let saved = match &output.checkpoint {
            Some(folder) if output.resume => SavedDivision::read(network, folder),
            _ => None,
        };
        if let Some(saved) = &saved {
            division.sizing = saved.balanced.as_deref().map_or(Sizing::Even, Sizing::Saved);
        }

        let reading = Instant::now();
        let Problem { loaded, model, solver } =
            problem.read(network, &spec, division, job.sigma.is_none())?;
        let Loaded { dataset, fold_ids, features, layout, balanced, notes } = loaded;
        let read_seconds = reading.elapsed().as_secs_f64();
        if output.result.speaks(network) {
            tell_notes(&notes);
        }
        let wants_hint = !(model.standardize || output.result.quiet || spec.identity);
        let spread = Cell::new(1.0);
        let recorded_model = (network.rank() == 0).then(|| model.clone());

        let Watched { mut outcome, mut details, traced } =
            watched(network, output, balanced.as_deref(), |network, mut observer, checkpoints| {
                let regression = Regression::new(&dataset).model(model).solver(solver.clone());
                let regression =
                    regression.observer(&mut observer).checkpoints(checkpoints).noting_spread(&spread);
                match (&job.validation, job.sigma) {
                    (Some(cv), _) => {
                        let labels = fold_ids.map(Folds::Labels);
                        regression.cross_validate(
                            network,
                            &job.lambdas,
                            labels.as_ref().unwrap_or(cv.folds),
                            cv.rule,
                        )
                    }
                    (None, Some(sigma)) => regression.fit_within(network, sigma),
                    (None, None) => regression.path(network, &job.lambdas),
                }
            })?;
        if output.result.wants_details() {
            if outcome.traffic.neighbor_rounds > 0 && network.graph().edges <= MOST_EDGES {
                details.edges = network.gather_edges();
            }
            details.series = series(network, &dataset);
        }
        name_flags_in(&mut outcome.warnings, definition);
        (outcome.seconds.read, outcome.seconds.total) = (read_seconds, started.elapsed().as_secs_f64());

        let code = exit_code(outcome.status());
        on_leader(network, || {
            let settings = Settings {
                arguments: arguments(),
                model: recorded_model.expect("the leader keeps the model"),
                solver,
                graph: problem.graph.to_string(),
                lambdas: job.lambdas.clone(),
                rule: job.validation.as_ref().map(|validation| validation.rule),
            };
            let record = Record::new(job.command, outcome, features, layout, settings, details);
            self.report(&record, if wants_hint { spread.get() } else { 1.0 }).and(traced)
        })?;
        Ok(code)
    }

    /// Prints the result even if it cannot be saved, and saves it even if it cannot be printed.
    fn report(&self, record: &Record, spread: f64) -> Result<()> {
        let ResultArgs { out, json, .. } = &self.output.result;
        let saved = out.as_ref().map_or(Ok(()), |folder| ResultFolder(folder).write(record));
        let printed = match json {
            true => Output::stdout().write_with(|writer| write_json(writer, record)),
            false => print(&summary::describe(record, if saved.is_ok() { out.as_deref() } else { None })),
        };
        let warnings = record.outcome.warnings.iter().cloned().chain(shortfall::of_regression(record));
        warnings.for_each(|warning| tell(&format!("warning: {warning}")));
        if spread > WIDE_SPREAD {
            tell(&format!(
                "hint: the columns' deviations differ by a factor of {}, so the penalty favours the larger ones; \
                 --standardize treats them alike",
                short(spread.round())
            ));
        }
        saved.and(printed)
    }
}

/// On the leader, the whole response if it is a series. Collective.
fn series(network: &mut Network, data: &Dataset) -> Vec<f64> {
    match (data.is_identity, data.partition) {
        (false, _) => Vec::new(),
        (true, Partition::Rows) => network.gather_values(&data.y).concat(),
        (true, Partition::Columns) => data.y.clone(),
    }
}
