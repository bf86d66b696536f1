//! From a request to values of λ.

use super::Lambdas;
use crate::error::{Result, require};

/// The most values on one path.
const LONGEST_PATH: usize = 1_000_000;

pub(crate) fn check_level(name: &str, value: f64) -> Result<()> {
    require!(value >= 0.0 || value.is_nan(), "{name} cannot be negative, but it is {value}");
    require!(value <= 1e150, "{name} must be a finite number up to 1e150, not {value:e}");
    Ok(())
}

impl Lambdas {
    pub(crate) fn validate(&self) -> Result<()> {
        let (name, listed) = match self {
            Self::Values(values) => ("λ (lambda)", values),
            Self::Ratios(ratios) => ("a ratio of λ to λmax (lambda)", ratios),
            &Self::Grid { count, min_ratio } => {
                require!(
                    (1..=LONGEST_PATH).contains(&count),
                    "the number of λ must be from 1 to {LONGEST_PATH}, not {count}"
                );
                let ratio = min_ratio.unwrap_or(1.0);
                require!(
                    ratio > 0.0 && ratio <= 1.0,
                    "the smallest ratio of λ to λmax must be above 0 and at most 1, not {ratio}"
                );
                return Ok(());
            }
        };
        require!(!listed.is_empty(), "the list of λ is empty");
        listed.iter().try_for_each(|&value| check_level(name, value))
    }

    /// The values in descending order.
    pub(crate) fn resolve(&self, lambda_max: f64, wide: bool) -> Vec<f64> {
        let mut values = match self {
            Self::Values(values) => values.clone(),
            Self::Ratios(ratios) => ratios.iter().map(|ratio| ratio * lambda_max).collect(),
            &Self::Grid { count, min_ratio } => {
                // Where λmax is zero every λ gives the same model, and any grid will do.
                let top = if lambda_max > 0.0 { lambda_max } else { 1.0 };
                let last = min_ratio.unwrap_or(if wide { 1e-2 } else { 1e-4 });
                (0..count).map(|k| top * last.powf(k as f64 / (count - 1).max(1) as f64)).collect()
            }
        };
        values.sort_by(|a, b| b.total_cmp(a));
        values
    }
}
