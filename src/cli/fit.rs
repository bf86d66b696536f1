//! `riata fit`

use clap::Args;

use super::args::StrengthArgs;
use super::run::Run;
use super::solve::{Job, SolveArgs};
use crate::error::Result;
use crate::network::Network;

/// Fit one model, with a duality gap as proof that it is optimal
#[derive(Args)]
#[command(mut_group("strength", |group| group.required(true)), after_help = "\
Examples:
  riata fit data.csv --lambda-ratio 0.1 --standardize
  riata fit wide.npy --sigma 0.2 --penalty fused --fuse 0.5 --nonnegative
  riata fit series.csv --identity --penalty tv --lambda 1000
  mpirun -n 7 riata fit shards/{rank}.csv --lambda 8.5 --method dlasso --graph ring")]
pub struct FitCommand {
    #[command(flatten)]
    strength: StrengthArgs,
    #[command(flatten)]
    shared: SolveArgs,
}

impl Run for FitCommand {
    fn threads(&self) -> Option<usize> {
        self.shared.problem.agents
    }

    fn keeps_checkpoints(&self) -> bool {
        self.shared.output.checkpoint.is_some()
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        let level = self.strength.level();
        self.shared.solve(
            network,
            definition,
            &Job { command: "fit", lambdas: level.lambdas(), sigma: level.sigma(), validation: None },
        )
    }
}
