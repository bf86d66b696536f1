//! `riata quadratic` and its generator as a user runs them: ranks, files and bad input.

use std::io::Write;

use serde_json::Value;

use crate::support::command::{Scratch, assert_close, coefficients, numbers};

const SENSORS: &str = "quadratic s/R.mtx --linear s/d.mtx --graph s/graph.txt --group-size 2";
const BANNER: &str = "%%MatrixMarket matrix";

fn each(result: &Value, field: &str) -> Vec<f64> {
    result["fits"].as_array().unwrap().iter().map(|fit| fit[field].as_f64().unwrap()).collect()
}

#[test]
fn the_papers_size_is_certified_with_a_rank_for_each_node_and_on_two() {
    let scratch = Scratch::new();
    scratch.riata("generate --nodes 64 --group-size 2 --out s").expect_code(0);
    let sweep = format!("{SENSORS} --lambdas 0,3,6,9 --json");
    let exact = scratch.riata(&format!("{sweep} --tol 1e-14")).json();
    let truth: Vec<f64> = (1..=128).map(|i| f64::from(i) / 128.0).collect();
    assert_close(&coefficients(&exact, 3), &truth, 1e-5);
    let kept: Vec<usize> = (0..4).map(|fit| numbers(&exact["fits"][fit]["nodes"]).len()).collect();
    assert!(kept.is_sorted_by(|a, b| a < b) && each(&exact, "cost").is_sorted_by(|a, b| a > b), "{kept:?}");
    for ranks in [2, 64] {
        let result = scratch.mpirun(ranks, &sweep).json();
        assert!(result["agents"] == ranks && result["command"] == "quadratic" && result["method"] == "pdmm");
        assert!(result["traffic"]["neighbor_bytes"].as_u64().unwrap() > 0);
        for (found, minimum) in each(&result, "objective").into_iter().zip(each(&exact, "objective")) {
            assert_close(&[found], &[minimum], 1e-6);
        }
    }
    let [plain, gossip] = ["allreduce", "gossip"]
        .map(|kind| scratch.riata(&format!("{sweep} --agents 2 --averaging {kind}")).json());
    assert_close(&each(&gossip, "objective"), &each(&exact, "objective"), 1e-6);
    assert!(gossip["traffic"]["collective_rounds"].as_u64() < plain["traffic"]["collective_rounds"].as_u64());
    let random = format!("{SENSORS} --lambda 3 --set schedule=async,loss=0.3 --seed 4 --json");
    assert_eq!(
        coefficients(&scratch.mpirun(3, &random).json(), 0),
        coefficients(&scratch.riata(&random).json(), 0)
    );
}

#[test]
fn the_defaults_need_no_more_iterations_than_the_papers_settings() {
    let scratch = Scratch::new();
    scratch.riata("generate --nodes 64 --group-size 2 --seed 1 --out s").expect_code(0);
    for lambda in [0, 3, 6, 9] {
        for (schedule, tol) in [("sync", 1e-3), ("sync", 1e-10), ("async", 1e-6)] {
            let command = format!("{SENSORS} --lambda {lambda} --tol {tol} --json --set schedule={schedule}");
            let [ours, papers] = ["", ",rho=1,theta=1,accelerate=off"]
                .map(|set| each(&scratch.riata(&format!("{command}{set}")).json(), "iterations")[0]);
            assert!(ours <= papers, "{command}: {ours} against {papers}");
        }
    }
}

#[test]
fn results_traces_and_limits_are_written() {
    let scratch = Scratch::new();
    scratch.riata("generate --nodes 8 --group-size 2 --complex --indefinite-shares --out s").expect_code(0);
    let finished = scratch.riata(&format!("{SENSORS} --lambdas 0.5,1 --out run --trace trace.csv"));
    assert!(finished.expect_code(0).stdout.contains("nodes kept"));
    let result: Value = serde_json::from_str(&scratch.read("run/result.json")).unwrap();
    assert_eq!(numbers(&result["fits"][1]["value_imag"]).len(), numbers(&result["fits"][1]["index"]).len());
    let titles = "feature,lambda=1,lambda=1_imag,lambda=0.5,lambda=0.5_imag\n";
    assert!(scratch.read("run/coefficients.csv").starts_with(titles));
    assert!(scratch.read("trace.csv").lines().count() > 4);
    scratch.riata("predict run data/prostate.csv").expect_refusal(&["riata quadratic"]);
    for limit in ["--max-iter 2", "--max-seconds 0"] {
        let result = scratch.riata(&format!("{SENSORS} --lambda 0.5 {limit} --json")).json_with_code(3);
        assert_eq!(result["fits"][0]["status"], "limit");
    }
}

