//! `scale --simulate`, on the user's data and on generated problems, and the projection.

use serde_json::{Value, json};

use crate::studies::{number, rows};
use crate::support::command::Scratch;

const COUNTS: [&str; 5] =
    ["iterations", "neighbour rounds", "neighbour bytes", "collectives", "collective bytes"];

/// The only file of runs in a study's folder.
fn job(scratch: &Scratch, study: &str) -> Value {
    let file = scratch.path(study).join("runs").read_dir().unwrap().next().unwrap().unwrap().path();
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

#[test]
fn a_simulation_runs_what_threads_run_and_keeps_its_times_apart() {
    let scratch = Scratch::new();
    let study = "scale strong --rows 600 --columns 30 --nodes 96 --n-lambdas 3 --repeats 1 --out study \
                 --latency 1e-6 --bandwidth 1e9";
    scratch.riata(&format!("{study} --agents 5")).expect_code(0);
    assert_eq!(job(&scratch, "study")["format"], 1);
    let simulation = scratch.riata(&format!("{study} --simulate 5"));
    assert!(simulation.expect_code(0).stdout.contains("These times are simulated"), "{simulation}");
    assert!(simulation.stderr.lines().all(|line| line.ends_with("(simulated)")), "{simulation}");

    let (real, simulated) =
        (rows(&scratch, "study/strong.csv"), rows(&scratch, "study/strong-simulated.csv"));
    assert_eq!((real.len(), simulated.len()), (16, 16));
    for (real, simulated) in real.iter().zip(&simulated) {
        for column in ["method", "ranks", "status"].into_iter().chain(COUNTS) {
            assert_eq!(real[column], simulated[column], "{column} in {simulated:?}");
        }
        assert!(!simulated.contains_key("seconds") && number(simulated, "simulated seconds") > 0.0);
        assert_eq!(number(simulated, "received MB") > 0.0, number(simulated, "ranks") > 1.0);
    }
    let limits = rows(&scratch, "study/strong-limits.csv");
    assert!(
        limits.len() == 4 && limits.iter().all(|row| row["method"].ends_with("(simulated)")),
        "{limits:?}"
    );
}

#[test]
fn the_user_s_problem_gets_the_answer_and_the_traffic_of_its_own_command() {
    let scratch = Scratch::new();
    for (place, (command, flags)) in [
        ("path", "--penalty group --group-size 2 --partition columns"),
        ("cv", "--folds 4 --standardize --n-lambdas 7"),
        ("path", "--method dlasso --graph star --lambdas 900,300 --standardize"),
    ]
    .into_iter()
    .enumerate()
    {
        let problem = format!("data/diabetes.csv {flags}");
        scratch
            .riata(&format!("scale strong {problem} --simulate 3 --repeats 2 --out {place}"))
            .expect_code(0);
        let (job, own) = (
            job(&scratch, &place.to_string()),
            scratch.riata(&format!("{command} {problem} --agents 3 --json --quiet")).json(),
        );
        let (run, fits) = (&job["runs"][2], own["fits"].as_array().unwrap());
        assert_eq!((&job["format"], &run["ranks"]), (&json!(2), &json!(3)));
        assert_eq!(run["objective"], fits[fits.len() - 1]["objective"], "{flags}");
        assert_eq!((&run["chosen_method"], &run["workload"]["rows"]), (&own["method"], &own["rows"]));
        assert_eq!(run["traffic"]["neighbor_bytes"], own["traffic"]["neighbor_bytes"], "{flags}");
    }
}

#[test]
fn every_family_has_a_problem_that_is_the_same_on_any_number_of_ranks() {
    let scratch = Scratch::new();
    for problem in [
        "--methods gram --cv --rows 300 --columns 12",
        "--methods gram,working-set --density 0.2 --rows 300 --columns 20",
        "--density 0.1 --rows 60 --columns 200",
        "--methods working-set --penalty group --group-size 4 --rows 40 --columns 120",
        "--methods newton --penalty fused --rows 20 --columns 60",
        "--method two-stage,dlasso --rows 20 --columns 30",
    ] {
        for growth in ["strong", "weak"] {
            let command = format!(
                "scale {growth} {problem} --n-lambdas 2 --lambda-min-ratio 0.3 --simulate 6 --repeats 1"
            );
            scratch.riata(&command).expect_code(0);
        }
    }
}

#[test]
fn an_agent_s_bytes_are_its_own_and_the_same_in_every_run() {
    let scratch = Scratch::new();
    scratch.riata("generate --rows 4000 --columns 20 --out made.csv").expect_code(0);
    let bytes = |split: &str| scratch.agent_bytes(3, &format!("made.csv --n-lambdas 3 --split {split}"));
    let (first, second) = (bytes("500,500,3000"), bytes("3000,500,500"));
    assert_eq!(first, bytes("500,500,3000"));
    assert_eq!(first[1].received, second[1].received);
    let block = 2500 * 20 * 8;
    assert!(first[2].solve_peak >= second[2].solve_peak + block, "{first:?} {second:?}");
    assert!(first[2].reading_peak >= second[2].reading_peak + block, "{first:?} {second:?}");
}

#[test]
fn a_projection_follows_its_runs_and_claims_nothing_far_beyond_them() {
    let scratch = Scratch::new();
    scratch.riata("scale merge fixtures/timings-2 --out stored").expect_code(0);
    assert_eq!(rows(&scratch, "stored/strong-simulated.csv").len(), 7);
    let limits = |name: &str, seconds: fn(f64) -> f64| {
        let mut job = job(&scratch, "fixtures/timings-2");
        for run in job["runs"].as_array_mut().unwrap() {
            let seconds = seconds(run["ranks"].as_f64().unwrap());
            (run["seconds"], run["compute"]) = (json!(seconds), json!([seconds, seconds, seconds]));
        }
        std::fs::create_dir_all(scratch.path(&format!("{name}/runs"))).unwrap();
        scratch.write(&format!("{name}/runs/job.json"), job.to_string());
        scratch.riata(&format!("scale merge {name} --out {name}")).expect_code(0);
        for point in rows(&scratch, &format!("{name}/strong-projection.csv")) {
            let expected = seconds(number(&point, "ranks"));
            assert!((number(&point, "projected seconds") / expected - 1.0).abs() < 0.01, "{name}: {point:?}");
        }
        let row = &rows(&scratch, &format!("{name}/strong-limits.csv"))[0];
        ["half efficiency at", "fastest at", "largest"].map(|column| row[column].clone())
    };
    assert_eq!(limits("flat", |ranks| 10.0 + 80.0 / ranks.min(16.0)), ["16", "16", "160"]);
    assert_eq!(limits("falling", |ranks| 100.0 / ranks), ["", "", "160"]);
    assert_eq!(limits("rising", |ranks| (64.0 / ranks).max(ranks)), ["16", "8", "160"]);
}

#[test]
fn a_simulation_that_cannot_run_is_refused() {
    let scratch = Scratch::new();
    scratch.mpirun(2, "scale strong --simulate 4").expect_refusal(&["leave out mpirun"]);
    for (flags, cause) in [
        ("strong --simulate 1025", "at most 1024"),
        ("strong --simulate 4 --ranks 2,8", "more than --simulate 4"),
        ("weak data/diabetes.csv", "DATA cannot grow"),
        ("strong data/diabetes.csv --rows 5", "only a generated problem takes --rows 5"),
        ("strong data/diabetes.csv --split 400,42 --simulate 2", "only one number of ranks"),
        ("strong missing.csv --simulate 2", "missing.csv"),
        ("strong --response y", "does not take --response y"),
        ("strong --methods pdmm --cv", "pdmm does not take --cv"),
        ("strong --methods gram --partition columns", "needs the data divided by rows"),
        ("weak --methods gram --rows 1e11 --simulate 2", "memory"),
    ] {
        scratch.riata(&format!("scale {flags}")).expect_refusal(&[cause]);
    }
}
