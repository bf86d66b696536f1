//! LIBSVM and MatrixMarket files give the model of the same table in CSV, however they are divided.

use serde_json::Value;

use crate::support::command::{Finished, Scratch, assert_close, coefficients, numbers};

const FIT: &str = "--lambda 0.5 --tol 1e-12 --json";
const DIVISIONS: [&str; 3] = ["", "--agents 7 --partition rows", "--agents 3 --partition columns"];
const ROWS: usize = 30;
const FEATURES: usize = 6;
const BANNER: &str = "%%MatrixMarket matrix coordinate real general\n";

/// The features and then the response. Only the last row has the first feature, and only the first the last.
fn table() -> Vec<Vec<f64>> {
    let row = |i: usize| {
        let is_stored = |j: usize| match j {
            0 => i == ROWS - 1,
            5 => i == 0,
            _ => i != 11 && (i * i + j) % 3 != 1,
        };
        let value = |j: usize| if is_stored(j) { 2.0 + ((i * 7 + j * j * i) as f64).sin() } else { 0.0 };
        let mut row: Vec<f64> = (0..FEATURES).map(value).collect();
        row.push(
            row.iter().zip([3.0, -2.0, 0.0, 1.0, 0.5, 4.0]).map(|(x, beta)| x * beta).sum::<f64>()
                + (i as f64).cos(),
        );
        row
    };
    (0..ROWS).map(row).collect()
}

fn csv(rows: &[Vec<f64>]) -> String {
    rows.iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n").collect()
}

fn libsvm(rows: &[Vec<f64>], base: usize) -> String {
    let line = |row: &Vec<f64>| {
        let (label, features) = row.split_last().unwrap();
        let pairs = features.iter().zip(base..).filter(|(value, _)| **value != 0.0);
        pairs.fold(label.to_string(), |line, (value, index)| format!("{line} {index}:{value}")) + "\n"
    };
    rows.iter().map(line).collect()
}

fn market(rows: &[Vec<f64>], columns: std::ops::Range<usize>) -> String {
    let places = columns.clone().flat_map(|j| (0..rows.len()).map(move |i| (i, j)));
    let entry = |(i, j): (usize, usize)| format!("{} {} {}\n", i + 1, j + 1 - columns.start, rows[i][j]);
    let entries: Vec<String> = places.filter(|&(i, j)| rows[i][j] != 0.0).map(entry).collect();
    format!("{BANNER}% a comment\n{} {} {}\n{}", rows.len(), columns.len(), entries.len(), entries.concat())
}

fn files() -> Scratch {
    let (scratch, rows) = (Scratch::new(), table());
    scratch.write("t.csv", csv(&rows));
    scratch.write("one.svm", libsvm(&rows, 1));
    scratch.write("zero.libsvm", libsvm(&rows, 0));
    scratch.write("t.mtx", market(&rows, 0..FEATURES + 1));
    scratch.write("x.mtx", market(&rows, 0..FEATURES));
    scratch.write("y.mtx", market(&rows, FEATURES..FEATURES + 1));
    scratch.write("y.txt", rows.iter().map(|row| format!("{}\n", row[FEATURES])).collect::<String>());
    scratch
}

#[track_caller]
fn assert_same_model(found: &Value, expected: &Value) {
    let arguments = &found["settings"]["arguments"];
    assert_eq!([&found["rows"], &found["columns"]], [&expected["rows"], &expected["columns"]], "{arguments}");
    assert_close(&coefficients(found, 0), &coefficients(expected, 0), 1e-5);
}

#[track_caller]
fn predictions(finished: &Finished) -> Vec<f64> {
    finished.expect_code(0).stdout.lines().skip(1).map(|line| line.parse().unwrap()).collect()
}

