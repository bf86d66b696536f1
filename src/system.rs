//! What Linux tells of the machine and of this process. Elsewhere nothing is known.

/// The value after `name:` in a file of `/proc`.
pub(crate) fn proc_field(file: &str, name: &str) -> Option<String> {
    let text = std::fs::read_to_string(format!("/proc/{file}")).ok()?;
    text.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().into()))
}

/// Such a value that is a size, in bytes.
pub(crate) fn proc_bytes(file: &str, name: &str) -> Option<u64> {
    proc_field(file, name)?.strip_suffix(" kB")?.parse().ok().map(|kibibytes: u64| kibibytes << 10)
}
