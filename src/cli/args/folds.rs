//! The folds of cross-validation, and its choice of λ.

use clap::Args;

use super::values::{one_of, whole};
use crate::select::{Folds, Measure, Rule};

#[derive(Args)]
#[command(next_help_heading = "Cross-validation")]
pub struct FoldArgs {
    /// The number of seeded folds, or `agents` to hold out one agent's rows at a time
    #[arg(long, value_name = "K|agents", value_parser = folds, default_value = "10")]
    folds: Folds,
    /// A fold label for each row, as whole numbers or text
    #[arg(long, value_name = "COLUMN|FILE", conflicts_with = "folds")]
    fold_ids: Option<String>,
    /// The λ with the least error, or the largest within one standard error of that
    #[arg(long, value_parser = one_of::<Rule>(&["min", "1se"]), default_value = "min")]
    rule: Rule,
    /// What to measure on held-out rows, as in glmnet. The deviance of the squared loss is the mean squared error
    #[arg(long, value_parser = one_of::<Measure>(&["deviance", "class", "auc", "mse", "mae", "concordance"]), default_value = "deviance")]
    measure: Measure,
}

pub struct Validation<'a> {
    /// Used unless there are fold ids.
    pub folds: &'a Folds,
    pub fold_ids: Option<&'a str>,
    pub rule: Rule,
    pub measure: Measure,
}

impl FoldArgs {
    pub fn validation(&self) -> Validation<'_> {
        Validation {
            folds: &self.folds,
            fold_ids: self.fold_ids.as_deref(),
            rule: self.rule,
            measure: self.measure,
        }
    }
}

impl Validation<'_> {
    pub fn is_by_agents(&self) -> bool {
        self.fold_ids.is_none() && *self.folds == Folds::Agents
    }
}

fn folds(text: &str) -> Result<Folds, String> {
    match whole(text) {
        Ok(count @ 2..) => Ok(Folds::Random(count)),
        _ if text == "agents" => Ok(Folds::Agents),
        _ => Err("expected `agents`, or 2 or more folds".into()),
    }
}
