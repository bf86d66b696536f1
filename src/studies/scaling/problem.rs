//! The problem of a workload, of which each rank generates its own block.

use std::ops::Range;

use ndarray::Array1;

use crate::api::{Quadratic, Regression};
use crate::error::{Result, input_error};
use crate::io::timings::{Growth, Workload};
use crate::methods::{Fit, Method, Solver, Status};
use crate::network::{Network, Traffic};
use crate::problem::{Dataset, Groups, Partition, QuadraticForm};
use crate::select::Lambdas;
use crate::studies::{Design, Generator};

/// The methods that certify their answers and have a cost model.
pub(crate) const METHODS: [Method; 8] = [
    Method::Gram,
    Method::WorkingSet,
    Method::Newton,
    Method::Dlasso,
    Method::Dqp,
    Method::Nids,
    Method::TwoStage,
    Method::Pdmm,
];

/// The nodes across PDMM's grid, which grows in its length.
pub(super) const GRID_WIDTH: usize = 16;

/// Rows and columns, or nodes and their variables, that take about a tenth of a second to a second on a core.
pub(crate) fn default_shape(method: Method, growth: Growth) -> (usize, usize) {
    let share = if growth == Growth::Weak { 8 } else { 1 };
    match method {
        Method::Pdmm => (4096 / share, 2),
        Method::WorkingSet => (500, 40_000 / share),
        Method::Newton | Method::TwoStage => (100, 4000 / share),
        _ => (80_000 / share, 200),
    }
}

impl Workload {
    pub(super) fn partition(&self) -> Partition {
        let by_shape = if self.columns > self.rows { Partition::Columns } else { Partition::Rows };
        if self.method == Method::Pdmm {
            Partition::Rows
        } else {
            self.method.partition().unwrap_or(by_shape)
        }
    }

    /// The whole problem's size on so many ranks.
    pub(super) fn shape(&self, ranks: usize) -> (usize, usize) {
        match (self.growth, self.partition()) {
            (Growth::Strong, _) => (self.rows, self.columns),
            (Growth::Weak, Partition::Rows) => (self.rows.saturating_mul(ranks), self.columns),
            (Growth::Weak, Partition::Columns) => (self.rows, self.columns.saturating_mul(ranks)),
        }
    }
}

pub(super) enum Block {
    Regression(Dataset),
    Quadratic(QuadraticForm, Groups),
}

pub(super) struct Solved {
    pub status: Status,
    pub fits: Vec<Fit>,
    pub traffic: Traffic,
    pub seconds: f64,
}

impl Block {
    /// This agent's block. The whole is the same on any number of them.
    pub fn generate(workload: &Workload, network: &Network) -> Result<Self> {
        let (rows, columns) = workload.shape(network.agents());
        let agents = network.agents();
        let own = |length: usize| crate::matrix::even_part(length, agents, network.rank());
        rows.checked_mul(columns)
            .and_then(|entries| entries.checked_mul(agents))
            .ok_or_else(|| input_error!("{rows} × {columns} is too large"))?;
        if workload.method == Method::Pdmm {
            return grid(rows, columns, own(rows), workload.seed);
        }
        let nonzeros = (workload.rows.min(workload.columns) / 10).clamp(1, 50);
        let design =
            Design { columns, nonzeros, group_size: 1, correlation: 0.5, noise: 1.0, seed: workload.seed };
        let generator = Generator::new(design)?;
        let response = |rows: Range<usize>| rows.map(|row| generator.response(row)).collect::<Array1<f64>>();
        Ok(Self::Regression(match workload.partition() {
            Partition::Rows => Dataset::rows(generator.block(own(rows), 0..columns)?, response(own(rows))),
            Partition::Columns => {
                Dataset::columns(generator.whole_columns(rows, own(columns))?, response(0..rows))
            }
        }))
    }

    /// Collective.
    pub fn solve(&self, network: &mut Network, workload: &Workload) -> Result<Solved> {
        let solver =
            Solver { method: workload.method, tol: workload.tol, seed: workload.seed, ..Solver::default() };
        let lambdas = match workload.lambdas {
            1 => Lambdas::Ratios(vec![workload.lambda_min_ratio]),
            count => Lambdas::Grid { count, min_ratio: Some(workload.lambda_min_ratio) },
        };
        Ok(match self {
            Self::Regression(data) => {
                let outcome = Regression::new(data).solver(solver).path(network, &lambdas)?;
                Solved {
                    status: outcome.status(),
                    traffic: outcome.traffic,
                    seconds: outcome.seconds.solve,
                    fits: outcome.fits,
                }
            }
            Self::Quadratic(form, groups) => {
                let outcome =
                    Quadratic::new(form).groups(groups.clone()).solver(solver).path(network, &lambdas)?;
                let status = outcome.status();
                let fits = outcome.fits.into_iter().map(|answer| answer.fit).collect();
                Solved { status, fits, traffic: outcome.traffic, seconds: outcome.seconds.solve }
            }
        })
    }
}

/// The rows of the `own` nodes of an R that is a grid's Laplacian plus the identity, times a coupling within nodes.
fn grid(nodes: usize, size: usize, own: Range<usize>, seed: u64) -> Result<Block> {
    let design = Design { columns: size, nonzeros: 0, group_size: 1, correlation: 0.0, noise: 0.0, seed };
    let linear = Generator::new(design)?.block(0..nodes, 0..size)?.into_raw_vec_and_offset().0;
    let entries = own.flat_map(|node| {
        let beside = [node.wrapping_sub(1), node + 1]
            .into_iter()
            .filter(move |other| other / GRID_WIDTH == node / GRID_WIDTH);
        let others = beside
            .chain([node.wrapping_sub(GRID_WIDTH), node + GRID_WIDTH])
            .filter(move |&other| other < nodes);
        others.map(|other| (other, -1.0)).chain([(node, 5.0)]).flat_map(move |(other, value)| {
            let coupled =
                move |(i, j)| (node * size + i, other * size + j, if i == j { value } else { 0.3 * value });
            (0..size * size).map(move |at| coupled((at / size, at % size)))
        })
    });
    Ok(Block::Quadratic(
        QuadraticForm::real(entries, &linear),
        Groups::from_labels((0..nodes * size).map(|i| i / size)),
    ))
}
