//! Several methods on one problem, each measured against one certified reference.

use super::coefficients::dense;
use super::level::Level;
use crate::api::{Outcome, Regression};
use crate::error::{Result, require};
use crate::io::study::{Chart, Scale, Section, Series, Sheet, Study, Style, cells};
use crate::io::{counted, short};
use crate::matrix::kernels::norm;
use crate::methods::{Check, Fit, Goal, Solver, Status, Task, relative_gap};
use crate::network::Network;
use crate::problem::{Dataset, Model, Penalty};

/// The reference aims this far below the methods' tolerance, but no further than round-off allows.
const REFERENCE_MARGIN: f64 = 1e-5;
const TIGHTEST_TOL: f64 = 1e-13;

const TABLE: &str = "comparison";

/// The name of a chart, the label of its x axis, and a check's place on that.
type View = (&'static str, &'static str, fn(&Check) -> f64);

const VIEWS: [View; 3] = [
    ("error-by-rounds", "rounds of communication", |check| {
        (check.neighbor_rounds + check.collective_rounds) as f64
    }),
    ("error-by-bytes", "bytes sent by agent 0", |check| check.bytes as f64),
    ("error-by-seconds", "seconds", |check| check.seconds),
];

pub(crate) struct Entrant<'a> {
    pub label: String,
    pub data: &'a Dataset,
    pub solver: Solver,
}

pub(crate) struct Comparison<'a> {
    pub model: &'a Model,
    pub level: Level,
    /// Of its solver only the method, the tolerance, the time limit and the seed count.
    pub reference: (&'a Dataset, &'a Solver),
    pub entrants: Vec<Entrant<'a>>,
    pub graph: String,
}

struct Run<'a> {
    label: &'a str,
    outcome: Outcome,
    checks: Vec<Check>,
}

