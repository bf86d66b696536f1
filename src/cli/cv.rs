//! `riata cv`

use clap::Args;

use super::args::{LambdaArgs, one_of, whole};
use super::run::Run;
use super::solve::{Job, SolveArgs, Validation};
use crate::error::Result;
use crate::network::Network;
use crate::select::{Folds, Rule};

/// Fit a path, and choose λ by cross-validation
#[derive(Args)]
#[command(
    next_help_heading = "Cross-validation",
    after_help = "\
Examples:
  mpirun -n 4 riata cv data.csv --standardize --out run
  riata cv data.csv --response price --fold-ids site --rule 1se"
)]
pub struct CvCommand {
    /// The number of seeded folds, or `agents` to hold out one agent's rows at a time
    #[arg(long, value_name = "K|agents", value_parser = folds, default_value = "10")]
    folds: Folds,
    /// A fold label for each row, as whole numbers or text
    #[arg(long, value_name = "COLUMN|FILE", conflicts_with = "folds")]
    fold_ids: Option<String>,
    /// The λ with the least error, or the largest within one standard error of that
    #[arg(long, value_parser = one_of::<Rule>(&["min", "1se"]), default_value = "min")]
    rule: Rule,
    #[command(flatten)]
    lambdas: LambdaArgs,
    #[command(flatten)]
    shared: SolveArgs,
}

fn folds(text: &str) -> std::result::Result<Folds, String> {
    match whole(text) {
        Ok(count @ 2..) => Ok(Folds::Random(count)),
        _ if text == "agents" => Ok(Folds::Agents),
        _ => Err("expected `agents`, or 2 or more folds".into()),
    }
}

impl Run for CvCommand {
    fn threads(&self) -> Option<usize> {
        self.shared.problem.agents
    }

    fn keeps_checkpoints(&self) -> bool {
        self.shared.output.checkpoint.is_some()
    }

    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8> {
        let validation =
            Validation { folds: &self.folds, fold_ids: self.fold_ids.as_deref(), rule: self.rule };
        self.shared.solve(
            network,
            definition,
            &Job {
                command: "cv",
                sigma: None,
                lambdas: self.lambdas.lambdas(),
                validation: Some(validation),
            },
        )
    }
}