#[test]
fn every_sparse_form_gives_the_table_s_model() {
    let (scratch, rows) = (files(), table());
    let remarks = libsvm(&rows, 1).replace('\n', " # é\r\n\r\n").replacen(' ', "\tqid:99999999999 ", 1);
    scratch.write("nameless", format!("\u{feff}# made by hand\n{}", remarks.trim_end()));
    scratch.write("misnamed.csv", libsvm(&rows, 1));
    let values: String =
        (0..=FEATURES).flat_map(|j| rows.iter().map(move |row| format!("{}\n", row[j]))).collect();
    scratch.write("array", format!("%%MatrixMarket matrix array real general\n{ROWS} 7\n{values}"));
    scratch.shell("gzip -k zero.libsvm t.mtx").expect_code(0);
    let expected = scratch.riata(&format!("fit t.csv {FIT}")).json();
    assert!(coefficients(&expected, 0)[0] > 1.0 && coefficients(&expected, 0)[5] > 1.0);
    for data in [
        "one.svm",
        "zero.libsvm",
        "zero.libsvm.gz",
        "nameless",
        "misnamed.csv --format libsvm",
        "one.svm --response y.txt",
        "t.mtx",
        "t.mtx.gz",
        "array",
        "x.mtx --response y.mtx",
    ] {
        for division in DIVISIONS {
            assert_same_model(&scratch.riata(&format!("fit {data} {division} {FIT}")).json(), &expected);
        }
    }
    for data in ["zero.libsvm --split 0,29,1", "x.mtx --response y.mtx --split 5,0,1"] {
        assert_same_model(&scratch.mpirun(3, &format!("fit {data} {FIT}")).json(), &expected);
    }
}

#[test]
fn columns_take_roles_and_cross_validate_as_in_a_table() {
    let scratch = files();
    let flags = "--response 2 --weights 4 --n-lambdas 5 --lambda-min-ratio 0.05 --folds 3 --tol 1e-12 --json";
    let expected = scratch.riata(&format!("cv t.csv --ignore 3,7 {flags}")).json();
    for data in ["one.svm --ignore 3", "t.mtx --ignore x3,7"] {
        for division in DIVISIONS {
            let found = scratch.riata(&format!("cv {data} {division} {flags}")).json();
            assert_eq!(found["features"], expected["features"]);
            assert_close(&numbers(&found["cv"]["mean"]), &numbers(&expected["cv"]["mean"]), 1e-5);
        }
    }
}

#[test]
fn shards_share_one_base_and_width() {
    let (scratch, rows) = (files(), table());
    let expected = scratch.riata(&format!("fit t.csv {FIT}")).json();
    for (rank, part) in [0..10, 10..10, 10..20, 20..30].into_iter().enumerate() {
        scratch.write(&format!("{rank}.svm"), libsvm(&rows[part], 0));
    }
    let finished = scratch.mpirun(4, &format!("fit {{rank}}.svm {FIT}"));
    assert_same_model(&finished.json(), &expected);
    assert_eq!(finished.stderr.matches("counted from 0 (there is a 0 in 3.svm, line 10), for 6").count(), 1);

    for (data, out, read) in [
        ("zero.libsvm", "a", "a/shard-{rank}.svm"),
        ("t.mtx", "b", "b/shard-{rank}.mtx"),
        ("t.csv", "c/{rank}.svm", "c/{rank}.svm"),
        ("one.svm", "d/{rank}.npy", "d/{rank}.npy"),
    ] {
        for partition in ["--partition rows", "--partition columns"] {
            scratch.riata(&format!("split {data} --agents 4 --out {out} {partition}")).expect_code(0);
            assert_same_model(
                &scratch.riata(&format!("fit {read} --agents 4 {partition} {FIT}")).json(),
                &expected,
            );
        }
    }
    scratch.mpirun(2, "split one.svm --agents 3 --partition columns --out e").expect_code(0);
    let found = scratch.riata(&format!("fit e/shard-{{rank}}.svm --agents 3 --partition columns {FIT}"));
    assert_same_model(&found.json(), &expected);
}

