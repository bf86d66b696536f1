//! Text and gaps in a table give the model of the same table, cleaned and coded by hand.

use serde_json::{Value, json};

use crate::support::command::{Finished, Scratch, assert_close, coefficients, numbers};

const FIT: &str = "--lambda 0.3 --tol 1e-12 --json";
const CV: &str = "--n-lambdas 5 --lambda-min-ratio 0.02 --folds 4 --tol 1e-12 --json";
const DIVISIONS: [&str; 3] = ["", "--agents 7", "--agents 3 --partition columns"];
const ROWS: usize = 36;
const HEADER: &str = "a,site,b,dose,y\n";
const CODED_HEADER: &str = "a,site=None,site=east,\"site=west, far\",b,dose=2,dose=10,y\n";

/// The cells a, site, b, dose and y. Sites come in runs, so that no agent sees them all.
fn cells(i: usize) -> [String; 5] {
    let (a, b, site, high) = ((i as f64).sin(), (2.0 * i as f64).cos(), i / 12, i % 3 == 1);
    let y = 2.0 * a - b + [3.0, 0.0, -2.0][site] + 1.5 * f64::from(high) + 0.3 * (5.0 * i as f64).sin();
    let dose = if high { ["10", "10.0"][i % 2] } else { "2" };
    [a.to_string(), ["\"west, far\"", "None", "east"][site].into(), b.to_string(), dose.into(), y.to_string()]
}

fn line(i: usize) -> String {
    cells(i).join(",") + "\n"
}

fn coded_line(i: usize) -> String {
    let [a, _, b, dose, y] = cells(i);
    format!(
        "{a},{},{b},{},{y}\n",
        ["0,0,1", "1,0,0", "0,1,0"][i / 12],
        if dose == "2" { "1,0" } else { "0,1" }
    )
}

fn text(header: &str, rows: impl Iterator<Item = usize>, line: impl Fn(usize) -> String) -> String {
    header.to_owned() + &rows.map(line).collect::<String>()
}

/// Rows 0 to 5, which are a whole agent's, and 20 have a gap. Row 0 alone has a fourth site.
fn line_with_gaps(i: usize) -> String {
    let mut cells = cells(i);
    match i {
        0 => (cells[0], cells[1]) = (String::new(), "lost".into()),
        1..=5 => cells[i - 1] = ["NA", "", "nan", "#N/A", ""][i - 1].into(),
        20 => cells[1] = "NA".into(),
        _ => {}
    }
    cells.join(",") + "\n"
}

fn files() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("t.csv", text(HEADER, 0..ROWS, line));
    scratch.write("coded.csv", text(CODED_HEADER, 0..ROWS, coded_line));
    scratch.write("gaps.csv", text(HEADER, 0..ROWS, line_with_gaps));
    scratch
}

#[track_caller]
fn assert_same_model(found: &Value, expected: &Value) {
    let arguments = &found["settings"]["arguments"];
    assert_eq!(
        [&found["rows"], &found["features"]],
        [&expected["rows"], &expected["features"]],
        "{arguments}"
    );
    assert_close(&coefficients(found, 0), &coefficients(expected, 0), 1e-4);
}

