//! The measurements of scaling studies. Each job adds a file to the folder `runs`, so jobs never write to one file.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::stored::{check_format, damaged};
use crate::error::{Result, input_error};
use crate::io::text::{Output, write_json};
use crate::methods::{Method, Status};
use crate::network::{Link, Traffic};
use crate::problem::Partition;

const FOLDER: &str = "runs";

/// Raised by any change that an older reader would misread.
const FORMAT: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Growth {
    /// The problem stays as it is.
    Strong,
    /// Each rank's share does.
    Weak,
}

/// All that two runs must share to lie on one curve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Workload {
    pub growth: Growth,
    pub method: Method,
    /// The size on one rank. For `pdmm`, the nodes and the variables of each.
    pub rows: usize,
    pub columns: usize,
    pub lambdas: usize,
    /// Zero where the values of λ were listed, or their end left to the data.
    pub lambda_min_ratio: f64,
    pub tol: f64,
    pub graph: String,
    pub seed: u64,
    pub on_threads: bool,
    /// The network of the virtual clock, if the times are simulated.
    #[serde(default)]
    pub simulated: Option<Link>,
    /// The user's file, or nothing for a generated problem.
    #[serde(default)]
    pub data: String,
    /// All other flags that shape the problem or the solve, as they were given.
    #[serde(default)]
    pub flags: String,
    /// Where it is not left to the method and the shape.
    #[serde(default)]
    pub partition: Option<Partition>,
}

impl Workload {
    /// The oldest format whose readers understand it. Those of format 1 take every run for a measured Lasso path on
    /// generated data.
    fn format(&self) -> u64 {
        if self.simulated.is_none() && self.data.is_empty() && self.flags.is_empty() { 1 } else { 2 }
    }
}

/// What one simulated agent held on the heap and received.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct AgentUsage {
    /// While it read the user's data.
    pub reading_peak_bytes: Option<u64>,
    /// While it solved, with its data.
    pub solve_peak_bytes: u64,
    /// In the solve.
    pub received_bytes: u64,
}

/// The least, the mean and the greatest over the ranks.
pub(crate) type Spread = [f64; 3];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Timing {
    pub workload: Workload,
    pub ranks: usize,
    pub oversubscribed: bool,
    pub status: Status,
    /// The method that ran, which `auto` may choose anew for each number of ranks.
    #[serde(default)]
    pub chosen_method: Option<Method>,
    /// Of the last fit.
    pub objective: f64,
    pub iterations: u64,
    pub seconds: f64,
    pub compute: Spread,
    pub neighbors: Spread,
    pub collectives: Spread,
    pub waiting: Spread,
    pub traffic: Traffic,
    /// The largest of any rank, where the system tells it.
    pub peak_bytes: Option<u64>,
    pub mean_degree: f64,
    pub link: Option<Link>,
    /// By rank, in a simulated run.
    #[serde(default)]
    pub agents: Vec<AgentUsage>,
}

#[derive(Serialize, Deserialize)]
struct Job {
    format: u64,
    version: String,
    runs: Vec<Timing>,
}

/// A name in the study's folder that no other job has.
pub(crate) fn new_timings_file(study: &Path) -> PathBuf {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
    study.join(FOLDER).join(format!("{now}-{}.json", std::process::id()))
}

pub(crate) fn write_timings(file: &Path, runs: &[Timing]) -> Result<()> {
    let format = runs.iter().map(|run| run.workload.format()).max().unwrap_or(1);
    let job = Job { format, version: env!("CARGO_PKG_VERSION").into(), runs: runs.to_vec() };
    Output::prepared(file, |writer| write_json(writer, &job))?.put_in_place()
}

/// The runs of all jobs in a study's folder, which need not exist.
pub(crate) fn read_timings(study: &Path) -> Result<Vec<Timing>> {
    let folder = study.join(FOLDER);
    let unreadable = |path: &Path, error| input_error!("cannot read {}: {error}", path.display());
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|error| unreadable(&folder, error))?;
    files.retain(|file| file.extension().is_some_and(|ending| ending == "json"));
    files.sort();
    let mut runs = Vec::new();
    for file in files {
        let name = file.display().to_string();
        let bytes = std::fs::read(&file).map_err(|error| unreadable(&file, error))?;
        check_format(&name, &bytes, FORMAT)?;
        let job: Job = serde_json::from_slice(&bytes).map_err(|error| damaged(&name, error))?;
        if job.runs.iter().any(|run| run.ranks == 0) {
            return Err(damaged(&name, "a run has no ranks"));
        }
        runs.extend(job.runs);
    }
    Ok(runs)
}
