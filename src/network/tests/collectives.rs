//! Checks of the global collectives. Every function here is collective.

use super::{assert_same_bits_everywhere, assert_sums, bits, sent, vector_of};
use crate::network::Network;
use crate::{Error, Traffic};

pub fn check_all(network: &mut Network) {
    sums(network);
    special_values(network, |_| ());
    serde_values(network);
    bulk_values(network);
    errors_are_agreed(network);
    traffic_is_counted(network);
}

fn sums(network: &mut Network) {
    let (rank, agents) = (network.rank(), network.agents());
    // The longest takes several pieces on threads, each shared among reducers.
    for length in [0, 1, 100, if agents <= 7 { 70_001 } else { 2001 }] {
        let mut values = vector_of(rank, length);
        network.sum(&mut values);
        assert_sums(&values, agents, 2e-15);
        assert_same_bits_everywhere(network, &values);
    }
    let mut mean = [rank as f64];
    network.average(&mut mean, 0.5, true);
    assert_eq!(mean[0], (agents - 1) as f64 / 2.0);
}

/// Runs under either averaging. `after` sees each result.
pub fn special_values(network: &mut Network, mut after: impl FnMut(&[f64])) {
    let (rank, last) = (network.rank(), network.agents() - 1);
    let only_on = |holder: usize, value: f64| if rank == holder { value } else { -2.5 };
    let special = [f64::INFINITY, f64::NAN, -f64::NAN, f64::NEG_INFINITY];
    for holder in [0, last] {
        let mut sums = special.map(|value| only_on(holder, value));
        let mut maxima = sums;
        network.sum(&mut sums);
        assert!(
            sums[0] == f64::INFINITY && sums[1].is_nan() && sums[2].is_nan() && sums[3] == f64::NEG_INFINITY
        );
        network.max(&mut maxima);
        assert!(maxima[0] == f64::INFINITY && maxima[1].is_nan() && maxima[2].is_nan());
        assert_eq!(maxima[3], if last == 0 { f64::NEG_INFINITY } else { -2.5 });
        after(&sums);
    }
    let mut maxima = [rank as f64, -1.0 - rank as f64, if rank == last { 0.0 } else { -0.0 }];
    network.max(&mut maxima);
    assert_eq!(bits(&maxima), bits(&[last as f64, -1.0, 0.0]));
}

fn serde_values(network: &mut Network) {
    let rank = network.rank();
    let value_of = |rank: usize| ("é".repeat(rank * 5), Some(rank as f64 / 3.0));
    let all: Vec<_> = (0..network.agents()).map(value_of).collect();
    assert_eq!(network.gather_all(&value_of(rank)), all);
    assert_eq!(network.gather(&value_of(rank)), if rank == 0 { &all[..] } else { &[] });
    assert_eq!(network.broadcast((rank == 0).then(|| all.clone())), all);
    assert_eq!(network.gather_all(&()).len(), all.len(), "values that take no bytes");
}

fn bulk_values(network: &mut Network) {
    let (rank, agents) = (network.rank(), network.agents());
    let block_of = |rank: usize| vector_of(rank, [3, 0, 1000][rank % 3]);
    let all: Vec<_> = (0..agents).map(block_of).collect();
    assert_eq!(network.gather_values(&all[rank]), if rank == 0 { &all[..] } else { &[] });
    assert_eq!(network.gather_all_values(&all[rank]), all.concat());
    assert!(network.gather_all_values(&[]).is_empty());

    let mut values = vector_of(rank, 1000);
    network.broadcast_values(agents - 1, &mut values);
    assert_eq!(values, vector_of(agents - 1, 1000));

    let parcel = |from: usize, to: usize| [from as u8, to as u8].repeat((1 + from + 2 * to) % 4 * 700);
    let received = network.all_to_all((0..agents).map(|to| parcel(rank, to)).collect());
    assert_eq!(received, (0..agents).map(|from| parcel(from, rank)).collect::<Vec<_>>());
}

fn errors_are_agreed(network: &mut Network) {
    let (rank, first) = (network.rank(), network.agents() / 2);
    assert_eq!(network.agree(Ok(rank)), Ok(rank));
    let error_of = |rank| Err(Error::Input(format!("fault on {rank}")));
    assert_eq!(network.agree(if rank >= first { error_of(rank) } else { Ok(()) }), error_of(first));
}

fn traffic_is_counted(network: &mut Network) {
    let (rank, agents) = (network.rank(), network.agents());
    let round_of = |bytes: usize| [0, 0, 1, if agents == 1 { 0 } else { bytes }];
    let from_leader = |bytes: usize| round_of(if rank == 0 { bytes } else { 0 });
    let seconds = network.communication_seconds();
    assert_eq!(sent(network, |network| network.sum(&mut [0.0; 5])), round_of(40));
    assert_eq!(sent(network, |network| network.max(&mut [0.0; 2])), round_of(16));
    assert_eq!(sent(network, |network| _ = network.gather_all(&[1_u8; 3])), round_of(3));
    assert_eq!(sent(network, |network| _ = network.gather_values(&vec![0.0; rank])), round_of(8 * rank));
    assert_eq!(sent(network, |network| _ = network.broadcast(Some(1.0_f64))), from_leader(8));
    assert_eq!(sent(network, |network| network.broadcast_values(0, &mut [0.0; 4])), from_leader(32));
    let parcels = vec![vec![0; 3]; agents];
    assert_eq!(sent(network, |network| _ = network.all_to_all(parcels)), round_of(3 * (agents - 1)));
    assert!(network.communication_seconds() > seconds);
    traffic_is_totalled(network);
}

/// Runs under either averaging.
pub fn traffic_is_totalled(network: &mut Network) {
    let (rank, agents) = (network.rank() as u64, network.agents() as u64);
    let own =
        Traffic { neighbor_rounds: 5, neighbor_bytes: rank, collective_rounds: 2, collective_bytes: 1 << 33 };
    let total = Traffic { neighbor_bytes: agents * (agents - 1) / 2, collective_bytes: agents << 33, ..own };
    assert_eq!(network.total_traffic(own), total);
}