#[track_caller]
fn predictions(finished: &Finished) -> Vec<f64> {
    finished.expect_code(0).stdout.lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

#[test]
fn a_factor_is_one_group_of_indicators() {
    let scratch = files();
    let expected =
        scratch.riata(&format!("fit coded.csv --penalty group --groups 1,2,2,2,3,4,4 {FIT}")).json();
    let flags = format!("--categorical DOSE,2 --penalty group {FIT}");
    for division in DIVISIONS.iter().chain(&["--agents 2 --split 2,5", "--agents 2 --split 36,0"]) {
        assert_same_model(&scratch.riata(&format!("fit t.csv {division} {flags}")).json(), &expected);
    }
    let flags = flags.replace(",2", ",site");
    for partition in ["--partition rows", "--partition columns"] {
        scratch.riata(&format!("split t.csv --agents 3 --out {{rank}}.csv {partition}")).expect_code(0);
        let found = scratch.mpirun(3, &format!("fit {{rank}}.csv {partition} {flags}")).json();
        assert_same_model(&found, &expected);
        assert_eq!(
            found["data"]["factors"][1],
            json!({"predictor": 3, "name": "dose", "levels": ["2", "10"]})
        );
    }
    scratch.riata("split t.csv --agents 2 --ignore site --out {rank}.npy").expect_code(0);
    let found =
        scratch.riata(&format!("fit {{rank}}.npy --agents 2 --categorical 3 --penalty group {FIT}")).json();
    assert_eq!(found["features"], json!(["x1", "x2", "x3=2", "x3=10"]));
    let expected =
        scratch.riata(&format!("fit t.csv --ignore site --categorical dose --penalty group {FIT}"));
    assert_close(&coefficients(&found, 0), &coefficients(&expected.json(), 0), 1e-4);
}

#[test]
fn levels_that_may_be_typing_slips_get_a_note() {
    let scratch = files();
    for (spelling, notes) in [("east", 0), ("East", 1), ("east.", 1)] {
        scratch.write("typed.csv", scratch.read("t.csv").replacen("east", spelling, 1));
        let finished = scratch.riata("fit typed.csv --categorical site --lambda 1 --agents 3");
        assert_eq!(finished.expect_code(0).stderr.matches("are different levels of site").count(), notes);
    }
}

#[test]
fn predict_reuses_the_coding() {
    let scratch = files();
    let result =
        scratch.riata(&format!("fit t.csv --categorical site,dose --penalty group --out run {FIT}")).json();
    let (beta, intercept) = (coefficients(&result, 0), result["fits"][0]["intercept"].as_f64().unwrap());
    let predict = |i: usize| {
        let terms =
            coded_line(i).split(',').zip(&beta).map(|(x, b)| x.parse::<f64>().unwrap() * b).sum::<f64>();
        intercept + terms
    };
    // These rows have one site only.
    let expected: Vec<f64> = (24..ROWS).map(predict).collect();
    let reversed = |i| cells(i).into_iter().rev().collect::<Vec<_>>().join(";").replace('.', ",") + "\n";
    scratch.write("reversed.csv", text("y;dose;b;Site;a\n", 24..ROWS, reversed));
    scratch.write("bare.csv", text("", 24..ROWS, line));
    scratch.write("unseen.csv", text(HEADER, 0..ROWS, line).replace("east", "north"));
    scratch.write("holes.csv", text(HEADER, 18..22, line_with_gaps));
    for agents in [1, 5] {
        let run = |data: &str| scratch.riata(&format!("predict run {data} --agents {agents}"));
        assert_close(&predictions(&run("reversed.csv")), &expected, 1e-12);
        assert_close(&predictions(&run("bare.csv")), &expected, 1e-12);
        run("unseen.csv").expect_refusal(&[
            "unseen.csv, line 26, column 2 (site)",
            "\"north\"",
            "None, east",
        ]);
        run("holes.csv").expect_refusal(&["line 4, column 2 (site)", "--drop-missing"]);
        let finished = run("holes.csv --drop-missing");
        let found = predictions(&finished);
        assert!(found[2].is_nan() && finished.stderr.contains("test error on 3 rows"), "{finished}");
        assert_close(&[found[0], found[1], found[3]], &[18, 19, 21].map(predict), 1e-12);
    }
    let saved = scratch.read("run/result.json");
    scratch.write("bad.json", saved.replace("\"predictor\":3", "\"predictor\":9"));
    scratch.riata("predict bad.json t.csv").expect_refusal(&["damaged"]);
}

#[test]
fn dropped_rows_leave_the_clean_file_s_curve() {
    let scratch = files();
    // The weights have a gap of their own, in row 30.
    let kept = || (6..ROWS).filter(|row| ![20, 30].contains(row));
    let weight = |i: usize| if i == 30 { "NA\n".into() } else { format!("{}\n", 1 + i % 4) };
    let fold = |i: usize| format!("{}\n", i * i % 5);
    scratch.write("clean.csv", text(CODED_HEADER, kept(), coded_line));
    scratch.write("clean-w", text("", kept(), weight));
    scratch.write("clean-f", text("", kept(), fold));
    scratch.write("w", text("", 0..ROWS, weight));
    scratch.write("f", text("", 0..ROWS, fold));
    scratch.riata("split gaps.csv --agents 6 --out r{rank}.csv").expect_code(0);
    scratch.riata("split gaps.csv --agents 2 --out c{rank}.csv --partition columns").expect_code(0);
    let shards = ["r{rank}.csv --agents 6".into(), "c{rank}.csv --agents 2 --partition columns".into()];
    let inputs = [&DIVISIONS.map(|division| format!("gaps.csv {division}"))[..], &shards].concat();
    for folds in ["--folds 4", "--fold-ids clean-f"] {
        let flags = CV.replace("--folds 4", folds) + " --penalty elastic-net";
        let expected = scratch.riata(&format!("cv clean.csv --weights clean-w {flags}")).json();
        let flags = flags.replace("clean-", "") + " --categorical site,dose --drop-missing --weights w";
        for input in &inputs {
            let finished = scratch.riata(&format!("cv {input} {flags}"));
            let found = finished.json();
            assert!(finished.stderr.contains("dropped 8 rows"), "{finished}");
            assert_eq!([&found["rows"], &found["features"]], [&expected["rows"], &expected["features"]]);
            assert_close(&numbers(&found["cv"]["mean"]), &numbers(&expected["cv"]["mean"]), 1e-5);
        }
    }
}

#[test]
fn an_array_s_gaps_are_dropped_too() {
    let scratch = Scratch::new();
    let values = [1.0, 12.0, f64::NAN, 0.0, 2.0, 14.0, 5.0, f64::NAN, 3.0, 16.0];
    let header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (5, 2)}";
    let payload = values.map(f64::to_le_bytes).concat();
    scratch.write("t.npy", [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header, &payload].concat());
    scratch.riata("fit t.npy --lambda 0.1").expect_refusal(&["row 2, column 1", "--drop-missing"]);
    let result = scratch.mpirun(4, "fit t.npy --lambda 0.1 --drop-missing --json").json();
    assert_eq!([&result["rows"], &result["data"]["dropped_rows"]], [3, 2]);
    assert_close(&coefficients(&result, 0), &[1.95], 1e-9);
}

