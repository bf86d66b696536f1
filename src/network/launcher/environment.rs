//! What a launcher tells a process through its environment.

/// A program that starts a job's processes.
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub(crate) struct Launcher {
    pub name: &'static str,
    /// The variables with a process's rank, and with the number of processes.
    rank: &'static str,
    size: &'static [&'static str],
    /// Whether `srun` sets these variables too.
    is_also_slurms: bool,
    /// Whether every Open MPI can join its processes, or else the components through which version 4 can.
    pub suits_open_mpi: bool,
    pub open_mpi_components: &'static [&'static str],
}

const SLURM_TASKS: &str = "SLURM_STEP_NUM_TASKS";

const fn launcher(name: &'static str, rank: &'static str, size: &'static [&'static str]) -> Launcher {
    Launcher { name, rank, size, is_also_slurms: false, suits_open_mpi: false, open_mpi_components: &[] }
}

/// A launcher that runs inside another's allocation comes before that one.
static LAUNCHERS: [Launcher; 11] = [
    Launcher {
        suits_open_mpi: true,
        ..launcher("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", &["OMPI_COMM_WORLD_SIZE"])
    },
    launcher("MVAPICH's launcher", "MV2_COMM_WORLD_RANK", &["MV2_COMM_WORLD_SIZE"]),
    launcher("the mpiexec of MPICH or Intel MPI", "PMI_ID", &["PMI_SIZE"]),
    Launcher {
        suits_open_mpi: true,
        is_also_slurms: true,
        ..launcher(
            "a PMIx launcher",
            "PMIX_RANK",
            &["JSM_NAMESPACE_SIZE", "FLUX_JOB_SIZE", "PMI_SIZE", SLURM_TASKS],
        )
    },
    Launcher { open_mpi_components: &["flux"], ..launcher("Flux", "FLUX_TASK_RANK", &["FLUX_JOB_SIZE"]) },
    Launcher { is_also_slurms: true, ..launcher("Cray's PALS", "PALS_RANKID", &["PMI_SIZE", SLURM_TASKS]) },
    Launcher { open_mpi_components: &["cray"], ..launcher("Cray's aprun", "ALPS_APP_PE", &["PMI_SIZE"]) },
    launcher("jsrun", "JSM_NAMESPACE_RANK", &["JSM_NAMESPACE_SIZE"]),
    // Only Hydra sets this variable beside the next one.
    launcher("the mpiexec of MPICH or Intel MPI", "MPI_LOCALRANKID", &["PMI_SIZE"]),
    Launcher {
        is_also_slurms: true,
        open_mpi_components: &["s1", "s2"],
        ..launcher("a PMI launcher", "PMI_RANK", &["PMI_SIZE", SLURM_TASKS])
    },
    Launcher {
        is_also_slurms: true,
        open_mpi_components: &["s1", "cray"],
        ..launcher("srun", "SLURM_PROCID", &[SLURM_TASKS])
    },
];

/// How this process was started.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub(crate) struct Launch {
    pub launcher: &'static Launcher,
    pub rank: usize,
    /// The number of processes, if the launcher tells it.
    pub size: Option<usize>,
    /// Whether they are the tasks of an `srun` step.
    pub is_slurm_step: bool,
}

impl Launch {
    /// That of this process, unless it runs on its own. MPI sets some of these variables, so the first answer is kept.
    pub fn of_this_process() -> Option<Self> {
        static LAUNCH: std::sync::OnceLock<Option<Launch>> = std::sync::OnceLock::new();
        *LAUNCH.get_or_init(|| Self::found(number, is_in_srun_shell()))
    }

    fn found(number: impl Fn(&str) -> Option<usize>, is_in_srun_shell: bool) -> Option<Self> {
        let of_launcher = |launcher: &'static Launcher| {
            let own = number(launcher.rank)?;
            let rank = if launcher.rank == "MPI_LOCALRANKID" { number("PMI_RANK")? } else { own };
            let size = launcher.size.iter().find_map(|&name| number(name));
            // A batch script's own shell has a task's variables, but is in no step.
            let is_alone = launcher.rank == "SLURM_PROCID" && size.is_none_or(|tasks| tasks == 1);
            let is_slurm_step = launcher.is_also_slurms && number(SLURM_TASKS).is_some();
            (!(is_alone || (is_slurm_step && is_in_srun_shell))).then_some(Self {
                launcher,
                rank,
                size,
                is_slurm_step,
            })
        };
        LAUNCHERS.iter().find_map(of_launcher)
    }

    pub fn name(&self) -> &'static str {
        if self.is_slurm_step { "srun" } else { self.launcher.name }
    }
}

/// Whether this is a command that was typed into the shell of `srun --pty`. The tasks of an `srun` that was typed there
/// inherit the same variables, but not the terminal.
fn is_in_srun_shell() -> bool {
    // A shell with a script or a command runs it in every task.
    let is_interactive = |task: usize| {
        let words = std::fs::read_to_string(format!("/proc/{task}/cmdline")).unwrap_or_default();
        words.split_terminator('\0').skip(1).all(|word| word.starts_with('-'))
    };
    let is_typed = |task: usize| {
        task != std::process::id() as usize && is_interactive(task) && std::fs::File::open("/dev/tty").is_ok()
    };
    number("SLURM_PTY_PORT").is_some()
        && number("SLURM_PROCID").is_none_or(|rank| rank == 0)
        && number("SLURM_TASK_PID").is_none_or(is_typed)
}

/// The rank that a launcher gave this process, known before MPI starts.
pub(crate) fn launched_rank() -> Option<usize> {
    Launch::of_this_process().map(|launch| launch.rank)
}

/// An environment variable that holds a number.
pub(super) fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(variables: &str, is_in_srun_shell: bool) -> Option<(&'static str, usize, Option<usize>)> {
        let number = |name: &str| {
            variables.split(' ').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')?.parse().ok())
        };
        Launch::found(number, is_in_srun_shell).map(|launch| (launch.name(), launch.rank, launch.size))
    }

    #[test]
    fn the_innermost_launcher_gives_the_rank_and_the_size() {
        let step = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=2";
        for is_in_srun_shell in [false, true] {
            let inside = |own: &str| found(&format!("{step} {own}"), is_in_srun_shell);
            let open_mpi = "OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8 PMIX_RANK=5";
            assert_eq!(inside(open_mpi), Some(("Open MPI's mpirun", 5, Some(8))));
            let hydra = inside("MPI_LOCALRANKID=1 PMI_RANK=5 PMI_SIZE=8");
            assert_eq!(hydra, Some(("the mpiexec of MPICH or Intel MPI", 5, Some(8))));
            for own in ["", "PMIX_RANK=0", "PMI_RANK=0", "PALS_RANKID=0"] {
                assert_eq!(inside(own), (!is_in_srun_shell).then_some(("srun", 0, Some(2))), "{own}");
            }
        }
        assert_eq!(found("ALPS_APP_PE=3", false), Some(("Cray's aprun", 3, None)));
        assert_eq!(found("SLURM_PROCID=0 SLURM_NTASKS=40", false), None);
        assert_eq!(found("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1", false), None);
    }
}
