//! What a launcher tells a process through its environment.

/// The variables in which Open MPI, PMIx and PMI launchers give a process its rank.
const RANK_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"];

/// Whether a launcher started this process as an MPI rank.
pub(super) fn is_mpi_rank() -> bool {
    number(&RANK_VARIABLES).is_some()
}

/// The processes that a launcher started.
#[cfg(feature = "mpi")]
pub(super) fn launched_size() -> Option<usize> {
    number(&["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
}

/// The rank that a launcher gave this process, known before MPI starts.
pub(crate) fn launched_rank() -> Option<usize> {
    number(&RANK_VARIABLES).or_else(|| number(&["SLURM_PROCID"]).filter(|_| slurm_tasks() > 1))
}

/// The tasks of the `srun` step that this process is in. A batch script's own shell is in none.
pub(super) fn slurm_tasks() -> usize {
    number(&["SLURM_STEP_NUM_TASKS"]).unwrap_or(0)
}

/// The first of these environment variables that holds a number.
pub(super) fn number(names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}
