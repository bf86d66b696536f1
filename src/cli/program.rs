//! The program: parses the arguments, launches the agents, and reports an error.

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use super::console::tell;
use super::flags::with_flags;
use super::run::{BAD_INPUT, Run, SUCCESS, SYSTEM_FAILURE};
use super::{
    compare, cv, doctor, fit, generate, graph, manual, methods, path, predict, quadratic, report, reproduce,
    scale, signals, split,
};
use crate::error::{Error, Result};
use crate::heap::exit_when_out_of_memory;
use crate::memory::{size_text, tightest};
use crate::network::{Network, launch, launched_rank};

/// Certified sparse regression for data that is split across machines
///
/// Under mpirun or srun, each rank is one agent. With no launcher, riata is one agent that uses every core, or
/// --agents N agents on threads.
#[derive(Parser)]
#[command(
    name = "riata",
    version,
    max_term_width = 110,
    after_help = "\
Example:
  mpirun -n 4 riata cv data.csv --standardize --out run
  riata report run
  riata predict run new.csv

Exit codes: 0 solved, 2 bad usage or input, 3 stopped short of the tolerance, 4 interrupted, 1 any other failure"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Fit(fit::FitCommand),
    Path(path::PathCommand),
    Cv(cv::CvCommand),
    Predict(predict::PredictCommand),
    Quadratic(quadratic::QuadraticCommand),
    Report(report::ReportCommand),
    Compare(compare::CompareCommand),
    Scale(scale::ScaleCommand),
    Reproduce(reproduce::ReproduceCommand),
    Generate(generate::GenerateCommand),
    Split(split::SplitCommand),
    Graph(graph::GraphCommand),
    Methods(methods::MethodsCommand),
    Doctor(doctor::DoctorCommand),
    Completions(manual::CompletionsCommand),
    Man(manual::ManCommand),
}

impl Command {
    fn as_run(&self) -> &dyn Run {
        match self {
            Self::Fit(command) => command,
            Self::Path(command) => command,
            Self::Cv(command) => command,
            Self::Predict(command) => command,
            Self::Quadratic(command) => command,
            Self::Generate(command) => command,
            Self::Split(command) => command,
            Self::Graph(command) => command,
            Self::Methods(command) => command,
            Self::Doctor(command) => command,
            Self::Report(command) => command,
            Self::Compare(command) => command,
            Self::Scale(command) => command,
            Self::Reproduce(command) => command,
            Self::Completions(command) => command,
            Self::Man(command) => command,
        }
    }
}

/// Usage errors also go through the launcher, so that no rank ends the job before the leader has spoken.
impl Run for clap::Error {
    fn needs_agents(&self) -> bool {
        self.use_stderr()
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        if network.rank() == 0 {
            // The library parses some values, such as a graph. The rest of the text is clap's or the help.
            match std::error::Error::source(self).and_then(|cause| cause.downcast_ref::<Error>()) {
                Some(cause) => {
                    tell(self.to_string().replace(&cause.to_string(), &message(cause, definition)).trim_end())
                }
                // A closed pipe wants no more.
                None => drop(self.print()),
            }
        }
        Ok(if self.use_stderr() { BAD_INPUT } else { SUCCESS })
    }
}

fn definition() -> clap::Command {
    // A negative value then reaches the check that explains it, instead of passing for an unknown flag.
    let accept_negatives = |arg: clap::Arg| {
        let takes_value = arg.get_action().takes_values();
        arg.allow_negative_numbers(takes_value)
    };
    Cli::command().mut_subcommands(|command| command.mut_args(accept_negatives))
}

/// Runs the `riata` program on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let parsed = definition().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    let command = parsed.as_ref().map_or_else(|error| error as &dyn Run, |cli| cli.command.as_run());
    let definition = &definition();
    if !command.needs_agents() {
        // It then works under any launcher, even one through which the ranks could not reach each other.
        let is_leader = launched_rank().is_none_or(|rank| rank == 0);
        let ended = if is_leader { command.run(&mut Network::solo(), definition) } else { Ok(SUCCESS) };
        return ended.unwrap_or_else(|error| complain(&error, definition, 0)).into();
    }
    // A signal may come while MPI is still starting.
    let caught = if command.keeps_checkpoints() { signals::catch() } else { Ok(()) };
    let launched = caught.and_then(|()| {
        launch(command.threads(), |network| {
            exit_when_out_of_memory(memory_advice());
            command
                .run(network, definition)
                .unwrap_or_else(|error| complain(&error, definition, network.rank()))
        })
    });
    launched.unwrap_or_else(|error| complain(&error, definition, launched_rank().unwrap_or(0))).into()
}

fn memory_advice() -> String {
    let limit =
        tightest().map(|limit| format!("the limit is {} ({}); ", size_text(limit.bytes), limit.source));
    format!("{}use more ranks, or give each more memory", limit.unwrap_or_default())
}

fn message(error: &Error, definition: &clap::Command) -> String {
    with_flags(&error.to_string(), definition)
}

fn complain(error: &Error, definition: &clap::Command, rank: usize) -> u8 {
    if rank == 0 {
        tell(&format!("error: {}", message(error, definition)));
    }
    match error {
        Error::Input(_) => BAD_INPUT,
        Error::System(_) => SYSTEM_FAILURE,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_s_settings_become_flags() {
        for (library, command) in [
            ("`agents` must be at least 1", "--agents must be at least 1"),
            (
                "`stage1` and `stage2` need `method` two-stage",
                "--stage1 and --stage2 need --method two-stage",
            ),
            (
                "a stray ` and `max_iter`, `set` rho or `latency`",
                "a stray ` and --max-iter, --set rho or --latency",
            ),
            (
                "a sparser `graph`: `star`; see `riata methods`",
                "a sparser --graph: `star`; see `riata methods`",
            ),
        ] {
            assert_eq!(with_flags(library, &definition()), command);
        }
    }

    #[test]
    fn every_example_in_the_help_parses() {
        definition().debug_assert();
        for command in definition().get_subcommands() {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<&str> =
                help.lines().filter_map(|line| Some(&line[line.find("riata ")?..])).collect();
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for example in examples {
                let parsed = definition().try_get_matches_from(example.split_whitespace());
                assert!(parsed.is_ok(), "{example}: {}", parsed.unwrap_err());
            }
        }
    }
}
