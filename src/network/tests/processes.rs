//! The checks under a real `mpirun`, and the launcher. The test binary starts itself as the program.

use std::process::Command;

use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::Communicator;

use super::{check_everything, collectives};
use crate::network::handle::available_cores;
use crate::network::transport::MpiTransport;
use crate::network::{Library, Network, launch, launched_rank};

const SCENARIO: &str = "RIATA_TEST_SCENARIO";
const AGENTS: &str = "RIATA_TEST_AGENTS";

/// What the other tests here start.
#[test]
#[ignore = "runs only in the processes that the other tests start"]
fn program() {
    let Ok(scenario) = std::env::var(SCENARIO) else { return };
    let agents = std::env::var(AGENTS).ok().map(|agents| agents.parse().unwrap());
    let code = launch(agents, |network| play(&scenario, network)).unwrap_or_else(|error| {
        if launched_rank().unwrap_or(0) == 0 {
            eprintln!("error: {error}");
        }
        2
    });
    std::process::exit(code.into());
}

fn play(scenario: &str, network: &mut Network) -> u8 {
    let (rank, agents) = (network.rank(), network.agents());
    match scenario {
        "everything" => {
            assert_eq!(launched_rank(), Some(rank));
            assert!(network.cores() == 1 || agents < available_cores());
            check_everything(network);
        }
        "small pieces" => {
            let transport = MpiTransport::new(&SimpleCommunicator::world()).with_piece_bytes(1024);
            collectives::check_all(&mut Network::new(transport, 1));
        }
        "two halves" => {
            let half =
                SimpleCommunicator::world().split_by_color(Color::with_value(rank as i32 % 2)).unwrap();
            let mut network = Network::mpi(&half);
            drop(half);
            assert_eq!(network.rank(), rank / 2);
            check_everything(&mut network);
        }
        "no mpi" => assert!(!mpi::environment::is_initialized()),
        "one panics" => assert!(rank != 1, "the planted fault"),
        "all panic" => panic!("the planted fault"),
        "one fails" if rank == 1 => {
            eprintln!("the planted error");
            return 2;
        }
        "slow leader" if rank > 0 => return 3,
        "slow leader" => std::thread::sleep(std::time::Duration::from_secs(3)),
        _ => {}
    }
    if scenario != "slow leader" {
        network.sum(&mut [0.0]);
    }
    if rank == 0 {
        // Without a line break, this stays in the buffer until it is flushed.
        print!("[{agents} agents done]");
    }
    0
}

/// The exit code and all the output of a scenario, under `mpirun` if there are `ranks`.
fn run(scenario: &str, ranks: Option<usize>, environment: &[(&str, &str)]) -> (Option<i32>, String) {
    let this = std::env::current_exe().unwrap();
    let mut command = Command::new(if ranks.is_some() { "timeout".as_ref() } else { this.as_os_str() });
    if let Some(ranks) = ranks {
        command.args(["300", &std::env::var("MPIRUN").unwrap_or("mpirun".into())]);
        if Library::linked().is_open_mpi() {
            command.args(["--allow-run-as-root", "--oversubscribe"]);
        }
        command.args(["-n", &ranks.to_string()]).arg(&this);
    }
    command.args([
        "--exact",
        "network::tests::processes::program",
        "--ignored",
        "--nocapture",
        "--test-threads=1",
    ]);
    // Jobs that start together race to make and remove Open MPI's session folder, unless each has its own.
    let session = tempfile::tempdir().unwrap();
    command
        .env("OMPI_MCA_orte_tmpdir_base", session.path())
        .env(SCENARIO, scenario)
        .envs(environment.iter().copied());
    let output = command.output().expect("mpirun is installed; `make setup` does that");
    (output.status.code(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned())
}

#[track_caller]
fn assert_ends((code, output): (Option<i32>, String), expected: i32, once: &str) {
    assert_eq!((code, output.matches(once).count()), (Some(expected), 1), "{output}");
}

#[test]
fn everything_holds_on_ranks() {
    for ranks in [1, 2, 7, 40] {
        assert_ends(run("everything", Some(ranks), &[]), 0, &format!("[{ranks} agents done]"));
    }
}

#[test]
fn data_too_long_for_one_message_travel_in_pieces() {
    assert_ends(run("small pieces", Some(3), &[]), 0, "[3 agents done]");
}

#[test]
fn a_users_communicator_carries_its_own_network() {
    assert_ends(run("two halves", Some(5), &[]), 0, "[5 agents done]");
}

#[test]
fn without_a_launcher_mpi_is_not_started() {
    assert_ends(run("no mpi", None, &[]), 0, "[1 agents done]");
    let batch_shell = [(AGENTS, "3"), ("SLURM_PROCID", "0"), ("SLURM_NTASKS", "40")];
    assert_ends(run("no mpi", None, &batch_shell), 0, "[3 agents done]");
}

#[test]
fn a_panic_ends_the_job_with_one_message() {
    for scenario in ["one panics", "all panic"] {
        assert_ends(run(scenario, Some(4), &[]), 1, "the planted fault");
        assert_ends(run(scenario, None, &[(AGENTS, "4")]), 1, "the planted fault");
    }
}

#[test]
fn an_error_on_one_agent_ends_the_job() {
    assert_ends(run("one fails", Some(3), &[]), 2, "the planted error");
    assert_ends(run("one fails", None, &[(AGENTS, "3")]), 2, "agent 1 returned");
}

#[test]
fn no_rank_exits_before_the_leader_has_written() {
    assert_ends(run("slow leader", Some(3), &[]), 3, "[3 agents done]");
}

#[test]
fn agents_must_match_the_launcher() {
    assert_ends(run("", Some(2), &[(AGENTS, "2")]), 0, "[2 agents done]");
    assert_ends(run("", Some(2), &[(AGENTS, "3")]), 2, "--agents 3 contradicts the launcher");
}

#[test]
fn tasks_that_cannot_reach_each_other_stop() {
    let task = |rank| run("", None, &[("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", rank)]);
    assert_ends(task("0"), 2, &format!("srun --mpi={}", Library::linked().slurm_plugin()));
    let (code, output) = task("1");
    assert!(code == Some(2) && !output.contains("error"), "{output}");
}
