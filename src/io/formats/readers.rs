//! The agents that read one file together, and the threads of each.

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::limits::Room;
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

    /// The memory that they have for the file. Collective among the readers.
    pub(super) fn room(&mut self) -> Room {
        match &mut self.network {
            Some(network) => Room { pool: network.fullest_memory(1.0), agents: network.agents() },
            None => Room::alone(),
        }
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
