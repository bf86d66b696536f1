//! The command line: arguments in, files and text out.
//!
//! Every agent runs the whole command, and only the leader speaks. A command returns the same error on all agents.

mod args;
mod compare;
mod console;
mod cv;
mod fit;
mod generate;
mod generate_sensors;
mod graph;
mod manual;
mod methods;
mod path;
mod predict;
mod progress;
mod quadratic;
mod report;
mod reproduce;
mod scale;
mod signals;
mod solve;
mod split;
mod study;
mod summary;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::methods::Status;
use crate::network::{Network, launch, launched_rank};

const SUCCESS: u8 = 0;
const SYSTEM_FAILURE: u8 = 1;
const BAD_INPUT: u8 = 2;
const NOT_SOLVED: u8 = 3;
const INTERRUPTED: u8 = 4;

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
    Completions(manual::CompletionsCommand),
    Man(manual::ManCommand),
}

trait Run: Sync {
    /// The agents to run on threads when there is no launcher.
    fn threads(&self) -> Option<usize> {
        None
    }

    fn keeps_checkpoints(&self) -> bool {
        false
    }

    /// Returns the exit code. Collective.
    fn run(&self, network: &mut Network) -> Result<u8>;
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
            Self::Report(command) => command,
            Self::Compare(command) => command,
            Self::Scale(command) => command,
            Self::Reproduce(command) => command,
            Self::Completions(command) => command,
            Self::Man(command) => command,
        }
    }
}

/// Usage errors and help also go through the launcher, so that no rank ends the job before the leader has spoken.
impl Run for clap::Error {
    fn run(&self, network: &mut Network) -> Result<u8> {
        if network.rank() == 0 {
            // A closed pipe wants no more.
            let _ = self.print();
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
    // A signal may come while MPI is still starting.
    let caught = if command.keeps_checkpoints() { signals::catch() } else { Ok(()) };
    let launched = caught.and_then(|()| {
        launch(command.threads(), |network| {
            command.run(network).unwrap_or_else(|error| complain(&error, network.rank()))
        })
    });
    launched.unwrap_or_else(|error| complain(&error, launched_rank().unwrap_or(0))).into()
}

fn exit_code(status: Status) -> u8 {
    match status {
        Status::Interrupted => INTERRUPTED,
        _ if status.is_success() => SUCCESS,
        _ => NOT_SOLVED,
    }
}

fn complain(error: &Error, rank: usize) -> u8 {
    if rank == 0 {
        console::tell(&format!("error: {error}"));
    }
    match error {
        Error::Input(_) => BAD_INPUT,
        Error::System(_) => SYSTEM_FAILURE,
    }
}

/// Runs `work` on the leader alone, and gives every agent its error. Collective.
fn on_leader(network: &mut Network, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let result = if network.rank() == 0 { work() } else { Ok(()) };
    network.agree(result)
}

#[cfg(test)]
mod tests {
    use super::*;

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
