//! `riata scale`

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::args::{ResultArgs, number, positive, whole};
use super::console::tell;
use super::run::{NOT_SOLVED, Run, SUCCESS, on_leader};
use super::study;
use crate::error::{Result, input_error, require};
use crate::io::study::Study;
use crate::io::timings::{Growth, Timing, Workload, new_timings_file, read_timings, write_timings};
use crate::io::{counted, rounded};
use crate::methods::Method;
use crate::network::{Network, Topology};
use crate::studies::scaling::{Assumed, METHODS, default_shape, measure, summarize};

const EXAMPLES: &str = "\
Examples:
  mpirun -n 40 riata scale strong --out study
  mpirun -n 8 riata scale weak --methods dlasso --graph grid --rows 5000 --columns 100 --ranks 4,8 --out study
  riata scale merge monday tuesday --latency 2e-6 --bandwidth 12e9 --out study";

/// Time the methods on generated problems with more and more ranks, and project to 10,000
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct ScaleCommand {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// The same problem on each number of ranks
    #[command(after_help = EXAMPLES)]
    Strong(Runs),
    /// A problem that grows with the ranks; the sizes are those of one rank
    #[command(after_help = EXAMPLES)]
    Weak(Runs),
    /// One study from the folders of several
    #[command(after_help = EXAMPLES)]
    Merge {
        #[arg(value_name = "DIR", required = true)]
        folders: Vec<PathBuf>,
        #[command(flatten)]
        results: Results,
    },
}

#[derive(Args)]
struct Runs {
    /// Any of gram, working-set, newton, dlasso, dqp, nids, two-stage and pdmm
    #[arg(
        long,
        visible_alias = "method",
        value_name = "A,B,…",
        value_delimiter = ',',
        hide_possible_values = true
    )]
    #[arg(default_value = "gram,dlasso,working-set,pdmm")]
    methods: Vec<Method>,
    /// The numbers of ranks to time, while the others sleep [default: the powers of two, and all]
    #[arg(long, value_name = "N,N,…", value_delimiter = ',', value_parser = positive)]
    ranks: Vec<usize>,
    /// With no launcher, the most threads to use as ranks [default: the cores]
    #[arg(long, value_name = "N", value_parser = positive)]
    agents: Option<usize>,
    /// The rows of X [default: to suit each method]
    #[arg(long, value_name = "N", value_parser = positive)]
    rows: Option<usize>,
    /// The columns of X [default: to suit each method]
    #[arg(long, value_name = "P", value_parser = positive)]
    columns: Option<usize>,
    /// The nodes of pdmm's grid [default: 4096, or 512 for each rank]
    #[arg(long, value_name = "N", value_parser = positive)]
    nodes: Option<usize>,
    /// The number of fits on the path
    #[arg(long, value_name = "N", value_parser = positive, default_value = "10")]
    n_lambdas: usize,
    /// The last λ as a share of λmax
    #[arg(long, value_name = "SHARE", value_parser = number, default_value = "0.05")]
    lambda_min_ratio: f64,
    /// The relative duality gap to which each fit is certified
    #[arg(long, value_parser = number, default_value = "1e-6")]
    tol: f64,
    /// The graph of the methods that talk to neighbours
    #[arg(long, default_value = "ring")]
    graph: Topology,
    /// Fixes the data and a random graph
    #[arg(long, value_name = "N", value_parser = whole, default_value = "0")]
    seed: usize,
    /// Keep the fastest of this many solves
    #[arg(long, value_name = "N", value_parser = positive, default_value = "3")]
    repeats: usize,
    #[command(flatten)]
    results: Results,
}

#[derive(Args)]
#[command(next_help_heading = "Projection")]
#[command(mut_arg("out", |arg| {
    arg.help("Add the runs to those in this folder, and write result.json, CSV files and report.html for them all")
}))]
struct Results {
    #[command(flatten)]
    output: ResultArgs,
    /// The latency for the projection [default: measured]
    #[arg(long, value_name = "SECONDS", value_parser = above_zero)]
    latency: Option<f64>,
    /// The bandwidth for the projection [default: measured]
    #[arg(long, value_name = "BYTES/S", value_parser = above_zero)]
    bandwidth: Option<f64>,
}

fn above_zero(text: &str) -> std::result::Result<f64, String> {
    number(text)
        .ok()
        .filter(|value| value.is_normal() && *value > 0.0)
        .ok_or_else(|| "expected a number above 0".into())
}

/// The graph of pdmm is that of its problem.
fn follows_graph(method: Method) -> bool {
    method.uses_neighbors() && method != Method::Pdmm
}

