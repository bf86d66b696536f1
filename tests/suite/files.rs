//! The readers, through the binary: however a table is saved and divided, it gives the same model.

use serde_json::{Value, json};

use crate::support::command::{Scratch, assert_close, coefficients, numbers};

const FIT: &str = "--lambda 2 --tol 1e-12 --json";

/// The prostate data's lines, as cells.
fn prostate(scratch: &Scratch) -> Vec<Vec<String>> {
    scratch
        .read("data/prostate.csv")
        .lines()
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

fn text(rows: &[Vec<String>], line: impl Fn(usize, &[String]) -> String) -> String {
    rows.iter().enumerate().map(|(at, cells)| line(at, cells) + "\n").collect()
}

#[track_caller]
fn assert_same_model(found: &Value, expected: &Value) {
    assert_eq!(found["rows"], expected["rows"], "{}", found["settings"]["arguments"]);
    assert_close(&coefficients(found, 0), &coefficients(expected, 0), 1e-6);
}

#[test]
fn every_dialect_gives_the_clean_file_s_model() {
    let scratch = Scratch::new();
    let rows = prostate(&scratch);
    let clean = scratch.read("data/prostate.csv");
    let indexed = |name: &str, index: &dyn Fn(usize) -> String, delimiter: &str| {
        text(&rows, |at, cells| if at == 0 { name.to_owned() } else { index(at) + delimiter } + &cells.join(delimiter))
    };
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let named: [(&str, Vec<u8>); 17] = [
        ("semicolons", clean.replace(',', ";").into()),
        ("decimal-commas", clean.replace(',', ";").replace('.', ",").into()),
        (
            "quoted-decimal-commas",
            text(&rows, |_, cells| format!("\"{}\"", cells.join("\",\"").replace('.', ","))).into(),
        ),
        ("aligned", text(&rows, |_, cells| cells.iter().map(|cell| format!("{cell:>22}")).collect()).into()),
        ("mark-and-crlf", format!("\u{feff}{}", clean.replace('\n', "\r\n")).into()),
        ("carriage-returns", clean.trim_end().replace('\n', "\r").into()),
        ("excel-unicode", utf16(format!("\u{feff}{}", clean.replace(',', "\t")))),
        ("unmarked-utf16", utf16(clean.clone())),
        ("title", format!("Prostate study,,,,,,,,\n,,,,,,,,\nPatients,97\n{clean}").into()),
        ("comments", format!("# Exported 2021\n# by a, b\n{clean}").into()),
        ("savetxt", format!("# {}", clean.replace(',', " ")).into()),
        ("declared", format!("sep=;\n{}", clean.replace(',', ";")).into()),
        ("empty-rows", clean.replace('\n', "\n\n,,,,,,,,\n \n").into()),
        ("trailing-commas", clean.replace('\n', ",\n").into()),
        ("pandas", indexed(",", &|at| (at - 1).to_string(), ",").into()),
        ("write-csv", indexed("\"\",", &|at| format!("\"{at}\""), ",").into()),
        ("write-table", indexed("", &|at| format!("\"{at}\""), " ").into()),
    ];
    let expected = scratch.riata(&format!("fit data/prostate.csv {FIT}")).json();
    for (name, bytes) in named {
        scratch.write(name, bytes);
        for division in ["", "--agents 7", "--agents 3 --partition columns"] {
            let found = scratch.riata(&format!("fit {name} {division} {FIT}")).json();
            assert_same_model(&found, &expected);
            assert_eq!(found["features"], expected["features"], "{name}");
        }
    }
    scratch
        .shell("gzip -c decimal-commas > packed.csv.gz; tail -n +2 data/prostate.csv > bare.csv")
        .expect_code(0);
    for arguments in
        ["packed.csv.gz --agents 4", "bare.csv --agents 4", "bare.csv --response 9", "title --response LPSA"]
    {
        assert_same_model(&scratch.riata(&format!("fit {arguments} {FIT}")).json(), &expected);
    }
    assert_same_model(&scratch.shell(&format!("cat bare.csv | $0 fit /dev/stdin {FIT}")).json(), &expected);
}

#[test]
fn names_are_kept_whatever_they_hold() {
    let scratch = Scratch::new();
    let body = "1,2,4,1,3\n2,1,3,5,5\n3,5,1,2,4.5\n";
    let features = |header: &[u8], flags: &str| {
        scratch.write("names.csv", [header, b"\n", body.as_bytes()].concat());
        let result = scratch.riata(&format!("fit names.csv {flags} {FIT}")).json();
        assert_eq!(result["rows"], 3);
        result["features"].clone()
    };
    assert_eq!(
        features(b"gr\xf6\xdfe,\"a,\"\"b\"\"\",\"c\nd\",na,y", ""),
        json!(["größe", "a,\"b\"", "c\nd", "na"])
    );
    assert_eq!(features(b"a,a,A,a.1,y", ""), json!(["a", "a.2", "A", "a.1"]));
    assert_eq!(features(b"900,902,904,906,octane", ""), json!(["900", "902", "904", "906"]));
    assert_eq!(features(b"0,1,2,3,4", ""), json!(["0", "1", "2", "3"]));
    assert_eq!(features(b"7,3,9,1,5", "--header"), json!(["7", "3", "9", "1"]));
    assert_eq!(features(b"u,u,v,v,w\na,b,c,d,y", "--skip-lines 1"), json!(["a", "b", "c", "d"]));
}

#[test]
fn few_rows_are_each_read_once_by_any_number_of_agents() {
    let scratch = Scratch::new();
    scratch.write("line.csv", "x,y\n1,12\n2,14\n3,16");
    for agents in 1..=8 {
        for partition in ["rows", "columns"] {
            let result = scratch
                .riata(&format!(
                    "fit line.csv --lambda 0.1 --tol 1e-12 --agents {agents} --partition {partition} --json"
                ))
                .json();
            assert_eq!((&result["rows"], &result["partition"]), (&json!(3), &json!(partition)));
            assert_close(
                &[coefficients(&result, 0)[0], result["fits"][0]["intercept"].as_f64().unwrap()],
                &[1.95, 10.1],
                1e-7,
            );
        }
    }
}

#[test]
fn the_partition_follows_the_shape_the_method_and_the_split() {
    let scratch = Scratch::new();
    for (arguments, partition) in [
        ("fit data/prostate.csv --lambda 2", "rows"),
        ("fit data/prostate.csv --lambda 2 --split 0,8", "columns"),
        ("fit data/gasoline.csv --lambda 2", "columns"),
        ("fit data/gasoline.csv --lambda 2 --split 60,0", "rows"),
        ("fit data/gasoline.csv --lambda 2 --method gram", "rows"),
        ("cv data/gasoline.csv --lambdas 2,1 --folds agents", "rows"),
    ] {
        assert_eq!(
            scratch.riata(&format!("{arguments} --agents 2 --json")).json()["partition"],
            partition,
            "{arguments}"
        );
    }
}

#[test]
fn numpy_s_types_are_read_exactly() {
    let scratch = Scratch::new();
    let base = [1.0, 0.0, 3.0, 0.0, 5.0, 6.0, 7.0, 100.0, 0.0, 2.0, 1.0, 1.0_f64];
    for code in ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1"] {
        scratch
            .riata(&format!("split fixtures/npy/{code}.npy --agents 1 --out {code}-{{rank}}.csv"))
            .expect_code(0);
        let written = scratch.read(&format!("{code}-0.csv"));
        let found: Vec<f64> = written
            .lines()
            .skip(1)
            .flat_map(|line| line.split(','))
            .map(|cell| cell.parse().unwrap())
            .collect();
        let expected = base.map(|value| match &code[..1] {
            "f" => -value / 4.0,
            "i" => -value,
            "u" => value,
            _ => value.min(1.0),
        });
        assert_eq!(found, expected, "{code}");
    }
}

