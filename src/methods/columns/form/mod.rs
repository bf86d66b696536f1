//! The standard form, in which every problem is a sum over agents that only linear rows tie together:
//!
//! ```text
//! minimise Σᵢ λ Ωᵢ(xᵢ) + f(Σᵢ Aᵢxᵢ − b)   with each xᵢ in a box.
//! ```
//!
//! An agent's variables are its coefficients and some slacks. The first rows are the data's, on which f is
//! the squared loss or a ball; the others are equalities that define the slacks: z = Eβ for a penalty ‖Eβ‖₁,
//! Cβ + u = d with u ≥ 0, and a copy of each coefficient whose group belongs to another agent. The sign of the
//! multipliers is that of the column paper (Shen et al. 2021): w = Ax − b on the rows of a squared loss.

mod build;
mod system;
mod terms;
mod verdict;

use std::ops::Range;

use ndarray::Array2;
pub(crate) use system::System;
pub(crate) use terms::Terms;
pub(crate) use verdict::Primal;

use crate::error::Result;
use crate::methods::design::Design;
use crate::methods::{Goal, Task};
use crate::network::Network;
use crate::problem::Scaling;

/// The weighted, centred and scaled data, as far as this agent's columns go.
pub(crate) enum DataRows {
    Dense {
        block: Array2<f64>,
        response: Vec<f64>,
        /// The part of ‖r‖² that no row here accounts for.
        offset: f64,
    },
    /// The identity, on a single agent. It is not centred, so an intercept comes as the column `intercept`.
    Diagonal { diagonal: Vec<f64>, response: Vec<f64>, intercept: Option<Vec<f64>> },
}

/// One agent's part of a problem in the standard form.
pub(crate) struct Form<'a> {
    pub task: &'a Task<'a>,
    pub scaling: Scaling,
    pub system: System,
    pub terms: Terms,
    /// The system's column norms.
    pub norms: Vec<f64>,
    /// The bound on the residual, where that is the goal.
    pub sigma: Option<f64>,
    pub data_rows: Range<usize>,
    pub offset: f64,
    intercept: Option<Vec<f64>>,
    /// Pairs of a variable and the column whose data it carries, or whose penalty it bears.
    pub carriers: Vec<(usize, usize)>,
    bearers: Vec<(usize, usize)>,
    /// Pairs of a variable and the row of Eβ that it equals.
    jumps: Vec<(usize, usize)>,
}

impl<'a> Form<'a> {
    /// `starts` are the first column of each agent of `network`, and the number of columns.
    pub fn new(network: &Network, design: &Design<'a>, starts: &[usize], data: DataRows) -> Result<Self> {
        build::Builder { task: design.task, scaling: &design.scaling, starts, rank: network.rank() }
            .build(data)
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
        let lambda = 0.03 * self.scaling.response_norm * (sums[0] / sums[1]).exp();
        let mut lambda = [if lambda.is_normal() { lambda } else { 1.0 }];
        // Libraries round `exp` differently.
        network.max(&mut lambda);
        lambda[0]
    }
}
