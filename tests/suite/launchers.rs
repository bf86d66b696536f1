//! Launchers of every kind, and what `riata doctor` says of a job.

use crate::support::command::Scratch;

const JOB: &str = "fit data/diabetes.csv --lambda 1 --out run --checkpoint saved";

#[test]
fn tasks_that_cannot_reach_each_other_stop_before_writing() {
    let launchers = [
        ("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID", "srun --mpi=pmi"),
        ("ALPS_APP_PE", "aprun"),
        ("PALS_RANKID", "PALS"),
        ("MV2_COMM_WORLD_RANK", "MVAPICH"),
        ("PMI_ID", "MPICH or Intel MPI"),
        ("JSM_NAMESPACE_SIZE=2 JSM_NAMESPACE_RANK", "jsrun"),
        ("OMPI_COMM_WORLD_SIZE=2 OMPI_COMM_WORLD_RANK", "Open MPI's mpirun"),
    ];
    // The later ranks wait for the first to speak, so they all run at once.
    std::thread::scope(|scope| {
        for (variables, named) in launchers {
            scope.spawn(move || {
                let scratch = Scratch::new();
                let task = |rank: usize, arguments: &str| {
                    scratch.shell(&format!("{variables}={rank} $0 {arguments}"))
                };
                task(0, JOB).expect_refusal(&[named, "cannot reach each other", "mpiexec"]);
                assert!(!task(1, JOB).expect_code(2).stderr.contains("error: "), "{variables}");
                assert!(!scratch.path("run").exists() && !scratch.path("saved").exists());
                for help in ["--help", "fit --help", "--version", "methods"] {
                    assert!(!task(0, help).expect_code(0).stdout.is_empty(), "{variables}: {help}");
                }
            });
        }
    });
}

#[test]
fn one_task_and_the_shell_of_an_interactive_job_run_alone() {
    let scratch = Scratch::new();
    for (variables, flags) in [
        ("SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=4000 PMIX_RANK=0", ""),
        ("MV2_COMM_WORLD_RANK=0 MV2_COMM_WORLD_SIZE=1", ""),
        ("ALPS_APP_PE=0", "--agents 1"),
    ] {
        assert_eq!(scratch.shell(&format!("{variables} $0 {JOB} {flags} --json")).json()["agents"], 1);
    }
    // Here it is itself the first of four tasks.
    let task = "SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=0 SLURM_PTY_PORT=4000 SLURM_TASK_PID=$$ exec $0";
    scratch.shell(&format!("{task} {JOB}")).expect_refusal(&["srun started 4 tasks"]);
}

#[test]
fn help_is_printed_once_on_ranks() {
    assert_eq!(Scratch::new().mpirun(3, "--help").expect_code(0).stdout.matches("Usage:").count(), 1);
}

#[test]
fn the_doctor_sees_the_ranks_and_warns_of_crowding() {
    let scratch = Scratch::new();
    let ranks = 1 + std::thread::available_parallelism().unwrap().get();
    let found = scratch.mpirun(ranks, "doctor --json").json();
    let node = &found["nodes"][0];
    assert_eq!((&found["agents"], node["ranks"].as_array().unwrap().len()), (&ranks.into(), ranks));
    assert!(
        found["mpi"].as_str().unwrap().contains("MPI") && node["blas"].as_str().unwrap().contains("OpenBLAS")
    );
    assert!(found["launcher"].is_string() && found["network"]["latency_seconds"].as_f64().unwrap() > 0.0);
    assert!(found["warnings"].to_string().contains("share a core"), "{found}");

    let alone = scratch.shell("SLURM_MEM_PER_NODE=200 $0 doctor");
    for part in ["started by no launcher", "memory limit 210 MB (Slurm's --mem)", "each agent has only"] {
        assert!(
            alone.expect_code(0).stdout.contains(part) && !alone.stdout.contains("share a core"),
            "{alone}"
        );
    }
    assert_eq!(scratch.riata("doctor --srun-mpi").stdout.trim(), found["srun_mpi"]);
}
