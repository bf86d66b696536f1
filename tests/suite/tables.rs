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

#[test]
fn an_empty_last_column_without_a_name_gets_a_note() {
    let scratch = Scratch::new();
    for (contents, notes) in [("1,2,\n3,5,\n4,9,\n", 1), ("1,2\n3,5\n4,9\n", 0), ("a,y,\n1,2,\n3,5,\n", 0)] {
        scratch.write("t.csv", contents);
        let run = scratch.riata("fit t.csv --lambda 0.1 --agents 2 --json");
        assert_eq!(run.json()["columns"], 1);
        assert_eq!(run.stderr.matches("the cells after column 2 are empty").count(), notes, "{run}");
    }
}

#[test]
fn any_agent_names_the_column_of_a_fault() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "age,dose,y\n1,2,3\n4,5,7\n2,6,1\n3,high,2\n");
    for division in DIVISIONS {
        let run = scratch.riata(&format!("fit t.csv --lambda 1 {division}"));
        run.expect_refusal(&["line 5, column 2 (dose)", "--categorical dose"]);
    }
}

const SPECTRA: &str = "0.11,0.52,0.31,0.2,85.3\n0.42,0.13,0.75,0.3,88.1\n0.93,0.64,0.22,0.1,87.2\n\
                       0.34,0.85,0.56,0.7,83.4\n0.75,0.26,0.97,0.4,89.5\n0.2,0.3,0.1,0.9,84\n";
const QUESTION: [&str; 2] = ["names or data?", "--header or --no-header"];

#[test]
fn predict_knows_the_model_s_numeric_names() {
    let scratch = Scratch::new();
    scratch.write("train.csv", format!("900,902,904,906,octane\n{SPECTRA}"));
    let result = scratch.riata("fit train.csv --lambda 0.001 --out run --json").json();
    let (beta, intercept) = (coefficients(&result, 0), result["fits"][0]["intercept"].as_f64().unwrap());
    let expected = [[0.11, 0.52, 0.31, 0.2], [0.42, 0.13, 0.75, 0.3]]
        .map(|row| intercept + row.iter().zip(&beta).map(|(x, b)| x * b).sum::<f64>());
    for contents in [
        "900,902,904,906\n0.11,0.52,0.31,0.2\n0.42,0.13,0.75,0.3\n",
        "904,900,906,902\n0.31,0.11,0.2,0.52\n0.75,0.42,0.3,0.13\n",
        "904,900,906,902,octane\n0.31,0.11,0.2,0.52,85\n0.75,0.42,0.3,0.13,88\n",
        "0.11,0.52,0.31,0.2\n0.42,0.13,0.75,0.3\n",
    ] {
        scratch.write("new.csv", contents);
        for agents in [1, 3] {
            assert_close(
                &predictions(&scratch.riata(&format!("predict run new.csv --agents {agents}"))),
                &expected,
                1e-12,
            );
        }
    }
    scratch.write("other.csv", "910,912,914,916\n0.11,0.52,0.31,0.2\n");
    scratch.riata("predict run other.csv").expect_refusal(&QUESTION);
}