impl Comparison<'_> {
    /// The CSV files that its study is saved as.
    pub fn files() -> impl Iterator<Item = String> {
        VIEWS.iter().map(|view| view.0).chain([TABLE]).map(|name| format!("{name}.csv"))
    }

    /// The study, which is whole on the leader, and the worst status of any entrant. `starting` is told each one's
    /// label. Collective.
    pub fn run(&self, network: &mut Network, starting: impl Fn(&str)) -> Result<(Study, Status)> {
        require!(
            self.model.penalty != Penalty::L0,
            "no method certifies the l0 penalty, so it has no reference"
        );
        // An entrant that cannot run is refused before any has.
        let goal = if let Level::Sigma(sigma) = self.level { Goal::Sigma(sigma) } else { Goal::Lambda };
        for Entrant { data, solver, .. } in &self.entrants {
            Task::new(network, data, self.model, solver, goal, &())?;
        }
        starting("the reference");
        let reference = self.reference(network)?;
        // An optimum of zero is all round-off, which is no measure for an error.
        let mut floor =
            [if goal == Goal::Lambda { f64::EPSILON * norm(&self.reference.0.y).powi(2) } else { 0.0 }];
        network.max(&mut floor);
        let level = reference.fits[0].lambda.map_or(self.level, Level::Lambda);
        let mut runs = Vec::new();
        for Entrant { label, data, solver } in &self.entrants {
            starting(label);
            let (outcome, checks) = self.solve(network, data, solver.clone(), level)?;
            runs.push(Run { label, outcome, checks });
        }
        let status = runs.iter().map(|run| run.outcome.status()).max().unwrap_or(Status::Optimal);
        Ok((self.study(&reference, floor[0], &runs), status))
    }

    /// Collective.
    fn solve(
        &self,
        network: &mut Network,
        data: &Dataset,
        solver: Solver,
        level: Level,
    ) -> Result<(Outcome, Vec<Check>)> {
        let mut checks = Vec::new();
        let mut observer = |check: &Check| checks.push(check.clone());
        let regression =
            Regression::new(data).model(self.model.clone()).solver(solver).observer(&mut observer);
        let outcome = match level.sigma() {
            Some(sigma) => regression.fit_within(network, sigma),
            None => regression.path(network, &level.lambdas()),
        };
        Ok((outcome?, checks))
    }

    /// The tightest answer that can be certified, from far below the entrants' tolerance up to it. Collective.
    fn reference(&self, network: &mut Network) -> Result<Outcome> {
        let (data, &Solver { method, tol, max_seconds, seed, .. }) = self.reference;
        let mut aim = (REFERENCE_MARGIN * tol).max(TIGHTEST_TOL);
        loop {
            let (outcome, _) = self.solve(
                network,
                data,
                Solver { method, tol: aim, max_seconds, seed, ..Solver::default() },
                self.level,
            )?;
            let status = outcome.status();
            if status == Status::Optimal {
                return Ok(outcome);
            }
            require!(
                status == Status::Limit && aim < tol,
                "there is no certified reference to compare with: {} ended as `{status}`",
                outcome.method
            );
            aim = (100.0 * aim).min(tol);
        }
    }

    fn study(&self, reference: &Outcome, floor: f64, runs: &[Run<'_>]) -> Study {
        let best = &reference.fits[0];
        let size = best.objective.max(floor);
        let certainty = relative_gap(best.gap.unwrap_or(0.0), size);
        let error = |objective: f64| relative_gap((objective - best.objective).abs(), size);
        let row = |Run { label, outcome, .. }: &Run<'_>| {
            let fit = &outcome.fits[0];
            let traffic = outcome.traffic;
            cells![
                *label,
                fit.status.to_string(),
                error(fit.objective),
                distance(fit, best, outcome.columns),
                fit.iterations,
                traffic.neighbor_rounds,
                traffic.collective_rounds,
                traffic.neighbor_bytes + traffic.collective_bytes,
                outcome.seconds.solve,
            ]
        };
        let columns = [
            "method",
            "status",
            "objective error",
            "coefficient error",
            "iterations",
            "neighbour rounds",
            "collective rounds",
            "bytes",
            "seconds",
        ];
        let chart = |&(name, label, place): &View| {
            // Below the reference's own gap an error cannot be told from none.
            let point =
                |check: &Check| [place(check), error(check.objective).max(certainty).max(f64::EPSILON)];
            let series = runs
                .iter()
                .map(|run| Series::new(run.label, Style::LineWithDots, run.checks.iter().map(point)));
            let x = Scale::logarithmic(label);
            let y = Scale::logarithmic("objective error");
            Chart::new(name, format!("Error against {label}"), x, y, series.collect())
        };
        let level = best.lambda.map_or_else(
            || format!("σ = {}", short(best.sigma.unwrap_or(0.0))),
            |lambda| format!("λ = {}", short(lambda)),
        );
        let mut text = vec![
            format!(
                "Model: {}; at {level}, on {} and {}; {} on the graph {}.",
                self.model.description(),
                counted(reference.rows, "row"),
                counted(reference.columns, "predictor"),
                counted(reference.agents, "agent"),
                self.graph
            ),
            format!(
                "The reference is by {}, with the objective {} and a relative gap of {certainty:.1e}. Errors are relative to it.",
                reference.method,
                short(best.objective)
            ),
        ];
        text.extend(runs.iter().flat_map(|run| {
            run.outcome.warnings.iter().map(|warning| format!("Warning from {}: {warning}.", run.label))
        }));
        let section = Section {
            text,
            tables: vec![Sheet::new(
                TABLE,
                "Where each method ended",
                &columns,
                runs.iter().map(row).collect(),
            )],
            charts: VIEWS.iter().map(chart).collect(),
            ..Section::new("Results")
        };
        Study::new("compare", "Comparison of methods", vec![section])
    }
}

/// ‖β − β*‖ over ‖β*‖, or itself where β* is zero.
fn distance(fit: &Fit, best: &Fit, columns: usize) -> f64 {
    let mut difference = dense(fit, columns);
    best.index.iter().zip(&best.value).for_each(|(&j, value)| difference[j] -= value);
    norm(&difference) / Some(norm(&best.value)).filter(|&size| size > 0.0).unwrap_or(1.0)
}