#[test]
fn errors_name_the_column_and_the_flag() {
    let scratch = files();
    scratch.write("void.csv", "a,b,y\n1,NA,2\n,3,4\n");
    scratch.write("infinite.csv", "a,y\n1,2\ninf,3\n");
    scratch.write("t.svm", "1 1:2\n2 1:3\n");
    for (arguments, parts) in [
        ("t.csv", &["line 2, column 2 (site)", "--categorical site"][..]),
        ("gaps.csv --categorical site", &["line 2, column 1 (a)", "--drop-missing"]),
        ("gaps.csv --drop-missing", &["column 2 (site)", "--categorical site"]),
        ("t.csv --categorical place", &["--categorical place", "no such column"]),
        ("t.csv --categorical y", &["--categorical y", "not a predictor"]),
        ("void.csv --drop-missing", &["every row"]),
        ("infinite.csv --drop-missing", &["line 3", "not a finite number"]),
        ("t.svm --categorical 1", &["--categorical", "t.svm"]),
    ] {
        for division in DIVISIONS {
            scratch.riata(&format!("fit {arguments} --lambda 1 {division}")).expect_refusal(parts);
        }
    }
    scratch
        .riata("fit t.csv --categorical site --agents 2 --split 9,9 --lambda 1")
        .expect_refusal(&["adds up to 18"]);
    scratch.riata("split gaps.csv --agents 2 --out s --drop-missing").expect_refusal(&["--drop-missing"]);
}

#[test]
fn long_identifiers_stay_apart_and_empty_rows_get_a_note() {
    let scratch = Scratch::new();
    scratch.write("ids.csv", "id,y\n9007199254740992,1\n,\n9007199254740993,5\n");
    let run = scratch.riata("fit ids.csv --categorical id --lambda 0.1 --agents 2 --json");
    assert!(
        run.json()["columns"] == 2 && run.stderr.contains("left out 1 row with only empty cells"),
        "{run}"
    );
}
