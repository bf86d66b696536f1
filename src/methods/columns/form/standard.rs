//! One agent's part of the standard form.

use std::ops::Range;
use std::rc::Rc;

use super::{DataColumns, System, Terms};
use crate::matrix::Cholesky;
use crate::methods::setup::Design;
use crate::methods::{Goal, Task};
use crate::network::Network;

/// The weighted, centred and scaled data, as far as this agent's columns go.
pub(crate) enum DataRows<'a> {
    Shared {
        columns: DataColumns<'a>,
        response: Vec<f64>,
        /// Present if the rows are not the data's own, but those of their triangular factor.
        factor: Option<Factor>,
    },
    /// The identity, on a single agent. It is not centred, so an intercept comes as the column `intercept`.
    Diagonal { diagonal: Vec<f64>, response: Vec<f64>, weighted: Vec<bool>, intercept: Option<Vec<f64>> },
}

pub(crate) struct Factor {
    /// The part of ‖r‖² that no row of the factor accounts for.
    pub offset: f64,
}

/// How the multipliers of the form's data rows become those of the user's rows.
pub(super) enum RowOrigin {
    /// They are the same.
    Data,
    /// They are those for which this is true, as the others have no weight.
    Weighted(Vec<bool>),
    /// The rows are a factor R of the data, and this is the Cholesky factor of RᵀR.
    Factor(Option<Cholesky>),
}

/// What a slack variable stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// This row of Eβ.
    Jump(usize),
    /// The room d − Cβ that this constraint leaves.
    Room(usize),
    /// This column's coefficient, as its group's owner sees it.
    Copy(usize),
}

/// A row whose slack this agent holds.
pub(super) struct HeldLink {
    pub row: usize,
    pub slack: usize,
    pub role: Role,
}

/// One agent's part of a problem in the standard form.
pub(crate) struct Form<'a> {
    pub task: &'a Task<'a>,
    pub design: Rc<Design<'a>>,
    pub system: System<'a>,
    pub terms: Terms,
    /// The system's column norms.
    pub norms: Vec<f64>,
    /// The bound on the residual, where that is the goal.
    pub sigma: Option<f64>,
    pub data_rows: Range<usize>,
    pub offset: f64,
    pub(super) intercept: Option<Vec<f64>>,
    /// Pairs of a variable and the column whose data it carries, or whose penalty it bears.
    pub data_variables: Vec<(usize, usize)>,
    pub(super) penalty_variables: Vec<(usize, usize)>,
    /// Pairs of a variable and the row of Eβ that it equals.
    pub(super) jumps: Vec<(usize, usize)>,
    pub(super) links: Vec<HeldLink>,
    pub(super) origin: RowOrigin,
    /// For each of `data_variables`, its column's squared norm and its weight in the penalty.
    pub(super) column_scales: Vec<[f64; 2]>,
    /// The largest squared norm of any agent's column.
    pub(super) largest_metric: f64,
    /// The columns whose bounds exclude zero.
    pub(super) forced: Vec<usize>,
}

impl Form<'_> {
    /// The row and the slack of each row of E that touches this agent alone, in order.
    pub fn private_jumps(&self) -> Vec<(usize, usize)> {
        let is_private_jump =
            |link: &&HeldLink| matches!(link.role, Role::Jump(_)) && link.row >= self.system.shared_rows();
        self.links.iter().filter(is_private_jump).map(|link| (link.row, link.slack)).collect()
    }

    /// Sets λ or σ, whichever is the task's goal. Collective.
    pub fn aim_at(&mut self, network: &mut Network, level: f64) {
        if self.task.goal == Goal::Lambda {
            self.terms.lambda = level;
            return;
        }
        let radius = (level * level - self.offset).max(0.0).sqrt();
        self.sigma = Some(level);
        self.terms.curvature.fill(0.0);
        self.terms.ball = (radius > 0.0).then(|| (self.data_rows.clone(), radius));
        self.terms.lambda = self.typical_lambda(network);
    }

    /// With a ball any λ gives the same answer. This one makes the multipliers about as large as a residual.
    /// Collective.
    fn typical_lambda(&self, network: &mut Network) -> f64 {
        let penalty = &self.terms.penalty;
        let mut sums = [0.0; 2];
        for block in penalty.blocks().filter(|&block| !penalty.is_free(block)) {
            let j = block.columns[0];
            let weight =
                penalty.l1[j] + penalty.ridge[j] + block.weight / (block.columns.len() as f64).sqrt();
            sums[0] += (self.system.metric[j].sqrt() / weight).ln();
            sums[1] += 1.0;
        }
        network.sum(&mut sums);
        let lambda = 0.03 * self.design.scaling.response_norm * (sums[0] / sums[1]).exp();
        let mut lambda = [if lambda.is_normal() { lambda } else { 1.0 }];
        // Libraries round `exp` differently.
        network.max(&mut lambda);
        lambda[0]
    }
}
