//! Several paths in step: their columns travel together, and their crews solve at the same time.

use std::borrow::Cow;

use super::gathered::in_turn;
use super::request::Attempt;
use super::walk::Walk;
use crate::matrix::for_each_mut;
use crate::methods::Monitor;
use crate::network::Network;

/// Solves every point of the walks, or the first few if the job is interrupted. Their crews must share no agent, unless
/// there is only one. Fits are recorded only if the walks are the rest of the monitor's paths. Collective.
pub(super) fn solve(
    network: &mut Network,
    walks: &mut [&mut Walk<'_>],
    monitor: &mut Monitor<'_>,
    is_recorded: bool,
) {
    loop {
        let mut active: Vec<&mut Walk<'_>> =
            walks.iter_mut().map(|walk| &mut **walk).filter(|walk| !walk.queue.is_done()).collect();
        if active.is_empty() {
            return;
        }
        active.iter_mut().for_each(|walk| walk.plan(network));
        let attempts = attempt(network, &mut active, monitor);
        for (walk, attempts) in active.iter_mut().zip(attempts) {
            if is_recorded {
                monitor.begin(walk.fold, walk.unit);
            }
            walk.judge(network, attempts, monitor);
        }
        if is_recorded {
            let progress: Vec<_> = active.iter_mut().map(|walk| walk.queue.progress(walk.fold)).collect();
            monitor.record_fits(network, &progress);
        }
        if monitor.is_interrupted() && walks[0].queue.has_first_solution() {
            return;
        }
    }
}

/// Each walk's attempts at its stretch, on every agent. Collective.
fn attempt(network: &mut Network, walks: &mut [&mut Walk<'_>], monitor: &Monitor<'_>) -> Vec<Vec<Attempt>> {
    let (tol, budget) = (monitor.tol, monitor.local_budget());
    if let [walk] = walks {
        let divided = walk.solve_divided(network, tol, budget);
        if let Some(attempts) = divided {
            return vec![attempts];
        }
    }
    let parcels: Vec<Vec<f64>> =
        walks.iter_mut().map(|walk| walk.pack(network).unwrap_or_default()).collect();
    let addressed = walks
        .iter()
        .zip(&parcels)
        .flat_map(|(walk, parcel)| walk.crew().agents.clone().map(|agent| (agent, &parcel[..])));
    let received = network.send_values(addressed);

    let threads = if network.agents() == 1 { network.cores() } else { 1 };
    let own = for_each_mut(threads, walks, |index, walk| {
        // The walks of a single agent each have a parcel for it.
        let alone = [Cow::Borrowed(&parcels[index][..])];
        walk.work(if received.len() == 1 { &alone } else { &received }, tol, budget)
    });
    drop(received);
    drop(parcels);
    let mut by_walk: Vec<Vec<Vec<Attempt>>> = walks.iter().map(|_| Vec::new()).collect();
    for of_agent in if network.agents() == 1 { vec![own] } else { network.gather_all(&own) } {
        by_walk.iter_mut().zip(of_agent).for_each(|(all, workers)| all.extend(workers));
    }
    by_walk.into_iter().map(in_turn).collect()
}
