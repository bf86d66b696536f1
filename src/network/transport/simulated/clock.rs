//! One agent's virtual time: its CPU time between calls, and what each call would cost on a network.

use serde::{Deserialize, Serialize};

use crate::network::link::{Link, tree_depth};

/// The share of the latency for which a send keeps the sender busy.
const SEND_OVERHEAD: f64 = 0.25;

/// An agent's virtual seconds, the four parts that add up to them, and the bytes that it has received.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClockReading {
    pub seconds: f64,
    pub compute_seconds: f64,
    pub neighbor_seconds: f64,
    pub collective_seconds: f64,
    pub waiting_seconds: f64,
    pub received_bytes: f64,
}

pub(in crate::network) struct VirtualClock {
    link: Link,
    cpu_seconds: fn() -> f64,
    /// The CPU time when the agent last went back to computing.
    resumed_at: f64,
    reading: ClockReading,
}

impl VirtualClock {
    pub(super) fn new(link: Link, cpu_seconds: fn() -> f64) -> Self {
        Self { link, cpu_seconds, resumed_at: cpu_seconds(), reading: ClockReading::default() }
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.link, self.cpu_seconds);
    }

    /// Adds the CPU time that has not been counted yet.
    pub fn read(&mut self) -> ClockReading {
        let now = (self.cpu_seconds)();
        let spent = now - std::mem::replace(&mut self.resumed_at, now);
        self.reading.compute_seconds += spent;
        self.reading.seconds += spent;
        self.reading
    }

    /// Leaves out the CPU time since the last reading.
    pub(super) fn resume(&mut self) {
        self.resumed_at = (self.cpu_seconds)();
    }

    pub(super) fn wait_until(&mut self, time: f64) {
        if time > self.reading.seconds {
            self.reading.waiting_seconds += time - self.reading.seconds;
            self.reading.seconds = time;
        }
    }

    /// Charges collectives that move so many bytes in all. An agent's own share of them does not cross its link.
    pub(super) fn collectives(&mut self, calls: usize, agents: usize, bytes: usize) {
        let received = bytes as f64 * (agents - 1) as f64 / agents as f64;
        self.reading.collective_seconds += self.advance(calls as f64 * tree_depth(agents), received);
        self.reading.received_bytes += received;
    }

    /// Charges an exchange in which so many bytes arrive from the neighbours.
    pub(super) fn exchange(&mut self, bytes: usize) {
        self.reading.neighbor_seconds += self.advance(1.0, bytes as f64);
        self.reading.received_bytes += bytes as f64;
    }

    /// Charges the sending of a parcel, and returns the time at which it starts to arrive.
    pub(super) fn send(&mut self, bytes: usize) -> f64 {
        let arrival = self.reading.seconds + self.link.latency_seconds;
        self.reading.collective_seconds += self.advance(SEND_OVERHEAD, bytes as f64);
        arrival
    }

    /// Charges the receipt of a parcel that starts to arrive at that time.
    pub(super) fn receive(&mut self, arrival: f64, bytes: usize) {
        self.wait_until(arrival);
        self.reading.collective_seconds += self.advance(0.0, bytes as f64);
        self.reading.received_bytes += bytes as f64;
    }

    /// Moves the clock on by so many latencies and bytes, and returns their seconds.
    fn advance(&mut self, latencies: f64, bytes: f64) -> f64 {
        let seconds = latencies * self.link.latency_seconds + bytes / self.link.bytes_per_second;
        self.reading.seconds += seconds;
        seconds
    }
}
