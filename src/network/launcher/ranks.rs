//! Runs the program's agent on this MPI rank.

use std::io::Write;

use super::environment::Launch;
use super::open_mpi::open_mpi_defaults;
use super::panics::{PANIC_CODE, report_panic, unless_panic};
use super::refusal::refusal;
use crate::error::{Error, Result, require};
use crate::network::Network;
use crate::network::transport::mpi::{Job, Library};

/// The exit codes of an error, after which an agent may have skipped a collective.
const ERROR_CODES: [u8; 2] = [1, 2];

pub(super) fn on_ranks(
    launch: Launch,
    agents: Option<usize>,
    body: impl Fn(&mut Network) -> u8,
) -> Result<u8> {
    let library = Library::linked();
    // Under Slurm, an Open MPI that finds no launcher of its own aborts as it starts.
    if library.is_open_mpi()
        && !launch.launcher.suits_open_mpi
        && !library.has_pmix_component(launch.launcher.open_mpi_components)
    {
        let is_alone = is_meant_alone(launch, agents == Some(1));
        return if is_alone { Ok(alone(body)) } else { Err(unreachable_ranks(launch, &library)) };
    }
    let defaults = if library.is_open_mpi() { open_mpi_defaults(launch) } else { Vec::new() };
    let has_pmix_server = library.is_open_mpi() && std::env::var_os("PMIX_NAMESPACE").is_some();
    let job = Job::start(&defaults)?;
    let mut network = Network::mpi(&job.world());
    let ranks = network.agents();
    if ranks == 1 && !is_meant_alone(launch, agents == Some(1) || has_pmix_server) {
        return Err(unreachable_ranks(launch, &library));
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

/// Whether the launcher started only this process. `is_vouched_for` decides where it does not tell.
fn is_meant_alone(launch: Launch, is_vouched_for: bool) -> bool {
    launch.rank == 0 && launch.size.map_or(is_vouched_for, |size| size == 1)
}

fn alone(body: impl Fn(&mut Network) -> u8) -> u8 {
    unless_panic(|| body(&mut Network::solo())).unwrap_or_else(|| {
        report_panic();
        PANIC_CODE
    })
}

fn unreachable_ranks(launch: Launch, library: &Library) -> Error {
    let (launcher, mpi) = (launch.name(), &library.name);
    let tasks = launch.size.map_or("tasks".into(), |size| format!("{size} tasks"));
    let fix = match launch.is_slurm_step {
        true => format!(
            "use `srun --mpi={}` (`srun --mpi=list` shows what this site has), or that MPI's own mpiexec",
            library.slurm_plugin()
        ),
        false => {
            "start it with that MPI's own mpiexec, or build it with the launcher's MPI: make MPICC=…".into()
        }
    };
    let single = if launch.size.is_none() { "; if there is only one task, add --agents 1" } else { "" };
    refusal(
        launch,
        format!(
            "{launcher} started {tasks} that cannot reach each other through {mpi}, which riata was built with; {fix}{single}"
        ),
    )
}
