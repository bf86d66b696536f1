//! Stopping a job whose processes cannot reach each other.

use std::time::Duration;

use super::environment::Launch;
use crate::error::Error;

/// A launcher kills every rank once one has failed, so the others wait this long for the leader to speak.
const LEADERS_TURN: Duration = Duration::from_secs(2);

/// Each process would otherwise run the whole job, and write the same files.
pub(super) fn refusal(launch: Launch, message: String) -> Error {
    if launch.rank > 0 {
        std::thread::sleep(LEADERS_TURN);
    }
    Error::Input(message)
}