#[test]
fn a_first_row_that_may_be_names_or_data_gets_the_question() {
    let scratch = Scratch::new();
    let countries = "Peru,1.5,2.1,2.4\nChad,0.7,0.2,1.1\nFiji,3.2,2.9,3.3\nMali,2.2,1.0,1.9\n";
    for (first, body, flags) in [
        ("country,2018,2019,2020", countries, "--ignore 1"),
        ("Togo,NA,NA,NA", countries, "--ignore 1"),
        ("2019,2020", "1800,2500\n2300,1700\n2050,3100\n", ""),
        ("900,902,904,906,908", SPECTRA, ""),
        ("900.5,902.1,903.8,905.2,906.9", SPECTRA, ""),
        ("7157,1956,672,4609,1", SPECTRA, ""),
        ("1,2,3,4,5", SPECTRA, ""),
    ] {
        scratch.write("t.csv", format!("{first}\n{body}"));
        let fit = format!("fit t.csv {flags} --lambda 0.001 --json");
        for division in DIVISIONS {
            scratch.riata(&format!("{fit} {division}")).expect_refusal(&QUESTION);
        }
        let rows = body.lines().count();
        assert_eq!(scratch.riata(&format!("{fit} --header")).json()["rows"], rows, "{first}");
        let as_data = scratch.riata(&format!("{fit} --no-header --drop-missing --max-iter 0"));
        let as_data: Value = serde_json::from_str(&as_data.stdout).unwrap();
        assert_eq!(as_data["rows"], rows + usize::from(!first.contains("NA")), "{first}");
    }
    scratch.write("t.csv", format!("place,before,before,after\ncountry,2018,2019,2020\n{countries}"));
    let fit = "fit t.csv --ignore 1 --lambda 0.001 --json";
    assert!(scratch.riata(fit).stderr.contains("line 2 is read as data; if it names the columns"));
    assert_eq!(scratch.riata(&format!("{fit} --skip-lines 1 --header")).json()["rows"], 4);

    scratch.write("t.csv", format!("country,2018,2019,2020\n{countries}"));
    scratch.riata("split t.csv --header --ignore 1 --agents 2 --out {rank}.csv").expect_code(0);
    scratch.riata("fit {rank}.csv --agents 2 --lambda 0.001").expect_refusal(&QUESTION);
    assert_eq!(scratch.riata("fit {rank}.csv --agents 2 --lambda 0.001 --header --json").json()["rows"], 4);
}

#[test]
fn tables_without_names_keep_their_first_row() {
    let scratch = Scratch::new();
    for (contents, has_note) in [
        (SPECTRA, false),
        ("1,2,3\n2,1,5\n4,4,6\n0,3,1\n", false),
        ("0,0,0\n0.5,0.25,1.5\n1.5,0.75,2.5\n", false),
        ("1950,1990\n1961,2003\n1948,2011\n", false),
        ("1000,1001,1002\n1001,1002,1003\n1007,1003,1001\n", false),
        ("120,125,130\n118,131,127\n140,122,135\n", true),
        ("3,1,2\n0.5,0.25,1.5\n1.5,0.75,2.5\n", true),
    ] {
        scratch.write("t.csv", contents);
        let run = scratch.riata("fit t.csv --lambda 0.1 --json");
        assert_eq!(run.json()["rows"], contents.lines().count(), "{contents}");
        assert_eq!(run.stderr.contains("line 1 is read as data"), has_note, "{run}");
    }
}

#[test]
fn numeric_names_are_no_row_of_a_matrix_or_a_vector() {
    let scratch = Scratch::new();
    scratch.write("t.csv", format!("900,902,904,906,octane\n{SPECTRA}"));
    let fit = |flags: &str, contents: &str| {
        scratch.write("m.csv", contents);
        scratch.riata(&format!("fit t.csv {flags} m.csv --lambda 0.1 --json"))
    };
    for (flags, names, body) in [
        ("--penalty generalized --penalty-matrix", "900,902,904,906", "1,-1,0,0\n0,0,1,-1\n"),
        ("--constraints", "900,902,904,906,limit", "1,1,1,1,0\n"),
        ("--constraints", "a,b,c,d,limit", "120,250,310,440,1000\n-1,0,0,0,0\n0,-1,0,0,0\n"),
    ] {
        let named = fit(flags, &format!("{names}\n{body}")).json();
        assert_eq!(named["settings"]["model"], fit(flags, body).json()["settings"]["model"], "{names}");
    }
    for first in ["900,902,904,906,0", "2017,2018,2019,2020,2021", "1,2,3,5,1O"] {
        fit("--constraints", &format!("{first}\n1,1,1,1,0\n")).expect_refusal(&[
            "m.csv, line 1",
            "names or data?",
            "remove",
        ]);
    }
    fit("--weights", "2020\n1\n2\n1\n2\n1\n2\n").expect_refusal(&["7 values", "6 rows"]);
}
