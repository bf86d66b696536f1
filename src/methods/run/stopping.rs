//! How all agents come to stop at the same step, when a signal or a clock tells only some of them.

use std::time::Instant;

use crate::local::Deadline;
use crate::network::Network;

/// Open MPI leaves a second between SIGTERM and SIGKILL, most of which a save should have.
const POLL_SECONDS: f64 = 0.05;

/// Why a solve ends early. From then on nothing is saved, so a checkpoint stays where the work was cut off.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    /// The time is up, and the remaining fits end at once as `limit`.
    Late,
    /// The remaining fits are left out.
    Signalled,
}

impl Stop {
    fn from_votes(signalled: f64, late: f64) -> Option<Self> {
        (signalled > 0.0).then_some(Self::Signalled).or((late > 0.0).then_some(Self::Late))
    }
}

pub(super) struct Stopping {
    stop: Option<Stop>,
    poll_seconds: f64,
    polled_at: Instant,
    /// The rounds from one poll to the next, and those that are left. They are the same on all agents.
    stride: u64,
    countdown: u64,
}

impl Stopping {
    /// It polls at least as often as saves are wanted, `every` so many seconds.
    pub fn new(every: Option<f64>) -> Self {
        let poll_seconds = every.map_or(POLL_SECONDS, |every| every.min(POLL_SECONDS));
        Self { stop: None, poll_seconds, polled_at: Instant::now(), stride: 1, countdown: 1 }
    }

    pub fn has_stopped(&self) -> bool {
        self.stop.is_some()
    }

    pub fn is_interrupted(&self) -> bool {
        self.stop == Some(Stop::Signalled)
    }

    /// Counts a round, and says whether to [`poll`](Self::poll) after it.
    pub fn tick(&mut self) -> bool {
        self.countdown = self.countdown.saturating_sub(1);
        self.countdown == 0
    }

    /// Finds out whether any agent wants to stop or has a save due, and says whether one does. Collective.
    pub fn poll(&mut self, network: &mut Network, deadline: Deadline<'_>, is_save_due: bool) -> bool {
        let lap = self.polled_at.elapsed().as_secs_f64();
        let mut votes =
            [f64::from(deadline.is_signalled()), f64::from(deadline.is_late()), f64::from(is_save_due), lap];
        network.max(&mut votes);
        let [signalled, late, due, slowest_lap] = votes;
        self.stop = Stop::from_votes(signalled, late);
        if self.countdown == 0 {
            self.stride = ((self.stride as f64 * (self.poll_seconds / slowest_lap).min(2.0)) as u64).max(1);
            self.countdown = self.stride;
        }
        self.restart_lap();
        self.has_stopped() || due > 0.0
    }

    /// Keeps the time of a save out of the rounds' pace.
    pub fn restart_lap(&mut self) {
        self.polled_at = Instant::now();
    }

    /// Work that fell short may have been cut off, so a deadline that has passed on any agent is a stop. Collective.
    pub fn stop_if_cut_off(&mut self, network: &mut Network, deadline: Deadline<'_>) {
        if self.has_stopped() {
            return;
        }
        let mut votes = [deadline.is_signalled(), deadline.is_late()].map(f64::from);
        network.max(&mut votes);
        self.stop = Stop::from_votes(votes[0], votes[1]);
    }
}
