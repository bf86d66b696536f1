//! From a request to values of λ.

use super::Lambdas;
use crate::error::{Result, require};
use crate::methods::Task;
use crate::network::Network;
use crate::problem::{Scaling, is_ridge};

/// The most values on one path.
const LONGEST_PATH: usize = 1_000_000;

pub(crate) fn check_level(name: &str, value: f64) -> Result<()> {
    require!(value >= 0.0 || value.is_nan(), "{name} cannot be negative, but it is {value}");
    require!(value <= 1e150, "{name} must be a finite number up to 1e150, not {value:e}");
    Ok(())
}

/// A ridge's default grid runs from this multiple of the largest squared norm of a column down to a share of the
/// smallest, which is larger on wide data.
const RIDGE_TOP: f64 = 1e3;
const RIDGE_BOTTOM: f64 = 1e-6;
const WIDE_RIDGE_BOTTOM: f64 = 1e-3;

/// Below this share of the largest squared norm, the objective of a nearly exact fit drowns in round-off.
const CERTIFIABLE: f64 = 1e-9;

fn geometric(top: f64, ratio: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| top * ratio.powf(k as f64 / (count - 1).max(1) as f64)).collect()
}

impl Lambdas {
    /// The ends of the default grid for a ridge, with the loss as a sum. A ridge halves a coefficient where λ is its
    /// column's squared norm, whatever the units of y, whereas λmax grows with those. Collective.
    pub(crate) fn ridge_ends(
        &self,
        network: &mut Network,
        task: &Task<'_>,
        scaling: &Scaling,
    ) -> Option<[f64; 2]> {
        if !matches!(self, Self::Grid { min_ratio: None, .. }) || !is_ridge(&task.model.penalty) {
            return None;
        }
        let levels =
            task.layout.known_columns.clone().map(|j| scaling.norms[j].powi(2) / task.penalty.ridge[j]);
        let mut extremes = levels
            .filter(|level| level.is_normal())
            .fold([f64::NEG_INFINITY; 2], |[largest, negated], level| {
                [largest.max(level), negated.max(-level)]
            });
        task.layout.max_over_unknown(network, &mut extremes);
        let (largest, smallest) = (Some(extremes[0]).filter(|largest| largest.is_finite())?, -extremes[1]);
        let bottom = smallest * if task.layout.is_wide() { WIDE_RIDGE_BOTTOM } else { RIDGE_BOTTOM };
        let may_fit_exactly = task.layout.rows < 2 * task.layout.columns;
        Some([RIDGE_TOP * largest, if may_fit_exactly { bottom.max(CERTIFIABLE * largest) } else { bottom }])
    }

    /// A grid of this request's length between these ends.
    pub(crate) fn between(&self, [top, bottom]: [f64; 2]) -> Vec<f64> {
        let count = if let &Self::Grid { count, .. } = self { count } else { 1 };
        geometric(top, bottom / top, count)
    }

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
                geometric(top, min_ratio.unwrap_or(if wide { 1e-2 } else { 1e-4 }), count)
            }
        };
        values.sort_by(|a, b| b.total_cmp(a));
        values
    }
}