impl Run for ScaleCommand {
    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        match &self.action {
            Action::Strong(runs) => runs.run(network, Growth::Strong),
            Action::Weak(runs) => runs.run(network, Growth::Weak),
            Action::Merge { folders, results } => {
                let file = results.prepare(network)?;
                let mut timings = Vec::new();
                on_leader(network, || {
                    let known = results.output.out.as_deref().map_or(Ok(Vec::new()), read_timings)?;
                    for folder in folders {
                        let found = read_timings(folder)?;
                        require!(!found.is_empty(), "{} holds no runs of `riata scale`", folder.display());
                        timings.extend(found.into_iter().filter(|run| !known.contains(run)));
                    }
                    match file {
                        Some(file) if !timings.is_empty() => write_timings(&file, &timings),
                        _ => Ok(()),
                    }
                })?;
                results.publish(network, timings)
            }
        }
    }
}

impl Runs {
    /// Collective.
    fn run(&self, network: &mut Network, growth: Growth) -> Result<u8> {
        let names = || METHODS.map(|method| method.to_string()).join(", ");
        for method in &self.methods {
            require!(
                METHODS.contains(method),
                "there is no scaling study of {method}; choose among {}",
                names()
            );
        }
        let counts = self.counts(network)?;
        let file = self.results.prepare(network)?;
        let mut timings = Vec::new();
        if self.methods.iter().any(|&method| follows_graph(method)) {
            let fits = |&ranks: &usize| {
                self.graph.connected(ranks, self.seed as u64).map(drop).map_err(|error| {
                    input_error!("--graph does not suit a run on {}: {error}", counted(ranks, "rank"))
                })
            };
            on_leader(network, || counts.iter().try_for_each(fits))?;
        }
        for &method in &self.methods {
            let workload = self.workload(method, growth, !network.is_on_ranks());
            for &ranks in &counts {
                let timing =
                    network.on_first(ranks, |first| measure(first, &workload, &self.graph, self.repeats))?;
                timings.extend(network.agree(timing.transpose())?);
                // A job that is cut off keeps what it has measured.
                on_leader(network, || file.as_deref().map_or(Ok(()), |file| write_timings(file, &timings)))?;
                if !self.results.output.quiet
                    && let Some(Timing { status, seconds, .. }) = timings.last()
                {
                    tell(&format!(
                        "progress: {method} on {}: {status} in {} s",
                        counted(ranks, "rank"),
                        rounded(*seconds, 3)
                    ));
                }
            }
        }
        self.results.publish(network, timings)
    }

    /// The numbers of ranks to time.
    fn counts(&self, network: &Network) -> Result<Vec<usize>> {
        let launched = network.agents();
        let most = self.ranks.iter().copied().chain(self.agents).max();
        if network.is_on_ranks()
            && let Some(most) = most
        {
            require!(most <= launched, "{most} ranks were asked for, but the launcher started {launched}");
        }
        let most = most.unwrap_or(if network.is_on_ranks() { launched } else { network.cores() });
        let powers = (0..usize::BITS).map(|power| 1 << power).take_while(|&ranks| ranks < most).chain([most]);
        Ok(if self.ranks.is_empty() { powers.collect() } else { self.ranks.clone() })
    }

    fn workload(&self, method: Method, growth: Growth, on_threads: bool) -> Workload {
        let (rows, columns) = default_shape(method, growth);
        let (given_rows, given_columns) =
            if method == Method::Pdmm { (self.nodes, None) } else { (self.rows, self.columns) };

        Workload {
            growth,
            method,
            rows: given_rows.unwrap_or(rows),
            columns: given_columns.unwrap_or(columns),
            lambdas: self.n_lambdas,
            lambda_min_ratio: self.lambda_min_ratio,
            tol: self.tol,
            graph: if follows_graph(method) { self.graph.to_string() } else { String::new() },
            seed: self.seed as u64,
            on_threads,
        }
    }
}

impl Results {
    /// Checks the folder and the runs in it, and names this job's file there. Collective.
    fn prepare(&self, network: &mut Network) -> Result<Option<PathBuf>> {
        let Some(out) = &self.output.out else { return Ok(None) };
        study::check_folder(network, out)?;
        on_leader(network, || read_timings(out).map(drop))?;
        Ok(Some(new_timings_file(out)))
    }

    /// Publishes all runs in the folder or, without one, the leader's `own`. Collective.
    fn publish(&self, network: &mut Network, own: Vec<Timing>) -> Result<u8> {
        let timings = match &self.output.out {
            Some(out) if network.rank() == 0 => read_timings(out),
            _ => Ok(own),
        };
        let timings = network.agree(timings)?;
        let assumed = Assumed { latency_seconds: self.latency, bytes_per_second: self.bandwidth };
        let (result, all_valid): (Study, bool) = summarize(&timings, assumed);
        study::publish(network, &result, &self.output)?;
        Ok(if all_valid { SUCCESS } else { NOT_SOLVED })
    }
}
