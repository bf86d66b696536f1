//! What a build without MPI does under a launcher.

use super::environment::Launch;
use super::refusal::refusal;
use crate::error::Result;
use crate::network::Network;

pub(super) fn on_ranks(
    launch: Launch,
    _agents: Option<usize>,
    _body: impl Fn(&mut Network) -> u8,
) -> Result<u8> {
    let message = format!(
        "this riata was built without MPI, so it cannot run under {}; use --agents N for threads, or build it with the \
         feature mpi",
        launch.name()
    );
    Err(refusal(launch, message))
}
