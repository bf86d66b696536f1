//! Runs the program's agent on this MPI rank.

use std::io::Write;

use super::environment::{is_mpi_rank, launched_size, slurm_tasks};
use super::open_mpi::open_mpi_defaults;
use super::panics::{PANIC_CODE, report_panic, unless_panic};
use crate::error::{Result, require};
use crate::network::Network;
use crate::network::transport::mpi::Job;

/// The exit codes of an error, after which an agent may have skipped a collective.
const ERROR_CODES: [u8; 2] = [1, 2];

pub(super) fn on_ranks(agents: Option<usize>, body: impl Fn(&mut Network) -> u8) -> Result<u8> {
    let tasks = slurm_tasks();
    require!(
        is_mpi_rank(),
        "srun started {tasks} tasks that cannot reach each other; use `srun --mpi=pmix` or mpirun"
    );
    let job = Job::start(&open_mpi_defaults())?;
    let mut network = Network::mpi(&job.world());
    let ranks = network.agents();
    if let Some(launched) = launched_size() {
        require!(
            ranks > 1 || launched == 1,
            "{launched} processes were started, but MPI sees each one alone; use `srun --mpi=pmix`, or the \
             mpirun of the MPI that riata was built with"
        );
    }
    if let Some(agents) = agents {
        require!(
            agents == ranks,
            "--agents {agents} contradicts the launcher, which started {ranks}: each rank is one agent, so \
             leave --agents out"
        );
    }
    if !job.allows_threads() {
        network.set_cores(1);
    }

    let code = unless_panic(|| body(&mut network));
    // The body reports its own failures to write.
    let _ = std::io::stdout().flush();
    match code {
        Some(code) => Ok(job.finish(code, ERROR_CODES.contains(&code))),
        None => job.abort(PANIC_CODE, report_panic),
    }
}
