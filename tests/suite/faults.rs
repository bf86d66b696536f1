//! What clusters do to a job.

use crate::support::command::Scratch;

#[test]
fn a_killed_rank_ends_the_job() {
    let scratch = Scratch::new();
    let endless =
        "fit data/diabetes.csv --lambda 1 --method subgradient --max-iter 1e15 --trace trace.csv --out run";
    let mut job = scratch.start(Some(4), endless);
    assert!(job.runs_until(|| scratch.path("trace.csv").exists()));
    job.signal("KILL", &job.ranks()[2..3]);
    let ended = job.finish();
    assert!(ended.code != 0 && !scratch.path("run").exists(), "{ended}");
}

#[test]
fn a_disk_that_fills_up_keeps_the_earlier_result_and_checkpoint() {
    let scratch = Scratch::new();
    let job = "path data/gasoline.csv --standardize --out run --checkpoint saved --resume";
    scratch.riata(&format!("{job} --max-seconds 0")).expect_code(3);
    let files = || {
        ["run/result.json", "run/coefficients.csv", "saved/checkpoint.riata"]
            .map(|file| std::fs::read(scratch.path(file)).unwrap())
    };
    let before = files();
    // No file can grow beyond a kilobyte.
    let full = scratch.shell(&format!("trap '' XFSZ; ulimit -f 1; $0 {job} --json"));
    assert!(
        full.stderr.contains("checkpoint.riata failed") && full.stderr.contains("error: writing"),
        "{full}"
    );
    assert_eq!(full.json_with_code(1)["fits"][99]["status"], "optimal", "the answer is still printed");
    assert!(files() == before);
    assert_eq!(scratch.shell("ls -A run saved | grep -c '^\\.'").stdout, "0\n", "no partial file stays");
}
