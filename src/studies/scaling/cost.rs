//! What a method asks of each rank, as a formula in the problem's size, the ranks and the iterations.

use super::problem::GRID_WIDTH;
use crate::io::timings::{Timing, Workload};
use crate::methods::Method;
use crate::problem::Partition;

/// About the columns of a working set, and the bytes of a candidate for it.
const WORKING_SET: f64 = 500.0;
const CANDIDATE_BYTES: f64 = 12.0;

/// Neighbour rounds and a rank's bytes in them, then the same for collectives.
pub(super) type Talk = [f64; 4];

pub(super) struct Demand {
    pub talk: Talk,
    /// What each rank receives from collectives that gather.
    pub gathered_bytes: f64,
    /// The busiest rank's.
    pub flops: f64,
}

pub(super) fn measured_talk(run: &Timing) -> Talk {
    let traffic = run.traffic;
    let ranks = run.ranks as f64;
    [
        traffic.neighbor_rounds as f64,
        traffic.neighbor_bytes as f64 / ranks,
        traffic.collective_rounds as f64,
        traffic.collective_bytes as f64 / ranks,
    ]
}

/// Each entry is right up to a factor, which one measured run fixes.
pub(super) fn demand(workload: &Workload, ranks: usize, iterations: f64, degree: f64) -> Demand {
    let (n, p) = workload.shape(ranks);
    let fits = workload.lambdas as f64;
    let (n, p, ranks) = (n as f64, p as f64, ranks as f64);
    let block = n * p / ranks;
    let set = WORKING_SET.min(p);
    let (talk, gathered_bytes, flops) = match (workload.method, workload.partition()) {
        // One sum of the moments, and then the leader's path on them.
        (Method::Gram, _) => ([0.0, 0.0, 1.0, 4.0 * p * p], 0.0, block * p + 4.0 * iterations * p * p),
        // A sum of correlations for each fit, and one of the working set's products.
        (Method::WorkingSet, Partition::Rows) => (
            [0.0, 0.0, 1.0, 8.0 * (p * fits + set * set)],
            0.0,
            block * (4.0 * fits + set) + 4.0 * iterations * set * set,
        ),
        // A sum of residuals for each fit. The columns' statistics and each rank's candidates go to all, and the
        // working set to as many as four.
        (Method::WorkingSet, Partition::Columns) => {
            let candidates = CANDIDATE_BYTES * set.min(p / ranks) * (1.0 + fits / 10.0);
            let sent = 8.0 * n * fits + candidates + (24.0 * p + 8.0 * n * set * ranks.min(4.0)) / ranks;
            (
                [0.0, 0.0, 1.0, sent],
                24.0 * p + ranks * candidates,
                block * 2.0 * (fits + 8.0) + 4.0 * iterations * n * set + 100.0 * p,
            )
        }
        // A matrix in the space of the rows for each step, which the leader factors, and all coefficients for each test.
        (Method::Newton, _) => (
            [0.0, 0.0, iterations, iterations * (4.7 * n * n + 3.4 * p)],
            24.0 * p,
            iterations * (4.0 * block + n.powi(3) / 3.0),
        ),
        // A sum of the multipliers in each round, and of all coefficients in about every fifteenth.
        (Method::TwoStage, _) => (
            [0.0, 0.0, iterations, iterations * (8.0 * (n + 70.0) + 0.53 * p)],
            24.0 * p,
            iterations * (4.0 * block + 200.0 * n),
        ),
        // The edges that a cut across the grid severs. Every rank holds the graph, which a node's set-up pays for.
        (Method::Pdmm, _) => {
            let cut = 8.0 * p * GRID_WIDTH as f64 * 2.0 * (ranks - 1.0) / ranks;
            (
                [iterations, iterations * cut, iterations, iterations],
                16.0 * n,
                50.0 * p * p * (iterations * n / ranks + n),
            )
        }
        // An estimate to each neighbour in a round, and a few tests for each fit, which wait for memory.
        _ => (
            [iterations, 8.0 * iterations * degree * p, iterations, 8.0 * iterations * p],
            0.0,
            block * (p + 100.0 * fits) + 10.0 * iterations * p * p,
        ),
    };
    Demand { talk, gathered_bytes, flops }
}
