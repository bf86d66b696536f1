//! Files that riata 0.1.0 wrote, which every later version must read.

use riata::{Model, Outcome, QuadraticOutcome, Solver};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::support::command::{Scratch, assert_close, coefficients};

const REGRESSIONS: [&str; 3] = ["result-1", "released/factors", "released/stages"];
const QUADRATICS: [&str; 2] = ["quadratic-1", "released/complex"];
const STUDIES: [&str; 3] = ["study-1", "released/scale", "released/findings"];

fn stored(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_str(&scratch.read(&format!("fixtures/{name}.json"))).unwrap()
}

/// Whether `new` holds all that `old` does. Objects may have gained fields.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            old.iter().all(|(key, old)| new.get(key).is_some_and(|new| holds(new, old)))
        }
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

/// Checks that reading `stored` as a `T` loses nothing but the fields that are `not_its_own`.
#[track_caller]
fn assert_read_whole<T: Serialize + DeserializeOwned>(stored: &Value, not_its_own: &[&str]) {
    let read = serde_json::to_value(T::deserialize(stored).unwrap()).unwrap();
    for (key, value) in stored.as_object().unwrap() {
        assert!(
            not_its_own.contains(&key.as_str()) || holds(&read[key], value),
            "{key}: {value} became {}",
            read[key]
        );
    }
}

#[test]
fn results_are_read_with_every_field() {
    let scratch = Scratch::new();
    let of_the_command = ["format", "command", "version", "seed", "features", "data", "settings", "details"];
    for name in REGRESSIONS {
        let result = stored(&scratch, name);
        assert_read_whole::<Outcome>(&result, &of_the_command);
        assert_read_whole::<Model>(&result["settings"]["model"], &[]);
        assert_read_whole::<Solver>(&result["settings"]["solver"], &[]);
    }
    for name in QUADRATICS {
        let not_its_own = [&of_the_command[..], &["partition", "rows", "cv"]].concat();
        assert_read_whole::<QuadraticOutcome>(&stored(&scratch, name), &not_its_own);
    }
}

#[test]
fn results_and_studies_are_reported() {
    let scratch = Scratch::new();
    for name in [&REGRESSIONS[..], &QUADRATICS, &STUDIES].concat() {
        scratch.riata(&format!("report fixtures/{name}.json --out page.html")).expect_code(0);
        let page = scratch.read("page.html");
        assert!(page.contains("<svg") && page.contains("<table"), "{name}");
    }
}

#[test]
fn models_predict_what_they_did() {
    let scratch = Scratch::new();
    let numbers = |table: &str| -> Vec<f64> {
        table.lines().skip(1).flat_map(|line| line.split(',')).map(|cell| cell.parse().unwrap()).collect()
    };
    for (model, data) in [("factors", "sites"), ("stages", "table")] {
        let run =
            scratch.riata(&format!("predict fixtures/released/{model}.json fixtures/released/{data}.csv"));
        let expected = scratch.read(&format!("fixtures/released/{model}-predictions.csv"));
        assert_eq!(run.expect_code(0).stdout.lines().next(), expected.lines().next());
        assert_close(&numbers(&run.stdout), &numbers(&expected), 1e-14);
    }
}

#[test]
fn scaling_runs_merge_into_the_tables_that_they_did() {
    let scratch = Scratch::new();
    let measured = |study: Value| study["sections"][0]["tables"].clone();
    let merged = measured(scratch.riata("scale merge fixtures/timings-1 --json").json());
    let expected = measured(stored(&scratch, "released/scale"));
    assert!(expected[0]["rows"][1].is_array() && holds(&merged, &expected), "{merged}");
}

#[test]
fn shards_give_the_model_of_their_table() {
    let scratch = Scratch::new();
    let fit = |data: &str| {
        scratch.riata(&format!("fit fixtures/released/{data} --lambda 2 --tol 1e-12 --json")).json()
    };
    let whole = fit("table.csv");
    for ending in ["csv", "tsv", "npy", "libsvm", "mtx"] {
        for partition in ["rows", "columns"] {
            let shards =
                fit(&format!("shards/{partition}-{{rank}}.{ending} --agents 2 --partition {partition}"));
            assert_eq!(shards["rows"], whole["rows"]);
            assert_close(&coefficients(&shards, 0), &coefficients(&whole, 0), 1e-6);
        }
    }
}
