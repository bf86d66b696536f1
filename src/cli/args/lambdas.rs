//! The values of λ on a path.

use clap::Args;

use super::values::{number, positive};
use crate::select::Lambdas;

#[derive(Args)]
#[command(next_help_heading = "Path")]
pub struct LambdaArgs {
    /// The values of λ, in any order
    #[arg(long, value_name = "A,B,…", value_delimiter = ',', value_parser = number, allow_hyphen_values = true)]
    #[arg(conflicts_with_all = ["n_lambdas", "lambda_min_ratio"])]
    lambdas: Option<Vec<f64>>,
    /// The number of values on a logarithmic grid down from λmax
    ///
    /// For a ridge (--l1-ratio below 0.001) without --lambda-min-ratio, the grid starts at 1e3 times the largest
    /// squared norm of a column instead.
    #[arg(long, value_name = "N", value_parser = positive, default_value = "100")]
    n_lambdas: usize,
    /// The grid's last value as a share of λmax [default: 1e-4, or 1e-2 with more predictors than rows]
    ///
    /// The default grid of a ridge (--l1-ratio below 0.001) ends at 1e-6 times the smallest squared norm of a
    /// column instead, or 1e-3 times it with more predictors than rows. A share that is given counts from λmax.
    #[arg(long, value_name = "SHARE", value_parser = number, allow_hyphen_values = true)]
    lambda_min_ratio: Option<f64>,
}

impl LambdaArgs {
    pub fn lambdas(&self) -> Lambdas {
        let grid = Lambdas::Grid { count: self.n_lambdas, min_ratio: self.lambda_min_ratio };
        self.lambdas.clone().map_or(grid, Lambdas::Values)
    }
}
