//! The blocks in the working set, and the problem on them.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::local::{Anchor, Budget, DenseForm, GramForm, LeastSquares, LocalSolver, SparseForm, Subproblem};
use crate::matrix::for_each_mut;
use crate::methods::setup::Design;
use crate::network::Network;
use crate::problem::{Coefficients, Regularizer};

/// The most solvers that take turns along a stretch. Each starts from further back than one alone would.
const MOST_WORKERS: usize = 4;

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

/// Every agent knows the blocks, but each λ is solved once, by a *worker* on one of the first few agents. Agents
/// that all repeated the work would fight over the cores, and could round their way to different decisions.
pub(super) struct Subset {
    pub blocks: Vec<usize>,
    pub columns: Vec<usize>,
    /// The workers of all agents: one on each of several agents, or several threads of the only one.
    pub worker_count: usize,
    penalty: Regularizer,
    loss: Loss,
    workers: Vec<LocalSolver>,
}

/// A λ to solve on the working set.
pub(super) struct SolveRequest<'a> {
    pub lambda: f64,
    /// Where to start instead of the worker's last answer.
    pub start: Option<&'a Coefficients>,
    pub budget: Budget<'a>,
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
        let available = if agents == 1 { network.cores() } else { agents };
        let worker_count = if form != Form::Products && layout.largest_block * agents > SMALL {
            available.min(MOST_WORKERS)
        } else {
            1
        };
        let workers = (0..worker_count)
            .filter(|worker| worker % agents == network.rank())
            .map(|_| LocalSolver::new(loss.get()))
            .collect();
        Self {
            blocks: Vec::new(),
            columns: Vec::new(),
            worker_count,
            penalty: Regularizer::default(),
            loss,
            workers,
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
            if stays {
                kept.extend(position..position + size);
            }
            position += size;
            stays
        });
        let mut present = self.blocks.clone();
        present.sort_unstable();
        self.blocks.extend(wanted.iter().filter(|block| present.binary_search(block).is_err()));
        self.columns = penalty.columns_of(&self.blocks);
        let (new, solving) = (&self.columns[kept.len()..], !self.workers.is_empty());
        let receivers = self.worker_count.min(network.agents());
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
            for_each_mut(self.workers.len(), &mut self.workers, |_, worker| worker.follow(loss, &kept));
        }
    }

    /// Deals the requests out to the workers in turn, and returns the answers on every agent. Collective.
    pub fn solve(&mut self, network: &mut Network, requests: &[SolveRequest<'_>], tol: f64) -> Vec<Attempt> {
        let (loss, penalty, columns, count, rank) =
            (self.loss.get(), &self.penalty, &self.columns, self.worker_count, network.rank());
        let solve = |local: &mut LocalSolver, request: &SolveRequest<'_>| {
            if let Some(start) =
                request.start.map(|start| start.at(columns)).filter(|start| *start != local.point().beta)
            {
                local.restart(loss, start);
            }
            let mut budget = request.budget;
            local.solve(Subproblem { loss, penalty, lambda: request.lambda }, tol, &mut budget);
            let beta = columns.iter().copied().zip(local.point().beta.iter().copied()).collect();
            Attempt { beta, iterations: budget.spent, exhausted: budget.is_exhausted() }
        };
        let own = for_each_mut(self.workers.len(), &mut self.workers, |worker, local| {
            requests
                .iter()
                .skip(rank + worker)
                .step_by(count)
                .map(|request| solve(local, request))
                .collect::<Vec<_>>()
        });
        let mut workers: Vec<_> =
            network.gather_all(&own).into_iter().flatten().map(Vec::into_iter).collect();
        (0..requests.len()).filter_map(|request| workers[request % count].next()).collect()
    }
}
