//! `riata cv`

use clap::Args;

use super::args::{FoldArgs, LambdaArgs};
use super::run::Run;
use super::solve::{Job, SolveArgs};
use crate::error::Result;
use crate::network::Network;

/// Fit a path, and choose λ by cross-validation
#[derive(Args)]
#[command(after_help = "\
Examples:
  mpirun -n 4 riata cv data.csv --standardize --out run
  riata cv data.csv --response price --fold-ids site --rule 1se")]
pub struct CvCommand {
    #[command(flatten)]
    folds: FoldArgs,
    #[command(flatten)]
    lambdas: LambdaArgs,
    #[command(flatten)]
    shared: SolveArgs,
}

impl Run for CvCommand {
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
            &Job {
                command: "cv",
                sigma: None,
                lambdas: self.lambdas.lambdas(),
                validation: Some(self.folds.validation()),
            },
        )
    }
}
