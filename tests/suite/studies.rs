//! `compare` and `scale`.

use std::collections::HashMap;

use crate::support::command::Scratch;

type Row = HashMap<String, String>;

pub fn rows(scratch: &Scratch, file: &str) -> Vec<Row> {
    csv::Reader::from_path(scratch.path(file)).unwrap().deserialize().map(Result::unwrap).collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("{column} in {row:?}"))
}

#[test]
fn a_comparison_reports_what_each_method_does_alone() {
    let (scratch, problem) =
        (Scratch::new(), "data/prostate.csv --standardize --lambda 8 --graph star --max-iter 3000");
    let methods = "dlasso,dlasso:c=6:accelerate=off,two-stage:stage1=c-admm,subgradient";
    scratch.mpirun(4, &format!("compare {problem} --methods {methods} --out run")).expect_code(3);
    let (table, curves) = (rows(&scratch, "run/comparison.csv"), rows(&scratch, "run/error-by-rounds.csv"));
    let objective = |flags: &str| scratch.riata(&format!("fit {problem} --json {flags}"));
    let best = objective("--tol 1e-12").json()["fits"][0]["objective"].as_f64().unwrap();
    let alone = ["dlasso", "dlasso --set c=6,accelerate=off", "two-stage --stage1 c-admm", "subgradient"];
    assert_eq!(table.len(), alone.len());
    for (row, method) in table.iter().zip(alone) {
        let run = objective(&format!("--agents 4 --method {method}"));
        let result = run.json_with_code(run.code);
        let error = result["fits"][0]["objective"].as_f64().unwrap() / best - 1.0;
        assert_eq!(result["fits"][0]["status"], row["status"], "{method}");
        assert!((number(row, "objective error") - error).abs() < 1e-6 + 0.01 * error, "{method}: {row:?}");
        let rounds = result["traffic"]["neighbor_rounds"].as_f64().unwrap();
        assert!((number(row, "neighbour rounds") / rounds - 1.0).abs() < 0.3, "{method}: {row:?}");
        let errors: Vec<f64> = curves
            .iter()
            .filter(|point| point["series"] == row["method"])
            .map(|point| number(point, "objective error"))
            .collect();
        assert!(errors[0] > 100.0 * errors[errors.len() - 1], "{method}: {errors:?}");
    }
}

#[test]
fn a_comparison_that_cannot_run_is_refused_before_any_method_has() {
    let scratch = Scratch::new();
    for (flags, cause) in [
        ("--methods dlasso,lars", "'lars' is none of"),
        ("--methods dlasso,nids:c=1", "no setting named 'c'"),
        ("--methods dlasso --set tau=1", "none of --methods"),
        ("--methods newton,dlasso --sigma 7", "dlasso cannot solve"),
        ("--methods dihta --penalty l0", "no reference"),
    ] {
        let refused = scratch.riata(&format!("compare data/prostate.csv --agents 2 --out run {flags}"));
        refused.expect_refusal(&[cause]);
        assert!(!refused.stderr.contains("running") && !scratch.path("run").exists(), "{refused}");
    }
}

const SMALL: &str =
    "--rows 600 --columns 30 --nodes 96 --n-lambdas 3 --repeats 1 --latency 2e-6 --bandwidth 1e10";

#[test]
fn separate_jobs_make_one_study() {
    let scratch = Scratch::new();
    scratch.mpirun(3, &format!("scale strong {SMALL} --out first")).expect_code(0);
    scratch.mpirun(6, &format!("scale strong {SMALL} --ranks 5 --out second")).expect_code(0);
    scratch.riata("scale merge first second --latency 2e-6 --bandwidth 1e10 --out second").expect_code(0);
    let (runs, times) = (rows(&scratch, "second/strong.csv"), rows(&scratch, "second/strong-times.csv"));
    assert_eq!(runs.len(), 16);
    let cores = std::thread::available_parallelism().unwrap().get() as f64;
    for (curve, times) in runs.chunks(4).zip(times.chunks(4)) {
        for ((run, time), ranks) in curve.iter().zip(times).zip([1.0, 2.0, 3.0, 5.0]) {
            assert_eq!((number(run, "ranks"), run["status"].as_str()), (ranks, "optimal"), "{run:?}");
            assert_eq!(run["oversubscribed"] == "yes", ranks > cores, "{run:?}");
            assert!(
                (number(run, "speed-up") * number(run, "seconds") / number(&curve[0], "seconds") - 1.0).abs()
                    < 1e-9
            );
            assert_eq!(number(run, "collective bytes") > 0.0, ranks > 1.0);
            assert_eq!(number(time, "waiting max") > 0.0, ranks > 1.0, "{time:?}");
            assert!(
                number(time, "compute min") <= number(time, "compute mean") && number(run, "peak MB") > 0.0
            );
        }
    }
    let checked: Vec<Row> =
        rows(&scratch, "second/strong-model.csv").into_iter().filter(|row| row["ranks"] == "5").collect();
    assert_eq!(checked.len(), 4);
    for row in checked {
        let miss = |measured: &str, model: &str| (number(&row, model) / number(&row, measured) - 1.0).abs();
        assert!(
            row["role"] == "checked"
                && miss("rounds", "model rounds").max(miss("bytes a rank", "model bytes")) < 0.25,
            "{row:?}"
        );
    }
}

#[test]
fn weak_scaling_keeps_each_rank_s_share_and_an_uncertified_run_has_no_time() {
    let scratch = Scratch::new();
    let wide = "scale weak --methods working-set,newton,two-stage --rows 20 --columns 60 --n-lambdas 2 --agents 3 --repeats 1";
    scratch.riata(&format!("{wide} --out wide")).expect_code(0);
    for curve in rows(&scratch, "wide/weak.csv").chunks(3) {
        assert!(
            (number(&curve[2], "efficiency") * number(&curve[2], "seconds") / number(&curve[0], "seconds")
                - 1.0)
                .abs()
                < 1e-9
        );
    }

    let job = scratch.read("fixtures/timings-1/runs/job.json");
    std::fs::create_dir_all(scratch.path("short/runs")).unwrap();
    scratch.riata("scale merge fixtures/timings-1 --out whole").expect_code(0);
    assert!(rows(&scratch, "whole/strong.csv").iter().all(|row| number(row, "seconds") > 0.0));
    scratch.write("short/runs/job.json", job.replacen("optimal", "limit", 1));
    scratch.riata("scale merge short --out short").expect_code(3);
    let first = &rows(&scratch, "short/strong.csv")[0];
    assert_eq!([&first["status"], &first["seconds"], &first["speed-up"]], ["limit", "", ""]);
}

#[test]
fn a_study_that_cannot_run_is_refused() {
    let scratch = Scratch::new();
    scratch.mpirun(2, "scale strong --ranks 1,4").expect_refusal(&["4 ranks", "started 2"]);
    scratch.mpirun(3, "scale strong --ranks 2 --methods gram --rows 1e12").expect_refusal(&["memory"]);
    scratch.riata("scale weak --methods dista").expect_refusal(&["dista", "choose among"]);
    scratch.riata("scale merge data").expect_refusal(&["data holds no runs"]);
    scratch.riata("scale strong --graph regular:3 --ranks 4,5").expect_refusal(&["on 5 ranks"]);
    std::fs::create_dir_all(scratch.path("old/runs")).unwrap();
    scratch.write("old/runs/job.json", r#"{"format": 7}"#);
    scratch.riata("scale strong --out old").expect_refusal(&["job.json", "format 7"]);
}
