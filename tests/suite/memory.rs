//! Jobs under a limit on memory, and files at scale.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::command::{Scratch, launcher};

const FOUR_GB: &str = "ulimit -v 4000000; $0";
/// Slurm's word is the one limit that a test can set for several ranks together, and far below what a process needs.
const SMALL: &str = "SLURM_MEM_PER_NODE=100";

fn npy(rows: usize, columns: usize, fortran_order: bool) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let dictionary = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({rows}, {columns}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{dictionary:117}\n").as_bytes()].concat()
}

/// A file of zeros that takes no room on the disk.
fn hollow_npy(scratch: &Scratch, name: &str, rows: usize, columns: usize) {
    scratch.write(name, npy(rows, columns, false));
    let file = std::fs::File::options().write(true).open(scratch.path(name)).unwrap();
    file.set_len(128 + 8 * (rows * columns) as u64).unwrap();
}

#[test]
fn a_tiny_file_that_asks_for_too_much_is_refused_with_the_ranks_that_would_do() {
    let scratch = Scratch::new();
    scratch.write("index.svm", "1 1:1 49000000:1\n2 2:1\n3 1:2\n");
    scratch.write(
        "header.mtx",
        "%%MatrixMarket matrix coordinate real general\n3 49000000 2\n1 1 1\n2 49000000 2\n",
    );
    scratch.write("widest.svm", "1 1:1 2147483648:1\n2 2:1\n");
    scratch.write("beyond.svm", "1 1:1 2147483649:1\n2 2:1\n");
    scratch.write("empty.npy", npy(0, 49_000_000, false));
    hollow_npy(&scratch, "large.npy", 1_000_000, 1000);
    let fit = |file: &str| scratch.shell(&format!("{FOUR_GB} fit {file} --lambda 0.001"));
    for file in ["index.svm", "header.mtx", "widest.svm", "large.npy"] {
        fit(file).expect_refusal(&[file, "needs about", "4.1 GB (ulimit -v", "ranks with", "would do"]);
    }
    fit("large.npy").expect_refusal(&["8.1 GB", "3 ranks"]);
    fit("beyond.svm").expect_refusal(&["limit of 2147483648 columns"]);
    fit("empty.npy").expect_refusal(&["no rows"]);
    fit("data/diabetes.csv").expect_code(0);
}

#[test]
fn a_nodes_ranks_share_its_limit_and_each_is_charged_for_its_own_block() {
    let scratch = Scratch::new();
    hollow_npy(&scratch, "x.npy", 12_000, 1000);
    let job = format!("SLURM_MEM_PER_NODE=160 {} -n 3 $0 fit x.npy --lambda 1", launcher());
    scratch.shell(&job).expect_refusal(&["3 agents that share it", "Slurm", "4 ranks with 56 MB each"]);
    hollow_npy(&scratch, "x.npy", 8000, 1000);
    assert_eq!(scratch.shell(&format!("{job} --split 7998,1,1 --json")).json()["agents"], 3);
}

#[test]
fn auto_chooses_by_the_memory_and_a_named_method_that_cannot_fit_is_refused() {
    let scratch = Scratch::new();
    scratch.riata("generate --rows 1300 --columns 1200 --out x.npy").expect_code(0);
    let fit = |limit: &str, flags: &str| {
        scratch.shell(&format!("{limit} $0 fit x.npy --lambda-ratio 0.5 --json {flags}"))
    };
    let (free, bound) = (fit("", "").json(), fit("SLURM_MEM_PER_NODE=40", "").json());
    assert_eq!([&free["method"], &bound["method"]], ["gram", "working-set"]);
    assert_eq!(free["fits"][0]["index"], bound["fits"][0]["index"]);
    fit("SLURM_MEM_PER_NODE=30", "--method gram").expect_refusal(&["for gram", "no number of ranks"]);
}

