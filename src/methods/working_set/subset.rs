//! The blocks in the working set, and the leader's problem on them.

use ndarray::Array2;

use crate::local::{Anchor, Budget, ColumnLoss, GramLoss, LeastSquares, LocalSolver, Subproblem};
use crate::methods::design::Design;
use crate::network::Network;
use crate::problem::{Coefficients, Regularizer};

/// What the leader learns of the working set's columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// The columns themselves, which are short when the data are wide.
    Columns,
    /// Only their products.
    Products,
}

enum Loss {
    Columns(ColumnLoss),
    Products(GramLoss),
}

impl Loss {
    fn get(&self) -> &dyn LeastSquares {
        match self {
            Self::Columns(loss) => loss,
            Self::Products(loss) => loss,
        }
    }
}

/// Every agent knows the blocks. Only the leader holds the loss and solves: agents that each repeated the
/// work would fight over the cores, and could round their way to different decisions.
pub(super) struct Subset {
    pub blocks: Vec<usize>,
    pub columns: Vec<usize>,
    penalty: Regularizer,
    loss: Loss,
    local: LocalSolver,
}

impl Subset {
    /// An empty working set. Collective.
    pub fn new(network: &mut Network, design: &Design<'_>, form: Form) -> Self {
        let norm = design.scaling.response_norm;
        let loss = match form {
            Form::Columns => Loss::Columns(ColumnLoss::new(design.gather_response(network))),
            Form::Products => Loss::Products(GramLoss::new(
                Array2::zeros((0, 0)),
                Anchor::at_zero(Vec::new(), norm * norm),
                norm,
            )),
        };
        let local = LocalSolver::new(loss.get());
        Self { blocks: Vec::new(), columns: Vec::new(), penalty: Regularizer::default(), loss, local }
    }

    /// Makes these ascending blocks the working set, moving only the columns that are new. `anchor` gives
    /// what the data say at some β, on the columns it is asked for. Collective.
    pub fn change_to(
        &mut self,
        network: &mut Network,
        design: &Design<'_>,
        wanted: &[usize],
        anchor: impl FnOnce(&mut Network, &[usize]) -> Anchor,
    ) {
        let penalty = &design.task.penalty;
        let (mut kept, mut position) = (Vec::new(), 0);
        self.blocks.retain(|&block| {
            let (size, stays) = (penalty.block(block).columns.len(), wanted.binary_search(&block).is_ok());
            kept.extend((position..position + size).filter(|_| stays));
            position += size;
            stays
        });
        let mut present = self.blocks.clone();
        present.sort_unstable();
        self.blocks.extend(wanted.iter().filter(|block| present.binary_search(block).is_err()));
        self.columns = penalty.columns_of(&self.blocks);
        let (new, leading) = (&self.columns[kept.len()..], network.rank() == 0);
        match &mut self.loss {
            Loss::Columns(loss) => {
                let new = design.gather_columns(network, new);
                if leading {
                    loss.replace(&kept, new);
                }
            }
            Loss::Products(loss) => {
                let (products, anchor) =
                    (design.products(network, &self.columns, new), anchor(network, &self.columns));
                if leading {
                    loss.replace(&kept, products.view(), anchor);
                }
            }
        }
        if leading {
            self.penalty = penalty.restricted(&self.blocks);
            self.local.follow(self.loss.get(), &kept);
        }
    }

    /// The leader's answer on the working set, from `start` or else from its last answer.
    pub fn solve(
        &mut self,
        lambda: f64,
        start: Option<&Coefficients>,
        tol: f64,
        budget: &mut Budget,
    ) -> Coefficients {
        let loss = self.loss.get();
        if let Some(start) =
            start.map(|start| start.at(&self.columns)).filter(|start| *start != self.local.point().beta)
        {
            self.local.restart(loss, start);
        }
        self.local.solve(Subproblem { loss, penalty: &self.penalty, lambda }, tol, budget);
        self.columns.iter().copied().zip(self.local.point().beta.iter().copied()).collect()
    }
}
