//! The command, and its survey as text.

use clap::Args;
use serde::Serialize;

use super::survey::{Node, Survey, linked_mpi};
use super::warnings::warnings;
use crate::cli::args::positive;
use crate::cli::console::print;
use crate::cli::run::{Run, SUCCESS, on_leader};
use crate::error::{Result, input_error};
use crate::io::{Output, counted, rounded, write_json};
use crate::memory::size_text;
use crate::network::Network;

/// The text shows so many nodes, and so many ranks of each.
const MOST_NODES: usize = 8;
const MOST_RANKS: usize = 8;

/// Show the MPI, BLAS, cores, memory and network that a job gets, and warn of what will make it slow
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata doctor
  srun -n 80 riata doctor --json")]
pub struct DoctorCommand {
    /// Run this many agents on threads; under mpirun or srun, each rank is an agent
    #[arg(long, value_name = "N", value_parser = positive)]
    agents: Option<usize>,
    /// Print JSON, with every node and rank
    #[arg(long)]
    json: bool,
    /// Print only the value of srun --mpi that usually suits this build's MPI
    #[arg(long, conflicts_with_all = ["agents", "json"])]
    srun_mpi: bool,
}

#[derive(Serialize)]
struct Diagnosis {
    #[serde(flatten)]
    survey: Survey,
    warnings: Vec<String>,
}

impl Run for DoctorCommand {
    fn threads(&self) -> Option<usize> {
        self.agents
    }

    fn needs_agents(&self) -> bool {
        !self.srun_mpi
    }

    fn run(&self, network: &mut Network, _: &clap::Command) -> Result<u8> {
        if self.srun_mpi {
            let (_, plugin) = linked_mpi().ok_or_else(|| input_error!("this riata was built without MPI"))?;
            return print(plugin).map(|()| SUCCESS);
        }
        let survey = Survey::take(network)?;
        on_leader(network, || {
            let diagnosis = Diagnosis { warnings: warnings(&survey), survey };
            match self.json {
                true => Output::stdout().write_with(|writer| write_json(writer, &diagnosis)),
                false => print(&describe(&diagnosis)),
            }
        })?;
        Ok(SUCCESS)
    }
}

fn describe(Diagnosis { survey, warnings }: &Diagnosis) -> String {
    let mpi = survey
        .mpi
        .as_ref()
        .zip(survey.srun_mpi)
        .map(|(mpi, plugin)| format!("{mpi}; usually srun --mpi={plugin}"));
    let leader = &survey.nodes[0];
    let mut lines = vec![
        format!("riata     {}", survey.version),
        format!("MPI       {}", mpi.unwrap_or("none in this build".into())),
        format!("BLAS      {} ({:?})", leader.blas, leader.blas_threading),
        format!(
            "Agents    {} on {}, started by {}",
            survey.agents,
            counted(survey.nodes.len(), "node"),
            survey.launcher.unwrap_or("no launcher")
        ),
    ];
    lines.extend(survey.network.iter().map(|timings| {
        format!(
            "Network   latency {} µs and bandwidth {} GB/s between neighbours; a sum over all takes {} µs",
            rounded(timings.latency_seconds * 1e6, 3),
            rounded(timings.bytes_per_second / 1e9, 3),
            rounded(timings.allreduce_seconds * 1e6, 3)
        )
    }));
    lines.extend(survey.nodes.iter().take(MOST_NODES).flat_map(node_lines));
    lines.extend(more(survey.nodes.len(), MOST_NODES, "node"));
    lines.push(String::new());
    lines.extend(warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.extend(warnings.is_empty().then(|| "Nothing here should make a job slow.".into()));
    lines.join("\n")
}

fn node_lines(node: &Node) -> Vec<String> {
    let cores = node.cores.map(|cores| format!(", {}", counted(cores, "core"))).unwrap_or_default();
    let mut lines = vec![format!("\nNode      {}: {}{cores}", node.name, node.processor)];
    lines.extend(node.memory.iter().map(|memory| {
        let [limit, each] = [memory.limit_bytes, memory.bytes_per_agent].map(size_text);
        format!("  memory limit {limit} ({}), {each} for each agent", memory.source)
    }));
    lines.extend(node.ranks.iter().take(MOST_RANKS).map(|rank| {
        let binding = rank.binding.as_deref().map(|cores| format!(", bound to cores {}", ranges(cores)));
        format!("  rank {}: {}{}", rank.rank, counted(rank.threads, "thread"), binding.unwrap_or_default())
    }));
    lines.extend(more(node.ranks.len(), MOST_RANKS, "rank"));
    lines
}

fn more(count: usize, shown: usize, noun: &str) -> Option<String> {
    (count > shown)
        .then(|| format!("  and {}, which --json gives", counted(count - shown, &format!("more {noun}"))))
}

/// Ascending numbers as `0-3,8`.
fn ranges(numbers: &[usize]) -> String {
    let run = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect::<Vec<_>>().join(",")
}
