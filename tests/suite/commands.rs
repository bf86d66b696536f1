//! Each command from end to end.

use serde_json::{Value, json};

use crate::support::command::{Scratch, assert_close, coefficients, numbers};

/// A column of a CSV text, counted from 0, below its header.
fn column(text: &str, at: usize) -> Vec<f64> {
    text.lines().skip(1).map(|line| line.split(',').nth(at).unwrap().parse().unwrap()).collect()
}

/// What one of a result's fits predicts for the prostate data.
fn prostate_predictions(scratch: &Scratch, result: &Value, fit: usize) -> Vec<f64> {
    let mut sums = vec![result["fits"][fit]["intercept"].as_f64().unwrap(); 97];
    for (at, coefficient) in coefficients(result, fit).into_iter().enumerate() {
        sums.iter_mut()
            .zip(column(&scratch.read("data/prostate.csv"), at))
            .for_each(|(sum, x)| *sum += coefficient * x);
    }
    sums
}

#[test]
fn a_result_has_the_documented_fields_and_reproduces_itself() {
    let scratch = Scratch::new();
    let result = scratch
        .riata("fit data/prostate.csv --lambda-ratio 0.01 --seed 5 --agents 2 --json --out run")
        .json();
    assert_eq!(serde_json::from_str::<Value>(&scratch.read("run/result.json")).unwrap(), result);
    let expected = json!({
        "format": 1, "command": "fit", "method": "gram", "agents": 2, "partition": "rows", "rows": 97,
        "columns": 8, "cv": null, "seed": 5, "version": env!("CARGO_PKG_VERSION"),
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(result.get(key), Some(value), "{key}"));
    for (object, keys) in [
        (
            &result["fits"][0],
            "lambda sigma status intercept index value objective gap residual_norm disagreement iterations",
        ),
        (&result["traffic"], "neighbor_rounds neighbor_bytes collective_rounds collective_bytes"),
        (&result["seconds"], "read solve communicate total"),
    ] {
        keys.split(' ').for_each(|key| assert!(object.get(key).is_some(), "{key} in {object}"));
    }
    assert_close(
        &[result["fits"][0]["lambda"].as_f64().unwrap()],
        &[0.01 * result["lambda_max"].as_f64().unwrap()],
        1e-12,
    );
    assert_eq!(column(&scratch.read("run/coefficients.csv"), 1)[1..], coefficients(&result, 0));

    let arguments: Vec<String> = serde_json::from_value(result["settings"]["arguments"].clone()).unwrap();
    assert_eq!(scratch.riata(&arguments.join(" ")).json()["fits"], result["fits"]);
}

#[test]
fn flags_reach_the_model() {
    let scratch = Scratch::new();
    scratch.write("groups.txt", "b\na\nb\na\nc\nc\nc\nc\n");
    scratch.write("factors.csv", "factor\n0\n1\n1\n1\n1\n1\n1\n2.5\n");
    let groups = |of_column: [u8; 8], weights: Value| json!({"of_column": of_column, "weights": weights});
    let mixed = [0, 1, 0, 1, 2, 2, 2, 2];
    for (flags, key, value) in [
        ("--penalty elastic-net --l1-ratio 0.3", "penalty", json!({"elastic-net": {"l1_ratio": 0.3}})),
        (
            "--penalty group --group-size 3",
            "penalty",
            json!({"group": {"groups": groups([0, 0, 0, 1, 1, 1, 2, 2], json!([1.0, 1.0, 1.0]))}}),
        ),
        (
            "--penalty group --groups groups.txt --group-weights sqrt",
            "penalty",
            json!({"group": {"groups": groups(mixed, json!([2f64.sqrt(), 2f64.sqrt(), 2.0]))}}),
        ),
        (
            "--penalty sparse-group --groups 7,3,7,3,1,1,1,1 --group-weights 1,2,3",
            "penalty",
            json!({"sparse-group": {"l1_ratio": 0.5, "groups": groups(mixed, json!([1.0, 2.0, 3.0]))}}),
        ),
        ("--penalty-factors factors.csv", "penalty_factors", json!([0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.5])),
        ("--no-intercept", "intercept", json!(false)),
        ("--no-intercept --intercept", "intercept", json!(true)),
        ("--standardize", "standardize", json!(true)),
        ("--nonnegative", "nonnegative", json!(true)),
        ("--lambda-scale mean", "lambda_scale", json!("mean")),
    ] {
        let result =
            scratch.riata(&format!("fit data/prostate.csv --lambda 1 --agents 2 --json {flags}")).json();
        assert_eq!(result["settings"]["model"][key], value, "{flags}");
    }
}

#[test]
fn fit_at_the_lambda_that_cv_prints_gives_its_model() {
    let scratch = Scratch::new();
    let run = scratch.mpirun(3, "cv data/diabetes.csv --standardize --rule 1se --tol 1e-12 --out run");
    let printed = run.expect_code(0).stdout.split("--lambda ").nth(1).unwrap().split(' ').next().unwrap();
    let result: Value = serde_json::from_str(&scratch.read("run/result.json")).unwrap();
    let chosen = result["cv"]["chosen"].as_u64().unwrap() as usize;
    assert_eq!(printed.parse().ok(), result["cv"]["lambda_1se"].as_f64());
    assert_eq!(column(&scratch.read("run/cv.csv"), 1), numbers(&result["cv"]["mean"]));
    assert_eq!(column(&scratch.read("run/coefficients.csv"), 1)[1..], coefficients(&result, chosen));

    let again = scratch.riata(&format!(
        "fit data/diabetes.csv --standardize --tol 1e-12 --lambda {printed} --json --out run"
    ));
    assert_close(&coefficients(&again.json(), 0), &coefficients(&result, chosen), 1e-6);
    assert!(!scratch.path("run/cv.csv").exists(), "the earlier curve is still there");
}

#[test]
fn unequal_scales_earn_a_hint_unless_quiet() {
    let scratch = Scratch::new();
    let stderr =
        |flags: &str| scratch.riata(&format!("path data/diabetes.csv {flags}")).expect_code(0).stderr.clone();
    assert!(stderr("").contains("--standardize"));
    assert!(!stderr("--standardize").contains("hint"));
    assert_eq!(stderr("--quiet"), "");
}

#[test]
fn a_limit_is_explained_and_its_result_still_written() {
    let scratch = Scratch::new();
    let limited = "data/diabetes.csv --agents 3 --method dlasso --max-iter 3 --tol 1e-12";
    let run = scratch.riata(&format!("fit {limited} --lambda 100 --json --out run --trace trace.csv"));
    let fit = &run.json_with_code(3)["fits"][0];
    assert!(
        fit["status"] == "limit" && fit["gap"].as_f64().unwrap() > 0.0 && run.stderr.contains("--max-iter"),
        "{run}"
    );
    assert!(scratch.read("run/result.json").contains("\"limit\""));
    let trace = scratch.read("trace.csv");
    assert!(trace.starts_with("fold,lambda,iteration,objective,gap,"), "{trace}");
    assert_eq!(column(&trace, 2).last(), Some(&3.0));

    let folds = scratch.riata(&format!("cv {limited} --lambdas 100,10 --folds 3"));
    assert!(folds.expect_code(3).stderr.contains("folds at 2 of 2"), "{folds}");
}

#[test]
fn the_stored_format_still_predicts() {
    let scratch = Scratch::new();
    let result: Value = serde_json::from_str(&scratch.read("fixtures/result-1.json")).unwrap();
    let expected = prostate_predictions(&scratch, &result, result["cv"]["chosen"].as_u64().unwrap() as usize);
    let run = scratch.mpirun(3, "predict fixtures/result-1.json data/prostate.csv");
    assert!(run.expect_code(0).stdout.starts_with("prediction\n"));
    assert_close(&column(&run.stdout, 0), &expected, 1e-14);

    let y = column(&scratch.read("data/prostate.csv"), 8);
    let error = y.iter().zip(expected).map(|(y, fitted)| (y - fitted).powi(2)).sum::<f64>() / 97.0;
    let reported = run.stderr.split("mean squared error ").nth(1).unwrap().split(',').next().unwrap();
    assert_close(&[reported.parse().unwrap()], &[error], 1e-5);
}

#[test]
fn predict_finds_its_columns_by_name_or_position() {
    let scratch = Scratch::new();
    let result =
        scratch.riata("path data/prostate.csv --lambdas 60,25 --standardize --out run --json").json();
    assert_eq!(result["fits"][1]["index"], json!([0, 1, 4]));
    let all = scratch.riata("predict run data/prostate.csv");
    assert!(all.expect_code(0).stdout.starts_with("lambda=60,lambda=25\n"), "{all}");
    for fit in 0..2 {
        assert_close(&column(&all.stdout, fit), &prostate_predictions(&scratch, &result, fit), 1e-14);
    }
    let prepare = "awk -F, '{print $5 \",text,\" $2 \",\" toupper($1)}' data/prostate.csv > used.csv
        tail -n +2 data/prostate.csv > bare.csv; cut -d, -f1-8 bare.csv > x.csv; cut -d, -f9 bare.csv > y.csv
        sed '2s/[^,]*$/NA/' data/prostate.csv > unknown.csv; $0 split data/prostate.csv --split 90,0,7 --out {rank}.csv";
    scratch.shell(prepare).expect_code(0);
    for (data, tested) in [
        ("used.csv", None),
        ("x.csv", None),
        ("bare.csv", Some(97)),
        ("x.csv --response y.csv", Some(97)),
        ("unknown.csv", Some(96)),
        ("{rank}.csv", Some(97)),
    ] {
        let run = scratch.riata(&format!("predict run/result.json {data} --lambda 25 --agents 3"));
        assert_eq!(column(&run.expect_code(0).stdout, 0), column(&all.stdout, 1), "{data}");
        let rows = run.stderr.split("test error on ").nth(1).map(|rest| rest[..2].parse().unwrap());
        assert_eq!(rows, tested, "{run}");
    }
}

#[test]
fn names_stay_text_in_spreadsheets() {
    let scratch = Scratch::new();
    scratch.write("odd.csv", "=1+1,@sum,-x,y\n1,2,4,3\n2,1,3,5\n3,5,1,4\n");
    scratch.riata("split odd.csv --agents 1 --out {rank}.csv").expect_code(0);
    assert!(scratch.read("0.csv").starts_with("'=1+1,'@sum,'-x,y\n"));
    assert_eq!(
        scratch.riata("fit 0.csv --lambda 1 --out run --json").json()["features"],
        json!(["=1+1", "@sum", "-x"])
    );
    assert!(scratch.read("run/coefficients.csv").contains("\n'=1+1,"));
}

#[test]
fn a_closed_pipe_is_no_error_and_a_full_disk_is() {
    let scratch = Scratch::new();
    scratch.riata("generate --rows 20000 --columns 2 --out long.csv").expect_code(0);
    let piped =
        scratch.shell("$0 path long.csv --out run --json | true; $0 predict run long.csv -q | head -n 1");
    assert_eq!((piped.expect_code(0).stdout.lines().count(), piped.stderr.as_str()), (1, ""));
    if std::path::Path::new("/dev/full").exists() {
        let full = scratch.shell("$0 fit long.csv --lambda 1 --out kept > /dev/full");
        assert!(full.expect_code(1).stderr.starts_with("error: writing standard output failed"), "{full}");
        assert!(scratch.path("kept/result.json").exists());
    }
}

#[test]
fn a_generated_problem_is_seeded_and_its_truth_recovered() {
    let scratch = Scratch::new();
    let generate = |flags: &str| {
        let design = "--rows 200 --columns 12 --nonzeros 6 --group-size 3 --correlation -0.5 --noise 0.001";
        scratch.riata(&format!("generate {design} {flags}")).expect_code(0);
    };
    ["--seed 3 --out a.csv", "--seed 3 --out b.csv", "--seed 4 --out c.csv", "--seed 3 --out d.npy"]
        .into_iter()
        .for_each(generate);
    assert!(scratch.read("a.csv") == scratch.read("b.csv") && scratch.read("a.csv") != scratch.read("c.csv"));
    let truth = column(&scratch.read("a-truth.csv"), 1);
    assert_eq!(truth.iter().filter(|&&value| value != 0.0).count(), 6);
    for data in ["a.csv", "d.npy"] {
        assert_close(
            &coefficients(&scratch.riata(&format!("fit {data} --lambda 0.01 --json")).json(), 0),
            &truth,
            1e-2,
        );
    }
    scratch.riata("generate --columns 5 --nonzeros 6 --out e.csv").expect_refusal(&["--nonzeros 6"]);
}

#[test]
fn graph_gives_degrees_diameter_and_gap() {
    let scratch = Scratch::new();
    // A ring of six has Laplacian eigenvalues from 1 to 4.
    let ring = scratch.riata("graph ring --agents 6 --json").json();
    assert_eq!((&ring["degrees"], &ring["diameter"]), (&json!([2, 2, 2, 2, 2, 2]), &json!(3)));
    assert_close(&[ring["spectral_gap"].as_f64().unwrap()], &[0.4], 1e-12);
    assert_eq!(scratch.riata("graph --graph data/prostate_graph.txt --json").json()["agents"], 7);
    assert!(scratch.riata("graph star --agents 5").expect_code(0).stdout.contains("1 to 4"));
    scratch.riata("graph ring").expect_refusal(&["--agents"]);
}
