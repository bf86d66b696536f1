//! Bad input gets one message that names the cause, and exit code 2, whatever the number of agents.

use crate::support::command::Scratch;

/// The same single error from one agent and from several, by rows and by columns.
#[track_caller]
fn refused_alike(scratch: &Scratch, arguments: &str, parts: &[&str]) {
    let alone = scratch.riata(arguments);
    for division in ["--agents 7 --partition rows", "--agents 2 --partition columns"] {
        assert_eq!(
            scratch.riata(&format!("{arguments} {division}")).expect_refusal(parts),
            alone.expect_refusal(parts)
        );
    }
}

/// The prostate data with some lines, counted from 1, replaced.
fn prostate_with(scratch: &Scratch, changes: &[(usize, &str)]) -> String {
    let text = scratch.read("data/prostate.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    changes.iter().for_each(|&(line, new)| lines[line - 1] = new);
    lines.join("\n")
}

#[test]
fn the_first_bad_row_is_named_by_line_and_column() {
    let scratch = Scratch::new();
    for (row, parts) in [
        ("1,2,3", &["line 60:", "has 3 fields", "header on line 1 has 9"][..]),
        ("1,2,3,4,5,6,7,8,9,10", &["line 60:", "has 10 fields"]),
        ("1,2,old,4,5,6,7,8,9", &["line 60, column 3 (age)", "\"old\" is not a number", "--ignore age"]),
        ("1,2,3,4,5,6,7,NaN,9", &["line 60, column 8 (pgg45)", "NaN"]),
        ("1,2,3,4,5,6,7,8,-inf", &["line 60, column 9 (lpsa)", "not a finite number"]),
        ("1e999,2,3,4,5,6,7,8,9", &["line 60, column 1 (lcavol)", "not a finite number"]),
        ("#N/A,2,3,4,5,6,7,8,9", &["line 60, column 1 (lcavol)", "missing"]),
        ("1,,3,4,5,6,7,8,9", &["line 60, column 2 (lweight)", "missing"]),
        ("1,\"2,5\",3,4,5,6,7,8,9", &["line 60, column 2", "--decimal"]),
        ("1,\"2,3,4,5,6,7,8,9", &["line 60:", "never closes"]),
    ] {
        scratch
            .write("bad.csv", prostate_with(&scratch, &[(10, ""), (60, row), (90, "later,2,3,4,5,6,7,8,9")]));
        refused_alike(&scratch, "fit bad.csv --lambda 1", &[&["bad.csv, "], parts].concat());
    }
}

#[test]
fn doubtful_and_foreign_files_are_refused() {
    let scratch = Scratch::new();
    let npy = |shape: &str, values: &[f64]| {
        let dictionary = format!("{{'descr': '<f8', 'fortran_order': True, 'shape': {shape}}}");
        let payload: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
        [b"\x93NUMPY\x01\0", &[dictionary.len() as u8, 0][..], dictionary.as_bytes(), &payload].concat()
    };
    for (bytes, part) in [
        (b"".to_vec(), "is empty"),
        (b"a,b,y\n".to_vec(), "no rows"),
        (b"y\n1\n2\n".to_vec(), "no column left for a predictor"),
        (b"4,oops,1\n2,3,4\n5,6,8\n".to_vec(), "--header or --no-header"),
        (b"NA,NA,NA\n2,3,4\n5,6,8\n".to_vec(), "line 1, column 1: the value is missing"),
        (b"a,b,y\nkg,m,s\n2,3,4\n5,6,8\n".to_vec(), "row of units"),
        (b"a,b,c,y\n2,3,4\n5,6,8\n".to_vec(), "line 2: the row"),
        (b"a,y\n2,3,4\n5,6,8\n".to_vec(), "line 2: the row"),
        (b"a\ty\n1,234\t2\n5,678\t3\n".to_vec(), "--decimal comma or --decimal point"),
        (b"a,y\n\"1\n\",2\n3,x\n".to_vec(), "line 4, column 2 (y)"),
        (b",a,y\nAnn,1,2\nBo,3,4\nTotal,4,6\n".to_vec(), "line 4: the last row is captioned"),
        (b"PK\x03\x04".to_vec(), "zip archive"),
        (b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x4b".to_vec(), "cut short"),
        (b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "claims a header"),
        (npy("(99999999999, 99999999999)", &[1.0]), "but it has 8"),
        (npy("(0, 99999999999)", &[]), "99999999999 columns"),
        (
            npy("(2L, 3L)", &[1.0, f64::NAN, f64::INFINITY, 4.0, 5.0, 6.0]),
            "row 1, column 2 (counted from 1): inf",
        ),
    ] {
        scratch.write("bad", bytes);
        refused_alike(&scratch, "fit bad --lambda 1", &["bad", part]);
    }
    for (name, part) in [
        ("absent.csv", "no such file"),
        ("data", "is a folder"),
        ("fixtures/npy/complex.npy", "complex numbers"),
        ("fixtures/npy/structured.npy", "structured"),
        ("fixtures/npy/cube.npy", "3 dimensions"),
    ] {
        refused_alike(&scratch, &format!("fit {name} --lambda 1"), &[name, part]);
    }
}

#[test]
fn bad_vectors_and_settings_are_named() {
    let scratch = Scratch::new();
    scratch.write("short.txt", "1\n2\n3\n");
    scratch.write("negative.txt", "1\n".repeat(70) + "-2\n" + &"1\n".repeat(26));
    for (arguments, parts) in [
        ("--lambda 1 --response short.txt", &["--response short.txt has 3 values", "97 rows"][..]),
        ("--lambda 1 --response psa", &["--response psa", "lcavol, lweight"]),
        ("--lambda 1 --response data/nile.csv", &["one value a line"]),
        ("--lambda 1 --weights negative.txt", &["negative.txt, line 71", "negative"]),
        ("--lambda 1 --weights lpsa --response lpsa", &["both name column 9"]),
        ("--lambda 1 --ignore age,height", &["--ignore height"]),
        ("--lambda -1", &["-1"]),
        ("--lambda nan", &["NaN"]),
        ("--lambda-ratio -1e-3", &["-0.001"]),
        ("--lambda 1 --tol -1", &["tol"]),
        ("--lambda 1 --max-iter -5", &["--max-iter", "not negative"]),
        ("--lambda 1 --method working-set --set nonsense=1", &["nonsense"]),
        ("--lambda 1 --l1-ratio 0.5", &["--l1-ratio", "--penalty elastic-net"]),
        ("--lambda 1 --penalty elastic-net --l1-ratio 2", &["ratio"]),
        ("--lambda 1 --group-size 2", &["--group-size", "--penalty group"]),
        ("--lambda 1 --penalty group", &["--groups or --group-size"]),
        ("--lambda 1 --penalty group --groups 1,1,2", &["3 values", "8 predictors"]),
        ("--lambda 1 --penalty group --groups absent.txt", &["absent.txt", "no such file"]),
        ("--lambda 1 --penalty group --group-size 2 --group-weights short.txt", &["3 values", "4 groups"]),
        ("--lambda 1 --penalty-factors -1,1,1,1,1,1,1,1", &["--penalty-factors", "\"-1\""]),
        ("--lambda 1 --lambda-ratio 0.1", &["cannot be used with"]),
    ] {
        refused_alike(&scratch, &format!("fit data/prostate.csv {arguments}"), parts);
    }
}

#[test]
fn a_division_that_cannot_work_is_refused() {
    let scratch = Scratch::new();
    scratch.write("apart.txt", "0 1\n2 3\n");
    for (arguments, parts) in [
        ("--agents 2 --split 50,50", &["--split adds up to 100", "97 rows"][..]),
        ("--agents 2 --split 5,5 --partition columns", &["--split adds up to 10", "8 predictors"]),
        ("--split 50,47", &["2 sizes", "--agents 2"]),
        ("--agents 2 --split -1,98", &["not negative"]),
        ("--agents 0", &["1 or more"]),
        ("--agents 4 --method dlasso --graph apart.txt", &["apart.txt", "disconnected"]),
        ("--method gram --partition columns", &["--method gram", "rows"]),
        ("--agents 2 --folds agents --partition columns", &["--folds agents", "rows"]),
        ("--folds 1", &["2 or more"]),
        ("--folds 98", &["98", "97"]),
    ] {
        scratch.riata(&format!("cv data/prostate.csv {arguments}")).expect_refusal(parts);
    }
}

#[test]
fn a_shard_that_does_not_match_is_named() {
    let scratch = Scratch::new();
    scratch.write("0.csv", "a,b,y\n1,2,3\n4,6,5\n");
    for (second, flags, parts) in [
        ("a,y\n1,3\n", "", &["1.csv", "0.csv", "lacks b"][..]),
        ("a,b,c,y\n1,2,3,4\n", "", &["1.csv", "adds c"]),
        ("a,B2,y\n1,2,3\n", "", &["1.csv", "lacks b and adds B2"]),
        ("1,2,3\n", "", &["1.csv", "column names"]),
        ("a,b,y\n1,2,3\n1,x,3\n", "", &["1.csv, line 3, column 2 (b)"]),
        ("a,b,y\n1,2,3\n", "--split 2,1", &["--split"]),
        ("a,b,y\n1,2,3\n", "--ignore z", &["--ignore z"]),
        ("c,y\n1,3\n", "--partition columns", &["1.csv has 1 rows", "0.csv has 2"]),
        ("c,y\n1,5\n2,3\n", "--partition columns", &["1.csv: in row 1", "same order"]),
        ("c,d\n1,5\n2,3\n", "--partition columns", &["1.csv", "response"]),
        ("a,y\n1,3\n2,5\n", "--partition columns", &["several column shards have a"]),
    ] {
        scratch.write("1.csv", second);
        scratch.riata(&format!("fit {{rank}}.csv --agents 2 --lambda 1 {flags}")).expect_refusal(parts);
    }
    scratch.riata("fit {rank}.csv --agents 3 --lambda 1").expect_refusal(&["2.csv", "no such file"]);
}

#[test]
fn every_rank_leaves_after_one_message() {
    let scratch = Scratch::new();
    scratch.write("bad.csv", prostate_with(&scratch, &[(95, "1,2,x,4,5,6,7,8,9")]));
    scratch.write("apart.txt", "0 1\n2 3\n");
    scratch.riata("split data/prostate.csv --agents 3 --out {rank}.csv").expect_code(0);
    for (arguments, part) in [
        ("fit bad.csv --lambda 1", "bad.csv, line 95, column 3"),
        ("fit {rank}.csv --lambda 1", "3.csv"),
        ("fit data/prostate.csv --lambda -1", "-1"),
        ("fit data/prostate.csv --lambda 1 --method dlasso --graph apart.txt", "disconnected"),
        ("fit data/prostate.csv --lamda 1", "--lamda"),
    ] {
        scratch.mpirun(4, arguments).expect_refusal(&[part]);
    }
    assert_eq!(scratch.mpirun(3, "fit --help").expect_code(0).stdout.matches("Usage:").count(), 1);
}

#[test]
fn nothing_is_overwritten_by_a_refused_run() {
    let scratch = Scratch::new();
    let outputs = "--out run --trace run/trace.csv";
    scratch.riata(&format!("fit data/prostate.csv --lambda 1 {outputs}")).expect_code(0);
    scratch.write("own.csv", scratch.read("data/prostate.csv"));
    let contents = || {
        ["run/result.json", "run/coefficients.csv", "run/trace.csv", "own.csv"].map(|name| scratch.read(name))
    };
    let before = contents();
    for arguments in ["fit absent.csv --lambda 1", "fit own.csv --lambda -1", "cv own.csv --folds 500"] {
        scratch.riata(&format!("{arguments} {outputs}")).expect_refusal(&[]);
    }
    scratch.riata("fit own.csv --lambda 1 --trace ./own.csv").expect_refusal(&["reads it"]);
    scratch.riata("predict run own.csv --out own.csv").expect_refusal(&["reads it"]);
    assert_eq!(contents(), before);
    assert_eq!(std::fs::read_dir(scratch.path("run")).unwrap().count(), 3);

    // The output is refused before the data are even opened.
    scratch.riata("fit absent.csv --lambda 1 --out own.csv/run").expect_refusal(&["own.csv is not a folder"]);
    scratch.riata("fit absent.csv --lambda 1 --trace run").expect_refusal(&["it is a folder"]);
    scratch.riata("fit absent.csv --lambda 1 --out new").expect_refusal(&["absent.csv"]);
    assert!(!scratch.path("new").exists());
}

#[test]
fn predict_refuses_a_bad_result_or_unmatched_data() {
    let scratch = Scratch::new();
    let good = scratch.read("fixtures/result-1.json");
    for (text, part) in [
        (good[..good.len() / 2].to_owned(), "damaged"),
        ("{}".into(), "damaged"),
        (good.replace("\"format\":1", "\"format\":3"), "newer riata"),
        (good.replace("\"index\":[0,", "\"index\":[80,"), "index"),
        (good.replace("\"chosen\":", "\"chosen\":9"), "curve"),
    ] {
        scratch.write("bad.json", text);
        scratch.riata("predict bad.json data/prostate.csv --agents 2").expect_refusal(&["bad.json", part]);
    }
    scratch.riata("predict data data/prostate.csv").expect_refusal(&["no result.json"]);
    for (arguments, part) in [
        ("data/diabetes.csv", "lacks columns that the model uses: lcavol"),
        ("fixtures/npy/f8.npy", "3 columns to match by position"),
        ("data/prostate.csv --lambda 1e6", "the nearest is at"),
    ] {
        scratch.riata(&format!("predict fixtures/result-1.json {arguments}")).expect_refusal(&[part]);
    }
}

#[test]
fn what_could_be_read_in_two_ways_is_refused() {
    let scratch = Scratch::new();
    scratch.write("plain.csv", "a,b,y\n1,2,3\n2,1,5\n4,4,6\n0,3,1\n");
    scratch.write("limits.csv", "0,1,2\n-1,0,5\n");
    refused_alike(&scratch, "fit plain.csv --lambda 1 --constraints limits.csv", &["names or a row"]);
    scratch.write("limits.csv", "0.0,1,2\n-1,0,5\n");
    scratch.riata("fit plain.csv --lambda 1 --constraints limits.csv").expect_code(0);

    scratch.write("grams.csv", "a;y\n1;2.523\n2;709\n3;3.100\n");
    refused_alike(&scratch, "fit grams.csv --lambda 1", &["2.523", "--decimal comma"]);
    scratch.write("mixed.csv", "a;y\n1,5;2\n2,25;1.234\n0,5;3\n");
    scratch.riata("split mixed.csv --agents 2 --out shards").expect_refusal(&["1.234"]);
}

#[test]
fn shards_keep_their_response_and_are_never_overwritten() {
    let scratch = Scratch::new();
    scratch.riata("split data/diabetes.csv --weights sex --agents 2 --out {rank}.csv").expect_code(0);
    assert_eq!(
        scratch.riata("fit {rank}.csv --agents 2 --lambda 1 --json --out run").json()["data"]["response"],
        "target"
    );
    scratch.riata("predict run {rank}.csv --agents 2 --out 1.csv").expect_refusal(&["this command reads it"]);
}
