//! Jobs that are stopped, killed and resumed.

use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::support::command::{Running, Scratch, assert_close, numbers};

pub const SAVED: &str = "saved/checkpoint.riata";
pub const RESUME: &str = "--checkpoint saved --resume --json --trace trace.csv";

pub const SPECTRA: &str = "data/gasoline.csv --standardize";
pub const SENSORS: &str = "fixtures/sensors/R.mtx --linear fixtures/sensors/d.mtx --group-size 2";

pub fn remove(scratch: &Scratch) {
    let _ = std::fs::remove_dir_all(scratch.path("saved"));
    let _ = std::fs::remove_file(scratch.path("trace.csv"));
}

/// The fits done and the iteration in the trace's first row, which is then removed. A job that had only to report
/// has none.
pub fn take_start(scratch: &Scratch) -> Option<(u64, u64)> {
    let trace = std::fs::read_to_string(scratch.path("trace.csv")).ok()?;
    std::fs::remove_file(scratch.path("trace.csv")).unwrap();
    let row: Vec<&str> =
        trace.split_inclusive('\n').nth(1).filter(|row| row.ends_with('\n'))?.split(',').collect();
    Some((row[10].parse().unwrap(), row[2].parse().unwrap()))
}

/// Equal bits where `exactly`, and otherwise the same certified objectives and nearly the same curve.
#[track_caller]
pub fn assert_same_answer(found: &Value, expected: &Value, exactly: bool, job: &str) {
    if exactly {
        assert!(
            found["fits"] == expected["fits"] && found["cv"] == expected["cv"],
            "{job}: {found}\nis not {expected}"
        );
    }
    let [ours, theirs] = [found, expected].map(|result| result["fits"].as_array().unwrap());
    assert_eq!(ours.len(), theirs.len(), "{job}");
    for (ours, theirs) in ours.iter().zip(theirs) {
        assert_eq!((&ours["status"], &ours["lambda"]), (&theirs["status"], &theirs["lambda"]), "{job}");
        assert_close(&[ours["objective"].as_f64().unwrap()], &[theirs["objective"].as_f64().unwrap()], 2e-6);
    }
    if !expected["cv"].is_null() {
        assert_close(&numbers(&found["cv"]["mean"]), &numbers(&expected["cv"]["mean"]), 1e-3);
    }
}

/// Runs a job in ever longer slices of time, each from the checkpoint of the one before.
fn assert_resumes_in_slices(job: &str, exactly: bool) {
    let scratch = Scratch::new();
    let whole = scratch.riata(&format!("{job} --json --trace trace.csv"));
    let (expected, beginning) = (whole.json_with_code(whole.code), take_start(&scratch).unwrap());
    // The slices start shorter if the machine was too slow or too quick for any to end in the middle.
    for shortest in [0.1, 0.03, 0.01, 1e-3, 1e-4] {
        remove(&scratch);
        let (mut seconds, mut starts) =
            (shortest * expected["seconds"]["solve"].as_f64().unwrap(), Vec::new());
        loop {
            let slice = scratch.riata(&format!("{job} {RESUME} --max-seconds {seconds}"));
            assert!([0, 3].contains(&slice.code), "{slice}");
            starts.extend(take_start(&scratch));
            if slice.json_with_code(slice.code)["seconds"]["solve"].as_f64().unwrap() < seconds {
                assert_same_answer(&slice.json_with_code(whole.code), &expected, exactly, job);
                break;
            }
            seconds *= 1.4;
        }
        assert_same_answer(
            &scratch.riata(&format!("{job} {RESUME}")).json_with_code(whole.code),
            &expected,
            exactly,
            job,
        );
        assert_eq!(take_start(&scratch), None, "{job}: a finished job solved again");
        // The first slice also shows where a job begins that has no time at all.
        if starts.iter().any(|&start| start > beginning && start > starts[0]) {
            return;
        }
    }
    panic!("{job}: every slice started over");
}

