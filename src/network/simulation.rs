//! Agents on threads that keep the time of a cluster.

use super::handle::available_cores;
use super::transport::{ClockReading, SimulatedTransport};
use super::{Link, Network};
use crate::error::Result;
use crate::system::thread_cpu_seconds;

impl Network {
    /// As [`threads`](Self::threads), but each agent has one core and a virtual clock, and its heap is counted.
    pub(crate) fn simulated<T: Send>(
        agents: usize,
        link: Link,
        body: impl Fn(&mut Self) -> T + Sync,
    ) -> Result<Vec<T>> {
        Self::simulated_with(thread_cpu_seconds, agents, link, body)
    }

    /// The same with any source of a thread's CPU time.
    pub(super) fn simulated_with<T: Send>(
        cpu_seconds: fn() -> f64,
        agents: usize,
        link: Link,
        body: impl Fn(&mut Self) -> T + Sync,
    ) -> Result<Vec<T>> {
        SimulatedTransport::run(agents, available_cores(), link, cpu_seconds, |transport| {
            body(&mut Self::new(transport, 1))
        })
    }

    /// Runs `work` on simulated agents whose clocks all start at zero, and reads this agent's at the end.
    pub(crate) fn clocked<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> (T, ClockReading) {
        const SIMULATED: &str = "the agents are simulated";
        self.transport.clock().expect(SIMULATED).reset();
        let result = work(self);
        (result, self.transport.clock().expect(SIMULATED).read())
    }
}
