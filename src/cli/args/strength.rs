//! How hard one fit is penalised.

use clap::Args;

use super::values::number;

#[derive(Args)]
#[group(id = "strength", multiple = false)]
pub struct StrengthArgs {
    /// The weight λ of the penalty
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    pub lambda: Option<f64>,
    /// λ as a share of λmax, the smallest λ at which every penalised coefficient is zero
    #[arg(long, value_name = "SHARE", value_parser = number, allow_hyphen_values = true)]
    pub lambda_ratio: Option<f64>,
    /// Minimise the penalty with the residual's norm at most σ; 0 is basis pursuit
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    pub sigma: Option<f64>,
}
