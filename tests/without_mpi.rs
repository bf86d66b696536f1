//! The command as it is built with `--no-default-features --features cli`.

#![cfg(not(feature = "mpi"))]

use std::process::{Command, Output};

fn fit(environment: &[(&str, &str)]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_riata"))
        .args(["fit", "data/prostate.csv", "--lambda", "2", "--agents", "3", "--json"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .envs(environment.iter().copied())
        .output()
        .unwrap()
}

#[test]
fn it_runs_on_threads() {
    let outcome: riata::Outcome = serde_json::from_slice(&fit(&[]).stdout).unwrap();
    assert_eq!((outcome.agents, outcome.status()), (3, riata::Status::Optimal));
}

#[test]
fn it_refuses_a_launcher_with_one_message() {
    for (environment, messages) in [
        (&[("OMPI_COMM_WORLD_RANK", "0")][..], 1),
        (&[("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "0")], 1),
        (&[("PMI_RANK", "1")], 0),
    ] {
        let Output { status, stdout, stderr } = fit(environment);
        let stderr = String::from_utf8(stderr).unwrap();
        assert_eq!((status.code(), stdout.len()), (Some(2), 0), "{stderr}");
        assert_eq!(stderr.matches("built without MPI").count(), messages, "{stderr}");
    }
}
