//! The losses by name.

use serde::{Deserialize, Serialize};

/// The first term of the objective: half the weighted deviance at η = offset + β₀ + Xβ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Loss {
    /// ½ (y − η)², summed over the responses if there are several. A predictor's coefficients are then one group.
    #[default]
    Squared,
    /// For a response from 0 to 1, whose mean is 1/(1 + exp(−η)).
    Logistic,
    /// For a response of zero or more, whose mean is exp(η).
    Poisson,
    /// For a class, numbered from 0. Each class has its own η.
    Multinomial,
    /// Cox's partial likelihood, for a time with its [event](crate::Dataset::with_events). It has no intercept.
    Cox {
        /// How events at the same time count.
        ties: Ties,
    },
    /// ½e² for an error e of up to δ, and δ(|e| − δ/2) beyond.
    Huber {
        /// δ > 0.
        delta: f64,
    },
}

/// An approximation to the partial likelihood of tied events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ties {
    /// Efron's, as in R's `coxph`.
    #[default]
    Efron,
    /// Breslow's, as in glmnet 4.
    Breslow,
}

impl Loss {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Squared => "squared",
            Self::Logistic => "logistic",
            Self::Poisson => "poisson",
            Self::Multinomial => "multinomial",
            Self::Cox { .. } => "cox",
            Self::Huber { .. } => "huber",
        }
    }

    pub(crate) fn is_cox(self) -> bool {
        matches!(self, Self::Cox { .. })
    }

    pub(crate) fn has_classes(self) -> bool {
        matches!(self, Self::Logistic | Self::Multinomial)
    }

    /// Whether it can fall for ever along a ray, and so have no minimum.
    pub(crate) fn can_recede(self) -> bool {
        !matches!(self, Self::Squared | Self::Huber { .. })
    }

    /// Replaces one row's η by its mean, its classes' probabilities or its relative risk.
    pub(crate) fn apply_inverse_link(self, eta: &mut [f64]) {
        match self {
            Self::Squared | Self::Huber { .. } => {}
            Self::Logistic => eta[0] = 1.0 / (1.0 + (-eta[0]).exp()),
            Self::Poisson | Self::Cox { .. } => eta[0] = eta[0].exp().clamp(0.0, f64::MAX),
            Self::Multinomial => {
                let largest = eta.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                eta.iter_mut().for_each(|eta| *eta = (*eta - largest).exp());
                let total: f64 = eta.iter().sum();
                eta.iter_mut().for_each(|mean| *mean /= total);
            }
        }
    }
}
