//! What in a survey will make a job slow.

use std::collections::BTreeSet;

use super::survey::{Node, Survey};
use crate::matrix::BlasThreading;
use crate::memory::size_text;

/// Beyond these, the ranks probably talk over TCP and not over a cluster's fabric.
const SLOW_LATENCY: f64 = 25e-6;
const LOW_BANDWIDTH: f64 = 5e8;

const LITTLE_MEMORY: f64 = 3e8;

/// Each kind once, for the first node that has it.
pub fn warnings(survey: &Survey) -> Vec<String> {
    let mut found = Vec::new();
    if !survey.is_optimized {
        found.push("this is a debug build, which is several times slower; build with --release".into());
    }
    if survey.is_oversubscribed {
        found.push(
            "some agents share a core, so each message waits for its turn; start fewer, or check their binding".into(),
        );
    }
    for check in [idle_cores, slow_blas, little_memory] {
        found
            .extend(survey.nodes.iter().find_map(|node| Some(format!("on {}, {}", node.name, check(node)?))));
    }
    let threads: BTreeSet<usize> =
        survey.nodes.iter().flat_map(|node| &node.ranks).map(|rank| rank.threads).collect();
    if let (Some(fewest), Some(most)) = (threads.first(), threads.last())
        && most > fewest
    {
        found.push(format!("agents have from {fewest} to {most} threads, and all will wait for the slowest"));
    }
    if survey.nodes.iter().any(|node| node.processor != survey.nodes[0].processor) {
        found.push("the nodes have different processors, and all will wait for the slowest".into());
    }
    if let Some(timings) = survey.network.as_ref().filter(|_| !survey.is_oversubscribed)
        && (timings.latency_seconds > SLOW_LATENCY || timings.bytes_per_second < LOW_BANDWIDTH)
    {
        found.push(
            "messages are as slow as over TCP; check that this MPI was built for the cluster's network, or run one \
             rank on each node"
                .into(),
        );
    }
    found
}

fn idle_cores(node: &Node) -> Option<String> {
    let (used, cores) = (node.ranks.iter().map(|rank| rank.threads).sum::<usize>(), node.cores?);
    (2 * used <= cores).then(|| {
        format!(
            "the job uses {used} of {cores} cores; if it was given more, start more ranks, or let each use several with \
             mpirun --bind-to none or srun --cpus-per-task"
        )
    })
}

fn slow_blas(node: &Node) -> Option<String> {
    let threads = node.ranks.iter().any(|rank| rank.threads > 1);
    if node.blas_threading == BlasThreading::Serial && threads {
        return Some(
            "OpenBLAS is a serial build, which threads must call in turn; use its pthreads build".into(),
        );
    }
    node.is_blas_narrow.then(|| {
        "OpenBLAS uses narrower registers than the processor has; unset OPENBLAS_CORETYPE, or use a newer OpenBLAS".into()
    })
}

fn little_memory(node: &Node) -> Option<String> {
    let memory = node.memory.as_ref().filter(|memory| memory.bytes_per_agent < LITTLE_MEMORY)?;
    Some(format!(
        "each agent has only {} ({}), so the methods will make more passes; ask for more memory",
        size_text(memory.bytes_per_agent),
        memory.source
    ))
}
