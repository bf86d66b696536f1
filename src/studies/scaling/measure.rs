//! One workload on one number of ranks.

use super::request::Solved;
use crate::error::Result;
use crate::heap;
use crate::io::timings::{AgentUsage, Spread, Timing, Workload};
use crate::network::{Link, Network, Topology};
use crate::system::proc_bytes;

/// Agents with one core each, about to get their data and be timed.
pub(crate) struct Bench<'a> {
    workload: &'a Workload,
    oversubscribed: bool,
    link: Option<Link>,
}

/// One solve, with what it cost each rank on the leader.
struct Trial {
    solved: Solved,
    /// The seconds of computing, of exchanges, of collectives and of waiting.
    parts: Vec<[f64; 4]>,
    peak_bytes: Option<u64>,
    agents: Vec<AgentUsage>,
}

impl<'a> Bench<'a> {
    /// Collective.
    pub fn new(network: &mut Network, workload: &'a Workload, graph: &Topology) -> Result<Self> {
        let oversubscribed = network.is_oversubscribed();
        network.set_cores(1);
        network.connect(&Topology::Ring, 0)?;
        let has_real_link = network.agents() > 1 && !oversubscribed && workload.simulated.is_none();
        let link = if has_real_link { Some(network.probe_link()) } else { None };
        if !workload.graph.is_empty() {
            network.connect(graph, workload.seed)?;
        }
        forget_peak_memory();
        Ok(Self { workload, oversubscribed, link })
    }

    /// The fastest of some repeats. It is whole on the leader. Collective.
    pub fn time(
        &self,
        network: &mut Network,
        repeats: usize,
        solve: impl Fn(&mut Network) -> Result<Solved>,
    ) -> Result<Timing> {
        let peak_so_far = heap::take_peak();
        let reading_peak_bytes = if self.workload.data.is_empty() { None } else { Some(peak_so_far) };
        let mut fastest: Option<Timing> = None;
        let mut first_usage = None;
        for _ in 0..repeats {
            let trial = match self.workload.simulated {
                Some(_) => simulate(network, &solve, reading_peak_bytes)?,
                None => self.measure(network, &solve)?,
            };
            let mut timing = self.timing(network, trial);
            if self.workload.simulated.is_some() {
                // In a later solve the leader also holds the record of an earlier one.
                (timing.peak_bytes, timing.agents) =
                    first_usage.get_or_insert_with(|| (timing.peak_bytes, timing.agents.clone())).clone();
            }
            if !timing.status.is_success() {
                return Ok(timing);
            }
            fastest = fastest.filter(|fastest| fastest.seconds <= timing.seconds).or(Some(timing));
        }
        Ok(fastest.expect("there is at least one repeat"))
    }

    /// Collective.
    fn measure(
        &self,
        network: &mut Network,
        solve: impl Fn(&mut Network) -> Result<Solved>,
    ) -> Result<Trial> {
        let (solved, usage, waiting) = network.profiled(solve);
        let solved = solved?;
        // Threads share one process, whose peak is that of them all.
        let sharers = if self.workload.on_threads { network.agents() as u64 } else { 1 };
        let own = [usage.compute_seconds, usage.neighbor_seconds, usage.collective_seconds, waiting];
        let all = network.gather(&(own, proc_bytes("self/status", "VmHWM").map(|bytes| bytes / sharers)));
        Ok(Trial {
            solved,
            parts: all.iter().map(|&(parts, _)| parts).collect(),
            peak_bytes: all.iter().filter_map(|&(_, peak)| peak).max(),
            agents: Vec::new(),
        })
    }

    fn timing(&self, network: &Network, Trial { solved, parts, peak_bytes, agents }: Trial) -> Timing {
        let mut workload = self.workload.clone();
        if let (false, Some((rows, columns, partition))) = (workload.data.is_empty(), solved.layout) {
            (workload.rows, workload.columns, workload.partition) = (rows, columns, Some(partition));
        }
        let [compute, neighbors, collectives, waiting] =
            [0, 1, 2, 3].map(|part| spread(parts.iter().map(|own| own[part])));
        Timing {
            workload,
            ranks: network.agents(),
            oversubscribed: self.oversubscribed,
            status: solved.status,
            chosen_method: Some(solved.method),
            objective: solved.fits.last().map_or(0.0, |fit| fit.objective),
            iterations: solved.fits.iter().map(|fit| fit.iterations).sum(),
            seconds: solved.seconds,
            compute,
            neighbors,
            collectives,
            waiting,
            traffic: solved.traffic,
            peak_bytes,
            mean_degree: network.graph().mean_degree,
            link: self.link,
            agents,
        }
    }
}

/// A solve whose times are those of the virtual clock. Collective.
fn simulate(
    network: &mut Network,
    solve: impl Fn(&mut Network) -> Result<Solved>,
    reading_peak_bytes: Option<u64>,
) -> Result<Trial> {
    let (solved, clock) = network.clocked(solve);
    let solve_peak_bytes = heap::take_peak();
    let solved = solved?;
    let usage = AgentUsage {
        solve_peak_bytes,
        reading_peak_bytes,
        received_bytes: clock.received_bytes.round() as u64,
    };
    let parts =
        [clock.compute_seconds, clock.neighbor_seconds, clock.collective_seconds, clock.waiting_seconds];
    let (parts, agents): (Vec<[f64; 4]>, Vec<AgentUsage>) =
        network.gather(&(parts, usage)).into_iter().unzip();
    let mut slowest = [clock.seconds];
    network.max(&mut slowest);
    let peak_bytes =
        agents.iter().map(|own| own.solve_peak_bytes.max(own.reading_peak_bytes.unwrap_or(0))).max();
    Ok(Trial { solved: Solved { seconds: slowest[0], ..solved }, parts, peak_bytes, agents })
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
