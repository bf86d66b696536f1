//! The runs of one workload, and which of them may be timed.

use crate::io::timings::{Growth, Timing, Workload};

impl Workload {
    /// The growth, and whether the times are simulated. Only curves of one kind share tables and plots.
    pub(super) fn kind(&self) -> (Growth, bool) {
        (self.growth, self.simulated.is_some())
    }

    /// Whether the two are the same problem, however they were run.
    pub(super) fn has_problem_of(&self, other: &Self) -> bool {
        *self == Self { on_threads: self.on_threads, simulated: self.simulated, ..other.clone() }
    }
}

pub(super) struct Curve<'a> {
    pub workload: &'a Workload,
    /// The method, and a number where it has several workloads.
    pub label: String,
    /// The fastest on each number of ranks, ascending.
    pub runs: Vec<&'a Timing>,
}

impl<'a> Curve<'a> {
    pub fn all(timings: &'a [Timing]) -> Vec<Self> {
        let mut curves: Vec<Self> = Vec::new();
        for Timing { workload, .. } in timings {
            if curves.iter().any(|curve| curve.workload == workload) {
                continue;
            }
            let mut runs: Vec<&Timing> = timings.iter().filter(|run| run.workload == *workload).collect();
            runs.sort_by(|a, b| {
                (a.ranks, a.status).cmp(&(b.ranks, b.status)).then(a.seconds.total_cmp(&b.seconds))
            });
            runs.dedup_by_key(|run| run.ranks);
            let is_alike = |curve: &&Self| {
                curve.workload.kind() == workload.kind() && curve.workload.method == workload.method
            };
            let label = match curves.iter().filter(is_alike).count() {
                0 => workload.method.to_string(),
                earlier => format!("{}-{}", workload.method, earlier + 1),
            };
            curves.push(Self { workload, label, runs });
        }
        curves.sort_by_key(|curve| curve.workload.kind());
        curves
    }

    /// The certified run on the fewest ranks.
    fn base(&self) -> Option<&'a Timing> {
        self.runs.iter().copied().find(|run| run.status.is_success())
    }

    /// Whether a run is certified and, where the problem is the same, has the base's objective.
    pub fn is_valid(&self, run: &Timing) -> bool {
        // λmax, and with it the grid, has round-off of its own.
        let allowed = 2.0 * self.workload.tol + 1e-9;
        let agrees = |base: &Timing| (run.objective - base.objective).abs() <= allowed * base.objective.abs();
        run.status.is_success() && (self.workload.growth == Growth::Weak || self.base().is_some_and(agrees))
    }

    pub fn valid(&self) -> impl DoubleEndedIterator<Item = &'a Timing> {
        self.runs.iter().copied().filter(|run| self.is_valid(run))
    }

    /// The speed-up and the efficiency of a time on so many ranks, against the base's. The base counts as perfect.
    pub fn gain(&self, ranks: usize, seconds: f64) -> [f64; 2] {
        let Some(base) = self.base() else { return [f64::NAN; 2] };
        let work = if self.workload.growth == Growth::Weak { ranks } else { base.ranks };
        let speedup = work as f64 * base.seconds / seconds;
        [speedup, speedup / ranks as f64]
    }
}
