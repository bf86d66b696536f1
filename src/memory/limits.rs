//! Every limit on this process's memory that the system tells of. Swap does not count: a solve reads all its data
//! again and again.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::cgroup;
use crate::system::proc_bytes;

/// The addresses that a thread takes: OpenBLAS's buffer, the allocator's arena, and a stack.
const THREAD_ADDRESSES: f64 = 2.1e8;

/// Threads may take this share of the addresses that are left.
const SHARE_FOR_THREADS: f64 = 0.25;

/// So many bytes are worth a try under any limit.
const LEAST_USABLE: f64 = 2e7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Source {
    Machine,
    Cgroup,
    Slurm,
    AddressSpace,
    DataSegment,
}

impl std::fmt::Display for Source {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(match self {
            Self::Machine => "the machine's memory",
            Self::Cgroup => "the job's cgroup",
            Self::Slurm => "Slurm's --mem",
            Self::AddressSpace => "ulimit -v",
            Self::DataSegment => "ulimit -d",
        })
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Limit {
    pub source: Source,
    pub bytes: f64,
    /// What the program and its libraries leave of them.
    pub usable: f64,
    /// The same for all processes that count against it together.
    pub scope: u64,
}

impl Limit {
    fn is_on_addresses(&self) -> bool {
        matches!(self.source, Source::AddressSpace | Source::DataSegment)
    }
}

static LIMITS: LazyLock<Vec<Limit>> = LazyLock::new(find);

/// The limits as they were when they were first asked for.
pub(crate) fn limits() -> &'static [Limit] {
    &LIMITS
}

/// The one that leaves the least to this process alone.
pub(crate) fn tightest() -> Option<&'static Limit> {
    limits().iter().min_by(|a, b| a.usable.total_cmp(&b.usable))
}

/// The threads whose addresses the limits can spare.
pub(crate) fn affordable_threads() -> usize {
    let of_limit = |limit: &Limit| 1 + (SHARE_FOR_THREADS * limit.usable / THREAD_ADDRESSES) as usize;
    limits().iter().filter(|limit| limit.is_on_addresses()).map(of_limit).min().unwrap_or(usize::MAX)
}

fn find() -> Vec<Limit> {
    // Containers have host names of their own, but not kernels.
    let kernel = xxh3_64(&std::fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default());
    let limit = |source: Source, bytes: u64, taken: f64, holder: u64| Limit {
        source,
        bytes: bytes as f64,
        usable: (bytes as f64 - taken).max(LEAST_USABLE),
        scope: xxh3_64([kernel, source as u64, holder].map(u64::to_le_bytes).as_flattened()),
    };
    // A fuzzer stands for a small machine, so that any large allocation is a fault.
    let machine = if cfg!(fuzzing) { Some(LEAST_USABLE as u64) } else { proc_bytes("meminfo", "MemTotal") };
    let mut limits = Vec::from_iter(machine.map(|bytes| limit(Source::Machine, bytes, 0.0, 0)));
    for (bytes, file) in cgroup::memory_limits(Path::new("/")) {
        limits.push(limit(Source::Cgroup, bytes, 0.0, file.metadata().map_or(0, |file| file.ino())));
    }
    limits.extend(slurm_bytes().map(|bytes| limit(Source::Slurm, bytes, 0.0, 0)));
    let table = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    for (source, name, in_use) in [
        (Source::AddressSpace, "Max address space", "VmSize"),
        (Source::DataSegment, "Max data size", "VmData"),
    ] {
        let soft =
            table.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok());
        let taken = || proc_bytes("self/status", in_use).unwrap_or(0) as f64 + THREAD_ADDRESSES;
        limits.extend(soft.map(|bytes| limit(source, bytes, taken(), std::process::id().into())));
    }
    limits
}

/// What the job has on this node. Some sites enforce it by polling, with no cgroup. Zero means all.
fn slurm_bytes() -> Option<u64> {
    let number = |name: &str| std::env::var(name).ok()?.parse::<u64>().ok();
    let by_cpu = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE")?);
    number("SLURM_MEM_PER_NODE").or_else(by_cpu)?.checked_mul(1 << 20).filter(|&bytes| bytes > 0)
}
