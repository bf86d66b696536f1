//! Which methods can solve which problems, and which of them `auto` takes.

use super::{Goal, Method, Task};
use crate::error::{Result, input_error, require};
use crate::network::Averaging;
use crate::problem::{Partition, Penalty};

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

    /// The method to run: the user's, if it suits, or else the fastest.
    pub fn choose(&self, goal: Goal) -> Result<Method> {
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
