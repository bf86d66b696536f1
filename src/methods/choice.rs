//! Which methods can solve which problems, and which of them `auto` takes.

use super::gram::Gram;
use super::series::Series;
use super::{Goal, Method, Task};
use crate::error::{Result, input_error, require};
use crate::problem::Partition;

impl Task<'_> {
    /// Whether a method can solve the problem on some partition.
    fn suits(&self, method: Method, goal: Goal) -> bool {
        let (separable, searchable) = (!self.model.is_coupled(), goal != Goal::Sigma(0.0));
        match method {
            Method::Auto | Method::Newton => true,
            Method::Gram | Method::WorkingSet => separable && searchable,
            Method::Series => Series::differences(self).is_some() && searchable,
            Method::Dlasso => separable && goal == Goal::Lambda,
        }
    }

    /// The method to run: the user's, if it suits, or else the fastest.
    pub(super) fn choose(&self, goal: Goal) -> Result<Method> {
        let (asked, layout) = (self.solver.method, &self.layout);
        if asked == Method::Auto {
            let gram_pays = layout.partition == Partition::Rows && !layout.is_wide() && Gram::fits(layout, 1);
            let by_speed = [Method::Series, if gram_pays { Method::Gram } else { Method::WorkingSet }];
            return Ok(by_speed
                .into_iter()
                .find(|&method| self.suits(method, goal))
                .unwrap_or(Method::Newton));
        }
        if !self.suits(asked, goal) {
            let others = <Method as clap::ValueEnum>::value_variants()
                .iter()
                .filter(|&&method| self.suits(method, goal));
            let names: Vec<String> = others.map(Method::to_string).collect();
            return Err(input_error!(
                "{asked} cannot solve this problem with its penalty and constraints; these can: {}",
                names.join(", ")
            ));
        }
        let (needed, name) = match asked.partition() {
            Some(Partition::Columns) => (Partition::Columns, "columns"),
            Some(Partition::Rows) => (Partition::Rows, "rows"),
            None => return Ok(asked),
        };
        require!(
            needed == layout.partition,
            "{asked} needs the data divided by {name}; auto takes either division"
        );
        Ok(asked)
    }
}
