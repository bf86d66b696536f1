//! What every command is, and how it ends.

use crate::error::Result;
use crate::methods::Status;
use crate::network::Network;

pub const SUCCESS: u8 = 0;
pub const SYSTEM_FAILURE: u8 = 1;
pub const BAD_INPUT: u8 = 2;
pub const NOT_SOLVED: u8 = 3;
pub const INTERRUPTED: u8 = 4;

pub trait Run: Sync {
    /// The agents to run on threads when there is no launcher.
    fn threads(&self) -> Option<usize> {
        None
    }

    /// Whether the ranks must join up. Otherwise the first runs the command alone, and MPI is never started.
    fn needs_agents(&self) -> bool {
        true
    }

    fn keeps_checkpoints(&self) -> bool {
        false
    }

    /// Returns the exit code. `definition` is that of the whole command line. Collective.
    fn run(&self, network: &mut Network, definition: &clap::Command) -> Result<u8>;
}

pub fn exit_code(status: Status) -> u8 {
    match status {
        Status::Interrupted => INTERRUPTED,
        _ if status.is_success() => SUCCESS,
        _ => NOT_SOLVED,
    }
}

/// Runs `work` on the leader alone, and gives every agent its error. Collective.
pub fn on_leader(network: &mut Network, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let result = if network.rank() == 0 { work() } else { Ok(()) };
    network.agree(result)
}