fn npy(descr: &str, fortran: &str, shape: &str, parts: &[f64]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let encode = |part: &f64| {
        if descr == ">c8" { (*part as f32).to_be_bytes().to_vec() } else { part.to_le_bytes().to_vec() }
    };
    let start = [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
    start.into_iter().chain(parts.iter().flat_map(encode)).collect()
}

#[test]
fn every_format_gives_the_same_matrix() {
    let scratch = Scratch::new();
    let market = |text: &str| format!("{BANNER} {text}").into_bytes();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&market("array real symmetric\n2 2\n2\n1\n3\n")).unwrap();
    let solves = |matrix: Vec<u8>, linear: &[u8], real: [f64; 2], imaginary: Option<[f64; 2]>| {
        scratch.write("R", &matrix);
        scratch.write("d", linear);
        for agents in [1, 3] {
            let command = format!("quadratic R --linear d --lambda 0 --tol 1e-16 --json --agents {agents}");
            let result = scratch.riata(&command).json();
            assert_close(&coefficients(&result, 0), &real, 1e-7);
            let found = result["fits"][0].get("value_imag").map(numbers);
            assert_close(&found.unwrap_or_default(), imaginary.as_ref().map_or(&[], |parts| parts), 1e-7);
        }
    };
    for matrix in [
        market("coordinate real general\n% note\n\n2 2 5\n2 2 1\n1 2 1\n% more\n2 1 1\n1 1 2\n2 2 0.2D+01"),
        market("Coordinate INTEGER Symmetric\r\n2 2 3\r\n1 1 2\r\n2 1 1\r\n2 2 3\r\n"),
        market("coordinate pattern symmetric\r2 2 6\r1 1\r1 1\r2 1\r2 2\r2 2\r2 2\r"),
        market("array unsigned-integer general\n2 2\n2\n1\n1\n3\n"),
        gzip.finish().unwrap(),
        b"2,1\n1,3\n".to_vec(),
        npy("<f8", "False", "(2, 2)", &[2.0, 1.0, 1.0, 3.0]),
    ] {
        solves(matrix, b"4\n7\n", [1.0, 2.0], None);
    }
    // [[2, i], [−i, 3]] times (1 + i, 2 − i).
    for matrix in [
        market("coordinate complex hermitian\n2 2 3\n1 1 2 0\n2 1 0 -1\n2 2 3 0\n"),
        market("array complex hermitian\n2 2\n2 0\n0 -1\n3 0\n"),
        market("array complex general\n2 2\n2 0\n0 -1\n0 1\n3 0\n"),
        npy("<c16", "False", "(2, 2)", &[2.0, 0.0, 0.0, 1.0, 0.0, -1.0, 3.0, 0.0]),
        npy(">c8", "True", "(2, 2)", &[2.0, 0.0, 0.0, -1.0, 0.0, 1.0, 3.0, 0.0]),
    ] {
        solves(matrix, &npy("<c16", "False", "(2,)", &[3.0, 4.0, 7.0, -4.0]), [1.0, 2.0], Some([1.0, -1.0]));
    }
}

#[test]
fn bad_input_is_named_alike_on_any_number_of_agents() {
    let scratch = Scratch::new();
    scratch.write("d.txt", "1\n2\n3\n4\n");
    let diagonal = "1 1 2\n2 2 2\n3 3 2\n4 4 2\n";
    let with = |kind: &str, entry: &str| format!("{BANNER} coordinate {kind}\n4 4 5\n{diagonal}{entry}\n");
    let good = with("real symmetric", "4 1 1");
    for (matrix, flags, parts) in [
        (good.clone(), "--graph path", &["nodes 0 and 3", "two hops", "--graph path"][..]),
        (good.clone(), "--graph edges:0-7", &["the nodes are 0 to 3"]),
        (good.clone(), "--groups a,b,c", &["--groups has 3 values", "4 rows"]),
        (good.clone(), "--group-weights 1,2", &["2 values", "4 groups"]),
        (good.clone(), "--set loss=1", &["loss", "from 0 to 0.999"]),
        (good.clone(), "--set c=1", &["no setting named 'c'"]),
        (good.clone(), "--method gram", &["takes pdmm"]),
        (good.clone(), "--trace R.mtx", &["this command reads it"]),
        (with("real general", "4 1 1"), "", &["not symmetric", "row 4, column 1"]),
        (with("real symmetric", "4 1 3"), "", &["R is indefinite"]),
        (with("real symmetric", "3 3 -2"), "", &["not positive definite", "row 3, column 3"]),
        (with("real symmetric", "1 4 1"), "", &["R.mtx, line 7", "lower triangle"]),
        (with("real skew-symmetric", "4 1 1"), "", &["R.mtx, line 3", "lower triangle"]),
        (with("real general", "5 1 1"), "", &["R.mtx, line 7", "\"5\" is not from 1 to 4"]),
        (with("real general", "1 1 nan"), "", &["R.mtx, line 7", "not a finite number"]),
        (with("real general", "1 1"), "", &["R.mtx, line 7", "found 2 numbers"]),
        (with("real general", ""), "", &["promises 5 entries", "has 4"]),
        (with("real upper", ""), "", &["R.mtx, line 1", "\"upper\""]),
        (
            format!("{BANNER} array complex symmetric\n4 4\n{}", "1 0\n1 1\n1 0\n1 0\n1 0\n".repeat(2)),
            "",
            &["not Hermitian"],
        ),
        (
            format!("{BANNER} coordinate real general\n4 5 4\n{diagonal}"),
            "",
            &["square", "4 rows and 5 columns"],
        ),
        (format!("{BANNER} array real general\n1 1\n1\n"), "", &["d.txt has 4 values", "R has 1"]),
        (format!("{BANNER} array real general\n9999999999999 9999999999999\n1\n"), "", &["the file has 1"]),
        (
            format!("{BANNER} coordinate real general\n9999999999999 9999999999999 4\n{diagonal}"),
            "",
            &["only 4"],
        ),
    ] {
        scratch.write("R.mtx", matrix);
        let command = format!("quadratic R.mtx --linear d.txt --lambda 100 {flags}");
        for agents in [1, 3] {
            scratch.riata(&format!("{command} --agents {agents}")).expect_refusal(parts);
        }
        if flags == "--graph path" {
            scratch.mpirun(4, &command).expect_refusal(parts);
        }
    }
    scratch.riata("fit data/prostate.csv --lambda 1 --method pdmm").expect_refusal(&["riata quadratic"]);
}
