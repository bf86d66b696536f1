//! Readings of an agent's meter.

use std::time::Instant;

use super::{Network, Traffic, Usage};

impl Network {
    /// This agent's own running counts.
    pub(crate) fn traffic(&self) -> Traffic {
        self.meter.traffic
    }

    /// Sums the agents' own bytes. The rounds are the same on every agent and stay as they are. Collective.
    pub(crate) fn total_traffic(&mut self, own: Traffic) -> Traffic {
        let mut bytes = [own.neighbor_bytes as f64, own.collective_bytes as f64];
        self.sum(&mut bytes);
        Traffic { neighbor_bytes: bytes[0] as u64, collective_bytes: bytes[1] as u64, ..own }
    }

    /// Runs `work`, and says what it cost this agent.
    pub(crate) fn metered<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, Usage) {
        let (start, before) = (Instant::now(), self.meter.frozen());
        let result = work(self);
        let neighbor_seconds = (self.meter.neighbor_time - before.neighbor_time).as_secs_f64();
        let collective_seconds = (self.meter.collective_time - before.collective_time).as_secs_f64();
        let compute_seconds = start.elapsed().as_secs_f64() - neighbor_seconds - collective_seconds;
        let Traffic { neighbor_bytes, collective_bytes, .. } = self.traffic().since(&before.traffic);
        (
            result,
            Usage { compute_seconds, neighbor_seconds, collective_seconds, neighbor_bytes, collective_bytes },
        )
    }

    /// This agent's running time in exchanges and collectives, with the waiting included.
    pub(crate) fn communication_seconds(&self) -> f64 {
        (self.meter.neighbor_time + self.meter.collective_time).as_secs_f64()
    }
}
