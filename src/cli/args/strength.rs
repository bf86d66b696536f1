//! How hard one fit is penalised.

use clap::Args;

use super::values::number;
use crate::studies::Level;

#[derive(Args)]
#[group(id = "strength", multiple = false)]
pub struct StrengthArgs {
    /// The weight λ of the penalty
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    lambda: Option<f64>,
    /// λ as a share of λmax, the smallest λ at which every penalised coefficient is zero
    #[arg(long, value_name = "SHARE", value_parser = number, allow_hyphen_values = true)]
    lambda_ratio: Option<f64>,
    /// Minimise the penalty with the residual's norm at most σ; 0 is basis pursuit
    #[arg(long, value_parser = number, allow_hyphen_values = true)]
    sigma: Option<f64>,
}

impl StrengthArgs {
    /// Without any of the flags, which `compare` allows, it is a tenth of λmax.
    pub fn level(&self) -> Level {
        match (self.lambda, self.sigma) {
            (Some(lambda), _) => Level::Lambda(lambda),
            (_, Some(sigma)) => Level::Sigma(sigma),
            _ => Level::Ratio(self.lambda_ratio.unwrap_or(0.1)),
        }
    }
}