#[test]
fn the_row_methods_resume_to_the_same_bits() {
    let path = "path data/diabetes.csv --standardize --n-lambdas 6 --agents 3 --tol 1e-10 --max-iter 2000";
    for method in [
        "dlasso",
        "dcd",
        "nids",
        "admm",
        "dista",
        "subgradient",
        "dihta --penalty l0",
        "dlasso --averaging gossip",
    ] {
        assert_resumes_in_slices(&format!("{path} --method {method}"), true);
    }
    assert_resumes_in_slices(&format!("{path} --method dqp"), false);
    assert_resumes_in_slices(&format!("{path} --method dqp --penalty fused --fuse 1 --set c=50"), true);
    assert_resumes_in_slices(&format!("fit {SPECTRA} --lambda-ratio 0.3 --agents 3 --method dqp"), true);
    assert_resumes_in_slices("cv data/prostate.csv --n-lambdas 4 --folds 3 --agents 3 --method dlasso", true);
}

#[test]
fn pdmm_resumes_to_the_same_bits() {
    for flags in
        ["--agents 3", "--agents 2 --set schedule=async,loss=0.2", "--group-weights 0,1,1,1,1,1,1,1,1,1,1,1"]
    {
        assert_resumes_in_slices(
            &format!("quadratic {SENSORS} --lambdas 0,1,2,3,4,5 --tol 1e-12 {flags}"),
            true,
        );
    }
}

#[test]
fn the_tuned_methods_resume_to_the_same_optimum() {
    for job in [
        format!("cv {SPECTRA} --agents 2 --folds 3 --n-lambdas 60"),
        format!(
            "cv {SPECTRA} --agents 3 --folds 4 --n-lambdas 30 --method gram --penalty group --group-size 4"
        ),
        format!("path {SPECTRA} --method gram --penalty elastic-net --l1-ratio 0.5"),
        format!("fit {SPECTRA} --agents 2 --sigma 0.7 --intercept --penalty group --group-size 4"),
        format!("path {SPECTRA} --agents 3 --n-lambdas 4 --penalty fused --fuse 1"),
        "path data/diabetes.csv --standardize --agents 2 --n-lambdas 8 --penalty fused --set cg=on".into(),
        "path data/diabetes.csv --agents 2 --lower -5 --method newton".into(),
        "path data/diabetes.csv --agents 2 --lower -5".into(),
        format!("path {SPECTRA} --agents 3 --lower -1 --upper 1"),
        format!("cv {SPECTRA} --agents 3 --folds 3 --n-lambdas 20 --method working-set --set divide=on"),
        format!("cv {SPECTRA} --agents 7 --folds 3 --n-lambdas 60"),
        "path data/nile.csv --identity --agents 2 --penalty trend --n-lambdas 1000".into(),
    ] {
        assert_resumes_in_slices(&job, false);
    }
}

#[test]
fn both_stages_resume_to_the_same_optimum() {
    for flags in ["two-stage --stage1 c-admm", "two-stage --stage2 la-dr", "dc-admm"] {
        assert_resumes_in_slices(
            &format!("path data/prostate.csv --standardize --lambdas 20,3 --agents 3 --method {flags}"),
            false,
        );
    }
}

/// Waits for a save that is not the `earlier` one, and says whether the job still runs.
fn saves(scratch: &Scratch, job: &mut Running, earlier: &Option<Vec<u8>>) -> bool {
    job.runs_until(|| std::fs::read(scratch.path(SAVED)).ok() != *earlier)
}

/// Kills a job ten times. It saves so often that most kills come during a save.
fn assert_survives_kills(ranks: Option<usize>, job: &str, exactly: bool, seed: u64) {
    let (scratch, mut random) = (Scratch::new(), ChaCha8Rng::seed_from_u64(seed));
    let expected = scratch.start(ranks, &format!("{job} --json --trace trace.csv")).finish().json();
    let beginning = take_start(&scratch).unwrap();
    let (mut kills, mut furthest) = (0, beginning);
    while kills < 10 {
        let (earlier, every) = (std::fs::read(scratch.path(SAVED)).ok(), ["0", "0.002"][kills % 2]);
        let mut running = scratch.start(ranks, &format!("{job} {RESUME} --checkpoint-every {every}"));
        let saved = saves(&scratch, &mut running, &earlier);
        std::thread::sleep(Duration::from_micros(random.random_range(0..30_000)));
        running.kill();
        let ended = running.finish();
        assert!(!ended.stderr.contains("error:"), "{ended}");
        assert_eq!(ended.stderr.contains("resuming"), earlier.is_some(), "{ended}");
        furthest = furthest.max(take_start(&scratch).unwrap_or_default());
        if ended.code == 0 || !saved {
            assert_same_answer(&ended.json(), &expected, exactly, job);
            remove(&scratch);
        } else {
            kills += 1;
        }
    }
    assert_same_answer(
        &scratch.start(ranks, &format!("{job} {RESUME}")).finish().json(),
        &expected,
        exactly,
        job,
    );
    assert!(take_start(&scratch).is_none_or(|start| start.max(furthest) > beginning), "{job} started over");
}

