//! How often to save, and how often to ask the other agents whether to.

use std::time::Instant;

/// By default a kill loses at most this share of the time so far, within these bounds in seconds.
const SHARE_AT_RISK: f64 = 0.1;
const INTERVALS: (f64, f64) = (0.5, 300.0);

/// But saves take no more than this share of the time.
const SHARE_SAVING: f64 = 0.03;

/// Open MPI leaves a second between SIGTERM and SIGKILL, most of which the save should have.
const POLL_SECONDS: f64 = 0.05;

pub(super) struct Pace {
    every: Option<f64>,
    started: Instant,
    saved_at: Instant,
    save_seconds: f64,
    polled_at: Instant,
    /// The rounds from one poll to the next, and those that are left. They are the same on all agents.
    stride: u64,
    countdown: u64,
}

impl Pace {
    pub fn new(every: Option<f64>) -> Self {
        let now = Instant::now();
        Self {
            every,
            started: now,
            saved_at: now,
            save_seconds: 0.0,
            polled_at: now,
            stride: 1,
            countdown: 1,
        }
    }

    pub fn is_due(&self) -> bool {
        let at_risk = (SHARE_AT_RISK * self.started.elapsed().as_secs_f64()).clamp(INTERVALS.0, INTERVALS.1);
        let interval = self.every.unwrap_or(at_risk.max(self.save_seconds / SHARE_SAVING));
        self.saved_at.elapsed().as_secs_f64() >= interval
    }

    pub fn saved(&mut self, begun: Instant) {
        self.saved_at = Instant::now();
        (self.save_seconds, self.polled_at) = ((self.saved_at - begun).as_secs_f64(), self.saved_at);
    }

    /// Counts a round, and says whether to poll after it.
    pub fn tick(&mut self) -> bool {
        self.countdown = self.countdown.saturating_sub(1);
        self.countdown == 0
    }

    /// The seconds since the last call.
    pub fn lap(&mut self) -> f64 {
        std::mem::replace(&mut self.polled_at, Instant::now()).elapsed().as_secs_f64()
    }

    /// Sets the next stride from the seconds that the slowest agent took for the last.
    pub fn adapt(&mut self, seconds: f64) {
        let wanted = self.every.map_or(POLL_SECONDS, |every| every.min(POLL_SECONDS));
        self.stride = ((self.stride as f64 * (wanted / seconds).min(2.0)) as u64).max(1);
        self.countdown = self.stride;
    }
}
