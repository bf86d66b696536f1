//! One set of checks, run on threads and under `mpirun`.

mod collectives;
mod neighbors;
#[cfg(all(feature = "cli", feature = "mpi"))]
mod processes;
mod simulation;
mod threads;

use super::{Network, Traffic};

/// All that must hold on any transport with any number of agents. Collective.
fn check_everything(network: &mut Network) {
    collectives::check_all(network);
    neighbors::check_all(network);
}

/// What `work` sent from this agent: neighbour rounds and bytes, then collective rounds and bytes.
fn sent(network: &mut Network, work: impl FnOnce(&mut Network)) -> [usize; 4] {
    let before = network.traffic();
    work(network);
    let Traffic { neighbor_rounds, neighbor_bytes, collective_rounds, collective_bytes } =
        network.traffic().since(&before);
    [neighbor_rounds, neighbor_bytes, collective_rounds, collective_bytes].map(|count| count as usize)
}

/// An agent's vector, which any other agent can work out too. Its sums depend on their order.
fn vector_of(rank: usize, length: usize) -> Vec<f64> {
    (0..length)
        .map(|index| 0.5 + ((31 * rank + 17 * index) % 101) as f64 / 7.0 - (index % 3 * 7) as f64)
        .collect()
}

/// Checks `sums` of [`vector_of`] against plain loops, to a share of Σ|terms|.
fn assert_sums(sums: &[f64], agents: usize, tolerance: f64) {
    // The vectors repeat after so many entries.
    const PERIOD: usize = 303;
    let vectors: Vec<_> = (0..agents).map(|rank| vector_of(rank, PERIOD.min(sums.len()))).collect();
    let exact = |index: usize| {
        vectors.iter().fold((0.0, 0.0), |(sum, size), v| (sum + v[index], size + v[index].abs()))
    };
    let exact: Vec<(f64, f64)> = (0..vectors[0].len()).map(exact).collect();
    for (sum, (exact, size)) in sums.iter().zip(exact.iter().cycle()) {
        assert!((sum - exact).abs() <= tolerance * size, "{sum} is not {exact} on {agents} agents");
    }
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

/// Collective.
fn assert_same_bits_everywhere(network: &mut Network, values: &[f64]) {
    let mut leaders = values.to_vec();
    network.broadcast_values(0, &mut leaders);
    assert!(bits(values) == bits(&leaders), "rank {} differs from the leader", network.rank());
}
