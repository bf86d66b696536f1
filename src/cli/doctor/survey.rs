//! What the agents find out about where they run.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::matrix::{BlasThreading, blas_description, is_blas_narrow};
use crate::memory::Pool;
use crate::network::{Launch, Network};
use crate::system::{allowed_cores, online_cores, proc_field};

#[derive(Serialize)]
pub struct Survey {
    pub version: &'static str,
    pub is_optimized: bool,
    pub mpi: Option<String>,
    /// The value of `srun --mpi` that usually suits it.
    pub srun_mpi: Option<&'static str>,
    pub launcher: Option<&'static str>,
    pub agents: usize,
    pub nodes: Vec<Node>,
    pub is_oversubscribed: bool,
    pub network: Option<Timings>,
}

#[derive(Serialize, Deserialize)]
pub struct Node {
    pub name: String,
    pub processor: String,
    pub cores: Option<usize>,
    pub blas: String,
    pub blas_threading: BlasThreading,
    /// Whether its kernels use narrower registers than the processor has.
    pub is_blas_narrow: bool,
    pub memory: Option<Memory>,
    pub ranks: Vec<Rank>,
}

/// The limit that leaves each of a node's agents the least.
#[derive(Serialize, Deserialize)]
pub struct Memory {
    pub limit_bytes: f64,
    pub source: String,
    pub bytes_per_agent: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Rank {
    pub rank: usize,
    pub threads: usize,
    /// The cores that it may run on.
    pub binding: Option<Vec<usize>>,
}

/// Between neighbours on a ring, for the slowest pair, and of a sum over all.
#[derive(Serialize)]
pub struct Timings {
    pub latency_seconds: f64,
    pub bytes_per_second: f64,
    pub allreduce_seconds: f64,
}

#[cfg(feature = "mpi")]
pub fn linked_mpi() -> Option<(String, &'static str)> {
    let library = crate::network::Library::linked();
    Some((library.name.clone(), library.slurm_plugin()))
}

#[cfg(not(feature = "mpi"))]
pub fn linked_mpi() -> Option<(String, &'static str)> {
    None
}

impl Survey {
    /// Only the leader's has the nodes. Collective.
    pub fn take(network: &mut Network) -> Result<Self> {
        let own = (own_node(network), network.memory_limits().to_vec());
        let mut nodes: Vec<(Node, Vec<_>)> = Vec::new();
        for (own, limits) in network.gather(&own) {
            match nodes.iter_mut().rfind(|(node, _)| node.name == own.name) {
                Some((node, all_limits)) => {
                    node.ranks.extend(own.ranks);
                    all_limits.push(limits);
                }
                None => nodes.push((own, vec![limits])),
            }
        }
        for (node, limits) in &mut nodes {
            node.memory = Pool::fullest(limits.iter().map(|limits| (&limits[..], 1.0))).map(|pool| Memory {
                limit_bytes: pool.limit.bytes,
                source: pool.limit.source.to_string(),
                bytes_per_agent: pool.share(),
            });
        }
        let (mpi, srun_mpi) = linked_mpi().unzip();
        Ok(Self {
            version: env!("CARGO_PKG_VERSION"),
            is_optimized: !cfg!(debug_assertions),
            mpi,
            srun_mpi,
            launcher: Launch::of_this_process().map(|launch| launch.name()),
            agents: network.agents(),
            nodes: nodes.into_iter().map(|(node, _)| node).collect(),
            is_oversubscribed: network.is_oversubscribed(),
            network: if network.agents() > 1 { Some(timings(network)?) } else { None },
        })
    }
}

fn own_node(network: &Network) -> Node {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or("this machine".into());
    Node {
        name: name.trim().into(),
        processor: proc_field("cpuinfo", "model name\t").unwrap_or(std::env::consts::ARCH.into()),
        cores: online_cores().map(|cores| cores.len()),
        blas: blas_description(),
        blas_threading: BlasThreading::of_this_build(),
        is_blas_narrow: is_blas_narrow(),
        memory: None,
        ranks: vec![Rank { rank: network.rank(), threads: network.cores(), binding: allowed_cores("self") }],
    }
}

/// Collective.
fn timings(network: &mut Network) -> Result<Timings> {
    network.ensure_connected()?;
    let link = network.probe_link();
    Ok(Timings {
        latency_seconds: link.latency_seconds,
        bytes_per_second: link.bytes_per_second,
        allreduce_seconds: network.probe_sum(),
    })
}
