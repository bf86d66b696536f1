//! How often to save.

use std::time::Instant;

/// By default a kill loses at most this share of the time so far, within these bounds in seconds.
const SHARE_AT_RISK: f64 = 0.1;
const INTERVALS: (f64, f64) = (0.5, 300.0);

/// But saves take no more than this share of the time.
const SHARE_SAVING: f64 = 0.03;

pub(super) struct Pace {
    every: Option<f64>,
    started: Instant,
    saved_at: Instant,
    save_seconds: f64,
}

impl Pace {
    pub fn new(every: Option<f64>) -> Self {
        let now = Instant::now();
        Self { every, started: now, saved_at: now, save_seconds: 0.0 }
    }

    pub fn is_due(&self) -> bool {
        let at_risk = (SHARE_AT_RISK * self.started.elapsed().as_secs_f64()).clamp(INTERVALS.0, INTERVALS.1);
        let interval = self.every.unwrap_or(at_risk.max(self.save_seconds / SHARE_SAVING));
        self.saved_at.elapsed().as_secs_f64() >= interval
    }

    pub fn saved(&mut self, begun: Instant) {
        self.saved_at = Instant::now();
        self.save_seconds = (self.saved_at - begun).as_secs_f64();
    }
}
