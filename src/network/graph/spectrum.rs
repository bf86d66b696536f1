//! The ends of the spectrum of a graph's Laplacian L = D − A.

use ndarray::Array2;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Graph;
use crate::matrix::symmetric_eigenvalues;
use crate::matrix::tridiagonal::{bisect, pivots};

const MOST_DENSE_NODES: usize = 128;
/// Lanczos stops when a quarter more steps move neither end by more than this share.
const SETTLED: f64 = 1e-9;

/// λ₂ and λmax.
pub(super) fn extremes(graph: &Graph) -> (f64, f64) {
    match graph.nodes() {
        _ if graph.edges().next().is_none() => (0.0, 0.0),
        ..=MOST_DENSE_NODES => dense(graph),
        _ => lanczos(graph),
    }
}

pub(super) fn dense(graph: &Graph) -> (f64, f64) {
    let mut laplacian =
        Array2::from_diag(&graph.degrees().map(|degree| degree as f64).collect::<ndarray::Array1<_>>());
    for (a, b) in graph.edges() {
        (laplacian[[a, b]], laplacian[[b, a]]) = (-1.0, -1.0);
    }
    let ascending = symmetric_eigenvalues(&laplacian).expect("a small symmetric matrix has eigenvalues");
    (ascending[1], ascending[graph.nodes() - 1])
}

/// Lanczos on the vectors that sum to zero, in memory linear in the nodes. Lost orthogonality only repeats
/// eigenvalues that have converged, so the two ends need no reorthogonalisation.
pub(super) fn lanczos(graph: &Graph) -> (f64, f64) {
    let nodes = graph.nodes();
    let bound = 2.0 * graph.degrees().max().unwrap_or(0) as f64;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut current: Vec<f64> = (0..nodes).map(|_| random.random()).collect();
    centre_and_normalize(&mut current);
    let mut other = vec![0.0; nodes];

    // The tridiagonal matrix: each diagonal entry, with the entry to its left.
    let mut rows = Vec::new();
    let (mut beta, mut earlier) = (0.0, (f64::INFINITY, f64::INFINITY));
    let mut next_check = 32;
    loop {
        for (node, other) in other.iter_mut().enumerate() {
            let product: f64 = graph.neighbors(node).iter().map(|&next| current[node] - current[next]).sum();
            *other = product - beta * *other;
        }
        let alpha: f64 = other.iter().zip(&current).map(|(a, b)| a * b).sum();
        other.iter_mut().zip(&current).for_each(|(other, current)| *other -= alpha * current);
        rows.push((alpha, beta));
        beta = centre_and_normalize(&mut other);
        std::mem::swap(&mut current, &mut other);

        let exhausted = beta <= 1e-12 * bound || rows.len() >= 16 * nodes;
        if exhausted || rows.len() == next_check {
            let ends = (eigenvalue(&rows, 0, bound), eigenvalue(&rows, rows.len() - 1, bound));
            let settled = |now: f64, then: f64| (now - then).abs() <= SETTLED * now + f64::EPSILON * bound;
            if exhausted || (settled(ends.0, earlier.0) && settled(ends.1, earlier.1)) {
                return ends;
            }
            earlier = ends;
            next_check += next_check / 4;
        }
    }
}

/// Returns the norm after centring.
fn centre_and_normalize(vector: &mut [f64]) -> f64 {
    let mean = vector.iter().sum::<f64>() / vector.len() as f64;
    let norm = vector.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
    let scale = norm.recip();
    vector.iter_mut().for_each(|value| *value = (*value - mean) * scale);
    norm
}

/// The tridiagonal matrix's eigenvalue in [0, bound] that has `below` others under it.
fn eigenvalue(rows: &[(f64, f64)], below: usize, bound: f64) -> f64 {
    let under = |shift: f64| pivots(rows.iter().copied(), shift).filter(|&pivot| pivot < 0.0).count();
    bisect([0.0, bound], 100, |shift| under(shift) <= below)[1]
}
