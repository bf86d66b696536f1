//! `riata quadratic`

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args};

use super::args::{OutputArgs, ResultArgs, SolverArgs, number, positive, read_groups};
use super::console::{print, table, tell, tell_notes};
use super::flags::name_flags_in;
use super::run::{Run, exit_code, on_leader};
use super::shortfall;
use super::watch::{Watched, watched};
use crate::api::{Quadratic, QuadraticFit, QuadraticOutcome};
use crate::error::{Result, require};
use crate::io::{
    MOST_EDGES, Output, QuadraticRecord, QuadraticSettings, ReadOptions, Readers, arguments, counted,
    default_name, load_quadratic, short, write_json,
};
use crate::methods::relative_gap;
use crate::network::{Network, Topology};
use crate::select::Lambdas;

const MOST_ROWS: usize = 30;

/// Minimise ½xᵀRx − dᵀx + λ Σ u_g ‖x_g‖₂ over a network whose nodes are the groups, by PDMM
///
/// R is symmetric or Hermitian, and positive definite. It may couple only nodes that are at most two hops apart.
/// `riata methods pdmm` lists the settings for --set.
#[derive(Args)]
#[command(group = ArgGroup::new("strength").required(true), after_help = "\
Examples:
  riata quadratic R.npy --linear d.npy --group-size 2 --lambda-ratio 0.3
  mpirun -n 64 riata quadratic R.mtx --linear d.mtx --group-size 2 --graph graph.txt --lambdas 0,3,6,9
  riata quadratic R.mtx --linear d.mtx --lambda 3 --set schedule=async,loss=0.3 --seed 1")]
pub struct QuadraticCommand {
    /// A MatrixMarket, .npy or CSV file; the first two may be complex, and text may be gzipped
    #[arg(value_name = "R")]
    matrix: PathBuf,
    /// The vector d, in any of R's formats
    #[arg(long, value_name = "FILE")]
    linear: PathBuf,
    /// The weight λ of the penalty
    #[arg(long, group = "strength", value_parser = number, allow_hyphen_values = true)]
    lambda: Option<f64>,
    /// λ as a share of λmax, the smallest λ at which every penalised node is zero
    #[arg(long, group = "strength", value_name = "SHARE", value_parser = number, allow_hyphen_values = true)]
    lambda_ratio: Option<f64>,
    /// Several values of λ, in any order, each solved from the one above
    #[arg(long, group = "strength", value_name = "A,B,…", value_delimiter = ',', value_parser = number)]
    #[arg(allow_hyphen_values = true)]
    lambdas: Option<Vec<f64>>,

    /// A node's label for each variable; nodes count from 0 in the order in which they first appear
    #[arg(long, value_name = "LIST|FILE", allow_hyphen_values = true, conflicts_with = "group_size")]
    #[arg(help_heading = "Nodes")]
    groups: Option<String>,
    /// Nodes of this many consecutive variables; the last may have fewer [default: 1]
    #[arg(long, value_name = "M", value_parser = positive, help_heading = "Nodes")]
    group_size: Option<usize>,
    /// The weights u_g: 1, the root of each node's size, or a number for each node [default: one]
    #[arg(long, value_name = "one|sqrt|LIST|FILE", allow_hyphen_values = true, help_heading = "Nodes")]
    group_weights: Option<String>,
    /// Which nodes talk: ring, path, star, grid, complete, regular:D, random:P, geometric:R or a file
    /// [default: those that R couples]
    #[arg(long, help_heading = "Nodes")]
    graph: Option<Topology>,
    /// Divide the nodes among this many agents on threads; under mpirun or srun, each rank is an agent
    #[arg(long, value_name = "N", value_parser = positive, help_heading = "Nodes")]
    agents: Option<usize>,
    #[command(flatten)]
    solver: SolverArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl Run for QuadraticCommand {
    fn threads(&self) -> Option<usize> {
        self.agents
    }

    fn keeps_checkpoints(&self) -> bool {
        self.output.checkpoint.is_some()
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        let started = Instant::now();
        require!(self.solver.mixing_weights.is_none(), "--mixing-weights does not apply to pdmm");
        self.output.check(network, &self.inputs())?;
        let (form, notes) = load_quadratic(network, &self.matrix, &self.linear)?;
        let groups = Readers::all(network).ask_leader(|| {
            let (labels, weights) = (self.groups.as_deref(), self.group_weights.as_deref());
            read_groups(labels, self.group_size, weights, form.size(), "rows in R", &ReadOptions::default())
        })?;
        let read_seconds = started.elapsed().as_secs_f64();
        if self.output.result.speaks(network) {
            tell_notes(&notes);
        }
        let lambdas = match self.lambda_ratio {
            Some(ratio) => Lambdas::Ratios(vec![ratio]),
            None => Lambdas::Values(self.lambdas.iter().flatten().copied().chain(self.lambda).collect()),
        };

        let solver = self.solver.solver();
        let Watched { mut outcome, mut details, traced } =
            watched(network, &self.output, None, |network, mut observer, checkpoints| {
                let problem = Quadratic::new(&form).groups(groups.clone()).solver(solver.clone());
                let problem = problem.observer(&mut observer).checkpoints(checkpoints);
                self.graph.clone().into_iter().fold(problem, Quadratic::graph).path(network, &lambdas)
            })?;
        if outcome.edges <= MOST_EDGES {
            details.edges = std::mem::take(&mut outcome.graph);
        }
        name_flags_in(&mut outcome.warnings, definition);
        (outcome.seconds.read, outcome.seconds.total) = (read_seconds, started.elapsed().as_secs_f64());

        let code = exit_code(outcome.status());
        on_leader(network, || {
            let graph = self.graph.as_ref().map(Topology::to_string);
            let settings = QuadraticSettings { arguments: arguments(), groups, solver, graph, lambdas };
            self.report(&QuadraticRecord::new(outcome, settings, details)).and(traced)
        })?;
        Ok(code)
    }
}

impl QuadraticCommand {
    /// Every argument that may name a file to read.
    fn inputs(&self) -> Vec<PathBuf> {
        let named =
            [self.groups.clone(), self.group_weights.clone(), self.graph.as_ref().map(Topology::to_string)];
        named
            .into_iter()
            .flatten()
            .map(PathBuf::from)
            .chain([self.matrix.clone(), self.linear.clone()])
            .collect()
    }

