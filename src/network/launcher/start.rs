//! The choice between ranks and threads.

use super::environment::Launch;
#[cfg(not(feature = "mpi"))]
use super::no_ranks::on_ranks;
use super::panics::{PANIC_CODE, report_panic, unless_panic};
#[cfg(feature = "mpi")]
use super::ranks::on_ranks;
use crate::error::Result;
use crate::network::Network;

/// Runs `body` on every agent, and returns the program's exit code: the leader's or, if that is 0, the
/// highest. A panic prints one message and gives 1. Call it once, before any thread is started.
///
/// With a launcher, all ranks return the same result, after all have flushed their output. Without one there
/// are `agents` threads, one by default, and MPI is never started.
pub(crate) fn launch(agents: Option<usize>, body: impl Fn(&mut Network) -> u8 + Sync) -> Result<u8> {
    if let Some(launch) = Launch::of_this_process() {
        return on_ranks(launch, agents, body);
    }
    let Some(codes) = unless_panic(|| Network::threads(agents.unwrap_or(1), body)) else {
        report_panic();
        return Ok(PANIC_CODE);
    };
    let codes = codes?;
    Ok(if codes[0] == 0 { codes.into_iter().max().unwrap_or(0) } else { codes[0] })
}
