//! What a build without MPI does under a launcher.

use std::time::Duration;

use super::environment::launched_rank;
use crate::error::{Result, input_error};
use crate::network::Network;

/// A launcher kills every rank once one has failed, so the others wait this long for the leader to speak.
const LEADERS_TURN: Duration = Duration::from_secs(2);

/// Refuses, since every process would otherwise run the whole job and write the same files.
pub(super) fn on_ranks(_agents: Option<usize>, _body: impl Fn(&mut Network) -> u8) -> Result<u8> {
    if launched_rank() != Some(0) {
        std::thread::sleep(LEADERS_TURN);
    }
    Err(input_error!(
        "this riata was built without MPI, so it cannot run under mpirun or srun; use --agents N for threads, or \
         build it with the feature mpi"
    ))
}
