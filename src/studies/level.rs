//! How hard one fit is penalised.

use crate::select::Lambdas;

#[derive(Clone, Copy)]
pub(crate) enum Level {
    Lambda(f64),
    /// A share of λmax.
    Ratio(f64),
    Sigma(f64),
}

impl Level {
    /// The path of this one λ, which is empty for σ.
    pub fn lambdas(self) -> Lambdas {
        match self {
            Self::Lambda(lambda) => Lambdas::Values(vec![lambda]),
            Self::Ratio(ratio) => Lambdas::Ratios(vec![ratio]),
            Self::Sigma(_) => Lambdas::Ratios(Vec::new()),
        }
    }

    pub fn sigma(self) -> Option<f64> {
        if let Self::Sigma(sigma) = self { Some(sigma) } else { None }
    }
}
