//! What the system tells of the machine, of this process and of its threads. Only Linux has `/proc`.

/// The value after `name:` in a file of `/proc`.
pub(crate) fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(format!("/proc/{file}")).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().into()))
}

/// Such a value that is a size, in bytes.
pub(crate) fn proc_bytes(file: &str, name: &str) -> Option<u64> {
    proc_field(file, name)?.strip_suffix(" kB")?.parse().ok().map(|kibibytes: u64| kibibytes << 10)
}

/// The CPU time of the calling thread so far, with the kernel's work for it.
pub(crate) fn thread_cpu_seconds() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`, which stays zero if it fails.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// The cores of this machine, whatever this process is bound to. Known on Linux.
pub(crate) fn online_cores() -> Option<Vec<usize>> {
    parse_list(&std::fs::read_to_string("/sys/devices/system/cpu/online").ok()?)
}

/// The cores in the affinity mask of a process, by its name in `/proc`. Known on Linux.
pub(crate) fn allowed_cores(process: &str) -> Option<Vec<usize>> {
    let mut allowed = parse_list(&proc_field(&format!("{process}/status"), "Cpus_allowed_list")?)?;
    // The mask also covers cores that could be plugged in.
    if let Some(online) = online_cores() {
        allowed.retain(|core| online.binary_search(core).is_ok());
    }
    Some(allowed)
}

/// Reads the kernel's notation, such as `0-3,8`.
fn parse_list(list: &str) -> Option<Vec<usize>> {
    let mut cores = Vec::new();
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        cores.extend(first.parse::<usize>().ok()?..=last.parse().ok()?);
    }
    Some(cores)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_kernels_lists() {
        assert_eq!(parse_list("\t0-2,8,10-11\n"), Some(vec![0, 1, 2, 8, 10, 11]));
        assert_eq!(parse_list(""), None);
    }
}