#[test]
fn predict_keeps_the_training_base_and_width() {
    let (scratch, rows) = (files(), table());
    let result = scratch.riata(&format!("fit zero.libsvm --out zero {FIT}")).json();
    assert_eq!(result["data"]["index_base"], 0);
    let (beta, intercept) = (coefficients(&result, 0), result["fits"][0]["intercept"].as_f64().unwrap());
    // These rows have neither the first nor the last feature.
    let middle = &rows[1..ROWS - 1];
    let expected: Vec<f64> = middle
        .iter()
        .map(|row| intercept + row.iter().zip(&beta).map(|(x, beta)| x * beta).sum::<f64>())
        .collect();
    scratch.write("narrow.svm", libsvm(middle, 0));
    scratch.write("wide.svm", libsvm(middle, 0).replace('\n', " 40:1\n"));
    scratch.write("shifted.svm", libsvm(middle, 1));
    scratch.write("new.mtx", market(middle, 0..FEATURES));
    scratch.write("new.csv", csv(middle));
    for data in ["narrow.svm", "wide.svm", "shifted.svm --index-base 1", "new.mtx", "new.csv"] {
        for agents in [1, 5] {
            let finished = scratch.riata(&format!("predict zero {data} --agents {agents}"));
            assert_close(&predictions(&finished), &expected, 1e-12);
            assert_eq!(finished.stderr.contains("test error on 28 rows"), data != "new.mtx", "{finished}");
        }
    }
    scratch.riata(&format!("fit t.csv --out table {FIT}")).expect_code(0);
    assert_close(&predictions(&scratch.riata("predict table shifted.svm")), &expected, 1e-5);
    scratch.riata(&format!("fit one.svm --out one {FIT}")).expect_code(0);
    scratch.riata("predict one zero.libsvm --agents 3").expect_refusal(&["line 30", "--index-base 0"]);

    let flags = "--index-base 0 --n-features 9";
    assert_eq!(scratch.riata(&format!("fit narrow.svm {flags} {FIT}")).json()["columns"], 9);
}

#[test]
fn matrices_beside_the_data_may_be_sparse() {
    let scratch = files();
    let rows = [vec![0.0, 1.0, -1.0, 0.0, 0.0, 0.0, -3.0], vec![1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 2.0]];
    let penalty: Vec<Vec<f64>> = rows.iter().map(|row| row[..FEATURES].to_vec()).collect();
    scratch.write("c.csv", csv(&rows));
    scratch.write("c.mtx", market(&rows, 0..FEATURES + 1));
    scratch.write("e.csv", csv(&penalty));
    scratch.write("e.mtx", market(&rows, 0..FEATURES));
    ["c.svm", "e.svm"].iter().for_each(|name| scratch.write(name, libsvm(&rows, 1)));
    for flag in ["--constraints c", "--penalty generalized --penalty-matrix e"] {
        let fit = |ending| scratch.riata(&format!("fit t.mtx {flag}.{ending} --lambda 0.5 --json")).json();
        let expected = fit("csv");
        ["mtx", "svm"].into_iter().for_each(|ending| assert_same_model(&fit(ending), &expected));
    }
    scratch.write("doubtful.svm", libsvm(&rows[..1], 1));
    scratch.riata("fit t.mtx --constraints doubtful.svm --lambda 1").expect_refusal(&["--index-base"]);
}

#[test]
fn a_hundred_thousand_columns_stay_sparse() {
    // Dense, this would take 16 GB.
    let (scratch, rows) = (Scratch::new(), 20_000);
    let line = |i: usize| format!("{} 1:{} {}:0.01\n", i % 2 * 3, i % 2, 5 * (i + 1));
    scratch.write("wide.svm", (0..rows).map(line).collect::<String>());
    for division in ["--agents 2 --partition rows", "--agents 3"] {
        let result = scratch.riata(&format!("fit wide.svm --lambda-ratio 0.5 --json {division}")).json();
        assert_eq!(result["columns"], 100_000);
        assert_eq!(numbers(&result["fits"][0]["index"]), [0.0]);
        assert_close(&numbers(&result["fits"][0]["value"]), &[1.5], 1e-6);
    }
}

