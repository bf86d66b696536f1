//! Runs the binary in a scratch folder, alone or under `mpirun`, with a deadline.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_riata");
const DEADLINE_SECONDS: &str = "120";
/// What `timeout` exits with when the deadline passes.
const TIMED_OUT: i32 = 124;

/// A working folder that is deleted afterwards. In it, `data/` is the repository's sample data and `fixtures/`
/// the tests' stored files.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for (name, target) in [("data", "data"), ("fixtures", "tests/fixtures")] {
            let target = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(target);
            std::os::unix::fs::symlink(target, scratch.path(name)).unwrap();
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Runs `riata` with no launcher. The arguments are split at spaces.
    pub fn riata(&self, arguments: &str) -> Finished {
        self.run(&[BINARY], arguments)
    }

    /// Runs `riata` on so many MPI ranks.
    pub fn mpirun(&self, ranks: usize, arguments: &str) -> Finished {
        self.run(
            &["mpirun", "--oversubscribe", "--bind-to", "none", "-n", &ranks.to_string(), BINARY],
            arguments,
        )
    }

    /// Runs a bash script, in which `$0` is the binary.
    pub fn shell(&self, script: &str) -> Finished {
        self.run(&["bash", "-o", "pipefail", "-c", script, BINARY], "")
    }

    fn run(&self, program: &[&str], arguments: &str) -> Finished {
        let output = Command::new("timeout")
            .args(["--kill-after", "10", DEADLINE_SECONDS])
            .args(program)
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
            // Jobs that start together can race to create a shared session folder.
            .env("OMPI_MCA_orte_tmpdir_base", self.0.path())
            .stdin(Stdio::null())
            .output()
            .unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let finished = Finished {
            command: format!("{} {arguments}", program.join(" ")),
            code: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        };
        assert_ne!(finished.code, TIMED_OUT, "the deadline passed: {finished}");
        finished
    }
}

#[must_use = "check how the command ended"]
pub struct Finished {
    command: String,
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn expect_code(&self, code: i32) -> &Self {
        assert_eq!(self.code, code, "{self}");
        self
    }

    /// What a successful run with `--json` printed.
    #[track_caller]
    pub fn json(&self) -> Value {
        self.json_with_code(0)
    }

    #[track_caller]
    pub fn json_with_code(&self, code: i32) -> Value {
        serde_json::from_str(&self.expect_code(code).stdout).unwrap_or_else(|error| panic!("{error}: {self}"))
    }

    /// Checks for exit code 2, no output and exactly one error that has all the `parts`, and returns its line.
    #[track_caller]
    pub fn expect_refusal(&self, parts: &[&str]) -> &str {
        self.expect_code(2);
        let errors: Vec<&str> = self.stderr.lines().filter(|line| line.starts_with("error: ")).collect();
        assert!(errors.len() == 1 && self.stdout.is_empty(), "expected one error and no output: {self}");
        for part in parts {
            assert!(self.stderr.contains(part), "expected {part:?}: {self}");
        }
        errors[0]
    }
}

impl std::fmt::Display for Finished {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { command, code, stdout, stderr } = self;
        write!(formatter, "{command}\nexited with {code}\nstdout: {stdout:.2000}\nstderr: {stderr:.2000}")
    }
}

/// The numbers of a JSON array.
#[track_caller]
pub fn numbers(array: &Value) -> Vec<f64> {
    array.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// Every coefficient of one of a result's fits, zeros included.
#[track_caller]
pub fn coefficients(result: &Value, fit: usize) -> Vec<f64> {
    let (fit, mut dense) = (&result["fits"][fit], vec![0.0; result["columns"].as_u64().unwrap() as usize]);
    for (index, value) in numbers(&fit["index"]).into_iter().zip(numbers(&fit["value"])) {
        dense[index as usize] = value;
    }
    dense
}

/// Compares within a share of the largest expected magnitude.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let allowed = tolerance * expected.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let close =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= allowed);
    assert!(close, "found    {found:?}\nexpected {expected:?}");
}
