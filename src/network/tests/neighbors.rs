//! Checks of all that goes along the graph's edges. Every function here is collective.

use super::{assert_same_bits_everywhere, assert_sums, collectives, sent, vector_of};
use crate::network::{Averaging, Network, Topology};

pub fn check_all(network: &mut Network) {
    let (rank, agents) = (network.rank(), network.agents());
    network.ensure_connected().unwrap();
    assert_eq!(network.neighbors(), Topology::Ring.build(agents, 0).unwrap().neighbors(rank));
    for topology in [Topology::Star, Topology::Random(0.3)] {
        // Only the leader's seed counts.
        network.connect(&topology, 5 + rank as u64).unwrap();
        network.ensure_connected().unwrap();
        let graph = topology.build(agents, 5).unwrap();
        let degrees: Vec<_> = graph.neighbors(rank).iter().map(|&neighbor| graph.degree(neighbor)).collect();
        assert_eq!((network.neighbors(), network.neighbor_degrees()), (graph.neighbors(rank), &degrees[..]));
        assert_eq!(network.graph().edges, graph.edges().count());

        bad_graphs_are_refused(network);
        dense_exchange(network);
        sparse_exchange(network);
        exchange_each(network);
    }
    gossip(network);
    warm_rounds_allocate_nothing(network);
}

fn bad_graphs_are_refused(network: &mut Network) {
    let missing = network.connect(&Topology::File("no-such-graph.txt".into()), 0).unwrap_err();
    assert!(missing.to_string().contains("no-such-graph.txt"), "{missing}");
    let last = network.agents() - 1;
    if last > 0 {
        let edges = (1..last).map(|leaf| (0, leaf)).collect();
        let error = network.connect(&Topology::Edges(edges), 0).unwrap_err();
        assert!(error.to_string().ends_with(&format!("agent 0 cannot reach agent {last}")), "{error}");
    }
}

fn from_neighbors(network: &Network, block_of: impl Fn(usize) -> Vec<f64>) -> Vec<f64> {
    network.neighbors().iter().copied().flat_map(block_of).collect()
}

fn dense_exchange(network: &mut Network) {
    for length in [0, 1, 7, 2000] {
        let send = vector_of(network.rank(), length);
        let mut receive = vec![f64::NAN; length * network.neighbors().len()];
        assert_eq!(
            sent(network, |network| network.exchange(&send, &mut receive)),
            [1, 8 * receive.len(), 0, 0]
        );
        assert_eq!(receive, from_neighbors(network, |rank| vector_of(rank, length)));
    }
}

fn with_nonzeros(rank: usize, length: usize, nonzeros: usize) -> Vec<f64> {
    let mut vector = vec![-0.0; length];
    // The lengths are coprime to 7, so no place comes twice.
    (0..nonzeros).for_each(|k| vector[(length - 1 + rank + 7 * k) % length] = 1.0 + (rank + k) as f64 / 3.0);
    vector
}

fn sparse_exchange(network: &mut Network) {
    let (rank, degree) = (network.rank(), network.neighbors().len());
    // Non-zeros and the doubles that they take: with their count, and with indices, a bitmap or all the zeros.
    let of_1000 = [(0, 1), (1, 3), (5, 1 + 5 + 3), (100, 1 + 100 + 16), (990, 1 + 1000), (1000, 1 + 1000)];
    let (of_16, of_15) = ([(14, 1 + 14 + 1), (16, 1 + 16), (0, 1)], [(0, 15), (15, 15)]);
    for (length, cases) in [(1000, &of_1000[..]), (16, &of_16), (15, &of_15)] {
        for shift in 0..cases.len() {
            // Neighbours use different layouts in the same round.
            let case = |rank: usize| cases[(rank + shift) % cases.len()];
            let vector = |rank| with_nonzeros(rank, length, case(rank).0);
            let mut receive = vec![f64::NAN; length * degree];
            let traffic = sent(network, |network| network.exchange_sparse(&vector(rank), &mut receive));
            assert_eq!(traffic, [1, 8 * case(rank).1 * degree, 0, 0]);
            assert_eq!(receive, from_neighbors(network, vector));
        }
    }
    let (mut send, mut receive) = ([0.0; 20], vec![0.0; 20 * degree]);
    send[3] = f64::NAN;
    network.exchange_sparse(&send, &mut receive);
    assert!(receive.iter().enumerate().all(|(index, value)| value.is_nan() == (index % 20 == 3)));
}

fn exchange_each(network: &mut Network) {
    let rank = network.rank();
    let block = |from: usize, to: usize| vector_of(100 * from + to, [0, 2, 900][(from + to) % 3]);
    let lengths: Vec<_> = network.neighbors().iter().map(|&to| block(rank, to).len()).collect();
    let send = from_neighbors(network, |to| block(rank, to));
    let mut receive = vec![f64::NAN; send.len()];
    let traffic = sent(network, |network| network.exchange_each(&send, &lengths, &mut receive));
    assert_eq!(traffic, [1, 8 * send.len(), 0, 0]);
    assert_eq!(receive, from_neighbors(network, |from| block(from, rank)));
}

pub fn gossip(network: &mut Network) {
    let (rank, agents) = (network.rank(), network.agents());
    let mut results = Vec::new();
    network.set_averaging(Averaging::Gossip);
    let traffic = sent(network, |network| {
        let mut sums = vector_of(rank, 50);
        network.sum(&mut sums);
        assert_sums(&sums, agents, 1e-14);

        let once = |value: f64| if rank == agents - 1 { value } else { 0.0 };
        let balanced = 2.0 * rank as f64 + 1.0 - agents as f64;
        let mut exact = [0.0, once(441.0), balanced, once(1e-200), once(-1e200)];
        network.sum(&mut exact);
        assert_eq!(exact[..3], [0.0, 441.0, 0.0]);
        assert!(
            (exact[3] / 1e-200 - 1.0).abs() < 1e-13 && (exact[4] / 1e200 + 1.0).abs() < 1e-13,
            "{exact:?}"
        );

        results.extend(sums.iter().chain(&exact));
        network.sum(&mut []);
        collectives::special_values(network, |sums| results.extend(sums));
        collectives::traffic_is_totalled(network);
    });
    assert_eq!(traffic[2..], [0, 0]);
    let (rounds, degree) = (network.graph().diameter, network.neighbors().len());
    assert_eq!(sent(network, |network| network.max(&mut [0.0; 3])), [rounds, rounds * degree * 24, 0, 0]);
    network.set_averaging(Averaging::Allreduce);
    assert_same_bits_everywhere(network, &results);
}

fn warm_rounds_allocate_nothing(network: &mut Network) {
    let (length, degree) = (600, network.neighbors().len());
    let vectors = [0, 3, 100, length].map(|nonzeros| with_nonzeros(network.rank(), length, nonzeros));
    let (mut values, mut receive) = (vec![0.0; length], vec![0.0; length * degree]);
    let (each, lengths) = (vec![1.0; 2 * degree], vec![2; degree]);
    let mut round = |send: &[f64]| {
        network.exchange_sparse(send, &mut receive);
        network.exchange(send, &mut receive);
        network.exchange_each(&each, &lengths, &mut receive[..each.len()]);
        for averaging in [Averaging::Gossip, Averaging::Allreduce] {
            network.set_averaging(averaging);
            network.sum(&mut values);
            network.max(&mut values);
            network.average(&mut values, 0.1, true);
        }
    };
    round(&vectors[0]);
    assert_eq!(allocation_counter::measure(|| vectors.iter().for_each(|send| round(send))).count_total, 0);
}