#[test]
fn fifty_kills_at_random_moments_lose_nothing() {
    let seed = std::env::var("RIATA_TEST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let neighbours = "path data/diabetes.csv --standardize --n-lambdas 20 --method dlasso";
    assert_survives_kills(Some(3), neighbours, true, seed);
    assert_survives_kills(
        None,
        &format!("quadratic {SENSORS} --lambdas 0,1,2,3,4,5 --tol 1e-12 --agents 4"),
        true,
        seed + 1,
    );
    assert_survives_kills(None, &format!("cv {SPECTRA} --agents 2"), false, seed + 2);
    assert_survives_kills(
        None,
        "cv data/diabetes.csv --standardize --agents 3 --n-lambdas 30 --folds 30",
        false,
        seed + 3,
    );
    assert_survives_kills(
        None,
        &format!("fit {SPECTRA} --lambda-ratio 0.05 --agents 3 --penalty fused --fuse 1"),
        false,
        seed + 4,
    );
}

/// It runs until it is stopped.
pub const ENDLESS: &str = "fit data/gasoline.csv --lambda-ratio 0.01 --method subgradient --max-iter 1e15";

#[test]
fn a_signal_saves_and_stops() {
    let cases = [
        (None, "TERM", false),
        (None, "INT", false),
        (Some(3), "USR1", false),
        (Some(3), "USR2", true),
        (Some(2), "TERM", false),
    ];
    for (ranks, signal, to_one_rank) in cases {
        let scratch = Scratch::new();
        let mut job = scratch.start(ranks, &format!("{ENDLESS} {RESUME} --checkpoint-every 1000 --out run"));
        assert!(job.runs_until(|| scratch.path("trace.csv").exists()));
        job.signal(signal, &[if to_one_rank { *job.ranks().iter().max().unwrap() } else { job.id() }]);
        let ended = job.finish();
        // After SIGTERM, the exit code is mpirun's own.
        assert!(ended.code == 4 || (ranks.is_some() && signal == "TERM"), "{ended}");
        let result: Value = serde_json::from_str(&scratch.read("run/result.json")).unwrap();
        assert_eq!(result["fits"][0]["status"], "interrupted");

        let rows = scratch.read("trace.csv").lines().count();
        let resumed =
            scratch.start(ranks, &format!("{ENDLESS} {RESUME} --max-seconds 0")).finish().json_with_code(3);
        let rounds = |result: &Value| result["fits"][0]["iterations"].as_u64().unwrap();
        assert!(rounds(&result) > 0 && rounds(&resumed) - rounds(&result) <= 1, "{resumed}");
        assert_eq!(scratch.read("trace.csv").lines().count(), rows + 1, "the trace goes on");
    }
}

#[test]
fn an_interrupted_cross_validation_has_no_curve() {
    let (scratch, job) = (Scratch::new(), format!("cv {SPECTRA} --folds 30 --agents 2 {RESUME}"));
    let mut running = scratch.start(None, &job);
    let in_a_fold =
        || std::fs::read_to_string(scratch.path("trace.csv")).is_ok_and(|trace| trace.contains("\n0,"));
    assert!(running.runs_until(in_a_fold));
    running.signal("USR1", &[running.id()]);
    let result = running.finish().json_with_code(4);
    assert!(result["cv"].is_null() && result["fits"][99]["status"] == "interrupted");
    assert_eq!(scratch.riata(&job).json()["cv"]["folds"], 30);
}

#[test]
fn a_signal_among_the_folds_of_gram_keeps_the_path() {
    let scratch = Scratch::new();
    let job = format!(
        "cv {SPECTRA} --method gram --penalty group --group-size 4 --folds 20 --agents 2 {RESUME} --checkpoint-every 1000"
    );
    let mut running = scratch.start(None, &job);
    assert!(running.runs_until(|| {
        std::fs::read_to_string(scratch.path("trace.csv")).is_ok_and(|trace| trace.contains("\n0,"))
    }));
    running.signal("USR1", &[running.id()]);
    running.finish().expect_code(4);
    take_start(&scratch);
    let resumed = scratch.riata(&format!("{job} --max-seconds 0")).json_with_code(3);
    assert!(resumed["fits"].as_array().unwrap().iter().all(|fit| fit["status"] == "optimal"));
}

#[test]
fn a_checkpoint_of_another_job_or_a_damaged_one_is_refused() {
    let scratch = Scratch::new();
    let table = scratch.read("data/diabetes.csv");
    scratch.write("own.csv", &table);
    scratch.write("changed.csv", table.replacen("32.1", "32.2", 1));
    let job = "cv own.csv --method dlasso --agents 3 --n-lambdas 3 --folds 2 --seed 1 --checkpoint saved";
    scratch.riata(&format!("{job} --max-seconds 0")).expect_code(3);
    let before = std::fs::read(scratch.path(SAVED)).unwrap();

    scratch.riata(job).expect_refusal(&["unfinished", "--resume"]);
    for (old, new, cause) in [
        ("own.csv", "changed.csv", "other data"),
        ("--agents 3", "--agents 3 --graph star", "graph"),
        ("dlasso", "nids", "method"),
        ("--n-lambdas 3", "--n-lambdas 4", "lambdas"),
        ("--folds 2", "--folds 3", "folds"),
        ("--seed 1", "--seed 1 --tol 1e-8", "tol"),
        ("--seed 1", "--seed 1 --standardize", "standardize"),
    ] {
        scratch.riata(&format!("{} --resume", job.replace(old, new))).expect_refusal(&[SAVED, cause]);
    }
    scratch.riata("fit own.csv --lambda 1 --checkpoint own.csv/saved").expect_refusal(&["not a folder"]);
    assert_eq!(std::fs::read(scratch.path(SAVED)).unwrap(), before);

    for file in [SAVED, "saved/agent-2-b.riata"] {
        let whole = std::fs::read(scratch.path(file)).unwrap();
        scratch.write(file, &whole[..whole.len() / 2]);
        scratch.riata(&format!("{job} --resume")).expect_refusal(&[file, "damaged"]);
        scratch.write(file, whole);
    }
    std::fs::rename(scratch.path("saved/agent-1-b.riata"), scratch.path("aside")).unwrap();
    scratch.mpirun(3, &format!("{job} --resume")).expect_refusal(&["agent-1-b.riata", "missing"]);
    std::fs::rename(scratch.path("aside"), scratch.path("saved/agent-1-b.riata")).unwrap();

    // Ranks take up what threads saved, and a finished checkpoint may be replaced.
    scratch.mpirun(3, &format!("{job} --resume")).expect_code(0);
    scratch.riata("fit own.csv --lambda 1 --checkpoint saved").expect_code(0);
}

#[test]
fn a_save_that_fails_leaves_the_job_running() {
    let scratch = Scratch::new();
    // Each save first writes a file of this name.
    std::fs::create_dir_all(scratch.path("saved/.agent-1-b.riata.part")).unwrap();
    let job = scratch.riata("fit data/diabetes.csv --lambda 100 --method dlasso --agents 3 --checkpoint saved --checkpoint-every 0");
    assert_eq!(job.expect_code(0).stderr.matches("agent-1-b.riata failed").count(), 1, "{job}");
}

#[test]
fn the_stored_formats_still_resume() {
    assert_resumes_from("fixtures/checkpoints-1");
    assert_resumes_from("fixtures/checkpoints-2");
}

fn assert_resumes_from(folder: &str) {
    let scratch = Scratch::new();
    for line in scratch.read(&format!("{folder}/jobs.txt")).lines() {
        let (name, job) = line.split_once(' ').unwrap();
        let expected = scratch.riata(&format!("{job} --json --trace trace.csv")).json();
        let beginning = take_start(&scratch).unwrap();
        scratch.shell(&format!("cp -r {folder}/{name} saved")).expect_code(0);
        let resumed = scratch.riata(&format!("{job} {RESUME}")).json();
        assert!(take_start(&scratch).unwrap() > beginning, "{name} started over");
        // Another processor's λmax differs in its last digits, so the jobs list their λ.
        assert_same_answer(&resumed, &expected, false, job);
        remove(&scratch);
    }
}
