//! Where a solve's result, trace and checkpoints go.

use std::path::PathBuf;

use clap::Args;

use super::values::number;
use crate::error::{Result, require};
use crate::io::{ResultFolder, check_not_input, check_writable};
use crate::methods::checkpoint::CHECKPOINT_FILE;
use crate::network::Network;

// The output flags of every command that has a result. clap would take a doc comment for the command's own.
#[derive(Args)]
pub struct ResultArgs {
    /// Write result.json, coefficients.csv and, for cv, cv.csv to this folder
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    pub out: Option<PathBuf>,
    /// Print the result as JSON instead of the summary
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Leave out progress, notes and hints; warnings and errors remain
    #[arg(long, short, help_heading = "Output")]
    pub quiet: bool,
}

impl ResultArgs {
    /// Whether this agent shows progress and notes.
    pub fn speaks(&self, network: &Network) -> bool {
        network.rank() == 0 && !self.quiet
    }

    /// Whether the whole result is kept, and not just summed up.
    pub fn wants_details(&self) -> bool {
        self.out.is_some() || self.json
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    #[command(flatten)]
    pub result: ResultArgs,
    /// Write a CSV row for each test of the stopping rule
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Save the state in this folder now and then; on SIGUSR1, SIGUSR2, SIGTERM or SIGINT, save it and exit with code 4
    #[arg(long, value_name = "DIR", help_heading = "Checkpoints")]
    pub checkpoint: Option<PathBuf>,
    /// Go on from the checkpoint, even on another number of ranks, or start afresh if there is none yet
    #[arg(long, requires = "checkpoint", help_heading = "Checkpoints")]
    pub resume: bool,
    /// The time between saves [default: a tenth of the time so far, from 0.5 to 300]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, requires = "checkpoint", help_heading = "Checkpoints")]
    pub checkpoint_every: Option<f64>,
}

fn seconds(text: &str) -> std::result::Result<f64, String> {
    number(text).ok().filter(|&seconds| seconds >= 0.0).ok_or_else(|| "expected 0 or more seconds".into())
}

impl OutputArgs {
    /// Finds a fault in the outputs before any time is spent, and without touching them. Collective.
    pub fn check(&self, network: &mut Network, inputs: &[PathBuf]) -> Result<()> {
        let checkpoint = self.checkpoint.as_ref().map(|folder| folder.join(CHECKPOINT_FILE));
        let own = match network.rank() {
            0 => self.check_all(checkpoint, inputs),
            _ => checkpoint.map_or(Ok(()), |file| check_writable(&file)),
        };
        network.agree(own)
    }

    fn check_all(&self, checkpoint: Option<PathBuf>, inputs: &[PathBuf]) -> Result<()> {
        let results: Vec<PathBuf> =
            self.result.out.iter().flat_map(|folder| ResultFolder(folder).files()).collect();
        if let Some(trace) = &self.trace {
            let is_needed = |files: &[PathBuf], folder: &Option<PathBuf>| {
                files.iter().chain(folder).any(|path| path == trace)
            };
            require!(
                !is_needed(&results, &self.result.out),
                "--trace {} is needed for --out",
                trace.display()
            );
            require!(
                !is_needed(checkpoint.as_slice(), &self.checkpoint),
                "--trace {} is needed for --checkpoint",
                trace.display()
            );
        }
        results.iter().chain(&self.trace).chain(&checkpoint).try_for_each(|output| {
            check_not_input(output, inputs)?;
            check_writable(output)
        })
    }
}
