//! The checks on threads, and how a run on threads ends when an agent fails.

use std::panic::catch_unwind;

use super::{check_everything, neighbors, sent};
use crate::network::handle::available_cores;
use crate::network::{Averaging, Network, Topology};

#[test]
fn everything_holds_on_threads() {
    check_everything(&mut Network::solo());
    for agents in [1, 2, 3, 7, 40, 64] {
        Network::threads(agents, check_everything).unwrap();
    }
}

#[test]
fn gossip_reaches_round_off_on_every_kind_of_graph() {
    let kinds = ["ring", "path", "star", "grid", "complete", "regular:4", "geometric:0.4"];
    let cases = kinds.into_iter().flat_map(|kind| [(kind, 2), (kind, 7), (kind, 16)]).chain([("ring", 40)]);
    for (kind, agents) in cases {
        let run = Network::threads(agents, |network| {
            network.connect(&kind.parse().unwrap(), 1).unwrap();
            neighbors::gossip(network);
        });
        run.unwrap();
    }
}

#[test]
fn a_gossip_average_meets_its_accuracy_in_the_rounds_of_the_theory() {
    // On this ring the plain iteration contracts by 0.987764 a round, and the slowest mode is a cosine.
    for (accelerated, rounds) in [(true, 107), (false, 1310)] {
        let errors = Network::threads(40, |network| {
            network.set_averaging(Averaging::Gossip);
            let angle = std::f64::consts::TAU * network.rank() as f64 / 40.0;
            let mut values = [3.0 + angle.cos(), 3.0 + (20.0 * angle).cos(), 3.0 + (7.0 * angle).cos()];
            let traffic = sent(network, |network| network.average(&mut values, 1e-7, accelerated));
            assert_eq!(traffic, [rounds, rounds * 2 * 24, 0, 0]);
            values.into_iter().map(|value| (value - 3.0).abs()).fold(0.0, f64::max)
        });
        let worst = errors.unwrap().into_iter().fold(0.0, f64::max);
        assert!((0.8e-7..=1e-7).contains(&worst), "{worst}");
    }
}

#[test]
#[cfg(debug_assertions)]
#[should_panic(expected = "called under gossip")]
fn a_global_collective_under_gossip_is_caught() {
    let mut network = Network::solo();
    network.set_averaging(Averaging::Gossip);
    network.gather_all(&0);
}

#[test]
fn a_panic_releases_the_others_and_is_passed_on() {
    for (agents, culprit) in [(2, 0), (2, 1), (40, 17)] {
        let run = catch_unwind(|| {
            Network::threads(agents, |network| {
                network.connect(&Topology::Ring, 0).unwrap();
                assert!(network.rank() != culprit, "the planted fault");
                network.sum(&mut [1.0]);
            })
        });
        assert_eq!(run.unwrap_err().downcast_ref(), Some(&"the planted fault"));
    }
}

#[test]
fn an_early_return_releases_the_others_and_is_named() {
    for (agents, culprit) in [(2, 0), (2, 1), (40, 17)] {
        let run = Network::threads(agents, |network| {
            network.sum(&mut [1.0]);
            if network.rank() != culprit {
                network.gather_all(&0);
            }
        });
        assert!(run.unwrap_err().to_string().starts_with(&format!("agent {culprit} returned while")));
    }
}

#[test]
fn leaving_after_the_last_collective_is_no_fault() {
    for agents in [2, 3, 9].repeat(50) {
        let sums = Network::threads(agents, |network| {
            let mut count = [1.0];
            network.sum(&mut count);
            count[0]
        });
        assert_eq!(sums, Ok(vec![agents as f64; agents]));
    }
}

#[test]
#[should_panic(expected = "passed different lengths")]
fn unequal_lengths_are_caught() {
    let _ = Network::threads(3, |network| network.sum(&mut vec![0.0; 1 + network.rank()]));
}

#[test]
fn the_number_of_agents_is_bounded() {
    for (agents, message) in [(0, "at least 1"), (1025, "more than the 1024")] {
        assert!(Network::threads(agents, |_| ()).unwrap_err().to_string().contains(message));
    }
}

#[test]
fn agents_share_the_cores() {
    let cores = available_cores();
    assert_eq!(Network::solo().cores(), cores);
    assert_eq!(Network::solo().with_cores(0).cores(), 1);
    assert_eq!(Network::threads(2, |network| network.cores()), Ok(vec![(cores / 2).max(1); 2]));
}
