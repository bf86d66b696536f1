//! One workload on one number of ranks.

use super::problem::Block;
use crate::error::Result;
use crate::io::timings::{Spread, Timing, Workload};
use crate::network::{Network, Topology};
use crate::system::proc_bytes;

/// The fastest of some repeats, with one core for each agent. It is whole on the leader. Collective.
pub(crate) fn measure(
    network: &mut Network,
    workload: &Workload,
    graph: &Topology,
    repeats: usize,
) -> Result<Timing> {
    let oversubscribed = network.is_oversubscribed();
    network.set_cores(1);
    network.connect(&Topology::Ring, 0)?;
    let link = (network.agents() > 1 && !oversubscribed).then(|| network.probe_link());
    if !workload.graph.is_empty() {
        network.connect(graph, workload.seed)?;
    }
    forget_peak_memory();
    let block = network.agree(Block::generate(workload, network))?;
    let mut fastest: Option<Timing> = None;
    for _ in 0..repeats {
        let (solved, usage, waiting) = network.profiled(|network| block.solve(network, workload));
        let solved = solved?;
        // Threads share one process, whose peak is that of them all.
        let sharers = if workload.on_threads { network.agents() as u64 } else { 1 };
        let own = [usage.compute_seconds, usage.neighbor_seconds, usage.collective_seconds, waiting];
        let all = network.gather(&(own, proc_bytes("self/status", "VmHWM").map(|bytes| bytes / sharers)));
        let [compute, neighbors, collectives, waiting] =
            [0, 1, 2, 3].map(|part| spread(all.iter().map(|(own, _)| own[part])));
        let timing = Timing {
            workload: workload.clone(),
            ranks: network.agents(),
            oversubscribed,
            status: solved.status,
            objective: solved.fits.last().map_or(0.0, |fit| fit.objective),
            iterations: solved.fits.iter().map(|fit| fit.iterations).sum(),
            seconds: solved.seconds,
            compute,
            neighbors,
            collectives,
            waiting,
            traffic: solved.traffic,
            peak_bytes: all.iter().filter_map(|&(_, peak)| peak).max(),
            mean_degree: network.graph().mean_degree,
            link,
        };
        if !timing.status.is_success() {
            return Ok(timing);
        }
        fastest = fastest.filter(|fastest| fastest.seconds <= timing.seconds).or(Some(timing));
    }
    Ok(fastest.expect("there is at least one repeat"))
}

fn spread(values: impl ExactSizeIterator<Item = f64>) -> Spread {
    let count = values.len() as f64;
    values.fold([f64::MAX, 0.0, 0.0], |[least, mean, most], value| {
        [least.min(value), mean + value / count, most.max(value)]
    })
}

/// Lowers this process's peak to its present size, on Linux.
fn forget_peak_memory() {
    // Where this fails, the peak is that of all runs so far.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
}
