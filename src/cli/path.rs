//! `riata path`

use clap::Args;

use super::args::LambdaArgs;
use super::run::Run;
use super::solve::{Job, SolveArgs};
use crate::error::Result;
use crate::network::Network;

/// Fit a model at each λ of a path, from the largest to the smallest
#[derive(Args)]
#[command(after_help = "\
Examples:
  riata path data.csv --standardize --out run
  mpirun -n 4 riata path x.npy --response y.npy --penalty group --group-size 10 --json")]
pub struct PathCommand {
    #[command(flatten)]
    lambdas: LambdaArgs,
    #[command(flatten)]
    shared: SolveArgs,
}

impl Run for PathCommand {
    fn threads(&self) -> Option<usize> {
        self.shared.problem.agents
    }

    fn keeps_checkpoints(&self) -> bool {
        self.shared.output.checkpoint.is_some()
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        self.shared.solve(
            network,
            definition,
            &Job { command: "path", sigma: None, lambdas: self.lambdas.lambdas(), validation: None },
        )
    }
}
