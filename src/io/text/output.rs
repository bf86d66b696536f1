//! Output files that appear whole or not at all.

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Error, Result, input_error, require};

/// A file that replaces its destination on [`commit`](Self::commit), and is deleted if dropped before.
pub(crate) struct Output {
    writer: BufWriter<Box<dyn Write>>,
    path: PathBuf,
    /// Absent for standard output, devices and pipes, which are written directly.
    pending: Option<(File, TempPath)>,
}

impl Output {
    /// Creates the folders above the file, too.
    pub fn create(path: &Path) -> Result<Self> {
        let failed = |error: io::Error| unwritable(path, &error);
        if is_stream(path) {
            return Ok(Self::direct(path, File::options().append(true).open(path).map_err(failed)?));
        }
        check_writable(path)?;
        // A link stays a link, and the file that it names is replaced.
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        fs::create_dir_all(folder_of(&path)).map_err(failed)?;
        let (file, temporary) = temporary_in(folder_of(&path)).map_err(failed)?.into_parts();
        if let Ok(earlier) = path.metadata() {
            // Some file systems have no modes.
            let _ = file.set_permissions(earlier.permissions());
        }
        let writer = file.try_clone().map_err(failed)?;
        Ok(Self { pending: Some((file, temporary)), ..Self::direct(&path, writer) })
    }

    pub fn stdout() -> Self {
        Self::direct(Path::new("standard output"), io::stdout())
    }

    fn direct(path: &Path, writer: impl Write + 'static) -> Self {
        Self { writer: BufWriter::with_capacity(1 << 16, Box::new(writer)), path: path.into(), pending: None }
    }

    /// Writes through `write` and flushes. A reader that has closed its pipe wants no more, which is no error.
    pub fn write_with(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        match write(&mut self.writer).and_then(|()| self.writer.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(write_failed(&self.path, &error)),
            _ => Ok(()),
        }
    }

    pub fn commit(self) -> Result<()> {
        self.close()?.put_in_place()
    }

    /// A file that is written but not yet in place, for files that must all be on disk before any replaces another.
    pub fn prepared(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Closed> {
        let mut output = Self::create(path)?;
        output.write_with(write)?;
        output.close()
    }

    /// The first half of a commit.
    pub fn close(self) -> Result<Closed> {
        let (file, temporary) = self.pending.unzip();
        file.map_or(Ok(()), |file| file.sync_all()).map_err(|error| write_failed(&self.path, &error))?;
        Ok(Closed { path: self.path, temporary })
    }
}

pub(crate) struct Closed {
    path: PathBuf,
    temporary: Option<TempPath>,
}

impl Closed {
    pub fn put_in_place(self) -> Result<()> {
        let Some(temporary) = self.temporary else { return Ok(()) };
        temporary.persist(&self.path).map_err(|failure| write_failed(&self.path, &failure.error))
    }
}

/// Finds out, leaving no trace, whether a file can be written there later.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    let shown = path.display();
    require!(!path.is_dir() && !shown.to_string().ends_with('/'), "cannot write {shown}: it is a folder");
    if is_stream(path) {
        return Ok(());
    }
    if path.exists() {
        File::options().append(true).open(path).map_err(|error| unwritable(path, &error))?;
    }
    let folder =
        path.ancestors().skip(1).find(|folder| folder.symlink_metadata().is_ok()).unwrap_or(Path::new("."));
    require!(folder.is_dir(), "cannot write {shown}: {} is not a folder", folder.display());
    temporary_in(folder).map(drop).map_err(|error| {
        input_error!("cannot write {shown}: {} takes no new files ({})", folder.display(), error.kind())
    })
}

/// Refuses an output that is one of the inputs, under any name.
pub(crate) fn check_not_input(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<()> {
    let identity =
        |path: &Path| path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()));
    let target = identity(output);
    let is_input = target.is_some() && inputs.into_iter().any(|input| identity(input.as_ref()) == target);
    require!(!is_input, "cannot write {}: this command reads it", output.display());
    Ok(())
}

/// Whether the path is a device, a pipe, or a name for an open descriptor, none of which may be replaced.
pub(crate) fn is_stream(path: &Path) -> bool {
    let is_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|name| path.starts_with(name));
    is_descriptor || path.metadata().is_ok_and(|file| !file.is_file() && !file.is_dir())
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn temporary_in(folder: &Path) -> io::Result<tempfile::NamedTempFile> {
    // As for any new file, the umask then applies.
    tempfile::Builder::new().prefix(".riata-").permissions(Permissions::from_mode(0o666)).tempfile_in(folder)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    input_error!("cannot write {}: {error}", path.display())
}

pub(crate) fn write_failed(path: &Path, error: &io::Error) -> Error {
    Error::System(format!("writing {} failed: {error}", path.display()))
}
