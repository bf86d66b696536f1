//! The agents that read one file together, and the threads of each.

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Result, input_error};
use crate::network::Network;

/// Every agent for a shared file, or one agent for its own shard. Collectives are among the readers only.
pub(crate) struct Readers<'a> {
    network: Option<&'a mut Network>,
    cores: usize,
}

impl<'a> Readers<'a> {
    pub fn all(network: &'a mut Network) -> Self {
        Self { cores: network.cores(), network: Some(network) }
    }

    pub fn alone(cores: usize) -> Self {
        Self { network: None, cores }
    }

    pub fn rank(&self) -> usize {
        self.network.as_ref().map_or(0, |network| network.rank())
    }

    pub fn count(&self) -> usize {
        self.network.as_ref().map_or(1, |network| network.agents())
    }

    pub fn cores(&self) -> usize {
        self.cores
    }

    pub fn agree<T>(&mut self, result: Result<T>) -> Result<T> {
        match &mut self.network {
            Some(network) => network.agree(result),
            None => result,
        }
    }

    pub fn concatenate<T: Serialize + DeserializeOwned>(&mut self, own: Vec<T>) -> Vec<T> {
        match &mut self.network {
            Some(network) => network.gather_all(&own).into_iter().flatten().collect(),
            None => own,
        }
    }

    /// The readers that share this one's memory, itself included. Collective among the readers.
    pub fn on_this_machine(&mut self) -> Vec<usize> {
        // Containers have host names of their own, but not kernels.
        let kernel = xxh3_64(&std::fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default());
        let kernels = self.concatenate(vec![kernel]);
        (0..kernels.len()).filter(|&rank| kernels[rank] == kernel).collect()
    }

    /// The share of the readers that are on this machine. Collective among the readers.
    pub(super) fn machine_share(&mut self) -> f64 {
        self.on_this_machine().len() as f64 / self.count() as f64
    }

    /// Refuses a file that does not look to every reader as it does to the first.
    pub(super) fn require_same<T: Copy + PartialEq + Serialize + DeserializeOwned>(
        &mut self,
        path: &std::path::Path,
        seen: T,
    ) -> Result<()> {
        let same = self.ask_leader(|| Ok(seen))? == seen;
        let path = path.display();
        self.agree(same.then_some(()).ok_or_else(|| {
            input_error!("{path} is not the same file on every machine; name shards with {{rank}}")
        }))
    }

    /// Runs `work` on the first reader and gives every reader its answer.
    pub(crate) fn ask_leader<T: Serialize + DeserializeOwned>(
        &mut self,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        match &mut self.network {
            Some(network) => {
                let answer = (network.rank() == 0).then(work);
                network.broadcast(answer)
            }
            None => work(),
        }
    }
}

/// Maps the tasks in order, on at most `cores` threads.
pub(crate) fn map_tasks<Task: Send, Done: Send>(
    cores: usize,
    tasks: Vec<Task>,
    work: impl Fn(Task) -> Done + Send + Sync,
) -> Vec<Done> {
    let threads = cores.min(tasks.len());
    match (threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build()) {
        Some(Ok(pool)) => pool.install(|| tasks.into_par_iter().map(work).collect()),
        _ => tasks.into_iter().map(work).collect(),
    }
}
