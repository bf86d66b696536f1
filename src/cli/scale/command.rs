//! The command's actions: running a study, and merging several.

use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::subject::Subject;
use crate::cli::args::{ResultArgs, number, positive};
use crate::cli::console::tell;
use crate::cli::run::{NOT_SOLVED, Run, SUCCESS, on_leader};
use crate::cli::study;
use crate::error::{Result, input_error, require};
use crate::io::study::Study;
use crate::io::timings::{Growth, Timing, Workload, new_timings_file, read_timings, write_timings};
use crate::io::{counted, rounded};
use crate::network::{MOST_THREAD_AGENTS, Network};
use crate::studies::scaling::{Assumed, summarize};

const EXAMPLES: &str = "\
Examples:
  mpirun -n 40 riata scale strong --out study
  mpirun -n 8 riata scale weak --methods dlasso --graph grid --rows 5000 --columns 100 --ranks 4,8 --out study
  riata scale strong x.npy --response y.npy --cv --simulate 256 --latency 2e-6 --bandwidth 12e9 --out study
  riata scale weak --methods working-set --density 0.001 --simulate 64
  riata scale merge monday tuesday --latency 2e-6 --bandwidth 12e9 --out study";

/// Time a problem on more and more ranks, real or simulated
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
    Strong(Box<Runs>),
    /// A problem that grows with the ranks; the sizes are those of one rank
    #[command(after_help = EXAMPLES)]
    Weak(Box<Runs>),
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
    /// Simulate up to this many ranks, at most 1024, on threads with a virtual clock
    #[arg(long, value_name = "RANKS", value_parser = positive, conflicts_with_all = ["agents", "max_seconds"])]
    simulate: Option<usize>,
    /// The numbers of ranks to time, while the others sleep [default: the powers of two, and all]
    #[arg(long, value_name = "N,N,…", value_delimiter = ',', value_parser = positive)]
    ranks: Vec<usize>,
    /// Keep the fastest of this many solves
    #[arg(long, value_name = "N", value_parser = positive, default_value = "3")]
    repeats: usize,
    #[command(flatten)]
    results: Results,
    #[command(flatten)]
    subject: Subject,
}

#[derive(Args)]
#[command(next_help_heading = "Network")]
#[command(mut_arg("out", |arg| {
    arg.help("Add the runs to those in this folder, and write result.json, CSV files and report.html for them all")
}))]
struct Results {
    #[command(flatten)]
    output: ResultArgs,
    /// The latency for the simulation or the projection [default: 2e-6 if simulated, or else measured]
    #[arg(long, value_name = "SECONDS", value_parser = above_zero)]
    latency: Option<f64>,
    /// The bandwidth for the simulation or the projection [default: 2e9 if simulated, or else measured]
    #[arg(long, value_name = "BYTES/S", value_parser = above_zero)]
    bandwidth: Option<f64>,
}

fn above_zero(text: &str) -> std::result::Result<f64, String> {
    number(text)
        .ok()
        .filter(|value| value.is_normal() && *value > 0.0)
        .ok_or_else(|| "expected a number above 0".into())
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
        let Self { subject, results, .. } = self;
        let counts = self.counts(network)?;
        subject.check(growth, &counts)?;
        let on_threads = self.simulate.is_some() || !network.is_on_ranks();
        let simulated = self.simulate.map(|_| results.assumed().simulated_link());
        let workload = |method| subject.workload(method, growth, on_threads, simulated);
        let workloads = subject.methods().into_iter().map(workload).collect::<Result<Vec<_>>>()?;
        let file = results.prepare(network)?;
        if let Some(workload) = workloads.iter().find(|workload| !workload.graph.is_empty()) {
            let fits = |&ranks: &usize| {
                subject.problem.graph.connected(ranks, workload.seed).map(drop).map_err(|error| {
                    input_error!("--graph does not suit a run on {}: {error}", counted(ranks, "rank"))
                })
            };
            on_leader(network, || counts.iter().try_for_each(fits))?;
        }
        let mut timings = Vec::new();
        for workload in &workloads {
            for &ranks in &counts {
                timings.extend(self.time(network, workload, ranks)?);
                // A job that is cut off keeps what it has measured.
                on_leader(network, || file.as_deref().map_or(Ok(()), |file| write_timings(file, &timings)))?;
                if !results.output.quiet
                    && let Some(Timing { status, seconds, .. }) = timings.last()
                {
                    tell(&format!(
                        "progress: {} on {}: {status} in {} s{}",
                        workload.method,
                        counted(ranks, "rank"),
                        rounded(*seconds, 3),
                        if simulated.is_some() { " (simulated)" } else { "" }
                    ));
                }
            }
        }
        results.publish(network, timings)
    }

    /// One run, on the leader. Collective.
    fn time(&self, network: &mut Network, workload: &Workload, ranks: usize) -> Result<Option<Timing>> {
        let time = |agents: &mut Network| self.subject.time(agents, workload, self.repeats);
        let timing = match workload.simulated {
            Some(link) => Network::simulated(ranks, link, time)?.into_iter().next(),
            None => network.on_first(ranks, time)?,
        };
        network.agree(timing.transpose())
    }

    /// The numbers of ranks to time.
    fn counts(&self, network: &Network) -> Result<Vec<usize>> {
        let launched = network.agents();
        let most = self.ranks.iter().copied().chain(self.subject.problem.agents).chain(self.simulate).max();
        let most = most.unwrap_or(if network.is_on_ranks() { launched } else { network.cores() });
        if let Some(simulated) = self.simulate {
            require!(
                launched == 1,
                "--simulate runs on the threads of one process, so leave out mpirun or srun"
            );
            require!(
                simulated <= MOST_THREAD_AGENTS,
                "--simulate takes at most {MOST_THREAD_AGENTS} ranks, not {simulated}"
            );
            require!(most <= simulated, "--ranks lists {most}, which is more than --simulate {simulated}");
        } else if network.is_on_ranks() {
            require!(most <= launched, "{most} ranks were asked for, but the launcher started {launched}");
        }
        let powers = (0..usize::BITS).map(|power| 1 << power).take_while(|&ranks| ranks < most).chain([most]);
        Ok(if self.ranks.is_empty() { powers.collect() } else { self.ranks.clone() })
    }
}

impl Results {
    fn assumed(&self) -> Assumed {
        Assumed { latency_seconds: self.latency, bytes_per_second: self.bandwidth }
    }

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
        let (result, all_valid): (Study, bool) = summarize(&timings, self.assumed());
        study::publish(network, &result, &self.output)?;
        Ok(if all_valid { SUCCESS } else { NOT_SOLVED })
    }
}