#[test]
fn a_compressed_file_that_unpacks_past_the_limit_is_stopped_before_its_end() {
    let scratch = Scratch::new();
    let packed = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let banner = "%%MatrixMarket matrix coordinate real general\n2 2 2\n";
    for (name, head, line, cause) in [
        ("x.csv.gz", "", "1,2,3,4,5,6,7,8,9,1,2,3,4,5,6,7,8,9,1,2\n", "stopped early"),
        ("x.svm.gz", "", "1 1:1 2:1 3:1 4:1\n", "stopped early"),
        ("x.mtx.gz", banner, "1 1 1\n", "stopped early"),
        ("line.csv.gz", "", "1,2,3,4,5,6,7,8,", "a line is longer"),
    ] {
        // A reader that reached the end would report the damage there.
        scratch
            .write(name, [packed(head), packed(&line.repeat(100_000)).repeat(40), b"damage".into()].concat());
        scratch.shell(&format!("{SMALL} $0 fit {name} --lambda 1")).expect_refusal(&[name, cause]);
    }
}

#[test]
fn memory_that_runs_out_in_a_solve_is_an_error_and_no_abort() {
    // The grid of a path's fits is in no estimate.
    let scratch = Scratch::new();
    scratch.riata("generate --rows 3 --columns 20000 --out wide.npy").expect_code(0);
    let job = "path wide.npy --penalty elastic-net --l1-ratio 0 --n-lambdas 1000000 --lambda-min-ratio 0.5 --tol 1e-2";
    let ended = scratch.shell(&format!("ulimit -d 400000; OPENBLAS_NUM_THREADS=1 $0 {job} --quiet"));
    ended.expect_refusal(&["out of memory", "ulimit -d", "more ranks"]);
}

#[test]
fn either_order_of_a_npy_file_gives_one_model_on_ranks_however_it_is_divided() {
    let (scratch, (rows, columns)) = (Scratch::new(), (50, 9));
    let entry = |i: usize, j: usize| ((i * i + 7 * i * j + j) as f64).sin().to_le_bytes();
    let by_rows = (0..rows * columns).flat_map(|at| entry(at / columns, at % columns));
    let by_columns = (0..rows * columns).flat_map(|at| entry(at % rows, at / rows));
    scratch.write("c.npy", [npy(rows, columns, false), by_rows.collect()].concat());
    scratch.write("f.npy", [npy(rows, columns, true), by_columns.collect()].concat());
    let job = "--lambda 0.1 --response 4 --ignore 2,7 --tol 1e-12 --json";
    let objective = |result: serde_json::Value| result["fits"][0]["objective"].as_f64().unwrap();
    let expected = objective(scratch.riata(&format!("fit f.npy {job}")).json());
    for (file, partition) in [("c", "rows"), ("c", "columns"), ("f", "rows"), ("f", "columns")] {
        let found =
            objective(scratch.mpirun(4, &format!("fit {file}.npy {job} --partition {partition}")).json());
        assert!((found / expected - 1.0).abs() < 1e-10, "{file} by {partition}");
    }
}

#[test]
fn sparse_coefficients_list_only_what_some_fit_uses_and_a_large_file_names_the_flag() {
    let scratch = Scratch::new();
    scratch.write("x.svm", "1 1:1 60000:1\n2 2:1\n5 1:2\n-1 7:1\n");
    let whole = scratch.riata("path x.svm --out whole");
    assert!(whole.expect_code(0).stderr.contains("--sparse-coefficients"), "{whole}");
    let sparse = scratch.riata("path x.svm --out sparse --sparse-coefficients");
    assert!(!sparse.expect_code(0).stderr.contains("--sparse-coefficients"));
    let (whole, sparse) = (scratch.read("whole/coefficients.csv"), scratch.read("sparse/coefficients.csv"));
    let used = whole.lines().filter(|line| line.split(',').skip(1).any(|cell| cell != "0"));
    assert_eq!((whole.lines().count(), Vec::from_iter(used)), (60_002, Vec::from_iter(sparse.lines())));

    // The signal comes while the job waits for its data.
    let script = "mkfifo pipe.svm; $0 path pipe.svm --n-lambdas 1 --n-features 200000 --out hurried --checkpoint saved & \
        { kill -USR2 $!; cat x.svm; } >pipe.svm; wait $!";
    let hurried = scratch.shell(script);
    assert!(hurried.expect_code(4).stderr.contains("to end quickly"), "{hurried}");
    assert!(scratch.read("hurried/coefficients.csv").lines().count() < 7);
}
