//! Starts the program's agents: on ranks under `mpirun` or `srun`, and otherwise on threads.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::OnceLock;

use super::Network;
use super::handle::available_cores;
use super::transport::mpi::{Job, online_cores};
use crate::error::{Result, require};

const PANIC_CODE: u8 = 1;
/// The exit codes of an error, after which an agent may have skipped a collective.
const ERROR_CODES: [u8; 2] = [1, 2];

/// The variables in which Open MPI, PMIx and PMI launchers give a process its rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];
const SIZE_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

static FIRST_PANIC: OnceLock<String> = OnceLock::new();

/// Runs `body` on every agent, and returns the program's exit code: the leader's or, if that is 0, the
/// highest. A panic prints one message and gives 1. Call it once, before any thread is started.
///
/// With a launcher, all ranks return the same result, after all have flushed their output. Without one there
/// are `agents` threads, one by default, and MPI is never started.
pub(crate) fn launch(agents: Option<usize>, body: impl Fn(&mut Network) -> u8 + Sync) -> Result<u8> {
    if number(&RANK_VARIABLES).is_some() {
        return on_ranks(agents, body);
    }
    let tasks = slurm_tasks();
    require!(
        tasks <= 1,
        "srun started {tasks} tasks that cannot reach each other; use `srun --mpi=pmix` or mpirun"
    );
    let Some(codes) = unless_panic(|| Network::threads(agents.unwrap_or(1), body)) else {
        report_panic();
        return Ok(PANIC_CODE);
    };
    let codes = codes?;
    Ok(if codes[0] == 0 { codes.into_iter().max().unwrap_or(0) } else { codes[0] })
}

/// The rank that a launcher gave this process, known before MPI starts.
pub(crate) fn launched_rank() -> Option<usize> {
    number(&RANK_VARIABLES).or_else(|| number(&["SLURM_PROCID"]).filter(|_| slurm_tasks() > 1))
}

fn on_ranks(agents: Option<usize>, body: impl Fn(&mut Network) -> u8) -> Result<u8> {
    let launched = number(&SIZE_VARIABLES);
    let job = Job::start(&open_mpi_defaults())?;
    let mut network = Network::mpi(&job.world());
    let ranks = network.agents();
    if let Some(launched) = launched {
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

/// Settings that Open MPI does not find by itself, where the user has not chosen and they can do no harm.
fn open_mpi_defaults() -> Vec<(&'static str, &'static str)> {
    let is_set = |name: &str| std::env::var_os(name).is_some();
    let one_node_step =
        || number(&["SLURM_STEP_NUM_TASKS"]).filter(|_| number(&["SLURM_STEP_NUM_NODES"]) == Some(1));
    let Some(ranks_here) = number(&["OMPI_COMM_WORLD_LOCAL_SIZE"]).or_else(one_node_step) else {
        return Vec::new();
    };
    let mut defaults = Vec::new();

    // Ranks that outnumber the cores and spin while they wait make each collective take whole time slices.
    // A rank's own mask shows what all of them share only if the launcher did not bind it.
    let unbound = is_set("OMPI_COMM_WORLD_RANK") && !is_set("OMPI_MCA_orte_bound_at_launch");
    let cores = online_cores().filter(|_| !unbound).map_or_else(available_cores, |cores| cores.len());
    if ranks_here > cores {
        defaults.push(("OMPI_MCA_mpi_yield_when_idle", "1"));
    }

    // Each level of a tree waits for every rank's turn on a core, so with many ranks to a core a star is faster.
    // All ranks must choose alike, so this goes by the machine and not by a rank's mask.
    let on_one_node = Some(ranks_here) == number(&SIZE_VARIABLES);
    if on_one_node && online_cores().is_some_and(|cores| ranks_here >= 4 * cores.len()) {
        defaults.push(("OMPI_MCA_coll_tuned_use_dynamic_rules", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_allreduce_algorithm", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_reduce_algorithm", "1"));
        defaults.push(("OMPI_MCA_coll_tuned_bcast_algorithm", "1"));
    }

    // On one node without a fabric, Open MPI ends up with ob1 after a fifth of a second of probing.
    let has_devices =
        |class: &str| std::fs::read_dir(class).is_ok_and(|mut devices| devices.next().is_some());
    let has_fabric = ["/sys/class/infiniband", "/sys/class/cxi"].into_iter().any(has_devices);
    let chose_transport = ["OMPI_MCA_btl", "OMPI_MCA_mtl"].into_iter().any(is_set);
    if on_one_node && !has_fabric && !chose_transport {
        defaults.push(("OMPI_MCA_pml", "ob1"));
    }

    // The environment would override the user's file.
    let file = std::env::home_dir().map(|home| home.join(".openmpi/mca-params.conf"));
    let chosen = file.and_then(|file| std::fs::read_to_string(file).ok());
    defaults.retain(|(name, _)| {
        !is_set(name) && !chosen.as_ref().is_some_and(|text| text.contains(&name["OMPI_MCA_".len()..]))
    });
    defaults
}

/// The tasks of the `srun` step that this process is in. A batch script's own shell is in none.
fn slurm_tasks() -> usize {
    number(&["SLURM_STEP_NUM_TASKS"]).unwrap_or(0)
}

/// The first of these environment variables that holds a number.
fn number(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

/// Runs `work`, keeping the first panic's message for [`report_panic`] instead of printing every thread's.
fn unless_panic<T>(work: impl FnOnce() -> T) -> Option<T> {
    let previous = std::panic::take_hook();
    std::panic::set_hook(Box::new(|panic| {
        FIRST_PANIC.get_or_init(|| {
            let thread = std::thread::current();
            let rank = launched_rank().map(|rank| format!("rank {rank}"));
            let who = rank.as_deref().or(thread.name()).unwrap_or("a thread");
            let trace =
                Some(Backtrace::capture()).filter(|trace| trace.status() == BacktraceStatus::Captured);
            format!("{who} {panic}{}", trace.map(|trace| format!("\n{trace}")).unwrap_or_default())
        });
    }));
    let result = catch_unwind(AssertUnwindSafe(work)).ok();
    std::panic::set_hook(previous);
    result
}

fn report_panic() {
    let message = FIRST_PANIC.get().map_or("an agent panicked", String::as_str);
    // There is nowhere left to report a failure to write this.
    let _ = writeln!(std::io::stderr(), "internal error: {message}");
}