    /// Prints the result even if it cannot be saved, and saves it even if it cannot be printed.
    fn report(&self, record: &QuadraticRecord) -> Result<()> {
        let ResultArgs { out, json, .. } = &self.output.result;
        let saved = out.as_deref().map_or(Ok(()), |folder| record.save(folder));
        let printed = if *json {
            Output::stdout().write_with(|writer| write_json(writer, record))
        } else {
            let mut parts = vec![overview(record), trade_off(&record.outcome.fits)];
            if let [answer] = &record.outcome.fits[..] {
                parts.push(coefficients(answer));
            }
            if let (Some(out), Ok(())) = (out, &saved) {
                parts.push(format!("Saved in {}", out.display()));
            }
            print(&parts.join("\n\n"))
        };
        for warning in record.outcome.warnings.iter().cloned().chain(shortfall::of_quadratic(record)) {
            tell(&format!("warning: {warning}"));
        }
        saved.and(printed)
    }
}

fn overview(record: &QuadraticRecord) -> String {
    let QuadraticOutcome { columns, nodes, edges, agents, seconds, traffic, lambda_max, .. } =
        &record.outcome;
    format!(
        "Problem  {} on {} with {}, lambda max {}\n\
         Method   pdmm on {}; read in {:.3} s, solved in {:.3} s\n\
         Traffic  {} rounds and {} bytes between neighbouring agents\n\
         Status   {} (tolerance {:e})",
        counted(*columns, "variable"),
        counted(*nodes, "node"),
        counted(*edges, "edge"),
        short(*lambda_max),
        counted(*agents, "agent"),
        seconds.read,
        seconds.solve,
        traffic.neighbor_rounds,
        traffic.neighbor_bytes,
        record.outcome.status(),
        record.settings.solver.tol
    )
}

/// The nodes kept against the quadratic cost.
fn trade_off(fits: &[QuadraticFit]) -> String {
    let titles =
        ["lambda", "nodes kept", "quadratic cost", "objective", "relative gap", "iterations", "status"];
    let row = |QuadraticFit { fit, nodes, cost, .. }: &QuadraticFit| {
        vec![
            fit.lambda.map(short).unwrap_or_default(),
            nodes.len().to_string(),
            short(*cost),
            short(fit.objective),
            fit.gap.map(|gap| format!("{:.1e}", relative_gap(gap, fit.objective))).unwrap_or_default(),
            fit.iterations.to_string(),
            fit.status.to_string(),
        ]
    };
    table(&[titles.map(String::from).to_vec()].into_iter().chain(fits.iter().map(row)).collect::<Vec<_>>())
}

fn coefficients(QuadraticFit { fit, value_imag, .. }: &QuadraticFit) -> String {
    let count = fit.index.len();
    let row = |at: usize| {
        let imaginary = value_imag
            .as_ref()
            .map(|parts| format!("{} {}i", if parts[at] < 0.0 { "-" } else { "+" }, short(parts[at].abs())));
        [default_name(fit.index[at]), short(fit.value[at])].into_iter().chain(imaginary).collect()
    };
    let mut lines = vec![format!("Coefficients ({count} non-zero)")];
    lines.extend((count > 0).then(|| table(&(0..count.min(MOST_ROWS)).map(row).collect::<Vec<_>>())));
    lines.extend(
        (count > MOST_ROWS).then(|| format!("  and {} more, which --out or --json gives", count - MOST_ROWS)),
    );
    lines.join("\n")
}
