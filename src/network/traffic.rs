//! Counts of what the agents send.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

/// Rounds, in which every agent takes part, and bytes of payload, summed over the agents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traffic {
    /// Exchanges with graph neighbours.
    pub neighbor_rounds: u64,
    /// Their bytes, counted once for each neighbour that receives them.
    pub neighbor_bytes: u64,
    /// Global collectives, such as allreduce.
    pub collective_rounds: u64,
    /// The bytes that the agents put into them.
    pub collective_bytes: u64,
}

impl Traffic {
    /// What was sent after an earlier reading of the same counts.
    pub(crate) fn since(&self, earlier: &Self) -> Self {
        Self {
            neighbor_rounds: self.neighbor_rounds - earlier.neighbor_rounds,
            neighbor_bytes: self.neighbor_bytes - earlier.neighbor_bytes,
            collective_rounds: self.collective_rounds - earlier.collective_rounds,
            collective_bytes: self.collective_bytes - earlier.collective_bytes,
        }
    }
}

/// What some work cost one agent. The times in communication include the waiting.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub compute_seconds: f64,
    pub neighbor_seconds: f64,
    pub collective_seconds: f64,
    pub neighbor_bytes: u64,
    pub collective_bytes: u64,
}

/// One agent's running counts, and its time in communication with the waiting included.
pub(super) struct Meter {
    alone: bool,
    pub traffic: Traffic,
    pub neighbor_time: Duration,
    pub collective_time: Duration,
    /// Kept only during a profile.
    pub log: Option<RoundLog>,
}

/// The seconds of each round.
#[derive(Default)]
pub(super) struct RoundLog {
    pub neighbor: Vec<f64>,
    pub collective: Vec<f64>,
}

impl Meter {
    pub fn new(agents: usize) -> Self {
        let zero = Duration::ZERO;
        Self {
            alone: agents == 1,
            traffic: Traffic::default(),
            neighbor_time: zero,
            collective_time: zero,
            log: None,
        }
    }

    /// The same counts, for an agent that goes on alone.
    pub fn frozen(&self) -> Self {
        Self { alone: true, log: None, ..*self }
    }

    /// Runs and records one exchange in which this agent sends so many bytes in all.
    pub fn neighbor_round(&mut self, bytes: usize, round: impl FnOnce()) {
        let start = Instant::now();
        round();
        let time = start.elapsed();
        if let Some(log) = &mut self.log {
            log.neighbor.push(time.as_secs_f64());
        }
        self.neighbor_time += time;
        self.traffic.neighbor_rounds += 1;
        self.traffic.neighbor_bytes += bytes as u64;
    }

    /// Runs and records one collective into which this agent puts so many bytes.
    pub fn collective_round<T>(&mut self, bytes: usize, round: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = round();
        let time = start.elapsed();
        if let Some(log) = &mut self.log {
            log.collective.push(time.as_secs_f64());
        }
        self.collective_time += time;
        self.traffic.collective_rounds += 1;
        self.traffic.collective_bytes += if self.alone { 0 } else { bytes as u64 };
        result
    }
}
