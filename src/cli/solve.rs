//! What `fit`, `path` and `cv` share: check, read, solve, report.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::args::{DataArgs, DivisionArgs, ModelArgs, SolverArgs, positive};
use super::console::{print, short, tell, tell_notes};
use super::progress::Progress;
use super::{NOT_SOLVED, SUCCESS, on_leader, summary};
use crate::error::{Result, require};
use crate::io::{
    DataSpec, Division, Loaded, Output, Readers, Record, ResultFolder, Role, Settings, Trace,
    check_not_input, check_writable, load,
};
use crate::methods::{Check, Method, Solver, scale_spread};
use crate::network::{Averaging, Network, Topology};
use crate::problem::Partition;
use crate::select::{Folds, Lambdas, Regression, Rule};

/// The ratio of column deviations above which an unstandardised penalty earns a hint.
const WIDE_SPREAD: f64 = 10.0;

#[derive(Args)]
pub struct SolveArgs {
    #[command(flatten)]
    data: DataArgs,
    /// A weight wᵢ ≥ 0 for each row
    #[arg(long, value_name = "COLUMN|FILE", help_heading = "Data")]
    weights: Option<String>,
    /// Take X = I, to denoise the response as a series
    #[arg(long, help_heading = "Data")]
    identity: bool,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    solver: SolverArgs,

    #[command(flatten, next_help_heading = "Agents")]
    division: DivisionArgs,
    /// Run this many agents on threads; under mpirun or srun, each rank is an agent
    #[arg(long, value_name = "N", value_parser = positive)]
    pub agents: Option<usize>,
    /// Who talks to whom: ring, path, star, grid, complete, regular:D, random:P, geometric:R or a file
    #[arg(long, default_value = "ring")]
    graph: Topology,

    /// Write result.json, coefficients.csv and, for cv, cv.csv to this folder
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Print the result as JSON instead of the summary
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write a CSV row for each test of the stopping rule
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trace: Option<PathBuf>,
    /// Leave out progress, notes and hints; warnings and errors remain
    #[arg(long, short, help_heading = "Output")]
    quiet: bool,
}

pub struct Job<'a> {
    pub command: &'a str,
    pub lambdas: Lambdas,
    /// A bound on the residual, in place of `lambdas`.
    pub sigma: Option<f64>,
    pub validation: Option<Validation<'a>>,
}

pub struct Validation<'a> {
    /// Used unless there are fold ids.
    pub folds: &'a Folds,
    pub fold_ids: Option<&'a str>,
    pub rule: Rule,
}

impl SolveArgs {
    /// Returns the exit code. Collective.
    pub fn solve(&self, network: &mut Network, job: &Job) -> Result<u8> {
        let started = Instant::now();
        let (mut solver, leads) = (self.solver.solver(), network.rank() == 0);
        let fold_ids = job.validation.as_ref().and_then(|validation| validation.fold_ids);
        let mut spec = self.data.spec(&[(Role::Weights, self.weights.as_deref()), (Role::FoldIds, fold_ids)]);
        spec.identity = self.identity;
        self.model.check(!spec.categorical.is_empty())?;
        let division = self.division(&solver, job)?;
        on_leader(network, || self.check_outputs(&spec))?;
        network.connect(&self.graph, solver.seed)?;

        let reading = Instant::now();
        let Loaded { dataset, fold_ids, features, layout, notes } = load(network, &spec, division)?;
        let model = Readers::all(network)
            .ask_leader(|| self.model.model(&layout.group_labels(), job.sigma.is_none(), &spec.options))?;
        if self.solver.mixing_weights.is_some() {
            let agents = network.agents();
            solver.mixing_weights = Readers::all(network)
                .ask_leader(|| self.solver.read_mixing_weights(agents, &spec.options))?;
        }
        let read_seconds = reading.elapsed().as_secs_f64();
        if leads && !self.quiet {
            tell_notes(&notes);
        }
        let spread = if model.standardize || self.quiet || self.identity {
            1.0
        } else {
            scale_spread(network, &dataset)
        };

        let mut trace = self.trace.as_deref().map(Trace::new);
        let mut progress = (!self.quiet).then(Progress::new);
        let mut observer = |check: &Check| {
            trace.iter_mut().for_each(|trace| trace.record(check));
            progress.iter_mut().for_each(|progress| progress.show(check));
        };
        let regression =
            Regression::new(&dataset).model(model.clone()).solver(solver.clone()).observer(&mut observer);
        let mut outcome = match (&job.validation, fold_ids.map(Folds::Labels)) {
            (Some(cv), labels) => {
                regression.cross_validate(network, &job.lambdas, labels.as_ref().unwrap_or(cv.folds), cv.rule)
            }
            (None, _) => match job.sigma {
                Some(sigma) => regression.fit_within(network, sigma),
                None => regression.path(network, &job.lambdas),
            },
        }?;
        drop(progress);
        outcome.seconds.read = read_seconds;
        outcome.seconds.total = started.elapsed().as_secs_f64();

        let code = if outcome.status().is_success() { SUCCESS } else { NOT_SOLVED };
        on_leader(network, || {
            let settings = Settings {
                arguments: std::env::args_os()
                    .skip(1)
                    .map(|word| word.to_string_lossy().into_owned())
                    .collect(),
                model,
                solver,
                graph: self.graph.to_string(),
                lambdas: job.lambdas.clone(),
                rule: job.validation.as_ref().map(|validation| validation.rule),
            };
            let reported =
                self.report(&Record::new(job.command, outcome, features, layout, settings), spread);
            reported.and(trace.map_or(Ok(()), Trace::finish))
        })?;
        Ok(code)
    }

