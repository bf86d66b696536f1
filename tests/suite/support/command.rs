//! Runs the binary in a scratch folder, alone or under `mpirun`, with a deadline.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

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
        self.run(&mpirun(&ranks.to_string()), arguments)
    }

    /// Runs a bash script, in which `$0` is the binary.
    pub fn shell(&self, script: &str) -> Finished {
        self.run(&["bash", "-o", "pipefail", "-c", script, BINARY], "")
    }

    /// Starts `riata` on so many ranks, or with no launcher, and leaves it running.
    pub fn start(&self, ranks: Option<usize>, arguments: &str) -> Running {
        let count = ranks.unwrap_or(0).to_string();
        let program = if ranks.is_some() { mpirun(&count) } else { vec![BINARY] };
        let files = [(); 2].map(|()| tempfile::NamedTempFile::new_in(self.0.path()).unwrap());
        let mut command = self.command(&program, arguments);
        command.stdout(files[0].reopen().unwrap()).stderr(files[1].reopen().unwrap());
        Running { child: command.spawn().unwrap(), command: arguments.into(), files }
    }

    fn command(&self, program: &[&str], arguments: &str) -> Command {
        let mut command = Command::new(program[0]);
        command
            .args(&program[1..])
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
            // Jobs that start together can race to create a shared session folder.
            .env("OMPI_MCA_orte_tmpdir_base", self.0.path())
            // A killed job leaves its shared memory behind.
            .env("OMPI_MCA_btl_vader_backing_directory", self.0.path())
            .env("OMPI_MCA_btl_sm_backing_directory", self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, program: &[&str], arguments: &str) -> Finished {
        let timed = [&["timeout", "--kill-after", "10", DEADLINE_SECONDS], program].concat();
        let output = self.command(&timed, arguments).output().unwrap();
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

/// The launcher of the MPI that the tests were built with, which `make` names, and its options.
static LAUNCHER: LazyLock<Vec<String>> = LazyLock::new(|| {
    let program = std::env::var("MPIRUN").unwrap_or("mpirun".into());
    let version = Command::new(&program).arg("--version").output().unwrap();
    let is_open_mpi = String::from_utf8_lossy(&version.stdout).contains("open-mpi.org");
    let options = if is_open_mpi { &["--oversubscribe", "--bind-to", "none"][..] } else { &[] };
    [program].into_iter().chain(options.iter().map(|&option| option.into())).collect()
});

pub fn launcher() -> String {
    LAUNCHER.join(" ")
}

fn mpirun(ranks: &str) -> Vec<&str> {
    LAUNCHER.iter().map(String::as_str).chain(["-n", ranks, BINARY]).collect()
}

fn descendants(parent: u32) -> Vec<u32> {
    let child = |entry: std::fs::DirEntry| {
        let status = std::fs::read_to_string(entry.path().join("status")).ok()?;
        status.contains(&format!("\nPPid:\t{parent}\n")).then(|| entry.file_name().to_str()?.parse().ok())?
    };
    let children = std::fs::read_dir("/proc").unwrap().flatten().filter_map(child);
    children.flat_map(|child| [descendants(child), vec![child]].concat()).collect()
}

/// A job in the background, which is killed if it is dropped.
pub struct Running {
    child: Child,
    command: String,
    files: [tempfile::NamedTempFile; 2],
}

impl Running {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The processes of riata below it, which for `mpirun` are the ranks.
    pub fn ranks(&self) -> Vec<u32> {
        let is_riata = |id: &u32| {
            std::fs::read_to_string(format!("/proc/{id}/comm")).is_ok_and(|name| name == "riata\n")
        };
        descendants(self.id()).into_iter().filter(is_riata).collect()
    }

    /// Sends a signal, by its name, to some of the job's processes.
    pub fn signal(&self, name: &str, ids: &[u32]) {
        let mut kill = Command::new("bash");
        kill.args(["-c", r#"kill -s "$0" "$@""#, name]).args(ids.iter().map(u32::to_string));
        // One of them may just have ended.
        kill.stderr(Stdio::null()).status().unwrap();
    }

    pub fn kill(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            self.signal("KILL", &[descendants(self.id()), vec![self.id()]].concat());
        }
    }

    /// Waits until the condition holds or the job has ended, and says whether it still runs.
    #[track_caller]
    pub fn runs_until(&mut self, condition: impl Fn() -> bool) -> bool {
        let start = Instant::now();
        while self.child.try_wait().unwrap().is_none() {
            if condition() {
                return true;
            }
            assert!(
                start.elapsed().as_secs() < DEADLINE_SECONDS.parse().unwrap(),
                "the deadline passed: {}",
                self.command
            );
            std::thread::sleep(Duration::from_millis(2));
        }
        false
    }

    #[track_caller]
    pub fn finish(mut self) -> Finished {
        self.runs_until(|| false);
        let [stdout, stderr] = self.files.each_ref().map(|file| std::fs::read_to_string(file).unwrap());
        Finished {
            command: self.command.clone(),
            code: self.child.wait().unwrap().code().unwrap_or(-1),
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.kill();
        self.child.wait().unwrap();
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
