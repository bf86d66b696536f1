//! Which methods can solve which problems, and which of them `auto` takes.

use super::{Goal, Method, Task};
use crate::error::{Result, input_error, require};
use crate::network::Averaging;
use crate::problem::{Loss, Partition, Penalty};

/// The rows between which `newton` pays for long groups.
const FEW_ROWS: (usize, usize) = (20, 500);

impl Task<'_> {
    /// Whether a method can solve the problem on some partition.
    fn suits(&self, method: Method, goal: Goal) -> bool {
        let (separable, searchable) = (!self.model.is_coupled(), goal != Goal::Sigma(0.0));
        let penalty = &self.model.penalty;
        let bounded =
            self.model.lower.is_some() || self.model.upper.is_some() || self.model.constraints.is_some();
        let plain = !bounded && goal == Goal::Lambda;
        let unfused = !self.model.has_operator() || *penalty == Penalty::Fused { fuse: 0.0 };
        match method {
            Method::Auto => Method::all().any(|other| other != method && self.suits(other, goal)),
            Method::Pdmm => false,
            Method::Dihta => plain && *penalty == Penalty::L0,
            _ if *penalty == Penalty::L0 => false,
            Method::Gram | Method::WorkingSet => {
                separable && searchable && !(bounded && *penalty == Penalty::Garrote)
            }
            Method::Dcd | Method::Subgradient => plain && unfused,
            Method::Dqp | Method::Dlasso | Method::Dista | Method::Nids | Method::Admm => {
                plain && (unfused || self.fused().is_some())
            }
            _ if *penalty == Penalty::Garrote => false,
            Method::Newton | Method::TwoStage | Method::DcAdmm | Method::PdcAdmm => true,
            Method::Series => self.series_differences().is_some() && searchable,
        }
    }

    /// Whether groups are about as long as the data are tall. A few of them then hold many times more columns
    /// than there are rows, so descent crawls, while a matrix in the space of the rows is small.
    fn has_long_groups(&self) -> bool {
        let layout = &self.layout;
        let fits = layout.is_wide() && !layout.is_sparse && layout.partition == Partition::Columns;
        fits && self.penalty.has_groups()
            && (FEW_ROWS.0..=FEW_ROWS.1).contains(&layout.rows)
            && 2 * layout.columns >= layout.rows * self.penalty.blocks().len()
    }

    /// As [`choose`](Self::choose), for a loss other than plain least squares.
    fn choose_for_loss(&self, goal: Goal) -> Result<Method> {
        let (model, loss) = (&self.model, self.model.loss);
        let subject = match loss {
            Loss::Squared if self.outputs > 1 => "several responses".into(),
            Loss::Squared => "an offset".into(),
            _ => format!("the {} loss", loss.name()),
        };
        let mixes_ridge =
            matches!(model.penalty, Penalty::ElasticNet { l1_ratio } if 0.0 < l1_ratio && l1_ratio < 1.0);
        let refused = [
            (goal != Goal::Lambda, "a bound σ (sigma) on the residual"),
            (model.penalty == Penalty::L0, "the l0 penalty"),
            (
                model.pilot_power().is_some(),
                "adaptive weights or the garrote, which start from least squares",
            ),
            (model.has_operator(), "the fused, tv, trend or generalized penalty"),
            (model.constraints.is_some(), "linear constraints"),
            (self.groups_outputs() && mixes_ridge, "the elastic net on grouped outputs"),
        ];
        if let Some((_, feature)) = refused.into_iter().find(|&(is_asked_for, _)| is_asked_for) {
            return Err(input_error!("no method takes {subject} with {feature}"));
        }
        let gossips = self.solver.averaging == Averaging::Gossip;
        let asked = match self.solver.method {
            Method::Auto if gossips => Method::Dlasso,
            Method::Auto => Method::WorkingSet,
            asked => asked,
        };
        // The step of NIDS needs a bound on the curvature.
        let is_bounded = loss != Loss::Poisson && !loss.is_cox();
        let able = [Method::WorkingSet, Method::Dlasso, Method::Admm]
            .into_iter()
            .chain(is_bounded.then_some(Method::Nids));
        let names: Vec<String> = able.clone().map(|method| method.to_string()).collect();
        require!(
            able.into_iter().any(|method| method == asked),
            "{asked} cannot solve a problem with {subject}; these can: {}",
            names.join(", ")
        );
        let needed = asked.partition().unwrap_or(self.layout.partition);
        require!(needed == self.layout.partition, "{asked} needs the data divided by {}", needed.name());
        Ok(asked)
    }

    /// The method to run: the user's, if it suits, or else the fastest.
    pub fn choose(&self, goal: Goal) -> Result<Method> {
        require!(
            !self.model.group_outputs || self.outputs > 1,
            "only the multinomial loss and several responses have outputs to group"
        );
        if !self.is_least_squares() {
            return self.choose_for_loss(goal);
        }
        let (asked, layout) = (self.solver.method, &self.layout);
        require!(
            self.suits(Method::Auto, goal),
            "no method takes l0 or the garrote with bounds or linear constraints, l0 with a σ, or the garrote with σ = 0"
        );
        let asked = if asked == Method::Auto {
            let gram_pays =
                layout.partition == Partition::Rows && !layout.is_wide() && layout.has_room_for_moments(1);
            let gossips = self.solver.averaging == Averaging::Gossip;
            let by_gossip =
                if layout.partition == Partition::Rows { Method::Dlasso } else { Method::TwoStage };
            let by_speed = [
                if self.has_long_groups() { Method::Newton } else { Method::Series },
                if gram_pays { Method::Gram } else { Method::WorkingSet },
                Method::Newton,
                Method::Dihta,
            ];
            let mut preferred = gossips.then_some(by_gossip).into_iter().chain(by_speed);
            preferred.find(|&method| self.suits(method, goal)).unwrap_or(Method::Newton)
        } else {
            asked
        };
        if !self.suits(asked, goal) {
            let others = Method::all().filter(|&method| self.suits(method, goal));
            let names: Vec<String> = others.map(|method| method.to_string()).collect();
            return Err(input_error!(
                "{asked} cannot solve this problem with its penalty and constraints; these can: {}",
                names.join(", ")
            ));
        }
        let needed = asked.partition().unwrap_or(layout.partition);
        require!(needed == layout.partition, "{asked} needs the data divided by {}", needed.name());
        Ok(asked)
    }
}
