//! Jobs that resume on other agents, and checkpoints that are lost or wanted by two jobs.

use serde_json::Value;

use crate::checkpoints::{ENDLESS, RESUME, SAVED, SENSORS, SPECTRA, assert_same_answer, remove, take_start};
use crate::support::command::Scratch;

/// The finished fits and the iterations of the next, as the last save has them.
fn progress(scratch: &Scratch) -> (u64, u64) {
    let text = std::fs::read_to_string(scratch.path("saved/progress.txt")).unwrap_or_default();
    let mut numbers = text.split_whitespace().filter_map(|word| word.parse().ok());
    (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
}

/// Leaves a checkpoint of three agents that has done what `is_wanted`, and not all.
fn stop_midway(scratch: &Scratch, job: &str, expected: &Value, is_wanted: impl Fn((u64, u64)) -> bool) {
    for first in [0.05, 1e-2, 1e-3, 1e-4] {
        remove(scratch);
        let mut seconds = first * expected["seconds"]["solve"].as_f64().unwrap();
        while scratch.riata(&format!("{job} --agents 3 {RESUME} --max-seconds {seconds}")).code == 3 {
            take_start(scratch);
            if is_wanted(progress(scratch)) {
                return;
            }
            seconds *= 1.3;
        }
    }
    panic!("{job} never stopped midway");
}

#[test]
fn every_method_keeps_its_finished_fits_on_other_agents() {
    for job in [
        "cv data/diabetes.csv --standardize --folds 20".into(),
        format!("cv {SPECTRA} --folds 3 --n-lambdas 40"),
        format!("path {SPECTRA} --penalty group --group-size 4 --n-lambdas 40"),
        format!("path {SPECTRA} --n-lambdas 6 --penalty fused --fuse 1"),
        "path data/diabetes.csv --standardize --n-lambdas 20 --penalty tv --lower -50".into(),
        "path data/nile.csv --identity --penalty trend --n-lambdas 300".into(),
        "cv data/prostate.csv --n-lambdas 6 --folds 3 --method dlasso".into(),
        "path data/prostate.csv --standardize --lambdas 30,20,10,5,3 --method two-stage".into(),
        format!("quadratic {SENSORS} --lambdas 1,2,3,4,5 --tol 1e-12"),
    ] {
        let scratch = Scratch::new();
        let expected = scratch.riata(&format!("{job} --agents 3 --json")).json();
        stop_midway(&scratch, &job, &expected, |(fits, _)| fits >= 2);
        let (fits, _) = progress(&scratch);
        let resumed = scratch.riata(&format!("{job} --agents 2 {RESUME}"));
        assert!(resumed.stderr.contains(&format!("with {fits} fits finished")), "{resumed}");
        assert!(take_start(&scratch).is_none_or(|(done, _)| done >= fits.min(2)), "{job} started over");
        assert_same_answer(&resumed.json(), &expected, false, &job);
        assert!(!scratch.shell("ls saved").stdout.contains("agent-2"), "{job}");
        assert_same_answer(
            &scratch.riata(&format!("{job} --agents 5 {RESUME}")).json(),
            &expected,
            false,
            &job,
        );
    }
}

#[test]
fn the_default_methods_go_on_with_a_fit_on_other_ranks_and_the_other_partition() {
    for job in [
        format!("fit {SPECTRA} --lambda-ratio 0.001 --penalty group --group-size 4"),
        format!("fit {SPECTRA} --lambda-ratio 0.02 --penalty fused --fuse 1"),
        format!("fit {SPECTRA} --sigma 0.7 --intercept"),
    ] {
        let scratch = Scratch::new();
        let expected = scratch.riata(&format!("{job} --agents 3 --json")).json();
        stop_midway(&scratch, &job, &expected, |(_, iterations)| iterations >= 5);
        let (_, iterations) = progress(&scratch);
        let resumed = scratch.mpirun(2, &format!("{job} --partition rows {RESUME}"));
        // A search for σ repeats its last λ from that answer, and does not count the first attempt.
        let goes_on = take_start(&scratch).unwrap().1 >= iterations || job.contains("--sigma");
        assert!(
            goes_on && resumed.stderr.contains("resuming") && !resumed.stderr.contains("again"),
            "{resumed}"
        );
        assert_same_answer(&resumed.json(), &expected, false, &job);
    }
}

#[test]
fn other_agents_still_need_the_same_data_and_folds() {
    let scratch = Scratch::new();
    let table = scratch.read("data/diabetes.csv");
    let mut lines: Vec<&str> = table.lines().collect();
    lines.swap(1, 400);
    scratch.write("swapped.csv", lines.join("\n"));
    let job = "cv data/diabetes.csv --folds agents --checkpoint saved --resume --max-seconds 0";
    scratch.riata(&format!("{job} --agents 3")).expect_code(3);
    scratch.riata(&format!("{job} --agents 4")).expect_refusal(&["folds"]);
    let other = job.replace("data/diabetes.csv", "swapped.csv");
    scratch.riata(&format!("{other} --agents 4")).expect_refusal(&["other data"]);
}

#[test]
fn an_older_checkpoint_moves_to_other_agents_once_it_has_been_resumed() {
    let scratch = Scratch::new();
    let jobs = scratch.read("fixtures/checkpoints-1/jobs.txt");
    let (name, job) = jobs.lines().find(|line| line.contains("--agents")).unwrap().split_once(' ').unwrap();
    let moved = job.replace("--agents ", "--agents 1");
    scratch.shell(&format!("cp -r fixtures/checkpoints-1/{name} saved")).expect_code(0);
    scratch.riata(&format!("{moved} {RESUME}")).expect_refusal(&["resumed once on its own number of agents"]);
    scratch.riata(&format!("{job} {RESUME} --max-seconds 0")).expect_code(3);
    let expected = scratch.riata(&format!("{job} --json")).json();
    assert_same_answer(&scratch.riata(&format!("{moved} {RESUME}")).json(), &expected, false, job);
}

#[test]
fn a_lost_checkpoint_is_never_a_silent_fresh_start() {
    let scratch = Scratch::new();
    let job =
        "path data/diabetes.csv --n-lambdas 5 --method dlasso --agents 3 --checkpoint saved --resume --quiet";
    let stop = || scratch.riata(&format!("{job} --max-seconds 0"));
    assert!(stop().expect_code(3).stderr.contains("finds no checkpoint in saved"));

    scratch.shell("rm saved/agent-*").expect_code(0);
    assert!(stop().expect_code(3).stderr.contains("under way starts again"));

    std::fs::remove_file(scratch.path(SAVED)).unwrap();
    scratch.riata(job).expect_refusal(&[SAVED, "has been lost", "remove the folder"]);
}

#[test]
fn two_jobs_cannot_share_a_folder_and_one_that_saves_nothing_new_says_so() {
    let scratch = Scratch::new();
    let mut first = scratch.start(None, &format!("{ENDLESS} --checkpoint saved --checkpoint-every 0.01"));
    assert!(first.runs_until(|| scratch.path(SAVED).exists()));
    let holder = format!("process {}", first.id());
    scratch
        .riata(&format!("{ENDLESS} --checkpoint saved --resume"))
        .expect_refusal(&["in use by another job", &holder]);
    first.signal("USR2", &[first.id()]);
    assert!(!first.finish().expect_code(4).stderr.contains("anything new"));

    let script = "mkfifo pipe.csv; $0 fit pipe.csv --lambda 1 --checkpoint early & \
        { kill -USR2 $!; cat data/diabetes.csv; } >pipe.csv; wait $!";
    let early = scratch.shell(script);
    assert!(early.expect_code(4).stderr.contains("before it had anything new to save"), "{early}");
}