#[test]
fn few_rows_are_each_read_once() {
    let (scratch, rows) = (Scratch::new(), table());
    scratch.write("seven.csv", csv(&rows[..7]));
    scratch.write("seven.svm", libsvm(&rows[..7], 1).trim_end());
    scratch.write("seven.mtx", market(&rows[..7], 0..FEATURES + 1).trim_end());
    let expected = scratch.riata(&format!("fit seven.csv {FIT}")).json();
    for (name, agents) in (1..=9).flat_map(|agents| [("svm", agents), ("mtx", agents)]) {
        assert_same_model(
            &scratch.riata(&format!("fit seven.{name} --agents {agents} {FIT}")).json(),
            &expected,
        );
    }
}

#[test]
fn faults_are_named_alike_by_any_number_of_agents() {
    let scratch = files();
    let with_line =
        |line: &str| format!("{}{line}\n{}oops\n", "1 1:2 3:4\n".repeat(20), "2 2:1\n".repeat(20));
    let entries = |sizes: &str, body: &str| format!("{BANNER}{sizes}\n{body}");
    for (name, text, flags, parts) in [
        ("a.svm", with_line("1 99999999999999:1"), "", &["line 21", "99999999999999", "limit"][..]),
        ("a.svm", with_line("1 2:1 2:3"), "", &["line 21", "repeated"]),
        ("a.svm", with_line("1 3:1 2:3"), "", &["line 21", "ascend"]),
        ("a.svm", with_line("1 -3:1"), "", &["line 21", "index:value"]),
        ("a.svm", with_line("1 3:nan"), "", &["line 21", "3:nan"]),
        ("a.svm", with_line("1,2 3:1"), "", &["line 21", "several labels"]),
        ("a.svm", with_line("3:1"), "", &["line 21", "starts with its label"]),
        ("a.svm", "1 1:1\n2 0:1\n".into(), "--index-base 1", &["line 2", "index 0"]),
        ("a.svm", "1 1:1\n2 4:1\n".into(), "--n-features 3", &["line 2", "--n-features 3"]),
        ("a.svm", "1 1:1\n2 2:-1\n".into(), "--weights 2", &["row 2, column 2", "negative"]),
        ("a.svm", "1 1:1\n".into(), "--delimiter ,", &["--delimiter"]),
        ("a.svm", String::new(), "", &["no rows"]),
        ("a.mtx", entries("3 3 4", "1 1 1\n2 2 1\n"), "", &["promises 4", "has 2"]),
        ("a.mtx", entries("3 3 2", "1 1 1\n2 4 1\n"), "", &["line 4", "column \"4\""]),
        ("a.mtx", entries("3 3 99999999999999", "1 1 1\n"), "", &["99999999999999", "has 1"]),
        ("a.mtx", entries("99999999999999 3 1", "1 1 1\n"), "", &["99999999999999 rows"]),
        ("a.mtx", entries("3 99999999999999 1", "1 1 1\n"), "", &["99999999999999 columns"]),
        ("a.mtx", entries("1 2 1", "1 1 1 1\n").replace("real", "complex"), "", &["complex"]),
        ("a.mtx", entries("1 2 1", "1 1 1\n"), "--format csv", &["is MatrixMarket"]),
        ("a.mtx", entries("1 2 1", "1 1 1\n"), "--n-features 2", &["applies to LIBSVM"]),
    ] {
        scratch.write(name, text);
        let runs =
            DIVISIONS.map(|division| scratch.riata(&format!("fit {name} --lambda 1 {flags} {division}")));
        let errors = runs.each_ref().map(|run| run.expect_refusal(&[&[name], parts].concat()));
        assert_eq!(errors, [errors[0]; 3]);
    }
    scratch.write("a.svm", with_line("1 99999999999999:1"));
    scratch.mpirun(4, "fit a.svm --lambda 1").expect_refusal(&["a.svm, line 21"]);
    scratch
        .riata("fit x.mtx --weights t.mtx --lambda 1 --agents 2")
        .expect_refusal(&["30 rows of 7 columns"]);
}