    /// The user's division, with what the method and the folds demand of it.
    fn division(&self, solver: &Solver, job: &Job) -> Result<Division<'_>> {
        let (mut division, method) = (self.division.division(), solver.method);
        let mut because = "--partition".to_owned();
        let by_agents =
            job.validation.as_ref().is_some_and(|cv| cv.fold_ids.is_none() && *cv.folds == Folds::Agents);
        let demands = [
            (format!("--method {method}"), method.partition()),
            ("--folds agents".to_owned(), by_agents.then_some(Partition::Rows)),
            (
                "--penalty l0".to_owned(),
                (self.model.is_l0() && method == Method::Auto).then_some(Partition::Rows),
            ),
        ];
        for (flag, needed) in demands {
            let Some(needed) = needed else { continue };
            let given = *division.partition.get_or_insert(needed);
            let (wanted, given_name) = (summary::partition_name(needed), summary::partition_name(given));
            require!(
                given == needed,
                "{flag} needs the data divided by {wanted}, but {because} asks for {given_name}"
            );
            because = flag;
        }
        if method == Method::Auto && solver.averaging == Averaging::Gossip {
            division.partition.get_or_insert(Partition::Rows);
        }
        Ok(division)
    }

    /// Finds a fault in the outputs before any time is spent, and without touching them.
    fn check_outputs(&self, spec: &DataSpec) -> Result<()> {
        let results = self.out.iter().flat_map(|folder| ResultFolder(folder).files());
        let results: Vec<PathBuf> = results.collect();
        if let Some(trace) = &self.trace {
            require!(
                !results.contains(trace) && self.out.as_ref() != Some(trace),
                "--trace {} is needed for --out",
                trace.display()
            );
        }
        let named = self
            .model
            .inputs()
            .chain([self.graph.to_string().into()])
            .chain(self.solver.mixing_weights.clone());
        let inputs: Vec<PathBuf> = spec.inputs().chain(named).collect();
        results.iter().chain(&self.trace).try_for_each(|output| {
            check_not_input(output, &inputs)?;
            check_writable(output)
        })
    }

    /// Prints the result even if it cannot be saved, and saves it even if it cannot be printed.
    fn report(&self, record: &Record, spread: f64) -> Result<()> {
        let saved = self.out.as_ref().map_or(Ok(()), |folder| ResultFolder(folder).write(record));
        let printed = match self.json {
            true => Output::stdout().write_with(|writer| record.write(writer)),
            false => print(&summary::describe(record, self.out.as_deref().filter(|_| saved.is_ok()))),
        };
        let warnings = record.outcome.warnings.iter().cloned().chain(summary::shortfall(record));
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
