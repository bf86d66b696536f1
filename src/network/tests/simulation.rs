//! The virtual clock, on a CPU time that the tests advance themselves.

use std::cell::Cell;

use crate::network::transport::ClockReading;
use crate::network::{Link, Network, Topology};

thread_local! {
    static CPU_SECONDS: Cell<f64> = const { Cell::new(0.0) };
}

/// A double takes a second to pass.
const LINK: Link = Link { latency_seconds: 100.0, bytes_per_second: 8.0 };

fn compute(seconds: f64) {
    CPU_SECONDS.set(CPU_SECONDS.get() + seconds);
}

/// The clocks after `work` on agents along a path.
fn readings(agents: usize, work: impl Fn(&mut Network) + Sync) -> Vec<ClockReading> {
    let agent = |network: &mut Network| {
        compute(5.0 * network.rank() as f64);
        network.connect(&Topology::Path, 0).unwrap();
        network.clocked(&work).1
    };
    let readings = Network::simulated_with(|| CPU_SECONDS.get(), agents, LINK, agent).unwrap();
    for own in &readings {
        let parts = own.compute_seconds + own.neighbor_seconds + own.collective_seconds + own.waiting_seconds;
        assert_eq!(own.seconds, parts);
    }
    readings
}

fn each(readings: &[ClockReading], part: impl Fn(&ClockReading) -> f64) -> Vec<f64> {
    readings.iter().map(part).collect()
}

#[test]
fn simulated_agents_pass_every_check() {
    for agents in [1, 2, 5] {
        Network::simulated(agents, LINK, super::check_everything).unwrap();
    }
}

#[test]
fn a_sum_waits_for_the_slowest_and_moves_its_bytes_twice() {
    let clocks = readings(4, |network| {
        compute(10.0 * network.rank() as f64);
        network.sum(&mut [1.0; 6]);
        network.sum(&mut []);
        compute(1.0);
    });
    assert_eq!(each(&clocks, |own| own.seconds), [30.0 + 200.0 + 9.0 + 1.0; 4]);
    assert_eq!(each(&clocks, |own| own.waiting_seconds), [30.0, 20.0, 10.0, 0.0]);
    assert_eq!(each(&clocks, |own| own.compute_seconds), [1.0, 11.0, 21.0, 31.0]);
    assert_eq!(each(&clocks, |own| own.received_bytes), [72.0; 4]);
}

#[test]
fn each_collective_has_the_cost_of_its_mpi_calls() {
    let seconds = |work: fn(&mut Network)| each(&readings(2, work), |own| own.seconds);
    assert_eq!(seconds(|network| network.broadcast_values(1, &mut [0.0; 6])), [106.0; 2]);
    assert_eq!(seconds(|network| network.sum_on(1, &mut [0.0; 6])), [106.0; 2]);
    // The lengths, and then the blocks.
    assert_eq!(seconds(|network| drop(network.gather_all_values(&[0.0; 6]))), [101.0 + 106.0; 2]);
    // Two pieces.
    assert_eq!(seconds(|network| network.max(&mut vec![0.0; 300_000])), [300_200.0; 2]);
}

#[test]
fn an_exchange_waits_only_for_neighbors() {
    let clocks = readings(4, |network| {
        compute(if network.rank() == 0 { 1000.0 } else { 0.0 });
        let mut received = vec![0.0; 3 * network.neighbors().len()];
        network.exchange(&[0.0; 3], &mut received);
    });
    assert_eq!(each(&clocks, |own| own.seconds), [1103.0, 1106.0, 106.0, 103.0]);
    assert_eq!(each(&clocks, |own| own.neighbor_seconds), [103.0, 106.0, 106.0, 103.0]);
    assert_eq!(each(&clocks, |own| own.received_bytes), [24.0, 48.0, 48.0, 24.0]);
}

#[test]
fn parcels_queue_at_their_receiver() {
    let clocks = readings(4, |network| drop(network.gather_values(&[0.0; 10])));
    let lengths = 200.0 + 3.0;
    let sender = lengths + 25.0 + 10.0;
    assert_eq!(each(&clocks, |own| own.seconds), [lengths + 100.0 + 30.0, sender, sender, sender]);
    assert_eq!(each(&clocks, |own| own.received_bytes), [264.0, 24.0, 24.0, 24.0]);
}

#[test]
fn one_agent_only_computes() {
    let clocks = readings(1, |network| {
        compute(3.0);
        network.sum(&mut [0.0; 9]);
        network.exchange(&[0.0], &mut []);
    });
    assert_eq!(clocks, [ClockReading { seconds: 3.0, compute_seconds: 3.0, ..ClockReading::default() }]);
}

#[test]
fn an_agent_that_leaves_early_frees_its_core() {
    let leave_or_sum = |network: &mut Network| {
        if network.rank() == 40 {
            network.sum(&mut [0.0]);
        }
    };
    assert!(Network::simulated(64, LINK, leave_or_sum).is_err());
}