#[test]
fn vectors_come_from_columns_or_files_alike() {
    let scratch = Scratch::new();
    let rows = prostate(&scratch);
    let weight = |at: usize| if at == 0 { "w".into() } else { (at % 3).to_string() };
    let site = |at: usize| {
        if at == 0 {
            "site"
        } else {
            ["north", "south", "east", "west", "North", "south.", "east", "ｗｅｓｔ"][at % 8]
        }
    };
    scratch.write(
        "all.csv",
        text(&rows, |at, cells| format!("{},{},{},n{at}", site(at), cells.join(","), weight(at)))
            .replacen("n0", "note", 1),
    );
    scratch.write("x.csv", text(&rows, |_, cells| cells[..8].join(",")));
    scratch.write("y.txt", text(&rows[1..], |_, cells| cells[8].clone()));
    scratch.write("w.csv", text(&rows, |at, _| weight(at)));
    scratch.write("folds.txt", text(&rows[1..], |at, _| ((at + 1) % 4).to_string()));
    scratch.write("sites.txt", text(&rows[1..], |at, _| site(at + 1).into()));
    scratch
        .shell("$0 split x.csv --agents 1 --out x{rank}.npy && $0 split y.txt --agents 3 --out y{rank}.npy")
        .expect_code(0);

    let cv =
        |arguments: &str| scratch.riata(&format!("cv {arguments} --lambdas 20,2 --tol 1e-12 --json")).json();
    let expected = cv("all.csv --weights w --fold-ids site --ignore note");
    assert_eq!((&expected["data"]["response"], &expected["cv"]["folds"]), (&json!("lpsa"), &json!(4)));
    assert_ne!(expected["fits"][1]["value"], cv("data/prostate.csv")["fits"][1]["value"]);
    for arguments in [
        "all.csv --weights W --fold-ids 1 --ignore 12 --agents 5 --partition columns",
        "x.csv --response y.txt --weights w.csv --fold-ids folds.txt --agents 3 --split 90,0,7",
        "x0.npy --response y.txt --weights w.csv --fold-ids sites.txt --agents 9 --partition columns",
        "x0.npy --response y{rank}.npy --weights w.csv --fold-ids folds.txt --agents 3",
    ] {
        let found = cv(arguments);
        assert_same_model(&found, &expected);
        let curve = |result: &Value| numbers(&result["cv"]["mean"]);
        assert_close(&curve(&found), &curve(&expected), 1e-6);
    }
}

