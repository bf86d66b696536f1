//! One job at a time in a folder of checkpoints.
//!
//! The system lets a lock go when its process dies, however that happens. Some parallel file systems have no locks, or
//! none between nodes, so the file also names its holder, and a job that finds another name there stops saving.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Error, Result, input_error};
use crate::io::text::write_failed;

const LOCK_FILE: &str = "lock";

/// A job that was just killed may take this long to be gone.
const PATIENCE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(20);

pub(super) struct FolderLock {
    _file: File,
    path: PathBuf,
    holder: String,
}

impl FolderLock {
    pub fn take(folder: &Path) -> Result<Self> {
        let path = folder.join(LOCK_FILE);
        let open = || File::options().create(true).write(true).truncate(false).open(&path);
        let file =
            fs::create_dir_all(folder).and_then(|()| open()).map_err(|error| write_failed(&path, &error))?;
        let start = Instant::now();
        while let Err(TryLockError::WouldBlock) = file.try_lock() {
            if start.elapsed() > PATIENCE {
                return Err(input_error!(
                    "{} is in use by another job ({}); wait for it, or give `checkpoint` another folder",
                    folder.display(),
                    fs::read_to_string(&path).unwrap_or_default().trim()
                ));
            }
            std::thread::sleep(POLL);
        }
        let host = fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or("its machine".into());
        let since = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
        let holder =
            format!("process {} on {}, since Unix time {since:.6}\n", std::process::id(), host.trim());
        // On a full disk the lock alone must do.
        let _ = fs::write(&path, &holder);
        Ok(Self { _file: file, path, holder })
    }

    /// Fails if another job has taken the folder since.
    pub fn check(&self) -> Result<()> {
        match fs::read_to_string(&self.path) {
            Ok(holder) if holder.ends_with('\n') && holder != self.holder => Err(Error::System(format!(
                "{} says that another job has taken its folder ({})",
                self.path.display(),
                holder.trim()
            ))),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_job_is_refused_or_else_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let first = FolderLock::take(folder.path()).unwrap();
        assert!(FolderLock::take(folder.path()).is_err_and(|error| error.to_string().contains("in use")));
        assert_eq!(first.check(), Ok(()));
        fs::write(folder.path().join(LOCK_FILE), "process 7 on another node\n").unwrap();
        assert!(first.check().unwrap_err().to_string().contains("another node"));
        drop(first);
        assert!(FolderLock::take(folder.path()).is_ok());
    }
}
