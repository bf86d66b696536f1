//! Outer steps that leave an agent's own first differences to its prox.
//!
//! They take and return an iterate of the standard form, so plain steps can go on from any of them.

use std::rc::Rc;

use sprs::TriMat;

use super::iterate::Newton;
use crate::local::Budget;
use crate::methods::columns::form::{ChainPenalty, Form, System, Terms};
use crate::network::Network;
use crate::problem::Regularizer;

/// With fewer columns plain steps are quick, and they can go on in twice the precision.
const LEAST_COLUMNS: usize = 1000;

/// A fit that so many outer steps have not finished needs that precision.
const MOST_OUTER_STEPS: usize = 16;

/// The form without the rows of the agent's own differences, and with their slacks held at zero.
pub(super) struct ChainedForm<'a> {
    system: System<'a>,
    terms: Terms,
    /// The form's number of each row.
    kept: Vec<usize>,
    /// The row and the slack of each difference.
    differences: Vec<(usize, usize)>,
}

impl<'a> ChainedForm<'a> {
    /// For the form's present λ and scales, if the problem suits. All agents decide alike.
    pub fn new(form: &Form<'a>) -> Option<Self> {
        let (task, system) = (form.task, &form.system);
        let is_bounded = task.model.lower.is_some() || task.model.upper.is_some();
        if !task.coupling.is_chain
            || is_bounded
            || task.data.is_identity
            || task.layout.columns < LEAST_COLUMNS
        {
            return None;
        }
        let differences = form.private_jumps();
        let is_kept = |i: &usize| differences.binary_search_by_key(i, |difference| difference.0).is_err();
        let kept: Vec<usize> = (0..system.rows()).filter(is_kept).collect();
        let of_kept = |values: &[f64]| kept.iter().map(|&i| values[i]).collect::<Vec<_>>();
        let shared_rows = system.shared_rows();
        let mut private = TriMat::new((kept.len() - shared_rows, system.variables()));
        for (k, &i) in kept[shared_rows..].iter().enumerate() {
            let row = system.private.outer_view(i - shared_rows).expect("the row is private");
            row.iter().for_each(|(j, &entry)| private.add_triplet(k, j, entry));
        }

        let mut terms = Terms {
            right_side: of_kept(&form.terms.right_side),
            curvature: of_kept(&form.terms.curvature),
            ..form.terms.clone()
        };
        differences.iter().for_each(|&(_, slack)| (terms.lower[slack], terms.upper[slack]) = (0.0, 0.0));
        let variables: Vec<usize> = form.data_variables.iter().map(|&(variable, _)| variable).collect();
        if !variables.is_empty() {
            let l1 = variables.iter().map(|&j| terms.penalty.l1[j]).collect();
            let single =
                Regularizer::from_parts(l1, vec![0.0; variables.len()], Vec::new(), task.model.nonnegative);
            terms.chain =
                Some(Rc::new(ChainPenalty { variables, single, fuse: task.coupling.chain_weight() }));
        }
        let system = System {
            private: private.to_csr(),
            row_scales: of_kept(&system.row_scales),
            allows_precision: false,
            ..system.clone()
        };
        Some(Self { system, terms, kept, differences })
    }

    /// Whether the next outer step from this iterate should be one of these.
    pub fn suits(&self, newton: &Newton) -> bool {
        newton.age < MOST_OUTER_STEPS && !newton.needs_precision()
    }

    /// As [`Newton::advanced`]. Collective.
    pub fn advanced(&self, network: &mut Network, newton: &Newton, budget: &mut Budget) -> (Newton, bool) {
        let mut start = Newton { w: self.kept.iter().map(|&i| newton.w[i]).collect(), ..newton.clone() };
        self.differences.iter().for_each(|&(_, slack)| start.x[slack] = 0.0);
        let (mut next, is_whole) = start.advanced(network, &self.system, &self.terms, budget);

        let mut w = vec![0.0; newton.w.len()];
        self.kept.iter().zip(&next.w).for_each(|(&i, &multiplier)| w[i] = multiplier);
        if let Some(chain) = &self.terms.chain {
            let image = self.system.apply_transposed(&next.w);
            let subgradient =
                |j: usize| (start.x[j] - next.x[j]) * self.system.metric[j] / start.step - image[j];
            let multipliers = chain.multipliers(self.terms.lambda, &next.x, subgradient);
            for (k, &(row, slack)) in self.differences.iter().enumerate() {
                w[row] = multipliers[k];
                next.x[slack] = chain.fuse * (next.x[chain.variables[k + 1]] - next.x[chain.variables[k]]);
            }
        }
        (Newton { w, ..next }, is_whole)
    }
}
