//! Which λ to fit, and how to choose among them.

use serde::{Deserialize, Serialize};

/// The values of λ to fit. They are solved and reported from the largest to the smallest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Lambdas {
    /// These values.
    Values(Vec<f64>),
    /// These shares of λmax, the smallest λ at which every penalised coefficient is zero.
    Ratios(Vec<f64>),
    /// A logarithmic grid down from λmax.
    Grid {
        /// The number of values.
        count: usize,
        /// The last value's share of λmax. The default is 1e-4, or 1e-2 with more columns than rows. A ridge
        /// has no λmax, so its default grid spans the columns' squared norms instead.
        min_ratio: Option<f64>,
    },
}

impl Default for Lambdas {
    fn default() -> Self {
        Self::Grid { count: 100, min_ratio: None }
    }
}

/// How cross-validation divides the rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Folds {
    /// This many folds of equal size, drawn by the solver's seed, whatever the number of agents.
    Random(usize),
    /// A fold for each agent that has rows. Needs a row partition.
    Agents,
    /// A label for each row of this agent's block. Rows with the same label are a fold.
    Labels(Vec<i64>),
}

/// Which λ cross-validation chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Rule {
    /// The largest λ with the least mean error.
    #[serde(rename = "min")]
    Min,
    /// The largest λ whose mean error is within one standard error of the least.
    #[serde(rename = "1se")]
    OneStandardError,
}

/// What cross-validation measures on held-out rows, as glmnet defines it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Measure {
    /// The mean deviance, which for the squared loss is the mean squared error. For Cox's it is by event.
    #[default]
    Deviance,
    /// The share of rows that get the wrong class.
    Class,
    /// The area under the ROC curve, for the logistic loss. Larger is better.
    Auc,
    /// The mean squared error of the means, summed over the classes or responses.
    Mse,
    /// The mean absolute error, in the same way.
    Mae,
    /// Harrell's concordance, for Cox's loss. Larger is better.
    Concordance,
}

impl Measure {
    pub(crate) fn is_of_pairs(self) -> bool {
        matches!(self, Self::Auc | Self::Concordance)
    }

    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Deviance => "mean deviance",
            Self::Class => "error rate",
            Self::Auc => "AUC",
            Self::Mse => "mean squared error",
            Self::Mae => "mean absolute error",
            Self::Concordance => "concordance",
        }
    }
}
