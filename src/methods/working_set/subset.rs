//! The blocks in the working set, and the problem on them.

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::local::{Anchor, Budget, DenseForm, GramForm, LeastSquares, LocalSolver, SparseForm, Subproblem};
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Coefficients, Regularizer};

/// The most solvers that take turns along a stretch. Each starts from further back than one alone would.
const MOST_LANES: usize = 4;

/// The entries of the matrix below which one solver is quick enough.
const SMALL: usize = 1 << 20;

/// What the solving agents learn of the working set's columns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// The columns themselves, which are short when the data are wide.
    Columns,
    /// The columns of a sparse matrix.
    Sparse,
    /// Only their products.
    Products,
}

enum Loss {
    Columns(DenseForm),
    /// With the roots of all rows' weights.
    Sparse(SparseForm, Vec<f64>),
    Products(GramForm),
}

impl Loss {
    fn get(&self) -> &dyn LeastSquares {
        match self {
            Self::Columns(loss) => loss,
            Self::Sparse(loss, _) => loss,
            Self::Products(loss) => loss,
        }
    }
}

/// Every agent knows the blocks, but each λ is solved once, in a *lane* of one of the first few agents. Agents
/// that all repeated the work would fight over the cores, and could round their way to different decisions.
pub(super) struct Subset {
    pub blocks: Vec<usize>,
    pub columns: Vec<usize>,
    /// The lanes of all agents: one on each of several agents, or several threads of the only one.
    pub lane_count: usize,
    penalty: Regularizer,
    loss: Loss,
    lanes: Vec<LocalSolver>,
}

/// A λ to solve on the working set.
pub(super) struct Order<'a> {
    pub lambda: f64,
    /// Where to start instead of the lane's last answer.
    pub start: Option<&'a Coefficients>,
    pub budget: Budget,
}

/// An answer on the working set, not yet checked against the other columns.
#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    pub beta: Coefficients,
    pub iterations: u64,
    pub exhausted: bool,
}

impl Subset {
    /// An empty working set. Collective.
    pub fn new(network: &mut Network, design: &Design<'_>, form: Form) -> Self {
        let norm = design.scaling.response_norm;
        let loss = match form {
            Form::Columns => {
                Loss::Columns(DenseForm::new(design.gather_response(network), !design.task.penalty.is_l1()))
            }
            Form::Sparse => Loss::Sparse(
                SparseForm::new(design.gather_response(network), design.scaling.weight),
                design.gather_roots(network),
            ),
            Form::Products => Loss::Products(GramForm::new(
                Array2::zeros((0, 0)),
                Anchor::at_zero(Vec::new(), norm * norm),
                norm,
            )),
        };
        let (layout, agents) = (&design.task.layout, network.agents());
        let workers = if agents == 1 { network.cores() } else { agents };
        let lane_count = if form != Form::Products && layout.largest_block * agents > SMALL {
            workers.min(MOST_LANES)
        } else {
            1
        };
        let lanes = (0..lane_count)
            .filter(|lane| lane % agents == network.rank())
            .map(|_| LocalSolver::new(loss.get()))
            .collect();
        Self {
            blocks: Vec::new(),
            columns: Vec::new(),
            lane_count,
            penalty: Regularizer::default(),
            loss,
            lanes,
        }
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
        let (new, solving) = (&self.columns[kept.len()..], !self.lanes.is_empty());
        let receivers = self.lane_count.min(network.agents());
        match &mut self.loss {
            Loss::Columns(loss) => {
                let new = design.gather_columns(network, new, receivers);
                if solving {
                    loss.replace(&kept, new.iter());
                }
            }
            Loss::Sparse(loss, roots) => {
                let new = design.gather_sparse_columns(network, new, roots, receivers);
                if solving {
                    loss.replace(&kept, new);
                }
            }
            Loss::Products(loss) => {
                let (products, anchor) =
                    (design.products(network, &self.columns, new), anchor(network, &self.columns));
                if solving {
                    loss.replace(&kept, products.view(), anchor);
                }
            }
        }
        if solving {
            self.penalty = penalty.restricted(&self.blocks);
            let loss = self.loss.get();
            each_lane(&mut self.lanes, |_, lane| lane.follow(loss, &kept));
        }
    }

    /// Deals the orders out to the lanes in turn, and returns the answers on every agent. Collective.
    pub fn solve(&mut self, network: &mut Network, orders: &[Order<'_>], tol: f64) -> Vec<Attempt> {
        let (loss, penalty, columns, count, rank) =
            (self.loss.get(), &self.penalty, &self.columns, self.lane_count, network.rank());
        let solve = |local: &mut LocalSolver, order: &Order<'_>| {
            if let Some(start) =
                order.start.map(|start| start.at(columns)).filter(|start| *start != local.point().beta)
            {
                local.restart(loss, start);
            }
            let mut budget = order.budget;
            local.solve(Subproblem { loss, penalty, lambda: order.lambda }, tol, &mut budget);
            let beta = columns.iter().copied().zip(local.point().beta.iter().copied()).collect();
            Attempt { beta, iterations: budget.spent, exhausted: budget.is_exhausted() }
        };
        let own = each_lane(&mut self.lanes, |lane, local| {
            orders
                .iter()
                .skip(rank + lane)
                .step_by(count)
                .map(|order| solve(local, order))
                .collect::<Vec<_>>()
        });
        let mut lanes: Vec<_> = network.gather_all(&own).into_iter().flatten().map(Vec::into_iter).collect();
        (0..orders.len()).filter_map(|order| lanes[order % count].next()).collect()
    }
}

fn each_lane<T: Send>(
    lanes: &mut [LocalSolver],
    job: impl Fn(usize, &mut LocalSolver) -> T + Sync,
) -> Vec<T> {
    match lanes {
        [] => Vec::new(),
        [lane] => vec![job(0, lane)],
        _ => lanes.par_iter_mut().enumerate().map(|(index, lane)| job(index, lane)).collect(),
    }
}
