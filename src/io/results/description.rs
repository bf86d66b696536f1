//! A model in words.

use crate::io::text::counted;
use crate::problem::{LambdaScale, Loss, Model, Penalty, Ties};

impl Model {
    pub(crate) fn description(&self) -> String {
        let penalty = match &self.penalty {
            Penalty::L1 => "Lasso".into(),
            Penalty::Fused { fuse } => format!("fused Lasso with fuse {fuse}"),
            Penalty::TotalVariation => "total variation".into(),
            Penalty::Garrote => "non-negative garrote".into(),
            Penalty::L0 => "least squares with an l0 penalty".into(),
            Penalty::Trend => "trend filtering".into(),
            Penalty::Generalized { matrix } => {
                format!("generalized Lasso with {}", counted(matrix.rows(), "term"))
            }
            Penalty::ElasticNet { l1_ratio } => format!("elastic net with l1 ratio {l1_ratio}"),
            Penalty::Group { groups } => {
                format!("group Lasso with {}", counted(groups.weights.len(), "group"))
            }
            Penalty::SparseGroup { l1_ratio, groups } => {
                format!(
                    "sparse group Lasso with {} and l1 ratio {l1_ratio}",
                    counted(groups.weights.len(), "group")
                )
            }
        };
        let penalty = match self.loss {
            Loss::Squared => penalty,
            Loss::Cox { ties: Ties::Efron } => format!("{penalty}, Cox loss with Efron's ties"),
            Loss::Cox { ties: Ties::Breslow } => format!("{penalty}, Cox loss with Breslow's ties"),
            Loss::Huber { delta } => format!("{penalty}, Huber loss with delta {delta}"),
            Loss::Poisson => format!("{penalty}, Poisson loss"),
            loss => format!("{penalty}, {} loss", loss.name()),
        };
        let options = [
            (self.group_outputs, ", grouped outputs"),
            (self.penalty_factors.is_some(), ", penalty factors"),
            (self.adaptive.is_some(), ", adaptive weights"),
            (!self.intercept && !self.loss.is_cox(), ", no intercept"),
            (self.standardize, ", standardised"),
            (self.nonnegative, ", non-negative"),
            (self.lower.is_some() || self.upper.is_some(), ", bounds"),
            (self.constraints.is_some(), ", linear constraints"),
            (self.lambda_scale == LambdaScale::Mean, ", mean loss"),
        ];
        options
            .into_iter()
            .filter(|(chosen, _)| *chosen)
            .fold(penalty, |text: String, (_, option)| text + option)
    }
}
