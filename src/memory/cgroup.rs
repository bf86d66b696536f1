//! The memory limits of Linux's control groups, in both versions.

use std::path::{Path, PathBuf};

/// Version 1 writes "no limit" as nearly 2⁶³.
const UNLIMITED: u64 = 1 << 60;

/// The limits of this process's group and of those above it, each with its file. `root` holds `proc/` and `sys/`.
pub(super) fn memory_limits(root: &Path) -> Vec<(u64, PathBuf)> {
    let read = |file: &str| std::fs::read_to_string(root.join(file)).unwrap_or_default();
    let (memberships, mounts) = (read("proc/self/cgroup"), read("proc/self/mountinfo"));
    let mut limits = Vec::new();
    for mount in mounts.lines().filter_map(Mount::parse) {
        let Some(group) = memberships.lines().find_map(|line| mount.group_in(line)) else { continue };
        // A container sees its own group at the mount, under whatever name the host has for it.
        let within = Path::new(group).strip_prefix(&mount.root).unwrap_or(Path::new(""));
        let top = root.join(mount.point.trim_start_matches('/'));
        let name = if mount.is_unified { "memory.max" } else { "memory.limit_in_bytes" };
        for file in within.ancestors().map(|folder| top.join(folder).join(name)) {
            let bytes = std::fs::read_to_string(&file).ok().and_then(|text| text.trim().parse().ok());
            limits.extend(bytes.filter(|&bytes| bytes < UNLIMITED).map(|bytes| (bytes, file)));
        }
    }
    limits
}

/// A mounted hierarchy that can limit memory.
struct Mount {
    /// The group that appears at the mount.
    root: String,
    point: String,
    is_unified: bool,
}

impl Mount {
    /// A line of `mountinfo`, as proc(5) has it.
    fn parse(line: &str) -> Option<Self> {
        let (mount, file_system) = line.split_once(" - ")?;
        let is_unified = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options] if has_memory(options) => false,
            _ => return None,
        };
        let mut paths = mount.split(' ').skip(3).map(|path| path.replace("\\040", " "));
        Some(Self { root: paths.next()?, point: paths.next()?, is_unified })
    }

    /// The group that a line of `/proc/self/cgroup` names, if it is in this hierarchy.
    fn group_in<'a>(&self, line: &'a str) -> Option<&'a str> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let is_ours = if self.is_unified { controllers.is_empty() } else { has_memory(controllers) };
        is_ours.then_some(group)
    }
}

fn has_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The limits in a tree of these files, each with its folder below `sys/fs/cgroup`.
    fn limits(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> Vec<(u64, String)> {
        let root = tempfile::tempdir().unwrap();
        let groups = files.iter().map(|&(file, text)| (format!("sys/fs/cgroup/{file}"), text));
        for (file, text) in
            groups.chain([("proc/self/cgroup".into(), memberships), ("proc/self/mountinfo".into(), mounts)])
        {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let top = root.path().join("sys/fs/cgroup");
        let folder = |file: PathBuf| file.parent().unwrap().strip_prefix(&top).unwrap().display().to_string();
        memory_limits(root.path()).into_iter().map(|(bytes, file)| (bytes, folder(file))).collect()
    }

    const UNIFIED: &str = "25 1 8:1 / / rw - ext4 /dev/sda1 rw\n\
        35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n";

    #[test]
    fn version_2_finds_the_limit_of_a_slurm_job_above_its_task() {
        let files = [
            ("slurm/job_7/step_0/task_3/memory.max", "max\n"),
            ("slurm/job_7/step_0/memory.max", "8000000000\n"),
            ("slurm/job_7/memory.max", "4000000000\n"),
            ("slurm/job_8/memory.max", "1\n"),
        ];
        assert_eq!(
            limits("0::/slurm/job_7/step_0/task_3\n", UNIFIED, &files),
            [(8_000_000_000, "slurm/job_7/step_0".into()), (4_000_000_000, "slurm/job_7".into())]
        );
    }

    #[test]
    fn version_1_takes_only_the_memory_controller_beside_an_empty_version_2() {
        let mounts = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
            36 32 0:33 / /sys/fs/cgroup/memory rw master:4 - cgroup cgroup rw,memory\n\
            42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/job:7/memory.limit_in_bytes", "2147483648\n"),
            ("memory/other/memory.limit_in_bytes", "1\n"),
        ];
        assert_eq!(
            limits("5:cpu,cpuacct:/other\n4:memory:/job:7\n0::/other\n", mounts, &files),
            [(1 << 31, "memory/job:7".into())]
        );
    }

    #[test]
    fn a_container_finds_its_limit_at_the_mount() {
        let mounts = "36 32 0:33 /docker/ab12 /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let files = [("memory/memory.limit_in_bytes", "500000000")];
        assert_eq!(limits("4:memory:/docker/ab12\n", mounts, &files), [(500_000_000, "memory".into())]);
        assert_eq!(limits("0::/\n", UNIFIED, &[("memory.max", "600\n")]), [(600, String::new())]);
    }

    #[test]
    fn missing_or_garbled_files_are_no_limit() {
        assert_eq!(limits("", "", &[]), []);
        assert_eq!(limits("0::/a\nnonsense", UNIFIED, &[("a/memory.max", "-1"), ("memory.max", "")]), []);
    }
}