#[test]
fn shards_give_the_whole_file_s_model() {
    let scratch = Scratch::new();
    let expected = scratch.riata(&format!("fit data/prostate.csv {FIT}")).json();
    for (out, pattern, flags) in [
        ("rows", "rows/shard-{rank}.csv", "--split 50,0,47"),
        ("r{rank}.npy", "r{rank}.npy", "--agents 3"),
        ("c{rank}.tsv", "c{rank}.tsv", "--split 5,0,3 --partition columns"),
        ("c{rank}.npy", "c{rank}.npy", "--agents 3 --partition columns"),
    ] {
        scratch.riata(&format!("split data/prostate.csv --out {out} {flags}")).expect_code(0);
        let partition = if flags.contains("columns") { "--partition columns" } else { "" };
        assert_same_model(
            &scratch.riata(&format!("fit {pattern} --agents 3 {partition} {FIT}")).json(),
            &expected,
        );
    }

    // Another site's export: reversed columns, capitals, semicolons and a column of its own.
    let last = scratch.read("rows/shard-2.csv").to_uppercase();
    let reversed = last.lines().map(|line| line.split(',').rev().collect::<Vec<_>>().join(";") + ";remark\n");
    scratch.write("rows/shard-2.csv", reversed.collect::<String>());
    let found = scratch.mpirun(3, &format!("fit rows/shard-{{rank}}.csv --ignore remark {FIT}")).json();
    assert_same_model(&found, &expected);
    assert_eq!(found["features"], expected["features"]);

    let partial = scratch.riata("fit r{rank}.npy --agents 2 --lambda 2");
    assert!(partial.expect_code(0).stderr.contains("r2.npy is not read"), "{partial}");
}

#[test]
fn ranks_read_text_and_arrays_by_rows_and_by_columns() {
    let scratch = Scratch::new();
    for name in ["wide.csv", "wide.npy"] {
        scratch.riata(&format!("generate --rows 30 --columns 70 --out {name}")).expect_code(0);
    }
    let expected = scratch.riata(&format!("fit wide.npy {FIT}")).json();
    for arguments in ["wide.csv", "wide.csv --partition rows", "wide.npy --split 1,0,60,9"] {
        assert_same_model(&scratch.mpirun(4, &format!("fit {arguments} {FIT}")).json(), &expected);
    }
}