/// Early rows and early columns have most of its entries.
const POWER_LAW: &str = "fixtures/cases/power_law.svm";

#[test]
fn balanced_blocks_change_neither_the_folds_nor_the_answer() {
    let scratch = Scratch::new();
    let cv = |flags: &str| {
        scratch.riata(&format!("cv {POWER_LAW} --lambdas 8,4,2 --tol 1e-12 --json {flags}")).json()
    };
    let expected = cv("--folds 3");
    for division in ["--agents 2", "--agents 7", "--agents 2 --partition rows", "--agents 7 --partition rows"]
    {
        let found = cv(&format!("--folds 3 {division}"));
        assert_close(&coefficients(&found, 2), &coefficients(&expected, 2), 1e-5);
        assert_close(&numbers(&found["cv"]["mean"]), &numbers(&expected["cv"]["mean"]), 1e-5);
    }
    assert_eq!(
        cv("--folds agents --agents 4")["cv"],
        cv("--folds agents --agents 4 --split 10,10,10,10")["cv"]
    );
}

#[test]
fn neighbour_methods_keep_even_blocks() {
    let scratch = Scratch::new();
    let job = format!("fit {POWER_LAW} --lambda 2 --method dlasso --max-iter 5 --agents 4 --json");
    let fits = |flags: &str| scratch.riata(&format!("{job} {flags}")).json_with_code(3)["fits"].clone();
    assert_eq!(fits(""), fits("--split 10,10,10,10"));
}

#[test]
fn a_checkpoint_resumes_in_the_blocks_that_it_was_made_in() {
    let scratch = Scratch::new();
    let job = format!("path {POWER_LAW} --lambdas 8,4,2,1,0.5,0.25 --agents 3 --json");
    let expected = scratch.riata(&job).json();
    scratch.shell("cp -r fixtures/checkpoints-1/even-blocks even").expect_code(0);
    scratch.riata(&format!("{job} --checkpoint balanced")).expect_code(0);
    let saved = |folder: &str| std::fs::read(scratch.path(&format!("{folder}/checkpoint.riata"))).unwrap();
    let released = saved("even");
    // Each job saves anew, and the next takes that up.
    for folder in ["even", "even", "balanced", "balanced"] {
        let resumed = scratch.riata(&format!("{job} --checkpoint {folder} --resume"));
        assert_close(&coefficients(&resumed.json(), 5), &coefficients(&expected, 5), 1e-2);
        assert!(resumed.stderr.contains("resuming from the checkpoint"), "{resumed}");
        assert_ne!(saved(folder), released);
    }
    let evenly =
        |folder: &str| scratch.riata(&format!("{job} --split 40,40,40 --checkpoint {folder} --resume"));
    evenly("even").expect_code(0);
    let redivided = evenly("balanced");
    assert_close(&coefficients(&redivided.json(), 5), &coefficients(&expected, 5), 1e-2);
    assert!(redivided.stderr.contains("resuming from the checkpoint"), "{redivided}");
}

#[test]
fn default_names_follow_the_columns_of_the_file() {
    let scratch = files();
    for division in DIVISIONS {
        let result =
            scratch.riata(&format!("fit t.mtx --response 2 --ignore 5 --out run {division} {FIT}")).json();
        let names = ["x1", "x3", "x4", "x6", "x7"];
        assert_eq!(result["features"], serde_json::json!(names));
        let table = scratch.read("run/coefficients.csv");
        assert!(table.lines().skip(2).map(|line| line.split(',').next().unwrap()).eq(names), "{table}");
    }
}
